"""Files, DataFrames and tables on the executors."""

import datetime as dt
import os
from decimal import Decimal

import pandas as pd
import pytest

from tests.support.stores import read_csv, stamp, write
from vee_spark import Vee
from vee_spark.pipeline.ingest import listing, sources


@pytest.fixture(scope="module")
def mixed(spark, tmp_path_factory):
    """One call with a file cut into many ranges, its twin, an unknown file, DataFrames and a table."""
    folder = tmp_path_factory.mktemp("ingest")
    rows = [(f"m{meter:03}", stamp("2025-01-13", slot), "0.25") for meter in range(100) for slot in range(48)]
    rows[3_998] = "m083", "2025-01-13T25:00:00Z", "0.25"
    large = write(folder / "files/large.csv", "meter,start,kwh", rows)
    write(folder / "files/twin.csv", "meter,start,kwh", rows)
    write(folder / "files/unknown.csv", "name,colour", [("a", "red")])
    write(folder / "files/.hidden", "nonsense", [])
    naive = pd.DataFrame({"meter": ["pandas"], "start": [dt.datetime(2025, 1, 13, 10)], "kwh": [0.1]})
    typed = spark.sql("SELECT 'spark' AS meter, TIMESTAMP '2025-01-13T10:00:00Z' AS start, 0.2 AS kwh")
    spark.sql("SELECT 'table' AS meter, '2025-01-13T10:30:00Z' AS `end`, 300 AS wh").createOrReplaceTempView("arrivals")
    vee = Vee(folder / "store", "mhhs")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sources, "RANGE", (1, 50_000))
        patch.setattr(sources, "HASHED", 10_000)
        return vee, vee.ingest(large.parent, naive, typed, tables=["arrivals"], received_at="2025-01-14"), large


def test_each_input_is_stored_a_repeat_or_refused_by_name(mixed):
    _, summary, _ = mixed
    assert [d["state"] for d in summary.deliveries] == ["stored", "repeat", "refused", "stored", "stored", "stored"]
    assert summary.deliveries[0]["rows"] == {"intervals": 4_799}
    assert summary.deliveries[2]["file"].endswith("unknown.csv")
    assert "meter" in summary.deliveries[2]["cause"]
    assert (summary.rejected_rows, summary.refused_files, summary.run) == (1, 1, None)


def test_a_reject_has_its_line_in_the_whole_file(mixed, tmp_path):
    vee, _, large = mixed
    vee.export("rejects", tmp_path / "rejects.csv")
    (reject,) = read_csv(tmp_path / "rejects.csv")
    assert (reject["file"], reject["line"]) == (str(large), "4000")
    assert "25:00" in reject["text"]


def test_frames_and_tables_land_in_their_period_whatever_the_sessions_zone(mixed):
    rows = mixed[0].export("originals").where("meter NOT LIKE 'm%'").select("meter", "period", "delivered").collect()
    assert rows == [("pandas", 21, Decimal("0.1")), ("spark", 21, Decimal("0.2")), ("table", 21, Decimal("0.3"))]


@pytest.mark.parametrize("whole_up_to", [1 << 20, 100])
@pytest.mark.slow
def test_files_through_sparks_own_readers(spark, mixed, tmp_path, monkeypatch, whole_up_to):
    """As for a URI that only Spark can open: handed over whole if small, else line by line."""
    monkeypatch.setattr(listing, "local_files", lambda pattern: None)
    monkeypatch.setattr(sources, "WHOLE", whole_up_to)
    spark.conf.set("spark.sql.files.maxPartitionBytes", "50000")
    try:
        vee = Vee(tmp_path / "store", "mhhs")
        summary = vee.ingest(f"file:{mixed[2]}", received_at="2025-01-14")
    finally:
        spark.conf.unset("spark.sql.files.maxPartitionBytes")
    assert summary.deliveries[0]["rows"] == {"intervals": 4_799}
    assert [row.line for row in vee.export("rejects").collect()] == [4_000]


def test_a_file_whose_name_is_not_utf8_gets_one_that_the_ledger_can_hold(tmp_path):
    path = tmp_path / os.fsdecode("café.csv".encode("cp1252"))
    path.touch()
    (listed,) = listing.local_files(str(tmp_path))
    assert (listed.name, listed.path) == (f"{tmp_path}/caf\\xe9.csv", path)
