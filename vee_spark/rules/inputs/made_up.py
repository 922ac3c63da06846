"""Input rows from which to make a second batch, as to ask the engine what would have been."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.columns import to_table
from vee_spark.model.energy import Ints
from vee_spark.model.inputs import InputKind
from vee_spark.model.results import GATHERED
from vee_spark.rules.inputs.batch import Batch


def inputs_of(batch: Batch, *kinds: InputKind) -> pa.Table:
    """A batch's own rows of some kinds, in the layout GATHERED."""
    return pa.concat_tables([_inputs_of_kind(batch, kind) for kind in kinds])


def _inputs_of_kind(batch: Batch, kind: InputKind) -> pa.Table:
    rows = batch.gathered.of_kind(kind)
    columns = {name: batch.gathered.column(name, rows) for name in GATHERED.names}
    # A check meter's copy keeps the joined name that the batch gave it, and so needs no owner.
    columns["meter"] = batch.meters.take(rows.meter)
    columns["owner"] = pa.nulls(len(rows), pa.string())
    return pa.table(columns, schema=GATHERED)


def made_up_rows(
    batch: Batch, kind: InputKind, channel: Ints, date: Ints, **columns: Any
) -> pa.Table:
    """Rows that were never delivered, in the layout GATHERED.

    Args:
        batch: Names the channels.
        kind: Of every row.
        channel: Each row's.
        date: Each row's.
        columns: The rows' other columns. An integer column that is left out is 0, since gathered
            integers are never null.
    """
    keys = batch.key_columns(channel)
    rows = to_table(GATHERED, len(channel), kind=kind, date=date, **keys, **columns)
    without_null_integers = [
        pc.fill_null(column, 0) if pa.types.is_integer(column.type) else column
        for column in rows.columns
    ]
    return pa.table(without_null_integers, schema=GATHERED)
