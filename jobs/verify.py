"""Recompute everything, and exit with 1 if anything published disagrees.

spark-submit jobs/verify.py --store URI
"""

import sys

from vee_spark.cli import main

if __name__ == "__main__":
    main(["verify", *sys.argv[1:]])
