"""The facts that runs have published: days, periods, findings and reconciliations."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vee_spark.exports.columns import CHANNEL_DAY, kwh
from vee_spark.model.results import FindingState, ResultKind
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.store import views


def periods(view: StoreView, selection: Selection) -> DataFrame:
    """A row for each current period, in order."""
    # Unpacking keeps the order, and sorting the days moves 48 times fewer rows.
    sorted_days = current_days(view, selection).orderBy(*CHANNEL_DAY)
    return views.query(views.PERIODS_OF_DAYS, days=sorted_days)


def days(view: StoreView, selection: Selection) -> DataFrame:
    """A row for each current channel-day, and with `since_run` for each withdrawn since then."""
    rows = facts(view, selection, views.current(ResultKind.DAY))
    if not selection.since_run:
        rows = rows.where(~F.col("withdrawn"))
    state = F.when(F.col("withdrawn"), "withdrawn").otherwise(F.col("state"))
    return rows.select(
        *CHANNEL_DAY,
        kwh("milliwh").alias("kwh"),
        state.alias("state"),
        "unfilled",
        "version",
        "run",
    ).orderBy(*CHANNEL_DAY)


def findings(view: StoreView, selection: Selection) -> DataFrame:
    """The work queue: every finding, the open ones first, by the energy at stake."""
    # A finding shows things from its earlier versions, so `since_run` can only be applied last.
    every_version = selection.of(view.store.results())
    rows = views.query(views.FINDINGS, results=every_version).where(is_new(selection))
    is_closed = F.col("state") != FindingState.OPEN
    return rows.orderBy(is_closed, F.desc("kwh_at_stake"), *CHANNEL_DAY, "finding")


def reconciliations(view: StoreView, selection: Selection) -> DataFrame:
    """A row for each span of periods that was set against a register's advance."""
    spans = facts(view, selection, views.RECONCILIATIONS)
    return spans.orderBy(*CHANNEL_DAY, "start", "check")


def current_days(view: StoreView, selection: Selection) -> DataFrame:
    """The current channel-days as they are stored, with their periods in arrays."""
    return facts(view, selection, views.DAYS)


def facts(view: StoreView, selection: Selection, sql: str) -> DataFrame:
    """Run a query of `store.views` on the selected results.

    Only versions newer than `since_run` are read. That is right for a query that takes each fact's
    last version: if that is newer than a run, it is also the last of those that are.
    """
    new_versions = selection.of(view.store.results()).where(is_new(selection))
    return views.query(sql, results=new_versions)


def is_new(selection: Selection) -> Column:
    """Whether a result was published after the selection's `since_run`. With none, all were."""
    return F.col("run") > selection.since_run


def day_parts(days: DataFrame, *, by_period: bool = False) -> DataFrame:
    """Cut stored days into parts, each of which has one label.

    Most days have one label throughout, and pass as one part without being unpacked. Any other day
    has a part for each period.

    Args:
        days: From `current_days`.
        by_period: Give every day a part for each period.

    Returns:
        Each day's columns without its arrays, and for each part: `period`, from 1, or 0 for a whole
        day; how many `periods` it has; its `energy` in milliwatt-hours; and its `label`, as an
        array of the fields of a `Label`.
    """
    parts_of_day = F.transform("values", _period_part)
    if not by_period:
        has_one_label = F.size("codes") == 0
        parts_of_day = F.when(has_one_label, F.array(_whole_day_part())).otherwise(parts_of_day)
    rows = days.select("*", F.inline(parts_of_day))
    stored_label = F.col("labels")[F.col("code")]
    return rows.withColumn("label", F.split(stored_label, "[|]")).drop("values", "codes", "labels")


def _period_part(milliwh: Column, slot: Column) -> Column:
    """A slot counts a day's periods from 0. A day with only one label has no codes."""
    code = F.coalesce(F.get("codes", slot), F.lit(0))
    return F.struct(
        (slot + 1).alias("period"),
        code.cast("int").alias("code"),
        F.lit(1).alias("periods"),
        milliwh.alias("energy"),
    )


def _whole_day_part() -> Column:
    return F.struct(
        F.lit(0).alias("period"),
        F.lit(0).alias("code"),
        F.size("values").alias("periods"),
        F.col("milliwh").alias("energy"),
    )
