"""The things that go to the market, and each time that one went.

An *item* is a channel-day, or all the deemed readings of one channel and date. The market holds
what the last *send* of an item gave it. An adoption is a send too, by another system (C13).
"""

import numpy as np

from vee_spark.model.columns import among
from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.records import Records, records, repeated
from vee_spark.model.results import ADOPTED_KINDS, SENT_KINDS, ReadingState, ResultKind
from vee_spark.model.spans import Spans, keyed
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.issued import IssuedFacts


def item_numbers(channel: Ints, date: Ints, is_readings: Mask | bool) -> Ints:
    """A number for each item, which sorts by channel and date."""
    return keyed(channel, date) * 2 + is_readings


@records
class OfItem(Records):
    channel: Ints
    date: Ints
    is_readings: Mask

    @property
    def item(self) -> Ints:
        return item_numbers(self.channel, self.date, self.is_readings)


@records
class Items(OfItem):
    """Each in its last version."""

    version: Ints
    digest: Ints
    milliwh: Energy  # a day's total
    unfilled: Ints
    is_withdrawn: Mask
    row: Ints  # a day's position among the gathered results


@records
class Sends(OfItem):
    key: Ints  # a later send has a higher one
    version: Ints
    digest: Ints
    milliwh: Energy
    is_adoption: Mask


def items_of(batch: Batch) -> Items:
    """All that was ever published, in order of `item`."""
    days = batch.issued.last_versions(ResultKind.DAY)
    of_days = Items(
        channel=days.channel,
        date=days.date,
        is_readings=np.zeros(len(days), bool),
        version=days.version,
        digest=days.digest,
        milliwh=days.milliwh,
        unfilled=days.unfilled,
        is_withdrawn=days.withdrawn,
        row=days.row,
    )
    items = Items.joined([of_days, _items_of_readings(batch)])
    return items.sorted_by(items.item)


def deemed_readings(batch: Batch) -> IssuedFacts:
    """The last version of each that a run ever deemed (M18), by channel and time."""
    versions = batch.issued.every_version(ResultKind.READING)
    last = batch.issued.last_versions(ResultKind.READING)
    deemed = last[np.isin(last.identity, versions.identity[versions.state == ReadingState.DEEMED])]
    return deemed.sorted_by(deemed.channel, deemed.date, deemed.starts)


def sends_of(batch: Batch) -> Sends:
    """In order of `item`, and then the earliest first.

    An adoption comes before any send of ours, whenever it was recorded, as the other system's
    message was the earlier one.
    """
    rows = IssuedFacts.joined(
        [batch.issued.current(kind) for kind in (*SENT_KINDS, *ADOPTED_KINDS)]
    )
    is_adoption = among(rows.kind, ADOPTED_KINDS)
    sends = Sends(
        channel=rows.channel,
        date=rows.date,
        is_readings=among(rows.kind, (ResultKind.SENT_READINGS, ResultKind.ADOPTED_READINGS)),
        key=rows.key,
        version=rows.version,
        digest=rows.digest,
        milliwh=np.where(is_adoption, 0, rows.milliwh),
        is_adoption=is_adoption,
    )
    return sends.sorted_by(sends.item, ~sends.is_adoption, sends.key)


def _items_of_readings(batch: Batch) -> Items:
    """A reading's key is a hash of all that it says, so their sum serves as a digest."""
    deemed = deemed_readings(batch)
    dates = Spans.of_groups(deemed.channel, deemed.date)
    nothing = repeated(0, len(dates))
    return Items(
        channel=deemed.channel[dates.start],
        date=deemed.date[dates.start],
        is_readings=np.ones(len(dates), bool),
        version=dates.sum(deemed.version),
        digest=dates.sum(np.where(deemed.withdrawn, 0, deemed.key)),
        milliwh=nothing,
        unfilled=nothing,
        is_withdrawn=dates.all(deemed.withdrawn),
        row=nothing,
    )
