"""The monthly MAR, or the smearing, for all that is due.

spark-submit jobs/reconcile.py --store URI
"""

import sys

from vee_spark.cli import main

if __name__ == "__main__":
    main(["reconcile", *sys.argv[1:]])
