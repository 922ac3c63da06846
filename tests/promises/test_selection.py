"""A run gathers only what it needs."""

import pytest

from tests.support.cases import daily, dates, gap, intervals, midnights, reading, registered, shape, told
from tests.support.memory import Memory, day, of_kinds
from vee_spark.rules.rulebook.loading import shipped_names

DATES = dates("2025-04-02", 130)


def sent(first, count, meter, **more):
    level = 100 + 24 * first
    readings = midnights(DATES[first], *range(level, level + 24 * count + 1, 24), meter=meter)
    return intervals(DATES[first], days=count, meter=meter, **more), readings[first > 0 :]


def settled(rules, count):
    standing = registered(DATES[0], meter="a") + registered(DATES[0], meter="b")
    return Memory(rules).run(standing, *sent(0, count, "a"), *sent(0, count, "b"), as_of=DATES[count])


def gathered(store):
    """For each pass that settles, the dates of each meter's intervals."""
    passes = []
    for job, rows in store.passes:
        own = rows.filter(of_kinds(rows, "intervals")).group_by("meter").aggregate([("date", "min"), ("date", "max")])
        if not job.sums_only:
            passes.append({row["meter"]: (str(row["date_min"]), str(row["date_max"])) for row in own.to_pylist()})
    return passes


@pytest.mark.parametrize("rules", ["mhhs", "esbn", "malaysia"])
def test_a_meter_with_nothing_amiss_is_settled_in_one_pass_from_the_new_date_alone(rules):
    store = settled(rules, 20).run(*sent(20, 1, "a"), *sent(20, 1, "b"), as_of=DATES[21])
    assert gathered(store) == [dict.fromkeys("ab", (DATES[20], DATES[20]))]
    assert store.tally["new_days"] == store.tally["channel_days"] == 2


@pytest.mark.parametrize("rules", ["mhhs", "mhhs-plus", "esbn", "malaysia"])
def test_a_daily_run_settles_one_day(rules):
    """No as-of date is given: each run is on the day after its data, and April is not over.

    `esbn-2019` is left out, as a new day's zeros can condemn those of the eight days before it.
    """
    store = Memory(rules).run(registered(DATES[0]), *sent(0, 20, "m"))
    for n in (20, 21):
        store.run(*sent(n, 1, "m"))
        assert store.plan.run.as_of == day(DATES[n + 1])
        assert (store.tally["channel_days"], store.tally["new_days"], store.tally["revised_days"]) == (1, 1, 0)


@pytest.mark.parametrize("rules", shipped_names())
def test_late_data_gathers_only_its_own_meter(rules):
    store = settled(rules, 20).run(intervals(DATES[15], 0.51, meter="b"), as_of=DATES[20])
    assert {meter for one in gathered(store) for meter in one} == {"b"}
    assert store.tally["revised_days"] == 1


@pytest.mark.parametrize(("rules", "reach"), [("mhhs", 0), ("esbn", 90 + 7)])
def test_an_estimate_gathers_only_the_intervals_in_its_reach(rules, reach):
    store = Memory(rules).run(registered(DATES[0]), *sent(0, 100, "m"), as_of=DATES[100])
    store.run(*sent(100, 1, "m", but=gap(10, 20)), as_of=DATES[101])
    assert min(one["m"][0] for one in gathered(store)) >= DATES[100 - reach]


def test_settling_one_date_again_gathers_that_date():
    store = settled("mhhs", 20)
    store.settle(DATES[20], first=DATES[10], last=DATES[10])
    assert {dates for one in gathered(store) for dates in one.values()} == {(DATES[10], DATES[10])}


def test_a_first_run_of_one_date_gathers_that_date():
    store = Memory()
    store.ingest(registered(DATES[0]), *sent(0, 20, "m"))
    store.settle(DATES[20], first=DATES[10], last=DATES[10])
    assert {dates for one in gathered(store) for dates in one.values()} == {(DATES[10], DATES[10])}


def test_method_4_is_settled_again_for_its_farthest_advance_and_for_none_beyond():
    """Saturday 18 January takes the mean of the 4th, 11th, 25th and 1 February."""
    known = daily("2025-01-04", *[24] * 14), daily("2025-01-19", *[24] * 14)
    store = Memory().run(registered("2025-01-04"), shape("2025-01-04", days=30), *known, as_of="2025-02-02")
    assert told(store, "2025-01-18") == "48×0.5 method-4"
    assert store.run(daily("2025-02-02", 24), as_of="2025-02-03").tally["channel_days"] == 1
    store.run(daily("2025-02-01", 48), as_of="2025-02-03")
    assert told(store, "2025-01-18") == "48×0.625 method-4"  # (3 × 24 + 48) / 4 / 48


def test_a_meter_that_is_read_every_four_weeks_does_not_slide_back_a_month_with_each_pass():
    first, standing = DATES[0], registered(DATES[0], meter_type="non-smart")
    earlier = [row for n in range(0, 99, 28) for row in reading(DATES[n], 100 + 24 * n)]
    store = Memory().run(standing, shape(first, days=113), earlier, last=DATES[110], as_of=DATES[111])
    store.run(reading(DATES[112], 100 + 24 * 112), as_of=DATES[112])
    # The reading of 23 July closes a span from 25 June. June is reconciled, and its first span opens on 28 May.
    assert store.tally["channel_days"] == 112 - DATES.index("2025-05-28")


def test_a_deferred_meter_is_expected_to_have_no_dates_before_its_registration():
    old = registered(DATES[0], meter="old"), intervals(DATES[0], days=40, meter="old")
    store = Memory().run(*old, registered(DATES[38]), intervals(DATES[38]))
    assert (store.tally["deferred"], store.tally["deferred_days"]) == (1, 2)


def test_a_meter_that_sends_only_daily_values_again_after_a_fortnight_takes_three_passes():
    store = Memory().run(registered(DATES[0]), shape(DATES[0], days=115), daily(DATES[0], *[24] * 100), last=DATES[113])
    store.run(daily(DATES[114], 24))
    assert len(gathered(store)) == 3
