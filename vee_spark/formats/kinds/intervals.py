"""Values by period: which period each row is for, its energy and its marks."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells import words
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.cells.stamps import instants
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.channel_days import PeriodValues
from vee_spark.formats.kinds.fields.energy import read_energy
from vee_spark.formats.kinds.fields.ids import read_directions, read_ids, read_meters
from vee_spark.formats.kinds.fields.times import read_instants, reject_out_of_range
from vee_spark.formats.kinds.period_length import nearest_boundaries
from vee_spark.formats.layout import Layout
from vee_spark.model.codes import Mark
from vee_spark.model.energy import Ints, Mask

_MARK_PARSERS = {"status": words.status_marks, "flags": words.flag_marks}
"""The columns that give a value marks. Each parser gives the sum of a cell's marks, in digits."""


class _RowPeriods(NamedTuple):
    periods: Ints
    marks: Ints  # OFF_BOUNDARY where the time lies too far from a boundary


def read_intervals(rows: CellBatch, layout: Layout, context: ReadContext) -> PeriodValues:
    """A meter's value for one period a row."""
    labels = {
        "meter": read_meters(rows),
        "direction": read_directions(rows),
        "device": read_ids(rows, "device_id"),
        "source": rows["source"],
    }
    return read_period_values(rows, labels, layout, context, may_be_future=False)


def read_period_values(
    rows: CellBatch,
    labels: dict[str, Column],
    layout: Layout,
    context: ReadContext,
    *,
    may_be_future: bool,
) -> PeriodValues:
    """The values of the rows that are not rejected.

    A value that is no number is no reject. It is kept as 0, with the mark BLANK and its text, for
    the rules to find invalid (C4).

    Args:
        rows: The batch to read.
        labels: By stored column, whose value each row is.
        layout: What the rows' columns mean.
        context: The store's calendar, tolerance and time of receipt.
        may_be_future: A period may end after the file was received.
    """
    periods, marks = _read_periods(rows, layout, context, may_be_future=may_be_future)
    energy = read_energy(rows, layout, context, may_be_power=True)
    for name, parse in _MARK_PARSERS.items():
        if name in rows:
            marks = marks | _read_marks(rows, name, parse)

    unreadable_texts = Column.constant("", len(rows))
    if energy.unreadable.any():
        marks = marks | _marked(energy.unreadable, Mark.BLANK)
        unreadable_texts = _blank_unless(energy.unreadable, rows["value"])
    labels = labels | {"text": unreadable_texts}

    if layout.gap:
        is_gap = rows["value"].map(words.key).where(layout.gap)
        rows.ok &= ~is_gap  # such a row is dropped, and is no reject

    kept = rows.kept()
    return PeriodValues(
        labels={name: column.take(kept) for name, column in labels.items()},
        periods=periods[kept],
        milliwh=energy.milliwh[kept],
        marks=marks[kept],
        lines=rows.lines[kept],
    )


def _read_periods(
    rows: CellBatch, layout: Layout, context: ReadContext, *, may_be_future: bool
) -> _RowPeriods:
    """Each row's period: the one that starts, or ends, at the boundary nearest its time.

    With no time tolerance, a time off the boundary is rejected. With one, it is marked if it lies
    further from the boundary than that (Y1).
    """
    name = layout.stamps
    column = rows[name]
    period_seconds = context.calendar.period_seconds
    times = read_instants(rows, name, layout)
    boundaries = nearest_boundaries(times, period_seconds)
    off_boundary = np.abs(times - boundaries) > context.time_tolerance_seconds
    if not context.time_tolerance_seconds:
        fault = f"is not on the boundary of a {context.calendar.period_minutes}-minute period"
        rows.reject_texts(name, off_boundary, lambda text: f"{text} {fault}")

    starts = boundaries - period_seconds if name == "end" else boundaries
    ends = starts + period_seconds
    reject_out_of_range(rows, name, starts, ends, context, may_be_future=may_be_future)
    if name == "start" and "end" in rows:
        _reject_wrong_ends(rows, column.spread(times), layout, context)

    periods = (starts // period_seconds).astype(np.int32)
    marks = _marked(off_boundary, Mark.OFF_BOUNDARY)
    if not off_boundary.any():
        marks = marks[:1]  # fast path: one item is broadcast, not looked up for each row
    return _RowPeriods(column.spread(periods), column.spread(marks))


def _reject_wrong_ends(rows: CellBatch, starts: Ints, layout: Layout, context: ReadContext) -> None:
    """Reject a row that gives an end as well as its start, if they are not one period apart.

    The end only confirms the start, so either reading of a local time that happens twice will do.
    """
    column = rows["end"]
    ends = instants(column.values, layout.zone, layout.date_order)
    expected = starts + context.calendar.period_seconds
    allowed_seconds = 2 * context.time_tolerance_seconds  # the start and the end may each be off
    first_fits = np.abs(column.spread(ends.first) - expected) <= allowed_seconds
    second_fits = np.abs(column.spread(ends.second) - expected) <= allowed_seconds
    rows.reject(
        ~(column.where("") | first_fits | second_fits),
        f"the end is not one period ({context.calendar.period_minutes} minutes) after the start",
    )


def _read_marks(rows: CellBatch, name: str, parse: words.Parser) -> Ints:
    column = rows.parsed(name, parse, "0")
    return column.spread(column.values.cast(pa.int16()).to_numpy())


def _marked(where: Mask, mark: Mark) -> Ints:
    return np.where(where, np.int16(mark), np.int16(0))


def _blank_unless(wanted_rows: Mask, column: Column) -> Column:
    """The column with every text made blank that none of the wanted rows holds."""
    wanted_texts = np.zeros(len(column.values), bool)
    wanted_texts[column.codes[wanted_rows]] = True
    return Column(pc.if_else(wanted_texts, column.values, ""), column.codes)
