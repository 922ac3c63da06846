"""Real files, which are not ours to ship. Totals are worked out here with the standard library alone."""

import csv
import gzip
import io
import json
from collections import Counter
from decimal import ROUND_FLOOR, Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from tests.formats.reading import DUBLIN, context, read, refusal
from vee_spark.formats.context import Report, Source
from vee_spark.formats.read import read_range

DATA = Path(__file__).parents[3] / "shared/data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the sample files in ../shared/data are absent")


def totals(name, **settings):
    """The count and the sum of the values read, and the count of rejects."""
    path = DATA / name
    source = Source(name, path.stat().st_size, lambda: path.open("rb"))
    table = pa.concat_tables(read_range(source, context(**settings), Report()))
    values = pa.chunked_array([*pc.list_flatten(table["values"]).chunks, *table["value"].drop_null().chunks])
    return len(values), pc.sum(values).as_py(), table["kind"].to_pylist().count("reject")


def milliwh(text, factor=1):
    return int((Decimal(text) * factor * 10**6).to_integral_value(ROUND_FLOOR))


def rows(name, delimiter=","):
    data = (DATA / name).read_bytes()
    text = (gzip.decompress(data) if name.endswith(".gz") else data).decode("utf-8-sig")
    return list(csv.reader(io.StringIO(text), delimiter=delimiter))[1:]


def summed(texts, rejects=0):
    counts = Counter(texts)
    return counts.total(), sum(milliwh(text) * count for text, count in counts.items()), rejects


@pytest.mark.parametrize(
    "name", ["kw_download_2023", "kwh_download_2024", "kwh_pasted_with_tabs", "daily_registers", "daily_day_night_peak"]
)
def test_hdf(name):
    given = rows(f"esb/hdf_{name}.csv", "\t" if "tabs" in name else ",")
    energy = sum(milliwh(row[2], Decimal("0.5") if row[3].endswith("(kW)") else 1) for row in given)
    assert totals(f"esb/hdf_{name}.csv", zone=DUBLIN) == (len(given), energy, 0)


def test_rmds():
    count, energy, rejects = totals("esb/rmds_2023_lp25.csv", zone=DUBLIN)
    exact = sum(Decimal(cell) for row in rows("esb/rmds_2023_lp25.csv") for cell in row[1:] if cell) * 4200 * 10**6
    assert (count, rejects) == (365 * 48, 0)
    assert 0 <= exact - energy < count  # each period is rounded down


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
    assert result.kind(kind, "meter") == [(row[0],) for row in rows(f"london/case/{name}.csv")]


def test_low_carbon_london():
    assert totals("london/MAC000002.csv") == summed(
        (row[2] for row in rows("london/MAC000002.csv") if row[2] != "Null"), 1
    )
    table = pq.read_table(DATA / "london/lcl_80_households.parquet")
    on_grid = table.filter(pc.or_(pc.ends_with(table["DateTime"], ":00:00"), pc.ends_with(table["DateTime"], ":30:00")))
    counts = {pair["values"]: pair["counts"] for pair in pc.value_counts(on_grid.column(3)).to_pylist()}
    assert totals("london/lcl_80_households.parquet") == summed(counts, 80)


def test_day_rows_add_up_to_their_own_totals():
    name = "gb-formats/banes_wide_48_columns.csv"
    assert totals(name, columns={"meter": "M1_Code1"}) == (5 * 48, sum(milliwh(row[6]) for row in rows(name)), 0)


def test_downloads_and_flows():
    def load(name):
        return json.loads((DATA / f"gb-formats/{name}_consumption.json").read_text(), parse_float=str)

    assert totals("gb-formats/n3rgy_v1_consumption.json") == summed(v["value"] for v in load("n3rgy_v1")["values"])
    values = load("n3rgy_v2")["devices"][0]["values"]
    assert totals("gb-formats/n3rgy_v2_consumption.json") == summed(v["primaryValue"] for v in values)
    assert totals("gb-formats/octopus_api_consumption.json", meter="m") == (2, 63_000 + 71_000, 1)
    readings = [row[3] for row in rows("gb-formats/d0010_sample.uff", "|") if row[0] == "030"]
    assert totals("gb-formats/d0010_sample.uff") == summed(readings)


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
    found = [
        (slot + 1, value)
        for row in result.rows
        for slot, value in zip(row["slots"] or range(50), row["values"], strict=False)
    ]
    assert (sorted(found), list(result.rejects)) == ([(n, milliwh(kwh)) for n, kwh in by_period], rejected)


@pytest.mark.parametrize(
    "case", ["error_codes", "ten_times", "meter_exchange", "rollover", "binary_wrap", "stale_reading"]
)
def test_files_that_are_awkward_only_for_the_rules_go_in_whole(case):
    for path in DATA.glob(f"awkward/{case}.*"):
        result = read(path.read_bytes())
        assert (len(result.rows), result.rejects) == (len(rows(f"awkward/{path.name}")), {})


def test_awkward_files_without_their_options_name_them():
    assert "--columns" in refusal((DATA / "awkward/start_or_end.csv").read_bytes())
    assert "--date-order" in refusal((DATA / "awkward/decimal_commas.csv").read_bytes(), meter="m")
