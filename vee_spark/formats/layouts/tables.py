"""Which format a table is, judged by its header."""

from collections.abc import Iterable, Sequence

from vee_spark.formats import limits
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts import hdf, insights, london, own, portals, rmds, steel, wide
from vee_spark.formats.layouts.header import Header
from vee_spark.model.errors import RefusedFile

_FORMATS = (hdf, rmds, insights, portals, london, steel, wide, own)


def recognise(cells: Sequence[str], context: ReadContext) -> Layout | None:
    if len(cells) > limits.COLUMNS:
        raise RefusedFile(
            f"It has more than {limits.COLUMNS:,} columns. Give one row for each period or day."
        )
    header = Header(cells, context)
    if header.is_gas:
        raise RefusedFile("It holds gas, in cubic metres, and only electricity is settled.")
    return next(filter(None, (module.recognise(header) for module in _FORMATS)), None)


def unknown(candidates: Iterable[Sequence[str]], context: ReadContext) -> RefusedFile:
    """The refusal of a table none of whose first rows is a known header. The fullest is taken to be its own."""
    fullest = max(candidates, key=lambda cells: sum(map(bool, cells)), default=())
    return RefusedFile(own.expected(Header(fullest, context) if any(fullest) else None))


def layout_of(names: Sequence[str], context: ReadContext) -> Layout:
    if layout := recognise(names, context):
        return layout
    raise unknown([names], context)
