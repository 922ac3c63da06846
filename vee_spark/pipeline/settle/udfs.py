"""The grouped UDFs that a run uses, for a caller who wants to group and apply them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

from vee_spark.model.results import GATHERED, ISSUED, RESULT
from vee_spark.pipeline.read import gather
from vee_spark.pipeline.read.store_view import StoreView
from vee_spark.pipeline.settle.bucket import BucketSettler
from vee_spark.selection.dates_to_settle import PassBounds
from vee_spark.store.tables import spark_schema

_SHOWN = ["day", "finding", "reconciliation", "reading"]


class GroupedUdfs(NamedTuple):
    """Group `rows` by anything that keeps each `group` whole, and apply either function with `schema`."""

    rows: DataFrame
    pandas: Callable[[Any], Any]
    arrow: Callable[[pa.Table], pa.Table]
    schema: StructType


def grouped_udfs(study: StoreView) -> GroupedUdfs:
    """They settle from the inputs alone, by the last run's rulebook, shapes and dates. Nothing issued binds them."""
    ledger = study.store.ledger
    job = BucketSettler(
        study.rulebook,
        study.with_shapes,
        PassBounds(ledger.runs[-1].as_of, data=study.settled.ledger.data_span),
    )

    def arrow(rows: pa.Table) -> pa.Table:
        results = job.arrow_udf(rows.select(GATHERED.names), ISSUED.empty_table())
        return results.filter(pc.is_in(results["kind"], pa.array(_SHOWN)))

    def pandas(rows: Any) -> Any:
        results = job.pandas_udf(rows, rows[:0])
        return results[results["kind"].isin(_SHOWN)]

    rows = gather.whole_meters(study.settled, None).selectExpr(
        "*", "coalesce(owner, meter) AS group"
    )
    return GroupedUdfs(rows, pandas, arrow, spark_schema(RESULT))
