"""A store of each released format opens whole, verifies, and can be carried on. The fixtures are never rewritten."""

import tarfile
from decimal import Decimal
from pathlib import Path

import pytest

from tests.support.stores import day_of, flat, write
from vee_spark import Vee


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
