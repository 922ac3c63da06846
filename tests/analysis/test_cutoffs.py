"""Dates as they stood at their cut-offs, in the tiny case of `support/stores.py`.

The II cut-offs of 13 and 14 January are the 20th and the 21st. `clean` is corrected by 0.05 kWh on each date
by a run on the 20th, which is before the second only. A run on the 22nd learns that it was South's all along.
"""

import re
import shutil
from decimal import Decimal

import pytest

from tests.support.stores import command, on, stamp, write
from vee_spark import Vee


@pytest.fixture(scope="module")
def store(tiny_store, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cutoffs")
    vee = Vee(shutil.copytree(tiny_store, folder / "store"))
    late = [("clean", stamp(date, 20), "0.3") for date in ("2025-01-13", "2025-01-14")]
    vee.run(write(folder / "late.csv", "meter,start,kwh", late), **on(20))
    moved = write(folder / "moved.csv", "meter,valid_from,supplier", [("clean", "2025-01-13", "South")])
    summary = vee.run(moved, **on(22), before_final=13, run_type="sf")
    assert [(str(row["date"]), row["days_left"]) for row in summary.readiness] == [("2025-01-13", 13)]
    return folder / "store"


@pytest.mark.slow
def test_an_export_has_the_values_and_the_suppliers_that_were_known(store):
    rows = Vee(store).export("totals", by="date,supplier", meter="clean", at_cutoff="II").collect()
    assert [(row.supplier, row.kwh) for row in rows] == [("North", 12), ("North", Decimal("12.05"))]


@pytest.mark.slow
def test_a_backdated_change_of_supplier_shows_in_diff(store, capsys):
    _, moved, _ = command(capsys, "diff", "--store", store, "--json")
    assert {row["supplier"]: row["net_kwh"] for row in moved["by_supplier"]} == {"North": "-24.100", "South": "24.100"}
    ((cause, *sums),) = [(row["cause"], row["periods"], row["net_kwh"], row["moved_kwh"]) for row in moved["by_cause"]]
    assert (cause, sums) == ("change of supplier", [96, "0.000", "24.100"])


@pytest.mark.long
def test_diff_goes_from_a_cut_off(store):
    moved = Vee(store).diff(at_cutoff="II")
    assert dict(moved.by_supplier[["supplier", "net_kwh"]].values) == {
        "North": Decimal("-24.05"),
        "South": Decimal("24.1"),
    }


@pytest.mark.slow
def test_the_report_has_each_supplier_at_each_run(store):
    """North had `clean`'s 24.05 kWh and `gappy`'s 24.5, of which 1 is estimated. South had 24, half estimated."""
    html = Vee(store).report().html
    table = html[html.index("Settlement runs") : html.index("Errors against")]
    rows = [re.findall(r"<td[^>]*>([^<\n]*)", row) for row in table.split("<tr>")[2:]]
    assert rows == [
        ["North", "import", "II", "2", "48.550", "97.94%", "0.000", "0.000"],
        ["", "", "latest", "2", "24.500", "95.92%", "-24.050", "24.050"],
        ["South", "import", "II", "2", "24.000", "50.00%", "0.000", "0.000"],
        ["", "", "latest", "2", "48.100", "75.05%", "24.100", "24.100"],
    ]
