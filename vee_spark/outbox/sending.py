"""The outbox's work on Spark, each step within an attempt that its caller commits.

A send takes two. The first records a batch, and the second writes its files and says so. No file
exists before the first is committed, and the files follow from that record alone. So a sender that
dies leaves nothing, or else a batch that the next one writes again, message for message.
"""

import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.exports.columns import CHANNEL_DAY
from vee_spark.exports.senders import first_open_date
from vee_spark.model.errors import UsageError, VeeError
from vee_spark.model.inputs import InputKind
from vee_spark.model.results import RESULT, ResultKind
from vee_spark.model.tally import Count
from vee_spark.outbox import files
from vee_spark.outbox.chosen_days import ChosenDays, days_in
from vee_spark.outbox.due_days import due_days, findings_not_due
from vee_spark.outbox.gathering import days_of_batch, over_buckets
from vee_spark.outbox.listing import LISTING, failed_meter, listing
from vee_spark.outbox.messages import Format, format_of
from vee_spark.outbox.review import (
    TALLY_VERSION,
    Again,
    Reviewer,
    all_as_sent,
    failure_rows,
    to_batch,
    to_review,
)
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.rulebook.loading import from_source
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store.attempt import Attempt
from vee_spark.store.conditions import of_kinds
from vee_spark.store.ledger import Ledger
from vee_spark.store.outbox_records import OutboxBatch, Written
from vee_spark.store.store import Store


def record_batch(attempt: Attempt, again: Again | None) -> None:
    """Put all that is owed and can be written in a new batch, and give findings for the rest."""
    view = _view(attempt.store)
    first_open = _first_open(view)
    reviewer = Reviewer(format_of(view.rulebook, 0, first_open), attempt.id, again)
    due = due_days(view, first_open, sending=True, all_troubled=again is not None)
    counts = _review(attempt, view, reviewer, due)
    attempt.entry.review = to_review(counts, took_all=True)
    attempt.entry.review.batch = to_batch(
        counts, attempt.before.ledger, attempt.id, int(time.time())
    )


def record_as_sent(attempt: Attempt, run: int) -> None:
    """Put all that stood after a run in a batch with no files, as it went by other means."""
    ledger = attempt.before.ledger
    view = _view(attempt.before.at_run(run))
    key = view.store.ledger.last_attempt
    if any(batch.key == key for batch in ledger.batches):
        raise UsageError(f"The store has been told already that it was sent up to run {run}.")
    mark = partial(all_as_sent, _format_if_any(view.rulebook, first_open=0), key)
    counts = _add_rows(attempt, view, mark, view.channel_days(Selection()), None)
    batch = to_batch(counts, ledger, key, int(time.time()))
    if batch:
        batch.sent_to_run = run
    attempt.entry.review = ledger.last_review.model_copy(
        update={"took_all": False, "batch": batch, "only_marks": True}
    )


def review_if_due(attempt: Attempt) -> None:
    """After a run or an ingest, bring the outbox's findings up to date, if any could change."""
    if not _is_review_due(attempt.store.ledger):
        return
    view = _view(attempt.store)
    first_open = _first_open(view)
    reviewer = Reviewer(_format_if_any(view.rulebook, first_open))
    due = due_days(view, first_open, sending=False, all_troubled=False)
    counts = _review(attempt, view, reviewer, due)
    attempt.entry.review = to_review(counts, took_all=False)


def write_batch(attempt: Attempt, sent: OutboxBatch, folder: Path) -> None:
    """Write a batch's files, from the store and the rulebook as they stood when it was recorded."""
    view = _view(Store(attempt.tables, attempt.before.ledger.up_to(sent.key)))
    write = partial(files.write_files, folder, format_of(view.rulebook, sent.sent_at), sent)
    days = days_of_batch(view.store, sent)
    item_count = sent.days + sent.readings
    with files.receiving(folder, sent):
        written = over_buckets(view, write, files.WRITTEN, item_count, days=days)
        file_count, written_items = written.agg(F.sum("files"), F.sum("items")).collect()[0]
    if written_items != item_count:
        raise VeeError(
            f"Batch {sent.id} was not all written, since an executor does not see the driver's "
            f"{folder}. Give a folder that they share, and the next `vee send` writes it again."
        )
    attempt.entry.written.append(Written(batch=sent.id, folder=str(folder), files=file_count))


def outbox_table(store: Store, selection: Selection) -> DataFrame:
    """The rows of `export outbox`, in order. A date's readings come before its day."""
    view = _view(store)
    ledger = store.ledger
    batch_ids = {batch.key: batch.id for batch in ledger.batches}
    unwritten = {batch.key for batch in ledger.unwritten_batches}
    list_bucket = partial(
        listing, _format_if_any(view.rulebook, _first_open(view)), batch_ids, unwritten
    )
    days = None
    if selection.since_run:
        days = ChosenDays.of(days_in(store.results().where(F.col("run") > selection.since_run)))
    size = view.channel_days(selection)
    rows = over_buckets(
        view, list_bucket, LISTING, size, selection=selection, days=days, on_failure=failed_meter
    )
    return rows.orderBy(*CHANNEL_DAY, F.desc("item"))


def _view(store: Store) -> StoreView:
    """The outbox goes by the latest rulebook, so that a sender's ids can be set with no run."""
    return StoreView(store, from_source(store.ledger.entries[-1].rulebook))


def _first_open(view: StoreView) -> int:
    return first_open_date(view.reader, view.rulebook)


def _format_if_any(rulebook: Rulebook, first_open: int) -> Format | None:
    """Only `vee send` is stopped by a rulebook with which nothing can be sent."""
    try:
        return format_of(rulebook, 0, first_open)
    except UsageError:
        return None


def _review(attempt: Attempt, view: StoreView, reviewer: Reviewer, due: DataFrame) -> Counter[str]:
    """Review the days that are due, and give the counts of the whole store."""
    days = ChosenDays.of(due)
    not_due = findings_not_due(view.store, due)
    return not_due + _add_rows(attempt, view, reviewer, days.count, days)


def _add_rows(
    attempt: Attempt,
    view: StoreView,
    function: Callable[[Batch], pa.Table],
    channel_days: int,
    days: ChosenDays | None,
) -> Counter[str]:
    """Add a function's rows to the attempt's results, and give the sums of its tally."""
    rows = over_buckets(view, function, RESULT, channel_days, days=days, on_failure=failure_rows)
    attempt.add_results(rows, attempt.store.ledger.runs[-1].id)
    is_count = of_kinds(ResultKind.TALLY) & (F.col("version") == TALLY_VERSION)
    sums = attempt.own("results").where(is_count).groupBy("name").agg(F.sum("milliwh"))
    return Counter({row[0]: row[1] for row in sums.collect()})


def _is_review_due(ledger: Ledger) -> bool:
    entry = ledger.entries[-1]
    if not ledger.runs:
        return False
    has_new_responses = any(
        InputKind.RESPONSE in delivery.rows for delivery in ledger.counting(ledger.last_reviewed)
    )
    if has_new_responses or entry.run is None:
        return has_new_responses
    has_findings = bool(ledger.last_review.findings or ledger.last_review.accepted_findings)
    has_withdrawn_days = Count.WITHDRAWN_DAYS in entry.run.tally
    return has_findings or (has_withdrawn_days and bool(ledger.batches))
