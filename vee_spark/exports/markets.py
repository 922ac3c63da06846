"""Published values as the messages that markets take, and as day-rows for spreadsheets.

This finds the rows and the sender's settings. `formats/writers` lays out the messages.
"""

import time

import numpy as np
import pyarrow as pa

from vee_spark.exports.columns import CHANNEL_DAY
from vee_spark.exports.destination import one_file, replacing
from vee_spark.exports.load_shapes import shape_periods, shape_totals
from vee_spark.exports.meter_reads import meter_reads
from vee_spark.exports.registrations import with_registration
from vee_spark.exports.results import current_days
from vee_spark.exports.senders import dip_settings, first_open_date, mm343_settings
from vee_spark.exports.streaming import write_rows
from vee_spark.formats.writers.if021 import if021
from vee_spark.formats.writers.if041 import if041
from vee_spark.formats.writers.load_shapes import if022, if023
from vee_spark.formats.writers.mm343 import mm343
from vee_spark.formats.writers.wide import wide
from vee_spark.formats.writers.writer import Writer
from vee_spark.model.columns import numbers
from vee_spark.model.errors import UsageError
from vee_spark.model.results import Quality
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.inputs.issued import IssuedDays

_COLUMNS_OF_DAY = (*CHANNEL_DAY, "version", "serial", "gsp_group", "connection_type")
"""What a writer is told of each period's day and registration."""


def write(view: StoreView, what: str, selection: Selection, out: str) -> pa.Table:
    """Write the selected days, their readings or their load shapes, in one of the formats.

    Args:
        view: The store.
        what: One of `codes.MESSAGES`.
        selection: The dates, the meter, and the run after which only changes are wanted.
        out: One file or, unless the message is of load shapes, a new folder.

    Returns:
        The channel-days or readings that were left out, each with the rejection that it would
        have met.
    """
    writer = _writer(view, what)
    if what == "if-022":
        return _write_shapes(shape_periods(view, selection), writer, what, out)
    if what == "if-023":
        return _write_shapes(shape_totals(view, selection), writer, what, out)
    if what == "if-041":
        return write_rows(meter_reads(view, selection), writer, out)
    days = with_registration(view, selection, current_days(view, selection))
    return write_rows(days.orderBy(*CHANNEL_DAY), writer, out, prepare=periods_of_days)


def _writer(view: StoreView, what: str) -> Writer:
    calendar = view.rulebook.calendar
    sent_at = int(time.time())
    if what == "wide":
        return wide(calendar)
    if what == "343mm":
        return mm343(mm343_settings(view.rulebook), calendar, sent_at)

    dip = dip_settings(view.rulebook, what)
    if what == "if-021":
        return if021(dip, calendar, sent_at, first_open_date(view.reader, view.rulebook))
    if what == "if-041":
        return if041(dip, calendar, sent_at)
    if what == "if-022":
        return if022(dip, calendar, sent_at)
    return if023(dip, calendar, sent_at)


def _write_shapes(shapes: pa.Table, writer: Writer, what: str, out: str) -> pa.Table:
    """The driver has the load shapes, so it writes them itself."""
    body = writer.body(shapes)
    path = one_file(out, writer.suffix)
    if path is None:
        raise UsageError(
            f"{what} is small, and is written as one file. End --out in {writer.suffix}."
        )
    with replacing(path) as stream:
        stream.writelines(writer.file([body.data]))
    return body.left_out


def periods_of_days(days: pa.Table) -> pa.Table:
    """Unpack stored days to the row for each period that a writer takes. Unfilled ones are null."""
    unpacked = IssuedDays(days)
    periods = unpacked.periods
    day = periods.owner
    slot = periods.members - periods.start[day]
    day_starts = numbers(days["starts"])
    day_seconds = numbers(days["ends"]) - day_starts
    period_seconds = day_seconds // np.maximum(periods.size, 1)

    columns = {name: days[name].take(day) for name in _COLUMNS_OF_DAY}
    for field in ("status", "method", "reason"):
        by_label = pa.array([getattr(label, field) for label in unpacked.labels])
        columns[field] = by_label.take(unpacked.code)
    columns["valid_from"] = days["connection_from"].take(day)
    columns["period"] = slot + 1
    columns["start"] = day_starts[day] + slot * period_seconds[day]
    columns["milliwh"] = pa.array(unpacked.value, mask=unpacked.is_of_quality(Quality.MISSING))
    return pa.table(columns)
