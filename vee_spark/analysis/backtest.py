"""Hide measured values, estimate them, and say how wrong the estimates are."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.analysis.display import SECTION, Block, Heading, Shown, Table, records
from vee_spark.analysis.score_table import ALL_METHODS, KEYS, SCORES, SUMS, UNFILLED, accuracy
from vee_spark.analysis.scoring import PEAK_FROM_HOUR, PEAK_UNTIL_HOUR, Backtest
from vee_spark.model.errors import VeeError
from vee_spark.model.results import RESULT
from vee_spark.pipeline.read import market
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.rulebook.day_types import DayTypes, day_types_for
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.selection import queries
from vee_spark.store.ledger import Run
from vee_spark.store.views import query

_SHAPE_SUMS_OF_ALL_BUCKETS = """
-- For each category (the name) and date, add up the buckets' arrays, element by element.
SELECT
  kind,
  name,
  date,
  reduce(
    collect_list(`values`),
    CAST(array() AS array<bigint>),
    (totals, bucket) -> zip_with(totals, bucket, (total, amount) -> coalesce(total, 0) + amount)
  ) AS `values`
FROM {by_bucket}
GROUP BY kind, name, date"""


@dataclass(frozen=True, repr=False)
class Accuracy(Shown):
    """A back-test's scores.

    Attributes:
        seed: It decided which values were hidden.
        rulebooks: A row for each rulebook and gap length, with the day's total known and unknown.
        methods: The same, with a row for each method that a rulebook used.
    """

    seed: int
    rulebooks: pd.DataFrame
    methods: pd.DataFrame

    def _content(self) -> dict[str, object]:
        return {
            "seed": self.seed,
            "rulebooks": records(self.rulebooks),
            "methods": records(self.methods),
        }

    def _blocks(self) -> Iterator[Block]:
        for known_or_not, rows in self.rulebooks.groupby("total"):
            yield Heading(f"With the day's total {known_or_not}")
            yield Table.of(rows.drop(columns="total"))
        yield Heading("Reading the tables", SECTION)
        yield (
            "WAPE is the sum of the errors' sizes over the hidden energy, "
            "and bias their signed sum over it."
        )
        yield (
            f"The peak is from {PEAK_FROM_HOUR}:00 to {PEAK_UNTIL_HOUR}:00 market time. "
            f"The seed is {self.seed}."
        )
        unfilled = self.methods[self.methods["method"] == UNFILLED]
        unfilled_periods = int(unfilled["periods"].sum())
        if unfilled_periods:
            yield (
                f"{unfilled_periods:,} times a hidden period was left unfilled, "
                "and so is not scored."
            )


def backtest(
    view: StoreView,
    rulebooks: Sequence[Rulebook],
    selection: Selection,
    seed: int,
    exclude: Sequence[str],
) -> Accuracy:
    """Score some rulebooks, and the baseline, on a store's own measured values.

    It takes two passes on the executors. The first derives the load shapes without the hidden
    values, and the second scores.

    Args:
        view: A store that has had a run.
        rulebooks: Those to score, each with a name of its own and the store's calendar.
        selection: The dates on which values may be hidden.
        seed: Decides which are.
        exclude: The meters that feed the load shapes, but are not scored.
    """
    run = view.store.ledger.last_run
    assert run is not None
    test = Backtest(run.as_of, seed, selection.first, selection.last, tuple(exclude))
    inputs = view.settled_reader.inputs(queries.whole_meters())
    channel_days = view.channel_days(Selection())

    sums_by_bucket = view.map(test.shape_sums, RESULT, inputs, None, channel_days)
    shape_sums = query(_SHAPE_SUMS_OF_ALL_BUCKETS, by_bucket=sums_by_bucket).toArrow()
    published_shapes = market.delivered_shapes(view.settled_reader)
    for rulebook in rulebooks:
        day_types = _day_types(view, run, rulebook)
        test = test.with_entrant(rulebook, view.context, day_types, shape_sums, published_shapes)

    scores = _added_up(view.map(test.score, SCORES, inputs, None, channel_days))
    if scores.empty:
        raise VeeError(
            "Nothing could be hidden: "
            "a back-test needs import channels with some wholly measured weeks."
        )
    table = accuracy(scores, [rulebook.settings.name for rulebook in rulebooks])
    is_whole_rulebook = table["method"] == ALL_METHODS
    return Accuracy(
        seed,
        rulebooks=table[is_whole_rulebook].drop(columns="method").reset_index(drop=True),
        methods=table[~is_whole_rulebook].reset_index(drop=True),
    )


def _day_types(view: StoreView, run: Run, rulebook: Rulebook) -> DayTypes:
    """The holidays that the run recorded, unless a rulebook has settings for others."""
    if rulebook.settings.holidays == view.rulebook.settings.holidays:
        return view.context.day_types
    return day_types_for(rulebook, run.settled, view.store.ledger.data_span, run.as_of)


def _added_up(scores_by_bucket: DataFrame) -> pd.DataFrame:
    sums = [F.sum(name).alias(name) for name in SUMS]
    return scores_by_bucket.groupBy(*KEYS).agg(*sums).toArrow().to_pandas()
