"""Promise 4: data fed in pieces, with a run after each, ends where one run over all of it does."""

import pytest
from hypothesis import given

from tests.support.cases import daily, dates, event, found, intervals, midnights, reading, registered, shape, told
from tests.support.histories import RULEBOOKS, deliver, few, history, seeds
from tests.support.memory import Memory
from vee_spark.model.results import FACTS, ResultKind


def nothing_to_recompute(store):
    rows = [(r["kind"], r["meter"], str(r["date"]), r["name"], r["withdrawn"], r["text"]) for r in store.recomputed()]
    assert not rows, f"after run {store.plan.run.id}: {rows[:4]}"


def standing(store):
    """Every fact but the watches, which only say when to look again."""
    facts = (row for kind in FACTS if kind != ResultKind.WATCH for row in store.current(kind))
    return {(r["meter"], r["direction"], str(r["date"]), r["kind"], r["key"], r["digest"], r["text"]) for r in facts}


def check_equals_from_scratch(case):
    in_pieces, at_once = deliver(case, runs=True, after_run=nothing_to_recompute), deliver(case, runs=False)
    assert not sorted(standing(in_pieces) ^ standing(at_once))[:4]
    assert in_pieces.plan.run.open_findings == sum(row["state"] == "open" for row in in_pieces.findings())
    assert in_pieces.plan.run.unfilled == sum(row["unfilled"] for row in in_pieces.current("day"))


@pytest.mark.parametrize("rules", RULEBOOKS)
@few
@given(seed=seeds)
def test_pieces_end_where_one_run_does(rules, seed):
    check_equals_from_scratch(history(seed, rules))


@pytest.mark.parametrize("rules", ["mhhs", "esbn"])
@few
@given(seed=seeds)
def test_with_derived_shapes_smears_and_frozen_days_a_recomputation_publishes_nothing(rules, seed):
    deliver(history(seed, rules, binding=True), runs=True, after_run=nothing_to_recompute)


def test_a_history_whose_last_delivery_corrects_the_shapes_of_a_deemed_reading():
    check_equals_from_scratch(history(220, "mhhs", meters=2))


MON, TUE, WED = dates("2025-01-06", 3)


def test_an_old_day_keeps_its_check_meters_value_when_a_new_day_is_estimated():
    main = registered(MON, consumer="large", check_meter="c") + registered(MON, meter="c")
    store = Memory("malaysia").run(main, intervals(MON, 0.7, days=3, meter="c"), intervals(TUE), reading(MON, 1))
    store.run(reading("2025-01-10", 90))
    assert told(store, MON) == "48×0.7 check-meter"


def test_data_from_before_a_registration_does_not_count_against_never_sent():
    store = Memory(extra_checks=["never-sent"], check={"never-sent": {"longest_days": 3}})
    store.run(registered(WED), intervals(MON), last="2025-01-13")
    assert found(store, "never-sent") == [("2025-01-11", "open")]


def test_a_channel_with_data_on_its_first_registered_date_has_sent():
    store = Memory(extra_checks=["never-sent"], check={"never-sent": {"longest_days": 3}})
    store.run(registered(MON), intervals(MON), last="2025-01-13")
    assert found(store, "never-sent") == []


def test_a_later_reading_can_condemn_the_first():
    store = Memory().run(registered("2025-01-01"), intervals("2025-01-01"), reading(MON, 900))
    store.run(midnights(TUE, 100, 110, 120))
    assert found(store, "reading") == [("2025-01-05", "open")]


def test_a_run_with_to_leaves_the_later_dates_of_a_newly_registered_channel_to_the_next():
    store = Memory().run(intervals(MON, days=3)).run(registered(WED), last=MON)
    store.settle()
    assert [date for _, _, date in store.days()] == [WED]


def test_a_first_registration_speaks_for_the_readings_and_events_before_it():
    store = Memory().run(registered(WED), intervals(MON), midnights(MON, 99_990, 14), event("alarm", MON, meter="n"))
    assert found(store, "reading")
    store.run(registered(WED, digits=5) + registered(WED, meter="n"), intervals(WED))
    assert not found(store, "reading") and found(store, "alarm") == [(MON, "open")]


def test_time_alone_gives_a_waiting_span_no_new_version():
    store = Memory("esbn").run(registered(MON), intervals(MON), midnights(MON, 100, 124, 136), as_of=WED)
    store.settle("2025-02-01")
    nothing_to_recompute(store)


def test_a_cut_off_that_is_moved_to_before_a_days_first_publication_thaws_it():
    """Monday was first published on Wednesday, so it was in no final run that came on Tuesday."""

    def cutoff(final):
        return [{"date": MON, "run_type": "RF", "cutoff": final}]

    store = Memory().run(registered(MON), intervals(MON), cutoff("2025-01-10"), as_of=WED)
    store.run(intervals(MON, 1), as_of="2025-01-11")
    assert told(store, MON) == "48×0.5 measured"
    store.run(cutoff(TUE))
    assert told(store, MON) == "48×1 measured"
    nothing_to_recompute(store)


def test_a_registration_from_midnight_bears_on_the_advance_that_closes_then():
    """Wednesday's reading is now of another meter, so Tuesday has no advance of 24 kWh."""
    store = Memory().run(registered(MON, serial="A"), shape(MON, days=3), midnights(MON, 100, 112, 136))
    assert told(store, TUE) == "48×0.5 method-2"
    store.run(registered(WED, serial="B"))
    assert told(store, TUE) == "48×0.25 method-4"  # as Monday's advance of 12 kWh


def test_a_zero_advance_among_new_dates_is_explained_by_a_zero_before_them():
    """The register stood still while the home was vacant, and does so again twelve days later."""
    days = dates(MON, 16)
    store = Memory().run(
        registered(MON),
        event("vacant", days[1], days[2]),
        intervals(MON, days=10),
        midnights(MON, 100, 124, *range(124, 124 + 9 * 24, 24)),
    )
    store.run(intervals(days[10], days=5), midnights(days[11], 340, 364, 388, 412, 412))
    assert not found(store, "reading")
    nothing_to_recompute(store)


def test_a_zero_advance_across_a_misread_is_explained_by_a_zero_two_months_before():
    days = dates("2025-01-01", 133)
    levels = [1000 + 24 * n - 24 * (n > 70) for n in range(131)]
    sent = intervals(days[0], days=70), intervals(days[71], days=59), midnights(days[0], *levels)
    store = Memory().run(registered(days[0]), shape(days[0], days=133), event("vacant", days[70], days[71]), *sent)
    store.run(reading(days[131], 5)).run(reading(days[132], levels[-1]))
    assert told(store, days[130]) == told(store, days[131]) == "48×0 method-3"
    nothing_to_recompute(store)


def test_a_zero_daily_value_is_held_against_values_from_months_before():
    """The value between them is above the limit, so only those show that the zero needs explaining."""
    days = dates("2024-11-01", 147)
    store = Memory().run(registered(days[0]), intervals(days[0], days=145), daily(days[0], *[24] * 10))
    store.run(intervals(days[145]), daily(days[145], 999_999)).run(intervals(days[146]), daily(days[146], 0))
    assert told(store, days[146]) == "48×0.5 measured"
    nothing_to_recompute(store)
