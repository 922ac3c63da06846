"""The rows of text with commas, semicolons, tabs or bars.

The fast path hands a whole block of regular lines to Arrow. In a block with other lines, Python
parses only those. Arrow cannot be left to do that, since there a stray quote swallows later rows.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from vee_spark.formats import limits
from vee_spark.formats.allowance import Allowance
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import PADDING, Column, mask_of
from vee_spark.formats.containers import grid
from vee_spark.formats.containers.cut_short import with_doubt_if_cut
from vee_spark.formats.containers.dialect import Dialect, split_line
from vee_spark.formats.containers.lines import first_lines
from vee_spark.formats.context import Report
from vee_spark.formats.layout import SPARE
from vee_spark.formats.zone_notes import zone_in_note
from vee_spark.model.energy import Ints, Mask

_MOST_LINES_IN_A_ROW = 50
_COMMENT_MARKS = ("#", "```")
_FREE_TEXT_COLUMNS = ("note", "why")
_DICTIONARY_OF_TEXTS = pa.dictionary(pa.int32(), pa.string())


def batches(
    blocks: Iterable[bytes], dialect: Dialect, allowance: Allowance, report: Report, *, first: bool
) -> Iterator[CellBatch]:
    """The rows in blocks of lines, with the lines numbered from 1.

    Args:
        blocks: Whole lines in UTF-8.
        dialect: How the file is written.
        allowance: Pays for the lines, and for the work on those that are not regular.
        report: Gains the count of lines.
        first: The blocks begin the file, so they begin with its titles and header.
    """
    header_lines = dialect.header_lines if first else 0
    lines_before = 0
    for block in blocks:
        if lines_before < header_lines:
            skipped = first_lines(block, header_lines - lines_before)
            block = block[sum(map(len, skipped)) :]
            lines_before += len(skipped)
            allowance.spend_steps(sum(map(len, skipped)) // limits.STEP_BYTES)
        if block:
            table = _parse_regular(block, dialect)
            if table is not None:
                allowance.spend(limits.LINES, len(table))
                line_numbers = np.arange(len(table)) + (lines_before + 1)
                rows = _regular_rows(table, block, line_numbers, dialect)
                lines_before += len(table)
            else:
                lines = block.splitlines()
                allowance.spend(limits.LINES, len(lines))
                rows = _rows_of_mixed_lines(lines, lines_before + 1, dialect, allowance, report)
                lines_before += len(lines)
            yield from with_doubt_if_cut(rows, block, lines_before, dialect)
        report.lines = lines_before


def _parse_regular(block: bytes, dialect: Dialect) -> pa.Table | None:
    """A row for each line, or None if any line is ragged or its quotes need care."""
    has_quotes = b'"' in block
    space_before_quote = f'{dialect.separator} "'.encode()
    if has_quotes and space_before_quote in block:
        return None
    try:
        table = _parse_with_arrow(block, dialect, has_quotes=has_quotes)
    except pa.ArrowInvalid:
        return None
    if has_quotes:
        quote_left_open = block.count(b'"') % 2
        if quote_left_open or len(table) != len(block.splitlines()):
            return None
    return table


def _parse_with_arrow(block: bytes, dialect: Dialect, *, has_quotes: bool) -> pa.Table:
    """The columns that the layout uses, as text, each named by its place in the header."""
    column_types = {
        str(place): pa.string() if dialect.layout.seldom_repeats(name) else _DICTIONARY_OF_TEXTS
        for name, place in _used_columns(dialect).items()
    }
    return pyarrow.csv.read_csv(
        pa.BufferReader(block),
        pyarrow.csv.ReadOptions(
            use_threads=False,
            block_size=len(block) + 1,
            column_names=[str(place) for place in range(dialect.cell_count)],
        ),
        pyarrow.csv.ParseOptions(
            delimiter=dialect.separator,
            quote_char='"' if has_quotes else False,
            ignore_empty_lines=False,
        ),
        pyarrow.csv.ConvertOptions(
            check_utf8=False, include_columns=list(column_types), column_types=column_types
        ),
    )


def _used_columns(dialect: Dialect) -> dict[str, int]:
    """A layout may also name places beyond the header, which only a longer line fills."""
    columns = dialect.layout.columns
    return {name: place for name, place in columns.items() if place < dialect.cell_count}


def _regular_rows(
    table: pa.Table, block: bytes, line_numbers: Ints, dialect: Dialect
) -> Iterator[CellBatch]:
    """The rows that Arrow parsed from a block, under our column names."""

    def written(rows: Ints) -> pa.Array:
        return pa.array(block.splitlines(), pa.string()).take(rows)

    columns = {
        name: Column.of(table[str(place)], runs=dialect.layout.seldom_repeats(name))
        for name, place in _used_columns(dialect).items()
    }
    return grid.without_blank_rows(CellBatch(columns, line_numbers, written))


def _rows_of_mixed_lines(
    lines: list[bytes], first_number: int, dialect: Dialect, allowance: Allowance, report: Report
) -> Iterator[CellBatch]:
    """The rows of lines of any sort. Arrow parses the regular lines, and Python the rest.

    A line that starts with # is a comment, unless it has the cells of a row or states a zone.
    """
    texts = pa.array(lines, pa.string())
    is_regular = _which_are_regular(texts, dialect)
    is_irregular = ~is_regular & ~_which_are_blank(texts, dialect)
    # Repeats are paid for before any line is parsed, since a block may hold millions.
    irregular_texts = texts.filter(is_irregular)
    allowance.spend_steps(len(irregular_texts) - len(irregular_texts.unique()))

    irregular_rows = []
    next_unread = 0
    for index in np.flatnonzero(is_irregular).tolist():
        if index < next_unread:
            continue
        row = _row_from(lines, index, first_number + index, dialect, allowance)
        next_unread = index + 1 + row.text.count("\n")
        is_regular[index:next_unread] = False
        is_marked = row.text.lstrip(PADDING).startswith(_COMMENT_MARKS)
        has_cells_of_row = len(row.cells or ()) in (dialect.cell_count, dialect.layout.width)
        if is_marked and not has_cells_of_row and not zone_in_note(row.text):
            report.passed_over["comments"] += 1
            allowance.spend_steps(1 + len(row.text) // limits.STEP_CELLS)
        else:
            irregular_rows.append(row)

    regular = np.flatnonzero(is_regular)
    if len(regular):
        block = b"\n".join(lines[index] for index in regular.tolist()) + b"\n"
        table = _parse_with_arrow(block, dialect, has_quotes=False)
        yield from _regular_rows(table, block, regular + first_number, dialect)
    yield from grid.batches(irregular_rows, dialect.layout, allowance)


def _which_are_regular(texts: pa.Array, dialect: Dialect) -> Mask:
    """Which lines have the header's count of cells, and no quote."""
    separator_counts = pc.count_substring(texts, dialect.separator).to_numpy()
    quote_counts = pc.count_substring(texts, '"').to_numpy()
    return (separator_counts == dialect.cell_count - 1) & (quote_counts == 0)


def _which_are_blank(texts: pa.Array, dialect: Dialect) -> Mask:
    """Which lines have nothing but separators and spaces."""
    return mask_of(pc.equal(pc.ascii_trim(texts, f" {dialect.separator}"), ""))


def _row_from(
    lines: list[bytes], index: int, number: int, dialect: Dialect, allowance: Allowance
) -> grid.Line:
    """The row that starts on a line. An open quote joins later lines only into a regular row."""
    text = lines[index].decode()
    cells = split_line(text, dialect.separator)
    if cells is not None:
        return grid.Line(number, cells, text)

    for last in range(index + 1, min(index + _MOST_LINES_IN_A_ROW, len(lines))):
        may_close_the_quote = lines[last].count(b'"') % 2
        if may_close_the_quote:
            joined = b"\n".join(lines[index : last + 1]).decode()
            allowance.spend_steps(1 + len(joined) // limits.STEP_BYTES)
            cells = split_line(joined, dialect.separator)
            if cells and len(cells) == dialect.cell_count and not _swallows_rows(cells, dialect):
                return grid.Line(number, cells, joined)
    return grid.Line(number, None, text)


def _swallows_rows(cells: list[str], dialect: Dialect) -> bool:
    """Whether a cell that is not free text spans lines.

    Two stray quotes in a column of values would otherwise hide the rows between them.
    """
    return any(
        "\n" in cells[place].strip()
        for name, place in _used_columns(dialect).items()
        if name not in _FREE_TEXT_COLUMNS and not name.startswith(SPARE)
    )
