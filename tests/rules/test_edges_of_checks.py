"""Cases exactly on the edge of a check, a registration or an operator's decision."""

import pytest

from tests.support.cases import daily, dates, decision, found, intervals, midnights, reading, registered, shape, told
from tests.support.memory import Memory

MON, TUE, WED, THU = dates("2025-01-06", 4)


def test_a_zero_beside_a_negative_value_is_valid():
    periods = Memory().run(intervals(MON, but={1: 0, 2: -0.001}), shape(MON)).day("m", MON)
    assert [period.reason for period in periods[:2]] == ["", "Invalid"]


def test_a_decision_covers_the_data_that_came_with_it():
    def run(*names, kwh=0.5):
        decisions = [row for name in names for row in decision(name, MON, TUE, 0.3 if name == "edit" else "")]
        return Memory().run(registered(MON), intervals(MON, kwh), shape(MON), decisions)

    assert told(run("accept", kwh=61), MON) == "48×61 measured"
    assert told(run("reject"), MON) == told(run("accept", "reject"), MON) == "48×0.2 method-8"
    assert not found(run("edit"), "measured-after-edit")


def test_an_acceptance_may_end_with_the_months_last_day():
    values = intervals("2025-06-30") + intervals("2025-07-01", 9, days=2)
    store = Memory("malaysia").run(registered("2025-06-30"), values, decision("accept", "2025-07-01", "2025-07-03"))
    assert store.months()["m", "2025-07"][2] == "bill"


@pytest.mark.parametrize(("advance", "fails"), [(22.858, False), (22.857, True)])
def test_only_a_period_that_a_reading_cuts_widens_the_tolerance(advance, fails):
    """The periods give 24.25 to within 0.25, and 24 / 1.05 is 22.857…"""
    readings = reading(MON, 100.001) + reading(f"{TUE}T00:15", round(100.001 + advance, 3))
    assert bool(Memory().run(intervals(MON, days=2), readings).findings("mar-daily")) == fails


@pytest.mark.parametrize(("closing", "name"), [("11:59", "mar-daily"), ("12:00", "mar-period")])
def test_a_span_of_a_day_and_a_half_is_a_period(closing, name):
    store = Memory().run(intervals(MON, days=2), reading(MON, 100) + reading(f"{TUE}T{closing}", 136))
    assert {row["name"] for row in store.current("reconciliation")} - {"mar-monthly"} == {name}


def test_a_register_in_whole_kwh_may_be_one_out():
    assert told(Memory().run(intervals(MON, 0.04), midnights(MON, 100, 101)), MON) == "48×0.04 measured"


def test_a_switched_meter_with_only_a_total_keeps_its_readings_beside_one_with_bands():
    bands = [row for name in ("peak", "off-peak") for row in midnights(MON, 1, 2, meter="z", register=name)]
    store = Memory().run(registered(MON, profile_class="02"), shape(MON), midnights(MON, 100, 124), bands)
    assert told(store, MON) == "48×0.5 method-2"


@pytest.mark.parametrize(("kwh", "valid"), [(20, True), (20.001, False)])
def test_a_single_phase_may_draw_40_kw(kwh, valid):
    assert bool(Memory("malaysia").run(intervals(MON, but={9: kwh})).findings("maximum-demand")) != valid


def test_a_spike_stands_out_from_zeros():
    assert Memory(extra_checks=["spike"]).run(intervals(MON, 0, but={9: 7})).findings("spike")


@pytest.mark.parametrize(("before", "now", "odd"), [(1, 6, False), (1, 6.001, True), (6, 1, False), (6.001, 1, True)])
def test_high_or_low_needs_a_difference_above_its_least(before, now, odd):
    store = Memory(extra_checks=["high-low"], check={"high-low": {"least_history_days": 1}})
    assert bool(store.run(intervals(MON, 0, days=2, but={1: before, 49: now})).findings("high-low")) == odd


@pytest.mark.parametrize(("kwh", "stuck"), [(0.099, False), (0.1, True)])
def test_the_least_value_that_can_be_stuck(kwh, stuck):
    assert bool(Memory(extra_checks=["repeated-value"]).run(intervals(MON, kwh)).findings("repeated-value")) == stuck


def test_one_reading_is_something_sent():
    store = Memory(extra_checks=["never-sent"], check={"never-sent": {"longest_days": 1}})
    store.run(registered(MON) + registered(MON, meter="z"), reading(TUE, 100), first=MON, last=THU)
    assert [row["meter"] for row in store.findings("never-sent")] == ["z"]


def test_a_date_is_not_owed_for_a_registration_that_starts_as_it_ends():
    assert [date for _, _, date in Memory().run(registered(TUE), intervals(MON, days=2)).days()] == [TUE]


def test_a_date_is_owed_to_the_second_registration_when_the_first_ends_as_it_starts():
    store = Memory().run(registered(MON, TUE) + registered(f"{TUE}T12:00"), intervals(MON, days=2))
    assert [date for _, _, date in store.days()] == [MON, TUE]


def test_a_month_is_reconciled_by_the_daily_run_of_the_first_of_the_next():
    first, last = "2025-01-01", "2025-01-31"
    store = Memory().run(registered(first), intervals(first, 0.51, days=30), as_of=last)
    store.run(midnights(first, *range(100, 100 + 24 * 31, 24)), as_of=last)
    store.run(intervals(last, 0.51), reading("2025-02-01", 100 + 24 * 31), as_of="2025-02-01")
    assert found(store, "mar-monthly") == [(first, "open")]  # 2% high passes each day, and fails the month


def test_a_daily_zero_that_comes_a_run_later_is_explained_by_the_first():
    store = Memory().run(registered(MON), intervals(MON, 0), daily(MON, 0), shape(MON, days=20), last="2025-01-24")
    assert told(store.run(daily("2025-01-25", 0)), "2025-01-25") == "48×0 method-2"
