"""Contingency (E7), and smearing over several runs (S5)."""

import pytest

from tests.support.cases import (
    dates,
    decision,
    event,
    gap,
    intervals,
    midnights,
    registered,
    told,
    total,
    versions,
)
from tests.support.memory import Memory
from vee_spark.model.errors import UsageError

MON, TUE, WED, THU = dates("2025-01-06", 4)


def test_contingency_copies_a_week_before_and_the_next_run_replaces_it():
    store = Memory("esbn").run(registered(MON), intervals(MON, 0.3) + intervals(TUE, days=6), as_of="2025-01-13")
    store.ingest(event("de-energised", "2025-01-13T23:00"))
    store.settle("2025-01-14", contingency=True)
    assert told(store, "2025-01-13") == "46×0.3 contingency, 2×0 contingency"
    assert store.day("m", "2025-01-13")[0].status == "VCHG"
    store.settle("2025-01-14")
    assert told(store, "2025-01-13") == "46×0.5 like-day, 2×0 de-energised"
    assert (versions(store, "2025-01-13"), versions(store, MON)) == ([1, 2], [1])


def test_contingency_falls_back_on_28_days_before_and_then_on_zero():
    store = Memory("esbn").run(registered(MON), intervals(MON, 0.3), as_of=TUE)
    store.settle("2025-02-05", first="2025-02-03", contingency=True)
    assert [told(store, date) for date in dates("2025-02-03", 2)] == ["48×0.3 contingency", "48×0 contingency"]


def test_a_market_without_contingency_says_so():
    with pytest.raises(UsageError, match="no contingency"):
        Memory().settle(contingency=True)


def outage(advance=12, as_of="2025-01-18", **overrides):
    """Tuesday is estimated at 24 kWh, in a span that closes on the 8th."""
    readings = midnights(MON, 100, 124, 124 + advance)
    return Memory("esbn", **overrides).run(registered(MON), intervals(MON), readings, as_of=as_of)


def states(store):
    return [row["state"] for row in store.current("reconciliation") if row["name"] == "smear"]


def test_a_span_waits_ten_days_and_is_then_found_with_no_new_data():
    store = outage(as_of="2025-01-17")
    assert states(store) == ["too-recent"]
    store.settle("2025-01-18")
    assert told(store, TUE) == "48×0.5 like-day"
    store.reconcile("2025-01-18")
    assert (states(store), told(store, TUE)) == (["smeared"], "48×0.25 smeared")


@pytest.mark.parametrize(("as_of", "state"), [("2026-02-07", "smeared"), ("2026-02-08", "too-old")])
def test_housekeeping_reaches_13_months(as_of, state):
    assert states(outage(as_of=as_of)) == [state]


@pytest.mark.parametrize(("advance", "kwh"), [(14, 24), (13.999, 13.999)])
def test_the_look_back_takes_old_spans_that_differ_by_more_than_10_kwh(advance, kwh):
    store = outage(advance, as_of="2027-01-01")
    store.reconcile("2027-01-01", look_back=True, meter="another")
    assert total(store, TUE) == 24
    store.reconcile("2027-01-01", look_back=True, meter="m")
    assert total(store, TUE) == kwh


def test_a_smear_outlasts_changes_outside_its_span_and_the_end_of_housekeeping():
    store = outage().run(intervals(MON, but={1: 0.6, 2: 0.4}), as_of="2028-01-01")
    assert versions(store, TUE) == [1] and versions(store, MON) == [1, 2]


def test_actual_data_replaces_a_smear_and_the_rest_is_smeared_afresh():
    store = outage()
    store.ingest(intervals(TUE, 0.1, but=gap(25, 48)))
    store.settle("2025-01-19")
    assert told(store, TUE) == "24×0.1 measured, 24×0.4 smeared"  # 12 − 2.4 over 24
    store.run(intervals(TUE, 0.4, but=gap(1, 24)), as_of="2025-01-19")
    assert {p.status for p in store.day("m", TUE)} == {"VVAK"} and not store.current("smear")


@pytest.mark.parametrize(("whole", "expected"), [(False, "24×0.5 measured, 24×0.1 smeared"), (True, "48×0.3 smeared")])
def test_every_period_of_a_mixed_day_may_count_as_non_actual(whole, expected):
    store = Memory("esbn", stage={"smear": {"whole_mixed_days": whole}})
    store.run(intervals(MON, days=2, but=gap(73, 96)), midnights(MON, 100, 124, 138.4), as_of="2025-02-01")
    assert told(store, TUE) == expected


def test_an_adjustment_lies_on_top_of_a_smear():
    store = outage().run(decision("adjust", TUE, f"{TUE}T12:00", 2.4), as_of="2025-01-18")
    assert told(store, TUE) == "24×0.1 adjusted, 24×0.25 smeared"


@pytest.mark.parametrize(("seconds", "lost"), [(180, 0), (-180, 0), (181, 1), (-1801, 2)])
def test_a_clock_correction_beyond_180_seconds(seconds, lost):
    store = Memory("esbn").run(intervals(MON), event("time-change", f"{MON}T10:00", value=seconds))
    assert sum(p.method == "interpolation" for p in store.day("m", MON)) == lost


def test_a_gap_over_midnight_is_interpolated_when_the_next_day_comes():
    store = Memory("esbn").run(registered(MON), intervals(MON, 0.1, but=gap(47, 48)))
    store.run(intervals(TUE, 0.6, but=gap(1, 2)))
    assert told(store, MON) == "46×0.1 measured, 1×0.2 interpolation, 1×0.3 interpolation"
