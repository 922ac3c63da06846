"""Whether dates are fit for their Final Reconciliation."""

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from vee_spark.exports import results
from vee_spark.exports.standing import with_registration
from vee_spark.model.calendar import LAST_DATE
from vee_spark.model.ranges import to_dates
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.inputs.context import final_dates
from vee_spark.store import views
from vee_spark.store.views import kwh, query

_FAILED_DATES = """
SELECT meter, direction,
       explode(sequence(date, date_add(date, greatest(CAST(round((ends - starts) / 86400) AS int), 1) - 1))) AS date
FROM {spans} WHERE state = 'failed'"""


def days_left(study: StoreView) -> dict[int, int | None]:
    """For each settled date, the days from the last run's as-of date to its final run, if it has one."""
    run, dates = study.store.ledger.last_run, to_dates(study.context.settled)
    final = final_dates(dates, study.context.cutoffs, study.rulebook.settings.final_after_days)
    return {
        int(d): None if f == LAST_DATE or not run else int(f - run.as_of)
        for d, f in zip(dates, final, strict=True)
    }


def readiness(
    study: StoreView, selection: Selection, by: tuple[str, ...] = ("supplier", "gsp_group")
) -> DataFrame:
    """A date is ready when no period is unfilled, no reconciliation has failed, and enough of its energy is actual."""
    selection = Selection(selection.first, selection.last, selection.meter)
    spans = results.facts(
        study,
        Selection(last=selection.last, meter=selection.meter),
        f"{views.current('reconciliation')} AND NOT withdrawn",
    )
    kinds = [
        results.parts(results.current_days(study, selection)).selectExpr(
            "meter", "direction", "date", "label", "periods", "energy"
        ),
        query(_FAILED_DATES, spans=spans).selectExpr("*", "1 AS failure"),
        results.facts(study, selection, views.FINDINGS)
        .where("state = 'open'")
        .select("meter", "direction", "date", "kwh_at_stake"),
    ]
    rows = (
        kinds[0]
        .unionByName(kinds[1], allowMissingColumns=True)
        .unionByName(kinds[2], allowMissingColumns=True)
    )
    left = {
        date: days
        for date, days in days_left(study).items()
        if selection.first <= date <= selection.last
    }
    dates = pa.table(
        {
            "date": pa.array(np.array(list(left), np.int32), pa.date32()),
            "days_left": pa.array(left.values(), pa.int32()),
        }
    )
    keys, least = ", ".join(("date", *by)), study.rulebook.settings.ready_actual_percent
    sql = f"""
    SELECT {keys}, days_left, unfilled = 0 AND failures = 0 AND actual * 100BD >= total * {least}BD AS ready,
           {kwh("total")} AS kwh, {kwh("actual")} AS actual_kwh,
           CAST(coalesce(floor(actual * 10000BD / nullif(total, 0)), 10000) / 100 AS decimal(5, 2)) AS actual_percent,
           unfilled AS unfilled_periods, failures AS mar_failures, findings AS open_findings,
           kwh_at_stake, kwh_by_method
    FROM (
      SELECT {keys}, sum(energy) AS total, sum(actual) AS actual, sum(unfilled) AS unfilled, sum(failures) AS failures,
             sum(findings) AS findings, CAST(sum(at_stake) AS decimal(19, 6)) AS kwh_at_stake,
             map_from_entries(sort_array(collect_list(struct(method, {kwh("energy")}))
                                         FILTER (WHERE method IS NOT NULL))) AS kwh_by_method
      FROM (
        SELECT {keys}, label[1] AS method, coalesce(sum(energy), 0) AS energy,
               sum(IF(label[4] = 'actual', energy, 0)) AS actual,
               sum(IF(label[4] = 'missing', periods, 0)) AS unfilled, count(failure) AS failures,
               count(kwh_at_stake) AS findings, coalesce(sum(kwh_at_stake), 0) AS at_stake
        FROM {{rows}} GROUP BY {keys}, method
      ) GROUP BY {keys}
    ) INNER JOIN {{dates}} USING (date) ORDER BY {keys}"""
    rows = with_registration(study, selection, rows) if by else rows
    return query(sql, rows=rows, dates=study.store.spark.createDataFrame(dates))
