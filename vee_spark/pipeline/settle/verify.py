"""Check a store's seals, and then settle its last run again to show that what stands follows."""

import logging
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.model.errors import DamagedStore, UsageError
from vee_spark.model.results import ResultKind
from vee_spark.pipeline.read.buckets import Udf
from vee_spark.pipeline.read.store_view import StoreView
from vee_spark.pipeline.settle.passes import run_passes
from vee_spark.pipeline.settle.plan import recomputation
from vee_spark.pipeline.settle.rules_digest import RULES_REVISION
from vee_spark.pipeline.settle.spark_passes import SparkPasses
from vee_spark.store import openings
from vee_spark.store.attempt import Attempt
from vee_spark.store.conditions import of_kinds
from vee_spark.store.damage import find_damage, signs_of_lost_entries
from vee_spark.store.recovery import unknown_head
from vee_spark.store.store import Store, no_store
from vee_spark.store.tables import DryRunTables, Tables, spark_schema
from vee_spark.store.unsealed import may_be_edited
from vee_spark.store.views import kwh, query

log = logging.getLogger("vee_spark")

_NOT_OWED = "is published but not owed"
_NOT_PUBLISHED = "is owed but not published"
_DIFFERS = "differs from what its inputs give"
_BY_THE_RULES = [_NOT_OWED, _NOT_PUBLISHED, _DIFFERS]
"""The problems that a corrected rule can account for."""
_DAYS = pa.schema(
    [
        ("meter", pa.string()),
        ("direction", pa.string()),
        ("date", pa.date32()),
        ("problem", pa.string()),
        ("published_kwh", pa.decimal128(19, 6)),
        ("recomputed_kwh", pa.decimal128(19, 6)),
    ]
)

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
           WHEN withdrawn THEN '{_NOT_OWED}'
           WHEN version = 1 THEN '{_NOT_PUBLISHED}'
           ELSE '{_DIFFERS}'
         END AS problem
  FROM {{again}}
  WHERE kind IN ('day', 'altered') OR kind = 'finding' AND name = 'engine-error' AND NOT withdrawn
) found
LEFT JOIN {{published}} published USING (meter, direction, date)
GROUP BY found.meter, found.direction, found.date, found.problem, found.milliwh
ORDER BY 1, 2, 3, 4
"""


@dataclass(frozen=True)
class Verification:
    """What `verify` found. The store is sound if it has no damage and no differences.

    Attributes:
        head: The hash of the ledger's last entry, or None if its chain is broken.
        entries: How many entries the ledger has.
        given_head_entry: The number of the entry whose hash was given, if it was found.
        is_sealed: False for an earlier release's store that has not been written to since.
        damage: A sentence on each way in which the tables are not as they were written.
        differences: The published days that are not what their inputs give or what was written.
        due: Those that only an earlier release's rules account for. The next run settles them.
        warnings: What a person should look at, though it can be right.
    """

    head: str | None
    entries: int
    given_head_entry: int | None
    is_sealed: bool
    damage: list[str]
    differences: DataFrame
    due: DataFrame
    warnings: list[str]

    @property
    def problems(self) -> DataFrame:
        """The damage, as rows that have only a `problem`, and then the differences."""
        if not self.damage:
            return self.differences
        columns = self.differences.columns
        damage = self.differences.sparkSession.createDataFrame(pa.table({"problem": self.damage}))
        return damage.unionByName(self.differences, allowMissingColumns=True).select(columns)


def verify(tables: Tables, given_head: str | None, udf: Udf) -> Verification:
    """Check the chain and every seal, and then recompute the days. Nothing is kept.

    Args:
        tables: The store's.
        given_head: A hash that the ledger's head once had, if the caller kept one.
        udf: Which kind of grouped UDF settles the buckets.
    """
    no_days = tables.spark.createDataFrame([], spark_schema(_DAYS))
    try:
        store = Store(tables)
        damage = find_damage(store)
        warnings = [] if damage else signs_of_lost_entries(store)
    except DamagedStore as unreadable:
        return Verification(
            head=None,
            entries=0,
            given_head_entry=None,
            is_sealed=False,
            damage=unreadable.faults,
            differences=no_days,
            due=no_days,
            warnings=[],
        )
    if not store.ledger.entries and not damage:
        raise UsageError(no_store(tables.location))

    if openings.is_altered(store):
        damage.append(openings.ALTERED)
    hashes = store.chain.hashes
    given_head_entry = hashes.index(given_head) + 1 if given_head in hashes else None
    if given_head and not given_head_entry:
        damage.append(unknown_head(given_head))

    days = _disagreeing_days(store, udf, no_days, is_damaged=bool(damage))
    is_due = F.lit(False)
    if not damage and _awaits_corrected_rules(store):
        is_due = F.col("problem").isin(_BY_THE_RULES)
    return Verification(
        head=store.chain.head if hashes and not store.chain.faults else None,
        entries=len(hashes),
        given_head_entry=given_head_entry,
        is_sealed=store.ledger.is_sealed,
        damage=damage,
        differences=days.where(~is_due),
        due=days.where(is_due),
        warnings=warnings,
    )


def _awaits_corrected_rules(store: Store) -> bool:
    """Whether the days were settled by another release's rules, and there is no sign of an edit.

    Such rows may have been sealed late, or not at all, so the seals alone do not rule an edit out.
    """
    last_run = store.ledger.last_ordinary_run
    is_of_other_rules = last_run is not None and last_run.rules_revision != RULES_REVISION
    return is_of_other_rules and not may_be_edited(store)


def _disagreeing_days(store: Store, udf: Udf, no_days: DataFrame, *, is_damaged: bool) -> DataFrame:
    """In a damaged store these show what it affects. A failure must not hide the damage itself."""
    if store.ledger.last_ordinary_run is None:
        log.warning("The ledger lists no run, so no day is recomputed.")
        return no_days
    try:
        return _recomputed(store, udf)
    except Exception:
        if not is_damaged:
            raise
        log.warning("The days cannot be recomputed from a store that is so damaged.")
        return no_days


def _recomputed(store: Store, udf: Udf) -> DataFrame:
    """The published days that are not what the stored inputs give, or not what was written."""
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
