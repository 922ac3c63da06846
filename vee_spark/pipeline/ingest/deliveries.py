"""What the ledger records of each input: what it held, and whether it is new."""

import json
from collections import Counter
from hashlib import sha256

import numpy as np
from pydantic import BaseModel

from vee_spark.formats.context import ReadContext, ReadOptions
from vee_spark.model.calendar import LAST_DATE
from vee_spark.model.energy import Ints
from vee_spark.model.ranges import Ranges, to_dates, to_ranges
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store.ledger import Delivery, DeliveryState, Ledger
from vee_spark.store.repeats import same_as

_DIGEST_CHARACTERS = 32
_ID_CHARACTERS = 12  # of the digest, in a delivery's id
_OPTIONS_IN_EVERY_DIGEST = ("columns", "meter", "timezone", "date_order")
"""Any other counts only when it is given, so that a new option changes no stored digest."""


class Receipt(BaseModel):
    """What one block of an input held. `receipts.Block` writes it, and says what the fields are."""

    format: str
    unit: str
    stamps: str
    zone: str
    lines: int
    spare_columns: dict[str, bool]
    ignored_sheets: list[str]
    passed_over: dict[str, int]
    hash: int
    hash_bits: int
    counts: dict[str, int]
    dates: Ranges
    reading_times: list[int]
    has_check_meters: bool
    cause: str


def describe(
    file: int, name: str, receipts: dict[int, Receipt], rulebook: Rulebook, context: ReadContext
) -> Delivery:
    """An input as a delivery, stored or refused. `sort_out` then finds whether it is a repeat.

    Args:
        file: The input's number within the attempt.
        name: What the caller called it.
        receipts: Those of its blocks, by their numbers.
        rulebook: The store's.
        context: What it was read with.
    """
    receipts = dict(sorted(receipts.items()))
    blocks = list(receipts.values())
    content_hash = _content_hash(blocks)
    digest = delivery_digest(content_hash, context.options)
    cause = _first_given([block.cause for block in blocks]) if blocks else "It has no rows."
    rows: Counter[str] = Counter()
    passed_over: Counter[str] = Counter()
    for block in blocks:
        rows += Counter(block.counts)
        passed_over += Counter(block.passed_over)
    opened, closed = _dates_opened_and_closed(blocks, rulebook)
    return Delivery(
        id=f"D{digest[:_ID_CHARACTERS].upper()}",
        file=file,
        name=name,
        state=DeliveryState.REFUSED if cause else DeliveryState.STORED,
        cause=cause,
        digest=digest,
        content=f"{content_hash:x}",
        received_at=context.received_at,
        format=_first_given([block.format for block in blocks]),
        unit=_first_given([block.unit for block in blocks]),
        stamps=_first_given([block.stamps for block in blocks]),
        zone=_first_given([block.zone for block in blocks]),
        ignored_columns=_ignored_columns(blocks),
        ignored_sheets=[sheet for block in blocks for sheet in block.ignored_sheets],
        passed_over=dict(passed_over),
        rows=dict(rows),
        dates=to_ranges(closed),
        first=int(opened.min(initial=LAST_DATE)),
        last=int(closed.max(initial=0)),
        lines_before=_lines_before(receipts),
        has_check_meters=any(block.has_check_meters for block in blocks),
    )


def delivery_digest(content_hash: int, options: ReadOptions) -> str:
    """What tells one delivery from another. Other options may read the same file in another way."""
    given = {
        name: value
        for name, value in vars(options).items()
        if value or name in _OPTIONS_IN_EVERY_DIGEST
    }
    text = json.dumps([content_hash, given], sort_keys=True)
    return sha256(text.encode()).hexdigest()[:_DIGEST_CHARACTERS]


def _content_hash(blocks: list[Receipt]) -> int:
    """The blocks' hashes add up to the input's, however it was cut."""
    bits = min((block.hash_bits for block in blocks), default=0)
    return sum(block.hash for block in blocks) % 2**bits


def _ignored_columns(blocks: list[Receipt]) -> list[str]:
    """The spare columns of which no block heeded a cell."""
    spare = [column for block in blocks for column in block.spare_columns.items()]
    heeded = {name for name, is_heeded in spare if is_heeded}
    return list(dict.fromkeys(name for name, _ in spare if name not in heeded))


def _first_given(texts: list[str]) -> str:
    return next((text for text in texts if text), "")


def _dates_opened_and_closed(blocks: list[Receipt], rulebook: Rulebook) -> tuple[Ints, Ints]:
    """The dates with meter data. A reading near midnight opens one and closes the one before."""
    dates = to_dates([dates for block in blocks for dates in block.dates])
    read_at = np.array([time for block in blocks for time in block.reading_times], np.int64)
    if not len(read_at):
        return dates, dates
    opened_by_readings = rulebook.calendar.date_of(read_at + rulebook.midnight_seconds)
    closed_by_readings = rulebook.calendar.date_of(read_at - rulebook.midnight_seconds - 1)
    return np.union1d(dates, opened_by_readings), np.union1d(dates, closed_by_readings)


def _lines_before(receipts: dict[int, Receipt]) -> dict[int, int]:
    """A block numbers its own lines. These place them in the file."""
    lines_before = {}
    lines = 0
    for number, receipt in receipts.items():
        if lines:
            lines_before[number] = lines
        lines += receipt.lines
    return lines_before


def sort_out(deliveries: list[Delivery], ledger: Ledger, delivery_id: str | None) -> None:
    """Mark the repeats among an attempt's deliveries, as the same content is one delivery.

    Args:
        deliveries: In the order in which they were given. They are changed in place.
        ledger: As it stood before the attempt.
        delivery_id: The caller's own id for all that are new. It may be used only once.
    """
    known = known_deliveries(ledger, delivery_id)
    counting = {delivery.digest for delivery in ledger.counting()}
    id_is_taken = any(delivery.id == delivery_id for delivery in _ever_stored(ledger))
    for delivery in deliveries:
        if not delivery.is_stored:
            continue
        original = known.get(delivery.digest)
        if original and not _was_cut_short(original, delivery):
            mark_repeat(delivery, original, was_withdrawn=original.digest not in counting)
        elif id_is_taken:
            delivery.state = DeliveryState.REFUSED
            delivery.cause = f"The id {delivery_id} names another delivery. Give a new one."
        else:
            delivery.id = delivery_id or delivery.id
            known[delivery.digest] = delivery
            counting.add(delivery.digest)


def _was_cut_short(original: Delivery, delivery: Delivery) -> bool:
    """Before format 3, a file that grew could be hashed whole but read only to its former size."""
    return not original.content and 0 < original.size < delivery.size


def mark_repeat(delivery: Delivery, original: Delivery, *, was_withdrawn: bool) -> None:
    """Record a delivery as one that the store has had before, so that it does not count."""
    delivery.id = original.id
    delivery.state = DeliveryState.REPEAT
    delivery.cause = same_as(original)
    if was_withdrawn:
        delivery.cause += " That was withdrawn: give a new --delivery-id to take it again."


def known_deliveries(ledger: Ledger, delivery_id: str | None) -> dict[str, Delivery]:
    """By digest, the deliveries that an input could repeat.

    One that was withdrawn stays so, unless it comes again under a new id. One that has come again
    under options that it did not need is known by that digest too.
    """
    known = _ever_stored(ledger)
    if delivery_id:
        under_this_id = [delivery for delivery in known if delivery.id == delivery_id]
        known = ledger.counting() + under_this_id
    by_digest = {delivery.digest: delivery for delivery in known}
    for _, repeat in ledger.deliveries():
        if repeat.same_rows_as in by_digest:
            by_digest.setdefault(repeat.digest, by_digest[repeat.same_rows_as])
    return by_digest


def _ever_stored(ledger: Ledger) -> list[Delivery]:
    """Withdrawn ones too."""
    return [delivery for _, delivery in ledger.deliveries() if delivery.is_stored]
