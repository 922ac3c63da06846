"""How long each of a batch's interval values lasts, as far as its file can say (C11).

A row's own `minutes` comes first, then its start and end, then its format, then `--period-minutes`.
Where none of them says, the length is left open, for the rules to judge by the registration or by
the channel's stamps.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vee_spark.formats.cells import words
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.cells.stamps import instants
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import Layout
from vee_spark.model.calendar import DAY, MINUTE, NO_END
from vee_spark.model.energy import Ints
from vee_spark.model.inputs import InputKind

UNKNOWN = 0
"""The length of a value whose file does not say."""
_LONGEST_DAY_SECONDS = DAY + 3600


class RowsOfLength(NamedTuple):
    rows: CellBatch
    minutes: int  # or UNKNOWN


def parted_by_length(
    rows: CellBatch, layout: Layout, context: ReadContext
) -> Iterator[RowsOfLength]:
    """The rows, in batches of one length each. Those of a length that is of no use have a fault."""
    usual_minutes = _usual_minutes(layout, context)
    if "minutes" in rows:
        rows, minutes = _stated_minutes(rows, usual_minutes, context)
    elif layout.stamps == "start" and "end" in rows:
        rows, minutes = _minutes_from_start_to_end(rows, usual_minutes, layout, context)
    else:
        yield RowsOfLength(rows, usual_minutes)
        return

    if (minutes == minutes[0]).all():
        yield RowsOfLength(rows, int(minutes[0]))
        return
    for length in np.unique(minutes).tolist():
        yield RowsOfLength(rows.take(np.flatnonzero(minutes == length)), length)


def _usual_minutes(layout: Layout, context: ReadContext) -> int:
    """The length of a row that does not give its own. A load shape's is always the store's."""
    if layout.period_minutes:
        return layout.period_minutes
    if layout.states_length or layout.kind == InputKind.SHAPE:
        return context.calendar.period_minutes
    if context.options.published:
        return context.options.period_minutes or context.calendar.period_minutes
    return context.options.period_minutes or UNKNOWN


def _stated_minutes(
    rows: CellBatch, usual_minutes: int, context: ReadContext
) -> tuple[CellBatch, Ints]:
    parse = words.period_minutes(context.calendar)

    def fault(text: str) -> str:
        try:
            parse(text or str(context.calendar.period_minutes))
        except ValueError as expected:
            return f"the period's length is {text[:20]!r}, but must be {expected}"
        return ""

    column = rows["minutes"]
    lengths = [
        int(parse(text)) if text and not fault(text) else usual_minutes
        for text in column.values.to_pylist()
    ]
    return rows.with_faults(column.map(fault)), column.spread(np.array(lengths))


def _minutes_from_start_to_end(
    rows: CellBatch, usual_minutes: int, layout: Layout, context: ReadContext
) -> tuple[CellBatch, Ints]:
    """A row with a blank end has the usual length, as has one that will be rejected."""
    period_seconds = context.calendar.period_seconds
    seconds, has_both_times = _seconds_from_start_to_end(rows, layout, context)
    is_usable = seconds == period_seconds
    fault = f"the end is not one period ({context.calendar.period_minutes} minutes) after the start"
    if layout.kind == InputKind.INTERVALS and not is_usable.all():
        fits_periods = context.calendar.fits_periods(seconds)
        is_usable = fits_periods & (seconds % MINUTE == 0) & (seconds <= _LONGEST_DAY_SECONDS)
        fault += ", nor an even part of one, nor several up to a day"
    is_wrong = has_both_times & ~is_usable
    if is_wrong.any():
        rows = rows.with_faults(Column.marking(is_wrong, fault))
    return rows, np.where(has_both_times & is_usable, seconds // MINUTE, usual_minutes)


def _seconds_from_start_to_end(
    rows: CellBatch, layout: Layout, context: ReadContext
) -> tuple[Ints, Ints]:
    """By row, that time, or NO_END if the end is not later; and whether the row gives both.

    An end on a local clock may have two readings. One that makes the store's period counts, and
    otherwise the sooner.
    """
    start_column = rows["start"]
    end_column = rows["end"]
    starts = instants(start_column.values, layout.zone, layout.date_order)
    ends = instants(end_column.values, layout.zone, layout.date_order)
    period_seconds = context.calendar.period_seconds
    allowed_seconds = 2 * context.time_tolerance_seconds  # the start and the end may each be off

    seconds = np.full(len(rows), NO_END)
    is_one_period = np.zeros(len(rows), bool)
    for reading in (ends.first, ends.second):
        elapsed = end_column.spread(reading) - start_column.spread(starts.first)
        is_one_period |= np.abs(elapsed - period_seconds) <= allowed_seconds
        seconds = np.where(elapsed > 0, np.minimum(seconds, elapsed), seconds)
    seconds[is_one_period] = period_seconds

    start_is_certain = starts.readable & (starts.first == starts.second)
    return seconds, start_column.spread(start_is_certain) & ~end_column.where("")
