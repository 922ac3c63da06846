"""What came in, for an audit: interval values as delivered, rejected rows, and decisions.

What has been withdrawn stays on record, so it is shown too.
"""

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vee_spark.exports.columns import CHANNEL_DAY, kwh
from vee_spark.exports.ledger import attempt_of_run
from vee_spark.exports.registrations import with_direction
from vee_spark.model.codes import FLAGS, Mark
from vee_spark.model.inputs import InputKind
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.store.conditions import at_places, of_kinds, on_dates
from vee_spark.store.input_columns import by_value, detail
from vee_spark.store.ledger import Place

_FILES = pa.schema(
    [
        ("attempt", pa.int64()),
        ("file", pa.int32()),
        ("delivery", pa.string()),
        ("decision_prefix", pa.string()),
        ("file_name", pa.string()),
        ("recorded_at", pa.string()),
        ("lines_before_block", pa.map_(pa.int64(), pa.int64())),
    ]
)
_AS_DELIVERED = ("attempt", "file", "line_of_file")
"""Sorts rows into the order in which they came."""


def originals(view: StoreView, selection: Selection) -> DataFrame:
    """A row for each interval value of each delivery, as it was delivered."""
    values = _values_in_order(view, selection)
    values = values.withColumn("milliwh", _over_own_length(view.rulebook.calendar.period_minutes))

    is_blank = _is_marked(Mark.BLANK)
    status = F.when(_is_marked(Mark.ESTIMATED), "estimated").otherwise("actual")
    flags = [F.when(_is_marked(mark), word) for word, mark in FLAGS.items()]
    state = F.when(_is_withdrawn(view), "withdrawn").otherwise("stored")
    return values.select(
        *CHANNEL_DAY,
        "period",
        F.when(~is_blank, kwh("milliwh")).alias("delivered"),
        status.alias("status"),
        F.concat_ws("|", *flags).alias("flags"),
        F.when(is_blank, F.col("text")).alias("text"),
        F.timestamp_seconds("received").alias("received_at"),
        "delivery",
        state.alias("state"),
        detail("status").alias("status_code"),
        detail("minutes").cast("int").alias("minutes"),
        detail("offset").cast("int").alias("offset_minutes"),
        detail("sender"),
        "sequence",
    )


def rejects(view: StoreView, selection: Selection) -> DataFrame:
    """A row for each rejected row, with where it was and why it was rejected."""
    rows = _with_delivery(view, selection, _delivered(view, InputKind.REJECT))
    return rows.orderBy(*_AS_DELIVERED).select(
        F.col("file_name").alias("file"),
        F.col("line_of_file").alias("line"),
        F.col("name").alias("cause"),
        "text",
        "delivery",
    )


def decisions(view: StoreView, selection: Selection) -> DataFrame:
    """A row for each decision. A decisions file's columns come first, so it can be ingested."""
    selected = _delivered(view, InputKind.DECISION).where(on_dates(selection.dates))
    rows = _with_delivery(view, selection, selected)
    state = F.when(_is_withdrawn(view), "withdrawn").otherwise("in force")
    return rows.orderBy(*_AS_DELIVERED).select(
        F.col("name").alias("decision"),
        "meter",
        F.timestamp_seconds("starts").alias("start"),
        F.timestamp_seconds("ends").alias("end"),
        detail("by"),
        detail("why"),
        "direction",
        kwh("value").alias("kwh"),
        F.concat("decision_prefix", F.lit(":"), "line").alias("id"),
        state.alias("state"),
        "recorded_at",
        detail("finding"),
        detail("check"),
    )


def _values_in_order(view: StoreView, selection: Selection) -> DataFrame:
    """The selected interval values, by channel, date and period, and then as they came."""
    days = selection.of(_delivered(view, InputKind.INTERVALS))
    days = with_direction(view, selection, days)
    days = days.where(F.size("values") > 0)
    days = _with_delivery(view, selection, days)
    values = by_value(days).withColumn("period", F.col("slot") + 1)
    return values.orderBy(*CHANNEL_DAY, "period", "received", "attempt", "detail", "milliwh")


def _delivered(view: StoreView, kind: InputKind) -> DataFrame:
    """Every stored input of a kind."""
    return view.store.delivered().where(of_kinds(kind))


def _with_delivery(view: StoreView, selection: Selection, inputs: DataFrame) -> DataFrame:
    """Keep the selected meter's inputs that came after `since_run`, and say where each came from.

    This adds the columns of `_FILES`, and `line_of_file`. A file is read in blocks, and a stored
    `line` counts from the start of its block.
    """
    ledger = view.store.ledger
    since_attempt = attempt_of_run(ledger, selection.since_run)
    prefixes = ledger.decision_prefixes()
    listed = [
        {
            "attempt": entry.attempt,
            "file": delivery.file,
            "delivery": delivery.id,
            "decision_prefix": prefixes.get(Place(entry.attempt, delivery.file)),
            "file_name": delivery.name,
            "recorded_at": entry.recorded_at,
            "lines_before_block": list(delivery.lines_before.items()),
        }
        for entry, delivery in ledger.deliveries()
        if entry.attempt > since_attempt
    ]
    files = view.store.spark.createDataFrame(pa.Table.from_pylist(listed, _FILES))
    rows = selection.of_meter(inputs).join(F.broadcast(files), ["attempt", "file"], "inner")
    lines_before = F.coalesce(F.try_element_at("lines_before_block", "block"), F.lit(0))
    return rows.withColumn("line_of_file", lines_before + F.col("line"))


def _over_own_length(period_minutes: int) -> Column:
    """A mean power is stored as the energy of a whole period, whatever its own length."""
    minutes = detail("minutes").cast("long")
    is_power = (detail("unit") == "kW") & minutes.isNotNull()
    scaled = F.call_function("div", F.col("milliwh") * minutes, F.lit(period_minutes))
    return F.when(is_power, scaled).otherwise(F.col("milliwh"))


def _is_marked(mark: Mark) -> Column:
    return F.col("marks_of_value").bitwiseAND(mark.value) != 0


def _is_withdrawn(view: StoreView) -> Column:
    return at_places(view.store.ledger.withdrawn_places())
