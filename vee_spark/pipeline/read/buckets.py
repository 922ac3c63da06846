"""Bring each meter's rows together in a bucket, with one shuffle, and call a function on each."""

from collections.abc import Callable
from math import ceil
from typing import Any, Literal, NamedTuple

import pyarrow as pa
from pyspark.sql import Column, DataFrame, GroupedData
from pyspark.sql import functions as F

from vee_spark.model.results import ISSUED
from vee_spark.pipeline.read import sizing
from vee_spark.pipeline.read.frames import owning_meter, with_schema
from vee_spark.store.tables import parallelism, spark_schema

Udf = Literal["arrow", "pandas"]
_MOST_BUCKETS_A_TASK = 12  # so that both of a task's sorts fit in half a gigabyte


class _Spread(NamedTuple):
    """How the work is cut. Every task has as many buckets as every other."""

    tasks: int
    buckets: int


def by_bucket(
    inputs: DataFrame,
    issued: DataFrame,
    function: Callable[[Any, Any], Any],
    schema: pa.Schema,
    channel_days: int,
    udf: Udf = "arrow",
) -> DataFrame:
    """Call a function on the inputs and the earlier results of each bucket of whole meters.

    Args:
        inputs: In the GATHERED layout.
        issued: In the ISSUED layout.
        function: Takes a bucket's part of each, as Arrow tables or as pandas DataFrames.
        schema: That of the rows which it gives.
        channel_days: About how much work there is. The buckets are sized by it, so a call's memory
            stays flat as the meters grow in number.
        udf: Which kind of table the function takes and gives.
    """
    spread = _spread(channel_days, parallelism(inputs.sparkSession))
    input_buckets = _grouped(inputs, owning_meter(), spread)
    issued_buckets = _grouped(_never_plainly_empty(issued), F.col("meter"), spread)
    both = input_buckets.cogroup(issued_buckets)
    apply = both.applyInArrow if udf == "arrow" else both.applyInPandas
    # Spark goes by the number of arguments, and would count a method's `self` among them.
    return apply(lambda left, right: function(left, right), spark_schema(schema))


def _spread(channel_days: int, slots: int) -> _Spread:
    """Whole rounds of tasks, each of which fills all the cluster's slots."""
    least_buckets = max(ceil(channel_days / sizing.BUCKET_DAYS), 1)
    rounds = ceil(least_buckets / (_MOST_BUCKETS_A_TASK * slots))
    tasks = min(least_buckets, rounds * slots)
    return _Spread(tasks, buckets=tasks * ceil(least_buckets / tasks))


def _grouped(rows: DataFrame, meter: Column, spread: _Spread) -> GroupedData:
    """Buckets are dealt to the tasks in turn, since a hash of them would leave some tasks idle."""
    bucket = F.pmod(F.xxhash64(meter), F.lit(spread.buckets)).cast("int")
    placed = rows.withColumns({"task": bucket % spread.tasks, "bucket": bucket})
    return placed.repartitionById(spread.tasks, F.col("task")).groupBy("task", "bucket")


def _never_plainly_empty(issued: DataFrame) -> DataFrame:
    """The same rows, in a plan that Spark cannot tell is empty.

    It drops the partitioning of a side that it can, and would then shuffle the other side twice.
    """
    no_rows = issued.sparkSession.range(1, numPartitions=1).where(F.col("id") < 0)
    return issued.unionByName(with_schema(no_rows, ISSUED))
