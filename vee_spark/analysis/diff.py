"""What moved between two runs, or would move under another rulebook."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame

from vee_spark.analysis.showing import Block, Heading, Shown, Table, records
from vee_spark.exports.catalogue import at_resolution
from vee_spark.exports.results import current_days
from vee_spark.exports.standing import with_registration
from vee_spark.pipeline.read.gather import Udf
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.pipeline.settle.passes import run_passes
from vee_spark.pipeline.settle.plan import recomputation
from vee_spark.pipeline.settle.spark_passes import SparkPasses
from vee_spark.rules.inputs.context import Request
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store import views
from vee_spark.store.store import Attempt, Store
from vee_spark.store.tables import DryRunTables

MOST_METERS, _MOST_ROWS = 10, 31
_DAY = ["meter", "direction", "date", "digest"]
_PERIODS = """
SELECT meter, direction, date, period, a.kwh AS kwh_before, b.kwh AS kwh_after,
       CAST(coalesce(b.kwh, 0) - coalesce(a.kwh, 0) AS decimal(19, 6)) AS change_kwh,
       a.method AS method_before, b.method AS method_after,
       CASE WHEN a.method IS NULL THEN 'newly settled'
            WHEN b.method IS NULL THEN 'no longer owed'
            WHEN a.method IN ('edited', 'adjusted') OR b.method IN ('edited', 'adjusted') THEN 'operator decision'
            WHEN b.method = 'measured' AND a.method = 'measured'
              THEN IF(a.kwh = b.kwh, 'status changed', 'measured value corrected')
            WHEN b.method = 'measured'
              THEN IF(a.reason = 'Invalid', 'invalid data accepted or replaced', 'measured data arrived')
            WHEN a.method = 'measured' THEN 'measured data failed or withdrawn'
            WHEN b.method = 'smeared' THEN 'smeared'
            WHEN a.method != b.method THEN concat(a.method, ' to ', b.method)
            ELSE IF(a.kwh <=> b.kwh, 'status changed', 'estimated again') END AS cause
FROM {before} a FULL JOIN {after} b USING (meter, direction, date, period)
WHERE NOT (a.kwh <=> b.kwh AND a.status <=> b.status AND a.method <=> b.method AND a.reason <=> b.reason)"""
_SUMS = """count(*) AS periods, CAST(sum(change_kwh) AS decimal(19, 6)) AS net_kwh,
           CAST(sum(abs(change_kwh)) AS decimal(19, 6)) AS moved_kwh"""
_TOTALS = f"""
SELECT date, supplier, cause, direction, count(DISTINCT meter) AS meters, {_SUMS} FROM {{periods}}
GROUP BY GROUPING SETS ((date, direction), (supplier, direction), (cause, direction))"""
_METERS = f"""
SELECT meter, direction, min(date) AS first, max(date) AS last, {_SUMS} FROM {{periods}}
GROUP BY meter, direction ORDER BY moved_kwh DESC, meter, direction LIMIT {MOST_METERS}"""


@dataclass(frozen=True, repr=False)
class Diff(Shown):
    """`periods` is a Spark DataFrame of every period that differs. The other tables are small, and in pandas.

    `net_kwh` is after less before. `moved_kwh` sums the changes' sizes, so it counts a shift within a day too.
    """

    before: str
    after: str
    by_cause: pd.DataFrame
    by_supplier: pd.DataFrame
    by_date: pd.DataFrame
    meters: pd.DataFrame
    periods: DataFrame

    def _content(self) -> Any:
        tables = {
            name: records(getattr(self, name))
            for name in ("by_cause", "by_supplier", "by_date", "meters")
        }
        return {"before": self.before, "after": self.after, **tables}

    def _blocks(self) -> Iterator[Block]:
        yield Heading(f"From {self.before} to {self.after}")
        if self.by_cause.empty:
            yield "Nothing differs."
            return
        for direction, rows in self.by_cause.groupby("direction"):
            net, moved = (sum(rows[name], Decimal(0)) for name in ("net_kwh", "moved_kwh"))
            count = rows["periods"].sum()
            yield f"{direction.title()}: {count:,} periods differ, by {moved:,} kWh in all and {net:+,} kWh net."
        titles = "By cause", "By supplier", "By date", "The meters that moved most"
        for title, rows in zip(
            titles, (self.by_cause, self.by_supplier, self.by_date, self.meters), strict=True
        ):
            most = rows["moved_kwh"].astype(float).nlargest(_MOST_ROWS).index.sort_values()
            yield Heading(
                title + f" (the {_MOST_ROWS} largest of {len(rows):,})" * (len(rows) > _MOST_ROWS),
                2,
            )
            yield Table.of(rows.loc[most])


def diff(before: StoreView, after: StoreView, selection: Selection, names: tuple[str, str]) -> Diff:
    """Only the days whose digests differ are unpacked."""
    a, b = current_days(before, selection), current_days(after, selection)
    sides = {
        name: views.query(
            views.PERIODS_OF_DAYS, days=own.join(other.select(*_DAY), _DAY, "left_anti")
        )
        for name, own, other in (("before", a, b), ("after", b, a))
    }
    changed = views.query(_PERIODS, **sides)
    periods = with_registration(after, selection, changed)
    periods = periods.selectExpr(
        *changed.columns, "coalesce(supplier, '(none)') AS supplier"
    ).localCheckpoint()
    unit = after.rulebook.unit
    totals, meters = (
        at_resolution(views.query(sql, periods=periods), unit).toArrow().to_pandas()
        for sql in (_TOTALS, _METERS)
    )

    def by(key: str) -> pd.DataFrame:
        rows = totals[totals[key].notna()][[key, *totals.columns[3:]]].sort_values(
            [key, "direction"]
        )
        rows = (
            rows if key == "date" else rows.sort_values("moved_kwh", ascending=False, kind="stable")
        )
        return rows.reset_index(drop=True)

    return Diff(
        *names, by("cause"), by("supplier"), by("date"), meters, at_resolution(periods, unit)
    )


def under(study: StoreView, rulebook: Rulebook, udf: Udf) -> StoreView:
    """The store as it would stand had its last run used another rulebook. Nothing is kept."""
    draft = DryRunTables(study.store.spark, study.store.tables.location)
    planned = recomputation(study.settled.ledger, rulebook, study.context.cutoffs)
    if planned.run.reconciled.get("") == planned.run.as_of:
        planned = replace(planned, context=replace(planned.context, request=Request()))
    attempt = Attempt(Store(draft, study.store.ledger), "diff", rulebook.source)
    attempt.entry.run = planned.run.model_copy(update={"id": len(study.store.ledger.runs) + 1})
    run_passes(
        SparkPasses(attempt, Store(draft, study.settled.ledger), planned, udf), rulebook, planned
    )
    return StoreView(attempt.store)
