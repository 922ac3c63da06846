"""What moved between two runs, or would move under another rulebook."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import DecimalType

from vee_spark.analysis.display import SECTION, Block, Heading, Shown, Table, records
from vee_spark.exports.catalogue import at_resolution
from vee_spark.exports.columns import CHANNEL_DAY
from vee_spark.exports.registrations import with_registration
from vee_spark.exports.results import current_days
from vee_spark.pipeline.read import market
from vee_spark.pipeline.read.buckets import Udf
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.pipeline.settle.due_dates import ALL_METERS
from vee_spark.pipeline.settle.passes import run_passes
from vee_spark.pipeline.settle.plan import Plan, recomputation
from vee_spark.pipeline.settle.spark_passes import SparkPasses
from vee_spark.rules.inputs.context import Request
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store import views
from vee_spark.store.attempt import Attempt
from vee_spark.store.store import Store
from vee_spark.store.tables import DryRunTables

_MOST_METERS = 10
_MOST_ROWS_SHOWN = 31
_KWH = DecimalType(19, 6)
_TOTALS_BY = ("date", "supplier", "cause")

_CHANGED_PERIODS = """
SELECT
  meter,
  direction,
  date,
  period,
  old.kwh AS kwh_before,
  new.kwh AS kwh_after,
  CAST(coalesce(new.kwh, 0) - coalesce(old.kwh, 0) AS decimal(19, 6)) AS change_kwh,
  old.method AS method_before,
  new.method AS method_after,
  -- The first cause that fits is the one given.
  CASE
    WHEN old.method IS NULL
      THEN 'newly settled'
    WHEN new.method IS NULL
      THEN 'no longer owed'
    WHEN old.supplier != new.supplier
      THEN 'change of supplier'
    WHEN old.method = 'adopted' OR new.method = 'adopted'
      THEN IF(new.method = 'adopted', 'adopted', 'adopted value replaced')
    WHEN old.method IN ('edited', 'adjusted') OR new.method IN ('edited', 'adjusted')
      THEN 'operator decision'
    WHEN old.method = 'measured' AND new.method = 'measured'
      THEN IF(old.kwh = new.kwh, 'status changed', 'measured value corrected')
    WHEN new.method = 'measured'
      THEN IF(old.reason = 'Invalid', 'invalid data accepted or replaced', 'measured data arrived')
    WHEN old.method = 'measured'
      THEN 'measured data failed or withdrawn'
    WHEN new.method = 'smeared'
      THEN 'smeared'
    WHEN old.method != new.method
      THEN concat(old.method, ' to ', new.method)
    ELSE IF(old.kwh <=> new.kwh, 'status changed', 'estimated again')
  END AS cause,
  coalesce(new.supplier, old.supplier) AS supplier,
  coalesce(old.supplier, new.supplier) AS supplier_before
FROM {before} AS old
FULL JOIN {after} AS new USING (meter, direction, date, period)
-- <=> is an equality by which two nulls are equal too.
WHERE NOT (
  old.kwh <=> new.kwh
  AND old.status <=> new.status
  AND old.method <=> new.method
  AND old.reason <=> new.reason
  AND old.supplier <=> new.supplier
)"""


@dataclass(frozen=True, repr=False)
class Diff(Shown):
    """What differs between two states of a store, with import and export apart.

    In each table, `net_kwh` is after less before. `moved_kwh` sums the changes' sizes, so it counts
    a shift within a day too. A period that changes supplier moves whole, from one to the other.

    Attributes:
        before: What the earlier state is called.
        after: And the later.
        by_cause: Totals, the largest first. These four tables are small, and in pandas.
        by_supplier: Totals, the largest first.
        by_date: Totals, in order of date.
        meters: The channels that moved most.
        periods: Every period that differs, in Spark.
    """

    before: str
    after: str
    by_cause: pd.DataFrame
    by_supplier: pd.DataFrame
    by_date: pd.DataFrame
    meters: pd.DataFrame
    periods: DataFrame

    def _content(self) -> dict[str, object]:
        return {
            "before": self.before,
            "after": self.after,
            "by_cause": records(self.by_cause),
            "by_supplier": records(self.by_supplier),
            "by_date": records(self.by_date),
            "meters": records(self.meters),
        }

    def _blocks(self) -> Iterator[Block]:
        yield Heading(f"From {self.before} to {self.after}")
        if self.by_cause.empty:
            yield "Nothing differs."
            return
        for direction, rows in self.by_cause.groupby("direction"):
            yield _in_a_sentence(direction, rows)
        yield from _largest_rows("By cause", self.by_cause)
        yield from _largest_rows("By supplier", self.by_supplier)
        yield from _largest_rows("By date", self.by_date)
        yield from _largest_rows("The meters that moved most", self.meters)


def _in_a_sentence(direction: str, totals: pd.DataFrame) -> str:
    periods = totals["periods"].sum()
    moved_kwh = sum(totals["moved_kwh"], Decimal(0))
    net_kwh = sum(totals["net_kwh"], Decimal(0))
    return (
        f"{direction.title()}: {periods:,} periods differ, "
        f"by {moved_kwh:,} kWh in all and {net_kwh:+,} kWh net."
    )


def _largest_rows(title: str, totals: pd.DataFrame) -> Iterator[Block]:
    """A table under its heading. A long one is cut to the rows that moved most, still in order."""
    if len(totals) > _MOST_ROWS_SHOWN:
        title += f" (the {_MOST_ROWS_SHOWN} largest of {len(totals):,})"
    largest = totals["moved_kwh"].astype(float).nlargest(_MOST_ROWS_SHOWN)
    yield Heading(title, SECTION)
    yield Table.of(totals.loc[largest.index.sort_values()])


# Comparing two states.


def diff(before: StoreView, after: StoreView, selection: Selection, names: tuple[str, str]) -> Diff:
    """Compare two states of a store, period by period.

    Args:
        before: The earlier state.
        after: The later one. Each state has its own registrations.
        selection: The dates, and perhaps the one meter, to compare.
        names: What to call the two states.
    """
    name_before, name_after = names
    unit = after.rulebook.unit
    periods = _changed_periods(before, after, selection).localCheckpoint()  # it is read three times
    totals = at_resolution(_totals(periods), unit).toArrow().to_pandas()
    meters = at_resolution(_meters_that_moved_most(periods), unit).toArrow().to_pandas()
    return Diff(
        name_before,
        name_after,
        by_cause=_largest_first(_totals_by("cause", totals)),
        by_supplier=_largest_first(_totals_by("supplier", totals)),
        by_date=_totals_by("date", totals),
        meters=meters,
        periods=at_resolution(periods, unit),
    )


def _changed_periods(before: StoreView, after: StoreView, selection: Selection) -> DataFrame:
    """Each with its cause and its suppliers."""
    days_before = _days_with_supplier(before, selection)
    days_after = _days_with_supplier(after, selection)
    return views.query(
        _CHANGED_PERIODS,
        before=_periods_of_days_not_in(days_before, days_after),
        after=_periods_of_days_not_in(days_after, days_before),
    )


def _days_with_supplier(view: StoreView, selection: Selection) -> DataFrame:
    days = with_registration(view, selection, current_days(view, selection))
    return days.withColumn("supplier", F.coalesce("supplier", F.lit("(none)")))


def _periods_of_days_not_in(days: DataFrame, others: DataFrame) -> DataFrame:
    """Days with the same digest have the same periods, so only the rest need be unpacked."""
    identity = [*CHANNEL_DAY, "digest", "supplier"]
    differing = days.join(others.select(*identity), identity, "left_anti")
    periods = views.query(views.PERIODS_OF_DAYS, days=differing)
    return periods.join(differing.select(*CHANNEL_DAY, "supplier"), list(CHANNEL_DAY), "inner")


def _changes_supplier() -> Column:
    return F.col("supplier") != F.col("supplier_before")


def _sums() -> list[Column]:
    moved = F.when(_changes_supplier(), F.greatest("kwh_before", "kwh_after", F.lit(0)))
    return [
        F.count("*").alias("periods"),
        F.sum("change_kwh").cast(_KWH).alias("net_kwh"),
        F.sum(moved.otherwise(F.abs("change_kwh"))).cast(_KWH).alias("moved_kwh"),
    ]


def _totals(periods: DataFrame) -> DataFrame:
    """The totals by each of _TOTALS_BY, from one query. In any row the other two are null."""
    sums = [F.count_distinct("meter").alias("meters"), *_sums()]
    by_supplier = _for_each_supplier(periods).groupBy("supplier", "direction").agg(*sums)
    groupings = [["date", "direction"], ["cause", "direction"]]
    by_others = periods.groupingSets(groupings, "date", "cause", "direction").agg(*sums)
    totals = by_others.unionByName(by_supplier, allowMissingColumns=True)
    return totals.select(*_TOTALS_BY, "direction", "meters", "periods", "net_kwh", "moved_kwh")


def _for_each_supplier(periods: DataFrame) -> DataFrame:
    """A period that changes supplier comes twice: as one's loss, and as the other's gain."""
    moving = periods.where(_changes_supplier())
    lost = moving.withColumns(
        {"supplier": F.col("supplier_before"), "change_kwh": -F.coalesce("kwh_before", F.lit(0))}
    )
    gained = moving.withColumns(
        {"supplier_before": F.col("supplier"), "change_kwh": F.coalesce("kwh_after", F.lit(0))}
    )
    return periods.where(~_changes_supplier()).unionByName(lost).unionByName(gained)


def _totals_by(key: str, totals: pd.DataFrame) -> pd.DataFrame:
    """Those of `_totals` that are by one key, in its order."""
    other_keys = [other for other in _TOTALS_BY if other != key]
    rows = totals[totals[key].notna()].drop(columns=other_keys)
    return rows.sort_values([key, "direction"], ignore_index=True)


def _largest_first(totals: pd.DataFrame) -> pd.DataFrame:
    return totals.sort_values("moved_kwh", ascending=False, kind="stable", ignore_index=True)


def _meters_that_moved_most(periods: DataFrame) -> DataFrame:
    by_channel = periods.groupBy("meter", "direction").agg(
        F.min("date").alias("first"), F.max("date").alias("last"), *_sums()
    )
    return by_channel.orderBy(F.desc("moved_kwh"), "meter", "direction").limit(_MOST_METERS)


# A state that never was.


def store_under_rulebook(view: StoreView, rulebook: Rulebook, udf: Udf) -> StoreView:
    """The store as it would stand had its last run used another rulebook. Nothing is kept.

    Args:
        view: A store that has had a run.
        rulebook: With the store's calendar and resolution.
        udf: The kind of grouped UDF in which to run the rules.
    """
    ledger = view.store.ledger
    plan = _last_run_again(view, rulebook)
    tables = DryRunTables(view.store.spark, view.store.tables.location)
    attempt = Attempt(Store(tables, ledger), "diff", rulebook.source)
    attempt.entry.run = plan.run.model_copy(update={"id": len(ledger.runs) + 1})
    as_last_settled = Store(tables, view.settled.ledger)
    run_passes(SparkPasses(attempt, as_last_settled, plan, udf), rulebook, plan)
    return StoreView(attempt.store)


def _last_run_again(view: StoreView, rulebook: Rulebook) -> Plan:
    """If all meters were reconciled on that run's as-of date, this one reconciles them too."""
    plan = recomputation(view.settled.ledger, rulebook, market.cutoffs(view.reader, rulebook))
    if plan.run.reconciled.get(ALL_METERS) != plan.run.as_of:
        return plan
    return replace(plan, context=replace(plan.context, request=Request()))
