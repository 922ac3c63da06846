"""Bring the outbox's rows together in buckets on Spark, and call a function on each."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import pyarrow as pa
from pyspark.sql import DataFrame

from vee_spark.model.ranges import ALL_DATES
from vee_spark.model.results import SENT_KINDS
from vee_spark.outbox.chosen_days import ChosenDays, days_in
from vee_spark.pipeline.read.buckets import by_bucket
from vee_spark.pipeline.read.halving import Halving
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.context import Context
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.selection import queries
from vee_spark.store.conditions import of_attempts, of_kinds
from vee_spark.store.outbox_records import OutboxBatch
from vee_spark.store.store import Store


@dataclass(frozen=True)
class Bucket:
    """Calls a function on one bucket. See `over_buckets`."""

    rulebook: Rulebook
    context: Context
    function: Callable[[Batch], pa.Table]
    schema: pa.Schema
    on_failure: Callable[[str], pa.Table] | None

    def rows(self, inputs: pa.Table, issued: pa.Table) -> pa.Table:
        if self.on_failure is None:
            tables = self._of_meters(inputs, issued)
        else:
            on_failure = self.on_failure
            tables = Halving(
                self._of_meters, lambda meter, _issued, _error: [on_failure(meter)]
            ).rows(inputs, issued)
        return pa.concat_tables([self.schema.empty_table(), *tables])

    def _of_meters(self, inputs: pa.Table, issued: pa.Table) -> list[pa.Table]:
        batch = Batch(inputs, issued, self.rulebook, self.context)
        return [self.function(batch)] if batch.channel_count else []


def over_buckets(
    view: StoreView,
    function: Callable[[Batch], pa.Table],
    schema: pa.Schema,
    channel_days: int,
    *,
    selection: Selection | None = None,
    days: ChosenDays | None = None,
    on_failure: Callable[[str], pa.Table] | None = None,
) -> DataFrame:
    """The rows that a function gives for each bucket.

    Args:
        view: The store, with the rulebook to go by.
        function: Takes a batch that has its meters' sends.
        schema: That of the rows which it gives.
        channel_days: About how much work there is.
        selection: If given, only these dates and this meter are gathered.
        days: If given, only these channel-days are.
        on_failure: If given, the rows for a meter on which the function raises.
    """
    selection = selection or Selection()
    inputs = view.reader.inputs(queries.outbox_inputs(selection.meter))
    dates = selection.dates if days is None else selection.dates.limited_to(days.span)
    issued = view.reader.results(queries.outbox_results(dates, selection.meter))
    if days is not None:
        inputs = days.their_inputs(inputs)
        issued = days.their_results(issued)
    bucket = Bucket(view.rulebook, of_all_dates(view.context), function, schema, on_failure)
    return by_bucket(inputs, issued, bucket.rows, schema, channel_days)


def of_all_dates(context: Context) -> Context:
    """The outbox may speak of any date, settled or not."""
    return replace(context, settled=[ALL_DATES], publish=[ALL_DATES])


def days_of_batch(store: Store, sent: OutboxBatch) -> ChosenDays:
    """The channel-days that have an item in a batch."""
    sends = store.results().where(of_kinds(*SENT_KINDS) & of_attempts([sent.key]))
    return ChosenDays.of(days_in(sends))
