"""Any table as CSV that is safe to open in a spreadsheet."""

import json
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.writers.text import as_bytes, joined
from vee_spark.formats.writers.writer import Body, Writer


def csv(names: Sequence[str]) -> Writer:
    """For tables with these columns, in this order."""
    return Writer(
        ".csv", ",".join(cells(pa.array(names, pa.string())).to_pylist()).encode() + b"\n", _body
    )


def _body(table: pa.Table) -> Body:
    return Body(
        b"".join(
            lines([cells(column) for column in batch.columns])
            for batch in table.to_batches(200_000)
        )
    )


def lines(columns: Sequence[pa.Array]) -> bytes:
    return as_bytes(joined(pc.binary_join_element_wise(*columns, ","), "\n"))


def cells(column: pa.Array) -> pa.Array:
    """A null is blank. Times are ISO 8601, in UTC if they have a zone."""
    column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    kind = column.type
    if pa.types.is_timestamp(kind):
        clock = (
            column.cast(pa.timestamp(kind.unit))
            .cast(pa.timestamp("s"), safe=False)
            .cast(pa.string())
        )
        text = joined(pc.replace_substring(clock, " ", "T"), "Z" if kind.tz else "")
    elif pa.types.is_nested(kind):
        spelled = [
            None if cell is None else json.dumps(cell, default=str) for cell in column.to_pylist()
        ]
        text = _safe(pa.array(spelled, pa.string()))
    elif pa.types.is_primitive(kind) or pa.types.is_decimal(kind):
        text = column.cast(pa.string())
    else:
        coded = column.cast(pa.string()).dictionary_encode()
        text = _safe(coded.dictionary).take(coded.indices)
    return text.fill_null("")


def _safe(text: pa.Array) -> pa.Array:
    """An apostrophe keeps a would-be formula as text. One that has one gets another, so readers can undo it."""
    text = pc.replace_substring_regex(text, r"^('*\s*[-=+@])", r"'\1")
    # Some locales' spreadsheets split at semicolons or tabs, which would start a new cell inside the text.
    quoted = joined('"', pc.replace_substring(text, '"', '""'), '"')
    return pc.if_else(pc.match_substring_regex(text, '[",;\t\r\n]'), quoted, text)
