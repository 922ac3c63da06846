"""Settle the last run again from its inputs, to show that what it published still follows."""

import logging

from pyspark.sql import DataFrame

from vee_spark.model.results import ResultKind
from vee_spark.pipeline.read.buckets import Udf
from vee_spark.pipeline.read.store_view import StoreView
from vee_spark.pipeline.settle.passes import run_passes
from vee_spark.pipeline.settle.plan import recomputation
from vee_spark.pipeline.settle.spark_passes import SparkPasses
from vee_spark.store.conditions import of_kinds
from vee_spark.store.store import Attempt, Store
from vee_spark.store.tables import DryRunTables
from vee_spark.store.views import kwh, query

log = logging.getLogger("vee_spark")

# A run adds a row only where it differs from what was issued, so every day of `again` is a problem.
_DIFFERENCES = f"""
SELECT found.meter, found.direction, found.date, found.problem,
       {kwh("max_by(published.milliwh, published.version)")} AS published_kwh,
       {kwh("found.milliwh")} AS recomputed_kwh
FROM (
  SELECT meter, direction, date, milliwh,
         CASE
           WHEN kind = 'altered'
             THEN concat('version ', version, ' was altered after it was written')
           WHEN kind = 'finding' THEN 'the rules fail on this meter'
           WHEN withdrawn THEN 'is published but not owed'
           WHEN version = 1 THEN 'is owed but not published'
           ELSE 'differs from what its inputs give'
         END AS problem
  FROM {{again}}
  WHERE kind IN ('day', 'altered') OR kind = 'finding' AND name = 'engine-error' AND NOT withdrawn
) found
LEFT JOIN {{published}} published USING (meter, direction, date)
GROUP BY found.meter, found.direction, found.date, found.problem, found.milliwh
ORDER BY 1, 2, 3, 4
"""


def verify(store: Store, udf: Udf) -> DataFrame:
    """The published days that are not what the stored inputs give, or not what was written.

    Nothing is kept.
    """
    view = StoreView(store)
    planned = recomputation(view.settled.ledger, view.rulebook, view.context.cutoffs)
    if planned.run.publish != planned.run.settled:
        log.warning(
            "The last run left work outside its --from and --to, "
            "so only its own dates can be recomputed."
        )
    tables = DryRunTables(store.spark, store.tables.location)
    attempt = Attempt(Store(tables, store.ledger), "verify", view.rulebook.source)
    attempt.entry.run = planned.run
    runner = SparkPasses(attempt, Store(tables, view.settled.ledger), planned, udf)
    run_passes(runner, view.rulebook, planned, audit=True)
    published = store.results().where(of_kinds(ResultKind.DAY))
    return query(_DIFFERENCES, again=attempt.own("results"), published=published)
