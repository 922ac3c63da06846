"""Find the rows that a pass needs, and bring each meter's together in a bucket."""

from collections.abc import Callable
from functools import reduce
from typing import Any, Literal

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, to_date
from vee_spark.model.inputs import STANDING
from vee_spark.model.results import BLANK, FACTS, GATHERED, ISSUED
from vee_spark.store.store import Store
from vee_spark.store.tables import parallelism, spark_schema

Udf = Literal["arrow", "pandas"]
BUCKET_DAYS = 25_000
"""Channel-days for one call of the UDF: enough to hide its fixed cost, and about 300 MB of arrays at most."""
_BUCKETS_A_TASK = 12  # so that both of its sorts fit in half a gigabyte
_BROADCAST_METERS = 500_000
_SIEVE_BITS = 1 << 26  # 8 MB, through which 3% of other meters pass when two million are wanted
_NEVER_NULL = {"value": BLANK}


def of_kinds(*kinds: str) -> str:
    return f"kind IN ({', '.join(repr(str(kind)) for kind in kinds)})"


def day(date: int) -> str:
    return f"DATE '{to_date(min(max(date, FIRST_DATE - 1), LAST_DATE))}'"


def dated(first: int, last: int = LAST_DATE) -> str:
    """A condition on the date, and on the month so that other partitions are not even listed."""
    months = (day(date)[6:13] for date in (first, last))
    return (
        "month BETWEEN '{}' AND '{}' AND ".format(*months)
        + f"date BETWEEN {day(first)} AND {day(last)}"
    )


def union(frames: list[DataFrame]) -> DataFrame:
    return reduce(lambda a, b: a.union(b), frames)


def with_schema(frame: DataFrame, schema: pa.Schema, **instead: str) -> DataFrame:
    """A schema's columns, from the frame's or from expressions. Integers are never null, nor lists."""
    have, columns = set(frame.columns), []
    for field in spark_schema(schema):
        kind = field.dataType.simpleString()
        value = instead.get(field.name) or (f"`{field.name}`" if field.name in have else "NULL")
        blank = (
            _NEVER_NULL.get(field.name, 0)
            if kind.endswith("int")
            else "array()"
            if kind.startswith("array")
            else None
        )
        columns.append(
            f"CAST({value if blank is None else f'coalesce({value}, {blank})'} AS {kind}) AS `{field.name}`"
        )
    return frame.selectExpr(*columns)


def input_parts(inputs: DataFrame, intervals: str, readings: str) -> list[DataFrame]:
    """All standing rows, and the meter data that meets two conditions. Each kind reads only its own columns."""
    arrays = "slots", "values", "marks"
    parts = [
        inputs.where(of_kinds(*STANDING)).drop(*arrays),
        inputs.where(f"kind = 'intervals' AND ({intervals})").drop(
            "starts", "ends", "name", "value", "serial", "detail"
        ),
        inputs.where(f"{of_kinds('reading', 'daily')} AND ({readings})").drop(
            *arrays, "ends", "device"
        ),
    ]
    return [with_schema(part, GATHERED) for part in parts]


def with_check_meters(store: Store, inputs: DataFrame, rows: DataFrame) -> DataFrame:
    """Gathered rows, and again with an `owner` for each main meter that names theirs as its check meter."""
    if not any(delivery.has_check_meters for delivery in store.ledger.counting()):
        return rows
    links = inputs.where("kind = 'registration' AND name != meter").selectExpr(
        "name AS meter", "meter AS owner"
    )
    return rows.unionByName(rows.drop("owner").join(links.distinct(), "meter", "inner"))


def whole_meters(
    store: Store,
    meters: DataFrame | list[str] | None,
    first: int = FIRST_DATE,
    last: int = LAST_DATE,
) -> DataFrame:
    """All the inputs of some meters, or of all; but intervals only for some dates."""
    inputs = store.inputs()
    rows = with_check_meters(store, inputs, union(input_parts(inputs, dated(first, last), "true")))
    if isinstance(meters, list):
        return rows.where(
            F.col("meter").isin(meters) & F.col("owner").isNull() | F.col("owner").isin(meters)
        )
    return (
        rows
        if meters is None
        else rows.join(meters, F.coalesce(rows.owner, rows.meter) == meters.meter, "left_semi")
    )


def of_meters(
    rows: DataFrame, meter: str, wanted: DataFrame, count: int, condition: str
) -> DataFrame:
    """The rows whose meter is among about `count` that are `whose` in `wanted`, where they meet a condition.

    If those are too many to broadcast, a bitmap of their hashes is, so that the other meters' history is not shuffled.
    """
    if count <= _BROADCAST_METERS:
        wanted = F.broadcast(wanted)
    else:
        ours, theirs = (f"pmod(xxhash64({name}), {_SIEVE_BITS})" for name in (meter, "whose"))
        bits = wanted.selectExpr(
            f"{theirs} DIV 64 AS word", f"shiftleft(1L, int({theirs} % 64)) AS bit"
        )
        sieve = F.broadcast(bits.groupBy("word").agg(F.bit_or("bit").alias("bits")))
        rows = rows.join(
            sieve,
            F.expr(f"word = {ours} DIV 64 AND getbit(bits, int({ours} % 64)) = 1"),
            "left_semi",
        )
    return rows.join(wanted, F.expr(f"{meter} = whose AND ({condition})"), "left_semi")


def standing(store: Store, *kinds: str) -> DataFrame:
    return with_schema(store.inputs().where(of_kinds(*kinds)), GATHERED)


def issued(results: DataFrame, where: str, *, periods_where: str = "true") -> DataFrame:
    """Earlier results. A day's periods are read only where they are wanted; its digest serves to compare."""
    facts = results.where(f"{of_kinds(*FACTS)} AND ({where})")
    if periods_where == "true":
        return with_schema(facts, ISSUED)
    full = f"kind = 'smear' OR kind = 'day' AND ({periods_where})"
    return with_schema(facts.where(full), ISSUED).union(
        with_schema(facts.where(f"NOT ({full})").drop("values", "labels", "codes"), ISSUED)
    )


def by_bucket(
    inputs: DataFrame,
    earlier: DataFrame,
    function: Callable[..., Any],
    schema: pa.Schema,
    channel_days: int,
    udf: Udf = "arrow",
) -> DataFrame:
    """Call a function on the inputs and earlier results of each bucket of whole meters.

    The buckets are sized from the data, so a call's memory stays flat as the meters grow in number.
    """
    slots = parallelism(inputs.sparkSession)
    buckets = max(-(-channel_days // BUCKET_DAYS), 1)
    tasks = min(buckets, -(-buckets // (_BUCKETS_A_TASK * slots)) * slots)
    each = -(-buckets // tasks)

    def grouped(frame: DataFrame, meter: str) -> Any:
        bucket = f"CAST(pmod(xxhash64({meter}), {tasks * each}) AS int)"
        keys = frame.selectExpr("*", f"{bucket} % {tasks} AS task", f"{bucket} AS bucket")
        return keys.repartitionById(tasks, F.col("task")).groupBy(
            "task", "bucket"
        )  # a hash would leave some tasks idle

    # Spark drops the partitioning of a side that it can see is empty, and would then shuffle the other side twice.
    unseen = inputs.sparkSession.range(1, numPartitions=1).where("id < 0")
    earlier = earlier.unionByName(with_schema(unseen, ISSUED))
    both = grouped(inputs, "coalesce(owner, meter)").cogroup(grouped(earlier, "meter"))
    apply = both.applyInArrow if udf == "arrow" else both.applyInPandas
    return apply(
        lambda own, issued: function(own, issued), spark_schema(schema)
    )  # Spark counts `self` as an argument
