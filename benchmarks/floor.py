"""The floor: Spark copies the input files to one Delta table unchanged, CSV as text columns.

python -m benchmarks.floor TABLE FOLDER...
"""

import sys
from functools import reduce
from pathlib import Path

from vee_spark.store.session import start


def copy(table: str, folders: list[str]) -> None:
    spark = start()
    kinds = [
        spark.read.parquet(folder)
        if any(Path(folder).glob("*.parquet"))
        else spark.read.csv(folder, header=True)
        for folder in folders
    ]
    rows = reduce(lambda some, more: some.unionByName(more, allowMissingColumns=True), kinds)
    rows.write.format("delta").save(table)


if __name__ == "__main__":
    copy(sys.argv[1], sys.argv[2:])
