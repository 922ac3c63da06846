"""Daily: exits with 3 if a date within 14 days of its final run is not ready.

spark-submit jobs/before_final.py --store URI [--before-final DAYS]
"""

import sys

from vee_spark.cli import main

if __name__ == "__main__":
    main(["reconcile", "--before-final", "14", "--strict", *sys.argv[1:]])
