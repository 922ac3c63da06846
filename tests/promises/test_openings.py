"""A run that goes by the openings, and guesses how far back to look, publishes what all the inputs give."""

import datetime as dt
import random

import pytest
from hypothesis import given

from tests.promises.test_incremental import nothing_to_recompute
from tests.support.cases import dates, intervals, registered, told
from tests.support.histories import DAYS, Piece, deliver, few, history, seeds
from tests.support.memory import Memory
from vee_spark.demo import Population
from vee_spark.pipeline.settle import month_end
from vee_spark.selection import asking
from vee_spark.store.upkeep_records import Horizon

SHORT_MEMORY = {"registers": {"zero_memory_days": 4}}


def cut_anywhere(store, rng):
    """Any horizon and any floors must do, since they decide only what a run costs."""
    run = store.ledger.last_ordinary_run
    if not run or not run.consumed:
        return
    last = run.settled[-1].last
    horizon = Horizon(date=last - rng.randint(4, 25), readings_date=last - rng.randint(4, 30), attempt=run.consumed)
    horizon = horizon.model_copy(update={"readings_date": min(horizon.date, horizon.readings_date)})
    meters = sorted(set(store.tables["inputs"]["meter"].drop_null().to_pylist()))
    chosen = [meter for meter in meters if rng.random() < 0.5]
    floors = {meter: (horizon.date - rng.randrange(30), horizon.readings_date - rng.randrange(30)) for meter in chosen}
    store.maintain(horizon, rng.choice([floors, None]))


def in_daily_runs(case, rng):
    """The same records: the first weeks at once, and then a day at a time with a few that are late."""
    records = [record for piece in case.pieces for record in piece.records]
    start = rng.choice([rng.randint(20, DAYS - 4), rng.randint(34, 37)])  # often over the end of March
    case.pieces = [Piece([], hour=n, as_of=start + n, reconcile=rng.random() < 0.7) for n in range(5)]
    for record in records:
        n = 0 if record.kind == "shapes" else max(record.day + 1 - start, 0)
        n = rng.randrange(n, 5) if n < 5 and rng.random() < 0.01 else n
        if n < 5:
            case.pieces[n].records.append(record)
    return case


def check_any_cut(seed, rules):
    rng = random.Random(f"cuts {seed}")
    case = history(seed, rules, binding=rules != "malaysia" and rng.random() < 0.5)
    if rng.random() < 0.7:
        case = in_daily_runs(case, rng)
    if rules == "mhhs" and rng.random() < 0.7:
        case.overrides |= SHORT_MEMORY | {"method": {"method-4": {"within_days": rng.choice([4, 9])}}}
    elif rules != "mhhs":  # so that the methods do not reach the first date from every other
        methods = case.store().rulebook.methods
        reaching = [step.name for step in methods if hasattr(step.parameters, "within_days")]
        case.overrides |= SHORT_MEMORY | {"method": {name: {"within_days": 8} for name in reaching}}

    def after_run(store):
        nothing_to_recompute(store)
        if rng.random() < 0.6:
            cut_anywhere(store, rng)

    with pytest.MonkeyPatch.context() as patch:
        for guess in ("FIRST_GUESS_DAYS", "LATER_GUESS_DAYS", "READINGS_GUESS_DAYS", "REFERENCES_GUESS_DAYS"):
            patch.setattr(asking, guess, rng.choice([0, 1, 3, 7]))
        patch.setattr(month_end, "LEAST_CHANNEL_DAYS", 0)
        deliver(case, runs=True, after_run=after_run)


@pytest.mark.parametrize("rules", ["mhhs", "esbn", "malaysia"])
@few
@given(seed=seeds)
def test_wherever_the_old_rows_are_cut_off_a_recomputation_publishes_nothing(rules, seed):
    check_any_cut(seed, rules)


TODAY = dt.date(2025, 4, 15)
DAY = dt.timedelta(days=1)


def aged(market, rules, days):
    """A tidy store of 16 meters, of which some are seldom read or silent; and the next day's files."""
    awkward = {"seldom_read": 0.1, "silent": 0.15, "silent_from": TODAY - 80 * DAY, "estimated": 0.1, "late": 0.01}
    population = Population(market, 16, TODAY - days * DAY, days + 1, **awkward)
    store = Memory(rules).run(*population.tables(last=TODAY - DAY).values(), as_of=TODAY).maintain()
    late = population.tables(first=TODAY - 30 * DAY, last=TODAY - DAY, late=True)
    return store, [*population.tables(first=TODAY).values(), *late.values()]


def depths(store):
    """For each pass that settles, whether it went by the openings."""
    return ["opening" in rows["kind"].to_pylist() for job, rows in store.passes[1:] if not job.sums_only]


@pytest.mark.parametrize(("market", "rules"), [("gb", "mhhs"), ("ireland", "esbn")])
def test_a_new_day_gathers_no_more_on_an_older_store(market, rules):
    gathered = []
    for days in (300, 400):
        store, files = aged(market, rules, days)
        store.run(*files, as_of=TODAY + DAY)
        assert store.tally["revised_days"] and depths(store) and all(depths(store))
        gathered.append(store.rows_gathered)
    assert gathered[1] <= gathered[0] + 3  # a meter that is read once a quarter has one more reading
    nothing_to_recompute(store)


def test_data_from_before_the_openings_gets_a_pass_of_its_own_on_the_whole_tables():
    store, files = aged("gb", "mhhs", 200)
    meter = files[1]["meter"][0].as_py()
    store.run(*files, intervals("2024-11-05", 0.001, meter=meter), as_of=TODAY + DAY)
    assert depths(store) == [True, True, False]
    assert set(store.passes[-1][1]["meter"].to_pylist()) == {meter}
    nothing_to_recompute(store)


def test_a_silent_meter_with_no_readings_has_its_references_in_the_openings():
    days = dates("2024-09-01", 227)
    meters = [registered(days[0], meter=meter) for meter in ("m", "other")]
    sent = intervals(days[0], days=90), intervals(days[0], days=226, meter="other")
    store = Memory("malaysia").run(*meters, *sent).maintain().run(intervals(days[226], meter="other"))
    assert len(depths(store)) == 2  # and so none on the whole tables
    assert told(store, days[226]) == "48×0.5 same-day"
