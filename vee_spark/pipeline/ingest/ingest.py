"""Store inputs, and decide which of them are new deliveries."""

import json
import logging
from collections import Counter, defaultdict
from dataclasses import asdict
from hashlib import sha256
from typing import Any

import numpy as np

from vee_spark.formats.context import ReadContext, ReadOptions
from vee_spark.model.calendar import LAST_DATE
from vee_spark.model.energy import from_kwh
from vee_spark.model.ranges import to_dates, to_ranges
from vee_spark.pipeline.ingest import sources
from vee_spark.pipeline.ingest.decisions import refuse_unfit
from vee_spark.pipeline.ingest.listing import Input
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store.ledger import Delivery, Ledger
from vee_spark.store.store import Attempt

log = logging.getLogger("vee_spark")


def read_context(rulebook: Rulebook, received_at: int, options: ReadOptions) -> ReadContext:
    settings = rulebook.settings
    annual = from_kwh(settings.shapes.annual_kwh)
    return ReadContext(
        rulebook.calendar,
        received_at,
        options,
        settings.time_tolerance_seconds,
        annual,
        tuple(settings.reads),
    )


def ingest(
    attempt: Attempt,
    rulebook: Rulebook,
    inputs: list[Input],
    context: ReadContext,
    delivery_id: str | None = None,
) -> None:
    """Write the inputs' rows, and list each input on the attempt's entry as stored, a repeat or refused."""
    log.info("Reading %s", inputs[0].name if len(inputs) == 1 else f"{len(inputs):,} inputs")
    deliveries = _seen_before(attempt, inputs, context, delivery_id)
    if unseen := {file: one for file, one in enumerate(inputs) if file not in deliveries}:
        attempt.add_inputs(sources.read(attempt.spark, unseen, context), context.received_at)
        receipts: dict[int, dict[int, Any]] = defaultdict(dict)
        for row in (
            attempt.own("inputs")
            .where("kind = 'receipt'")
            .select("file", "block", "detail")
            .collect()
        ):
            receipts[row.file][row.block] = json.loads(row.detail)
        deliveries |= {
            file: describe(file, one.name, receipts[file], rulebook, context)
            for file, one in unseen.items()
        }
    for file, one in enumerate(inputs):
        deliveries[file].size = one.size
    attempt.entry.deliveries = sort_out(
        [deliveries[file] for file in sorted(deliveries)], attempt.before.ledger, delivery_id
    )
    if any(
        "decision" in delivery.rows
        for delivery in deliveries.values()
        if delivery.state == "stored"
    ):
        refuse_unfit(attempt, rulebook, context.received_at)


def _seen_before(
    attempt: Attempt, inputs: list[Input], context: ReadContext, delivery_id: str | None
) -> dict[int, Delivery]:
    """Files that are already stored, so that a folder can be given again and again at the cost of hashing it."""
    known = _known(attempt.before.ledger, delivery_id)
    sizes = {delivery.size for delivery in known.values()}
    suspects = {file: one for file, one in enumerate(inputs) if one.path and one.size in sizes}
    digests = {
        file: _digest(content % 2**128, context)
        for file, content in sources.content_hashes(attempt.spark, suspects).items()
    }
    return {
        file: Delivery(
            id="",
            file=file,
            name=inputs[file].name,
            state="stored",
            digest=digest,
            received_at=context.received_at,
        )
        for file, digest in digests.items()
        if digest in known
    }


def _digest(content: int, context: ReadContext) -> str:
    """The same file under other options is another delivery."""
    return sha256(
        json.dumps([content, asdict(context.options)], sort_keys=True).encode()
    ).hexdigest()[:32]


def _known(ledger: Ledger, delivery_id: str | None) -> dict[str, Delivery]:
    """By digest. A delivery that was withdrawn stays so, unless it comes under a new id."""
    stored = [delivery for _, delivery in ledger.deliveries() if delivery.state == "stored"]
    if delivery_id:
        stored = [
            *ledger.counting(),
            *(delivery for delivery in stored if delivery.id == delivery_id),
        ]
    return {delivery.digest: delivery for delivery in stored}


def describe(
    file: int, name: str, receipts: dict[int, Any], rulebook: Rulebook, context: ReadContext
) -> Delivery:
    """A delivery from the receipts of its blocks."""
    blocks = [receipts[number] for number in sorted(receipts)]
    lines_before = np.cumsum([0, *(block["lines"] for block in blocks)]).tolist()
    content = sum(block["hash"] for block in blocks) % 2 ** min(
        (block["hash_bits"] for block in blocks), default=0
    )
    digest = _digest(content, context)
    read_as: dict[str, Any] = {
        key: next((block[key] for block in blocks if block[key]), "")
        for key in ("format", "unit", "stamps", "zone")
    }
    cause = next(
        (block["cause"] for block in blocks if block["cause"]), "" if blocks else "It has no rows."
    )
    date_of, near = rulebook.calendar.date_of, rulebook.midnight_seconds
    dates = np.concatenate([np.arange(0), *(to_dates(block["dates"]) for block in blocks)])
    times = np.array([time for block in blocks for time in block["reading_times"]], np.int64)
    opened, closed = (
        np.concatenate([dates, date_of(times + near)]),
        np.concatenate([dates, date_of(times - near - 1)]),
    )
    return Delivery(
        id=f"D{digest[:12].upper()}",
        file=file,
        name=name,
        state="refused" if cause else "stored",
        cause=cause,
        digest=digest,
        received_at=context.received_at,
        **read_as,
        rows=sum((Counter(block["counts"]) for block in blocks), Counter()),
        dates=to_ranges(closed),
        first=int(opened.min(initial=LAST_DATE)),
        last=int(closed.max(initial=0)),
        lines_before={
            n: lines
            for n, lines in zip(sorted(receipts), lines_before, strict=False)
            if lines and {"reject", "decision"} & receipts[n]["counts"].keys()
        },
        has_check_meters=any(block["has_check_meters"] for block in blocks),
    )


def sort_out(deliveries: list[Delivery], ledger: Ledger, delivery_id: str | None) -> list[Delivery]:
    """The same content is one delivery."""
    known, counting = (
        _known(ledger, delivery_id),
        {delivery.digest for delivery in ledger.counting()},
    )
    id_is_taken = any(d.id == delivery_id and d.state == "stored" for _, d in ledger.deliveries())
    for delivery in (delivery for delivery in deliveries if delivery.state == "stored"):
        if first := known.get(delivery.digest):
            delivery.id, delivery.state, delivery.cause = (
                first.id,
                "repeat",
                f"It is the same as {first.name}.",
            )
            if first.digest not in counting:
                delivery.cause += " That was withdrawn: give a new --delivery-id to take it again."
        elif id_is_taken:
            delivery.state, delivery.cause = (
                "refused",
                f"The id {delivery_id} names another delivery. Give a new one.",
            )
        else:
            delivery.id, known[delivery.digest] = delivery_id or delivery.id, delivery
            counting.add(delivery.digest)
    return deliveries
