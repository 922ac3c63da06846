"""A month that is judged from its published days ends where settling it all again does."""

import datetime as dt

import pytest
from hypothesis import given

from tests.promises.test_incremental import nothing_to_recompute, standing
from tests.support.cases import dates, decision, found, gap, intervals, midnights, reading, registered, shape
from tests.support.histories import few, seeds
from tests.support.memory import Memory
from vee_spark.demo import Population
from vee_spark.pipeline.settle import month_end
from vee_spark.rules.readings import read_times

DATES = dates("2025-01-20", 41)
FEBRUARY, LAST_DAY, MARCH = 12, 39, 40  # places in DATES
LEVELS = [100 + 24 * n for n in range(41)]


@pytest.fixture(autouse=True)
def however_small_the_store(monkeypatch):
    monkeypatch.setattr(month_end, "LEAST_CHANNEL_DAYS", 0)


def smart(meter, levels=LEVELS, kwh=0.5, but=None, time=""):
    """24 kWh a day by its readings."""
    read = [row | {"read_at": row["read_at"] + time} for row in midnights(DATES[0], *levels, meter=meter)]
    return [registered(DATES[0], meter=meter), intervals(DATES[0], kwh, days=MARCH, but=but, meter=meter), read]


def without(*places):
    return [None if n in places else level for n, level in enumerate(LEVELS)]


def seldom_read(meter, *places):
    read = [row for n in places for row in reading(DATES[n], LEVELS[n], meter)]
    return [registered(DATES[0], meter=meter, meter_type="non-smart"), read]


METERS = {
    # Those whose month is plain.
    "plain": smart("plain"),
    "gappy": smart("gappy", but=gap(48 * 20, 48 * 21 + 9)),
    "at the limit": smart("at the limit", but={48 * n + 1: 0.668 for n in range(MARCH)}),  # 0.168 is 0.7% of 24
    "first reading lost": smart("first reading lost", without(FEBRUARY)),
    "last reading lost": smart("last reading lost", without(MARCH)),
    "unread": smart("unread", without(*range(FEBRUARY + 1, 41))),
    "visited": seldom_read("visited", 0, 25),
    # Those that are settled in full.
    "over the limit": smart("over the limit", but={48 * n + 1: 0.669 for n in range(MARCH)}),
    "long unread": smart("long unread", without(*range(4, FEBRUARY + 3))),
    "read once": smart("read once", without(*range(1, 25), *range(26, 41))),
    "read late": smart("read late", time="T00:02"),
    "misread": smart("misread", [level - 90 * (n == 20) for n, level in enumerate(LEVELS)]),
    "adjusted": [*smart("adjusted"), decision("add", DATES[20], DATES[21], 1, "adjusted")],
    "unregistered": smart("unregistered")[1:],
    "visited twice": seldom_read("visited twice", 0, 15, 30),
}


def settled_to_the_eve_of_the_last_day(rules, files):
    """Returns the store, and the files of the last day."""

    def is_of_last_day(row):
        return row.get("start", "") >= DATES[LAST_DAY] or row.get("read_at", "") >= DATES[MARCH]

    earlier = [[row for row in file if not is_of_last_day(row)] for file in files]
    return Memory(rules).run(*earlier, as_of=DATES[LAST_DAY]), [list(filter(is_of_last_day, file)) for file in files]


def settled_in_full(store):
    """The meters that were taken up after the pass that judges the month."""
    after = [rows for n, (_, rows) in enumerate(store.passes) if any(job.month for job, _ in store.passes[:n])]
    return {meter for rows in after for meter in rows["meter"].to_pylist()}


def test_only_the_meters_whose_month_is_not_plain_are_settled_again():
    files = [shape(DATES[0], days=41), *(file for own in METERS.values() for file in own)]
    store, last_day = settled_to_the_eve_of_the_last_day("mhhs", files)
    store.run(*last_day, as_of=DATES[MARCH])

    assert settled_in_full(store) == set(list(METERS)[7:])
    february = [row for row in store.current("reconciliation") if row["name"] == "mar-monthly"]
    kwh = {row["meter"]: (row["state"], row["values"][2] / 1e6, row["values"][3] / 1e6) for row in february}
    assert kwh["plain"] == kwh["gappy"] == ("passed", 28 * 24, 28 * 24)
    assert kwh["at the limit"] == ("passed", 672, 676.704)
    assert kwh["over the limit"] == ("failed", 672, 676.732)
    assert kwh["first reading lost"] == ("passed", 29 * 24, 29 * 24)
    assert kwh["last reading lost"] == ("passed", 27 * 24, 27 * 24)
    assert kwh["read once"] == ("passed", 25 * 24, 25 * 24)
    assert not {"unread", "visited", "visited twice"} & kwh.keys()
    nothing_to_recompute(store)


def test_in_malaysia_only_large_consumers_are_settled_again():
    """Both use a twentieth of January's 24 kWh a day in February."""
    files = []
    for meter, consumer in (("works", "large"), ("home", "ordinary")):
        files += [registered(DATES[0], meter=meter, consumer=consumer)]
        files += [intervals(DATES[0], days=FEBRUARY, meter=meter), intervals(DATES[FEBRUARY], 0.025, 28, meter=meter)]
    store, last_day = settled_to_the_eve_of_the_last_day("malaysia", files)
    store.run(*last_day, as_of=DATES[MARCH])
    assert settled_in_full(store) == {"works"}
    assert found(store, "implausible-month") == [(DATES[FEBRUARY], "open")]

    store.run(registered(DATES[FEBRUARY], meter="works", consumer="ordinary"), as_of=DATES[MARCH])
    assert found(store, "implausible-month") == []


def test_an_unregistered_meter_is_judged_by_the_defaults():
    store = Memory("malaysia", defaults={"consumer": "large"})
    store.run(intervals(DATES[0], days=FEBRUARY), intervals(DATES[FEBRUARY], 0.025, 27))
    store.run(intervals(DATES[LAST_DAY], 0.025))
    assert store.plan.month and found(store, "implausible-month") == [(DATES[FEBRUARY], "open")]


@pytest.mark.parametrize("rules", ["mhhs", "malaysia"])
def test_a_meter_on_which_the_rules_raise_has_one_finding(rules, monkeypatch):
    def raising(batch):
        raise ValueError("a fault")

    monkeypatch.setattr(read_times, "judge_single_readings", raising)
    store = Memory(rules, guarded=True).run(registered(DATES[FEBRUARY]), intervals(DATES[FEBRUARY], days=27))
    store.run(intervals(DATES[LAST_DAY]))
    assert store.plan.month and store.plan.run.open_findings == 1
    assert sorted(store.results["kind"].to_pylist()) == ["finding", "watch"]


def check_equals_the_month_in_full(seed, rules):
    market = "malaysia" if rules == "malaysia" else "gb"
    awkward = {"estimated": 0.2, "seldom_read": 0.1, "silent": 0.1, "unregistered": 0.05, "late": 0.01}
    population = Population(market, 50, dt.date(2025, 1, 20), 40, seed, silent_from=dt.date(2025, 2, 9), **awkward)
    eve = population.last - dt.timedelta(days=1)

    def after_the_month():
        store = Memory(rules).run(*population.tables(last=eve).values(), as_of=population.last)
        last_day = [*population.tables(first=population.last).values(), *population.tables(late=True).values()]
        return store.run(*last_day, as_of=population.as_of)

    judged = after_the_month()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(month_end, "LEAST_CHANNEL_DAYS", 10**9)
        in_full = after_the_month()
    assert (judged.plan.month is None, in_full.plan.month is None) == (False, True)
    assert len(settled_in_full(judged)) < 25
    assert not sorted(standing(judged) ^ standing(in_full))[:4]
    assert judged.plan.run.open_findings == in_full.plan.run.open_findings


@pytest.mark.parametrize("rules", ["mhhs", "malaysia"])
@few
@given(seed=seeds)
def test_any_population_ends_where_the_month_in_full_does(rules, seed):
    check_equals_the_month_in_full(seed, rules)
