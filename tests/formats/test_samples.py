"""Real files, which are not ours to ship. Totals are worked out here with the standard library alone."""

import csv
import gzip
import io
import json
from collections import Counter
from decimal import ROUND_FLOOR, Decimal
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from tests.formats.reading import DUBLIN, context, read, refusal
from vee_spark.formats.context import Report, Source
from vee_spark.formats.read import read_range

DATA = Path(__file__).parents[3] / "shared/data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the sample files in ../shared/data are absent")


class Totals(NamedTuple):
    count: int
    milliwh: int
    rejects: int = 0


def totals(name, **settings):
    """The count and the sum of the values that are read from a sample, and the count of its rejects."""
    path = DATA / name
    source = Source(name, path.stat().st_size, lambda: path.open("rb"))
    table = pa.concat_tables(read_range(source, context(**settings), Report()))
    period_values = pc.list_flatten(table["values"])
    single_values = table["value"].drop_null()
    values = pa.chunked_array([*period_values.chunks, *single_values.chunks])
    rejects = table["kind"].to_pylist().count("reject")
    return Totals(len(values), pc.sum(values).as_py(), rejects)


def milliwh(text, factor=1):
    return int((Decimal(text) * factor * 10**6).to_integral_value(ROUND_FLOOR))


def rows(name, delimiter=","):
    """A sample's rows under its header, as lists of cells."""
    data = (DATA / name).read_bytes()
    if name.endswith(".gz"):
        data = gzip.decompress(data)
    _header, *body = csv.reader(io.StringIO(data.decode("utf-8-sig")), delimiter=delimiter)
    return body


def summed(texts, rejects=0):
    """The totals of some values in kWh, which may be given as a count for each text."""
    counts = Counter(texts)
    energy = sum(milliwh(text) * count for text, count in counts.items())
    return Totals(counts.total(), energy, rejects)


@pytest.mark.parametrize(
    "name", ["kw_download_2023", "kwh_download_2024", "kwh_pasted_with_tabs", "daily_registers", "daily_day_night_peak"]
)
def test_hdf(name):
    given = rows(f"esb/hdf_{name}.csv", "\t" if "tabs" in name else ",")
    energy = 0
    for _mprn, _serial, value, read_type, *_ in given:
        hours = Decimal("0.5") if read_type.endswith("(kW)") else 1
        energy += milliwh(value, hours)
    assert totals(f"esb/hdf_{name}.csv", zone=DUBLIN) == Totals(len(given), energy, rejects=0)


def test_rmds():
    found = totals("esb/rmds_2023_lp25.csv", zone=DUBLIN)
    shares = [Decimal(cell) for _date, *cells in rows("esb/rmds_2023_lp25.csv") for cell in cells if cell]
    exact_milliwh = sum(shares) * milliwh("4200")
    assert found.count == 365 * 48
    assert found.rejects == 0
    assert 0 <= exact_milliwh - found.milliwh < found.count  # each period is rounded down


@pytest.mark.parametrize(
    ("name", "column", "settings"),
    [
        ("industrial/steel_plant_15min.csv", 1, {"minutes": 15, "meter": "plant"}),
        ("london/case/intervals.csv.gz", 3, {}),
        ("london/case/readings.csv", 4, {}),
        ("london/case/daily.csv", 2, {}),
    ],
)
def test_a_column_of_values(name, column, settings):
    assert totals(name, **settings) == summed(row[column] for row in rows(name))


@pytest.mark.parametrize(("name", "kind"), [("registrations", "registration"), ("events", "event")])
def test_standing_data(name, kind):
    result = read((DATA / f"london/case/{name}.csv").read_bytes())
    assert result.kind(kind, "meter") == [(meter,) for meter, *_ in rows(f"london/case/{name}.csv")]


def test_one_low_carbon_london_household():
    values = [value for _meter, _time, value in rows("london/MAC000002.csv") if value != "Null"]
    assert totals("london/MAC000002.csv") == summed(values, rejects=1)


def test_eighty_low_carbon_london_households():
    table = pq.read_table(DATA / "london/lcl_80_households.parquet")
    on_grid = pc.or_(pc.ends_with(table["DateTime"], ":00:00"), pc.ends_with(table["DateTime"], ":30:00"))
    values = table["KWH/hh (per half hour) "].filter(on_grid)
    counts = {entry["values"]: entry["counts"] for entry in pc.value_counts(values).to_pylist()}
    assert totals("london/lcl_80_households.parquet") == summed(counts, rejects=80)


def test_day_rows_add_up_to_their_own_totals():
    name = "gb-formats/banes_wide_48_columns.csv"
    total_units_column = 6
    energy = sum(milliwh(row[total_units_column]) for row in rows(name))
    assert totals(name, columns={"meter": "M1_Code1"}) == Totals(5 * 48, energy, rejects=0)


def json_sample(name):
    return json.loads((DATA / name).read_text(), parse_float=str)


def test_n3rgy_version_1():
    name = "gb-formats/n3rgy_v1_consumption.json"
    assert totals(name) == summed(entry["value"] for entry in json_sample(name)["values"])


def test_n3rgy_version_2():
    name = "gb-formats/n3rgy_v2_consumption.json"
    (device,) = json_sample(name)["devices"]
    assert totals(name) == summed(entry["primaryValue"] for entry in device["values"])


def test_octopus_api():
    assert totals("gb-formats/octopus_api_consumption.json", meter="m") == Totals(2, 63_000 + 71_000, rejects=1)


def test_d0010():
    name = "gb-formats/d0010_sample.uff"
    reading_records = [fields for code, *fields in rows(name, "|") if code == "030"]
    assert totals(name) == summed(reading for _register, _time, reading, *_ in reading_records)


@pytest.mark.parametrize(
    ("name", "options", "by_period", "rejected"),
    [
        ("spring_gap", {}, [(1, "0.1"), (2, "0.2"), (3, "0.3"), (5, "0.4")], []),
        ("spring_impossible_time", {}, [(1, "0.1"), (2, "0.3")], [3]),
        ("spring_48_columns", {}, [(1, "0.2"), (2, "0.2"), (3, "0.3"), *((n, "0.4") for n in range(4, 47))], [3]),
        ("autumn_twins", {}, list(enumerate(["0.1", "0.2", "0.2", "0.2", "0.2", "0.5"], 1)), []),
        (
            "start_or_end",
            {"columns": {"meter": "Site", "end": "Time", "kwh": "Usage"}},
            [(1, "4"), (47, "1"), (48, "2")],
            [],
        ),
        ("kw_with_hole", {}, [(20, "1"), (21, "1"), (24, "1")], []),
        ("half_watt_hour", {}, [(19, "0.6"), (20, "0.4"), (21, "0.0005")], []),
        ("row_of_96", {}, [(n, "0.25") for n in range(1, 49)], [3]),
        ("repeated_rows", {}, [(21, "0.2"), (21, "0.2"), (22, "0.3"), (22, "0.8"), (23, "0.6")], []),
        ("scientific_ids", {}, [(20, "0.3")], [2, 3]),
        ("decimal_commas", {"meter": "m", "date_order": "dmy"}, [(1, "0.625"), (2, "0.25")], []),
        ("all_negative", {}, [(21, "-0.2"), (21, "0.4"), (22, "-0.3"), (23, "-0.1")], []),
    ],
)
def test_awkward_files(name, options, by_period, rejected):
    result = read((DATA / f"awkward/{name}.csv").read_bytes(), zone=DUBLIN, **options)
    found = []
    for row in result.rows:
        slots = row["slots"] or range(len(row["values"]))
        found += [(slot + 1, value) for slot, value in zip(slots, row["values"], strict=True)]
    assert sorted(found) == [(period, milliwh(kwh)) for period, kwh in by_period]
    assert list(result.rejects) == rejected


@pytest.mark.parametrize(
    "case", ["error_codes", "ten_times", "meter_exchange", "rollover", "binary_wrap", "stale_reading"]
)
def test_files_that_are_awkward_only_for_the_rules_go_in_whole(case):
    for path in DATA.glob(f"awkward/{case}.*"):
        result = read(path.read_bytes())
        assert len(result.rows) == len(rows(f"awkward/{path.name}"))
        assert result.rejects == {}


def test_awkward_files_without_their_options_name_them():
    assert "--columns" in refusal((DATA / "awkward/start_or_end.csv").read_bytes())
    assert "--date-order" in refusal((DATA / "awkward/decimal_commas.csv").read_bytes(), meter="m")


HEADER_OPTIONS = {
    "data_type": {"meter": "Meter Number"},
    "entrust": {"meter": "Meter Reference"},
    "wme_combined": {"meter": "SupplyNumber", "date": "DateOfReading"},
}


@pytest.mark.parametrize("path", sorted(DATA.glob("feeds/headers/*.csv")), ids=lambda path: path.stem)
def test_each_suppliers_header_gives_the_same_day(path):
    """The data's README gives each file the day of plain.csv, which totals 20.682 kWh."""
    settings = {"columns": HEADER_OPTIONS.get(path.stem, {}), "market": {"civil_zone": "Europe/London"}}
    if path.stem == "tgp_half_hourly":
        settings["ignore"] = ("Actual or Estimate",)  # which it answers with "No"
    result = read(path.read_bytes(), **settings)
    ((meter, date, values, marks),) = result.kind("intervals", "meter", "date", "values", "marks")
    assert (meter[:3], len(meter), str(date), marks, result.rejects) == ("129", 13, "2025-10-28", [], {})
    assert values == [Decimal(kwh) * 10**6 for _, _, kwh in rows("feeds/plain.csv")]
    assert sum(values) == 20_682_000
