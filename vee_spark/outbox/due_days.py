"""Which channel-days a send or a review must look at, however old the store.

The last send left every day sent, or with a finding that says why not. What the outbox makes of a
day follows from its own rows, the market's answers to it, its meter's registrations and decisions,
the rulebook and the first open date. So a day is due only if one of those has changed since.
"""

from collections import Counter

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.exports.columns import CHANNEL_DAY
from vee_spark.exports.senders import first_open_date
from vee_spark.model.codes import OUTBOX_CHECKS
from vee_spark.model.inputs import InputKind
from vee_spark.model.ranges import Dates
from vee_spark.model.results import ADOPTED_KINDS, SENT_KINDS, FindingState, ResultKind
from vee_spark.outbox.chosen_days import days_in
from vee_spark.outbox.review import ACCEPTED
from vee_spark.pipeline.read.spark_reader import SparkReader
from vee_spark.pipeline.read.store_view import StoreView
from vee_spark.store import views
from vee_spark.store.conditions import of_kinds, on_dates
from vee_spark.store.ledger import Ledger
from vee_spark.store.store import Store

_ITEM_KINDS = (ResultKind.DAY, ResultKind.READING, *ADOPTED_KINDS)


def due_days(view: StoreView, first_open: int, *, sending: bool, all_troubled: bool) -> DataFrame:
    """The channel-days whose findings may have changed, and for a send all that may be unsent.

    Args:
        view: The store, with the rulebook to go by.
        first_open: The first date not past Final Reconciliation.
        sending: Whether a batch is to be made.
        all_troubled: Take every day that ever had a finding or an answer, changed or not.
    """
    ledger = view.store.ledger
    results = view.store.results()
    inputs = view.store.inputs()
    is_new = F.col("attempt") > ledger.last_send
    has_changed = F.lit(True) if sending else F.col("withdrawn")
    changed = results.where(of_kinds(*_ITEM_KINDS) & is_new & has_changed)
    if not _has_had_trouble(ledger):
        return days_in(changed)

    findings = _outbox_findings(results)
    answers = inputs.where(of_kinds(InputKind.RESPONSE))
    if all_troubled or _may_all_have_changed(ledger):
        return days_in(changed, findings, answers)

    troubled = days_in(findings, answers)
    new_versions = results.where(of_kinds(*_ITEM_KINDS, *SENT_KINDS) & is_new)
    new_standing = inputs.where(of_kinds(InputKind.REGISTRATION, InputKind.DECISION) & is_new)
    return days_in(
        changed,
        findings.where(is_new),
        answers.where(is_new),
        troubled.join(new_versions, list(CHANNEL_DAY), "left_semi"),
        troubled.join(new_standing, "meter", "left_semi"),
        troubled.where(on_dates(_closed_or_reopened(view, first_open))),
    )


def findings_not_due(store: Store, due: DataFrame) -> Counter[str]:
    """The findings that stand on all the other days, counted as a review counts its own."""
    review = store.ledger.last_review
    if not (review.findings or review.accepted_findings or review.failed_meters):
        return Counter()
    findings = _outbox_findings(store.results())
    last_versions = views.query(views.current(ResultKind.FINDING), results=findings)
    standing = last_versions.where(~F.col("withdrawn")).join(due, list(CHANNEL_DAY), "left_anti")
    is_accepted = F.col("state") == FindingState.ACCEPTED
    counted_as = F.when(is_accepted, ACCEPTED).otherwise(F.col("name"))
    return Counter({row[0]: row[1] for row in standing.groupBy(counted_as).count().collect()})


def _outbox_findings(results: DataFrame) -> DataFrame:
    return results.where(of_kinds(ResultKind.FINDING) & F.col("name").isin(*OUTBOX_CHECKS))


def _has_had_trouble(ledger: Ledger) -> bool:
    """Whether any day has an answer, or ever had a finding of the outbox."""
    reviews = [entry.review for entry in ledger.entries if entry.review]
    had_findings = any(review.findings or review.accepted_findings for review in reviews)
    return had_findings or ledger.has(InputKind.RESPONSE)


def _may_all_have_changed(ledger: Ledger) -> bool:
    """Whether the release or the rulebook is not the last send's, or an input is withdrawn."""
    if not ledger.last_send or ledger.withdrawals(after=ledger.last_send):
        return True
    then = ledger.up_to(ledger.last_send).entries[-1]
    now = ledger.entries[-1]
    return (then.product, then.rulebook) != (now.product, now.rulebook)


def _closed_or_reopened(view: StoreView, first_open: int) -> Dates:
    """The dates over which the first open one has moved since the last send."""
    ledger = view.store.ledger
    at_last_send = Store(view.store.tables, ledger.up_to(ledger.last_send))
    first_open_then = first_open_date(SparkReader(at_last_send), view.rulebook)
    earlier, later = sorted([first_open_then, first_open])
    return Dates(earlier, later - 1)
