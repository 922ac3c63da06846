"""Day-rows: a meter, a date, and a column for each period."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds import fields
from vee_spark.formats.kinds.steps import other_length
from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts.header import Header
from vee_spark.model.calendar import DAY, MarketCalendar
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.errors import RefusedFile

AGAIN = " again"
"""Ends the labels of the hour that autumn repeats, where a file gives that hour columns of its own."""
_LABEL = re.compile(
    r"[\[(]?(?:[\d-]{10} )?(\d\d?):(\d\d)(?::00)? ?([ap]m)?(?: ?- ?\d\d?:\d\d)?[\])]?"
)
_BESIDE = ("meter", "date", "direction", "status", "flags", "device_id", "source", "unit", "fuel")


def labels(header: Header) -> dict[int, int]:
    """For each column that is named by a time of day, that time in seconds."""
    found = {}
    for place, name in enumerate(header.names):
        if match := _LABEL.fullmatch(name.lower()):
            hour = int(match[1]) % 12 + 12 * (match[3] == "pm") if match[3] else int(match[1])
            found[place] = hour * 3600 + int(match[2]) * 60
    return found


def in_time_order(times: dict[int, int]) -> tuple[list[int], int] | None:
    """The places of a whole day's labels, and their step. Ends may finish with 00:00 for 24:00."""
    places = sorted(times, key=times.__getitem__)
    step = DAY // len(places)
    if [times[place] - times[places[0]] for place in places] != list(range(0, DAY, step)) or times[
        places[0]
    ] > step:
        return None
    if abs(places[0] - places[-1]) < abs(places[0] - places[1]):
        places = [*places[1:], places[0]]
    return places, step


def recognise(header: Header) -> Layout | None:
    times, columns = labels(header), header.ours(_BESIDE)
    if len(times) < 12 or "date" not in columns:
        return None
    if not (day := in_time_order(times)):
        raise RefusedFile(
            f"Its {len(times)} columns of times do not make up one day. Give a column for each period."
        )
    places, step = day
    if step != header.context.calendar.period_seconds:
        raise RefusedFile(other_length(step, header.context.calendar.period_seconds))
    header.check_unique(columns.values())
    again = [place for place, name in enumerate(header.names) if name.lower().endswith(AGAIN)]
    spare = (
        range(header.width, header.width + 3600 // step) if places[-1] + 1 == header.width else ()
    )
    return Layout(
        "day-rows",
        "intervals",
        columns | {str(n): place for n, place in enumerate([*places, *(again or spare)])},
        header.width,
        unit="kWh",
        stamps="start" if times[places[0]] == 0 else "end",
        ragged=True,
        states_length=True,
        adapt=partial(_by_period, by_clock=bool(again)),
    )


def _by_period(
    rows: CellBatch, layout: Layout, context: ReadContext, *, by_clock: bool
) -> Iterator[CellBatch]:
    """A row for each cell that is not blank. A blank cell is a gap."""
    calendar = replace(context.calendar, zone=layout.zone)
    count = sum(name.isdigit() for name in layout.columns)
    cells = Column.joined([rows[str(n)] for n in range(count)])
    given = ~cells.where("").reshape(count, -1).T
    fields.meters(rows)
    dates = fields.dates(rows, layout, context)
    slots = _slots(rows, given, dates, layout, calendar, by_clock=by_clock)
    row, cell = np.nonzero(given & rows.ok[:, None])
    stamps = (
        calendar.midnight(dates)[row]
        + (slots[row, cell] + (layout.stamps == "end")) * calendar.period_seconds
    )
    rows.columns = {name: column for name, column in rows.columns.items() if not name.isdigit()}
    yield rows.take(row).having(
        value=cells.take(cell * len(rows) + row),
        **{layout.stamps: Column.of(pa.array(stamps, pa.timestamp("s", "UTC")))},
    )
    yield from rows.faults()


def _slots(
    rows: CellBatch,
    given: Mask,
    dates: Ints,
    layout: Layout,
    calendar: MarketCalendar,
    *,
    by_clock: bool,
) -> Ints:
    """Each cell's period in its day. A row whose cells do not number the day's periods is rejected (E2)."""
    usual, periods, cell = (
        calendar.usual_periods,
        calendar.period_count(dates),
        np.arange(given.shape[1]),
    )
    slots = np.tile(cell, (len(rows), 1))
    filled = (given * (cell + 1)).max(axis=1)
    widths = np.full(len(rows), layout.width) if rows.widths is None else rows.widths
    counts = np.where(
        by_clock & (widths == layout.width),
        np.maximum(usual, filled),
        usual + widths - layout.width,
    )
    if layout.columns[str(usual - 1)] + 1 == layout.width or by_clock:
        counts = np.maximum(counts, filled)
    else:
        rows.reject(
            widths != layout.width, f"the row does not have the header's {layout.width} cells"
        )

    for date in np.unique(dates[periods != usual]).tolist():
        today, length = dates == date, int(calendar.period_count(date))
        clock = calendar.clock_slots(np.full(length, date), np.arange(length))
        change, size = int(np.argmax(clock != np.arange(length))), abs(length - usual)
        if length > usual and by_clock:
            slots[today] = np.r_[
                0:change, change + size : length, change : change + size, length : len(cell)
            ][cell]
            counts[today & (widths == layout.width)] = length
        elif length < usual:
            # An end label at the change may be on either clock, which moves the blank hour by one column.
            for first in (change, change - 1) if layout.stamps == "end" else (change,):
                skips = today & (counts == usual) & ~given[:, first : first + size].any(axis=1)
                slots[skips], counts[skips] = cell - size * (cell >= first), length
            counts[today & (counts == usual) & (filled == length)] = length
    for count, length in set(
        zip(counts[counts != periods].tolist(), periods[counts != periods].tolist(), strict=True)
    ):
        rows.reject(
            (counts == count) & (periods == length),
            f"the row has {count} values for {length} periods",
        )
    return slots
