"""Unpack what a row of `inputs` holds in its arrays and in its `detail`: see `model.inputs`."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F


def by_value(rows: DataFrame) -> DataFrame:
    """A row for each of a row's `values`, with `milliwh`, `slot` and `marks_of_value`.

    A row that has no values stays, with a null `milliwh`.
    """
    values = rows.select("*", F.posexplode_outer("values").alias("position", "milliwh"))
    position = F.col("position")
    # A day has no slots if they are simply 0, 1, 2 and so on, and no marks if none is set.
    slot = F.coalesce(F.get("slots", position), position)
    marks = F.coalesce(F.get("marks", position), F.lit(0))
    return values.withColumns({"slot": slot, "marks_of_value": marks})


def detail(key: str) -> Column:
    """One entry of an input's `detail`, as a column of that name."""
    return F.get_json_object("detail", f"$.{key}").alias(key)
