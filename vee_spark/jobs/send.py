"""Daily, after the run: write all that the market has not been sent.

spark-submit jobs/send.py --out FOLDER --store URI
"""

import sys

from vee_spark.cli import main

if __name__ == "__main__":
    main(["send", *sys.argv[1:]])
