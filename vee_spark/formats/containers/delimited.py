"""Text with commas, semicolons, tabs or bars. Arrow parses the regular lines, and Python only the others."""

import codecs
import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from vee_spark.formats import limits
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import PADDING, Column
from vee_spark.formats.containers import grid
from vee_spark.formats.containers.lines import as_utf8
from vee_spark.formats.context import ReadContext, Report
from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts import tables
from vee_spark.model.energy import Ints
from vee_spark.model.errors import RefusedFile

_SEPARATORS = ",;\t|"
_LINES_IN_A_CELL = 50
_CODED = pa.dictionary(pa.int32(), pa.string())


@dataclass(frozen=True)
class Dialect:
    layout: Layout
    separator: str
    cells: int  # in a regular line
    header_lines: int  # up to and including the header
    sample: Sequence[Sequence[str]]  # the first rows


def sniff(head: bytes, context: ReadContext) -> Dialect:
    """The first line that is a known header, with any separator, settles the file's format."""
    lines = [
        line.decode() for line in as_utf8(head.removeprefix(codecs.BOM_UTF8)).splitlines()[:2000]
    ]
    candidates = []
    filled = ((n, line) for n, line in enumerate(lines, 1) if line.strip(PADDING + _SEPARATORS))
    for number, line in islice(filled, limits.TITLE_ROWS):
        for separator in sorted(
            filter(line.__contains__, _SEPARATORS), key=line.count, reverse=True
        ):
            cells = _cells(line, separator) or []
            candidates.append(cells)
            if layout := tables.recognise(cells, context):
                sample = [_cells(row, separator) or [] for row in lines[number : number + 500]]
                layout = replace(
                    layout, notation=grid.notation(layout, sample, semicolons=separator == ";")
                )
                with_unit = grid.with_units_row(layout, sample[0]) if sample else None
                return Dialect(
                    with_unit or layout, separator, len(cells), number + bool(with_unit), sample
                )
    if not head.strip():
        raise RefusedFile("It is empty.")
    raise tables.unknown(
        [] if b"\0" in head else candidates or [[line] for line in lines[:1]], context
    )


def _cells(line: str, separator: str) -> list[str] | None:
    """None if a quote is left open."""
    if '"' not in line:
        return line.split(separator)
    try:
        return next(
            csv.reader([line.rstrip(" ")], delimiter=separator, skipinitialspace=True, strict=True)
        )
    except csv.Error as error:
        if "expected after" not in str(error):
            return None
    try:  # padding after a closing quote
        return (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            if line.count('"') % 2 == 0
            else None
        )
    except csv.Error:
        return None


def chunks(
    blocks: Iterable[bytes], dialect: Dialect, report: Report, *, first: bool
) -> Iterator[CellBatch]:
    """The rows of blocks of whole lines, which begin with the header if they are the file's `first`."""
    to_skip, seen = dialect.header_lines * first, 0
    for block in blocks:
        if to_skip:
            lengths = _lengths_of_first_lines(block, to_skip)
            block, to_skip, seen = (
                block[sum(lengths) :],
                to_skip - len(lengths),
                seen + len(lengths),
            )
        if block:
            table = _regular(block, dialect)
            if table is None:
                lines = block.splitlines()
                yield from _irregular(lines, seen, dialect)
            else:
                yield from grid.without_blanks(
                    _rows(table, block, np.arange(len(table)) + (seen + 1), dialect)
                )
            seen += len(lines) if table is None else len(table)
        report.lines = seen


def _lengths_of_first_lines(block: bytes, count: int) -> list[int]:
    lines = block[:65_536].splitlines(keepends=True)
    return [
        len(line)
        for line in (lines if len(lines) > count else block.splitlines(keepends=True))[:count]
    ]


def _regular(block: bytes, dialect: Dialect) -> pa.Table | None:
    """A row for each line, or None if any line is ragged or its quotes need care."""
    quoted = b'"' in block
    if quoted and f'{dialect.separator} "'.encode() in block:
        return None
    used = {
        str(place): name for name, place in dialect.layout.columns.items() if place < dialect.cells
    }
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(
                use_threads=False,
                block_size=len(block) + 1,
                column_names=[str(n) for n in range(dialect.cells)],
            ),
            pyarrow.csv.ParseOptions(
                delimiter=dialect.separator,
                quote_char='"' if quoted else False,
                ignore_empty_lines=False,
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                include_columns=list(used),
                column_types={
                    n: pa.string() if dialect.layout.seldom_repeats(name) else _CODED
                    for n, name in used.items()
                },
            ),
        )
    except pa.ArrowInvalid:
        return None
    return (
        None
        if quoted and (block.count(b'"') % 2 or len(table) != len(block.splitlines()))
        else table
    )


def _rows(table: pa.Table, block: bytes, lines: Ints, dialect: Dialect) -> CellBatch:
    columns = {
        name: Column.of(table[str(place)], runs=dialect.layout.seldom_repeats(name))
        for name, place in dialect.layout.columns.items()
        if place < dialect.cells
    }
    return CellBatch(
        columns, lines, lambda rows: pa.array(block.splitlines(), pa.string()).take(rows)
    )


def _irregular(lines: list[bytes], seen: int, dialect: Dialect) -> Iterator[CellBatch]:
    texts = pa.array(lines, pa.string())
    separators, quotes = (
        pc.count_substring(texts, mark).to_numpy() for mark in (dialect.separator, '"')
    )
    plain = (separators == dialect.cells - 1) & (quotes == 0)
    records, next_free = [], 0
    for index in np.flatnonzero(~plain).tolist():
        if index >= next_free:
            text, cells, count = _record(lines, index, dialect)
            next_free = index + count
            plain[index:next_free] = False
            if not text.lstrip(PADDING).startswith(("#", "```")):
                records.append(grid.Line(seen + index + 1, cells, text))
    if plain.any():
        block = b"\n".join(lines[index] for index in np.flatnonzero(plain).tolist()) + b"\n"
        table = _regular(block, dialect)
        yield from grid.without_blanks(
            _rows(table, block, np.flatnonzero(plain) + (seen + 1), dialect)
        )
    yield from grid.chunks(records, dialect.layout)


def _record(lines: list[bytes], index: int, dialect: Dialect) -> tuple[str, list[str] | None, int]:
    """A line's text, cells and count of lines. An open quote joins later lines only if that makes a regular row."""
    text = lines[index].decode()
    cells = _cells(text, dialect.separator)
    if cells is None:
        for last in range(index + 1, min(index + _LINES_IN_A_CELL, len(lines))):
            if lines[last].count(b'"') % 2:
                joined = b"\n".join(lines[index : last + 1]).decode()
                found = _cells(joined, dialect.separator)
                if found and len(found) == dialect.cells and not _swallows_rows(found, dialect):
                    return joined, found, last + 1 - index
    return text, cells, 1


def _swallows_rows(cells: list[str], dialect: Dialect) -> bool:
    """Two stray quotes in a column of values would otherwise hide the rows between them."""
    read = (place for name, place in dialect.layout.columns.items() if name not in ("note", "why"))
    return any("\n" in cells[place].strip() for place in read if place < len(cells))
