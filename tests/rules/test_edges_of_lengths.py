"""The limits in judging a length from stamps (C11), each from both sides."""

import datetime as dt

import pytest

from tests.support.cases import dates, decision, found, intervals, registered, told
from tests.support.memory import Memory
from vee_spark.rules.inputs.period_lengths import Basis, judge_lengths

MON, TUE = dates("2025-01-06", 2)
DAY = 1440
SURE, LONG, FEW, MISFIT = Basis.SURE, Basis.LONG_BY_STAMPS, Basis.FEW_STAMPS, Basis.MISFIT


def stamped(minutes, column="start"):
    """A value at each of some minutes after Monday's midnight."""
    times = (dt.datetime.fromisoformat(MON) + dt.timedelta(minutes=minute) for minute in minutes)
    return [{"meter": "m", column: time.isoformat(), "kwh": 1} for time in times]


def steps(minutes, count, first=0):
    return list(range(first, first + minutes * count, minutes))


def judged(*deliveries, **registration):
    """The length and the basis of the last delivery's values on its last date."""
    store = Memory().run(registered(MON, **registration), intervals(MON, meter="other"))
    for minutes in deliveries:
        store.ingest(stamped(minutes))
    batch = store.batch()
    lengths = judge_lengths(batch)
    rows = batch.intervals
    last = max(range(len(rows)), key=lambda row: (rows.attempt[row], rows.date[row]))
    return lengths.minutes[last], lengths.basis[last]


@pytest.mark.parametrize(
    ("deliveries", "expected"),
    [
        # Half a day of half hours is a delivery of its own length. Less corrects the quarter hours.
        ([steps(15, 96), steps(30, 24)], (30, SURE)),
        ([steps(15, 96), steps(30, 23)], (15, FEW)),
        # Two deliveries make one series if together they fill 18 hours.
        ([steps(30, 36, first=15), steps(30, 36)], (15, SURE)),
        ([steps(30, 35, first=15), steps(30, 36)], (30, SURE)),
        # A step is the usual one if over half of the steps are that long.
        ([[0, 60, 120, 210]], (30, FEW)),
        ([[0, 60, 120, 210, 330]], (30, SURE)),
        # With no usual step, two stamps inside periods show a short one, if they are a third of all.
        ([[0, 15, 45, 90, 150, 240]], (15, FEW)),
        ([[0, 15, 45, 90, 150, 240, 360]], (30, SURE)),
        ([[0, 15, 60]], (30, SURE)),
        # A long step must be kept up for 18 hours, and for three stamps.
        ([steps(60, 18)], (60, LONG)),
        ([steps(60, 17)], (30, FEW)),
        ([steps(60, 3)], (30, FEW)),
        ([steps(60, 2)], (30, SURE)),
        ([steps(480, 3)], (480, LONG)),
        ([steps(720, 2)], (30, SURE)),
        # Three such stamps are totals even beside a full day of half hours.
        ([steps(30, 48), steps(480, 3)], (480, LONG)),
        # A short step is sure once it fills 18 hours, here in pieces that are each too brief.
        ([steps(15, 36), steps(15, 35, first=540)], (15, FEW)),
        ([steps(15, 36), steps(15, 36, first=540)], (15, SURE)),
        ([steps(15, 96), steps(15, 36), steps(15, 35, first=540)], (15, FEW)),
        ([steps(15, 96), steps(15, 36), steps(15, 36, first=540)], (15, SURE)),
        # A few half hours are sure, and so is a whole day of them in pieces.
        ([steps(30, 5, first=60)], (30, SURE)),
        ([steps(30, 20), steps(30, 20, first=600)], (30, SURE)),
    ],
)
def test_each_limit(deliveries, expected):
    assert judged(*deliveries) == expected


def test_a_stamp_beside_daily_totals_is_no_daily_total():
    store = Memory().run(registered(MON), stamped([0, DAY, 2 * DAY, 3 * DAY + 600]) + intervals(MON, meter="other"))
    assert [store.day("m", date)[20].method for date in dates(MON, 4)] == ["shared-total"] * 3 + ["measured"]


def test_half_hours_beside_a_day_of_hours_stay_half_hours():
    assert judged(steps(60, 24) + steps(30, 2, first=DAY + 60)) == (30, SURE)


@pytest.mark.parametrize(("minutes", "expected"), [(15, (15, SURE)), (30, (30, MISFIT))])
def test_stamps_may_be_as_close_as_the_registered_length_and_no_closer(minutes, expected):
    assert judged(steps(15, 96), period_minutes=minutes) == expected


def test_uneven_stamps_that_are_all_inside_periods_show_no_length():
    assert judged([15, 45, 105, 195], period_minutes=60) == (60, SURE)


def test_a_stated_length_may_be_the_registered_one():
    store = Memory()
    store.ingest(registered(MON, period_minutes=30), intervals(MON), period_minutes=30)
    assert not store.run().findings()


@pytest.mark.parametrize(("column", "first", "period"), [("start", 0, "01:30"), ("end", 30, "01:00")])
def test_a_malaysian_stamp_half_way_between_boundaries_goes_to_the_later(column, first, period):
    minutes = [75 if minute == 90 else minute for minute in steps(30, 48, first)]
    store = Memory("malaysia").run(registered(MON, consumer="large"), stamped(minutes, column))
    (finding,) = store.findings("time-tolerance")
    assert finding["starts"] == store.rulebook.calendar.instant(f"{MON}T{period}")


def test_a_value_that_came_twice_stays_rejected_when_it_comes_once_more():
    first = intervals(MON)[:1]
    store = Memory().run(registered(MON), intervals(MON) + first).run(decision("reject", MON, f"{MON}T00:30"))
    assert store.run(first).day("m", MON)[0].method != "measured"


def test_an_estimate_that_came_with_a_conflict_does_not_end_it():
    rows = intervals(MON) + intervals(MON, 1)[:1] + intervals(MON, 2, status="estimated")[:1]
    store = Memory().run(registered(MON), rows)
    assert (told(store, MON), found(store, "conflict")) == ("1×2 as-received, 47×0.5 measured", [(MON, "open")])
