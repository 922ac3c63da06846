"""What every verb needs: the session, the store and its rulebook."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from pyspark.sql import SparkSession

from vee_spark.api.arguments import PathLike
from vee_spark.model.errors import UsageError, VeeError
from vee_spark.pipeline.read.buckets import Udf
from vee_spark.pipeline.read.store_view import StoreView
from vee_spark.rules.rulebook.loading import from_source, load_rulebook
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store import session
from vee_spark.store.attempt import Attempt, writing
from vee_spark.store.damage import check_tables, ledger_faults
from vee_spark.store.recovery import damaged
from vee_spark.store.store import Store, check_folder, no_store
from vee_spark.store.tables import DryRunTables, Tables, local_path, may_be_schema

log = logging.getLogger("vee_spark")


class Base:
    def __init__(
        self,
        store: PathLike,
        rules: PathLike | None = None,
        *,
        spark: SparkSession | None = None,
        udf: Udf = "arrow",
    ) -> None:
        """Nothing is opened until a verb is called.

        Args:
            store: A folder, a URI, or `catalog.schema`.
            rules: A shipped rulebook's name, or a TOML file. Only with it is a store created, and
                the store remembers it.
            spark: By default the active session, else a local one.
            udf: "arrow" or "pandas", which give the same result.
        """
        if udf not in ("arrow", "pandas"):
            raise UsageError(f"--udf is {udf!r}, but must be arrow or pandas.")
        self._location = os.fspath(store)
        self._udf = udf
        self._given_spark = spark
        self._given_rulebook = None if rules is None else load_rulebook(os.fspath(rules))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._location!r})"

    @cached_property
    def spark(self) -> SparkSession:
        return self._given_spark or session.start()

    def _tables(self, *, creating: bool = False, dry_run: bool = False) -> Tables:
        """Only a name like `catalog.schema` needs Spark to tell whether it is a folder."""
        in_catalog = may_be_schema(self._location) and Tables(self.spark, self._location).in_catalog
        folder = local_path(self._location)
        if folder and not in_catalog:
            check_folder(folder, creating=creating)
        if dry_run:
            return DryRunTables(self.spark, self._location)
        return Tables(self.spark, self._location)

    def _view(self, at_run: int | None = None, *, refusing_damage: bool = False) -> StoreView:
        """The store as it stands, or as it stood after a run. Damage gets at least a warning."""
        store = Store(self._tables())
        if refusing_damage:
            log_warnings(check_tables(store))
        else:
            _report_ledger_faults(store)
        if not store.ledger.entries:
            raise UsageError(no_store(self._location))
        return StoreView(store.at_run(at_run))

    def _settled_view(self, at_run: int | None = None) -> StoreView:
        """The same, for a verb that has nothing to say until something is settled."""
        view = self._view(at_run)
        if not any(run.settled for run in view.store.ledger.runs):
            raise VeeError("Nothing has been settled in this store yet. Run `vee settle` first.")
        return view

    @contextmanager
    def _attempt(
        self, command: str, dry_run: bool, *, creating: bool = False
    ) -> Iterator[tuple[Attempt, Rulebook]]:
        """One writer's work, which the caller commits.

        Args:
            command: For the ledger.
            dry_run: Keep nothing.
            creating: Whether the verb may make a new store, which also takes a rulebook.
        """
        may_create = creating and self._given_rulebook is not None
        tables = self._tables(creating=may_create, dry_run=dry_run)
        with writing(tables):
            store = Store(tables)
            warnings = check_tables(store)
            try:
                rulebook = self._rulebook(store, may_create)
                attempt = Attempt(store, command, rulebook.source)
                attempt.warnings = warnings
                yield attempt, rulebook
            except BaseException:
                log_warnings(warnings)
                raise

    def _rulebook(self, store: Store, may_create: bool) -> Rulebook:
        """The one that was given, else the one that the store remembers."""
        given = self._given_rulebook
        if not store.ledger.entries:
            if given is None or not may_create:
                raise UsageError(no_store(self._location))
            return given
        remembered = from_source(store.ledger.entries[-1].rulebook)
        if given is None:
            return remembered
        check_same_calendar(remembered, given)
        return given


def log_warnings(warnings: list[str]) -> None:
    """For work that has no summary to hold them, such as any that fails or is ended by Ctrl-C."""
    for warning in warnings:
        log.warning(warning)


def _report_ledger_faults(store: Store) -> None:
    """Warn of each fault, or refuse the store if it has no entry left to show."""
    faults = ledger_faults(store)
    if faults and not store.ledger.entries:
        raise damaged(store.tables, faults)
    for fault in faults:
        log.warning("The store is damaged, so do not rely on this. %s", fault)


def check_same_calendar(remembered: Rulebook, given: Rulebook) -> None:
    """A store's zone, period length and resolution are fixed."""
    if remembered.calendar != given.calendar or remembered.unit != given.unit:
        raise UsageError(
            f"The store belongs to {_with_calendar(remembered)}, and {_with_calendar(given)} has "
            "another calendar or resolution. Use a new store."
        )


def _with_calendar(rulebook: Rulebook) -> str:
    calendar = rulebook.calendar
    return f"{rulebook.settings.name} ({calendar.zone}, {calendar.period_minutes} minutes)"
