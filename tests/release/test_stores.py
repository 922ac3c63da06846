"""A store of each released format opens whole, verifies, and can be carried on. The fixtures are never rewritten."""

import os
import shutil
import tarfile
from decimal import Decimal
from pathlib import Path

import pytest
from deltalake import DeltaTable

from tests.support.stores import command, correction, day_of, flat, on, write
from vee_spark import Vee, VeeError


def unpacked(name, folder):
    with tarfile.open(Path(__file__).with_name(name) / "store.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    return Vee(folder / "store")


def test_format_1(spark, tmp_path):
    """See format-1/README.md for the arithmetic."""
    vee = unpacked("format-1", tmp_path)
    assert vee.export("originals", meter="home").count() == 48 + 42
    assert day_of(vee, "home", "2025-01-14", at_run=1) == flat("0.25", "VEST")
    assert day_of(vee, "home", "2025-01-14") == flat("0.25", "VEST", 42) + flat("0.75", "VCHG", 6)
    days = vee.export("days").select("meter", "kwh", "version").collect()
    assert days == [("home", 12, 1), ("home", 15, 2), ("shop", Decimal("12.75"), 2), ("shop", 12, 1)]
    assert [(row.decision, row.by, row.state) for row in vee.export("decisions").collect()] == [
        ("edit", "asha", "in force")
    ]
    assert vee.verify().count() == 0

    late = [("home", "2025-01-14T21:00:00Z", "1.25")]
    summary = vee.run(
        write(tmp_path / "late.csv", "meter,start,kwh", late), received_at="2025-02-02", as_of="2025-02-02"
    )
    assert (summary.run, summary.published_days) == (3, 1)
    assert day_of(vee, "home", "2025-01-14")[42:] == flat("1.25", "VEST", 1) + flat("0.65", "VCHG", 5)


@pytest.mark.slow
def test_format_2(spark, tmp_path):
    """See format-2/README.md for the arithmetic."""
    vee = unpacked("format-2", tmp_path)
    days = vee.export("days").select("meter", "direction", "kwh").collect()
    assert days == [("2000056535971", "import", Decimal("14.4")), ("hourly", "import", 24), ("roof", "export", 12)]
    assert vee.verify().count() == 0

    turned = write(tmp_path / "turned.csv", "meter,valid_from,direction", [("roof", "2025-01-13", "import")])
    vee.run(turned, received_at="2025-01-15", as_of="2025-01-15")
    imported = vee.export("periods", meter="roof").where("direction = 'import' AND method = 'measured'")
    assert imported.count() == 48


@pytest.mark.slow
def test_format_3(spark, tmp_path):
    """See format-3/README.md. Its seals hold only while rows are hashed as they were then."""
    vee = unpacked("format-3", tmp_path)
    found = vee.verification(head=(tmp_path / "store/head.txt").read_text())
    assert (found.is_sealed, found.given_head_entry, found.problems.count()) == (True, 3, 0)
    assert [row.state for row in vee.export("deliveries").collect()] == ["stored"] * 4 + ["repeat"] * 4 + ["stored"]
    assert vee.run(correction(tmp_path, "0.2"), **on(17)).revised_days == 1
    assert day_of(vee, "clean", "2025-01-14")[20:21] == flat("0.2", "A", 1)


@pytest.mark.slow
def test_a_day_that_a_corrected_rule_changes_is_due_and_no_damage(spark, tmp_path, capsys):
    """See format-1-corrected/README.md."""
    vee = unpacked("format-1-corrected", tmp_path)
    status, report, _ = command(capsys, "verify", "--store", tmp_path / "store", "--json")
    assert (status, report["sealed"], report["differences"]) == (0, False, 0)
    assert [(day["meter"], day["recomputed_kwh"]) for day in report["due_days"]] == [("m", "12.000")]

    edited = shutil.copytree(tmp_path / "store", tmp_path / "edited")
    DeltaTable(edited / "inputs").update({"meter": "'other'"}, predicate="kind = 'intervals' AND meter = 'k'")
    assert "k" in [row.meter for row in Vee(edited).verify().collect()]
    thinned = shutil.copytree(tmp_path / "store", tmp_path / "thinned")
    DeltaTable(thinned / "inputs").delete("kind = 'intervals' AND meter = 'k'")
    with pytest.raises(VeeError, match="stored 96 of kind intervals, and inputs has 48"):
        Vee(thinned).settle(as_of="2025-01-16")
    cut = shutil.copytree(tmp_path / "store", tmp_path / "cut")
    DeltaTable(cut / "ledger").delete("n = 2")
    with pytest.raises(VeeError, match="has been deleted"):
        Vee(cut).maintain()

    vee.maintain()
    assert vee.verification().due.count() == 1
    assert vee.settle(as_of="2025-01-16").new_days == 1
    found = vee.verification(head=report["head"])
    assert (found.is_sealed, found.given_head_entry, found.problems.count(), found.due.count()) == (True, 2, 0, 0)
    DeltaTable(tmp_path / "store/results").delete("kind = 'day' AND meter = 'm' AND version = 1")
    assert vee.verification().damage[0] == "Entry 1 wrote 4 rows to results, and it now has 3."


@pytest.mark.long
def test_a_broken_file_is_not_sealed_in(spark, tmp_path):
    vee = unpacked("format-1-corrected", tmp_path)
    os.truncate(next(tmp_path.glob("store/results/kind=tally/*/*.parquet")), 300)
    for verb in (vee.maintain, lambda: vee.settle(as_of="2025-01-16")):
        with pytest.raises(VeeError, match="A table cannot be read"):
            verb()
