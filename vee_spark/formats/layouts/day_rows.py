"""Day-rows, as suppliers send them: a meter, a date, and a column of kWh for each period.

    meter,date,00:30,01:00,...,24:00
    2000056535971,2025-01-15,0.125,0.110,...,0.140

Labels that begin at 00:30 are periods' ends, and those that begin at 00:00 are starts. A blank
cell is a gap. `period_columns` knows the other spellings of the labels, and finds their flags. When
the clocks change, a row may be written in these ways:

- In spring, with the skipped hour's cells blank, or in running order and an hour short.
- In autumn, in running order and an hour long, or with the repeated hour's second values in
  columns of their own, such as `01:00 again`.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells import words
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column, mask_of
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.fields.ids import read_meters
from vee_spark.formats.kinds.fields.times import read_dates
from vee_spark.formats.kinds.period_length import wrong_period_length
from vee_spark.formats.kinds.spare_cells import flags_column
from vee_spark.formats.layout import CIVIL_ZONE, Layout
from vee_spark.formats.layouts.header import Header
from vee_spark.formats.layouts.own_files import INTERVAL_DETAILS
from vee_spark.formats.layouts.period_columns import PeriodColumns, period_columns
from vee_spark.formats.layouts.value_names import value_name
from vee_spark.model.calendar import MINUTE, MarketCalendar
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.inputs import InputKind

_HOUR = 3600
_FLAG = "flag "
"""Goes before the position of a column of flags, to name it."""
_DATE_OF_USE = re.compile(
    "(r|data|meter|hh|profile|(read|settle|consum|usage|supply|interval|period)[a-z]*)?"
    "(date|time|timestamp|datetime|datetimestamp)(utc|gmt|bst|local|uk)?"
)
_HALF_FILLED = (
    "Its row fills just the first half of its numbered columns, as if its periods were twice as "
    "long as theirs."
)
_ZERO = r"^[-+]?0*[.,]?0+$"


def recognise(header: Header) -> Layout | None:
    date = _date_column(header)
    periods = None if date is None else period_columns(header)
    if date is None or periods is None or _is_intervals_with_more_columns(header, date, periods):
        return None
    calendar = header.context.calendar
    if not calendar.fits_periods(periods.step_seconds) or _HOUR % periods.step_seconds:
        raise wrong_period_length(periods.step_seconds, calendar)

    taken = {*periods.usual, *periods.extra, *periods.flag_positions}
    details = header.own_columns(["meter", *INTERVAL_DETAILS])
    columns = {name: position for name, position in details.items() if position not in taken}
    columns["date"] = date
    header.check_unique(columns.values())
    value_positions = periods.usual + (periods.extra or _room_for_an_hour(periods, header))
    for cell, position in enumerate(value_positions):
        columns[str(cell)] = position
    for position in periods.flag_positions:
        columns[f"{_FLAG}{position}"] = position

    named_as = value_name(periods.stem)
    needs_local_clock = periods.extra and not periods.extra_are_repeats
    return Layout(
        format="day-rows",
        kind=InputKind.INTERVALS,
        columns=columns,
        width=header.width,
        unit=named_as.unit or "kWh",
        stamps="end" if periods.labels_are_ends else "start",
        direction=named_as.direction,
        doubt=_doubt_of_names(periods, header),
        zone=header.zone([date]),
        likely_zone=header.likely_zone([date]) or (CIVIL_ZONE if needs_local_clock else ""),
        ragged=True,
        states_length=True,
        period_minutes=periods.step_seconds // MINUTE,
        adapt=partial(_as_intervals, periods=periods),
    )


def _doubt_of_names(periods: PeriodColumns, header: Header) -> str:
    opening = f"Its file's columns such as {header.names[periods.usual[0]]!r} are taken for"
    if not periods.is_surely_energy:
        return f"{opening} kWh, which their names do not say."
    speaks_of_ends = {"end", "ending"} & set(words.words_of(periods.stem))
    if speaks_of_ends and not periods.labels_are_ends and not periods.are_numbered:
        return f"{opening} the starts of periods, since they begin at 00:00."
    return ""


def _date_column(header: Header) -> int | None:
    """The one with a usual name, or else the only one whose name speaks of a date of use."""
    found = header.own_columns(["date"])
    if found:
        return found["date"]
    keys = [words.key(name) for name in header.usable_names]
    dated = [at for at, key in enumerate(keys) if _DATE_OF_USE.fullmatch(key)]
    return dated[0] if len(dated) == 1 else None


def _is_intervals_with_more_columns(header: Header, date: int, periods: PeriodColumns) -> bool:
    """A file with its own times and values is intervals, whatever is numbered beside them."""
    found = header.own_columns(["start", "end", "kwh", "wh", "kw"])
    has_times = any(found.get(name, date) != date for name in ("start", "end"))
    has_values = any(name in found for name in ("kwh", "wh", "kw"))
    return has_times and has_values and periods.are_numbered


def _room_for_an_hour(periods: PeriodColumns, header: Header) -> list[int]:
    """The positions past the header into which autumn's row may run, if its periods come last."""
    if periods.usual[-1] != header.width - 1 or periods.flags:
        return []
    return list(range(header.width, header.width + _HOUR // periods.step_seconds))


def _as_intervals(
    rows: CellBatch, layout: Layout, context: ReadContext, *, periods: PeriodColumns
) -> Iterator[CellBatch]:
    """A row of intervals for each value cell that is not blank, and then the rejected day-rows."""
    calendar = MarketCalendar(layout.zone, layout.period_minutes)
    value_names = [name for name in layout.columns if name.isdigit()]
    values = Column.joined([rows[name] for name in value_names])  # one column after another

    read_meters(rows)  # so that a bad meter rejects its day-row before anything else does
    dates = read_dates(rows, layout, context)
    is_filled = _filled_cells(values, calendar.period_count(dates), periods)
    slots = _slots(rows, is_filled, dates, layout, calendar, periods)

    row, cell = np.nonzero(is_filled & rows.ok[:, np.newaxis])
    starts = calendar.midnight(dates)[row] + slots[row, cell] * calendar.period_seconds
    among_joined = cell * len(rows) + row
    interval_columns = {
        "value": values.take(among_joined),
        layout.stamps: _time_column(starts, layout, calendar),
    }
    for stem, flag_of_value in periods.flags.items():
        positions = [flag_of_value.get(layout.columns[name]) for name in value_names]
        flags = Column.joined([rows[f"{_FLAG}{position}"] for position in positions])
        interval_columns[flags_column(stem)] = flags.take(among_joined)
    rows.columns = {
        name: column
        for name, column in rows.columns.items()
        if not name.removeprefix(_FLAG).isdigit()
    }
    intervals = rows.take(row).having(**interval_columns)
    if periods.are_numbered:
        is_half_filled = _fills_just_first_half(is_filled, periods)
        intervals = intervals.with_doubts(Column.marking(is_half_filled[row], _HALF_FILLED))
    yield intervals
    yield from rows.faults()


def _fills_just_first_half(is_filled: Mask, periods: PeriodColumns) -> Mask:
    """By row, whether it fills every cell of the first half of a usual day, and no other."""
    is_in_first_half = np.arange(is_filled.shape[1]) < len(periods.usual) // 2
    return (is_filled != is_in_first_half).sum(axis=1) == 0


def _filled_cells(values: Column, period_counts: Ints, periods: PeriodColumns) -> Mask:
    """By row and cell, whether it has a value.

    A file with columns for the long day may put zeros in those that a shorter day does not need.
    """
    row_count = len(period_counts)
    is_filled = ~values.where("").reshape(-1, row_count).T
    if not periods.extra:
        return is_filled
    is_zero = values.spread(mask_of(pc.match_substring_regex(values.values, _ZERO)))
    needed = (
        period_counts if periods.are_numbered else np.maximum(period_counts, len(periods.usual))
    )
    is_surplus = np.arange(is_filled.shape[1]) >= needed[:, np.newaxis]
    is_padding = is_zero.reshape(-1, row_count).T & is_surplus
    is_filled_out = (is_padding == (is_filled & is_surplus)).all(axis=1, keepdims=True)
    return is_filled & ~(is_padding & is_filled_out)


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
    periods: PeriodColumns,
) -> Ints:
    """By row and cell, each value's period within its day, from 0.

    Only position gives a value its period, so a row whose cells do not number the day's periods is
    rejected (E2).
    """
    usual_periods = calendar.usual_periods
    cells = _in_running_order(rows, is_filled, layout, periods)
    periods_come_last = (periods.usual + periods.extra)[-1] == layout.width - 1
    if not periods_come_last or periods.flags:
        # With a cell too many or too few, the columns after the periods would be misread.
        rows.reject(~cells.fits_header, f"the row does not have the header's {layout.width} cells")
    np.maximum(cells.counts, cells.last_filled, out=cells.counts)

    period_counts = calendar.period_count(dates)
    for date in np.unique(dates[period_counts != usual_periods]).tolist():
        change = _clock_change(date, calendar)
        if change.periods < usual_periods:
            _place_spring(cells, dates == date, change, periods)
        elif periods.extra_are_repeats:
            _place_autumn(cells, dates == date, change)

    _reject_wrong_counts(rows, cells.counts, period_counts)
    return cells.slots


def _in_running_order(
    rows: CellBatch, is_filled: Mask, layout: Layout, periods: PeriodColumns
) -> _Cells:
    """The cells as an ordinary day has them: each row's first is period 0, and so on.

    A row may stop short of the header's columns for the long day, and of their flags.
    """
    cell_numbers = np.arange(is_filled.shape[1])
    widths = np.full(len(rows), layout.width) if rows.widths is None else rows.widths
    usual_width = layout.width - _count_of_extra_columns_at_end(periods, layout.width)
    surplus_cells = widths - np.clip(widths, usual_width, layout.width)
    return _Cells(
        is_filled=is_filled,
        slots=np.tile(cell_numbers, (len(rows), 1)),
        counts=len(periods.usual) + surplus_cells,
        last_filled=np.where(is_filled, cell_numbers + 1, 0).max(axis=1),
        fits_header=surplus_cells == 0,
    )


def _count_of_extra_columns_at_end(periods: PeriodColumns, width: int) -> int:
    flags = [pairs.get(position) for pairs in periods.flags.values() for position in periods.extra]
    count = 0
    while width - 1 - count in (*periods.extra, *flags, *periods.unpaired_flags):
        count += 1
    return count


def _clock_change(date: int, calendar: MarketCalendar) -> _ClockChange:
    periods = int(calendar.period_count(date))
    slots = np.arange(periods)
    clock_slots = calendar.clock_slots(np.full(periods, date), slots)
    first_moved = int(np.argmax(clock_slots != slots))
    return _ClockChange(periods, slot=first_moved, size=abs(periods - calendar.usual_periods))


def _place_spring(
    cells: _Cells, on_date: Mask, change: _ClockChange, periods: PeriodColumns
) -> None:
    """Accept a short day's row of the usual length, if its skipped hour or its last is blank."""
    usual_periods = change.periods + change.size
    cell_numbers = np.arange(cells.slots.shape[1])
    if periods.are_numbered:  # so a blank hour at the change is a gap, if the row ends in time
        ends_in_time = cells.last_filled <= change.periods
        cells.counts[on_date & (cells.counts == usual_periods) & ends_in_time] = change.periods

    blank_hour_starts = [change.slot]
    if periods.labels_are_ends:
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
