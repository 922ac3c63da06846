"""Read-only work on a store that needs the rules: a function of each bucket of meters."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, to_date
from vee_spark.model.codes import FINAL_RUN
from vee_spark.model.errors import UsageError
from vee_spark.model.ranges import Dates, to_dates
from vee_spark.pipeline.read import market, sizing
from vee_spark.pipeline.read.buckets import by_bucket
from vee_spark.pipeline.read.spark_reader import SparkReader
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.context import Context
from vee_spark.rules.rulebook.loading import from_source
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.rulebook.timetable import Cutoffs
from vee_spark.rules.shapes.shapes import Shapes
from vee_spark.selection.queries import NO_RESULTS
from vee_spark.store.conditions import in_months_of
from vee_spark.store.store import Store

log = logging.getLogger("vee_spark")


@dataclass(frozen=True)
class Selection:
    """The part of a store that a caller asks for. Dates are days since 1970, both included."""

    first: int = FIRST_DATE
    last: int = LAST_DATE
    meter: str | None = None
    since_run: int = 0

    @property
    def dates(self) -> Dates:
        return Dates(self.first, self.last)

    def of_meter(self, frame: DataFrame) -> DataFrame:
        """The rows of the selected meter, if there is one."""
        return frame if self.meter is None else frame.where(F.col("meter") == self.meter)

    def of(self, frame: DataFrame) -> DataFrame:
        """The selected dates and meter, of a table's rows that are partitioned by month."""
        return self.of_meter(frame.where(in_months_of(self.dates)))


@dataclass(frozen=True)
class StoreView:
    """A store, with the rulebook and the context in which its last run left it."""

    store: Store
    other_rulebook: Rulebook | None = None  # to go by in place of that one

    @cached_property
    def settled(self) -> Store:
        """The store without the inputs that no run has yet seen."""
        return Store(self.store.tables, self.store.ledger.as_last_settled())

    @cached_property
    def reader(self) -> SparkReader:
        """Carries out queries on all of the store."""
        return SparkReader(self.store)

    @cached_property
    def settled_reader(self) -> SparkReader:
        """Carries out queries on `settled`."""
        return SparkReader(self.settled)

    @cached_property
    def rulebook(self) -> Rulebook:
        """That of the last run, or of the last entry if there has been no run."""
        if self.other_rulebook:
            return self.other_rulebook
        entries = self.store.ledger.entries
        entries_with_runs = [entry for entry in entries if entry.run]
        return from_source((entries_with_runs or entries)[-1].rulebook)

    @cached_property
    def context(self) -> Context:
        """Without load shapes, which cost a query: see `with_shapes`."""
        return market.last_context(self.reader, self.rulebook)

    def cutoffs(self, run_type: str) -> Cutoffs:
        """When each issued date has one type of settlement run, if it has one (M19)."""
        if run_type == FINAL_RUN:
            return self.context.cutoffs
        return market.cutoffs(self.reader, self.rulebook, run_type)

    def required_cutoffs(self, run_type: str) -> Cutoffs:
        """The same, for a caller who has named the run: at least one date must have it."""
        cutoffs = self.cutoffs(run_type)
        if not cutoffs and self.context.settled:
            raise UsageError(
                f"No date of this store has an {run_type} cut-off. Ingest a settlement calendar, "
                "or run with a rulebook that has it in its timetable, as mhhs does."
            )
        return cutoffs

    def at_cutoff(self, run_type: str) -> "StoreView":
        """Each date as the last run dated before one of its cut-offs left it."""
        ledger = self.store.ledger
        cutoffs = self.required_cutoffs(run_type)
        attempts = ledger.attempts_before(cutoffs)
        unlisted = [date for date in to_dates(self.context.settled) if date not in cutoffs]
        if unlisted:
            log.warning(
                "%s dates from %s on have no %s cut-off, and are left out.",
                len(unlisted),
                to_date(unlisted[0]),
                run_type,
            )
        return StoreView(Store(self.store.tables, ledger, attempts))

    @cached_property
    def shapes(self) -> Shapes:
        """Every category's shape on every date that has data or is settled."""
        return market.all_shapes(self.settled_reader, self.rulebook, self.context)

    @property
    def with_shapes(self) -> Context:
        return replace(self.context, shapes=self.shapes)

    def channel_days(self, selection: Selection) -> int:
        """About how many a selection has, to size its buckets."""
        ledger = self.store.ledger
        dates = ledger.data_span.limited_to(selection.dates)
        if selection.meter:
            return max(dates.last - dates.first + 1, 1)
        channels = ledger.last_run.channels if ledger.last_run else 0
        return sizing.channel_days(self.reader, self.rulebook.calendar, dates, channels)

    def map(
        self,
        function: Callable[[Batch], pa.Table],
        schema: pa.Schema,
        inputs: DataFrame,
        earlier: DataFrame | None,
        channel_days: int,
        context: Context | None = None,
    ) -> DataFrame:
        """Call a function on each bucket of whole meters, on the executors.

        Args:
            function: Gives some rows for a batch that has at least one channel.
            schema: That of those rows.
            inputs: From a reader's `inputs`.
            earlier: From a reader's `results`, or None if the function needs none.
            channel_days: About how much work the inputs are.
            context: The batches', if it is not to be `self.context`.
        """
        issued = self.reader.results(NO_RESULTS) if earlier is None else earlier
        on_bucket = partial(_on_batch, function, schema, self.rulebook, context or self.context)
        return by_bucket(inputs, issued, on_bucket, schema, channel_days)


def _on_batch(
    function: Callable[[Batch], pa.Table],
    schema: pa.Schema,
    rulebook: Rulebook,
    context: Context,
    inputs: pa.Table,
    issued: pa.Table,
) -> pa.Table:
    batch = Batch(inputs, issued, rulebook, context)
    return function(batch) if batch.channel_count else schema.empty_table()
