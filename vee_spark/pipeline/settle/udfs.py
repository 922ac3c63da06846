"""The grouped UDFs that a run uses, for a caller who wants to group and apply them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

from vee_spark.model.results import GATHERED, ISSUED, RESULT, ResultKind
from vee_spark.pipeline.read.frames import owning_meter
from vee_spark.pipeline.read.store_view import StoreView
from vee_spark.pipeline.settle.bucket import BucketSettler
from vee_spark.selection import queries
from vee_spark.selection.at_hand import PassBounds
from vee_spark.store.tables import spark_schema

_SHOWN_KINDS = [
    str(kind)
    for kind in (ResultKind.DAY, ResultKind.FINDING, ResultKind.RECONCILIATION, ResultKind.READING)
]


class GroupedUdfs(NamedTuple):
    """Group `rows` by anything that keeps each `group` whole, and apply either function.

    Attributes:
        rows: Every meter's inputs, with the meter that each serves as its `group`.
        pandas: For `applyInPandas`.
        arrow: For `applyInArrow`.
        schema: That of what both give.
    """

    rows: DataFrame
    pandas: Callable[[Any], Any]
    arrow: Callable[[pa.Table], pa.Table]
    schema: StructType


def grouped_udfs(view: StoreView) -> GroupedUdfs:
    """UDFs that settle from the inputs alone, by the last run's rulebook, shapes and dates.

    Nothing that was issued binds them.
    """
    bounds = PassBounds(view.store.ledger.runs[-1].as_of, data=view.settled.ledger.data_span)
    settler = BucketSettler(view.rulebook, view.with_shapes, bounds)

    def arrow(rows: pa.Table) -> pa.Table:
        results = settler.arrow_udf(rows.select(GATHERED.names), ISSUED.empty_table())
        return results.filter(pc.is_in(results["kind"], pa.array(_SHOWN_KINDS)))

    def pandas(rows: Any) -> Any:
        nothing_issued = rows[:0]
        results = settler.pandas_udf(rows, nothing_issued)
        return results[results["kind"].isin(_SHOWN_KINDS)]

    inputs = view.settled_reader.inputs(queries.whole_meters())
    rows = inputs.withColumn("group", owning_meter())
    return GroupedUdfs(rows, pandas, arrow, spark_schema(RESULT))
