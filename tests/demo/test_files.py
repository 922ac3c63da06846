"""A synthetic population, written as files."""

import datetime as dt
import re

import pyarrow as pa
import pytest
from pyarrow import csv, parquet

from vee_spark.demo import Population
from vee_spark.demo.files import Delivery

POPULATION = Population("gb", 60, dt.date(2025, 1, 6), 2, estimated=0.5)


def write_all(delivery):
    return {folder for part in delivery.parts() for folder in delivery.write(part)}


def read(path, schema):
    if path.suffix == ".parquet":
        return parquet.read_table(path)
    return csv.read_csv(path, convert_options=csv.ConvertOptions(column_types=schema))


@pytest.mark.parametrize("order", ["meter", "time"])
@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_the_files_hold_the_tables(tmp_path, format, order):
    folders = write_all(Delivery(POPULATION, str(tmp_path), format, order))
    tables = POPULATION.tables()
    assert folders == {str(tmp_path / kind) for kind in tables}
    assert {path.suffix for path in tmp_path.glob("*/*")} == {f".{format}"}
    for kind, expected in tables.items():
        found = pa.concat_tables(read(path, expected.schema) for path in sorted((tmp_path / kind).iterdir()))
        keys = [(name, "ascending") for name in expected.column_names]
        assert found.sort_by(keys).equals(expected.sort_by(keys)), kind
        if kind == "intervals":
            assert found.equals(expected.sort_by("start") if order == "time" else expected)


def test_csv_has_plain_times_and_decimals(tmp_path):
    write_all(Delivery(POPULATION, tmp_path.as_uri()))
    header, line = next((tmp_path / "intervals").iterdir()).read_text().splitlines()[:2]
    assert header == "meter,start,kwh,direction"
    assert re.fullmatch(r"\d{13},2025-01-0\dT\d\d:[03]0:00Z,\d+\.\d{3},import", line)
