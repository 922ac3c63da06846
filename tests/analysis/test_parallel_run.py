"""Our periods against another system's. Ours are 0.5 kWh, but for period 48, which Method 0 fills with 0.5."""

from collections import Counter

import pytest

from tests.support.cases import gap, intervals, midnights, registered, shape
from tests.support.memory import Memory
from tests.support.stores import command, files_of, read_csv, stamp, write
from vee_spark.analysis.their_periods import compare
from vee_spark.formats.context import COMPARED
from vee_spark.rules.inputs.batch import Batch
from vee_spark.selection import queries

MON, TUE = "2025-01-06", "2025-01-07"


def causes(rows, ours=None):
    ours = ours or Memory().run(registered(MON), intervals(MON, but=gap(48)), midnights(MON, 100, 124))
    theirs = Memory()
    theirs.ingest(rows, published=COMPARED)
    issued = ours.reader().results(queries.all_issued())
    batch = Batch(theirs.reader().inputs(queries.whole_meters()), issued, ours.rulebook, ours.batch().context)
    counts = Counter()
    for row in compare(batch).to_pylist():
        counts[row["cause"] if row["their_status"] != "(unusable)" else "unusable"] += row["periods"]
    return +counts


@pytest.mark.parametrize(
    ("first", "cause"),
    [
        (0.502, "value"),
        ({"kwh": 0.502, "status": "E2"}, "value"),
        ({"status": "E2"}, "status"),
        ({"kwh": 0.501, "status": "estimated"}, "status"),
        (0.501, "rounding only"),
        (0.4996, "rounding only"),
        (None, "only ours"),
        ("abc", "unusable"),
        (-1, "unusable"),
        ({"kwh": "", "status": "missing"}, "only ours"),
    ],
)
def test_each_cause(first, cause):
    assert causes(intervals(MON, status="A", but={1: first})) == {"agrees": 47, cause: 1}


def test_what_only_they_have():
    assert causes(intervals(MON, status="actual") + intervals(MON, meter="n", status="A")) == {
        "agrees": 48,
        "only theirs": 48,
    }


@pytest.mark.parametrize(
    ("status", "agrees"), [("E8", True), ("E9", True), ("E", True), ("", True), ("E7", False), ("A", False)]
)
def test_a_status_agrees_as_ours_as_our_flag_in_messages_or_as_a_plain_estimate(status, agrees):
    ours = Memory().run(registered(MON), shape(MON), first=MON, last=MON)
    assert causes(intervals(MON, 0.2, status=status), ours) == {"agrees" if agrees else "status": 48}


def test_the_command_stores_nothing_and_writes_both_sides(spark, tiny_store, tmp_path, capsys):
    """They have the 14th alone: `clean` as we do, `gappy` with 0.4 where we estimate 0.5, and no `=double`."""
    clean = [("clean", stamp("2025-01-14", slot), "0.25", "A") for slot in range(48)]
    gappy = [("gappy", start, *(("0.4", "E1") if n in (20, 21) else rest)) for n, (_, start, *rest) in enumerate(clean)]
    files = [
        write(tmp_path / f"{rows[0][0]}.csv", "meter,start,kwh,status", rows)
        for rows in (clean, [*gappy, ("x", "?", 1, "A")])
    ]
    before = files_of(tiny_store)
    out = tmp_path / "differences.csv"
    status, result, _ = command(capsys, "diff", "--against", *files, "--out", out, "--store", tiny_store, "--json")
    assert (status, result["agreeing_periods"], result["agreeing_percent"]) == (0, 94, "65.27")
    by_cause = [(row["cause"], row["periods"], row["net_kwh"]) for row in result["by_cause"]]
    assert by_cause == [("only ours", 48, "12.000"), ("value", 2, "0.200")]
    assert "gappy.csv, line 50" in result["notes"][1]
    last = read_csv(out)[-1]
    assert [last[name] for name in ("meter", "date", "period", "our_kwh", "their_kwh", "our_method")] == [
        *("gappy", "2025-01-14", "22", "0.500000", "0.400000", "method-1")
    ]
    assert files_of(tiny_store) == before
