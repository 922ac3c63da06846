"""Parquet files, and Arrow batches from DataFrames and tables."""

import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.containers import grid
from vee_spark.formats.context import ReadContext, Report
from vee_spark.formats.layout import Layout, Table
from vee_spark.formats.layouts import tables
from vee_spark.model.energy import Ints
from vee_spark.model.errors import RefusedFile

_CELLS = 1_500_000
"""In one batch: enough to make Python's share of the work small."""


@contextmanager
def refusing_damage() -> Iterator[None]:
    """Arrow reports broken Parquet as an OSError that, unlike a failure of the disk, has no number."""
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        if getattr(error, "errno", None) not in (None, errno.EINVAL) or isinstance(
            error, MemoryError
        ):
            raise
        raise RefusedFile(
            f"It is Parquet that is cut short or damaged ({str(error).strip()}). Get it again."
        ) from None


def parquet(stream: BinaryIO, start: int, end: int, context: ReadContext, report: Report) -> Table:
    """The row groups whose first byte lies in the range."""
    import pyarrow.parquet as pq

    file = pq.ParquetFile(stream)
    metadata, schema = file.metadata, file.schema_arrow
    layout = tables.layout_of(schema.names, context)
    places = sorted({place for place in layout.columns.values() if place < len(schema)})
    names = [schema.names[place] for place in places]
    if twice := next((name for name in names if schema.names.count(name) > 1), None):
        raise RefusedFile(f"Two columns are named {twice!r}. Remove or rename one of them.")
    texts = [name for name in names if pa.types.is_string(schema.field(name).type)]
    # Spark writes instants in the old INT96 form, which has no room to say that they are in UTC.
    instants = {column.name for column in file.schema if column.physical_type == "INT96"}
    varied = {
        schema.names[place] for name, place in layout.columns.items() if layout.seldom_repeats(name)
    }
    coded = [name for name in texts if name not in varied]
    file = pq.ParquetFile(
        stream, metadata=metadata, read_dictionary=coded, coerce_int96_timestamp_unit="ms"
    )

    def chunks(groups: list[int], report: Report) -> Iterator[CellBatch]:
        for group in groups:
            for batch in file.iter_batches(_CELLS // len(names), [group], names, use_threads=False):
                arrays = [
                    batch[n].cast(pa.timestamp("ms", "UTC")) if n in instants else batch[n]
                    for n in names
                ]
                yield from _rows(dict(zip(places, arrays, strict=True)), layout, report)

    every = [
        group for group in range(metadata.num_row_groups) if metadata.row_group(group).num_rows
    ]
    mine = [group for group in every if start <= _first_byte(metadata.row_group(group)) < end]
    if layout.whole:
        mine = [] if start else every
    return Table(
        layout,
        chunks(mine, report),
        lambda: chunks(every, Report()),
        first=start == 0,
        complete=mine == every,
        in_order=layout.newest_first,
    )


def _first_byte(group: Any) -> int:
    column = group.column(0)
    return column.dictionary_page_offset or column.data_page_offset


def batches(given: Iterable[pa.RecordBatch], context: ReadContext, report: Report) -> Table | None:
    """None if there are no batches. A DataFrame's rows have no order that could settle anything."""
    stream = iter(given)
    if (first := next(stream, None)) is None:
        return None
    layout = tables.layout_of(first.schema.names, context)

    def chunks() -> Iterator[CellBatch]:
        for table in _gathered(chain([first], stream)):
            yield from _rows(dict(enumerate(table.columns)), layout, report)

    return Table(layout, chunks(), in_order=False)


def _gathered(stream: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    held, cells = [], 0
    for batch in stream:
        held.append(batch)
        cells += batch.num_rows * batch.num_columns
        if cells >= _CELLS:
            yield pa.Table.from_batches(held)
            held, cells = [], 0
    if cells:
        yield pa.Table.from_batches(held)


def _rows(arrays: dict[int, Any], layout: Layout, report: Report) -> Iterator[CellBatch]:
    used = sorted((place, name) for name, place in layout.columns.items() if place in arrays)
    columns = {
        name: Column.of(arrays[place], runs=layout.seldom_repeats(name)) for place, name in used
    }
    originals = list(columns.values())
    count = len(originals[0].codes)
    report.lines += count

    def written(rows: Ints) -> pa.Array:
        return pc.binary_join_element_wise(
            *(column.take(rows).texts() for column in originals), ","
        )

    return grid.without_blanks(
        CellBatch(columns, np.arange(report.lines - count, report.lines) + 1, written)
    )
