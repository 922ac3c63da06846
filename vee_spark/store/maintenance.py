"""Compact a store, and purge what dead attempts left. No row that the ledger lists is lost."""

from vee_spark.model.results import SCRATCH
from vee_spark.store.ledger import ATTEMPTS
from vee_spark.store.store import Store

_REPORTS = ", ".join(f"'{kind}'" for kind in (*SCRATCH, "receipt"))


def maintain(store: Store, *, dry_run: bool) -> dict[str, int]:
    """Rows purged and files before and after. The caller holds the writer's lock.

    An attempt whose number is already taken in the ledger can never commit, so it is dead. One with the
    next number may be in progress, unless the store is local, where holding the lock proves that it is not.
    """
    tables, spark, entries = store.tables, store.spark, store.ledger.entries
    passed = "true" if tables.folder else f"attempt < {(len(entries) + 1) * ATTEMPTS}L"
    dead = f"{passed} AND attempt NOT IN ({', '.join(f'{entry.attempt}L' for entry in entries)})"
    counts = dict.fromkeys(("dead_rows", "files_before", "files_after"), 0)
    for table in ("inputs", "results", "ledger"):
        if (rows := tables.find(table)) is None:
            continue
        name = tables.sql_name(table)
        counts["files_before"] += spark.sql(f"DESCRIBE DETAIL {name}").collect()[0].numFiles
        if table != "ledger":
            counts["dead_rows"] += rows.where(dead).count()
        if not dry_run:
            if table != "ledger":
                spark.sql(
                    f"DELETE FROM {name} WHERE ({dead}) OR ({passed} AND kind IN ({_REPORTS}))"
                ).collect()
            spark.sql(
                f"OPTIMIZE {name}{'' if table == 'ledger' else ' ZORDER BY (date)'}"
            ).collect()
            spark.sql(
                f"VACUUM {name}"
            ).collect()  # after Delta's retention period, so that no reader loses a file
        counts["files_after"] += spark.sql(f"DESCRIBE DETAIL {name}").collect()[0].numFiles
    return counts
