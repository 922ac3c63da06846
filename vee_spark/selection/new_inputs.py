"""What has come for each channel since the last run, as the first date that it touches, or LAST_DATE."""

import numpy as np

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE
from vee_spark.model.columns import Rows, stable_hash
from vee_spark.model.energy import Ints, Mask
from vee_spark.rules.inputs.batch import Batch, latest_events
from vee_spark.rules.inputs.registrations import in_force


def earliest(batch: Batch, rows: Rows, *, by_meter: bool = False) -> Ints:
    """For each channel, the first date among its rows, or its meter's."""
    dates = np.full(len(batch.meters) if by_meter else batch.channel_count, LAST_DATE)
    np.minimum.at(
        dates, rows.meter if by_meter else rows.channel, np.maximum(rows.date, FIRST_DATE)
    )
    return dates[batch.meter] if by_meter else dates


def first_new(batch: Batch, rows: Rows, consumed: int) -> Ints:
    """The first date among the meter's rows that came after an attempt."""
    return earliest(batch, rows[rows.attempt > consumed], by_meter=True)


def standing_changes(batch: Batch, consumed: int) -> Ints:
    """The first date that new registrations, events or decisions alter. Sending the same again alters nothing."""
    dates = first_new(batch, batch.rows("decision"), consumed)
    for rows, effective, margin in (
        (batch.delivered_registrations, in_force, 0),
        (
            batch.delivered_events,
            latest_events,
            1,
        ),  # an event at midnight can bear on the date that it closes
    ):
        since, is_new = first_new(batch, rows, consumed), rows.attempt > consumed
        if not is_new.all():
            rows = rows[np.isin(rows.meter, rows.meter[is_new])]
            both = Rows.joined([effective(rows), effective(rows[rows.attempt <= consumed])])
            content = stable_hash(both.meter, both.channel, both.starts, both.ends, both.content)
            _, first, count = np.unique(content, return_index=True, return_counts=True)
            since = np.maximum(since, earliest(batch, both[first[count == 1]], by_meter=True))
        dates = np.minimum(dates, np.where(since < LAST_DATE, since - margin, LAST_DATE))
    return dates


def first_registration_changed(batch: Batch, consumed: int, changed_from: Ints) -> Mask:
    """The channels with a past whose first registration changed. It also speaks for all that came before it."""
    registrations, events = batch.delivered_registrations, batch.delivered_events
    old = earliest(batch, registrations[registrations.attempt <= consumed])
    has_events = earliest(batch, events[events.attempt <= consumed], by_meter=True) < LAST_DATE
    is_first = (changed_from <= old) & (
        earliest(batch, registrations[registrations.attempt > consumed]) < LAST_DATE
    )
    return is_first & ((old < LAST_DATE) | has_events)
