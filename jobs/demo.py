"""The main job on a synthetic population, to try a set-up on one machine.

spark-submit jobs/demo.py
"""

import sys

from vee_spark.cli import main

if __name__ == "__main__":
    main(["demo", *sys.argv[1:]])
