"""The verbs that take data in and settle it."""

import datetime as dt
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.api.base import Base, Date, to_day, to_days
from vee_spark.api.reconciliation import add_reconciliation
from vee_spark.api.summary import Summary, fill
from vee_spark.formats.context import ReadOptions
from vee_spark.formats.read import check_options
from vee_spark.model.calendar import to_date
from vee_spark.model.errors import UsageError
from vee_spark.pipeline.ingest import listing
from vee_spark.pipeline.ingest.ingest import ingest, read_context
from vee_spark.pipeline.read.store_view import StoreView
from vee_spark.pipeline.settle import run
from vee_spark.pipeline.settle.options import RunOptions, check_as_of, today
from vee_spark.pipeline.settle.silence import Silence
from vee_spark.rules.inputs.context import Request
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store import views
from vee_spark.store.maintenance import maintain
from vee_spark.store.store import Attempt

Input: TypeAlias = Any
"""A path, folder, glob or URI; a Spark or pandas DataFrame; or an Arrow table."""
Time: TypeAlias = dt.datetime | Date


@dataclass(frozen=True)
class _Arrival:
    inputs: Sequence[Input]
    tables: Sequence[str]
    received_at: Time
    delivery_id: str | None
    options: ReadOptions


class Writing(Base):
    def run(
        self,
        *inputs: Input,
        as_of: Date = None,
        first: Date = None,
        last: Date = None,
        before_final: int | None = None,
        look_back: bool = False,
        received_at: Time = None,
        delivery_id: str | None = None,
        tables: Sequence[str] = (),
        columns: Mapping[str, str] | None = None,
        meter: str | None = None,
        timezone: str | None = None,
        date_order: str | None = None,
        dry_run: bool = False,
    ) -> Summary:
        """The main job: `ingest`, `settle` and `reconcile` as one run, which takes their arguments."""
        arrival = _Arrival(
            inputs,
            tables,
            received_at,
            delivery_id,
            ReadOptions(dict(columns or {}), meter, timezone, date_order),
        )
        order = RunOptions(to_day(as_of, "--as-of"), *to_days(first, last), Request(look_back))
        return self._write("run", dry_run, arrival, order, before_final)

    def ingest(
        self,
        *inputs: Input,
        received_at: Time = None,
        delivery_id: str | None = None,
        tables: Sequence[str] = (),
        columns: Mapping[str, str] | None = None,
        meter: str | None = None,
        timezone: str | None = None,
        date_order: str | None = None,
        dry_run: bool = False,
    ) -> Summary:
        """Recognise each input by its content and store it. Nothing is published until the next run.

        `tables` are names in the session's catalog. `columns` maps our column names to the input's.
        """
        options = ReadOptions(dict(columns or {}), meter, timezone, date_order)
        return self._write(
            "ingest", dry_run, _Arrival(inputs, tables, received_at, delivery_id, options)
        )

    def settle(
        self,
        *,
        as_of: Date = None,
        first: Date = None,
        last: Date = None,
        contingency: bool = False,
        refresh_shapes: bool = False,
        dry_run: bool = False,
    ) -> Summary:
        """Validate and estimate what is new or changed. A given `first` settles that range afresh."""
        if refresh_shapes and first is None:
            raise UsageError(
                "--refresh-shapes needs --from, since it can revise every estimate from that date on."
            )
        order = RunOptions(
            to_day(as_of, "--as-of"), *to_days(first, last), None, contingency, refresh_shapes
        )
        return self._write("settle", dry_run, order=order)

    def reconcile(
        self,
        *,
        as_of: Date = None,
        before_final: int | None = None,
        look_back: bool = False,
        meter: str | None = None,
        dry_run: bool = False,
    ) -> Summary:
        """Settle what is outstanding, and run the monthly MAR or the smearing for all that is due.

        `before_final` adds the readiness of the dates whose final run is within that many days.
        """
        order = RunOptions(to_day(as_of, "--as-of"), request=Request(look_back, meter))
        return self._write("reconcile", dry_run, order=order, before_final=before_final)

    def maintain(self, *, dry_run: bool = False) -> dict[str, int]:
        """Compact the tables and purge dead attempts. Gives the rows purged, and the files before and after."""
        with self._attempt("maintain", False) as (attempt, _):
            return maintain(attempt.before, dry_run=dry_run)

    def _summary(self, attempt: Attempt, dry_run: bool) -> Summary:
        return Summary(
            attempt.entry.command, self._location, attempt.entry.rulebook["name"], dry_run
        )

    def _write(
        self,
        command: str,
        dry_run: bool,
        arrival: _Arrival | None = None,
        order: RunOptions | None = None,
        before_final: int | None = None,
    ) -> Summary:
        if arrival:
            check_options(arrival.options)
            if not arrival.inputs and not arrival.tables:
                raise UsageError("Give at least one file, or --table.")
        local = [
            listing.local_files(os.fspath(one)) if isinstance(one, str | os.PathLike) else None
            for one in (arrival.inputs if arrival else ())
        ]
        if arrival and arrival.received_at and self._given:
            self._given.calendar.instant(arrival.received_at)
        with self._attempt(command, dry_run, creating=arrival is not None) as (attempt, rulebook):
            summary = self._summary(attempt, dry_run)
            if order:
                check_as_of(attempt.before.ledger, rulebook, order)
                _check_stages(rulebook, order, before_final)
            if arrival:
                received_at = (
                    rulebook.calendar.instant(arrival.received_at)
                    if arrival.received_at
                    else int(time.time())
                )
                with _timed(summary, "ingest"):
                    ingest(
                        attempt,
                        rulebook,
                        self._inputs(arrival, local),
                        read_context(rulebook, received_at, arrival.options),
                        arrival.delivery_id,
                    )
            try:
                if order:
                    with _timed(summary, "settle"):
                        run.run(attempt, rulebook, order, self._udf)
            except Silence:
                if arrival:
                    attempt.commit()  # so that the stray delivery can be withdrawn, or the dates given
                raise
            self._finish(attempt, rulebook, summary)
            if order and order.request:
                add_reconciliation(summary, StoreView(attempt.store), before_final)
            return summary

    def _inputs(
        self, arrival: _Arrival, local: list[list[listing.Input] | None]
    ) -> list[listing.Input]:
        inputs: list[listing.Input] = []
        for n, (one, files) in enumerate(zip(arrival.inputs, local, strict=True), 1):
            if isinstance(one, str | os.PathLike):
                inputs += files or listing.remote_files(self.spark, os.fspath(one))
            else:
                inputs.append(
                    listing.Input(
                        f"DataFrame {n}",
                        frame=one
                        if isinstance(one, DataFrame)
                        else listing.as_frame(self.spark, one),
                    )
                )
        return inputs + [listing.catalog_table(self.spark, name) for name in arrival.tables]

    def _finish(self, attempt: Attempt, rulebook: Rulebook, summary: Summary) -> Summary:
        """Commit. A dry run that only records an input also shows what the next run would then do."""
        if summary.dry_run and not attempt.entry.run and attempt.store.ledger.counting():
            ledger = attempt.store.ledger
            as_of = max(
                ledger.last_run.as_of if ledger.last_run else 0,
                min(ledger.data_span[1] + 1, today(rulebook)),
            )
            try:
                run.run(attempt, rulebook, RunOptions(as_of or None), self._udf)
            except Silence as silence:
                summary.notes.append(str(silence))
        with _timed(summary, "commit"):
            attempt.commit()
        if attempt.entry.run and attempt.tables.in_catalog and not summary.dry_run:
            views.keep_in_catalog(attempt.tables)
        fill(summary, attempt.entry, [step.name for step in rulebook.methods])
        if summary.dry_run and attempt.entry.deliveries:
            rows = (
                attempt.own("inputs")
                .where("kind != 'reject'")
                .groupBy("file")
                .agg(F.count_distinct("meter"))
            )
            for file, meters in rows.collect():
                summary.deliveries[file]["meters"] = meters
        last = attempt.store.ledger.data_span[1]
        if (done := attempt.entry.run) and last >= done.as_of:
            summary.notes.append(
                f"Data up to {to_date(last)} is held, and waits: only dates before the as-of date are settled."
            )
        return summary


def _check_stages(rulebook: Rulebook, order: RunOptions, before_final: int | None) -> None:
    if order.request and order.request.look_back and not rulebook.leaves_spans_waiting:
        raise UsageError(
            f"--look-back is for smearing, which the rulebook {rulebook.settings.name} does not have."
        )
    if before_final is not None and before_final < 0:
        raise UsageError("--before-final is a number of days, and cannot be negative.")


@contextmanager
def _timed(summary: Summary, stage: str) -> Iterator[None]:
    started = time.monotonic()
    yield
    summary.seconds[stage] = round(time.monotonic() - started, 2)
