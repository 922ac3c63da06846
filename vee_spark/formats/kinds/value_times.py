"""Which of the store's periods each interval value belongs to, and where in it (C11, Y1).

A value shorter than a period belongs to the one that it lies in, and a longer one to its first. One
of unknown length belongs to the period that its stamp opens, closes or lies in.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.fields.times import read_instants, reject_out_of_range
from vee_spark.formats.kinds.period_length import nearest_boundaries
from vee_spark.formats.kinds.value_lengths import UNKNOWN
from vee_spark.formats.layout import Layout
from vee_spark.model.calendar import DAY, MINUTE, MarketCalendar
from vee_spark.model.codes import Mark
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.inputs import InputKind

_QUARTER_HOUR = 15 * MINUTE


class RowPeriods(NamedTuple):
    """By row."""

    periods: Ints
    marks: Ints  # OFF_BOUNDARY where the time lies too far from a boundary
    offsets: Column  # the minutes by which it lies inside its period, or a blank


def read_periods(rows: CellBatch, minutes: int, layout: Layout, context: ReadContext) -> RowPeriods:
    """Each row's period. The work is done once for each distinct time.

    With no time tolerance, a stray time off the boundaries is rejected. With one, it is marked if
    it lies further from a boundary than that (Y1).

    Args:
        rows: The batch to read.
        minutes: The length of all its values, or UNKNOWN.
        layout: Says which column has the stamps.
        context: The store's calendar, tolerance and time of receipt.
    """
    name = layout.stamps
    column = rows[name]
    period_seconds = context.calendar.period_seconds
    stamps, is_stray = _on_boundaries(read_instants(rows, name, layout), minutes, context)
    if not context.time_tolerance_seconds:
        fault = _stray_fault(minutes, context.calendar)
        rows.reject_texts(name, is_stray, lambda text: f"{text} {fault}")

    if minutes == UNKNOWN:
        inside = (-stamps if name == "end" else stamps) % period_seconds
        period_starts = stamps + inside - period_seconds if name == "end" else stamps - inside
        ends = stamps if name == "end" else period_starts + period_seconds
    else:
        starts = _starts_before(stamps, minutes, context.calendar) if name == "end" else stamps
        inside = starts % period_seconds
        period_starts = starts - inside
        ends = stamps if name == "end" else starts + minutes * MINUTE
    may_be_future = layout.kind == InputKind.SHAPE  # it may be published ahead of its date
    reject_out_of_range(rows, name, period_starts, ends, context, may_be_future=may_be_future)

    marks = np.where(is_stray, np.int16(Mark.OFF_BOUNDARY), np.int16(0))
    if not is_stray.any():
        marks = marks[:1]  # fast path: one item is broadcast, not looked up for each row
    return RowPeriods(
        periods=column.spread((period_starts // period_seconds).astype(np.int32)),
        marks=column.spread(marks),
        offsets=_as_offsets(inside // MINUTE, column),
    )


def _on_boundaries(times: Ints, minutes: int, context: ReadContext) -> tuple[Ints, Mask]:
    """Each time on its nearest boundary, and whether it was further off than the tolerance.

    A value that is known to be short has boundaries of its own. One of unknown length may be short,
    so a time that looks like such a value's stays inside its period.
    """
    tolerance = context.time_tolerance_seconds
    period_seconds = context.calendar.period_seconds
    step_seconds = min(minutes * MINUTE or period_seconds, period_seconds)
    boundaries = nearest_boundaries(times, step_seconds)
    is_stray = np.abs(times - boundaries) > tolerance
    if minutes != UNKNOWN or not is_stray.any():
        return boundaries, is_stray

    quarter_hours = nearest_boundaries(times, _QUARTER_HOUR)
    is_quarter_hour = is_stray & (np.abs(times - quarter_hours) <= tolerance)
    is_among_others = _have_neighbours(times, is_stray & (times % MINUTE == 0), period_seconds)
    kept = np.select([is_quarter_hour, is_among_others], [quarter_hours, times], boundaries)
    return kept, is_stray & ~is_quarter_hour & ~is_among_others


def _have_neighbours(times: Ints, among: Mask, period_seconds: int) -> Mask:
    """Which of some times have another of them less than a period away."""
    distinct = np.unique(times[among])
    is_near_next = np.diff(distinct) < period_seconds
    neighbours = np.union1d(distinct[:-1][is_near_next], distinct[1:][is_near_next])
    return among & np.isin(times, neighbours)


def _stray_fault(minutes: int, calendar: MarketCalendar) -> str:
    if minutes == UNKNOWN:
        return (
            f"is not on the boundary of a {calendar.period_minutes}-minute period. "
            "If the meter's periods are shorter, give --period-minutes"
        )
    return f"is not on the boundary of a {min(minutes, calendar.period_minutes)}-minute period"


def _starts_before(ends: Ints, minutes: int, calendar: MarketCalendar) -> Ints:
    """A day that ends at midnight began at the one before, whatever the clocks did between."""
    starts = ends - minutes * MINUTE
    if minutes * MINUTE != DAY:
        return starts
    dates = calendar.date_of(ends)
    return np.where(ends == calendar.midnight(dates), calendar.midnight(dates - 1), starts)


def _as_offsets(minutes_by_text: Ints, stamps: Column) -> Column:
    if not minutes_by_text.any():
        return Column.constant("", len(stamps.codes))
    distinct, code_by_text = np.unique(minutes_by_text, return_inverse=True)
    texts = [str(minutes) if minutes else "" for minutes in distinct.tolist()]
    return Column(pa.array(texts, pa.string()), stamps.spread(code_by_text))
