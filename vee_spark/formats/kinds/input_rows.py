"""Checked columns, and rejects, as tables in the stored layout of `model.inputs`."""

import json
from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column, combinations
from vee_spark.model.columns import to_table
from vee_spark.model.energy import Ints
from vee_spark.model.inputs import INPUT, InputKind

_ROWS_IN_A_TABLE = 20_000


def accepted_rows(
    kind: InputKind, rows: CellBatch, **columns: Column | Ints | pa.Array
) -> Iterator[pa.Table]:
    """A stored row for each row of the batch that was not rejected.

    Args:
        kind: The kind of input.
        rows: The batch, which knows each row's line and whether it was rejected.
        **columns: Columns of `INPUT`, with an entry for every row of the batch.
    """
    table = input_table(kind, rows.lines, **columns)
    if not rows.ok.all():
        table = table.filter(rows.ok)
    return in_slices(table)


def rejected_rows(rows: CellBatch, *, once_a_line: bool = False) -> Iterator[pa.Table]:
    """A stored reject, with its cause and original text, for each rejected row of the batch.

    Args:
        rows: The batch, once all its checks are done.
        once_a_line: Several rows came from one line of the file, which gets only one reject.
    """
    if not rows.rejected:
        return
    positions = np.concatenate([positions for positions, _ in rows.rejected])
    causes = pa.concat_arrays([causes for _, causes in rows.rejected])
    one_reject_for = rows.lines[positions] if once_a_line else positions
    _, reported = np.unique(one_reject_for, return_index=True)
    positions = positions[reported]
    table = input_table(
        InputKind.REJECT,
        rows.lines[positions],
        meter=rows["meter"].take(positions),
        name=causes.take(reported),
        text=rows.written(positions),
    )
    yield from in_slices(table)


def input_table(kind: InputKind, line: Ints, **columns: Column | Ints | pa.Array) -> pa.Table:
    """A table with all the columns of `INPUT`. One left out is null, as is a blank text."""
    arrays = {
        name: column.stored() if isinstance(column, Column) else column
        for name, column in columns.items()
    }
    return to_table(INPUT, len(line), kind=str(kind), line=line, **arrays)


def in_slices(table: pa.Table) -> Iterator[pa.Table]:
    for start in range(0, len(table), _ROWS_IN_A_TABLE):
        yield table.slice(start, _ROWS_IN_A_TABLE)


def detail_column(columns: Mapping[str, Column], empty: str = "{}") -> Column:
    """The stored `detail`: for each row, a JSON object of those of these cells that are not blank.

    Each distinct object is made once. A row whose cells are all blank has the text `empty`.
    """
    if all(len(column.values) == 1 for column in columns.values()):  # the usual case needs no sort
        codes = next(iter(columns.values())).codes
        example_cells = [column.values.to_pylist() for column in columns.values()]
    else:
        combination_of_row, _ = combinations(list(columns.values()))
        _, examples, codes = np.unique(combination_of_row, return_index=True, return_inverse=True)
        example_cells = [column.take(examples).texts().to_pylist() for column in columns.values()]
    objects = []
    for cells in zip(*example_cells, strict=True):
        given = {name: text for name, text in zip(columns, cells, strict=True) if text}
        objects.append(json.dumps(given, sort_keys=True, ensure_ascii=False) if given else empty)
    return Column(pa.array(objects, pa.string()), codes)
