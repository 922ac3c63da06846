"""The market's answers to days that were sent."""

from collections.abc import Iterator

import pyarrow as pa

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.fields.ids import read_directions, read_meters
from vee_spark.formats.kinds.fields.times import read_dates
from vee_spark.formats.kinds.input_rows import accepted_rows, detail_column
from vee_spark.formats.layout import Layout
from vee_spark.model.inputs import InputKind


def read_responses(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[pa.Table]:
    return accepted_rows(
        InputKind.RESPONSE,
        rows,
        meter=read_meters(rows),
        direction=read_directions(rows, ""),
        date=read_dates(rows, layout, context),
        name=rows["response"],
        detail=detail_column({name: rows[name] for name in ("note", "reference", "value")}),
    )
