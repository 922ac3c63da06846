"""Any table as CSV (RFC 4180, but with LF line ends) that is safe to open in a spreadsheet.

    meter,start,kwh,why
    2000056535971,2025-01-15T00:00:00Z,-0.500,"'=1+1, he said"

Text that a spreadsheet would run as a formula gets an apostrophe before it. Numbers do not.
"""

import json
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.writers.text import as_bytes, join_each_row
from vee_spark.formats.writers.writer import Body, Writer

_ROWS_AT_ONCE = 200_000

_FORMULA_START = r"^('*\s*[-=+@])"
"""A formula that already has apostrophes gets one more, so a reader can always take one off."""
_NEEDS_QUOTES = '[",;\t\r\n]'
"""Some locales' spreadsheets split at semicolons or tabs, which would start a cell in mid-text."""


def csv(names: Sequence[str]) -> Writer:
    """A writer of tables with these columns, in this order."""
    header_cells = csv_cells(pa.array(names, pa.string())).to_pylist()
    header = ",".join(header_cells) + "\n"
    return Writer(suffix=".csv", header=header.encode(), body=_body)


def _body(table: pa.Table) -> Body:
    parts = []
    for batch in table.to_batches(_ROWS_AT_ONCE):
        columns = [csv_cells(column) for column in batch.columns]
        parts.append(csv_lines(columns))
    return Body(b"".join(parts))


def csv_lines(columns: Sequence[pa.Array]) -> bytes:
    """A line for each row of columns that are cells already."""
    rows = pc.binary_join_element_wise(*columns, ",")
    return as_bytes(join_each_row(rows, "\n"))


def csv_cells(column: pa.Array) -> pa.Array:
    """A column of any type as cells. A null is blank, and a list or a struct is JSON."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()

    if pa.types.is_timestamp(column.type):
        cells = _iso_times(column)
    elif pa.types.is_nested(column.type):
        cells = _escaped(_as_json(column))
    elif pa.types.is_primitive(column.type) or pa.types.is_decimal(column.type):
        cells = column.cast(pa.string())
    else:
        coded = column.cast(pa.string()).dictionary_encode()  # each distinct text is escaped once
        cells = _escaped(coded.dictionary).take(coded.indices)
    return cells.fill_null("")


def _iso_times(times: pa.Array) -> pa.Array:
    """ISO 8601 to the second, and in UTC if the times have a zone."""
    without_zone = times.cast(pa.timestamp(times.type.unit))
    to_the_second = without_zone.cast(pa.timestamp("s"), safe=False)
    texts = pc.replace_substring(to_the_second.cast(pa.string()), " ", "T")
    return join_each_row(texts, "Z" if times.type.tz else "")


def _as_json(column: pa.Array) -> pa.Array:
    texts = [None if cell is None else json.dumps(cell, default=str) for cell in column.to_pylist()]
    return pa.array(texts, pa.string())


def _escaped(texts: pa.Array) -> pa.Array:
    """Guard each would-be formula with an apostrophe, and quote each text that needs it."""
    guarded = pc.replace_substring_regex(texts, _FORMULA_START, r"'\1")
    quoted = join_each_row('"', pc.replace_substring(guarded, '"', '""'), '"')
    return pc.if_else(pc.match_substring_regex(guarded, _NEEDS_QUOTES), quoted, guarded)
