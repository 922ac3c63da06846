"""Weekly, in Ireland: the housekeeping of MCR 1238, with a summary for the scheduler.

spark-submit jobs/weekly_smear.py --store URI
"""

import sys

from vee_spark.cli import main

if __name__ == "__main__":
    main(["reconcile", "--json", *sys.argv[1:]])
