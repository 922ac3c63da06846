"""How a file of delimited text is written: its header, its separator and its numbers."""

import codecs
import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from vee_spark.formats import limits
from vee_spark.formats.cells.column import PADDING
from vee_spark.formats.containers import grid
from vee_spark.formats.containers.encoding import narrow_as_utf8
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts import tables
from vee_spark.model.errors import RefusedFile

_SEPARATORS = ",;\t|"
_HEAD_LINES = 2000


@dataclass(frozen=True)
class Dialect:
    """What a file's first lines show about all its lines.

    Attributes:
        layout: What the columns mean.
        separator: The character between cells.
        cell_count: The number of cells in the header, and so in a regular line.
        header_lines: The number of lines above the data: titles, the header and a row of units.
        sample: The cells of the first lines under the header.
    """

    layout: Layout
    separator: str
    cell_count: int
    header_lines: int
    sample: Sequence[Sequence[str]]


class _PossibleHeader(NamedTuple):
    line_number: int
    separator: str
    cells: list[str]


def dialect_of(head: bytes, context: ReadContext, tail: bytes = b"") -> Dialect:
    """The dialect that the first known header shows.

    The separator is the one that makes a line a known header. A guess from the look of the text
    goes wrong on titles that hold commas, on decimal commas, and on `Start;Energy, kWh`.

    Args:
        head: The file's first bytes, in UTF-8 or Windows-1252.
        context: Its options may name the columns.
        tail: Its last bytes, if they can be had. Otherwise a footer is sought in the head.
    """
    text = narrow_as_utf8(head.removeprefix(codecs.BOM_UTF8))
    lines = text.splitlines()[:_HEAD_LINES]
    unknown_headers = []
    for header in _possible_headers(lines):
        if layout := tables.recognise(header.cells, context):
            titles = list(filter(_is_filled, _decoded(lines[: header.line_number - 1])))
            last_lines = narrow_as_utf8(tail or text).splitlines()[-grid.FOOTER_ROWS :]
            layout = grid.with_notes(layout, titles, list(_decoded(last_lines)), context)
            return _dialect_under(header, layout, lines)
        unknown_headers.append(header.cells)

    if not head.strip():
        raise RefusedFile("It is empty.")
    if b"\0" in head:  # it is not text, so none of it is worth quoting
        raise tables.unknown_table([], context)
    only_column = list(_decoded(lines[:1]))
    raise tables.unknown_table(unknown_headers or [only_column], context)


def _decoded(lines: list[bytes]) -> Iterator[str]:
    """Only when each is asked for, since most lines of a head never are."""
    return map(bytes.decode, lines)


def _possible_headers(lines: list[bytes]) -> Iterator[_PossibleHeader]:
    """Each of the first lines that is not blank, split by each separator in it, commonest first."""
    numbered = enumerate(_decoded(lines), 1)
    filled = ((number, line) for number, line in numbered if _is_filled(line))
    for number, line in islice(filled, limits.TITLE_ROWS):
        separators = [separator for separator in _SEPARATORS if separator in line]
        for separator in sorted(separators, key=line.count, reverse=True):
            yield _PossibleHeader(number, separator, split_line(line, separator) or [])


def _is_filled(line: str) -> bool:
    return bool(line.strip(PADDING + _SEPARATORS))


def _dialect_under(header: _PossibleHeader, layout: Layout, lines: list[bytes]) -> Dialect:
    """Complete a header's layout from the lines under it."""
    lines_under = _decoded(lines[header.line_number :][: grid.SAMPLE_ROWS])
    sample = [split_line(line, header.separator) or [] for line in lines_under]

    header_lines = header.line_number
    if sample and (with_units := grid.with_units_row(layout, sample[0])):
        layout = with_units
        header_lines += 1
    layout = grid.with_notation(layout, sample, semicolons=header.separator == ";")
    return Dialect(layout, header.separator, len(header.cells), header_lines, sample)


def split_line(line: str, separator: str) -> list[str] | None:
    """A line's cells, without their quotes. None if a quote is left open."""
    if '"' not in line:
        return line.split(separator)
    try:
        return _split_quoted(line.rstrip(" "), separator, strict=True)
    except csv.Error as error:
        text_after_closing_quote = "expected after" in str(error)

    # Such text is usually padding, and is taken so long as the quotes pair up.
    if not text_after_closing_quote or line.count('"') % 2:
        return None
    try:
        return _split_quoted(line, separator, strict=False)
    except csv.Error:
        return None


def _split_quoted(line: str, separator: str, *, strict: bool) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=strict))
