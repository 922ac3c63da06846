"""The verbs that take data in and settle it."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from vee_spark.api import slips, summarising, waiting
from vee_spark.api.arguments import Date, Input, Time, to_day, to_days, to_read_options, to_run_type
from vee_spark.api.arrival import Arrival
from vee_spark.api.base import Base, log_warnings
from vee_spark.api.outbox_summary import add_outbox_findings
from vee_spark.api.summarising import NearCutoff
from vee_spark.api.summary import Summary
from vee_spark.model.codes import FINAL_RUN
from vee_spark.model.errors import UsageError
from vee_spark.outbox.sending import review_if_due
from vee_spark.pipeline.read.store_view import StoreView
from vee_spark.pipeline.settle import guards, run
from vee_spark.pipeline.settle.options import RunOptions, check_as_of, today
from vee_spark.pipeline.settle.silence import Silence
from vee_spark.pipeline.upkeep.upkeep import maintain
from vee_spark.rules.inputs.context import Request
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store import views
from vee_spark.store.attempt import Attempt
from vee_spark.store.damage import signs_of_lost_entries


class Writing(Base):
    def run(
        self,
        *inputs: Input,
        as_of: Date = None,
        first: Date = None,
        last: Date = None,
        before_final: int | None = None,
        run_type: str | None = None,
        look_back: bool = False,
        received_at: Time = None,
        delivery_id: str | None = None,
        tables: Sequence[str] = (),
        columns: Mapping[str, str] | None = None,
        meter: str | None = None,
        timezone: str | None = None,
        date_order: str | None = None,
        direction: str | None = None,
        period_minutes: int | None = None,
        ignore: Sequence[str] = (),
        force: bool = False,
        dry_run: bool = False,
    ) -> Summary:
        """The main job: `ingest`, `settle` and `reconcile` as one run. It takes their arguments."""
        as_of_day = to_day(as_of, "--as-of")
        first_day, last_day = to_days(first, last)
        options = RunOptions(as_of_day, first_day, last_day, Request(look_back), force=force)
        read_options = to_read_options(
            columns, meter, timezone, date_order, direction, period_minutes, ignore
        )
        arrival = Arrival(inputs, tables, received_at, delivery_id, read_options)
        return self._write("run", dry_run, arrival, options, _near_cutoff(before_final, run_type))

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
        direction: str | None = None,
        period_minutes: int | None = None,
        ignore: Sequence[str] = (),
        dry_run: bool = False,
    ) -> Summary:
        """Recognise each input by its content and store it. Nothing is published until a run.

        Args:
            inputs: Paths, folders, globs or URIs; Spark or pandas DataFrames; or Arrow tables.
            received_at: When they were received; by default, now. The latest receipt wins (C4).
            delivery_id: An id of your own for them.
            tables: Names in the session's catalog, to be read as well.
            columns: Maps our column names to the input's.
            meter: For an input that names none.
            timezone: For times with no offset; by default, the market's.
            date_order: "dmy" or "mdy", for dates that could be either.
            direction: "import", "export" or "net", for meter data that gives none. By default it
                is the registration's. A net value is import above zero, and export below.
            period_minutes: The length of the input's own periods, if it is not the store's.
            ignore: The names of columns that do not change what a row means. `*` fits any text.
            dry_run: Keep nothing, and show what the next run would do.
        """
        read_options = to_read_options(
            columns, meter, timezone, date_order, direction, period_minutes, ignore
        )
        arrival = Arrival(inputs, tables, received_at, delivery_id, read_options)
        return self._write("ingest", dry_run, arrival)

    def settle(
        self,
        *,
        as_of: Date = None,
        first: Date = None,
        last: Date = None,
        contingency: bool = False,
        refresh_shapes: bool = False,
        force: bool = False,
        dry_run: bool = False,
    ) -> Summary:
        """Validate and estimate what is new or changed.

        Args:
            as_of: The run's own date; by default, today. Only earlier dates are settled.
            first: No earlier date may change, and all from it on are settled afresh.
            last: No later date may change.
            contingency: Fill dates that have nothing issued from what was issued before (E7).
            refresh_shapes: Derive the load shapes afresh, from `first` on.
            force: Publish even if that exceeds one of the rulebook's guards.
            dry_run: Keep nothing, and show what would change.
        """
        if refresh_shapes and first is None:
            raise UsageError(
                "--refresh-shapes needs --from, since it can revise every estimate from that date "
                "on."
            )
        as_of_day = to_day(as_of, "--as-of")
        first_day, last_day = to_days(first, last)
        options = RunOptions(
            as_of_day,
            first_day,
            last_day,
            contingency=contingency,
            refresh_shapes=refresh_shapes,
            force=force,
        )
        return self._write("settle", dry_run, options=options)

    def reconcile(
        self,
        *,
        as_of: Date = None,
        before_final: int | None = None,
        run_type: str | None = None,
        look_back: bool = False,
        meter: str | None = None,
        force: bool = False,
        dry_run: bool = False,
    ) -> Summary:
        """Settle what is outstanding, and run the monthly MAR or the smearing for all that is due.

        Args:
            as_of: The run's own date; by default, today.
            before_final: Add the readiness of the dates whose final run is within this many days.
            run_type: With `before_final`, the run to count the days to instead, such as "SF".
            look_back: Smear by the look-back's dates and threshold (S5).
            meter: Reconcile this one alone.
            force: Publish even if that exceeds one of the rulebook's guards.
            dry_run: Keep nothing, and show what would change.
        """
        request = Request(look_back, meter)
        options = RunOptions(to_day(as_of, "--as-of"), request=request, force=force)
        return self._write(
            "reconcile", dry_run, options=options, near=_near_cutoff(before_final, run_type)
        )

    def maintain(self, *, dry_run: bool = False) -> dict[str, int]:
        """Check the seals, purge dead attempts, and lay the tables out for the daily runs.

        Returns:
            The rows purged, those kept as not proved dead, and the files before and after.
        """
        with self._attempt("maintain", dry_run=False) as (attempt, _):
            counts = maintain(attempt.before, dry_run=dry_run)
        log_warnings(signs_of_lost_entries(attempt.before))  # by the rows as they were counted
        return counts

    def _write(
        self,
        command: str,
        dry_run: bool,
        arrival: Arrival | None = None,
        options: RunOptions | None = None,
        near: NearCutoff | None = None,
    ) -> Summary:
        """Ingest an arrival, carry out a run, or both, as one attempt."""
        if arrival and self._given_rulebook:
            arrival.context(self._given_rulebook)  # refuses a slip before Spark starts
        with self._attempt(command, dry_run, creating=arrival is not None) as (attempt, rulebook):
            summary = self._summary(attempt, dry_run)
            if options:
                check_as_of(attempt.before.ledger, rulebook, options)
                _check_reconciliation(rulebook, options)
            if arrival:
                with _timed(summary, "ingest"):
                    arrival.ingest(attempt, rulebook)
            if options:
                with _timed(summary, "settle"):
                    self._run(attempt, rulebook, options)
                _apply_guards(attempt, rulebook, options, summary)
            review_if_due(attempt)
            self._summarise(attempt, rulebook, summary, options)
            if options and options.request:
                summarising.add_reconciliation(summary, StoreView(attempt.store), near)
            return self._commit(attempt, summary)

    def _run(self, attempt: Attempt, rulebook: Rulebook, options: RunOptions) -> None:
        try:
            run.run(attempt, rulebook, options, self._udf)
        except Silence:
            if attempt.entry.deliveries:
                attempt.commit()  # so that the stray delivery can be withdrawn, or the dates given
            raise

    def _summary(self, attempt: Attempt, dry_run: bool) -> Summary:
        entry = attempt.entry
        return Summary(entry.command, self._location, entry.rulebook["name"], dry_run)

    def _finish(self, attempt: Attempt, rulebook: Rulebook, summary: Summary) -> Summary:
        """Complete the summary of an attempt that has no run, and commit it."""
        self._summarise(attempt, rulebook, summary)
        return self._commit(attempt, summary)

    def _commit(self, attempt: Attempt, summary: Summary) -> Summary:
        """The last step of any attempt, since an error must mean that nothing was published."""
        with _timed(summary, "seal"):
            attempt.seal()
        with _timed(summary, "commit"):
            attempt.commit()
        summary.head = attempt.head
        if attempt.head and attempt.entry.run and attempt.tables.in_catalog:
            try:
                views.keep_in_catalog(attempt.tables)
            except Exception as error:
                cause, _, _ = str(error).partition("\n")
                summary.warnings.append(
                    f"The run is published, but the catalog's views were not made: {cause}"
                )
        return summary

    def _summarise(
        self,
        attempt: Attempt,
        rulebook: Rulebook,
        summary: Summary,
        options: RunOptions | None = None,
    ) -> None:
        entry = attempt.entry
        summary.warnings += attempt.warnings
        summary.warnings += slips.warnings(entry, attempt.before.ledger, rulebook, options)
        if summary.dry_run and not entry.run and attempt.store.ledger.counting():
            self._preview_next_run(attempt, rulebook, summary)
        summarising.add_entry(summary, entry, rulebook)
        if entry.review:
            add_outbox_findings(summary, attempt.store.ledger)
        if summary.dry_run and entry.deliveries:
            summarising.add_meter_counts(summary, attempt)
        if entry.run:
            summary.notes += waiting.notes(attempt.store.ledger, rulebook)

    def _preview_next_run(self, attempt: Attempt, rulebook: Rulebook, summary: Summary) -> None:
        """For a dry run that only records an input: a run on the day after the data."""
        ledger = attempt.store.ledger
        as_of = min(ledger.data_span.last + 1, today(rulebook))
        if ledger.last_run:
            as_of = max(as_of, ledger.last_run.as_of)
        options = RunOptions(as_of)
        try:
            run.run(attempt, rulebook, options, self._udf)
        except Silence as silence:
            summary.notes.append(str(silence))
        else:
            _apply_guards(attempt, rulebook, options, summary)


def _apply_guards(
    attempt: Attempt, rulebook: Rulebook, options: RunOptions, summary: Summary
) -> None:
    """Warn of an unusual run. Stop one that exceeds a guard, unless it is forced or a dry run."""
    unusual = guards.unusual(attempt, rulebook, options)
    if unusual is None:
        return
    must_stop = unusual.exceeds_a_guard and not options.force
    if must_stop and not summary.dry_run:
        raise unusual.refusal()
    summary.warnings.append(f"{unusual.text} It would need --force." if must_stop else unusual.text)


def _check_reconciliation(rulebook: Rulebook, options: RunOptions) -> None:
    if options.request and options.request.look_back and not rulebook.leaves_spans_waiting:
        raise UsageError(
            f"--look-back is for smearing, which the rulebook {rulebook.settings.name} does not "
            "have."
        )


def _near_cutoff(before_final: int | None, run_type: str | None) -> NearCutoff | None:
    if before_final is None:
        if run_type:
            raise UsageError("--run-type needs --before-final, the days ahead to report on.")
        return None
    if before_final < 0:
        raise UsageError("--before-final is a number of days, and cannot be negative.")
    return NearCutoff(to_run_type(run_type or FINAL_RUN, "--run-type"), before_final)


@contextmanager
def _timed(summary: Summary, stage: str) -> Iterator[None]:
    started = time.monotonic()
    yield
    summary.seconds[stage] = round(time.monotonic() - started, 2)
