"""Compact a store, and purge what dead attempts left. Nothing goes that is not proved dead.

An attempt is *over* when it can no longer be in progress, and *dead* when it is over and a sound
ledger does not list it.
"""

from pyspark.sql import Column
from pyspark.sql import functions as F

from vee_spark.store import openings
from vee_spark.store.conditions import attempts_sql
from vee_spark.store.damage import find_damage
from vee_spark.store.layout import REPORT_KINDS, ROW_TABLES
from vee_spark.store.ledger import ATTEMPTS
from vee_spark.store.recovery import damaged
from vee_spark.store.store import Store
from vee_spark.store.tables import Tables
from vee_spark.store.tidying import tidy
from vee_spark.store.views import query


def maintain(store: Store, *, dry_run: bool) -> dict[str, int]:
    """Check every seal, and then purge and compact each table. The caller holds the writer's lock.

    Returns:
        `dead_rows`, the rows of dead attempts; `kept_rows`, those of attempts that are neither
        listed nor proved dead; and `files_before` and `files_after`, the numbers of data files.
        A dry run only counts.
    """
    tables = store.tables
    if faults := find_damage(store):
        raise damaged(tables, faults)
    present = [table for table in ROW_TABLES if tables.find(table) is not None]
    is_over = _attempt_is_over(store)
    committed = attempts_sql(entry.attempt for entry in store.ledger.entries)
    is_dead = f"{is_over} AND NOT {committed}"
    counts = {
        "dead_rows": _count_rows(tables, F.expr(is_dead)),
        "files_before": _count_files(tables),
        "kept_rows": _count_rows(tables, ~F.expr(is_over)),
    }
    if not dry_run:
        for table in present:
            _purge(tables, table, is_dead, is_over)
            tidy(tables, table, store.ledger)
        tables.command("OPTIMIZE", "ledger").collect()
        if not counts["kept_rows"]:
            _vacuum(tables, [*present, "ledger", openings.TABLE])
    return counts | {"files_after": _count_files(tables)}


def _count_rows(tables: Tables, condition: Column) -> int:
    return sum(tables.read(table).where(condition).count() for table in ROW_TABLES)


def _count_files(tables: Tables) -> int:
    return sum(len(tables.data_files(table)) for table in (*ROW_TABLES, "ledger"))


def _purge(tables: Tables, table: str, is_dead: str, is_over: str) -> None:
    """Delete the rows of dead attempts, and the reports of all attempts that are over."""
    report_kinds = ", ".join(f"'{kind}'" for kind in REPORT_KINDS)
    statement = (
        f"DELETE FROM {{rows}} WHERE ({is_dead}) OR ({is_over} AND kind IN ({report_kinds}))"
    )
    query(statement, rows=tables.read(table)).collect()


def _vacuum(tables: Tables, names: list[str]) -> None:
    """Remove the files that no table has used for Delta's retention period.

    The caller skips this while rows are kept in doubt, as the ledger may have lost their entries,
    and those entries' files could still be there.
    """
    for table in names:
        if tables.find(table) is not None:
            tables.command("VACUUM", table).collect()


def _attempt_is_over(store: Store) -> str:
    """The SQL condition on a row that its attempt is over.

    An attempt whose number is already taken in the ledger has committed, or never can. One with a
    later number may be in progress, or the ledger may have lost its entry.
    """
    next_number = len(store.ledger.entries) + 1
    return f"attempt < {next_number * ATTEMPTS}L"
