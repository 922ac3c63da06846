"""A back-test of one bucket of meters, and the table that all the buckets' sums give. No Spark is needed."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from vee_spark.analysis import baseline
from vee_spark.analysis.hiding import GAPS, Hidden
from vee_spark.model.calendar import FIRST_DATE, LAST_DATE
from vee_spark.model.codes import Category
from vee_spark.model.energy import Energy, Ints
from vee_spark.model.ranges import Dates
from vee_spark.pipeline.settle.shape_sums import sum_for_shapes
from vee_spark.rules.engine.engine import choose_values, settle
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.context import Context
from vee_spark.rules.rulebook.day_types import DayTypes
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.shapes.shape_book import ShapeBook

PEAK_HOURS = 16, 19
"""The evening peak, on the market's clock."""
KEYS = ("total", "gap", "rules", "method")
SUMS = ("periods", "truth", "error", "size", "peak_truth", "peak_error", "peak_size")
SCORES = pa.schema(
    [*((name, pa.string()) for name in KEYS), *((name, pa.int64()) for name in SUMS)]
)
ALL = "all"


class Entrant(NamedTuple):
    rulebook: Rulebook
    context: Context


class Guess(NamedTuple):
    """An entrant's values for the hidden periods. `method` indexes `methods`."""

    total: str
    rules: str
    values: Energy
    method: Ints
    methods: list[str]


@dataclass(frozen=True)
class Backtest:
    as_of: int
    seed: int = 1
    first: int = FIRST_DATE
    last: int = LAST_DATE
    exclude: tuple[str, ...] = ()
    entrants: tuple[Entrant, ...] = ()

    def hide(self, batch: Batch) -> Hidden:
        return Hidden(batch, self.as_of, self.seed, self.first, self.last)

    def census(self, batch: Batch) -> pa.Table:
        """The bucket's part in the load shapes, without the hidden values."""
        work = Work(
            self.hide(batch).trial(batch.rulebook, batch.context, total_known=False), self.as_of
        )
        choose_values(work)
        return sum_for_shapes(work, [Dates(FIRST_DATE, LAST_DATE)], 0)

    def entering(
        self,
        rulebook: Rulebook,
        context: Context,
        types: DayTypes,
        census: pa.Table,
        published: pa.Table,
    ) -> "Backtest":
        """With one more entrant, whose shapes are derived afresh. `census` has a row a category and date."""
        book = ShapeBook(rulebook)
        book.add_published(published)
        book.record({key: (pair[0], pair[1]) for key, pair in _counted(census)})
        dates = context.settled[0][0], context.settled[-1][1]
        shapes = book.resolve(book.categories, *dates, types)
        entrant = Entrant(rulebook, replace(context, day_types=types, shapes=shapes, reconciled={}))
        return replace(self, entrants=(*self.entrants, entrant))

    def guesses(self, hidden: Hidden) -> Iterator[Guess]:
        truth = hidden.work.first_value[hidden.position]
        for total in ("known", "unknown"):
            for rulebook, context in self.entrants:
                work = settle(
                    hidden.trial(rulebook, context, total_known=total == "known"), self.as_of
                ).work
                at, methods = hidden.positions_in(work), [origin.method for origin in work.origins]
                yield Guess(total, rulebook.settings.name, work.value[at], work.origin[at], methods)
        choose_values(work := Work(hidden.trial(*self.entrants[0], total_known=False), self.as_of))
        at = hidden.positions_in(work)
        order, blend = np.argsort(at), np.zeros_like(truth)
        blend[order] = baseline.weighted_average(work, at[order])
        bound = baseline.scaled_to_days(hidden.work, hidden.position, blend, truth)
        for total, values in (("known", bound), ("unknown", blend)):
            yield Guess(total, baseline.NAME, values, np.zeros_like(at), [baseline.NAME])

    def score(self, batch: Batch) -> pa.Table:
        hidden, calendar = self.hide(batch), batch.calendar
        timeline, at = hidden.work.timeline, hidden.position
        if not len(at):
            return SCORES.empty_table()
        hour = (
            calendar.clock_slots(timeline.date[timeline.day[at]], timeline.slot(at))
            * calendar.period_minutes
            // 60
        )
        truth, peak = hidden.work.first_value[at], (hour >= PEAK_HOURS[0]) & (hour < PEAK_HOURS[1])
        scored = ~np.isin(batch.names, self.exclude)[batch.meter[timeline.channel(at)]]
        rows = []
        for guess in self.guesses(hidden):
            error = guess.values - truth
            amounts = np.array([truth, error, np.abs(error)])
            amounts = np.vstack([np.ones_like(truth), amounts, amounts * peak])
            group = np.where(scored, guess.method.astype(np.int64) * len(GAPS) + hidden.length, -1)
            for one in np.unique(group[scored]).tolist():
                keys = (
                    guess.total,
                    list(GAPS)[one % len(GAPS)],
                    guess.rules,
                    guess.methods[one // len(GAPS)],
                )
                sums = amounts[:, group == one].sum(axis=1).tolist()
                rows.append(dict(zip(SCORES.names, (*keys, *sums), strict=True)))
        return pa.Table.from_pylist(rows, SCORES)


def _counted(census: pa.Table) -> Iterator[tuple[tuple[Category, int], Any]]:
    columns = census["name"], census["date"].cast(pa.int32()), census["values"]
    for name, date, values in zip(*(column.to_pylist() for column in columns), strict=True):
        yield (tuple(json.loads(name)), date), np.array(values, np.int64).reshape(2, -1)


def accuracy(sums: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """A row for each method, after one for all of a rulebook's together. Unfilled periods are counted, not scored."""
    filled = sums[sums["method"] != "missing"]
    together = filled.assign(method=ALL)
    rows = pd.concat(
        [together, filled[filled["rules"] != baseline.NAME], sums[sums["method"] == "missing"]]
    )
    rows = rows.groupby(list(KEYS), as_index=False)[list(SUMS)].sum()
    table = rows[[*KEYS, "periods"]].copy()
    for name, part, whole in (
        ("wape_percent", "size", "truth"),
        ("bias_percent", "error", "truth"),
        ("peak_wape_percent", "peak_size", "peak_truth"),
        ("peak_bias_percent", "peak_error", "peak_truth"),
    ):
        table[name] = (
            100.0
            * rows[part]
            / rows[whole].where((rows[whole] > 0) & (rows["method"] != "missing"))
        ).round(1)
    orders = {
        "gap": list(GAPS),
        "rules": [*names, baseline.NAME],
        "method": [ALL, *sorted(set(sums["method"]))],
    }
    table = table.sort_values(
        list(KEYS), key=lambda c: c.map(orders[c.name].index) if c.name in orders else c
    )
    return table.reset_index(drop=True)
