"""A bare Spark: it starts, writes one small Delta table, and reads it back.

python -m benchmarks.bare TABLE
"""

import sys

from vee_spark.store.session import start

if __name__ == "__main__":
    spark = start()
    spark.range(100).write.format("delta").save(sys.argv[1])
    spark.read.format("delta").load(sys.argv[1]).collect()
