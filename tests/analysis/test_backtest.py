"""The back-test's core, with no Spark."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tests.support.memory import Memory, day
from vee_spark.analysis.baseline import weighted_average
from vee_spark.analysis.score_table import SCORES, accuracy
from vee_spark.analysis.scoring import Backtest
from vee_spark.model.results import GATHERED
from vee_spark.rules.engine.engine import choose_values
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.rulebook.loading import load_rulebook
from vee_spark.selection import queries

AS_OF, METERS, DAYS = day("2030-01-02"), 12, 70
STARTS = np.datetime64("2025-01-06T00:00") + np.arange(DAYS * 48) * np.timedelta64(30, "m")


def batch_of(wh):
    """`wh` is by meter and period."""
    meters = np.repeat([f"m{n:02}" for n in range(len(wh))], wh.shape[1])
    starts = np.tile(STARTS[: wh.shape[1]].astype(str), len(wh))
    return unshaped(Memory().run(pa.table({"meter": meters, "start": starts, "wh": wh.ravel()})))


def unshaped(memory):
    inputs = memory.reader().inputs(queries.whole_meters())
    return Batch(inputs, None, memory.rulebook, replace(memory.plan.context, request=None))


def entered(batch, **options):
    test = Backtest(AS_OF, **options)
    shape_sums = test.shape_sums(batch)
    for name in ("mhhs", "mhhs-plus"):
        test = test.with_entrant(
            load_rulebook(name), batch.context, batch.context.day_types, shape_sums, GATHERED.empty_table()
        )
    return test


def guesses(wh, total):
    test = entered(batch := batch_of(wh))
    return {guess.rules: guess.values.tolist() for guess in test.guesses(test.hide(batch)) if guess.total == total}


def table(batch, **options):
    rows = accuracy(entered(batch, **options).score(batch).to_pandas(), ["mhhs", "mhhs-plus"])
    return rows[rows.method == "all"].set_index(["total", "gap", "rules"]).sort_index()


@pytest.fixture(scope="module")
def wh():
    return np.random.default_rng(1).integers(50, 900, (METERS, DAYS * 48))


def test_no_hidden_value_reaches_an_estimate(wh):
    hidden, changed = Backtest(AS_OF).hide(batch_of(wh)), wh.copy()
    assert set(hidden.length) == set(range(6))
    changed.ravel()[hidden.position] += 5000
    assert guesses(changed, "unknown") == guesses(wh, "unknown")
    assert guesses(changed, "known") != guesses(wh, "known")


def test_a_known_total_gives_away_nothing_else(wh):
    at, changed = Backtest(AS_OF).hide(batch_of(wh)).position, wh.copy()
    changed.ravel()[at] = wh.ravel()[at[np.lexsort((-at, at // 48))]]  # each day's hidden values, back to front
    assert (changed != wh).any()
    assert guesses(changed, "known") == guesses(wh, "known")


def test_the_gaps_follow_the_seed_and_not_the_bucket(wh):
    all_meters, some, reseeded = (
        Backtest(AS_OF, seed).hide(batch_of(rows)).position for seed, rows in ((1, wh), (1, wh[:3]), (2, wh))
    )
    assert some.tolist() == all_meters[all_meters < wh[:3].size].tolist()
    assert reseeded.tolist() != all_meters.tolist()


def test_steady_meters_are_estimated_without_error():
    rows = table(batch_of(np.full((METERS, DAYS * 48), 200)))
    assert (rows.wape_percent == 0).all() and len(rows) == 2 * 6 * 3


def test_excluded_meters_are_not_scored(wh):
    batch = batch_of(wh[:2])
    assert not len(entered(batch, exclude=("m00", "m01")).score(batch))


def test_the_scores_are_shares_of_the_hidden_energy():
    sums = [
        ("known", "1 day", "mhhs", "method-2", 48, 300, -30, 90, 100, -20, 40),
        ("known", "1 day", "mhhs", "method-8", 48, 100, 50, 70, 60, 4, 8),
        ("known", "1 day", "mhhs", "missing", 48, 100, -100, 100, 10, -10, 10),
    ]
    together = accuracy(pd.DataFrame(sums, columns=SCORES.names), ["mhhs"]).iloc[0]
    assert together.tolist()[3:] == ["all", 96, 40.0, 5.0, 30.0, -10.0]  # 160 / 400, 20 / 400, 48 / 160, -16 / 160


def test_the_baseline_blends_a_line_with_the_mean_nearby():
    """The line gives 1 and the four neighbours' mean 2, at a weight of exp(−0.4 × 0.5) = 0.8187."""
    rows = [
        {"meter": "m", "start": dt.datetime(2025, 1, 6, n // 2, n % 2 * 30), "kwh": kwh}
        for n, kwh in ((0, 3), (1, 1), (3, 1), (4, 3))
    ]
    choose_values(work := Work(unshaped(Memory().run(rows)), AS_OF))
    assert weighted_average(work, np.array([2])).tolist() == [1_181_000]


def test_own_profiles_beat_method_2_by_a_fifth_on_the_london_homes(shared_data):
    memory = Memory().run(shared_data / "london" / "lcl_80_households.parquet")
    batch = unshaped(memory)
    wape = table(batch, exclude=tuple(f"MAC{n:06}" for n in range(2, 10))).wape_percent["known", "1 day"]
    assert wape["mhhs-plus"] <= 0.8 * wape["mhhs"]
