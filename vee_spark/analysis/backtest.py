"""Hide measured values, estimate them, and say how wrong the estimates are."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from vee_spark.analysis.scoring import ALL, PEAK_HOURS, SCORES, SUMS, Backtest, accuracy
from vee_spark.analysis.showing import Block, Heading, Shown, Table, records
from vee_spark.model.errors import VeeError
from vee_spark.model.results import RESULT
from vee_spark.pipeline.read import gather, market
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.rulebook.day_types import day_types_for
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store.views import query

_CENSUS = """
SELECT name, date, reduce(collect_list(`values`), CAST(array() AS array<bigint>),
                          (a, b) -> zip_with(a, b, (x, y) -> coalesce(x, 0) + y)) AS `values`
FROM {rows} GROUP BY name, date"""


@dataclass(frozen=True, repr=False)
class Accuracy(Shown):
    """`rulebooks` has a row for each rulebook and gap length, and `methods` one for each method that it used."""

    seed: int
    rulebooks: pd.DataFrame
    methods: pd.DataFrame

    def _content(self) -> Any:
        return {
            "seed": self.seed,
            "rulebooks": records(self.rulebooks),
            "methods": records(self.methods),
        }

    def _blocks(self) -> Iterator[Block]:
        for total, rows in self.rulebooks.groupby("total"):
            yield Heading(f"With the day's total {total}")
            yield Table.of(rows.drop(columns="total"))
        yield Heading("Reading the tables", 2)
        yield "WAPE is the sum of the errors' sizes over the hidden energy, and bias their signed sum over it."
        yield f"The peak is from {PEAK_HOURS[0]}:00 to {PEAK_HOURS[1]}:00 market time. The seed is {self.seed}."
        if unfilled := int(self.methods["periods"][self.methods["method"] == "missing"].sum()):
            yield f"{unfilled:,} times a hidden period was left unfilled, and so is not scored."


def backtest(
    study: StoreView,
    rulebooks: Sequence[Rulebook],
    selection: Selection,
    seed: int,
    exclude: Sequence[str],
) -> Accuracy:
    """Two passes on the executors: one derives the load shapes without the hidden values, and one scores."""
    run, context, size = study.store.ledger.last_run, study.context, study.channel_days(Selection())
    assert run is not None
    test, inputs = (
        Backtest(run.as_of, seed, selection.first, selection.last),
        gather.whole_meters(study.settled, None),
    )
    census = query(_CENSUS, rows=study.map(test.census, RESULT, inputs, None, size)).toArrow()
    published = market.published_shapes(study.settled)
    for rulebook in rulebooks:
        same = rulebook.settings.holidays == study.rulebook.settings.holidays
        types = (
            context.day_types
            if same
            else day_types_for(rulebook, run.settled, study.store.ledger.data_span, run.as_of)
        )
        test = test.entering(rulebook, context, types, census, published)
    scores = study.map(replace(test, exclude=tuple(exclude)).score, SCORES, inputs, None, size)
    sums = (
        scores.groupBy(*SCORES.names[: -len(SUMS)])
        .sum(*SUMS)
        .toDF(*SCORES.names)
        .toArrow()
        .to_pandas()
    )
    if sums.empty:
        raise VeeError(
            "Nothing could be hidden: a back-test needs import channels with some wholly measured weeks."
        )
    table = accuracy(sums, [rulebook.settings.name for rulebook in rulebooks])
    together = table["method"] == ALL
    return Accuracy(
        seed,
        table[together].drop(columns="method").reset_index(drop=True),
        table[~together].reset_index(drop=True),
    )
