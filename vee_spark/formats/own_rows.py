"""From a format's rows to those of our own files: with a meter, one time, and nothing stray."""

from collections.abc import Iterator
from dataclasses import replace

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.context import ReadContext, Report
from vee_spark.formats.kinds.date_order import with_date_order
from vee_spark.formats.kinds.meter_choice import with_best_meter
from vee_spark.formats.kinds.spare_cells import with_spare_cells
from vee_spark.formats.layout import Layout, Table
from vee_spark.formats.split_times import SplitTimes
from vee_spark.formats.stray_rows import StrayRows
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import MARKET_DATA, InputKind


def as_own_rows(
    table: Table, layout: Layout, context: ReadContext, report: Report
) -> Iterator[tuple[CellBatch, Layout]]:
    """Rows as our own files would have them, each batch with the layout as known by then.

    The layout gains its date order when the first date that needs one is met.
    """

    def with_meters(rows: CellBatch) -> CellBatch:
        return with_best_meter(_with_meter(rows, layout, context), layout, report)

    def whole_file() -> Iterator[CellBatch]:
        return map(with_meters, table.whole_file() if table.whole_file else ())

    split_times = SplitTimes(whole_file, context, report)
    batches = StrayRows(table.layout, context, report).taken_from(table.batches)
    table = replace(table, batches=layout.sift(batches) if layout.sift else batches)
    for given, known_layout in with_date_order(table, layout, context):
        rows = with_meters(given)
        if layout.splits_times:
            rows = split_times.joined(rows, known_layout)
        adapted = layout.adapt(rows, known_layout, context) if layout.adapt else [rows]
        for part in adapted:
            if len(part):
                part = with_spare_cells(part, layout, report)
                yield _with_what_header_says(part, layout, context), known_layout


def _with_what_header_says(rows: CellBatch, layout: Layout, context: ReadContext) -> CellBatch:
    """A direction in the name of the values' column yields to a row's own, and to `--direction`."""
    if layout.direction and not context.options.direction:
        named = Column.constant(layout.direction, len(rows))
        rows = rows.having(direction=rows["direction"].or_else(named))
    if "source" in rows and layout.kind == InputKind.INTERVALS:
        rows = _with_status_from_source(rows)
    if layout.doubt:
        rows = rows.with_doubts(Column.constant(layout.doubt, len(rows)))
    return rows


def _with_status_from_source(rows: CellBatch) -> CellBatch:
    """A supplier's `Source` may say Actual or Estimated, and then names no source (M2)."""
    is_status = rows["source"].map(str.lower).where("actual", "estimate", "estimated")
    if not is_status.any():
        return rows
    statuses = rows["status"].or_else(rows["source"].blank_where(~is_status))
    return rows.having(status=statuses, source=rows["source"].blank_where(is_status))


def _with_meter(rows: CellBatch, layout: Layout, context: ReadContext) -> CellBatch:
    """Give `--meter` to rows that need a meter and have no column for one."""
    if "meter" in rows or layout.kind in MARKET_DATA:
        return rows
    if not context.options.meter:
        raise RefusedFile(
            f"It is {layout.format}, but names no meter. "
            "Give --meter ID, or --columns meter=COLUMN."
        )
    return rows.having(meter=Column.constant(context.options.meter.strip(), len(rows)))
