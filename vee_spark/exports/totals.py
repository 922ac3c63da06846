"""The published energy, summed by the groups that the user asks for."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.exports import results
from vee_spark.exports.columns import kwh, label_field, sum_of_quality
from vee_spark.exports.registrations import with_registration
from vee_spark.model.errors import UsageError
from vee_spark.model.results import Quality
from vee_spark.pipeline.read.store_view import Selection, StoreView

GROUPS = ("date", "period", "supplier", "gsp_group", "direction", "status", "method")
"""What totals can be grouped by."""


def totals(view: StoreView, selection: Selection, by: list[str]) -> DataFrame:
    """The energy and the periods of each group, with how much is actual and how many are unfilled.

    Args:
        view: The store.
        selection: The days to sum.
        by: Some of GROUPS, as the user spelt them. With none, the totals are by date.
    """
    groups = _checked_groups(by) or ["date"]
    days = results.current_days(view, selection)
    if "supplier" in groups or "gsp_group" in groups:
        days = with_registration(view, selection, days)
    parts = results.day_parts(days, by_period="period" in groups)
    parts = parts.withColumns({"status": label_field("status"), "method": label_field("method")})

    sums = parts.groupBy(*groups).agg(
        F.sum("energy").alias("milliwh"),
        sum_of_quality("energy", Quality.ACTUAL).alias("actual_milliwh"),
        F.sum("periods").alias("periods"),
        sum_of_quality("periods", Quality.MISSING).alias("unfilled_periods"),
    )
    return sums.select(
        *groups,
        kwh("milliwh").alias("kwh"),
        kwh("actual_milliwh").alias("actual_kwh"),
        "periods",
        "unfilled_periods",
    ).orderBy(*groups)


def _checked_groups(by: list[str]) -> list[str]:
    """Each group once, in the order given. "GSP group" and "gsp-group" both mean `gsp_group`."""
    groups = []
    for given in by:
        name = given.strip().lower().replace("-", "_").replace(" ", "_")
        if name not in GROUPS:
            raise UsageError(f"--by cannot be {name!r}: give any of {', '.join(GROUPS)}.")
        if name not in groups:
            groups.append(name)
    return groups
