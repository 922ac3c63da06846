"""One writer's work on a store, which is all committed or leaves nothing to be seen."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from filelock import FileLock, Timeout
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.model.errors import VeeError
from vee_spark.store.chain import ENTRY_TAG, LedgerRow, to_row
from vee_spark.store.conditions import of_attempts
from vee_spark.store.head_file import write_head_file
from vee_spark.store.layout import SCHEMAS
from vee_spark.store.ledger import Seal
from vee_spark.store.recovery import damaged, deleted_entry
from vee_spark.store.repeats import with_repeats_folded
from vee_spark.store.seals import WatchedWrite, digest_of_listing, listing, merged, read_seals
from vee_spark.store.store import LOCK, Store
from vee_spark.store.tables import DryRunTables, Tables, spark_schema, with_month

_RACED = "Another writer changed the store meanwhile, so nothing of this was kept. Run it again."
_UNCONFIRMED = (
    "The store could not be reached as this was committed, so it is either all there or not at "
    "all. Run the same command again, which is right in both cases."
)
_RACE_ERRORS = ("DELTA_CONCURRENT", "DELTA_PROTOCOL_CHANGED", "DELTA_METADATA_CHANGED")
_ERROR_HEAD_CHARACTERS = 300  # an error names its own class within these

log = logging.getLogger("vee_spark")


class Attempt:
    """One writer's work. It sees its own rows; nobody else does until `commit`.

    Attributes:
        before: The store as the writer found it.
        entry: What the ledger will say of the attempt. The writer fills it in.
        head: The entry's hash, once it is committed.
        warnings: About the store as the writer found it. The writer's check fills them in.
    """

    def __init__(self, store: Store, command: str, rulebook: dict[str, Any]) -> None:
        self.before = store
        self.tables = store.tables
        self.spark = store.spark
        self.entry = store.ledger.next_entry(command, rulebook)
        self.id = self.entry.attempt
        self.head: str | None = None
        self.warnings: list[str] = []
        self._is_kept = not isinstance(self.tables, DryRunTables)
        # Taken now, so that a file which is cut short while the writer works is not sealed in.
        self._files_before = store.file_listing if self._is_kept else set()
        self._writes: list[WatchedWrite] = []

    @property
    def store(self) -> Store:
        """The store as it will be."""
        return Store(self.tables, self.before.ledger.plus(self.entry))

    def add_inputs(self, rows: DataFrame, received_at: int) -> None:
        stamps = {"received": F.lit(received_at).cast("long"), "attempt": F.lit(self.id)}
        self._append("inputs", rows.withColumns(stamps))

    def add_results(self, rows: DataFrame, run: int) -> None:
        stamps = {"run": F.lit(run), "attempt": F.lit(self.id)}
        self._append("results", rows.withColumns(stamps))

    def own(self, table: str) -> DataFrame:
        """The rows that this attempt has written to a table so far."""
        return self.tables.read(table).where(of_attempts([self.id]))

    def seal(self) -> None:
        """Complete the entry, once all its rows are written."""
        if not self._is_kept or self.entry.previous:
            return
        self.entry.previous = self.before.chain.head
        self.entry.seals = self._seals()
        self.entry.data_files = self._digest_of_files()

    def commit(self) -> None:
        """Seal the entry and append it to the ledger, if its predecessor is still the latest."""
        if not self._is_kept:
            return
        self.seal()
        row = to_row(with_repeats_folded(self.entry, self.before.ledger))
        self._append_to_ledger(row)
        assert row.hash
        self.head = row.hash
        write_head_file(self.tables, row.hash)

    def _append(self, table: str, rows: DataFrame) -> None:
        """Write rows, and watch them go so as to seal them.

        A new store gets its ledger first, so that rows with no ledger always mean damage.
        """
        rows = with_month(rows)
        if not self._is_kept:
            self.tables.append(table, rows)
            return
        is_first_write = not self.before.ledger.entries and not self._writes
        if is_first_write and self.tables.find("ledger") is None:
            self.tables.append("ledger", self.tables.empty("ledger"))
        as_stored = rows.to(spark_schema(SCHEMAS[table]))  # a value's hash hangs on its type
        write = WatchedWrite(table, self.id, as_stored)
        self.tables.append(table, write.rows)
        self._writes.append(write)

    def _seals(self) -> list[Seal]:
        """Of its own rows. In an earlier release's store, they are of every entry's rows."""
        earlier = self.before.ledger
        if earlier.entries and not earlier.is_sealed:
            return read_seals(self.tables, [entry.attempt for entry in self.store.ledger.entries])
        parts = []
        for write in self._writes:
            part = write.seal()
            if part is None:
                return read_seals(self.tables, [self.id])
            parts.append(part)
        return merged(parts)

    def _digest_of_files(self) -> str:
        """Of the files that it began with, and its own: the next writer notices any other.

        Its own are those that Delta's statistics on `attempt` do not rule out.
        """
        written_to = {write.table for write in self._writes}
        own_files = [path for table in written_to for path in self.own(table).inputFiles()]
        return digest_of_listing(self._files_before | listing(self.tables, own_files))

    def _append_to_ledger(self, row: LedgerRow) -> None:
        """Only the ledger itself can say whether the entry got in.

        Delta silently skips a write whose `txnVersion` is not above the last, and fails one of two
        that race with the same `txnAppId`. It can also raise an error after it has committed.
        """
        n = str(row.n)
        options = {"txnAppId": "vee-ledger", "txnVersion": n, "userMetadata": ENTRY_TAG + n}
        rows = self._as_frame(row)
        try:
            self.tables.append("ledger", rows, **options)
        except Exception:
            if self._attempt_numbered(row.n) != self.id:
                raise
            return
        winner = self._attempt_numbered(row.n)
        if winner is None:
            raise damaged(self.tables, [deleted_entry(row.n)])
        if winner != self.id:
            raise VeeError(_RACED)

    def _attempt_numbered(self, n: int) -> int | None:
        """The attempt that the ledger now has as its entry of some number."""
        try:
            rows = self.tables.read("ledger").where(F.col("n") == n).select("attempt").collect()
        except Exception as error:
            raise VeeError(_UNCONFIRMED) from error
        return rows[0].attempt if rows else None

    def _as_frame(self, row: LedgerRow) -> DataFrame:
        cells = [
            F.lit(getattr(row, field.name)).cast(field.dataType).alias(field.name)
            for field in spark_schema(SCHEMAS["ledger"])
        ]
        return self.spark.range(1, numPartitions=1).select(*cells)


@contextmanager
def writing(tables: Tables) -> Iterator[None]:
    """Keep other writers out, or else say plainly that one got in first."""
    lock = _writers_lock(tables)
    try:
        with lock:
            yield
    except Exception as error:
        head = str(error)[:_ERROR_HEAD_CHARACTERS]
        if any(name in head for name in _RACE_ERRORS):
            raise VeeError(_RACED) from error
        raise


def _writers_lock(tables: Tables) -> AbstractContextManager[object]:
    """On a local disk Delta cannot keep writers apart. A lock does, and dies with its process."""
    if isinstance(tables, DryRunTables) or not tables.folder:
        return nullcontext()
    tables.folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(tables.folder / LOCK)
    try:
        lock.acquire(blocking=False)
        lock.release()
    except Timeout:
        log.info("Waiting for another writer of %s to finish", tables.location)
    return lock
