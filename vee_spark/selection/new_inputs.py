"""What has come for each channel since the last run, as the first date that it touches.

Each function gives a date by channel, with LAST_DATE where there is none. `consumed` is the last
attempt whose inputs are settled, so the inputs of any later one are new.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, NO_END
from vee_spark.model.codes import DIRECTIONS
from vee_spark.model.columns import stable_hash
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.inputs import InputKind
from vee_spark.model.records import Records, records
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.delivered import Delivered, DeliveredRegistrations, Events
from vee_spark.rules.inputs.precedence import (
    event_content,
    events_in_force,
)
from vee_spark.rules.inputs.registration_history import (
    completed,
    registrations_in_force,
    rival_registrations,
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
    namesakes = first_new(batch, batch.gathered.of_kind(InputKind.NAMESAKE), consumed)
    registrations = _first_altered(batch, batch.delivered_registrations, consumed, _as_registered)
    events = _first_altered(batch, batch.delivered_events, consumed, _as_events_stand)
    # An event at midnight can bear on the date that it closes.
    events = np.where(events == LAST_DATE, LAST_DATE, events - 1)
    return np.minimum.reduce([decisions, namesakes, registrations, events])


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
    begun = old[old.change == ""]
    old_first = earliest(batch, begun.channel, begun.date)
    has_new = first_new(batch, registrations, consumed) != LAST_DATE
    events = batch.delivered_events
    had_events = earliest_of_meter(batch, events[events.attempt <= consumed]) != LAST_DATE
    has_past = (earliest_of_meter(batch, old) != LAST_DATE) | had_events
    return has_past & has_new & (changed_from <= old_first) & (changed_from != LAST_DATE)


@records
class _Facts(Records):
    """What some standing rows amount to."""

    meter: Ints
    starts: Ints
    content: Ints  # a hash


def _as_registered(rows: DeliveredRegistrations) -> _Facts:
    """Each span's start, with what it says; its end; and any contradiction, which is reported."""
    rows = completed(rows)  # again, since fewer rows may leave another direction or end in force
    spans = registrations_in_force(rows)
    ended = spans[spans.ends != NO_END]
    rivals = rival_registrations(rows)
    content = stable_hash(
        spans.channel, spans.serial, spans.device, spans.check_meter, spans.detail
    )
    return _Facts.joined(
        [
            _Facts(meter=spans.channel // len(DIRECTIONS), starts=spans.starts, content=content),
            _Facts(
                meter=ended.channel // len(DIRECTIONS), starts=ended.ends, content=ended.channel
            ),
            _Facts(meter=rivals.meter, starts=rivals.starts, content=-1 - rivals.channel),
        ]
    )


def _as_events_stand(rows: Events) -> _Facts:
    events = events_in_force(rows)
    return _Facts(meter=events.meter, starts=events.starts, content=event_content(events))


def _first_altered(
    batch: Batch, rows: Standing, consumed: int, facts_of: Callable[[Standing], _Facts]
) -> Ints:
    """The first date on which what is in force now differs from what was at the last run."""
    is_new = rows.attempt > consumed
    if is_new.all():
        return first_new(batch, rows, consumed)
    rows = rows[np.isin(rows.meter, rows.meter[is_new])]
    is_new = rows.attempt > consumed
    both = _Facts.joined([facts_of(rows), facts_of(rows[~is_new])])
    identity = stable_hash(both.meter, both.starts, both.content)
    _, first_of_each, count = np.unique(identity, return_index=True, return_counts=True)
    altered = both[first_of_each[count == 1]]
    dates = batch.calendar.date_of(altered.starts)
    return _earliest(len(batch.meters), altered.meter, dates)[batch.meter]


def _earliest(owners: int, owner: Ints, date: Ints) -> Ints:
    first = np.full(owners, LAST_DATE)
    np.minimum.at(first, owner, np.maximum(date, FIRST_DATE))
    return first
