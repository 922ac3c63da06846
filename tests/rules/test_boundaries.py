"""Cases exactly on a rule's edge, and at the seam between one channel and the next."""

import pytest

from tests.support.cases import daily, dates, event, found, gap, intervals, midnights, reading, registered, shape, told
from tests.support.memory import Memory, day
from vee_spark.rules.common.months import billing_month

MON, TUE, WED, THU, FRI = dates("2025-01-06", 5)


@pytest.mark.parametrize("first_zero", [daily(MON, 0, 5), midnights(MON, 100, 100)], ids=["daily", "readings"])
@pytest.mark.parametrize(("again", "valid"), [("2025-04-06", True), ("2025-04-07", False)])
def test_a_valid_zero_explains_a_daily_zero_for_90_days(first_zero, again, valid):
    store = Memory().run(registered(again), first_zero, daily(again, 0))
    assert found(store, "reading") == ([] if valid else [(again, "open")])


@pytest.mark.parametrize(("kwh", "valid"), [(0.999, True), (1, False)])
def test_intervals_explain_a_daily_zero(kwh, valid):
    assert bool(Memory().run(daily(MON, 5, 0), intervals(TUE, 0, but={1: kwh})).findings("reading")) != valid


def test_three_readings_start_a_chain_only_if_each_follows_the_last():
    store = Memory().run(midnights(MON, 100, 110, 120, 20, 30, 25))
    assert len(store.findings("reading")) == 3 and not store.findings("new-chain")


def test_readings_beat_a_daily_value():
    store = Memory().run(intervals(MON), midnights(MON, 100, 124), daily(MON, 48))
    assert told(store, MON) == "48×0.5 measured"


@pytest.mark.parametrize("rules", ["esbn", "malaysia"])
def test_a_gap_borrows_nothing_from_the_channel_beside_it(rules):
    ends = {1: {"flags": "power-on"}, 48: {"flags": "power-off"}}
    values = (
        intervals(MON, meter="a", but=ends) + intervals(MON, but=gap(1) | gap(48)) + intervals(MON, meter="z", but=ends)
    )
    periods = Memory(rules).run(values).day("m", MON)
    assert not {periods[0].method, periods[47].method} & {"interpolation", "outage"}


@pytest.mark.parametrize(
    ("usual", "rest", "findings"),
    [
        (0.01, 1, []),
        (0.01, 1.001, ["large-rest"]),
        (0.43, 2.35, []),  # 22.56 / 48 × 5
        (0.43, 2.351, ["large-rest"]),
        (0.5, 0, []),
        (0.5, -0.001, ["negative-rest"]),
    ],
)
def test_a_rest_that_is_large_or_negative(usual, rest, findings):
    readings = midnights(MON, 100, round(100 + usual * 47 + rest, 3))
    store = Memory().run(registered(MON), intervals(MON, usual, but=gap(1)), readings)
    assert [f["name"] for f in store.findings()] == findings


@pytest.mark.parametrize(("closing", "fails"), [("2025-01-12T23:55:00", True), ("2025-01-12T23:54:59", False)])
def test_readings_within_five_minutes_of_midnights_a_week_apart_make_a_long_span(closing, fails):
    readings = reading(f"{MON}T00:05", 100.001) + reading(closing, 273.001)  # 3% more than measured
    assert bool(Memory().run(intervals(MON, days=7), readings).findings("mar-period")) == fails


def without_method_4():
    return Memory(methods=["method-5", "method-7", "method-8"])


def test_a_run_of_daily_advances_beats_a_period_advance_that_ended_the_day_before():
    sources = midnights("2025-01-03", 100, None, None, None, 292), daily(MON, 12, 12), shape(MON, days=3)
    assert told(without_method_4().run(registered(WED), *sources, last=WED), WED) == "48×0.25 method-7"


def test_a_period_advance_wins_a_tie_with_a_run():
    sources = midnights(MON, 100, None, 148), daily(MON, 12, 12), shape(MON, days=3)
    assert told(without_method_4().run(registered(WED), *sources, last=WED), WED) == "48×0.5 method-7"


def test_method_5_holds_when_a_period_advance_ends_with_its_seven_days():
    sources = midnights(MON, 100, None, 148), daily("2025-01-01", *[12] * 7), shape(WED)
    assert told(without_method_4().run(registered(WED), *sources, last=WED), WED) == "48×0.25 method-5"


def test_a_shape_that_totals_zero_scales_nothing():
    assert told(Memory().run(daily(MON, 12), shape(MON, 0, days=2), last=TUE), TUE) == "48×0 method-8"


def test_a_smart_meters_reading_is_deemed_backwards_from_its_first_daily_advances():
    change, readings = event("change-of-supplier", MON), midnights(WED, 100, 106, 124)
    store = Memory().run(registered(MON), shape(MON, days=4), readings, change, first=MON)
    assert [row["milliwh"] for row in store.current("reading")] == [76_000_000]  # two days at 12
    assert told(store, MON) == "48×0.25 method-3"


@pytest.mark.parametrize(
    ("advance", "as_of", "state"),
    [
        (23, "2025-01-18", "within-threshold"),
        (22.999, "2025-01-17", "too-recent"),
        (22.999, "2025-01-18", "awaiting"),
        (22.999, "2026-02-07", "awaiting"),
    ],
)
def test_why_a_span_is_not_smeared_yet(advance, as_of, state):
    store = Memory("esbn")
    store.ingest(intervals(MON), midnights(MON, 100, 124, 124 + advance))
    store.settle(as_of)
    assert [row["state"] for row in store.current("reconciliation") if row["name"] == "smear"] == [state]


def test_a_span_beside_a_smeared_one_waits_its_own_ten_days():
    store = Memory("esbn").run(registered(MON), intervals(MON), midnights(MON, 100, 124, 136), as_of="2025-01-18")
    store.run(reading(THU, 148), as_of="2025-01-18")
    assert [told(store, date) for date in (TUE, WED)] == ["48×0.25 smeared", "48×0.5 like-day"]


def test_no_span_crosses_a_break_in_the_register():
    readings = midnights("2025-01-04", 52, 76, 100, 124, 5, 29, 53)
    store = Memory("esbn").run(registered(MON), intervals(MON), intervals(WED, days=2), readings)
    assert [row["state"] for row in store.current("reconciliation") if row["name"] == "smear"] == ["register-break"]


@pytest.mark.parametrize(("high", "spikes"), [(2, 2), (3, 0)])
def test_a_spike_is_set_against_the_third_highest(high, spikes):
    store = Memory(extra_checks=["spike"], check={"spike": {"action": "fail"}})
    store.run(intervals(MON, but=dict.fromkeys(range(1, high + 1), 9)), shape(MON))
    assert sum(period.reason == "Invalid" for period in store.day("m", MON)) == spikes


def test_a_billing_month_starts_on_its_day():
    assert [billing_month(day(date), 7) for date in (MON, TUE)] == [day("2024-12-07"), day(TUE)]


def test_a_zero_while_disconnected_is_no_use():
    store = Memory(extra_checks=["use-while-disconnected"]).run(intervals(MON, 0), event("disconnected", MON))
    assert not store.findings("use-while-disconnected")


def test_a_date_is_owed_if_a_registration_covers_any_of_it():
    store = Memory().run(registered(MON, TUE) + registered(f"{WED}T12:00", THU), intervals(MON, days=4))
    assert [date for _, _, date in store.days()] == [MON, WED]


def test_a_registration_replaced_from_its_own_start_leaves_nothing():
    store = Memory().run(registered(MON, segment="A"), intervals(MON)).run(registered(MON, segment=""))
    assert not store.findings()
