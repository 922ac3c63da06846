"""What can be checked in a store from before format 3, whose entries have no seals.

Its ledger still says how many rows each delivery held, and how many days each run published.
"""

from collections import Counter

from pyspark.sql import Column
from pyspark.sql import functions as F

from vee_spark.model.inputs import InputKind
from vee_spark.model.results import ResultKind
from vee_spark.model.tally import Count, Tally
from vee_spark.store.conditions import of_kinds
from vee_spark.store.layout import SCHEMAS
from vee_spark.store.ledger import Entry
from vee_spark.store.store import Store
from vee_spark.store.tables import Tables
from vee_spark.store.tidying import TIDYING_TAG

_COUNTED_BY_VALUES = (InputKind.INTERVALS, InputKind.SHAPE)
_NOT_COUNTED = (InputKind.RECEIPT, InputKind.NAMESAKE)


def unsealed_faults(store: Store) -> list[str]:
    """A sentence on each entry whose inputs are too few, or whose days are too few or too many."""
    inputs = _inputs_held(store.tables)
    days = _days_held(store.tables)
    faults = []
    for entry in store.ledger.entries:
        for kind, listed in _inputs_listed(entry).items():
            held = inputs[entry.attempt, kind]
            if held < listed:
                faults.append(
                    f"Entry {entry.n} stored {listed:,} of kind {kind}, and inputs has {held:,}."
                )
        if days[entry.attempt] != _days_listed(entry):
            faults.append(
                f"Entry {entry.n} published {_days_listed(entry):,} channel-days, "
                f"and results has {days[entry.attempt]:,}."
            )
    return faults


def may_be_edited(store: Store) -> bool:
    """Whether Delta remembers an edit of the rows, or there are more inputs than are listed.

    More is no proof of damage, as format 1 could count only a part of a DataFrame's rows.
    """
    tables = store.tables
    present = [table for table in SCHEMAS if tables.find(table) is not None]
    if any(not tables.history(table).where(_is_edit()).isEmpty() for table in present):
        return True
    listed = {entry.attempt: _inputs_listed(entry) for entry in store.ledger.entries}
    return any(
        attempt in listed and kind not in _NOT_COUNTED and held > listed[attempt][kind]
        for (attempt, kind), held in _inputs_held(tables).items()
    )


def has_deleted_entries(tables: Tables) -> bool:
    """Whether Delta remembers that rows were deleted from the ledger, and not restored."""
    commits = tables.history("ledger").where(F.col("operation").isin("DELETE", "RESTORE"))
    (latest,) = commits.agg(F.max_by("operation", "version")).collect()[0]
    return latest == "DELETE"


def _is_edit() -> Column:
    """Of a commit. Ours only append, compact, or delete as `maintain` does, receipts among all."""
    operation = F.col("operation")
    parameters = F.col("operationParameters")
    names_receipts = parameters["predicate"].contains(InputKind.RECEIPT.value)
    is_other_delete = (operation == "DELETE") & ~F.coalesce(names_receipts, F.lit(False))
    is_tidying = F.col("userMetadata").eqNullSafe(TIDYING_TAG)
    is_overwrite = (parameters["mode"] == "Overwrite") & ~is_tidying
    return operation.isin("UPDATE", "MERGE") | is_other_delete | is_overwrite


def _inputs_listed(entry: Entry) -> Counter[str]:
    """By kind. An unfit decision is written, though it is counted as a reject."""
    listed: Counter[str] = Counter()
    for delivery in entry.deliveries:
        listed.update(delivery.rows)
        listed[InputKind.DECISION] += len(delivery.refused_lines)
    return listed


def _days_listed(entry: Entry) -> int:
    tally = Tally(entry.run.tally if entry.run else {})
    return tally[Count.NEW_DAYS] + tally[Count.REVISED_DAYS] + tally[Count.WITHDRAWN_DAYS]


def _inputs_held(tables: Tables) -> Counter[tuple[int, str]]:
    """By attempt and kind, counted as a delivery counts them."""
    amount = F.when(of_kinds(*_COUNTED_BY_VALUES), F.size("values")).otherwise(1)
    lots = tables.read("inputs").groupBy("attempt", "kind").agg(F.sum(amount))
    return Counter({(attempt, kind): held or 0 for attempt, kind, held in lots.collect()})


def _days_held(tables: Tables) -> Counter[int]:
    """By attempt."""
    days = tables.read("results").where(of_kinds(ResultKind.DAY))
    lots = days.groupBy("attempt").count()
    return Counter({lot["attempt"]: lot["count"] for lot in lots.collect()})
