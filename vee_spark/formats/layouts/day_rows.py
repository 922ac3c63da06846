"""Day-rows, as suppliers send them: a meter, a date, and a column of kWh for each period.

    meter,date,00:30,01:00,...,24:00
    2000056535971,2025-01-15,0.125,0.110,...,0.140

Labels that begin at 00:30 are periods' ends, and those that begin at 00:00 are starts. A blank
cell is a gap. When the clocks change, a row may be written in these ways:

- In spring, with the skipped hour's cells blank, or in running order and an hour short.
- In autumn, in running order and an hour long, or with the repeated hour's second values in
  columns of their own, such as `01:00 again`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.fields.ids import read_meters
from vee_spark.formats.kinds.fields.times import read_dates
from vee_spark.formats.kinds.period_length import wrong_period_length
from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts.header import Header
from vee_spark.formats.layouts.own_files import INTERVAL_DETAILS
from vee_spark.formats.layouts.time_labels import DayOfLabels, as_one_day, time_labels
from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import InputKind

AGAIN = " again"
"""Ends the labels of the hour that autumn repeats, where that hour has columns of its own."""

_FEWEST_LABELS = 12
"""A table with fewer columns of times than this is not taken for day-rows."""
_HOUR = 3600


def recognise(header: Header) -> Layout | None:
    labels = time_labels(header)
    columns = header.own_columns(["meter", "date", *INTERVAL_DETAILS])
    if len(labels) < _FEWEST_LABELS or "date" not in columns:
        return None

    day = as_one_day(labels)
    if day is None:
        raise RefusedFile(
            f"Its {len(labels)} columns of times do not make up one day. "
            "Give a column for each period."
        )
    if day.step_seconds != header.context.calendar.period_seconds:
        raise wrong_period_length(day.step_seconds, header.context.calendar)
    header.check_unique(columns.values())

    again = [position for position, name in enumerate(header.names) if name.lower().endswith(AGAIN)]
    value_positions = day.positions + (again or _room_for_an_hour(day, header))
    value_columns = {str(cell): position for cell, position in enumerate(value_positions)}
    return Layout(
        format="day-rows",
        kind=InputKind.INTERVALS,
        columns=columns | value_columns,
        width=header.width,
        unit="kWh",
        stamps="start" if day.first_label_seconds == 0 else "end",
        ragged=True,
        states_length=True,
        adapt=partial(_as_intervals, has_again_columns=bool(again)),
    )


def _room_for_an_hour(day: DayOfLabels, header: Header) -> list[int]:
    """The positions past the header into which autumn's row may run, if its periods come last."""
    if day.positions[-1] != header.width - 1:
        return []
    return list(range(header.width, header.width + _HOUR // day.step_seconds))


def _as_intervals(
    rows: CellBatch, layout: Layout, context: ReadContext, *, has_again_columns: bool
) -> Iterator[CellBatch]:
    """A row of intervals for each value cell that is not blank, and then the rejected day-rows."""
    calendar = replace(context.calendar, zone=layout.zone)
    value_names = [name for name in layout.columns if name.isdigit()]
    values = Column.joined([rows[name] for name in value_names])  # one column after another
    is_filled = ~values.where("").reshape(len(value_names), len(rows)).T  # by row and cell

    read_meters(rows)  # so that a bad meter rejects its day-row before anything else does
    dates = read_dates(rows, layout, context)
    slots = _slots(rows, is_filled, dates, layout, calendar, has_again_columns=has_again_columns)

    row, cell = np.nonzero(is_filled & rows.ok[:, np.newaxis])
    starts = calendar.midnight(dates)[row] + slots[row, cell] * calendar.period_seconds
    interval_columns = {
        "value": values.take(cell * len(rows) + row),
        layout.stamps: _time_column(starts, layout, calendar),
    }
    rows.columns = {name: column for name, column in rows.columns.items() if not name.isdigit()}
    yield rows.take(row).having(**interval_columns)
    yield from rows.faults()


def _time_column(starts: Ints, layout: Layout, calendar: MarketCalendar) -> Column:
    """The periods' starts, or their ends if the labels are ends, as a file would write them."""
    times = starts + calendar.period_seconds if layout.stamps == "end" else starts
    return Column.of(pa.array(times, pa.timestamp("s", "UTC")))


@dataclass(frozen=True)
class _Cells:
    """The value cells of a batch of day-rows. A clock change amends `slots` and `counts`."""

    is_filled: Mask  # by row and cell
    slots: Ints  # by row and cell: the cell's period within its day, from 0
    counts: Ints  # by row: how many periods its cells stand for
    last_filled: Ints  # by row: how many cells it has up to the last that is not blank
    fits_header: Mask  # by row: it has as many cells as the header


class _ClockChange(NamedTuple):
    periods: int  # in the day
    slot: int  # the first period after the clocks change
    size: int  # how many periods are skipped or repeated


def _slots(
    rows: CellBatch,
    is_filled: Mask,
    dates: Ints,
    layout: Layout,
    calendar: MarketCalendar,
    *,
    has_again_columns: bool,
) -> Ints:
    """By row and cell, each value's period within its day, from 0.

    Only position gives a value its period, so a row whose cells do not number the day's periods is
    rejected (E2).
    """
    usual_periods = calendar.usual_periods
    cells = _in_running_order(rows, is_filled, layout, usual_periods)
    periods_come_last = layout.columns[str(usual_periods - 1)] == layout.width - 1
    if periods_come_last or has_again_columns:
        np.maximum(cells.counts, cells.last_filled, out=cells.counts)
    else:  # with a cell too many or too few, the columns after the periods would be misread
        rows.reject(~cells.fits_header, f"the row does not have the header's {layout.width} cells")

    periods = calendar.period_count(dates)
    for date in np.unique(dates[periods != usual_periods]).tolist():
        change = _clock_change(date, calendar)
        if change.periods < usual_periods:
            _place_spring(cells, dates == date, change, labels_are_ends=layout.stamps == "end")
        elif has_again_columns:
            _place_autumn(cells, dates == date, change)

    _reject_wrong_counts(rows, cells.counts, periods)
    return cells.slots


def _in_running_order(
    rows: CellBatch, is_filled: Mask, layout: Layout, usual_periods: int
) -> _Cells:
    """The cells as an ordinary day has them: each row's first is period 0, and so on."""
    cell_numbers = np.arange(is_filled.shape[1])
    widths = np.full(len(rows), layout.width) if rows.widths is None else rows.widths
    surplus_cells = widths - layout.width
    return _Cells(
        is_filled=is_filled,
        slots=np.tile(cell_numbers, (len(rows), 1)),
        counts=usual_periods + surplus_cells,
        last_filled=np.where(is_filled, cell_numbers + 1, 0).max(axis=1),
        fits_header=surplus_cells == 0,
    )


def _clock_change(date: int, calendar: MarketCalendar) -> _ClockChange:
    periods = int(calendar.period_count(date))
    slots = np.arange(periods)
    clock_slots = calendar.clock_slots(np.full(periods, date), slots)
    first_moved = int(np.argmax(clock_slots != slots))
    return _ClockChange(periods, slot=first_moved, size=abs(periods - calendar.usual_periods))


def _place_spring(
    cells: _Cells, on_date: Mask, change: _ClockChange, *, labels_are_ends: bool
) -> None:
    """Accept a short day's row of the usual length, if its skipped hour or its last is blank."""
    usual_periods = change.periods + change.size
    cell_numbers = np.arange(cells.slots.shape[1])
    blank_hour_starts = [change.slot]
    if labels_are_ends:
        # The end label at the change may be on either clock, which moves the hour by one column.
        blank_hour_starts.append(change.slot - 1)

    for start in blank_hour_starts:
        hour_is_blank = ~cells.is_filled[:, start : start + change.size].any(axis=1)
        skips_hour = on_date & (cells.counts == usual_periods) & hour_is_blank
        closed_up = np.where(cell_numbers < start, cell_numbers, cell_numbers - change.size)
        cells.slots[skips_hour] = closed_up
        cells.counts[skips_hour] = change.periods

    ends_an_hour_early = cells.last_filled == change.periods
    in_running_order = on_date & (cells.counts == usual_periods) & ends_an_hour_early
    cells.counts[in_running_order] = change.periods


def _place_autumn(cells: _Cells, on_date: Mask, change: _ClockChange) -> None:
    """Put the `again` columns, which follow the usual ones, where the repeated hour belongs."""
    cell_count = cells.slots.shape[1]
    before = np.arange(change.slot)
    repeated = np.arange(change.slot, change.slot + change.size)
    after = np.arange(change.slot + change.size, change.periods)
    surplus = np.arange(change.periods, cell_count)
    cells.slots[on_date] = np.concatenate([before, after, repeated, surplus])[:cell_count]
    cells.counts[on_date & cells.fits_header] = change.periods


def _reject_wrong_counts(rows: CellBatch, counts: Ints, periods: Ints) -> None:
    is_wrong = counts != periods
    mismatches = zip(counts[is_wrong].tolist(), periods[is_wrong].tolist(), strict=True)
    for count, expected in set(mismatches):
        has_mismatch = (counts == count) & (periods == expected)
        rows.reject(has_mismatch, f"the row has {count} values for {expected} periods")
