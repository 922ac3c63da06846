"""Registrations: what a meter is and whose, over a span of time."""

from collections.abc import Iterator

import pyarrow as pa

from vee_spark.formats.cells import words
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.numbers import Notation
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.fields.ids import read_directions, read_ids, read_meters
from vee_spark.formats.kinds.fields.times import read_spans
from vee_spark.formats.kinds.input_rows import accepted_rows, detail_column
from vee_spark.formats.layout import Layout
from vee_spark.model.codes import CLOSED_COLUMNS, REGISTRATION_DETAILS
from vee_spark.model.inputs import InputKind


def read_registrations(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[pa.Table]:
    """One registration a row. A detail that cannot be read rejects the whole row."""
    meters = read_meters(rows)
    spans = read_spans(rows, "valid_from", "valid_to", layout, context)
    directions = read_directions(rows)
    parsers = _detail_parsers(layout.notation)
    details = {name: rows.parsed(name, parsers.get(name, str)) for name in REGISTRATION_DETAILS}
    return accepted_rows(
        InputKind.REGISTRATION,
        rows,
        meter=meters,
        direction=directions,
        date=spans.dates,
        starts=spans.starts,
        ends=spans.ends,
        serial=read_ids(rows, "serial"),
        device=read_ids(rows, "device_id"),
        name=read_ids(rows, "check_meter"),
        detail=detail_column(details),
    )


def _detail_parsers(notation: Notation) -> dict[str, words.Parser]:
    """The parser of each detail that is not free text."""
    positive_number = words.positive(notation)
    return {
        **words.CATEGORY,
        "multiplier": positive_number,
        "resolution": positive_number,
        "ct_ratio": positive_number,
        "pt_ratio": positive_number,
        "digits": words.whole_number(1, 12),
        "meter_type": words.one_of(CLOSED_COLUMNS["meter_type"], nonsmart="traditional"),
        "profile_class": words.whole_number(0, 99, width=2),
        "mcc": words.code,
        "consumer": words.one_of(CLOSED_COLUMNS["consumer"]),
        "phases": words.whole_number(1, 3),
    }
