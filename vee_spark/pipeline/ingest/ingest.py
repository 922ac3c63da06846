"""Store inputs with Spark, and list them on an attempt's entry."""

import json
import logging
from collections import defaultdict

from vee_spark.formats.context import ReadContext, ReadOptions
from vee_spark.model.energy import from_kwh
from vee_spark.model.inputs import InputKind
from vee_spark.pipeline.ingest import sources
from vee_spark.pipeline.ingest.decisions import refuse_unfit
from vee_spark.pipeline.ingest.deliveries import (
    Receipt,
    delivery_digest,
    describe,
    known_deliveries,
    sort_out,
)
from vee_spark.pipeline.ingest.listing import Input
from vee_spark.pipeline.ingest.receipts import BYTES_HASH_BITS
from vee_spark.pipeline.read.spark_reader import SparkReader
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store.conditions import of_kinds
from vee_spark.store.ledger import Delivery, DeliveryState
from vee_spark.store.store import Attempt

log = logging.getLogger("vee_spark")


def ingest(
    attempt: Attempt,
    rulebook: Rulebook,
    inputs: list[Input],
    context: ReadContext,
    delivery_id: str | None = None,
) -> None:
    """Write the inputs' rows, and list each input as stored, a repeat or refused.

    Args:
        attempt: Takes the rows. The inputs are listed on its entry, numbered in their order.
        rulebook: The store's.
        inputs: The files, tables and DataFrames.
        context: From `read_context`.
        delivery_id: The caller's own id for all of them that are new.
    """
    log.info("Reading %s", inputs[0].name if len(inputs) == 1 else f"{len(inputs):,} inputs")
    numbered = dict(enumerate(inputs))
    seen = _seen_before(attempt, numbered, context, delivery_id)
    unseen = {file: one for file, one in numbered.items() if file not in seen}
    deliveries = seen | _stored(attempt, unseen, rulebook, context)
    for file, one in numbered.items():
        deliveries[file].size = one.size
    attempt.entry.deliveries = [deliveries[file] for file in numbered]
    sort_out(attempt.entry.deliveries, attempt.before.ledger, delivery_id)

    rejects = refuse_unfit(SparkReader(attempt.store), attempt.entry, rulebook)
    if len(rejects):
        attempt.add_inputs(attempt.spark.createDataFrame(rejects), context.received_at)


def read_context(rulebook: Rulebook, received_at: int, options: ReadOptions) -> ReadContext:
    """What the readers need of a rulebook, for inputs that were received at some instant."""
    settings = rulebook.settings
    return ReadContext(
        calendar=rulebook.calendar,
        received_at=received_at,
        options=options,
        time_tolerance_seconds=settings.time_tolerance_seconds,
        annual_milliwh=from_kwh(settings.shapes.annual_kwh),
        formats=tuple(settings.reads),
        civil_zone=settings.civil_zone or ("" if settings.zone == "UTC" else settings.zone),
        gas_meter_columns=tuple(settings.gas_meter_columns),
    )


def _seen_before(
    attempt: Attempt, inputs: dict[int, Input], context: ReadContext, delivery_id: str | None
) -> dict[int, Delivery]:
    """The files on a mounted disk that are already stored, for `sort_out` to mark as repeats.

    They are not parsed, so a folder can be given again and again at the cost of hashing it.
    """
    known = known_deliveries(attempt.before.ledger, delivery_id)
    known_sizes = {delivery.size for delivery in known.values()}
    suspects = {file: one for file, one in inputs.items() if one.path and one.size in known_sizes}
    seen = {}
    for file, content_hash in sources.content_hashes(attempt.spark, suspects).items():
        digest = delivery_digest(content_hash % 2**BYTES_HASH_BITS, context)
        if digest in known:
            seen[file] = Delivery(
                id="",
                file=file,
                name=inputs[file].name,
                state=DeliveryState.STORED,
                digest=digest,
                received_at=context.received_at,
            )
    return seen


def _stored(
    attempt: Attempt, inputs: dict[int, Input], rulebook: Rulebook, context: ReadContext
) -> dict[int, Delivery]:
    """Read and write some inputs, and describe each by the receipts that came with its rows."""
    if not inputs:
        return {}
    attempt.add_inputs(sources.read(attempt.spark, inputs, context), context.received_at)
    receipt_rows = attempt.own("inputs").where(of_kinds(InputKind.RECEIPT))
    receipts: dict[int, dict[int, Receipt]] = defaultdict(dict)
    for file, block, detail in receipt_rows.select("file", "block", "detail").collect():
        receipts[file][block] = Receipt(**json.loads(detail))
    return {
        file: describe(file, one.name, receipts[file], rulebook, context)
        for file, one in inputs.items()
    }
