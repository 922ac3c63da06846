"""Names that users choose stay text, whatever they would mean to Spark."""

import pyarrow.parquet as pq
import pytest

from tests.support.stores import WHEN, read_csv, stamp, write
from vee_spark import Vee

METER = "x' OR '1'='1"
SUPPLIER = "O'Neill ${spark.master} {rows}"
NIGHT = "`night` 0.00-6.00"
REST = "the rest ${spark.master}"
RULEBOOK = f"""
extends = "mhhs"

[months]
other_band = "{REST}"
bands."{NIGHT}" = {{ start = 00:00:00, end = 06:00:00, working_days_only = false }}
"""


@pytest.fixture(scope="module")
def vee(spark, tmp_path_factory):
    """Two meters that use 0.25 kWh in each half hour of one day: 3 kWh before 06:00, and 9 after."""
    folder = tmp_path_factory.mktemp("names")
    date = "2025-01-13"
    intervals = [(meter, stamp(date, slot), "0.25") for meter in (METER, "plain") for slot in range(48)]
    registrations = [(METER, date, SUPPLIER), ("plain", date, "Plain")]
    write(folder / "files/intervals.csv", "meter,start,kwh", intervals)
    write(folder / "files/registrations.csv", "meter,valid_from,supplier", registrations)
    (folder / "rules.toml").write_text(RULEBOOK)
    vee = Vee(folder / "store", folder / "rules.toml")
    vee.run(folder / "files", last=date, **WHEN)
    return vee


def test_a_meter_and_its_supplier(vee):
    totals = vee.export("totals", by="supplier", meter=METER)
    assert totals.select("supplier", "kwh").collect() == [(SUPPLIER, 12)]


@pytest.mark.parametrize("out", ["months.csv", "folder"])
def test_bands_name_the_columns_of_csv(vee, tmp_path, out):
    vee.export("months", tmp_path / out, meter=METER, format="csv")
    (row,) = [row for file in tmp_path.rglob("*.csv") for row in read_csv(file)]
    assert (row["meter"], row[f"kwh_{NIGHT}"], row[f"kwh_{REST}"]) == (METER, "3.000", "9.000")


def test_bands_name_the_columns_of_a_parquet_file(vee, tmp_path):
    vee.export("months", tmp_path / "months.parquet", meter=METER)
    (row,) = pq.read_table(tmp_path / "months.parquet").to_pylist()
    assert (row["meter"], row[f"kwh_{NIGHT}"], row[f"kwh_{REST}"]) == (METER, 3, 9)


def test_bands_name_the_columns_of_a_parquet_folder(vee, tmp_path):
    """But for `${...}`, which Spark's own Parquet writer fills in from its settings."""
    vee.export("months", tmp_path / "folder", meter=METER)
    (row,) = pq.read_table(tmp_path / "folder").to_pylist()
    assert (row["meter"], row[f"kwh_{NIGHT}"], row["kwh"]) == (METER, 3, 12)
