"""Inputs with one value a row: register readings, daily consumption, a shape's totals and cut-offs."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells import words
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds import fields
from vee_spark.formats.kinds.intervals import category
from vee_spark.formats.layout import Layout


def readings(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[pa.Table]:
    meter = fields.meters(rows)
    times = fields.times(rows, "read_at", layout)
    fields.check_dated(rows, "read_at", times, times, context)
    return fields.stored(
        "reading",
        rows,
        meter=meter,
        direction=fields.directions(rows),
        date=rows["read_at"].spread(context.calendar.date_of(times - 1)),
        starts=rows["read_at"].spread(times),
        name=rows.parsed("register", words.register, "total"),
        serial=fields.ids(rows, "serial"),
        source=rows["source"],
        detail=fields.detail({"kind": rows.parsed("kind", words.reading_kind, "actual")}),
        **_value(rows, layout, context),
    )


def daily(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[pa.Table]:
    meter, dates, direction = (
        fields.meters(rows),
        fields.dates(rows, layout, context),
        fields.directions(rows),
    )
    rows.reject(
        context.calendar.midnight(dates + 1) > context.received_at,
        f"the date {fields.after_receipt(context)}",
    )
    rows.reject(
        direction.where("export"),
        "daily consumption is for import only; give an export's readings instead",
    )
    return fields.stored(
        "daily", rows, meter=meter, direction=direction, date=dates, **_value(rows, layout, context)
    )


def shape_totals(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[pa.Table]:
    dates = fields.dates(rows, layout, context)
    energy, unreadable = fields.energy(rows, layout, context)
    rows.reject(unreadable, "the total is not a number")
    return fields.stored(
        "shape-total", rows, date=dates, name=rows["total"], value=energy, **category(rows)
    )


def cutoffs(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[pa.Table]:
    dates, times = fields.dates(rows, layout, context), fields.times(rows, "cutoff", layout)
    fields.check_dated(rows, "cutoff", times, times, context, past=False)
    rows.require("run_type")
    starts = rows["cutoff"].spread(times)
    rows.reject(
        starts < context.calendar.midnight(dates), "the cut-off is before the date that it closes"
    )
    return fields.stored(
        "cutoff", rows, date=dates, name=rows.parsed("run_type", words.code), starts=starts
    )


def _value(rows: CellBatch, layout: Layout, context: ReadContext) -> dict[str, Any]:
    """What is no number is stored as null beside its text, for the rules to find invalid (C4)."""
    energy, unreadable = fields.energy(rows, layout, context)
    if not unreadable.any():
        return {"value": energy}
    missing = pa.array(unreadable.copy())
    return {
        "value": pc.if_else(missing, None, energy.copy()),
        "text": pc.if_else(missing, rows["value"].texts(), None),
    }
