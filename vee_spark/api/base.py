"""What every verb needs: the session, the store, its rulebook, and dates in any usual form."""

import datetime as dt
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TypeAlias

from pyspark.sql import SparkSession

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, date_number
from vee_spark.model.errors import UsageError, VeeError
from vee_spark.pipeline.read.buckets import Udf
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.rulebook.loading import from_source, load_rulebook
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store import session
from vee_spark.store.store import Attempt, Store, check_folder, no_store, writing
from vee_spark.store.tables import DryRunTables, Tables, local_path, may_be_schema

Date: TypeAlias = dt.date | str | None
PathLike: TypeAlias = str | os.PathLike[str]


def to_day(date: Date, option: str) -> int | None:
    if date is None:
        return None
    try:
        day = date_number(
            dt.date.fromisoformat(date if isinstance(date, str) else f"{date:%Y-%m-%d}")
        )
    except ValueError:
        raise UsageError(
            f"{option} is {date!r}, which is not a date. Write it like 2025-01-06."
        ) from None
    if not FIRST_DATE <= day < LAST_DATE:
        raise UsageError(f"{option} is {date}, but must be from 2000 to 2099.")
    return day


def to_days(first: Date, last: Date) -> tuple[int | None, int | None]:
    days = to_day(first, "--from"), to_day(last, "--to")
    if (days[0] or FIRST_DATE) > (days[1] or LAST_DATE):
        raise UsageError(f"--from {first} is after --to {last}.")
    return days


def selecting(
    first: Date, last: Date, meter: str | None, since_run: int | None = None
) -> Selection:
    days = to_days(first, last)
    return Selection(days[0] or FIRST_DATE, days[1] or LAST_DATE, meter, since_run or 0)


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

        `store` is a folder, a URI, or `catalog.schema`. `rules` is a shipped rulebook's name or a TOML
        file; only with it is a store created, and the store remembers it. `spark` defaults to the
        active session, else a local one. `udf` is "arrow" or "pandas", which give the same result.
        """
        if udf not in ("arrow", "pandas"):
            raise UsageError(f"--udf is {udf!r}, but must be arrow or pandas.")
        self._location, self._udf, self._spark = os.fspath(store), udf, spark
        self._given = None if rules is None else load_rulebook(os.fspath(rules))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._location!r})"

    @cached_property
    def spark(self) -> SparkSession:
        return self._spark or session.start()

    def _tables(self, *, creating: bool = False, draft: bool = False) -> Tables:
        """Only a name like `catalog.schema` needs Spark to tell whether it is a folder."""
        in_catalog = may_be_schema(self._location) and Tables(self.spark, self._location).in_catalog
        if (folder := local_path(self._location)) and not in_catalog:
            check_folder(folder, creating=creating)
        return (DryRunTables if draft else Tables)(self.spark, self._location)

    def _study(self, at_run: int | None = None, *, draft: bool = False) -> StoreView:
        store = Store(self._tables(draft=draft))
        if not store.ledger.entries:
            raise UsageError(no_store(self._location))
        return StoreView(store.at_run(at_run))

    def _settled(self, at_run: int | None = None) -> StoreView:
        study = self._study(at_run)
        if not any(run.settled for run in study.store.ledger.runs):
            raise VeeError("Nothing has been settled in this store yet. Run `vee settle` first.")
        return study

    @contextmanager
    def _attempt(
        self, command: str, dry_run: bool, *, creating: bool = False
    ) -> Iterator[tuple[Attempt, Rulebook]]:
        """One writer's work. The caller commits it."""
        tables = self._tables(creating=creating and self._given is not None, draft=dry_run)
        with writing(tables):
            store = Store(tables)
            rulebook = self._rulebook(store, creating)
            yield Attempt(store, command, rulebook.source), rulebook

    def _rulebook(self, store: Store, creating: bool) -> Rulebook:
        if not store.ledger.entries:
            if self._given is None or not creating:
                raise UsageError(no_store(self._location))
            return self._given
        kept = from_source(store.ledger.entries[-1].rulebook)
        if self._given:
            check_same_calendar(kept, self._given)
        return self._given or kept


def check_same_calendar(kept: Rulebook, given: Rulebook) -> None:
    if (kept.calendar, kept.unit) != (given.calendar, given.unit):
        own, other = (
            f"{r.settings.name} ({r.calendar.zone}, {r.calendar.period_minutes} minutes)"
            for r in (kept, given)
        )
        raise UsageError(
            f"The store belongs to {own}, and {other} has another calendar or resolution. Use a new store."
        )
