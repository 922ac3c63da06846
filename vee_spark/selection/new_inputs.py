"""What has come for each channel since the last run, as the first date that it touches.

Each function gives a date by channel, with LAST_DATE where there is none. `consumed` is the last
attempt whose inputs are settled, so the inputs of any later one are new.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE
from vee_spark.model.columns import stable_hash
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.inputs import InputKind
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.delivered import Delivered, DeliveredRegistrations, Events
from vee_spark.rules.inputs.precedence import (
    event_content,
    events_in_force,
    registration_content,
    registrations_in_force,
)

Standing = TypeVar("Standing", DeliveredRegistrations, Events)


def earliest(batch: Batch, channel: Ints, date: Ints) -> Ints:
    """For each channel, the first of the dates that are given for it."""
    return _earliest(batch.channel_count, channel, date)


def earliest_of_meter(batch: Batch, rows: Delivered) -> Ints:
    """For each channel, the first date among its meter's rows."""
    return _earliest(len(batch.meters), rows.meter, rows.date)[batch.meter]


def first_new(batch: Batch, rows: Delivered, consumed: int) -> Ints:
    """The first date among the meter's rows that are new."""
    return earliest_of_meter(batch, rows[rows.attempt > consumed])


def standing_changes(batch: Batch, consumed: int) -> Ints:
    """The first date that new registrations, events or decisions alter.

    Sending the same registration or event again alters nothing.
    """
    decisions = first_new(batch, batch.gathered.of_kind(InputKind.DECISION), consumed)
    registrations = _first_altered(
        batch, batch.delivered_registrations, consumed, registrations_in_force, registration_content
    )
    events = _first_altered(batch, batch.delivered_events, consumed, events_in_force, event_content)
    # An event at midnight can bear on the date that it closes.
    events = np.where(events == LAST_DATE, LAST_DATE, events - 1)
    return np.minimum.reduce([decisions, registrations, events])


def first_registration_changed(batch: Batch, consumed: int, changed_from: Ints) -> Mask:
    """By channel, whether it has a past and a new first registration.

    A first registration also speaks for all that came before it, so such a channel is settled
    again from its very first date.

    Args:
        batch: The meters.
        consumed: The last attempt whose inputs are settled.
        changed_from: As `standing_changes` gives it.
    """
    registrations = batch.delivered_registrations
    old = registrations[registrations.attempt <= consumed]
    new = registrations[registrations.attempt > consumed]
    old_first = earliest(batch, old.channel, old.date)
    has_new = earliest(batch, new.channel, new.date) != LAST_DATE
    events = batch.delivered_events
    had_events = earliest_of_meter(batch, events[events.attempt <= consumed]) != LAST_DATE
    has_past = (old_first != LAST_DATE) | had_events
    return has_past & has_new & (changed_from <= old_first)


def _first_altered(
    batch: Batch,
    rows: Standing,
    consumed: int,
    in_force: Callable[[Standing], Standing],
    content: Callable[[Standing], Ints],
) -> Ints:
    """The first date on which what is in force now differs from what was at the last run."""
    first = first_new(batch, rows, consumed)
    is_new = rows.attempt > consumed
    if is_new.all():
        return first
    rows = rows[np.isin(rows.meter, rows.meter[is_new])]
    now = in_force(rows)
    before = in_force(rows[rows.attempt <= consumed])
    both = type(rows).joined([now, before])
    identity = stable_hash(both.meter, both.channel, both.starts, content(both))
    _, first_of_each, count = np.unique(identity, return_index=True, return_counts=True)
    in_just_one = both[first_of_each[count == 1]]
    return np.maximum(first, earliest_of_meter(batch, in_just_one))


def _earliest(owners: int, owner: Ints, date: Ints) -> Ints:
    first = np.full(owners, LAST_DATE)
    np.minimum.at(first, owner, np.maximum(date, FIRST_DATE))
    return first
