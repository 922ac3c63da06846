"""From a table of rows, in any format, to the stored layout of `model.inputs`."""

from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.context import ReadContext, Report
from vee_spark.formats.kinds.channel_days import ChannelDayPacker
from vee_spark.formats.kinds.cutoffs import read_cutoffs
from vee_spark.formats.kinds.decisions import read_decisions
from vee_spark.formats.kinds.events import read_events
from vee_spark.formats.kinds.input_rows import rejected_rows
from vee_spark.formats.kinds.intervals import read_intervals
from vee_spark.formats.kinds.load_shapes import read_shape_totals, read_shapes
from vee_spark.formats.kinds.period_length import PeriodLengthCheck
from vee_spark.formats.kinds.published import require_periods
from vee_spark.formats.kinds.readings import read_daily_consumption, read_readings
from vee_spark.formats.kinds.registrations import read_registrations
from vee_spark.formats.kinds.repeated_hour import RepeatedHour
from vee_spark.formats.kinds.responses import read_responses
from vee_spark.formats.kinds.value_lengths import parted_by_length
from vee_spark.formats.layout import Layout, Table
from vee_spark.formats.own_rows import as_own_rows
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import InputKind

_STORED_BY_DAY = {
    InputKind.INTERVALS: read_intervals,
    InputKind.SHAPE: read_shapes,
}
"""The reader of each kind whose rows are periods, which are packed into one stored row a day."""

_STORED_BY_ROW = {
    InputKind.READING: read_readings,
    InputKind.DAILY: read_daily_consumption,
    InputKind.SHAPE_TOTAL: read_shape_totals,
    InputKind.CUTOFF: read_cutoffs,
    InputKind.REGISTRATION: read_registrations,
    InputKind.EVENT: read_events,
    InputKind.DECISION: read_decisions,
    InputKind.RESPONSE: read_responses,
}
"""The reader of each kind whose rows are stored one for one."""

_UNITS = ("kWh", "Wh", "kW")


def convert(table: Table, context: ReadContext, report: Report) -> Iterator[pa.Table]:
    """Check a table's rows, and give them in the stored layout, with the rejects among them.

    Args:
        table: The rows of a file, or of one range of it.
        context: The store's calendar and the user's options.
        report: Gains the format, unit, stamps and zone that the table was taken to have.

    Raises:
        RefusedFile: The file cannot be taken at all. This voids any rows already given.
    """
    layout = _with_options(table.layout, context)
    _check_market(layout, context)
    _report_layout(layout, report, first=table.first)

    periods = _PeriodRows(table, layout, context)
    for rows, known_layout in as_own_rows(table, layout, context, report):
        _report_units(rows, report)
        if context.options.published:
            require_periods(rows, layout)
        kind = InputKind(rows.kind or layout.kind)
        if kind in _STORED_BY_ROW:
            yield from _STORED_BY_ROW[kind](rows, known_layout, context)
            yield from rejected_rows(rows, once_a_line=layout.ragged)
        else:
            yield from periods.add(rows, known_layout)
    if layout.kind in _STORED_BY_DAY:
        yield from periods.finish()


def _with_options(layout: Layout, context: ReadContext) -> Layout:
    """A format's own zone overrides `--timezone`, but `--date-order` overrides the format's."""
    return replace(
        layout,
        zone=layout.zone_of_times(context),
        date_order=context.options.date_order or layout.date_order,
    )


def _check_market(layout: Layout, context: ReadContext) -> None:
    if layout.market and context.formats and layout.market not in context.formats:
        raise RefusedFile(
            f"It is {layout.format}, another market's format, "
            "which this store's rulebook does not take."
        )


def _report_layout(layout: Layout, report: Report, *, first: bool) -> None:
    report.format = layout.format
    report.unit = layout.unit
    report.stamps = layout.stamps
    report.zone = layout.zone
    for name in layout.unread:
        report.note_column(name, heeded=False)
    if first and layout.title_rows:
        report.passed_over["title rows"] += layout.title_rows


def _report_units(rows: CellBatch, report: Report) -> None:
    """Add the units that the rows name to the report's list."""
    if "unit" in rows:
        seen = {*report.unit.split(", "), *rows["unit"].values.to_pylist()}
        report.unit = ", ".join(unit for unit in _UNITS if unit in seen)


class _PeriodRows:
    """Takes a table's rows of intervals or load shapes, and gives them back as channel-days.

    Three things cannot be settled a batch at a time: the step of the file's times, the rows
    in the hour that autumn repeats, and which values make up a day.
    """

    def __init__(self, table: Table, layout: Layout, context: ReadContext) -> None:
        self._table = table
        self._layout = layout
        self._known_layout = layout
        self._context = context
        gives_ends = {"start", "end"} <= layout.columns.keys() and not layout.splits_times
        is_told = gives_ends or bool(context.options.period_minutes)
        states_length = layout.states_length or (layout.kind == InputKind.INTERVALS and is_told)
        needs_no_check = states_length or not table.first
        self._length_check = PeriodLengthCheck(layout.kind, context, passed=needs_no_check)
        self._repeated_hour = RepeatedHour(context.allowance)
        self._packer = ChannelDayPacker(layout.kind, context)

    def add(self, rows: CellBatch, known_layout: Layout) -> Iterator[pa.Table]:
        """Take one batch, and give its rejects and any channel-days that are ready."""
        self._known_layout = known_layout
        self._length_check.see(rows, known_layout)
        if self._table.in_order and known_layout.zone != "UTC":
            rows = self._repeated_hour.hold_back(rows, known_layout)
        if len(rows):
            yield from self._pack(rows)

    def finish(self) -> Iterator[pa.Table]:
        """Give all that is still held, unless the file's step is unfit."""
        for rows in self._repeated_hour.release(self._layout):
            yield from self._pack(rows)
        self._check_period_length()
        yield from self._packer.flush()

    def _pack(self, rows: CellBatch) -> Iterator[pa.Table]:
        """Give the rows' rejects, and any channel-days that they make ready."""
        layout = self._known_layout
        read_values = _STORED_BY_DAY[layout.kind]
        for alike, minutes in parted_by_length(rows, layout, self._context):
            yield from self._packer.add(read_values(alike, minutes, layout, self._context))
            yield from rejected_rows(alike, once_a_line=layout.ragged)

    def _check_period_length(self) -> None:
        """A first range that was too short to show the length reads on into the others' rows."""
        check = self._length_check
        table = self._table
        if not check.passed and not table.complete and table.whole_file:
            check = PeriodLengthCheck(self._layout.kind, self._context)
            whole_file = replace(table, batches=table.whole_file())
            context = replace(self._context, allowance=self._context.allowance.afresh())
            batches = as_own_rows(whole_file, self._layout, context, Report())
            for rows, known_layout in batches:
                check.see(rows, known_layout)
                if check.passed:
                    break
        check.conclude()
