"""Whether dates are fit for a settlement run, and how long is left until its cut-off."""

from dataclasses import replace
from decimal import Decimal

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vee_spark.exports import results
from vee_spark.exports.columns import (
    CHANNEL,
    CHANNEL_DAY,
    KWH_TYPE,
    kwh,
    label_field,
    sum_of_quality,
)
from vee_spark.exports.registrations import with_registration
from vee_spark.model.calendar import DAY, FIRST_DATE
from vee_spark.model.codes import FINAL_RUN
from vee_spark.model.ranges import to_dates
from vee_spark.model.results import FindingState, Quality, ResultKind, SpanState
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.store import views

_PERCENT = pa.decimal128(17, 8)
_DAYS_LEFT = pa.schema(
    [("date", pa.date32()), ("days_left", pa.int32()), ("least_actual_percent", _PERCENT)]
)


def readiness(
    view: StoreView,
    selection: Selection,
    by: tuple[str, ...] = ("supplier", "gsp_group"),
    run_type: str = FINAL_RUN,
) -> DataFrame:
    """A row for each settled date and group, which says whether it is ready and what is amiss.

    It is ready when no period is unfilled, no reconciliation has failed, and

    actual energy × 100 ≥ all energy × the rulebook's `ready_actual_percent`

    Args:
        view: The store.
        selection: The dates and the meter. A date is judged whole, so `since_run` is ignored.
        by: The registration's columns that part each date into groups.
        run_type: The run to whose cut-off `days_left` counts.
    """
    selection = replace(selection, since_run=0)
    groups = ["date", *by]
    evidence = _evidence(view, selection)
    if by:
        evidence = with_registration(view, selection, evidence)
    sums = _sums_of_methods(_sums_by_method(evidence, groups), groups)

    rows = sums.join(_selected_days_left(view, selection, run_type), "date", "inner")
    return rows.select(
        *groups,
        "days_left",
        _is_ready().alias("ready"),
        kwh("milliwh").alias("kwh"),
        kwh("actual_milliwh").alias("actual_kwh"),
        _actual_percent().alias("actual_percent"),
        "unfilled_periods",
        "mar_failures",
        "open_findings",
        "kwh_at_stake",
        "kwh_by_method",
    ).orderBy(*groups)


def days_left(view: StoreView, run_type: str = FINAL_RUN) -> dict[int, int | None]:
    """For each settled date, the days from the last run's as-of date to one of its cut-offs.

    They are negative once that is past, and None if the date has no such run.
    """
    run = view.store.ledger.last_run
    if run is None:
        return {}
    cutoffs = view.cutoffs(run_type)
    dates = to_dates(run.settled).tolist()
    return {date: cutoffs[date] - run.as_of if date in cutoffs else None for date in dates}


def _evidence(view: StoreView, selection: Selection) -> DataFrame:
    """A row for each part of a day, each date of a failed reconciliation, and each open finding.

    Each of the three has columns of its own, which are null in the rows of the other two.
    """
    days = results.current_days(view, selection)
    parts = results.day_parts(days).select(*CHANNEL_DAY, "label", "periods", "energy")
    failures = _failed_dates(view, selection)
    findings = results.facts(view, selection, views.FINDINGS)
    is_open = F.col("state") == FindingState.OPEN
    open_findings = findings.where(is_open).select(*CHANNEL_DAY, "kwh_at_stake")

    evidence = parts.unionByName(failures, allowMissingColumns=True)
    return evidence.unionByName(open_findings, allowMissingColumns=True)


def _failed_dates(view: StoreView, selection: Selection) -> DataFrame:
    """A row for each date of each span that failed its reconciliation."""
    # A span is stored under its first date, which may be long before the selected ones.
    from_the_start = replace(selection, first=FIRST_DATE)
    spans = results.facts(view, from_the_start, views.current(ResultKind.RECONCILIATION))
    failed = spans.where(~F.col("withdrawn") & (F.col("state") == SpanState.FAILED))

    nearest_days = F.round((F.col("ends") - F.col("starts")) / DAY).cast("int")
    date_count = F.greatest(nearest_days, F.lit(1))
    last_date = F.date_add("date", date_count - 1)
    return failed.select(
        *CHANNEL,
        F.explode(F.sequence("date", last_date)).alias("date"),
        F.lit(True).alias("failure"),
    )


def _sums_by_method(evidence: DataFrame, groups: list[str]) -> DataFrame:
    """Failures and findings have no label, so they are counted under a null method."""
    return evidence.groupBy(*groups, label_field("method").alias("method")).agg(
        F.coalesce(F.sum("energy"), F.lit(0)).alias("milliwh"),
        sum_of_quality("energy", Quality.ACTUAL).alias("actual_milliwh"),
        sum_of_quality("periods", Quality.MISSING).alias("unfilled_periods"),
        F.count("failure").alias("mar_failures"),
        F.count("kwh_at_stake").alias("open_findings"),
        F.coalesce(F.sum("kwh_at_stake"), F.lit(0)).alias("kwh_at_stake"),
    )


def _sums_of_methods(by_method: DataFrame, groups: list[str]) -> DataFrame:
    """Add up each group's methods, and keep their energy apart in a map sorted by method."""
    method_and_kwh = F.when(F.col("method").isNotNull(), F.struct("method", kwh("milliwh")))
    kwh_by_method = F.map_from_entries(F.sort_array(F.collect_list(method_and_kwh)))
    return by_method.groupBy(*groups).agg(
        F.sum("milliwh").alias("milliwh"),
        F.sum("actual_milliwh").alias("actual_milliwh"),
        F.sum("unfilled_periods").alias("unfilled_periods"),
        F.sum("mar_failures").alias("mar_failures"),
        F.sum("open_findings").alias("open_findings"),
        F.sum("kwh_at_stake").cast(KWH_TYPE).alias("kwh_at_stake"),
        kwh_by_method.alias("kwh_by_method"),
    )


def _selected_days_left(view: StoreView, selection: Selection, run_type: str) -> DataFrame:
    """A row for each date that is both settled and selected."""
    rows = [
        {"date": date, "days_left": days, "least_actual_percent": _least_percent(view, date)}
        for date, days in days_left(view, run_type).items()
        if selection.first <= date <= selection.last
    ]
    return view.store.spark.createDataFrame(pa.Table.from_pylist(rows, _DAYS_LEFT))


def _least_percent(view: StoreView, date: int) -> Decimal:
    return round(view.rulebook.on(date).settings.ready_actual_percent, _PERCENT.scale)


def _is_ready() -> Column:
    """The products are decimals, so they are exact and do not overflow."""
    is_filled = F.col("unfilled_periods") == 0
    is_reconciled = F.col("mar_failures") == 0
    actual = F.col("actual_milliwh") * _decimal(100)
    least_actual = F.col("milliwh") * F.col("least_actual_percent")
    return is_filled & is_reconciled & (actual >= least_actual)


def _actual_percent() -> Column:
    """The share of the energy that is actual, rounded down to two decimals, or 100 with none."""
    whole = 100 * 100  # in hundredths of a percent
    share = F.col("actual_milliwh") * _decimal(whole) / F.nullif("milliwh", F.lit(0))
    hundredths = F.coalesce(F.floor(share), F.lit(whole))
    return (hundredths / 100).cast("decimal(5, 2)")


def _decimal(number: Decimal | int) -> Column:
    """With just its own digits. On Spark Connect `lit` gives ten, which shortens a quotient."""
    return F.expr(f"{Decimal(number):f}BD")
