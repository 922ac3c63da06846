"""Bring the outbox's rows together in buckets on Spark, and call a function on each."""

from collections.abc import Callable
from dataclasses import replace

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.exports.columns import CHANNEL_DAY
from vee_spark.model.codes import OUTBOX_CHECKS
from vee_spark.model.inputs import InputKind
from vee_spark.model.ranges import ALL_DATES
from vee_spark.model.results import ADOPTED_KINDS, SENT_KINDS, ResultKind
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.context import Context
from vee_spark.selection import queries
from vee_spark.store.conditions import of_attempts, of_kinds
from vee_spark.store.outbox_records import OutboxBatch
from vee_spark.store.store import Store


def over_buckets(
    view: StoreView,
    function: Callable[[Batch], pa.Table],
    schema: pa.Schema,
    channel_days: int,
    *,
    selection: Selection | None = None,
    days: DataFrame | None = None,
) -> DataFrame:
    """The rows that a function gives for each bucket.

    Args:
        view: The store, with the rulebook to go by.
        function: Takes a batch that has its meters' sends.
        schema: That of the rows which it gives.
        channel_days: About how much work there is.
        selection: If given, only these dates and this meter are gathered.
        days: If given, only the channel-days that have a row in it are.
    """
    selection = selection or Selection()
    inputs = view.reader.inputs(queries.outbox_inputs(selection.meter))
    issued = view.reader.results(queries.outbox_results(selection.dates, selection.meter))
    if days is not None:
        inputs = inputs.join(days, "meter", "left_semi").select(inputs.columns)
        issued = issued.join(days, list(CHANNEL_DAY), "left_semi").select(issued.columns)
    return view.map(function, schema, inputs, issued, channel_days, of_all_dates(view.context))


def of_all_dates(context: Context) -> Context:
    """The outbox may speak of any date, settled or not."""
    return replace(context, settled=[ALL_DATES], publish=[ALL_DATES])


def days_to_review(store: Store, *, sending: bool) -> DataFrame:
    """The channel-days whose findings may have changed, and for a send all that may be unsent.

    Any other was in order when the last send looked at it, and nothing has happened to it since.
    """
    results = store.results()
    is_new = F.col("attempt") > store.ledger.last_send
    has_changed = F.lit(True) if sending else F.col("withdrawn")
    is_item = of_kinds(ResultKind.DAY, ResultKind.READING, *ADOPTED_KINDS)
    changed = results.where(is_item & is_new & has_changed)
    with_findings = results.where(of_kinds(ResultKind.FINDING) & F.col("name").isin(*OUTBOX_CHECKS))
    answered = store.inputs().where(of_kinds(InputKind.RESPONSE))
    days = changed.select(*CHANNEL_DAY)
    days = days.union(with_findings.select(*CHANNEL_DAY))
    return days.union(answered.select(*CHANNEL_DAY))


def days_of_batch(store: Store, sent: OutboxBatch) -> DataFrame:
    """The channel-days that have an item in a batch."""
    return (
        store.results().where(of_kinds(*SENT_KINDS) & of_attempts([sent.key])).select(*CHANNEL_DAY)
    )
