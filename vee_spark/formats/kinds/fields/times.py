"""When a row applies: its times, its date or its span."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells.batch import CellBatch, shown
from vee_spark.formats.cells.column import mask_of
from vee_spark.formats.cells.stamps import Stamp, instants, stamp
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import Layout
from vee_spark.model.calendar import DAY, FIRST_DATE, LAST_DATE, MarketCalendar, instant_text
from vee_spark.model.energy import Ints


def read_instants(rows: CellBatch, name: str, layout: Layout, *, optional: bool = False) -> Ints:
    """The instant of each of a column's distinct texts, not of each row.

    A local time that the clocks skipped or repeated names no one instant, and is rejected.

    Args:
        rows: The batch to read.
        name: Our name for the column.
        layout: Gives the zone of times with no offset, and the date order.
        optional: A blank cell is no fault. Its instant means nothing.
    """
    texts = rows[name].values
    times = instants(texts, layout.zone, layout.date_order)
    unreadable = ~times.readable
    if optional:
        unreadable &= mask_of(pc.not_equal(texts, ""))

    def skipped(text: str) -> str:
        return f"there was no {text} in {layout.zone}: the clocks went forward"

    def repeated(text: str) -> str:
        return (
            f"{text} happened twice in {layout.zone}, and nothing shows which is meant. "
            "Add its UTC offset"
        )

    rows.reject_texts(name, unreadable, lambda text: _time_fault(name, text))
    rows.reject_texts(name, times.first > times.second, skipped)
    rows.reject_texts(name, times.first < times.second, repeated)
    return times.first


def _time_fault(name: str, text: str) -> str:
    if not text:
        return f"{name} is blank"
    return f"{name} is {shown(text)}, which is no possible date or time"


def read_dates(rows: CellBatch, layout: Layout, context: ReadContext) -> Ints:
    """Each row's `date`, as days since 1970."""
    column = rows["date"]
    stamps = [stamp(text, layout.date_order) for text in column.values.to_pylist()]
    unreadable = np.array([written is None for written in stamps])
    rows.reject_texts("date", unreadable, lambda text: _time_fault("date", text))

    dates = np.array([_date_of(written, context.calendar) for written in stamps], np.int64)
    outside_calendar = (dates < FIRST_DATE) | (dates >= LAST_DATE)
    rows.reject_texts("date", outside_calendar, lambda text: f"{text} is before 2000 or after 2099")
    return column.spread(dates.clip(FIRST_DATE, LAST_DATE))


def _date_of(written: Stamp | None, calendar: MarketCalendar) -> int:
    """A time with an offset counts on the market's clock, unless it is written as a midnight."""
    if written is None:
        return FIRST_DATE  # any date will do for a row that is rejected
    if written.offset is None or written.clock % DAY == 0:
        return written.clock // DAY
    return int(calendar.date_of(written.clock - written.offset))


def reject_out_of_range(
    rows: CellBatch,
    name: str,
    starts: Ints,
    ends: Ints,
    context: ReadContext,
    *,
    may_be_future: bool = False,
) -> None:
    """Reject rows from before 2000, after 2099, or after the file was received (C4).

    Args:
        rows: The batch to check.
        name: Our name for the column of times.
        starts: For each of the column's distinct texts, the instant at which its data begins.
        ends: The instant at which it ends, which for a reading is the same.
        context: Gives the calendar, and the time of receipt.
        may_be_future: The data is not measured, so it may end after its receipt.
    """
    earliest = context.calendar.midnight(FIRST_DATE)
    latest = context.calendar.midnight(LAST_DATE)
    rows.reject_texts(name, starts < earliest, lambda text: f"{text} is before 2000")
    if not may_be_future:
        rows.reject_texts(
            name, ends > context.received_at, lambda text: future_fault(text, context)
        )
    rows.reject_texts(name, ends > latest, lambda text: f"{text} is after 2099")


def future_fault(what: str, context: ReadContext) -> str:
    """The cause of rejection for data that ends after its file was received."""
    received = instant_text(context.received_at)
    return f"{what} is in the future: it ends after the file was received, at {received}"


class RowSpans(NamedTuple):
    """The span over which each row holds."""

    dates: Ints  # the market date on which it starts
    starts: Ints
    ends: pa.Array  # null where it has no end


def read_spans(
    rows: CellBatch, start_name: str, end_name: str, layout: Layout, context: ReadContext
) -> RowSpans:
    """Each row's span, from the two columns named. A blank end leaves it open.

    Systems write 1900 for "always" and 9999 for "no end". So a start before 2000 counts as the
    start of 2000, and an end after 2099 as none.
    """
    starts = rows[start_name].spread(read_instants(rows, start_name, layout))
    ends = rows[end_name].spread(read_instants(rows, end_name, layout, optional=True))
    end_is_blank = rows[end_name].where("")
    rows.reject(~end_is_blank & (ends < starts), f"{end_name} is before {start_name}")

    earliest = context.calendar.midnight(FIRST_DATE)
    latest = context.calendar.midnight(LAST_DATE)
    starts = starts.clip(earliest, latest)
    is_open = end_is_blank | (ends >= latest)
    return RowSpans(
        dates=context.calendar.date_of(starts),
        starts=starts,
        ends=pa.array(ends.clip(earliest, latest), mask=is_open),
    )
