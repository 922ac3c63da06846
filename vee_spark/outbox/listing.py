"""The rows of `export outbox`."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vee_spark.model.columns import to_table
from vee_spark.model.energy import Ints, Mask, Texts
from vee_spark.model.records import repeated
from vee_spark.model.spans import find, take_or
from vee_spark.outbox.findings import WITHDRAWN_CAUSE
from vee_spark.outbox.messages import Format
from vee_spark.outbox.responses import in_plain_words
from vee_spark.outbox.states import Outbox, State
from vee_spark.rules.inputs.batch import Batch

LISTING = pa.schema(
    [
        ("meter", pa.string()),
        ("direction", pa.string()),
        ("date", pa.date32()),
        ("version", pa.int32()),
        ("state", pa.string()),
        ("cause", pa.string()),
        ("batch", pa.int32()),
        ("item", pa.string()),
    ]
)
"""The columns of `export outbox`."""


class _Case(NamedTuple):
    """Of several, the first that holds for an item gives its state."""

    holds: Mask
    state: State
    cause: str | Texts


def listing(
    form: Format | None, batch_ids: dict[int, int], unwritten: set[int], batch: Batch
) -> pa.Table:
    """A row for each item that stands, or that the market still holds, in the layout LISTING.

    Args:
        form: The market's format, or None if the rulebook allows none.
        batch_ids: Each batch's number, by its key.
        unwritten: The keys of the batches whose sender died.
        batch: The meters.
    """
    outbox = Outbox(batch, form)
    items = outbox.items
    key = take_or(outbox.sends.key, outbox.last_send, 0)
    state, cause = _states(outbox, key, unwritten)
    batch_id = _batch_numbers(batch_ids, key)
    has_no_batch = (batch_id == 0) | outbox.is_unsent
    rows = to_table(
        LISTING,
        len(items),
        **batch.key_columns(items.channel),
        date=items.date,
        version=items.version.astype(np.int32),
        state=state,
        cause=pa.array(cause, pa.string(), mask=cause == ""),
        batch=pa.array(batch_id, mask=has_no_batch),
        item=np.where(items.is_readings, "reading", "day").astype(object),
    )
    return rows.filter(~items.is_withdrawn | outbox.is_stranded)


def _states(outbox: Outbox, key: Ints, unwritten: set[int]) -> tuple[Texts, Texts]:
    """Each item's state and its cause. `key` is that of its last send, or 0 if it has had none."""
    is_adopted = take_or(outbox.sends.is_adoption, outbox.last_send, True)
    obstacles = outbox.obstacles(outbox.is_unsent)
    rejections = np.array([in_plain_words(note) for note in outbox.answers.note], object)
    cases = [
        _Case(outbox.is_stranded, State.BLOCKED, WITHDRAWN_CAUSE),
        _Case(obstacles != "", State.BLOCKED, obstacles),
        _Case(outbox.is_unsent & (key == 0), State.UNSENT, "it is new"),
        _Case(outbox.is_unsent, State.UNSENT, "it has changed"),
        _Case(np.isin(key, list(unwritten)), State.UNSENT, "its batch was not all written"),
        _Case(outbox.is_rejected, State.REJECTED, take_or(rejections, outbox.rejection, "")),
        _Case(is_adopted, State.SENT, "it was adopted"),
    ]
    holds = [case.holds for case in cases]
    state = np.select(holds, [case.state for case in cases], State.SENT).astype(object)
    cause = np.select(holds, [repeated(case.cause, len(key)) for case in cases], "")
    return state, cause


def _batch_numbers(batch_ids: dict[int, int], key: Ints) -> Ints:
    """The number of the batch that has each key, or 0 if none has."""
    keys = np.array(sorted(batch_ids), np.int64)
    numbers = np.array([batch_ids[one] for one in keys], np.int64)
    return take_or(numbers, find(keys, key), 0)


def failed_meter(meter: str) -> pa.Table:
    """One row, with no date, for a meter on which the outbox raises."""
    cause = "the outbox failed on this meter: see Spark's log"
    return to_table(LISTING, 1, meter=meter, state=State.BLOCKED, cause=cause)
