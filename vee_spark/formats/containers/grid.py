"""Rows that arrive as lists of cells, which may be more or fewer than the header's."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from vee_spark.formats.cells.batch import FAULT, CellBatch, Record, batched
from vee_spark.formats.cells.column import PADDING
from vee_spark.formats.cells.numbers import Notation, notation_of
from vee_spark.formats.cells.words import key, unit
from vee_spark.formats.layout import Layout
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import STANDING

_NUMBERS = ("value", "multiplier", "resolution", "ct_ratio", "pt_ratio")


class Line(NamedTuple):
    number: int
    cells: Sequence[str] | None  # None if they cannot be told apart
    text: str


def notation(
    layout: Layout, sample: Sequence[Sequence[str]], *, semicolons: bool = False
) -> Notation:
    places = [place for name, place in layout.columns.items() if name in _NUMBERS or name.isdigit()]
    cells = {
        row[place].strip(PADDING)
        for row in sample[: 5000 // (len(places) + 1)]
        for place in places
        if place < len(row)
    }
    return notation_of(cells, semicolons=semicolons)


def with_units_row(layout: Layout, cells: Sequence[str]) -> Layout | None:
    """The layout as the row under its header amends it, if that is a row of units."""
    place = layout.columns.get("value", layout.columns.get("0"))
    if place is None or place >= len(cells) or re.search(r"\d\d", "".join(cells)):
        return None
    if not re.fullmatch("[kmg]?(wh?|var?h?)|m3", key(cells[place])):
        return None
    try:
        given = unit(cells[place])
    except ValueError as expected:
        raise RefusedFile(
            f"Its values are in {cells[place].strip()}, but must be in {expected}."
        ) from None
    return replace(layout, unit=layout.unit and given)


def chunks(lines: Iterable[Line], layout: Layout) -> Iterator[CellBatch]:
    filled = (line for line in lines if line.cells is None or "".join(line.cells).strip(PADDING))
    while batch := list(islice(filled, 200_000 // len(layout.columns))):
        widths = [_width(line.cells or [], layout) for line in batch]
        records = [_record(line, width, layout) for line, width in zip(batch, widths, strict=True)]
        good = np.array([FAULT not in record.cells for record in records])
        for rows in batched(
            (record for record in records if FAULT not in record.cells), len(records)
        ):
            yield replace(rows, widths=np.array(widths)[good])
        yield from batched(record for record in records if FAULT in record.cells)


def _width(cells: Sequence[str], layout: Layout) -> int:
    """Blank cells beyond the header do not count."""
    width = len(cells)
    while width > layout.width and not cells[width - 1].strip(PADDING):
        width -= 1
    return width


def _record(line: Line, width: int, layout: Layout) -> Record:
    given = line.cells or []
    cells = {
        name: given[place] if place < len(given) else "" for name, place in layout.columns.items()
    }
    # People leave off a registration's last blank cells, but a short row of meter data has lost something.
    short = width < layout.width and layout.kind not in STANDING
    if line.cells is None:
        cells[FAULT] = "a quote is opened and not closed"
    elif not layout.ragged and (short or width > layout.width):
        cells[FAULT] = f"the row has {width} cells, but the header has {layout.width}"
    return Record(line.number, cells, line.text)


def without_blanks(rows: CellBatch) -> Iterator[CellBatch]:
    """An empty line, or one of bare separators, is no row."""
    if all(pc.any(pc.equal(column.values, "")).as_py() for column in rows.columns.values()):
        blank = np.logical_and.reduce([column.where("") for column in rows.columns.values()])
        rows = rows.take(np.flatnonzero(~blank))
    if len(rows):
        yield rows
