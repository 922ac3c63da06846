"""A store: Delta tables seen through their ledger, which alone decides what exists."""

import json
import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.model.errors import UsageError, VeeError
from vee_spark.store.conditions import at_places, of_attempts
from vee_spark.store.ledger import FORMAT_VERSION, Entry, Ledger, product_version
from vee_spark.store.tables import DryRunTables, Tables

LOCK = "writer.lock"
_BEFORE_FIRST_COMMIT = {"inputs", "results", LOCK}
"""What a first attempt that died may have left in a store's folder."""
_RACED = "Another writer changed the store meanwhile, so nothing of this was kept. Run it again."
_RACE_ERRORS = ("DELTA_CONCURRENT", "DELTA_PROTOCOL_CHANGED", "DELTA_METADATA_CHANGED")
_ERROR_HEAD_CHARACTERS = 300  # an error names its own class within these

log = logging.getLogger("vee_spark")


class Store:
    """The rows that a ledger lists. Given none, it reads the latest from the tables."""

    def __init__(self, tables: Tables, ledger: Ledger | None = None) -> None:
        self.tables = tables
        self.spark = tables.spark
        self.ledger = _read_ledger(tables) if ledger is None else ledger

    def at_run(self, run: int | None) -> "Store":
        """The store as it stood just after a run, or as it stands if none is given."""
        return self if run is None else Store(self.tables, self.ledger.at_run(run))

    def delivered(self) -> DataFrame:
        """Every stored input, withdrawn ones too."""
        written = self._written_by("inputs", self.ledger.input_attempts)
        if "sequence" not in written.columns:  # nothing has been added to it since format 1
            written = written.unionByName(self.tables.empty("inputs"), allowMissingColumns=True)
        return written.where(~at_places(self.ledger.void_places()))

    def inputs(self) -> DataFrame:
        """The inputs that count."""
        return self.delivered().where(~at_places(self.ledger.withdrawn_places()))

    def results(self) -> DataFrame:
        """Every version of every result."""
        return self._written_by("results", self.ledger.result_attempts)

    def _written_by(self, table: str, attempts: list[int]) -> DataFrame:
        if not attempts:
            return self.tables.empty(table)
        return self.tables.read(table).where(of_attempts(attempts))


def _read_ledger(tables: Tables) -> Ledger:
    table = tables.find("ledger")
    if table is None:
        return Ledger()
    rows = sorted(table.select("n", "format_version", "entry").collect())
    newest_format = max((row.format_version for row in rows), default=0)
    if newest_format > FORMAT_VERSION:
        raise VeeError(
            f"The store at {tables.location} has format {newest_format}, "
            f"and vee-spark {product_version()} reads formats up to {FORMAT_VERSION}. "
            "Upgrade vee-spark to open it."
        )
    return Ledger(tuple(Entry.model_validate_json(row.entry) for row in rows))


class Attempt:
    """One writer's work. It sees its own rows; nobody else does until `commit`.

    Attributes:
        before: The store as the writer found it.
        entry: What the ledger will say of the attempt. The writer fills it in.
    """

    def __init__(self, store: Store, command: str, rulebook: dict[str, Any]) -> None:
        self.before = store
        self.tables = store.tables
        self.spark = store.spark
        self.entry = store.ledger.next_entry(command, rulebook)
        self.id = self.entry.attempt

    @property
    def store(self) -> Store:
        """The store as it will be."""
        return Store(self.tables, self.before.ledger.plus(self.entry))

    def add_inputs(self, rows: DataFrame, received_at: int) -> None:
        stamps = {"received": F.lit(received_at).cast("long"), "attempt": F.lit(self.id)}
        self.tables.append("inputs", rows.withColumns(stamps))

    def add_results(self, rows: DataFrame, run: int) -> None:
        stamps = {"run": F.lit(run), "attempt": F.lit(self.id)}
        self.tables.append("results", rows.withColumns(stamps))

    def own(self, table: str) -> DataFrame:
        """The rows that this attempt has written to a table so far."""
        return self.tables.read(table).where(of_attempts([self.id]))

    def commit(self) -> None:
        """Append the entry to the ledger, if its predecessor is still the latest.

        Delta skips a write whose `txnVersion` is not above the last, and fails one of two that race
        with the same `txnAppId`. Either way the entry is not there afterwards.
        """
        if isinstance(self.tables, DryRunTables):
            return
        row = self._ledger_row()
        self.tables.append("ledger", row, txnAppId="vee-ledger", txnVersion=str(self.entry.n))
        if not self.own("ledger").select("n").collect():
            raise VeeError(_RACED)

    def _ledger_row(self) -> DataFrame:
        entry = self.entry
        as_json = json.dumps(entry.model_dump(mode="json"), separators=(",", ":"))
        return self.spark.range(1, numPartitions=1).select(
            F.lit(entry.n).cast("long").alias("n"),
            F.lit(entry.attempt).cast("long").alias("attempt"),
            F.lit(FORMAT_VERSION).alias("format_version"),
            F.lit(entry.command).alias("command"),
            F.lit(entry.recorded_at).alias("recorded_at"),
            F.lit(entry.run.id if entry.run else None).cast("int").alias("run"),
            F.lit(as_json).alias("entry"),
        )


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


def check_folder(folder: Path, *, creating: bool) -> None:
    """Refuse a mistyped path before Spark is started for it.

    Args:
        folder: Where the store should be.
        creating: Whether one may be made there, if there is none.
    """
    if (folder / "ledger").is_dir():
        return
    if not creating:
        raise UsageError(no_store(folder))
    contents = {path.name for path in folder.iterdir()} if folder.is_dir() else set()
    if folder.is_file() or contents - _BEFORE_FIRST_COMMIT:
        raise UsageError(
            f"{folder} is not a store, and is not an empty folder. Give a new path for a new store."
        )


def no_store(location: object) -> str:
    """The message for a location that holds no store."""
    return (
        f"There is no store at {location}. "
        "Check the path, or give --rules to `vee run` or `vee ingest` to make one."
    )
