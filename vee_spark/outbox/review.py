"""The rows that the outbox adds to `results` for one bucket of whole meters. It needs no Spark."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vee_spark.model.codes import BLOCKED, OUTBOX_CHECKS
from vee_spark.model.columns import to_table
from vee_spark.model.energy import Mask
from vee_spark.model.ranges import Dates, in_ranges
from vee_spark.model.results import RESULT, ResultKind
from vee_spark.model.spans import keyed
from vee_spark.model.tally import Tally
from vee_spark.outbox.findings import findings_of
from vee_spark.outbox.messages import Format
from vee_spark.outbox.sends import Items
from vee_spark.outbox.states import Outbox
from vee_spark.pipeline.settle.publish import finding_rows
from vee_spark.pipeline.settle.versions import Versions
from vee_spark.rules.inputs.batch import Batch
from vee_spark.store.ledger import Ledger
from vee_spark.store.outbox_records import OutboxBatch, Review

TALLY_VERSION = 0
"""That of the outbox's rows of kind `tally`. A run's passes number theirs from 1."""
DAYS = "days"
READINGS = "readings"
ACCEPTED = "accepted"
FAILED_METERS = "failed meters"
"""What those rows count, beside the open findings of each check."""


class Again(NamedTuple):
    """The rejected days that an operator asks to be sent again."""

    dates: Dates
    meter: str | None


@dataclass(frozen=True)
class Reviewer:
    """Brings the outbox's findings up to date, and may put all that is owed in a new batch.

    Attributes:
        form: The market's format, or None if the rulebook allows none.
        key: That of the new batch, if one is to be made.
        again: The rejected days that it takes too, if any.
    """

    form: Format | None
    key: int | None = None
    again: Again | None = None

    def __call__(self, batch: Batch) -> pa.Table:
        """The rows to add to `results`."""
        outbox = Outbox(batch, self.form)
        is_owed = outbox.is_unsent | self._is_asked_for(outbox)
        if self.key is None:  # only a send finds what is newly blocked
            is_owed &= _was_blocked(outbox)
        obstacles = outbox.obstacles(is_owed)
        goes_now = is_owed & (obstacles == "") & (self.key is not None)
        findings = findings_of(outbox, obstacles, goes_now)

        every_date = np.zeros(len(batch.meters), np.int64)
        counts = Counter(findings.check[~findings.is_accepted].tolist())
        counts[ACCEPTED] = int(findings.is_accepted.sum())
        return pa.concat_tables(
            [
                *finding_rows(findings, Versions(batch, every_date), Tally()),
                _tally_rows(counts),
                sent_rows(batch, outbox.items[goes_now], self.key or 0),
            ]
        )

    def _is_asked_for(self, outbox: Outbox) -> Mask:
        items = outbox.items
        if self.again is None:
            return np.zeros(len(items), bool)
        is_asked_for = outbox.is_rejected & in_ranges([self.again.dates], items.date)
        if self.again.meter is None:
            return is_asked_for
        meters = np.array(outbox.batch.names, object)[outbox.batch.meter[items.channel]]
        return is_asked_for & (meters == self.again.meter)


def _was_blocked(outbox: Outbox) -> Mask:
    findings = outbox.batch.issued.current(ResultKind.FINDING)
    blocked = findings[findings.name == BLOCKED]
    items = outbox.items
    return np.isin(keyed(items.channel, items.date), keyed(blocked.channel, blocked.date))


def all_as_sent(form: Format | None, key: int, batch: Batch) -> pa.Table:
    """The rows that put all that stands in a batch, but for what no export could have carried."""
    outbox = Outbox(batch, form)
    stands = ~outbox.items.is_withdrawn
    return sent_rows(batch, outbox.items[stands & (outbox.obstacles(stands) == "")], key)


def sent_rows(batch: Batch, items: Items, key: int) -> pa.Table:
    """The rows that put some items in a batch, and those that count them."""
    rows = to_table(
        RESULT,
        len(items),
        kind=np.where(items.is_readings, ResultKind.SENT_READINGS, ResultKind.SENT).astype(object),
        **batch.key_columns(items.channel),
        date=items.date,
        key=key,
        version=items.version.astype(np.int32),
        withdrawn=False,
        digest=items.digest,
        milliwh=items.milliwh,
    )
    readings = int(items.is_readings.sum())
    return pa.concat_tables([rows, _tally_rows({DAYS: len(items) - readings, READINGS: readings})])


def failure_rows(meter: str) -> pa.Table:
    """A meter on which the outbox raises is only counted. Every later send tries it again."""
    return _tally_rows({FAILED_METERS: 1})


def _tally_rows(counts: dict[str, int]) -> pa.Table:
    return to_table(
        RESULT,
        len(counts),
        kind=ResultKind.TALLY,
        version=TALLY_VERSION,
        name=list(counts),
        milliwh=list(counts.values()),
    )


def to_review(counts: Mapping[str, int], *, took_all: bool) -> Review:
    """The ledger's record of a review, from the sums of its rows of kind `tally`."""
    return Review(
        findings={check: counts[check] for check in OUTBOX_CHECKS if counts.get(check)},
        accepted_findings=counts.get(ACCEPTED, 0),
        failed_meters=counts.get(FAILED_METERS, 0),
        took_all=took_all and FAILED_METERS not in counts,
    )


def to_batch(counts: Mapping[str, int], before: Ledger, key: int, now: int) -> OutboxBatch | None:
    """The record of its batch, or None if that would be empty.

    The market orders a sender's messages by their times, so no two batches share one.
    """
    if not counts.get(DAYS) and not counts.get(READINGS):
        return None
    return OutboxBatch(
        id=len(before.batches) + 1,
        key=key,
        sent_at=max([now, *(earlier.sent_at + 1 for earlier in before.batches)]),
        days=counts.get(DAYS, 0),
        readings=counts.get(READINGS, 0),
    )
