"""Store files as they arrive, for the next run to settle.

spark-submit jobs/ingest.py FILE... --store URI
"""

import sys

from vee_spark.cli import main

if __name__ == "__main__":
    main(["ingest", *sys.argv[1:]])
