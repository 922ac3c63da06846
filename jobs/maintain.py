"""Compact the tables and purge dead attempts.

spark-submit jobs/maintain.py --store URI
"""

import sys

from vee_spark.cli import main

if __name__ == "__main__":
    main(["maintain", *sys.argv[1:]])
