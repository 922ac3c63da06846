"""Events: what happened at a meter, at an instant or over a span (C9)."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells import words
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.cells.numbers import Notation, number, plain
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.fields.ids import read_meters, read_sequence
from vee_spark.formats.kinds.fields.times import read_spans
from vee_spark.formats.kinds.input_rows import accepted_rows, detail_column
from vee_spark.formats.layout import Layout
from vee_spark.model.inputs import InputKind

_LARGEST_TIME_CHANGE_SECONDS = 10**10


def read_events(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[pa.Table]:
    meters = read_meters(rows)
    rows.require("event")
    events = rows.parsed("event", words.event)
    spans = read_spans(rows, "start", "end", layout, context)
    details = {
        "value": _read_values(rows, events),
        "note": rows["note"],
        "change": rows.parsed("change", words.change),
        "sender": rows["sender"],
    }
    return accepted_rows(
        InputKind.EVENT,
        rows,
        meter=meters,
        date=spans.dates,
        starts=spans.starts,
        ends=spans.ends,
        name=events,
        detail=detail_column(details),
        sequence=read_sequence(rows, layout),
    )


def _read_values(rows: CellBatch, events: Column) -> Column:
    """Each event's `value`: in a standard spelling where the rules use it, and else as written."""
    written = rows["value"]

    is_time_change = events.where("time-change")
    seconds = written.map(_as_seconds)
    rows.reject(
        is_time_change & seconds.where(""), "a time-change needs its size in seconds as its value"
    )

    is_handover = events.where("change-of-data-service")
    sides = written.map(words.key)
    rows.reject(
        is_handover & ~sides.where("", "outgoing", "incoming"),
        "the value of a change-of-data-service must be outgoing or incoming",
    )

    values = pc.if_else(is_time_change, seconds.texts(), written.texts())
    values = pc.if_else(is_handover, sides.texts(), values)
    coded = values.dictionary_encode()
    return Column(coded.dictionary, coded.indices.to_numpy())


def _as_seconds(text: str) -> str:
    """A number of seconds in plain digits, or blank if the text is none."""
    seconds = number(text, Notation.POINT, "s")
    if seconds is None or abs(seconds) > _LARGEST_TIME_CHANGE_SECONDS:
        return ""
    return plain(seconds)
