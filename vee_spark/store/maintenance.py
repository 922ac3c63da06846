"""Compact a store, and purge what dead attempts left. No row that the ledger lists is lost.

An attempt is *over* when it can no longer be in progress, and *dead* when it is over and the ledger
does not list it.
"""

from vee_spark.model.inputs import InputKind
from vee_spark.model.results import SCRATCH
from vee_spark.store.ledger import ATTEMPTS
from vee_spark.store.store import Store

_REPORT_KINDS = (*SCRATCH, InputKind.RECEIPT)
"""Rows through which executors report to the driver. They are of no use once an attempt is over."""


def maintain(store: Store, *, dry_run: bool) -> dict[str, int]:
    """Purge and compact each table. The caller holds the writer's lock.

    Returns:
        `dead_rows`, the rows of dead attempts, and `files_before` and `files_after`, the numbers of
        data files. A dry run only counts.
    """
    counts = {"dead_rows": 0, "files_before": 0, "files_after": 0}
    for table in ("inputs", "results", "ledger"):
        rows = store.tables.find(table)
        if rows is None:
            continue
        counts["files_before"] += _count_files(store, table)
        if table != "ledger":
            counts["dead_rows"] += rows.where(_attempt_is_dead(store)).count()
            if not dry_run:
                _purge(store, table)
        if not dry_run:
            _compact(store, table)
        counts["files_after"] += _count_files(store, table)
    return counts


def _count_files(store: Store, table: str) -> int:
    name = store.tables.sql_name(table)
    (detail,) = store.spark.sql(f"DESCRIBE DETAIL {name}").collect()
    return detail.numFiles


def _purge(store: Store, table: str) -> None:
    """Delete the rows of dead attempts, and the reports of all attempts that are over."""
    report_kinds = ", ".join(f"'{kind}'" for kind in _REPORT_KINDS)
    statement = f"""
        DELETE FROM {store.tables.sql_name(table)}
        WHERE ({_attempt_is_dead(store)})
           OR ({_attempt_is_over(store)} AND kind IN ({report_kinds}))
    """
    store.spark.sql(statement).collect()


def _compact(store: Store, table: str) -> None:
    """Rewrite small files as large ones, and remove the files that were replaced long ago.

    VACUUM waits for Delta's retention period, so that no reader loses a file.
    """
    name = store.tables.sql_name(table)
    order = "" if table == "ledger" else "ZORDER BY (date)"
    store.spark.sql(f"OPTIMIZE {name} {order}").collect()
    store.spark.sql(f"VACUUM {name}").collect()


def _attempt_is_dead(store: Store) -> str:
    """The SQL condition on a row that its attempt is dead."""
    committed = ", ".join(f"{entry.attempt}L" for entry in store.ledger.entries)
    return f"{_attempt_is_over(store)} AND attempt NOT IN ({committed})"


def _attempt_is_over(store: Store) -> str:
    """The SQL condition on a row that its attempt is over.

    An attempt whose number is already taken in the ledger has committed, or never can. One with the
    next number may be in progress, unless the store is local, where holding the lock proves that it
    is not.
    """
    if store.tables.folder:
        return "true"
    next_number = len(store.ledger.entries) + 1
    return f"attempt < {next_number * ATTEMPTS}L"
