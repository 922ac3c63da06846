"""A task that fails after it has given its rows, and is tried again, has them sealed once."""

import sys

import pytest

from tests.support.processes import finish

JOB = """
import sys
from pathlib import Path

from pyspark import TaskContext

from vee_spark.store import session
from vee_spark.store.seals import WatchedWrite, read_seals
from vee_spark.store.tables import Tables

folder = Path(sys.argv[1])


def failing_once(batches):
    yield from batches
    task = TaskContext.get()
    if task.attemptNumber() == 0:
        (folder / f"failed-{task.partitionId()}").touch()
        raise OSError("the disk was lost")


spark = session.start()
rows = spark.range(100_000, numPartitions=2).selectExpr(
    "'event' AS kind", "'all' AS month", "date'2025-01-13' AS date", "7L AS attempt", "id AS ends", "'m' AS meter"
)
tables = Tables(spark, str(folder / "store"))
write = WatchedWrite("inputs", 7, rows.mapInArrow(failing_once, rows.schema))
tables.append("inputs", write.rows)
assert [write.seal()] == read_seals(tables, [7])
assert write.seal().rows == 100_000
"""


@pytest.mark.cluster
def test_its_seal_is_that_of_the_rows_in_the_table(tmp_path):
    (tmp_path / "job.py").write_text(JOB)
    (tmp_path / "spark.conf").write_text("spark.master local[2,2]\n")
    finish([sys.executable, "job.py", tmp_path], tmp_path / "job.log", VEE_SPARK_CONF=str(tmp_path / "spark.conf"))
    assert sorted(path.name for path in tmp_path.glob("failed-*")) == ["failed-0", "failed-1"]
