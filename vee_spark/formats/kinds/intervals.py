"""Values by period: a meter's intervals, and load shapes."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells import words
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.cells.stamps import instants
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds import fields
from vee_spark.formats.kinds.packing import Values
from vee_spark.formats.layout import Layout
from vee_spark.model.codes import Mark
from vee_spark.model.energy import Ints


def intervals(rows: CellBatch, layout: Layout, context: ReadContext) -> Values:
    labels = {
        "meter": fields.meters(rows),
        "direction": fields.directions(rows),
        "device": fields.ids(rows, "device_id"),
        "source": rows["source"],
    }
    return _values(rows, labels, layout, context, past=True)


def shapes(rows: CellBatch, layout: Layout, context: ReadContext) -> Values:
    return _values(rows, category(rows), layout, context, past=False)


def category(rows: CellBatch) -> dict[str, Column]:
    """What a load shape belongs to. Whatever the file leaves out matches all."""
    return {
        "direction": fields.directions(rows) if "direction" in rows else rows["direction"],
        "detail": fields.detail(
            {name: rows.parsed(name, parse) for name, parse in words.CATEGORY.items()}
        ),
    }


def _values(
    rows: CellBatch, labels: dict[str, Column], layout: Layout, context: ReadContext, *, past: bool
) -> Values:
    periods, marks = _periods(rows, layout, context, past=past)
    energy, unreadable = fields.energy(rows, layout, context, power=True)
    for name, parse in (("status", words.status_marks), ("flags", words.flag_marks)):
        if name in rows:
            column = rows.parsed(name, parse, "0")
            marks = marks | column.spread(column.values.cast(pa.int16()).to_numpy())
    labels["text"] = Column.constant("", len(rows))
    if unreadable.any():
        marks = marks | unreadable * np.int16(Mark.BLANK)
        value = rows["value"]
        originals = np.zeros(len(value.values), bool)
        originals[value.codes[unreadable]] = True
        labels["text"] = Column(pc.if_else(originals, value.values, ""), value.codes)
    if layout.gap:
        rows.ok &= ~rows["value"].map(words.key).where(layout.gap)
    kept = rows.kept()
    return Values(
        {name: column.take(kept) for name, column in labels.items()},
        periods[kept],
        energy[kept],
        marks[kept],
        rows.lines[kept],
    )


def _periods(
    rows: CellBatch, layout: Layout, context: ReadContext, *, past: bool
) -> tuple[Ints, Ints]:
    """Each row's period, and the mark of a stamp that lies too far from a boundary (Y1)."""
    name, length, tolerance = (
        layout.stamps,
        context.calendar.period_seconds,
        context.time_tolerance_seconds,
    )
    stamps = fields.times(rows, name, layout)
    nearest = (stamps + length // 2) // length
    off = np.abs(stamps - nearest * length) > tolerance
    if not tolerance:
        rows.refute(
            name,
            off,
            lambda text: f"{text} is not on the boundary of a {length // 60}-minute period",
        )
    periods = nearest - (name == "end")
    fields.check_dated(rows, name, periods * length, (periods + 1) * length, context, past=past)
    if name == "start" and "end" in rows:
        _check_lengths(rows, rows[name].spread(stamps), layout, context)
    marks = (off * Mark.OFF_BOUNDARY).astype(np.int16)
    return rows[name].spread(periods.astype(np.int32)), rows[name].spread(
        marks if off.any() else marks[:1]
    )


def _check_lengths(rows: CellBatch, starts: Ints, layout: Layout, context: ReadContext) -> None:
    """An end only confirms its start, so either reading of a local time that happens twice will do."""
    from_clock = instants(rows["end"].values, layout.zone, layout.date_order)
    wrong = ~rows["end"].where("")
    for ends in (from_clock.first, from_clock.second):
        error = rows["end"].spread(ends) - starts - context.calendar.period_seconds
        wrong = wrong & (np.abs(error) > 2 * context.time_tolerance_seconds)
    rows.reject(
        wrong,
        f"the end is not one period ({context.calendar.period_minutes} minutes) after the start",
    )
