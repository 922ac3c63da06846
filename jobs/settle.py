"""Validate and estimate what is new or changed.

spark-submit jobs/settle.py --store URI
"""

import sys

from vee_spark.cli import main

if __name__ == "__main__":
    main(["settle", *sys.argv[1:]])
