"""Cases exactly on the edge of a month, a registration, a run of advances or a smear."""

import numpy as np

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
)
from tests.support.memory import Memory, day
from vee_spark.model.calendar import NO_END, instant_text
from vee_spark.rules.engine.engine import settle
from vee_spark.rules.engine.trace import Trace

MON, TUE, WED, THU, FRI = dates("2025-01-06", 5)
FEBRUARY = "2025-02-01"
LATER = {"received_at": "2025-03-05T06:00:00Z", "as_of": "2025-03-05"}


def deemed(store):
    return [row["milliwh"] / 10**6 for row in store.current("reading") if row["state"] == "deemed"]


def incoming(*inputs):
    """We take the meter over on Monday, and first read it on Wednesday."""
    change = event("change-of-data-service", MON, value="incoming")
    return Memory().run(registered(MON), shape(MON, days=14), change, *inputs, first=MON, **LATER)


def test_the_oldest_month_of_the_history_counts_against_a_bill():
    store = Memory("malaysia", months={"hold_history_months": 1})
    store.run(registered("2025-01-31"), intervals("2025-01-31", 0.1), intervals(FEBRUARY, 0.5), **LATER)
    assert store.months()["m", "2025-02"][2] == "hold"  # five times January's use a day


def test_the_oldest_month_of_the_history_counts_against_a_large_consumer():
    store = Memory("malaysia", stage={"implausible-month": {"history_months": 1}})
    standing = registered("2025-01-31", consumer="large")
    store.run(standing, intervals("2025-01-31", 0.1), intervals(FEBRUARY, 0.5), **LATER)
    assert found(store, "implausible-month") == [(FEBRUARY, "open")]


def test_a_month_is_bounded_by_readings_five_minutes_after_its_midnights():
    times = ["2025-02-01T00:05:00Z", "2025-03-01T00:05:00Z"]
    readings = reading(times[0], 100) + reading(times[1], 100 + 28 * 24)
    store = Memory().run(registered(FEBRUARY), intervals(FEBRUARY, days=29), readings, **LATER)
    (month,) = (row for row in store.current("reconciliation") if row["name"] == "mar-monthly")
    assert [instant_text(month["starts"]), instant_text(month["ends"]), month["state"]] == [*times, "passed"]


def test_a_failed_month_drops_the_estimates_of_the_very_first_method_too():
    """The month sums to 672 kWh against 700. With its measured values gone, Method 0's day lacks every period."""
    values = intervals(FEBRUARY, days=28, but=gap(1))
    readings = reading(FEBRUARY, 100) + reading("2025-03-01", 800)
    store = Memory().run(registered(FEBRUARY), shape(FEBRUARY, days=28), values, daily(FEBRUARY, 24), readings, **LATER)
    assert found(store, "mar-monthly") == [(FEBRUARY, "open")]
    assert told(store, FEBRUARY) == "48×0.5 method-2"


def test_a_total_of_zero_is_shared_by_the_shape_and_told_as_an_addition():
    store = Memory().run(registered(MON), shape(MON), intervals(MON), **LATER)
    store.run(decision("adjust", MON, TUE, 0), **LATER)
    assert store.current("day")[0]["labels"][0].split("|")[1:4] == ["adjusted", "Adjustment", "published"]
    trace = Trace()
    settle(store.batch(), day(LATER["as_of"]), trace)
    assert trace.estimated[-1].estimate.formula.startswith("was + ")


def test_a_registration_that_starts_as_a_date_ends_is_not_that_dates():
    store = Memory().run(registered(TUE, WED) + registered(THU), intervals(MON, days=4), **LATER)
    batch = store.batch()
    starts = batch.calendar.midnight([day(date) for date in (MON, TUE, WED, THU)])
    which, in_force = batch.registrations.during(np.zeros(4, int), starts, starts + 86_400)
    assert (which.tolist(), in_force.tolist()) == ([0, 0, 0, 1], [False, True, False, True])


def test_a_register_of_nine_digits_rolls_over():
    store = Memory().run(registered(MON, digits=9), shape(MON), midnights(MON, 999_999_990, 14), **LATER)
    assert told(store, MON) == "48×0.5 method-2"  # 10 + 14 kWh


def test_method_5_never_counts_the_dates_own_advance():
    store = Memory(methods=["method-5"]).run(registered(MON), shape(MON, days=8), daily(MON, *[24] * 7, 48), **LATER)
    assert told(store, "2025-01-13") == "48×0.5 method-5"


def test_a_period_advance_wins_over_daily_values_that_start_with_it_when_deeming_backwards():
    store = incoming(reading(WED, 100) + reading("2025-01-12", 148), daily(WED, 20, 20))
    assert deemed(store) == [100 - 2 * 12]


def test_deeming_backwards_takes_the_first_seven_daily_advances_and_not_the_eighth():
    store = incoming(midnights(WED, *range(100, 185, 12), 280))
    assert deemed(store) == [100 - 2 * 12]


def test_no_reading_is_deemed_for_a_change_that_has_one_just_before_midnight():
    time = "2025-01-10T23:57:00Z"
    readings = midnights(MON, 100, None, 124) + reading(time, 150)
    change = event("change-of-supplier", time, value="outgoing")
    assert deemed(Memory().run(registered(MON), shape(MON, days=6), readings, change, **LATER)) == []


def test_a_smear_stands_though_the_next_one_opens_as_it_closes_and_their_reference_changes():
    store = Memory("esbn").run(registered(MON), intervals(MON), midnights(TUE, 124, 160, 196), **LATER)
    store.run(intervals(MON, but={1: 5}), received_at="2025-03-06T06:00:00Z", as_of="2025-03-06")
    assert told(store, TUE) == told(store, WED) == "48×0.75 smeared"  # 36 kWh each


def test_a_span_that_waits_with_no_withheld_reading_is_not_settled_again_every_day():
    store = Memory("esbn").run(registered(MON), intervals(MON), midnights(MON, 100, 124), last=TUE, **LATER)
    assert [row["state"] for row in store.current("reconciliation") if row["name"] == "smear"] == ["no-later-reading"]
    assert not [row for row in store.current("watch") if row["ends"] == NO_END]


def test_an_advance_that_ends_as_a_date_starts_is_history_against_its_zero_daily_value():
    store = Memory().run(registered(MON), shape(MON, days=2), midnights(MON, 100, 124), daily(TUE, 0), **LATER)
    assert found(store, "reading") == [(TUE, "open")]


def test_a_valid_zero_advance_over_the_same_date_explains_a_zero_daily_value():
    store = Memory().run(registered(MON), shape(MON, days=2), midnights(TUE, 100, 100), daily(MON, 24, 0), **LATER)
    assert found(store, "reading") == []


def test_one_reading_alone_bounds_no_month():
    values = intervals(FEBRUARY, days=2)
    store = Memory().run(registered(FEBRUARY), values, reading("2025-02-01T00:03:00Z", 100), **LATER)
    assert store.current("reconciliation") == []
