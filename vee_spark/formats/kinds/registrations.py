"""Registrations: what a meter is and whose, over a span of time."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells import words
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column, mask_of
from vee_spark.formats.cells.numbers import Notation
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.fields.ids import read_directions, read_ids, read_meters, read_sequence
from vee_spark.formats.kinds.fields.times import read_spans
from vee_spark.formats.kinds.input_rows import accepted_rows, detail_column, in_slices, input_table
from vee_spark.formats.layout import Layout
from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.codes import (
    CLOSED_COLUMNS,
    REGISTRATION_DETAILS,
    REGISTRATION_IDS,
    ZERO_PADDED_ID,
)
from vee_spark.model.energy import Ints
from vee_spark.model.inputs import InputKind


def read_registrations(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[pa.Table]:
    """One registration a row, or one change to it. A detail that cannot be read rejects the row."""
    meters = read_meters(rows)
    spans = read_spans(rows, "valid_from", "valid_to", layout, context)
    changes = rows.parsed("change", words.change)
    is_change = ~changes.where("")
    stated_directions = read_directions(rows, default="")
    directions = stated_directions.or_else(Column.constant("import", len(rows)))
    parsers = _detail_parsers(layout.notation, context.calendar)
    details = {name: rows.parsed(name, parsers.get(name, str)) for name in REGISTRATION_DETAILS}
    details["columns"] = _stated_columns(rows)
    details["change"] = changes
    details["sender"] = rows["sender"]
    if is_change.any():  # a change is to whichever direction is registered, and may reverse it
        details["direction"] = stated_directions.blank_where(~is_change)
        directions = directions.blank_where(is_change)
    yield from accepted_rows(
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
        sequence=read_sequence(rows, layout),
    )
    yield from _namesakes(rows, meters, spans.dates)


def _stated_columns(rows: CellBatch) -> Column:
    """The columns that each row states, blank or not. The others keep the value in force (C1)."""
    optional = ("direction", "valid_to", *REGISTRATION_IDS, *REGISTRATION_DETAILS)
    present = [name for name in optional if name in rows]
    of_file = Column.constant("|".join(["meter", *present]), len(rows))
    if "columns" not in rows:
        return of_file
    return rows["columns"].map(lambda names: f"meter|{names}")


def _namesakes(rows: CellBatch, meters: Column, dates: Ints) -> Iterator[pa.Table]:
    """A row under 123 for a registration of 00123, since a spreadsheet drops such zeros.

    The rules see one meter at a time, so only by this row can they tell that data for 123 may be
    the registered meter's.
    """
    is_padded = mask_of(pc.match_substring_regex(meters.values, ZERO_PADDED_ID))
    padded = np.flatnonzero(meters.spread(is_padded) & rows.ok)
    if len(padded):
        ids = meters.take(padded).texts()
        unpadded = pc.ascii_ltrim(ids, "0")
        table = input_table(
            InputKind.NAMESAKE, rows.lines[padded], meter=unpadded, name=ids, date=dates[padded]
        )
        yield from in_slices(table)


def _detail_parsers(notation: Notation, calendar: MarketCalendar) -> dict[str, words.Parser]:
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
        "registers": words.registers,
        "period_minutes": words.period_minutes(calendar),
    }
