"""The verbs that only read a store."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import DataFrame

from vee_spark.api.arguments import Date, PathLike, comma_separated, selecting, to_hash, to_run_type
from vee_spark.api.base import Base, log_warnings
from vee_spark.exports import catalogue, files, markets
from vee_spark.model.codes import FINAL_RUN, MESSAGES, TABLES
from vee_spark.model.errors import UsageError
from vee_spark.outbox.sending import outbox_table
from vee_spark.pipeline.read.store_view import StoreView
from vee_spark.pipeline.settle.udfs import GroupedUdfs, grouped_udfs
from vee_spark.pipeline.settle.verify import Verification, verify
from vee_spark.rules.rulebook.loading import nearest
from vee_spark.store.store import Store
from vee_spark.store.views import create_views

log = logging.getLogger("vee_spark")

_AT_CUTOFFS = (
    *("periods", "days", "findings", "reconciliations", "readiness", "totals", "months"),
    *("unissued-readings", "if-021", "343mm", "wide"),
)
"""The exports that hold only what runs publish for each date."""


class Reading(Base):
    def export(
        self,
        what: str,
        out: PathLike | None = None,
        *,
        first: Date = None,
        last: Date = None,
        meter: str | None = None,
        at_run: int | None = None,
        since_run: int | None = None,
        by: Sequence[str] | str = (),
        billing_day: int = 1,
        format: str = "parquet",
        at_cutoff: str | None = None,
        run_type: str | None = None,
    ) -> DataFrame:
        """A table of the store, or a market's messages.

        Args:
            what: One of the exports in docs/commands.md.
            out: One file, or a folder, to write as well. A market's messages need it.
            first: The first date wanted.
            last: The last date wanted.
            meter: For this one alone.
            at_run: As it stood after this run.
            since_run: Only what changed after this run.
            by: For `totals`, the columns to group by.
            billing_day: For `months`, the day of the month on which one starts.
            format: Of a folder's files: "parquet" or "csv".
            at_cutoff: Each date as the last run before this cut-off left it, such as "SF".
            run_type: For `readiness`, the run to count the days to; by default "RF".

        Returns:
            The table; or for messages, the channel-days that had to be left out.
        """
        what = what.lower()
        _check_export(what, out, format)
        at_cutoff = at_cutoff and to_run_type(at_cutoff, "--at-cutoff")
        run_type = run_type and to_run_type(run_type, "--run-type")
        _check_timetable_options(what, at_cutoff, run_type)
        selection = selecting(first, last, meter, since_run)
        view = self._view(at_run, refusing_damage=what in MESSAGES)  # money moves on messages
        if not view.store.ledger.runs:
            log.warning(
                "Nothing has been settled in this store yet, so it has only its inputs to show."
            )
        if since_run:
            view.store.ledger.at_run(since_run)  # which refuses a run that there has not been
        if run_type:
            view.required_cutoffs(run_type)
        if at_cutoff:
            view = view.at_cutoff(at_cutoff)
        if what in MESSAGES:
            left_out = markets.write(view, what, selection, os.fspath(out or ""))
            return self.spark.createDataFrame(left_out)
        if what == "outbox":
            rows = outbox_table(view.store, selection)
        else:
            groups = comma_separated(by)
            rows = catalogue.table(
                view, what, selection, groups, billing_day, run_type or FINAL_RUN
            )
        if out is not None:
            files.write_table(rows, os.fspath(out), format)
        return rows

    def verify(self, head: str | None = None) -> DataFrame:
        """Check the seals and recompute every day. Give what is wrong, so no row if all is well.

        Args:
            head: A hash that the ledger's head once had, to show that it has only grown since.
        """
        found = self.verification(head)
        log_warnings(found.warnings)
        if due := found.due.count():
            log.warning("%s channel-days are due to be settled again by corrected rules.", due)
        return found.problems

    def verification(self, head: str | None = None) -> Verification:
        """As `verify`, but with the ledger's head, and with each kind of problem apart."""
        given_head = to_hash(head)
        tables = self._tables()
        found = verify(tables, given_head, self._udf)
        if found.head is None:
            return found
        unit = StoreView(Store(tables)).rulebook.unit
        return replace(
            found,
            differences=catalogue.at_resolution(found.differences, unit),
            due=catalogue.at_resolution(found.due, unit),
        )

    def views(self, prefix: str = "") -> list[str]:
        """Create the SQL views, and give their names. Outside a catalog they are temporary."""
        return create_views(self._settled_view().store.tables, prefix)

    def udfs(self) -> GroupedUdfs:
        """The rules as a grouped pandas UDF and its Arrow twin, with the inputs for them."""
        return grouped_udfs(self._settled_view())


def _check_export(what: str, out: PathLike | None, folder_format: str) -> None:
    """Refuse a wrong call before Spark is started for it."""
    known = (*TABLES, *MESSAGES)
    if what not in known:
        raise UsageError(
            f"There is no export {what!r}{nearest(what, known)}: give one of {', '.join(known)}."
        )
    if folder_format not in ("csv", "parquet"):
        raise UsageError(f"--format is {folder_format!r}, but must be csv or parquet.")
    if what in MESSAGES and out is None:
        raise UsageError(f"{what} is a file format, so it needs --out.")
    if what in TABLES and out is not None:
        files.one_file(os.fspath(out), ".csv", ".parquet")  # which refuses any other kind of file


def _check_timetable_options(what: str, at_cutoff: str | None, run_type: str | None) -> None:
    if at_cutoff and what not in _AT_CUTOFFS:
        raise UsageError(
            f"--at-cutoff is for {', '.join(_AT_CUTOFFS)}. For {what}, give --at-run instead."
        )
    if run_type and what != "readiness":
        raise UsageError(
            "--run-type is for readiness. To see dates as they stood for a run, give --at-cutoff."
        )
