"""Column names and expressions that several exports share."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vee_spark.model.results import Label, Quality
from vee_spark.store import views

CHANNEL = ("meter", "direction")
CHANNEL_DAY = (*CHANNEL, "date")
KWH_TYPE = "decimal(19,6)"
"""The type that `kwh` gives, as Spark spells it. It holds any milliwatt-hours exactly."""


def kwh(milliwh_column: str) -> Column:
    """The exact decimal kWh of a column of milliwatt-hours, whose name is not a user's text."""
    return F.expr(views.kwh(milliwh_column))


def label_field(name: str) -> Column:
    """One field of a `Label`, in the rows that `results.day_parts` gives."""
    return F.col("label")[Label._fields.index(name)]


def sum_of_quality(column: str, quality: Quality) -> Column:
    """The sum of a column over those of the `results.day_parts` that are of one quality."""
    is_of_quality = label_field("quality") == quality
    return F.sum(F.when(is_of_quality, F.col(column)).otherwise(0))


def with_numbered_columns(rows: DataFrame) -> DataFrame:
    """The same rows, with each column named for its position. `toDF` gives the names back.

    A rulebook's bands name some columns, and Spark would take a dot or a backtick in such a name
    for syntax.
    """
    return rows.toDF(*(f"column_{position}" for position in range(len(rows.columns))))
