"""Make one batch out of the parts of another, to ask the engine what would have been."""

import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.inputs import InputKind
from vee_spark.model.results import GATHERED
from vee_spark.rules.inputs.batch import Batch


def inputs_of(batch: Batch, *kinds: str) -> pa.Table:
    """Gathered rows again. A check meter's copy keeps its joined name, and so needs no owner."""
    tables = []
    for kind in kinds:
        rows = batch.gathered.of_kind(InputKind(kind))
        own = {"owner": pa.nulls(len(rows), pa.string()), "meter": batch.meters.take(rows.meter)}
        columns = [
            own[name] if name in own else batch.gathered.column(name, rows)
            for name in GATHERED.names
        ]
        tables.append(pa.table(columns, schema=GATHERED))
    return pa.concat_tables(tables)


def without_nulls(rows: pa.Table) -> pa.Table:
    """Gathered integers are never null."""
    columns = [
        pc.fill_null(column, 0) if pa.types.is_integer(column.type) else column
        for column in rows.columns
    ]
    return pa.table(columns, schema=rows.schema)
