"""The daily job: ingest, settle and reconcile.

spark-submit jobs/run.py FILE... --rules mhhs --store URI
"""

import sys

from vee_spark.cli import main

if __name__ == "__main__":
    main(["run", *sys.argv[1:]])
