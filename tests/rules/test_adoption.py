"""C13. The other system measured Monday and Wednesday at 0.5, and estimated Tuesday at 0.3, or 14.4 kWh."""

from decimal import Decimal

import pytest

from tests.support.cases import (
    daily,
    dates,
    decision,
    event,
    found,
    gap,
    intervals,
    midnights,
    reading,
    registered,
    shape,
    told,
    total,
    versions,
)
from tests.support.memory import Memory, Period, day
from vee_spark.analysis.explain_trace import trace_days
from vee_spark.api import waiting
from vee_spark.rules.rulebook.loading import load_rulebook

MON, TUE, WED, THU, FRI = dates("2025-01-06", 5)


def history(status="E4", reason="Comms Fault", actual="A"):
    measured = intervals(MON, status=actual) + intervals(WED, status=actual)
    return measured + intervals(TUE, 0.3, status=status, reason=reason)


def adopted(*known, rows=None, rules="mhhs", **overrides):
    store = Memory(rules, **overrides)
    store.ingest(registered(MON), shape(MON, days=5), *known)
    store.adoption = store.adopt(rows or history())
    store.reconcile()
    return store


def test_a_day_is_published_with_its_own_status_and_reason():
    store = adopted()
    assert store.day("m", TUE) == [Period(Decimal("0.3"), "E4", "adopted", "Comms Fault")] * 48
    assert store.day("m", MON) == [Period(Decimal("0.5"), "A", "measured", "")] * 48
    assert (store.findings(), store.recomputed(), len(store.passes)) == ([], [], 1)
    assert sorted((one.method, one.periods) for one in store.tally.methods) == [("adopted", 48), ("measured", 96)]


@pytest.mark.parametrize(
    ("status", "reason", "published"),
    [("EA7", "their words", "EA7"), ("estimated", "", "E"), ("actual", "Missing", "A"), ("ze2", "LTV", "ZE2")],
)
def test_any_flag_is_kept(status, reason, published):
    period = adopted(rows=history(status, reason)).day("m", TUE)[0]
    assert (period.status, period.reason) == (published, reason)


@pytest.mark.parametrize(
    "known",
    [
        midnights(MON, 100, 124, 148, 172),
        midnights(MON, 100, 110, 120, 130),
        intervals(TUE, 0.9),
        intervals(MON, 99),
        daily(TUE, 30),
        decision("edit", MON, THU, 0.1),
        decision("adjust", MON, THU, 500),
        decision("reject", MON, THU),
        event("opt-out", MON),
    ],
)
def test_it_stands_whatever_was_already_known(known):
    store = adopted(known)
    assert [told(store, date) for date in (MON, TUE)] == ["48×0.5 measured", "48×0.3 adopted"]
    assert [row for row in store.findings() if row["state"] == "open"] == []


def test_a_value_above_our_limit_is_published_as_given():
    store = adopted(rows=intervals(MON, status="A", but={1: 70}))
    assert (told(store, MON), store.findings()) == ("1×70 measured, 47×0.5 measured", [])


@pytest.mark.parametrize(
    ("later", "tuesday"),
    [
        (intervals(TUE, 0.9), "48×0.9 measured"),
        (intervals(TUE, 0.9, but=gap(2, 48)), "1×0.9 measured, 47×0.2 method-8"),
        (midnights(TUE, 100, 112), "48×0.25 method-2"),
        (midnights(MON, 100, None, None, 160), "48×0.25 method-3"),
        (daily(TUE, 12), "48×0.25 method-2"),
        (decision("reject", TUE, WED), "48×0.2 method-8"),
        (decision("edit", TUE, f"{TUE}T00:30", 1), "1×1 edited, 47×0.2 method-8"),
    ],
)
def test_what_comes_later_and_bears_on_it_has_it_settled_by_our_rules(later, tuesday):
    store = adopted().run(later)
    assert told(store, TUE) == tuesday
    assert (versions(store, MON), store.recomputed()) == ([1], [])


@pytest.mark.parametrize(
    "later",
    [
        intervals(THU),
        midnights(THU, 100, 124),
        intervals(TUE, "n/a"),
        intervals(WED, 0.6),
        shape(TUE, 0.7),
        event("vacant", MON),
        decision("accept", TUE, WED, check="alarm"),
        reading(TUE, 100),
    ],
)
def test_what_does_not_bear_on_it_leaves_it(later):
    store = adopted().run(later)
    assert (told(store, TUE), store.recomputed()) == ("48×0.3 adopted", [])


def test_what_was_known_is_no_news_when_it_comes_again():
    known = midnights(TUE, 100, 112)
    store = adopted(known, intervals(TUE, 0.25)).run(known + reading(FRI, 160), intervals(TUE, 0.25, source="DCC"))
    assert told(store, TUE) == "48×0.3 adopted"


def test_it_is_the_time_of_receipt_that_counts():
    store = adopted()
    store.run(midnights(TUE, 100, 112), received_at=f"{WED}T01:00")
    assert told(store, TUE) == "48×0.3 adopted"


def test_news_on_one_day_of_an_advance_shares_it_again_over_the_others():
    """Of an advance of 72, Monday is corrected to 28.8 and Wednesday has 24, which leaves 19.2."""
    store = adopted(midnights(MON, 100, None, None, 172)).run(intervals(MON, 0.6))
    assert told(store, TUE) == "48×0.4 method-3"


def test_its_actual_values_are_measured_ones_for_every_rule():
    store = adopted().run(midnights(MON, 100, 112))
    assert (told(store, MON), found(store, "mar-daily")) == ("48×0.25 method-2", [(MON, "open")])

    ireland = adopted(rows=intervals(MON, status="VVAK"), rules="esbn")
    ireland.settle(last=TUE)
    assert told(ireland, TUE) == "48×0.5 like-day"


def test_a_theft_adjustment_outlasts_readings_and_measured_data():
    store = adopted(rows=history("E2", "Adjustment")).run(intervals(TUE, 0.1), midnights(TUE, 100, 104.8))
    assert store.day("m", TUE) == [Period(Decimal("0.3"), "E2", "adopted", "Adjustment")] * 48
    assert [row["milliwh"] for row in store.findings("measured-after-edit")] == [9_600_000]


def test_an_adjustment_takes_nothing_from_the_rest_of_its_advance():
    """The meter moved 24 in the two days, so Monday takes half, as it would beside our own adjustment."""
    rows = intervals(MON, 0.1, status="E8") + intervals(TUE, 2, status="E2", reason="Adjustment")
    store = adopted(rows=rows).run(midnights(MON, 100, None, 124))
    assert [total(store, date) for date in (MON, TUE)] == [12, 96]


@pytest.mark.parametrize(
    ("later", "tuesday"),
    [
        (decision("add", TUE, WED, 4.8), "48×0.4 adjusted"),
        (decision("adjust", TUE, WED, 4.8), "48×0.1 adjusted"),
        (decision("edit", TUE, f"{TUE}T00:30", 1), "1×1 edited, 47×0.3 adopted"),
        (decision("reject", TUE, WED), "48×0.2 method-8"),
    ],
)
def test_a_later_decision_beats_an_adjustment(later, tuesday):
    assert told(adopted(rows=history("E2", "Adjustment")).run(later), TUE) == tuesday


def test_an_irish_estimate_is_smeared_only_once_a_later_reading_bears_on_it():
    rows = history("VEST", "", actual="VVAK")
    known = adopted(midnights(TUE, 100, 136), rows=rows, rules="esbn")
    known.reconcile("2025-02-01")
    assert told(known, TUE) == "48×0.3 adopted"
    later = adopted(rows=rows, rules="esbn").run(midnights(TUE, 100, 136), as_of="2025-02-01")
    assert told(later, TUE) == "48×0.75 smeared"


def test_a_later_adoption_replaces_an_earlier_and_a_withdrawal_undoes_it():
    store = adopted()
    second = store.adopt(intervals(MON, 0.4, status="E2"))
    store.settle()
    assert told(store, MON) == "48×0.4 adopted"
    store.withdraw(second)
    store.settle()
    assert told(store, MON) == "48×0.5 measured"
    store.withdraw(store.adoption)
    store.settle()
    assert (told(store, TUE), store.current("adopted")) == ("48×0.2 method-8", [])


def test_what_a_day_lacks_is_estimated_with_a_finding():
    store = adopted(rows=intervals(MON, status="A", but={47: None, 48: {"kwh": 0, "status": "missing"}}))
    assert told(store, MON) == "46×0.5 measured, 2×0.2 method-8"
    assert [(row["name"], row["milliwh"]) for row in store.findings()] == [("adopted-in-part", 400_000)]


def test_before_go_live_only_adopted_days_are_owed():
    others = registered("2024-01-01", meter="n") + registered(THU, meter="new")
    old = reading("2024-03-01", 5, meter="n")
    store = adopted(others, old, intervals(MON, "n/a", meter="n"), settle_from=THU)
    store.adopt(intervals(WED, status="A", meter="new"))
    store.run(intervals(THU))
    owed = [(meter, date) for meter, _, date in store.days()]
    assert owed == [("m", MON), ("m", TUE), ("m", WED), ("m", THU), ("n", THU), ("new", WED), ("new", THU)]
    assert (store.findings(), store.recomputed()) == ([], [])


def test_data_from_before_go_live_serves_as_reference():
    store = Memory("esbn", settle_from=TUE).run(registered("2024-01-01"), intervals(MON, 0.7), last=TUE)
    assert (told(store, MON), told(store, TUE)) == (None, "48×0.7 like-day")


def test_an_adopted_day_past_its_final_run_is_frozen():
    store = Memory(final_after_days=3)
    store.adopt(history())
    store.settle("2025-02-01")
    store.run(intervals(TUE, 0.9))
    assert (told(store, TUE), found(store, "frozen")) == ("48×0.3 adopted", [(TUE, "open")])
    assert store.recomputed() == []


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (intervals(MON), "It has no statuses"),
        (midnights(MON, 1, 2), "rows of the kind reading"),
        ([{"meter": "m", "start": MON, "end": f"{MON}T01:00", "kwh": 1, "status": "A"}], "values of 60 minutes"),
    ],
)
def test_a_file_that_cannot_be_published_as_it_is_is_refused(rows, cause):
    with pytest.raises(AssertionError, match=cause):
        Memory().adopt(rows)


def test_a_correction_back_to_what_was_known_does_not_bring_the_estimate_back():
    store = adopted(intervals(TUE, 0.9)).run(intervals(TUE, 0.6)).run(intervals(TUE, 0.9, source="DCC"))
    assert told(store, TUE) == "48×0.9 measured"


def test_our_adjustment_is_laid_over_the_adopted_values():
    """Were the day reopened, it would take the 52 kWh that the others leave of the advance."""
    store = adopted(midnights(MON, 100, None, None, 200)).run(decision("add", TUE, WED, 4.8))
    assert told(store, TUE) == "48×0.4 adjusted"


def test_an_addition_that_both_systems_were_given_counts_once():
    """96 kWh over four days is 0.5 a period. They had put it on the first three."""
    rows = intervals(MON, 1, days=3, status="E2", reason="Adjustment")
    store = adopted(intervals(MON, days=4), decision("add", MON, FRI, 96), rows=rows)
    assert [total(store, date) for date in (MON, THU)] == [48, 48]
    assert total(store.run(decision("add", MON, TUE, 4.8)), MON) == 52.8


def test_the_month_of_go_live_is_reported_if_it_fails_and_its_measured_days_stay():
    readings = midnights("2025-01-01", *(round(100.001 + 24 * n, 3) for n in range(32)))
    rows = intervals("2025-01-01", 0.3, status="E4")
    store = adopted(registered("2025-01-01"), readings, intervals("2025-01-02", days=30), rows=rows)
    assert (found(store, "mar-monthly"), told(store, MON)) == ([("2025-01-01", "open")], "48×0.5 measured")


def test_the_frozen_days_of_a_parallel_run_give_way_at_the_cut_over():
    store = Memory(final_after_days=5).run(registered(MON), intervals(MON, 0.9, days=4))
    store.settle("2025-02-01")
    store.adopt(history())
    store.rulebook = load_rulebook("mhhs", final_after_days=5, settle_from=FRI)
    store.settle()
    assert [told(store, date) for date in (MON, TUE, THU)] == ["48×0.5 measured", "48×0.3 adopted", None]
    assert store.recomputed() == []


def test_a_day_past_its_final_run_is_first_published_as_given_whatever_came_since():
    store = Memory(final_after_days=3)
    store.ingest(registered(MON))
    store.adopt(history())
    store.run(intervals(TUE, 0.9), as_of="2025-02-01")
    assert told(store, TUE) == "48×0.3 adopted"
    store.run(intervals(THU))
    assert (told(store, TUE), found(store, "frozen"), store.recomputed()) == ("48×0.3 adopted", [(TUE, "open")], [])


def test_a_corrected_export_undoes_nothing_on_the_days_that_it_repeats():
    store = adopted().run(decision("edit", TUE, f"{TUE}T00:30", 1), intervals(MON, 0.6))
    store.adopt(history() + intervals(MON, status="A", meter="n"))
    assert store.settle()["revised_days"] == 0
    assert [told(store, date) for date in (MON, TUE)] == ["48×0.6 measured", "1×1 edited, 47×0.2 method-8"]


def test_explain_says_whether_the_day_stands():
    store = adopted().run(intervals(WED, 0.6))
    tuesday, wednesday = trace_days(store.batch(), day(THU), "m", day(TUE), day(WED))
    assert [one["notices"][0]["note"][:9] for one in (tuesday, wednesday)] == ["It stands", "Data or a"]
    assert [(arrival["chosen"], arrival["failed"]) for arrival in tuesday["arrived"]] == [
        (tuesday["arrived"][0]["periods"], [])
    ]


def test_dates_between_the_adopted_ones_and_go_live_are_named():
    store = adopted(settle_from="2025-01-11")
    assert "Nothing is adopted for 2025-01-09 to 2025-01-10" in waiting.notes(store.ledger, store.rulebook)[0]
