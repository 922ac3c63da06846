"""Find out whether a store's tables hold what its ledger lists.

`check_tables` reads the ledger and Delta's logs. It notices a table that is lost, older or
another store's, and rows that were added or deleted. `find_damage` reads every row, and so notices
as well one that was changed.
"""

from pyspark.sql import functions as F

from vee_spark.store.chain import ENTRY_TAG
from vee_spark.store.head_file import HEAD_FILE
from vee_spark.store.layout import ROW_TABLES
from vee_spark.store.ledger import ATTEMPTS, Ledger
from vee_spark.store.recovery import damaged, deleted_entry, unreadable_as_damage
from vee_spark.store.seals import Lot, digest_of_listing, local_file, lot_of, read_seals
from vee_spark.store.store import Store
from vee_spark.store.unsealed import has_deleted_entries, unsealed_faults


def check_tables(store: Store) -> list[str]:
    """Raise `DamagedStore` for all that shows without reading the rows' values.

    Rows are counted only if the files are not those that the last entry found or wrote. That is so
    after a dead attempt, as well as after damage.

    Returns:
        A warning if the ledger may have lost entries, which shows only when rows are counted.
    """
    with unreadable_as_damage(store.tables):
        faults = ledger_faults(store)
        if not faults and not store.kept_head:  # which would have shown a deleted entry
            faults = _deleted_entry_faults(store)
        faults = faults or _file_faults(store)
        if faults:
            raise damaged(store.tables, faults)
        if not store.ledger.entries or _has_the_files_of_its_last_entry(store):
            return []
        if faults := _count_faults(store):
            raise damaged(store.tables, faults)
        _open_every_file(store)
        return signs_of_lost_entries(store)


def find_damage(store: Store) -> list[str]:
    """A sentence on each fault, by every seal on every row. An unreadable table raises instead."""
    with unreadable_as_damage(store.tables):
        faults = ledger_faults(store) or _deleted_entry_faults(store)
        faults += _file_faults(store) or _seal_faults(store)
        if not faults:
            _open_every_file(store)
    return faults


def signs_of_lost_entries(store: Store) -> list[str]:
    """A warning if the tables are two or more entries ahead of the ledger.

    An attempt's number proves that the entries before it were once in the ledger.
    """
    entries = len(store.ledger.entries)
    with unreadable_as_damage(store.tables):
        latest = _latest_entry_with_rows(store)
        if latest <= entries + 1:  # as is usual, which spares counting the ledger again
            return []
        if latest <= _entries_by_now(store) + 1:
            return []
    return [
        f"The ledger ends at entry {entries}, but the other tables have rows that were written for "
        f"entry {latest}. That is right for a back-up made while writers were at work. Otherwise "
        "the ledger has lost entries, which `vee verify --head` shows, given the last head that "
        "you kept. Find out before anything more is written: each commit takes a lost "
        "entry's number, and this warning may not come again. docs/audit.md says how to restore."
    ]


# The ledger.


def ledger_faults(store: Store) -> list[str]:
    """Whether it is lost, altered, or older than the head file. No row of another table is read."""
    chain = store.chain
    if not chain.ledger.entries and _has_lost_its_ledger(store):
        return ["The table ledger is missing or empty, though the store has been written to."]
    if chain.faults:
        return list(chain.faults)
    if store.kept_head and store.kept_head not in chain.hashes:
        return [
            f"The ledger ends at entry {len(chain.hashes)}, and lacks the one that {HEAD_FILE} "
            "records: it was cut off, rewritten, or put back from an older back-up."
        ]
    return []


def _deleted_entry_faults(store: Store) -> list[str]:
    """Delta's own log has the number of each sealed entry that was added, and outlasts its row."""
    tables = store.tables
    if tables.find("ledger") is None:
        return []
    if not store.ledger.is_sealed and has_deleted_entries(tables):
        return ["An entry was added to the ledger, and has been deleted from it."]
    number = F.regexp_extract("userMetadata", f"^{ENTRY_TAG}([0-9]+)$", 1).try_cast("long")
    (last_added,) = tables.history("ledger").agg(F.max(number)).collect()[0]
    if (last_added or 0) <= _entries_by_now(store):
        return []
    return [deleted_entry(last_added)]


def _has_lost_its_ledger(store: Store) -> bool:
    """A store's first attempt makes the empty ledger before it writes any row."""
    if store.kept_head:
        return True
    if not store.data_files:
        return False
    return store.tables.find("ledger") is None or _latest_entry_with_rows(store) > 1


def _entries_by_now(store: Store) -> int:
    """Counted afresh, since other writers may have committed since the ledger was read."""
    return store.tables.read("ledger").count()


# The other tables.


def _latest_entry_with_rows(store: Store) -> int:
    """The highest number of an entry that rows were written for, committed or not. 0 if none."""
    return max((lot.attempt // ATTEMPTS for lot in store.row_counts), default=0)


def _open_every_file(store: Store) -> None:
    """Raise for a broken file of reports, which no seal covers. Counting rows opens them all."""
    _ = store.row_counts


def _file_faults(store: Store) -> list[str]:
    """Whether a table is missing, or a local one has lost a file."""
    ledger = store.ledger
    tables = store.tables
    faults = [
        f"The table {table} is missing."
        for table in ROW_TABLES
        if ledger.lists_rows_of(table) and tables.find(table) is None
    ]
    if tables.folder:
        paths = [local_file(file) for file in store.data_files]
        faults += [f"The file {path} is missing." for path in paths if not path.is_file()]
    return faults


def _count_faults(store: Store) -> list[str]:
    if not store.ledger.is_sealed:
        return unsealed_faults(store)
    return _miscounted(store.ledger, store.row_counts)


def _has_the_files_of_its_last_entry(store: Store) -> bool:
    files_digest = digest_of_listing(store.file_listing)
    return bool(store.data_files) and files_digest == store.ledger.entries[-1].data_files


def _seal_faults(store: Store) -> list[str]:
    ledger = store.ledger
    if not ledger.is_sealed:
        return unsealed_faults(store)
    attempts = [entry.attempt for entry in ledger.entries]
    found = {lot_of(one): one for one in read_seals(store.tables, attempts)}
    faults = _miscounted(ledger, {lot: one.rows for lot, one in found.items()})
    for written in ledger.seals:
        held = found.get(lot_of(written))
        if held and held.rows == written.rows and held.digest != written.digest:
            faults.append(f"{_wrote(lot_of(written), written.rows)}, and they have been altered.")
    return faults


def _miscounted(ledger: Ledger, counts: dict[Lot, int]) -> list[str]:
    """Set the rows of the ledger's attempts against their seals."""
    attempts = {entry.attempt for entry in ledger.entries}
    written = {lot_of(one): one.rows for one in ledger.seals}
    held = {lot: rows for lot, rows in counts.items() if lot.attempt in attempts}
    return [
        f"{_wrote(lot, written.get(lot, 0))}, and it now has {held.get(lot, 0):,}."
        for lot in sorted(written.keys() | held.keys())
        if written.get(lot) != held.get(lot)
    ]


def _wrote(lot: Lot, rows: int) -> str:
    counted = "1 row" if rows == 1 else f"{rows:,} rows"
    return f"Entry {lot.attempt // ATTEMPTS} wrote {counted} to {lot.table}"
