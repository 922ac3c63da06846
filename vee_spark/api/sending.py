"""The verb that sends what is owed."""

import os
from pathlib import Path

from vee_spark.api.arguments import Date, PathLike, selecting
from vee_spark.api.outbox_summary import add_outbox, count_files
from vee_spark.api.summary import Summary
from vee_spark.api.writing import Writing
from vee_spark.model.errors import UsageError, VeeError
from vee_spark.outbox import sending
from vee_spark.outbox.review import Again
from vee_spark.store.ledger import Ledger
from vee_spark.store.outbox_records import OutboxBatch
from vee_spark.store.tables import local_path


class Sending(Writing):
    def send(
        self,
        out: PathLike | None = None,
        *,
        again: int | None = None,
        rejected: bool = False,
        meter: str | None = None,
        first: Date = None,
        last: Date = None,
        sent_to_run: int | None = None,
        dry_run: bool = False,
    ) -> Summary:
        """Write every channel-day and deemed reading that is not sent yet, and record the batch.

        If it dies, call it again: nothing is lost, and what is repeated is the same message.

        Args:
            out: The folder for the files. On a cluster, the driver and the executors must share it.
            again: Write the batch of this number once more, and nothing else.
            rejected: Send the days that the market rejected as well, in new messages.
            meter: With `rejected`, only this one's.
            first: With `rejected`, none of an earlier date.
            last: With `rejected`, none of a later date.
            sent_to_run: Write nothing, but record that all that stood after this run has been sent.
            dry_run: Keep and write nothing, and show what would go.
        """
        selection = selecting(first, last, meter)
        _check_options(out, again, rejected, sent_to_run, any([meter, first, last]))
        if sent_to_run is not None:
            return self._record_as_sent(sent_to_run, dry_run)
        assert out is not None
        folder = _folder(out)
        if again is not None:
            return self._write_again(again, folder, dry_run)
        asked_for = Again(selection.dates, meter) if rejected else None
        summary = self._record_batch(asked_for, folder, dry_run)
        return self._write_unwritten(summary, folder)

    def _record_batch(self, again: Again | None, folder: Path, dry_run: bool) -> Summary:
        with self._attempt("send", dry_run) as (attempt, _):
            _check_is_settled(attempt.before.ledger)
            sending.record_batch(attempt, again)
            if not dry_run:
                _make(folder)
            summary = self._summary(attempt, dry_run)
            summary.warnings += attempt.warnings
            ledger = attempt.store.ledger
            add_outbox(summary, ledger, ledger.unwritten_batches, folder)
            return self._commit(attempt, summary)

    def _write_unwritten(self, summary: Summary, folder: Path) -> Summary:
        """The new batch, and any whose sender died."""
        if summary.dry_run or not summary.batches:
            return summary
        with self._attempt("send", dry_run=False) as (attempt, _):
            for batch in attempt.before.ledger.unwritten_batches:
                sending.write_batch(attempt, batch, folder)
            count_files(summary, attempt.store.ledger)
            return self._commit(attempt, summary)

    def _write_again(self, number: int, folder: Path, dry_run: bool) -> Summary:
        with self._attempt("send", dry_run) as (attempt, _):
            batch = _batch_numbered(attempt.before.ledger, number)
            if not dry_run:
                _make(folder)
                sending.write_batch(attempt, batch, folder)
            summary = self._summary(attempt, dry_run)
            summary.warnings += attempt.warnings
            add_outbox(summary, attempt.store.ledger, [batch], folder)
            if not dry_run:
                count_files(summary, attempt.store.ledger)
            return self._commit(attempt, summary)

    def _record_as_sent(self, run: int, dry_run: bool) -> Summary:
        with self._attempt("send", dry_run) as (attempt, _):
            sending.record_as_sent(attempt, run)
            summary = self._summary(attempt, dry_run)
            summary.warnings += attempt.warnings
            batch = attempt.store.ledger.last_review.batch
            add_outbox(summary, attempt.store.ledger, [batch] if batch else [], None)
            return self._commit(attempt, summary)


def _check_options(
    out: PathLike | None, again: int | None, rejected: bool, sent_to_run: int | None, selects: bool
) -> None:
    if [again is not None, rejected, sent_to_run is not None].count(True) > 1:
        raise UsageError("Give only one of --again, --rejected and --sent-to-run.")
    if selects and not rejected:
        raise UsageError(
            "--meter, --from and --to choose among rejected days, so they need --rejected. "
            "All else that is owed is always sent."
        )
    if sent_to_run is not None and out is not None:
        raise UsageError("--sent-to-run writes no files, so it takes no --out.")
    if sent_to_run is None and out is None:
        raise UsageError("Give --out, the folder for the files.")


def _folder(out: PathLike) -> Path:
    folder = local_path(os.fspath(out))
    if folder is None:
        raise UsageError(
            f"--out is {out}, but must be a folder on a mounted disk, where a file can appear "
            "whole and under its own name. Mount the bucket, or copy the files there afterwards."
        )
    if folder.is_file():
        raise UsageError(f"--out is {out}, which is a file. Give a folder.")
    return folder


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise VeeError(f"The folder {folder} cannot be made: {error.strerror}.") from None


def _check_is_settled(ledger: Ledger) -> None:
    """Our own days could go in place of adopted ones that no run has published yet."""
    if not ledger.runs:
        raise VeeError("Nothing has been settled in this store yet. Run `vee settle` first.")
    if not ledger.adopted_span(after=ledger.runs[-1].consumed).is_empty:
        raise VeeError(
            "An adoption is not all published yet, so nothing was sent. Run `vee settle` first, "
            "with no --from or --to."
        )


def _batch_numbered(ledger: Ledger, number: int) -> OutboxBatch:
    batches = ledger.batches
    if not 1 <= number <= len(batches):
        known = f"the store's batches are 1 to {len(batches)}" if batches else "none has been sent"
        raise UsageError(f"There is no batch {number}: {known}.")
    batch = batches[number - 1]
    if batch.sent_to_run is not None:
        raise UsageError(
            f"Batch {number} was sent by other means, so it has no files. Export the messages "
            f"with --at-run {batch.sent_to_run}."
        )
    return batch
