"""What Spark does with rows once they are found: lay them out, and keep those of some meters."""

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vee_spark.model.results import BLANK
from vee_spark.store.tables import spark_schema

BROADCAST_METERS = 500_000
"""The most meters whose names go to every executor."""
_SIEVE_BITS = 1 << 26  # 8 MB, through which 3% of other meters pass when two million are wanted
_WORD_BITS = 64


def owning_meter() -> Column:
    """The meter that a gathered row serves: a main meter, for the copies of its check meter."""
    return F.coalesce("owner", "meter")


def with_schema(frame: DataFrame, schema: pa.Schema) -> DataFrame:
    """A schema's columns, of which the frame may lack some. Integers and lists are never null.

    The columns are written as SQL, from the schema alone. As `Column` objects they take several
    calls to the JVM each, and four times as long, which a small run would pay some twenty times.
    """
    present = set(frame.columns)
    columns = []
    for field, spark_field in zip(schema, spark_schema(schema), strict=True):
        value = f"`{field.name}`" if field.name in present else "NULL"
        if pa.types.is_integer(field.type):
            value = f"coalesce({value}, {BLANK if field.name == 'value' else 0})"
        elif pa.types.is_list(field.type):
            value = f"coalesce({value}, array())"
        columns.append(f"CAST({value} AS {spark_field.dataType.simpleString()}) AS `{field.name}`")
    return frame.selectExpr(*columns)


def of_meters(
    rows: DataFrame, meter: Column, wanted: DataFrame, wanted_count: int, condition: Column
) -> DataFrame:
    """The rows of some meters, found without shuffling the history of all the others.

    Args:
        rows: Those of every meter.
        meter: The meter that a row belongs to.
        wanted: Names the meters, in its column `whose`.
        wanted_count: About how many there are.
        condition: What a row must meet as well. It may use the other columns of `wanted`.
    """
    if wanted_count <= BROADCAST_METERS:
        wanted = F.broadcast(wanted)
    else:
        rows = sieved(rows, meter, wanted)
    return rows.join(wanted, (meter == F.col("whose")) & condition, "left_semi")


def sieved(rows: DataFrame, meter: Column, wanted: DataFrame) -> DataFrame:
    """Drop most of the unwanted meters, by broadcasting a bitmap of the wanted ones' hashes.

    Each meter hashes to one bit of the bitmap, which is a table of 64-bit words. The wanted meters
    set their bits, and a row passes if its meter's bit is set. So a few unwanted ones pass too.
    """
    wanted_word, wanted_bit = _place_in_sieve(F.col("whose"))
    mask = F.call_function("shiftleft", F.lit(1).cast("long"), wanted_bit)
    sieve = wanted.groupBy(wanted_word.alias("word")).agg(F.bit_or(mask).alias("bits"))
    word, bit = _place_in_sieve(meter)
    passes = (F.col("word") == word) & (F.getbit("bits", bit) == 1)
    return rows.join(F.broadcast(sieve), passes, "left_semi")


def _place_in_sieve(meter: Column) -> tuple[Column, Column]:
    """The number of a meter's word of the bitmap, and of its bit in that word."""
    position = F.pmod(F.xxhash64(meter), F.lit(_SIEVE_BITS))
    return F.floor(position / _WORD_BITS), (position % _WORD_BITS).cast("int")
