"""Standing data for any row of a channel and date: what the channel was then registered as."""

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vee_spark.exports import past_registrations
from vee_spark.model.codes import DIRECTIONS
from vee_spark.model.columns import numbers, to_table
from vee_spark.model.energy import Ints, Texts
from vee_spark.model.inputs import InputKind
from vee_spark.model.spans import changes, take_or
from vee_spark.model.time_index import TimeIndex
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.inputs.batch import Batch
from vee_spark.selection.queries import standing_rows
from vee_spark.store.conditions import by_date

_REGISTERED_DATES = pa.schema(
    [
        ("registered_meter", pa.string()),
        ("registered_direction", pa.string()),
        ("first", pa.date32()),
        ("last", pa.date32()),
        ("valid_from", pa.int64()),
        ("serial", pa.string()),
        ("supplier", pa.string()),
        ("gsp_group", pa.string()),
        ("connection_type", pa.string()),
        ("connection_from", pa.int64()),
    ]
)
_JOIN_COLUMNS = ("registered_meter", "registered_direction", "first", "last")
_REGISTRATIONS_A_DAY = 2  # the registrations of this many channels are a channel-day's work


def with_registration(view: StoreView, selection: Selection, rows: DataFrame) -> DataFrame:
    """Add to each row the registration in force on its date, or nulls if there is none.

    In a view of some cut-off, that is the one that was known when the date's run was made.

    Args:
        view: The store.
        selection: If it names a meter, only that meter's registrations are read.
        rows: Any with a `meter`, a `direction` and a `date`.

    Returns:
        The rows, with `valid_from` (an instant), `serial`, `supplier`, `gsp_group`,
        `connection_type`, and `connection_from`, the instant since which that type has held.
    """
    if view.store.attempt_by_date is not None:
        return with_past_registration(view, selection, rows, by_date(view.store.attempt_by_date))
    joined = rows.join(_registered(view, selection), _is_in_force(), "left")
    return joined.drop(*_JOIN_COLUMNS)


def with_past_registration(
    view: StoreView, selection: Selection, rows: DataFrame, attempt: Column
) -> DataFrame:
    """As `with_registration`, by what was known just after each row's own attempt."""
    states = past_registrations.states_as_meters(view.store, selection)
    registered = _registered_by(view, selection, states)
    registered = past_registrations.with_state_apart(registered, "registered_meter")
    was_known = attempt.between(F.col("known_from"), F.col("known_until") - 1)
    joined = rows.join(registered, _is_in_force() & was_known, "left")
    return joined.drop(*_JOIN_COLUMNS, "known_from", "known_until")


def with_direction(view: StoreView, selection: Selection, rows: DataFrame) -> DataFrame:
    """A day's meter data with no direction is export where only that is registered (C1)."""
    registered = _registered(view, selection)
    for direction in DIRECTIONS:
        spans = registered.where(F.col("registered_direction") == direction).select(
            "registered_meter", "first", "last", F.lit(True).alias(f"has_{direction}")
        )
        joined = rows.join(spans, _is_on_registered_date(), "left")
        rows = joined.drop("registered_meter", "first", "last")
    is_export = F.col("has_export") & F.col("has_import").isNull()
    by_registration = F.when(is_export, "export").otherwise("import")
    rows = rows.withColumn("direction", F.coalesce("direction", by_registration))
    return rows.drop("has_import", "has_export")


def _is_in_force() -> Column:
    return _is_on_registered_date() & (F.col("direction") == F.col("registered_direction"))


def _is_on_registered_date() -> Column:
    is_of_meter = F.col("meter") == F.col("registered_meter")
    return is_of_meter & F.col("date").between(F.col("first"), F.col("last"))


def _registered(view: StoreView, selection: Selection) -> DataFrame:
    inputs = view.reader.inputs(standing_rows(InputKind.REGISTRATION, meter=selection.meter))
    return _registered_by(view, selection, inputs)


def _registered_by(view: StoreView, selection: Selection, inputs: DataFrame) -> DataFrame:
    one_date = Selection(first=0, last=0, meter=selection.meter)
    channel_count = view.channel_days(one_date)
    return view.map(
        _registered_dates,
        _REGISTERED_DATES,
        inputs,
        earlier=None,
        channel_days=channel_count // _REGISTRATIONS_A_DAY,
    )


def registered_on(batch: Batch, channel: Ints, date: Ints) -> pa.Table:
    """For each channel and date of a batch, the columns that `with_registration` adds."""
    registered = _registered_dates(batch)
    first = numbers(registered["first"])
    last = numbers(registered["last"])
    by_first_date = TimeIndex(batch.registrations.spans.channel, first, among=first <= last)
    found = by_first_date.last_at_or_before(channel, date)
    is_in_force = date <= take_or(last, found, -1)
    return registered.drop_columns(list(_JOIN_COLUMNS)).take(pa.array(found, mask=~is_in_force))


def _registered_dates(batch: Batch) -> pa.Table:
    """Each registration, with the first and the last date that belong to it.

    A date on which the registration changes belongs to the one that the date began with.
    """
    spans = batch.registrations.spans
    first_touched = batch.calendar.date_of(spans.starts)
    last = batch.calendar.date_of(spans.ends - 1)
    is_first_of_channel = changes(spans.channel)
    after_previous = np.roll(last, 1) + 1
    first = np.where(is_first_of_channel, first_touched, np.maximum(first_touched, after_previous))

    channel = batch.key_columns(spans.channel)
    return to_table(
        _REGISTERED_DATES,
        len(spans),
        registered_meter=channel["meter"],
        registered_direction=channel["direction"],
        first=first,
        last=last,
        valid_from=spans.starts,
        serial=serials_as_written(batch),
        supplier=registered_column(batch, "supplier"),
        gsp_group=registered_column(batch, "gsp_group"),
        connection_type=registered_column(batch, "connection_type"),
        connection_from=_connection_type_starts(batch),
    )


def _connection_type_starts(batch: Batch) -> Ints:
    """By registration, the start of the unbroken run of registrations with its connection type."""
    spans = batch.registrations.spans
    runs = spans.unbroken_runs(registered_column(batch, "connection_type"))
    return spans.starts[runs.start][runs.owner]


def serials_as_written(batch: Batch) -> list[str | None]:
    """Each registration's serial, or None for a channel that no file registers.

    The rules hold a serial without case, spaces or leading zeros, so its spelling is taken from
    the delivered row.
    """
    return batch.gathered.cells("serial", batch.registrations.spans.serial_row).to_pylist()


def registered_column(batch: Batch, column: str) -> Texts:
    """One column of each registration, or else the rulebook's default for it, or else None."""
    return batch.registrations.each(lambda profile: profile.get(column), object)
