"""A store: Delta tables seen through their ledger, which is committed last and alone decides what exists."""

import datetime as dt
import getpass
import json
import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.model.errors import UsageError, VeeError
from vee_spark.store.ledger import FORMAT_VERSION, Entry, Ledger, Withdrawal, new_attempt
from vee_spark.store.tables import DryRunTables, Tables

LOCK = "writer.lock"
_RACED = "Another writer changed the store meanwhile, so nothing of this was kept. Run it again."
log = logging.getLogger("vee_spark")


def product_version() -> str:
    with suppress(PackageNotFoundError):
        return version("vee-spark")
    return "unknown"


def check_folder(folder: Path, *, creating: bool) -> None:
    """Refuse a mistyped path before Spark is started for it."""
    if (folder / "ledger").is_dir():
        return
    if not creating:
        raise UsageError(no_store(folder))
    if folder.is_file() or (
        folder.is_dir() and {p.name for p in folder.iterdir()} - {"inputs", "results", LOCK}
    ):
        raise UsageError(
            f"{folder} is not a store, and is not an empty folder. Give a new path for a new store."
        )


def no_store(location: object) -> str:
    return f"There is no store at {location}. Check the path, or give --rules to `vee run` or `vee ingest` to make one."


class Store:
    def __init__(self, tables: Tables, ledger: Ledger | None = None) -> None:
        self.tables, self.spark = tables, tables.spark
        self.ledger = self._read_ledger() if ledger is None else ledger

    def _read_ledger(self) -> Ledger:
        table = self.tables.find("ledger")
        rows = (
            sorted(table.select("n", "format_version", "entry").collect())
            if table is not None
            else []
        )
        if (newest := max((row.format_version for row in rows), default=0)) > FORMAT_VERSION:
            raise VeeError(
                f"The store at {self.tables.location} has format {newest}, and vee-spark {product_version()} "
                f"reads formats up to {FORMAT_VERSION}. Upgrade vee-spark to open it."
            )
        return Ledger(tuple(Entry.model_validate_json(row.entry) for row in rows))

    def at_run(self, run: int | None) -> "Store":
        return self if run is None else Store(self.tables, self.ledger.at_run(run))

    def settled_to(self, attempt: int) -> "Store":
        """The store as it stood just after an attempt."""
        return Store(
            self.tables,
            Ledger(tuple(entry for entry in self.ledger.entries if entry.attempt <= attempt)),
        )

    def delivered(self) -> DataFrame:
        """Every stored input, withdrawn ones too."""
        attempts = [entry.attempt for entry in self.ledger.entries if entry.deliveries]
        void = [
            (e.attempt, d.file, None)
            for e, d in self.ledger.deliveries()
            if d.state != "stored" and d.rows
        ]
        refused = [
            (e.attempt, d.file, line)
            for e, d in self.ledger.deliveries()
            for line in d.refused_lines
        ]
        table = self.tables.read("inputs") if attempts else self.tables.empty("inputs")
        return table.where(f"{_among('attempt', attempts)} AND NOT ({_rows([*void, *refused])})")

    def inputs(self) -> DataFrame:
        """The inputs that count."""
        return self.delivered().where(f"NOT ({withdrawn(self.ledger.withdrawals())})")

    def results(self) -> DataFrame:
        attempts = [entry.attempt for entry in self.ledger.entries if entry.run]
        return (self.tables.read("results") if attempts else self.tables.empty("results")).where(
            _among("attempt", attempts)
        )


class Attempt:
    """One writer's work. It sees its own rows; nobody else does until `commit`."""

    def __init__(self, store: Store, command: str, rulebook: dict[str, Any]) -> None:
        self.before, self.tables, self.spark = store, store.tables, store.spark
        n, now = len(store.ledger.entries) + 1, f"{dt.datetime.now(dt.UTC):%Y-%m-%dT%H:%M:%SZ}"
        self.id = new_attempt(n)
        self.entry = Entry(
            n=n,
            attempt=self.id,
            command=command,
            recorded_at=now,
            user=_user(),
            product=product_version(),
            rulebook=rulebook,
        )

    @property
    def store(self) -> Store:
        """The store as it will be."""
        return Store(self.tables, self.before.ledger.plus(self.entry))

    def add_inputs(self, rows: DataFrame, received_at: int) -> None:
        self.tables.append(
            "inputs", rows.selectExpr("*", f"{received_at}L AS received", f"{self.id}L AS attempt")
        )

    def add_results(self, rows: DataFrame, run: int) -> None:
        self.tables.append(
            "results", rows.selectExpr("*", f"{run} AS run", f"{self.id}L AS attempt")
        )

    def own(self, table: str) -> DataFrame:
        return self.tables.read(table).where(f"attempt = {self.id}L")

    def commit(self) -> None:
        """Append the entry, if its predecessor is still the latest.

        Delta skips a write whose `txnVersion` is not above the last, and fails one of two that race
        with the same `txnAppId`. Either way the entry is not there afterwards.
        """
        entry = self.entry
        if isinstance(self.tables, DryRunTables):
            return
        columns = {
            "n": F.lit(entry.n).cast("long"),
            "attempt": F.lit(entry.attempt).cast("long"),
            "format_version": F.lit(FORMAT_VERSION),
            "command": F.lit(entry.command),
            "recorded_at": F.lit(entry.recorded_at),
            "run": F.lit(entry.run.id if entry.run else None).cast("int"),
            "entry": F.lit(json.dumps(entry.model_dump(mode="json"), separators=(",", ":"))),
        }
        row = self.spark.range(1, numPartitions=1).select(
            *(value.alias(name) for name, value in columns.items())
        )
        self.tables.append("ledger", row, txnAppId="vee-ledger", txnVersion=str(entry.n))
        if not self.own("ledger").select("n").collect():
            raise VeeError(_RACED)


@contextmanager
def writing(tables: Tables) -> Iterator[None]:
    """Keep other writers out. Delta cannot on a local disk, so there a lock does, which dies with its process."""
    lock = None
    if not isinstance(tables, DryRunTables) and tables.folder:
        tables.folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(tables.folder / LOCK)
        try:
            lock.acquire(blocking=False)
            lock.release()
        except Timeout:
            log.info("Waiting for another writer of %s to finish", tables.location)
    try:
        with lock or nullcontext():
            yield
    except Exception as error:
        if any(
            word in str(error)[:300]
            for word in ("DELTA_CONCURRENT", "DELTA_PROTOCOL_CHANGED", "DELTA_METADATA_CHANGED")
        ):
            raise VeeError(_RACED) from error
        raise


def withdrawn(withdrawals: Iterable[Withdrawal]) -> str:
    """A condition on inputs."""
    return _rows((one.attempt, one.file, one.line) for one in withdrawals)


def _rows(places: Iterable[tuple[int, int, int | None]]) -> str:
    """A condition for whole files, and for single decisions by their lines."""
    files: dict[int, list[int]] = defaultdict(list)
    lines = []
    for attempt, file, line in places:
        if line is None:
            files[attempt].append(file)
        else:
            lines.append(f"'{attempt}/{file}/{line}'")
    whole = ", ".join(f"'{attempt}/{file}'" for attempt, own in files.items() for file in own)
    conditions = (
        [f"({_among('attempt', files)} AND concat_ws('/', attempt, file) IN ({whole}))"]
        if files
        else []
    )
    if lines:
        conditions.append(
            f"(kind = 'decision' AND concat_ws('/', attempt, file, line) IN ({', '.join(lines)}))"
        )
    return " OR ".join(conditions) or "false"


def _among(column: str, numbers: Iterable[int]) -> str:
    listed = ", ".join(f"{number}L" for number in numbers)
    return f"{column} IN ({listed})" if listed else "false"


def _user() -> str:
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return "unknown"
