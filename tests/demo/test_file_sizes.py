"""A synthetic population in many small files, or in one."""

import datetime as dt

import pyarrow as pa
from pyarrow import parquet

from vee_spark.demo import Population, files
from vee_spark.demo.files import Delivery

POPULATION = Population("gb", 60, dt.date(2025, 1, 6), 2, estimated=0)


def interval_files(folder, **options):
    delivery = Delivery(POPULATION, str(folder), "parquet", **options)
    for part in delivery.parts():
        delivery.write(part)
    return [parquet.read_table(path) for path in sorted((folder / "intervals").iterdir())]


def test_each_file_of_intervals_holds_so_many_meters(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_METER_DAYS_IN_MEMORY", 20)
    tables = interval_files(tmp_path, meters_a_file=25)
    assert [len(table["meter"].unique()) for table in tables] == [25, 25, 10]
    assert pa.concat_tables(tables).equals(POPULATION.tables()["intervals"])


def test_one_file_holds_every_date_in_order_of_time(tmp_path):
    (table,) = interval_files(tmp_path, order="time", in_one_file=True)
    assert table.equals(POPULATION.tables()["intervals"].sort_by("start"))
