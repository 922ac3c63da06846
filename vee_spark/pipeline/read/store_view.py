"""Read-only work on a store that needs the rules: a function of each bucket of meters, as a DataFrame."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE
from vee_spark.model.ranges import Dates
from vee_spark.pipeline.read import gather, market, sizing
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.context import Context
from vee_spark.rules.rulebook.day_types import day_types_for
from vee_spark.rules.rulebook.loading import from_source
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.shapes.shapes import Shapes
from vee_spark.store.store import Store


@dataclass(frozen=True)
class Selection:
    """The part of a store that a reader asks for. Dates are days since 1970, both included."""

    first: int = FIRST_DATE
    last: int = LAST_DATE
    meter: str | None = None
    since_run: int = 0

    def of_meter(self, frame: DataFrame) -> DataFrame:
        return frame if self.meter is None else frame.where(F.col("meter") == self.meter)

    def of(self, frame: DataFrame) -> DataFrame:
        """For the rows of a table, which are partitioned by month."""
        return self.of_meter(frame.where(gather.dated(self.first, self.last)))


@dataclass(frozen=True)
class StoreView:
    """A store, with the rulebook and the context in which its last run left it."""

    store: Store

    @cached_property
    def rulebook(self) -> Rulebook:
        entries = self.store.ledger.entries
        return from_source(
            next((entry for entry in reversed(entries) if entry.run), entries[-1]).rulebook
        )

    @cached_property
    def settled(self) -> Store:
        """The store without the inputs that no run has yet seen."""
        entries = self.store.ledger.entries
        return self.store.settled_to(
            max((e.attempt for e in entries if e.run and not e.run.is_contingency), default=0)
        )

    @cached_property
    def context(self) -> Context:
        """Without load shapes, which cost a query: see `with_shapes`."""
        ledger = self.store.ledger
        if not (run := ledger.last_run):
            return Context(day_types_for(self.rulebook, [], ledger.data_span, LAST_DATE), [], [])
        types = day_types_for(
            self.rulebook, run.settled, ledger.data_span, run.as_of
        ).with_holidays(run.holidays)
        cutoffs = market.cutoffs(self.store, self.rulebook.calendar)
        return Context(
            types, run.settled, run.settled, None, run.owed_to, run.reconciled, None, cutoffs
        )

    @cached_property
    def shapes(self) -> Shapes:
        """Every category's shape on every date that has data or is settled."""
        book, settled = (
            market.shape_book(self.settled, self.rulebook),
            self.context.settled or [Dates(LAST_DATE, 0)],
        )
        first, last = self.settled.ledger.data_span
        first, last = min(first, settled[0][0]), max(last, settled[-1][1])
        return book.resolve(book.categories, min(first, last), last, self.context.day_types)

    @property
    def with_shapes(self) -> Context:
        return replace(self.context, shapes=self.shapes)

    def channel_days(self, selection: Selection) -> int:
        """About how many a selection has, to size its buckets."""
        run, (first, last) = self.store.ledger.last_run, self.store.ledger.data_span
        first, last = max(first, selection.first), min(last, selection.last)
        if selection.meter:
            return max(last - first + 1, 1)
        return sizing.channel_days(
            self.store, self.rulebook.calendar, first, last, run.channels if run else 0
        )

    def map(
        self,
        function: Callable[[Batch], pa.Table],
        schema: pa.Schema,
        inputs: DataFrame,
        earlier: DataFrame | None,
        channel_days: int,
        context: Context | None = None,
    ) -> DataFrame:
        """`inputs` and `earlier` come from `gather`."""
        earlier = (
            gather.issued(self.store.tables.empty("results"), "true")
            if earlier is None
            else earlier
        )
        call = partial(_call, function, schema, self.rulebook, context or self.context)
        return gather.by_bucket(inputs, earlier, call, schema, channel_days)


def _call(
    function: Callable[[Batch], pa.Table],
    schema: pa.Schema,
    rulebook: Rulebook,
    context: Context,
    inputs: pa.Table,
    earlier: pa.Table,
) -> pa.Table:
    batch = Batch(inputs, earlier, rulebook, context)
    return function(batch) if batch.channel_count else schema.empty_table()
