"""Rows that arrive as Arrow columns, of text or typed: from DataFrames, tables and Parquet."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.cells.meanings import Role, role_of
from vee_spark.formats.containers import grid
from vee_spark.formats.context import ReadContext, Report
from vee_spark.formats.layout import SPARE, Layout, Table
from vee_spark.formats.layouts import tables
from vee_spark.model.energy import Ints

BATCH_CELLS = 1_500_000
"""Enough to make Python's share of the work small."""


def table(given: Iterable[pa.RecordBatch], context: ReadContext, report: Report) -> Table | None:
    """One partition of a DataFrame or table. None if it has no batches."""
    later_batches = iter(given)
    first_batch = next(later_batches, None)
    if first_batch is None:
        return None
    layout = layout_of(first_batch.schema, context)

    def read_rows() -> Iterator[CellBatch]:
        for gathered in _gathered(chain([first_batch], later_batches)):
            yield from batches(dict(enumerate(gathered.columns)), layout, report)

    # A DataFrame's rows have no order that could settle anything.
    return Table(layout, read_rows(), in_order=False)


def layout_of(schema: pa.Schema, context: ReadContext) -> Layout:
    """The layout of typed columns. A spare one is not read if its type can hold no telling word."""
    layout = tables.layout_of(schema.names, context)
    unread = {
        name: schema.names[place]
        for name, place in layout.columns.items()
        if name.startswith(SPARE) and not _may_tell(schema, place)
    }
    columns = {name: place for name, place in layout.columns.items() if name not in unread}
    return replace(layout, columns=columns, unread=(*layout.unread, *unread.values()))


def _may_tell(schema: pa.Schema, place: int) -> bool:
    """Text may, and so may a truth or a code in a column of quality."""
    name = schema.names[place]
    kind = schema.types[place]
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    is_text = kind in (pa.string(), pa.large_string(), pa.string_view())
    is_code = pa.types.is_boolean(kind) or pa.types.is_integer(kind)
    is_quality_code = is_code and role_of(name) == Role.QUALITY
    return (is_text or is_quality_code) and schema.names.count(name) == 1


def _gathered(small_batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Batches joined until they have `BATCH_CELLS`."""
    held = []
    held_cells = 0
    for batch in small_batches:
        held.append(batch)
        held_cells += batch.num_rows * batch.num_columns
        if held_cells >= BATCH_CELLS:
            yield pa.Table.from_batches(held)
            held = []
            held_cells = 0
    if held_cells:
        yield pa.Table.from_batches(held)


def batches(
    arrays: Mapping[int, pa.Array | pa.ChunkedArray], layout: Layout, report: Report
) -> Iterator[CellBatch]:
    """Equally long arrays as a batch of rows, unless all the rows are blank.

    Args:
        arrays: Columns by their place in the header.
        layout: Gives the places our names.
        report: Counts the rows so far, from which these take their numbers.
    """
    used = sorted((place, name) for name, place in layout.columns.items() if place in arrays)
    columns = {
        name: Column.of(arrays[place], runs=layout.seldom_repeats(name)) for place, name in used
    }
    in_header_order = list(columns.values())

    def written(rows: Ints) -> pa.Array:
        texts = [column.take(rows).texts() for column in in_header_order]
        return pc.binary_join_element_wise(*texts, ",")

    row_count = len(in_header_order[0].codes)
    row_numbers = np.arange(row_count) + (report.lines + 1)
    report.lines += row_count
    return grid.without_blank_rows(CellBatch(columns, row_numbers, written))
