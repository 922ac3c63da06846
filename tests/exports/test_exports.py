"""Each table and file, on the tiny case."""

import json
from datetime import UTC, datetime
from decimal import Decimal

import pyarrow.parquet as pq
import pytest

from tests.support.stores import command, read_csv
from vee_spark import UsageError, Vee
from vee_spark.exports.files import write_table


def test_periods_as_one_csv_file(tiny_store, tmp_path):
    Vee(tiny_store).export("periods", tmp_path / "out.csv", first="2025-01-14")
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert lines[0].startswith("meter,direction,date,period,start,kwh,status,method,reason,version,")
    assert lines[1].startswith(
        "'=double,import,2025-01-14,1,2025-01-14T00:00:00Z,0.250,E2,method-2,Invalid,1,published"
    )
    assert lines[96 + 21].startswith("gappy,import,2025-01-14,21,2025-01-14T10:00:00Z,0.500,E1,method-1,Missing,1,")
    assert len(lines) == 1 + 3 * 48


def test_a_parquet_file_and_folders_hold_the_same_rows(tiny_store, tmp_path):
    vee = Vee(tiny_store)
    for out, form in (("one.parquet", "parquet"), ("parquet", "parquet"), ("one.csv", "csv"), ("csv", "csv")):
        vee.export("reconciliations", tmp_path / out, format=form)
    assert pq.read_table(tmp_path / "one.parquet")["advance_kwh"].to_pylist() == [12] * 5 + [Decimal("12.5")]
    assert pq.read_table(tmp_path / "parquet")["sum_before_kwh"].to_pylist() == [12, 24, 12, 12, 12, Decimal("11.5")]
    assert [row for part in sorted((tmp_path / "csv").glob("*.csv")) for row in read_csv(part)] == read_csv(
        tmp_path / "one.csv"
    )
    with pytest.raises(UsageError, match="not empty"):
        vee.export("periods", tmp_path / "csv")


@pytest.mark.parametrize("out", ["one.csv", "folder"])
def test_csv_keeps_a_time_that_the_sessions_clock_skips(spark, tmp_path, out):
    """The tests' session is in Los Angeles, where no clock showed 02:30 on 9 March 2025."""
    rows = [("skipped", datetime(2025, 3, 9, 2, 30, tzinfo=UTC)), ("absent", None)]
    write_table(spark.createDataFrame(rows, "name string, start timestamp"), str(tmp_path / out), "csv")
    written = {row["name"]: row["start"] for file in tmp_path.rglob("*.csv") for row in read_csv(file)}
    assert written == {"skipped": "2025-03-09T02:30:00Z", "absent": ""}


def test_totals(tiny_store):
    vee = Vee(tiny_store)
    assert vee.export("totals", by=["supplier", "status"]).select("supplier", "status", "kwh", "periods").collect() == [
        ("North", "A", Decimal("47.5"), 190),
        ("North", "E1", 1, 2),
        ("South", "A", 12, 48),
        ("South", "E2", 12, 48),
    ]
    by_period = vee.export("totals", by="date,period", first="2025-01-14").collect()
    assert [row.kwh for row in by_period] == [Decimal("0.75")] * 20 + [1, 1] + [Decimal("0.75")] * 26


def test_months_and_readings(tiny_store):
    vee = Vee(tiny_store)
    assert vee.export("months", billing_day=14, first="2025-01-14").select(
        "meter", "month", "kwh", "estimated_kwh", "verdict"
    ).collect() == [
        ("=double", "2025-01", 12, 12, "inspect"),
        ("clean", "2025-01", 12, 0, "bill"),
        ("gappy", "2025-01", Decimal("12.5"), 1, "bill"),
    ]
    assert [row.reading for row in vee.export("readings", meter="gappy").collect()] == [
        Decimal(n) for n in ("100.001", "112.001", "124.501")
    ]


def test_messages_read_back_give_the_same_values(demo_store, tmp_path):
    source, dates = Vee(demo_store), {"first": "2026-04-07", "last": "2026-04-07"}
    for what, out in (
        ("if-021", "messages"),
        ("if-022", "shapes.json"),
        ("if-023", "totals.json"),
        ("wide", "wide.csv"),
    ):
        assert source.export(what, tmp_path / "out" / out, **dates).count() == 0
    assert all(json.loads(part.read_text()) for part in (tmp_path / "out/messages").glob("*.json"))
    copy = Vee(tmp_path / "copy", "mhhs")
    summary = copy.ingest(tmp_path / "out", received_at="2026-04-09")
    assert (summary.refused_files, summary.rejected_rows) == (0, 0)
    published = {
        tuple(row) for row in source.export("periods", **dates).select("meter", "direction", "period", "kwh").collect()
    }
    delivered = copy.export("originals").select("meter", "direction", "period", "delivered").collect()
    assert (set(map(tuple, delivered)), len(delivered)) == (published, 2 * len(published))


def test_a_day_that_central_systems_would_reject_is_left_out(tiny_store, tmp_path, capsys):
    status, _, told = command(capsys, "export", "if-021", "--out", tmp_path / "out.json", "--store", tiny_store)
    assert (status, "6 channel-days were left out" in told) == (3, True)  # the meters' names are not MPANs
    assert json.loads((tmp_path / "out.json").read_text()) == []


def test_another_markets_message_is_refused(tiny_store, tmp_path):
    with pytest.raises(UsageError, match="does not allow 343mm"):
        Vee(tiny_store).export("343mm", tmp_path / "out.xml")
