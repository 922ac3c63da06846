"""One file is fetched in small parts, which keep the order of its rows."""

import pyarrow.parquet as pq
import pytest
from pyspark.sql import functions as F

from vee_spark.exports import streaming
from vee_spark.exports.files import write_table

COUNT = 95_000  # ten of Arrow's batches


@pytest.mark.long
def test_a_file_of_many_fetches_keeps_its_order(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(streaming, "_BYTES_A_FETCH", 20_000)
    rows = spark.range(COUNT, numPartitions=3).orderBy(F.desc("id"))
    expected = list(reversed(range(COUNT)))

    write_table(rows, str(tmp_path / "one.csv"))
    assert (tmp_path / "one.csv").read_text().split() == ["id", *map(str, expected)]
    write_table(rows, str(tmp_path / "one.parquet"))
    assert pq.read_table(tmp_path / "one.parquet")["id"].to_pylist() == expected


@pytest.mark.long
def test_a_file_of_no_rows_has_its_header(spark, tmp_path):
    write_table(spark.range(9).where("id < 0"), str(tmp_path / "none.csv"))
    assert (tmp_path / "none.csv").read_text() == "id\n"
