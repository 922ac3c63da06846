"""Carry out a run within an attempt, or recompute the last one to verify it."""

import logging
from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.model.calendar import NO_END, to_date
from vee_spark.pipeline.read import market
from vee_spark.pipeline.read.gather import Udf, day
from vee_spark.pipeline.read.store_view import StoreView
from vee_spark.pipeline.settle.passes import run_passes
from vee_spark.pipeline.settle.plan import Plan, RunOptions, Silence, plan, recomputation
from vee_spark.pipeline.settle.spark_passes import SparkPasses
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store.store import Attempt, Store
from vee_spark.store.tables import DryRunTables
from vee_spark.store.views import kwh, query

log = logging.getLogger("vee_spark")
_DIFFERENCES = f"""
SELECT a.meter, a.direction, a.date, a.problem, {kwh("max_by(b.milliwh, b.version)")} AS published_kwh,
       {kwh("a.milliwh")} AS recomputed_kwh
FROM (
  SELECT meter, direction, date, milliwh,
         CASE WHEN kind = 'altered' THEN concat('version ', version, ' was altered after it was written')
              WHEN kind = 'finding' THEN 'the rules fail on this meter'
              WHEN withdrawn THEN 'is published but not owed' WHEN version = 1 THEN 'is owed but not published'
              ELSE 'differs from what its inputs give' END AS problem
  FROM {{again}} WHERE kind IN ('day', 'altered') OR kind = 'finding' AND name = 'engine-error' AND NOT withdrawn
) a LEFT JOIN {{published}} b USING (meter, direction, date)
GROUP BY a.meter, a.direction, a.date, a.problem, a.milliwh ORDER BY 1, 2, 3, 4"""


def run(attempt: Attempt, rulebook: Rulebook, order: RunOptions, udf: Udf) -> None:
    """Settle what the order and the store's new inputs call for, and put the run on the attempt's entry."""
    source = attempt.store
    planned = plan(
        source.ledger, rulebook, replace(order, cutoffs=market.cutoffs(source, rulebook.calendar))
    )
    _refuse_silence(source, rulebook, planned)
    passes = SparkPasses(attempt, source, planned, udf)
    attempt.entry.run = planned.run
    planned.conclude(run_passes(passes, rulebook, planned, refresh_shapes=order.refresh_shapes))


def _refuse_silence(source: Store, rulebook: Rulebook, planned: Plan) -> None:
    """One stray stamp must not invent a decade. A stretch in which no channel is owed anything does no harm."""
    if not planned.silence:
        return
    (first, last), limit = planned.silence, rulebook.settings.silent_dates_limit
    starts, ends = rulebook.calendar.midnight([first, last + 1]).tolist()
    inputs = source.inputs()
    spans = inputs.where("kind = 'registration'")
    owed = spans.where(
        f"least(coalesce(ends, {NO_END}L), {ends}L) - greatest(starts, {starts}L) > {limit * 86_400 + 3600}"
    )
    data = inputs.where("kind IN ('intervals', 'reading', 'daily')").join(
        spans, ["meter", "direction"], "left_anti"
    )
    across = data.groupBy("meter").agg(
        F.expr(f"min(date) < {day(first)} AND max(date) >= {day(last)}").alias("across")
    )
    if not owed.isEmpty() or not (
        rulebook.settings.strict_registration or across.where("across").isEmpty()
    ):
        raise Silence(
            f"No meter sent anything from {to_date(first)} to {to_date(last)}, which is {last - first + 1:,} dates. "
            "If they should be estimated, give --to; if a stamp is wrong, withdraw its delivery or give --from."
        )


def verify(store: Store, udf: Udf) -> DataFrame:
    """The published days that are not what the stored inputs give, or not what was written. Nothing is kept."""
    study, draft = StoreView(store), DryRunTables(store.spark, store.tables.location)
    planned = recomputation(study.settled.ledger, study.rulebook, study.context.cutoffs)
    if planned.run.publish != planned.run.settled:
        log.warning(
            "The last run left work outside its --from and --to, so only its own dates can be recomputed."
        )
    attempt = Attempt(Store(draft, store.ledger), "verify", study.rulebook.source)
    attempt.entry.run = planned.run
    run_passes(
        SparkPasses(attempt, Store(draft, study.settled.ledger), planned, udf),
        study.rulebook,
        planned,
        audit=True,
    )
    return query(
        _DIFFERENCES, again=attempt.own("results"), published=store.results().where("kind = 'day'")
    )
