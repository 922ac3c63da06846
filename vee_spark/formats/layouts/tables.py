"""Which format a table is, judged by its header."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

from vee_spark.formats import limits
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts import (
    day_rows,
    downloads,
    hdf,
    insights,
    london,
    own_files,
    rmds,
    steel_plant,
    unrecognised,
)
from vee_spark.formats.layouts.header import Header
from vee_spark.formats.layouts.spare_columns import with_spare_columns
from vee_spark.model.errors import RefusedFile

_FORMATS = (hdf, rmds, insights, downloads, london, steel_plant, day_rows, own_files)
"""Modules with `recognise(header) -> Layout | None`. The first to recognise a header has it.

The last two take many spellings of a column, so a new format goes before them.
"""
_FORMATS_FOR_NAMED_VALUES = (*_FORMATS[:-2], own_files, day_rows)
"""Where `--columns` names the column of values, it wins over any columns of periods."""
_STEPS_TO_MATCH_A_HEADER = 20
_CELLS_MATCHED_IN_A_STEP = 2
_HEADERS_REMEMBERED = 16
"""The thousands of files of one feed have the same few titles and headers."""


def recognise(cells: Sequence[str], context: ReadContext) -> Layout | None:
    """The layout of the table whose header has these cells, or None if they are no known header."""
    if len(cells) > limits.COLUMNS:
        raise RefusedFile(
            f"It has more than {limits.COLUMNS:,} columns. Give one row for each period or day."
        )
    context.allowance.spend_steps(_STEPS_TO_MATCH_A_HEADER + len(cells) // _CELLS_MATCHED_IN_A_STEP)
    return _matching_layout(tuple(cells), context)


@lru_cache(maxsize=_HEADERS_REMEMBERED)
def _matching_layout(cells: tuple[str, ...], context: ReadContext) -> Layout | None:
    header = Header(cells, context)
    if header.is_gas:
        raise RefusedFile("It holds gas, in cubic metres, and only electricity is settled.")
    for module in _FORMATS_FOR_NAMED_VALUES if own_files.is_named_by_user(header) else _FORMATS:
        if layout := module.recognise(header):
            return with_spare_columns(layout, header)
    return None


def layout_of(names: Sequence[str], context: ReadContext) -> Layout:
    """The layout of a table whose column names are certain, as Parquet's are. Else a refusal."""
    layout = recognise(names, context)
    if layout is None:
        raise unknown_table([names], context)
    return layout


def unknown_table(candidates: Iterable[Sequence[str]], context: ReadContext) -> RefusedFile:
    """The refusal of a table none of whose first rows is a known header.

    Args:
        candidates: Those rows. The one with the most cells filled is taken to be the header.
        context: Gives the user's `--columns`.
    """
    fullest = max(candidates, key=_filled_cells, default=())
    if not any(fullest):
        return unrecognised.no_header()
    return unrecognised.unknown_header(Header(fullest, context))


def _filled_cells(cells: Sequence[str]) -> int:
    return len([cell for cell in cells if cell])
