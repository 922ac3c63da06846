"""Whether a file of delimited text may have been cut short within its last value.

Many whole files have no line end after their last row, so that alone shows nothing. It is suspect
only if the last value is also shorter than all those just before it.
"""

from collections.abc import Iterable, Iterator

from vee_spark.formats.cells.batch import CellBatch, shown
from vee_spark.formats.cells.column import PADDING, Column
from vee_spark.formats.containers import grid
from vee_spark.formats.containers.dialect import Dialect, split_line

_LINES_COMPARED = 20
_TAIL_BYTES = 65_536


def with_doubt_if_cut(
    batches: Iterable[CellBatch], block: bytes, last_line: int, dialect: Dialect
) -> Iterator[CellBatch]:
    """The rows of a block of lines, with a doubt on the last if it looks cut short.

    Args:
        batches: The rows.
        block: Their lines, in UTF-8. Only a file's last block can lack its line end.
        last_line: The number of the last.
        dialect: How the file is written.
    """
    value = "" if block.endswith((b"\n", b"\r")) else _value_cut_short(block, dialect)
    doubt = (
        f"Its file has no line end after the value {shown(value)}, which is shorter than those "
        "before it, so the file may be cut short."
    )
    for rows in batches:
        yield rows.with_doubts(Column.marking(rows.lines == last_line, doubt)) if value else rows


def _value_cut_short(block: bytes, dialect: Dialect) -> str:
    """The last cell, if it is a value with fewer digits or decimals than the others. Else blank."""
    lines = block[-_TAIL_BYTES:].splitlines()[-_LINES_COMPARED:]
    rows = [split_line(line.decode(errors="ignore"), dialect.separator) or [] for line in lines]
    places = sorted(grid.number_places(dialect.layout))
    if len(rows[-1]) - 1 not in places:
        return ""
    cells = [row[place].strip(PADDING) for row in rows for place in places if place < len(row)]
    *earlier, last = cells
    earlier = [cell for cell in earlier if cell]
    if not earlier:
        return ""
    has_fewer_digits = len(last) < min(map(len, earlier))
    has_fewer_decimals = _decimals(last) < min(map(_decimals, earlier))
    return last if has_fewer_digits or has_fewer_decimals else ""


def _decimals(number: str) -> int:
    _, _, decimals = number.replace(",", ".").partition(".")
    return len(decimals)
