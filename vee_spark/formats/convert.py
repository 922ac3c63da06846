"""From a table of rows, in any format, to the stored layout."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import pyarrow as pa

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.context import ReadContext, Report
from vee_spark.formats.kinds import date_order, fields, intervals, standing, totals
from vee_spark.formats.kinds.packing import Packer
from vee_spark.formats.kinds.steps import StepWatch
from vee_spark.formats.kinds.twins import Twins
from vee_spark.formats.layout import Layout, Table
from vee_spark.model.errors import RefusedFile

_BY_PERIOD = {"intervals": intervals.intervals, "shape": intervals.shapes}
_BY_ROW = {
    "reading": totals.readings,
    "daily": totals.daily,
    "shape-total": totals.shape_totals,
    "cutoff": totals.cutoffs,
    "registration": standing.registrations,
    "event": standing.events,
    "decision": standing.decisions,
}
_ROWS_AHEAD = 4_000_000
"""How far a stream that cannot be read twice is searched for a day above 12."""


def convert(table: Table, context: ReadContext, report: Report) -> Iterator[pa.Table]:
    layout = replace(
        table.layout,
        zone=table.layout.zone or context.options.timezone or context.calendar.zone,
        date_order=context.options.date_order or table.layout.date_order,
    )
    if layout.market and context.formats and layout.market not in context.formats:
        raise RefusedFile(
            f"It is {layout.format}, another market's format, which this store's rulebook does not take."
        )
    report.format, report.unit, report.stamps, report.zone = (
        layout.format,
        layout.unit,
        layout.stamps,
        layout.zone,
    )

    packer, twins, watch = Packer(layout.kind, context.calendar), Twins(), StepWatch(context)
    watch.satisfied = not table.first or layout.states_length
    for rows, known in _adapted(table, layout, context):
        kind = rows.kind or known.kind
        if "unit" in rows:
            units = {*report.unit.split(", "), *rows["unit"].values.to_pylist()}
            report.unit = ", ".join(unit for unit in ("kWh", "Wh", "kW") if unit in units)
        if kind in _BY_ROW:
            yield from _BY_ROW[kind](rows, known, context)
        else:
            watch.see(rows, known)
            rows = twins.without(rows, known) if table.in_order and known.zone != "UTC" else rows
            if len(rows):
                yield from packer.add(_BY_PERIOD[kind](rows, known, context))
        yield from fields.rejects(rows, once_a_line=layout.ragged)
    for rows in twins.placed(layout):
        yield from packer.add(_BY_PERIOD[layout.kind](rows, known, context))
        yield from fields.rejects(rows)
    if (
        not watch.satisfied
        and not table.complete
        and table.whole_file
        and layout.kind in _BY_PERIOD
    ):
        watch = _watch_whole_file(replace(table, chunks=table.whole_file()), layout, context)
    watch.conclude()
    yield from packer.flush()


def _watch_whole_file(table: Table, layout: Layout, context: ReadContext) -> StepWatch:
    watch = StepWatch(context)
    for rows, known in _adapted(table, layout, context):
        watch.see(rows, known)
        if watch.satisfied:
            break
    return watch


def _adapted(
    table: Table, layout: Layout, context: ReadContext
) -> Iterator[tuple[CellBatch, Layout]]:
    """Rows as our own files would have them, each with the layout as far as it is known by then."""
    stream, waiting = (
        iter(layout.sift(table.chunks) if layout.sift else table.chunks),
        deque[CellBatch](),
    )
    while (rows := waiting.popleft() if waiting else next(stream, None)) is not None:
        if not context.options.date_order:
            evidence = date_order.Evidence.of(rows)
            if not layout.date_order and (evidence.order or evidence.doubtful):
                order = None if table.whole_file and not table.first else evidence.order
                rest = (
                    table.whole_file()
                    if table.whole_file
                    else chain(table.opening, _ahead(stream, waiting))
                )
                example = evidence.doubtful[0] if evidence.doubtful else ""
                layout = replace(
                    layout, date_order=order or date_order.search(chain(rest, [rows]), example)
                )
            if layout.date_order:
                evidence.confirm(layout.date_order)
        if "meter" not in rows and layout.kind not in ("shape", "shape-total", "cutoff"):
            if not context.options.meter:
                raise RefusedFile(
                    f"It is {layout.format}, but names no meter. Give --meter ID, or --columns meter=COLUMN."
                )
            rows = rows.having(meter=Column.constant(context.options.meter.strip(), len(rows)))
        for part in layout.adapt(rows, layout, context) if layout.adapt else [rows]:
            if len(part):
                yield part, layout


def _ahead(stream: Iterator[CellBatch], waiting: deque[CellBatch]) -> Iterator[CellBatch]:
    while sum(map(len, waiting)) < _ROWS_AHEAD and (rows := next(stream, None)) is not None:
        waiting.append(rows)
        yield rows
