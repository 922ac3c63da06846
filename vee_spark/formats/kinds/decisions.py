"""Operators' decisions: to accept, reject or set a channel's values over a span."""

from collections.abc import Iterator

import pyarrow as pa

from vee_spark.formats.cells import words
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import mask_of
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.fields.energy import read_energy
from vee_spark.formats.kinds.fields.ids import read_directions, read_meters
from vee_spark.formats.kinds.fields.times import RowSpans, read_spans
from vee_spark.formats.kinds.input_rows import accepted_rows, detail_column
from vee_spark.formats.layout import Layout
from vee_spark.model.energy import Mask
from vee_spark.model.inputs import InputKind

_DETAILS = ("by", "why", "check", "finding")


def read_decisions(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[pa.Table]:
    """One decision a row. It must have an end, and say who made it and why."""
    meters = read_meters(rows)
    rows.require("decision", "end", "by", "why")
    decisions = rows.parsed("decision", words.decision)
    spans = read_spans(rows, "start", "end", layout, context)
    energy = read_energy(rows, layout, context)
    rows.reject(mask_of(spans.ends.is_null()), "the end is after 2099")

    sets_energy = decisions.where("edit", "adjust", "add")
    rows.reject(sets_energy & energy.unreadable, "an edit, adjust or add needs a number in kwh")
    rows.reject(
        decisions.where("edit", "adjust") & (energy.milliwh < 0),
        "kwh is negative, which only an add may be",
    )
    calendar = context.calendar
    rows.reject(
        sets_energy & ~_covers_whole_periods(spans, calendar.period_seconds),
        f"the span must be one or more whole periods of {calendar.period_minutes} minutes",
    )
    directions = read_directions(rows)

    return accepted_rows(
        InputKind.DECISION,
        rows,
        meter=meters,
        direction=directions,
        date=spans.dates,
        starts=spans.starts,
        ends=spans.ends,
        name=decisions,
        value=pa.array(energy.milliwh.copy(), mask=~sets_energy),
        detail=detail_column({name: rows[name] for name in _DETAILS}),
    )


def _covers_whole_periods(spans: RowSpans, period_seconds: int) -> Mask:
    ends = spans.ends.fill_null(0).to_numpy()
    starts_on_boundary = spans.starts % period_seconds == 0
    ends_on_boundary = ends % period_seconds == 0
    return starts_on_boundary & ends_on_boundary & (spans.starts != ends)
