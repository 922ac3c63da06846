"""Write a table or a market's messages.

spark-submit jobs/export.py WHAT --out URI --store URI
"""

import sys

from vee_spark.cli import main

if __name__ == "__main__":
    main(["export", *sys.argv[1:]])
