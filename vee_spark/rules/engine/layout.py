"""Which dates of each channel go on the timeline, and which of them are owed a value (C1)."""

from typing import NamedTuple

import numpy as np

from vee_spark.model.calendar import LAST_DATE
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.ranges import extent, in_ranges
from vee_spark.model.spans import NOT_FOUND
from vee_spark.model.timeline import Timeline
from vee_spark.rules.inputs.batch import Batch, DateRanges


class Layout(NamedTuple):
    """The timeline, and by day what `Work` says of it under the same names."""

    timeline: Timeline
    owed: Mask
    in_force: Mask
    registration: Ints


def lay_out(batch: Batch) -> Layout:
    """The timeline holds the dates of the gathered window that have data or are owed."""
    owed_dates = _owed_dates(batch)
    timeline = Timeline(batch.calendar, *_timeline_dates(batch, owed_dates))
    channel = timeline.day_channel
    starts = batch.calendar.midnight(timeline.date)
    ends = batch.calendar.midnight(timeline.date + 1)
    registration, in_force = batch.registrations.during(channel, starts, ends)
    if batch.rulebook.settings.strict_registration:
        in_force &= batch.registrations.is_registered[channel]
    has_begun = timeline.date >= owed_dates.first[channel]
    has_not_ended = timeline.date <= owed_dates.last[channel]
    owed = in_force & has_begun & has_not_ended
    owed[_adopted_days(batch, timeline)] = True
    return Layout(timeline, owed, in_force, registration)


def _adopted_days(batch: Batch, timeline: Timeline) -> Ints:
    """Those on the store's dates. They are owed whatever is registered, and however old (C13)."""
    rows = batch.intervals[batch.intervals.is_adopted]
    rows = rows[in_ranges(batch.context.settled, rows.date)]
    days = timeline.day_of(rows.channel, rows.date)
    return days[days != NOT_FOUND]


def _owed_dates(batch: Batch) -> DateRanges:
    """By channel, the first and last of the store's dates on which it may be owed a value.

    A channel that is in no registration file is owed from its first datum to its meter's last.
    """
    registrations = batch.registrations
    meter_last = np.full(len(batch.meters), batch.context.owed_to)
    np.maximum.at(meter_last, batch.meter, batch.data_dates.last)
    is_held_back = batch.rulebook.settings.strict_registration
    unregistered_first = LAST_DATE if is_held_back else batch.data_dates.first

    is_registered = registrations.is_registered
    first = np.where(is_registered, registrations.first_dates(batch.calendar), unregistered_first)
    last = np.where(
        is_registered, registrations.last_dates(batch.calendar), meter_last[batch.meter]
    )
    settled = extent(batch.context.settled)
    first_owed = max(settled.first, batch.rulebook.settle_from)
    return DateRanges(np.maximum(first, first_owed), np.minimum(last, settled.last))


def _timeline_dates(batch: Batch, owed: DateRanges) -> DateRanges:
    data = batch.data_dates
    is_owed_any = owed.first <= owed.last
    first = np.where(is_owed_any, np.minimum(data.first, owed.first), data.first)
    last = np.where(is_owed_any, np.maximum(data.last, owed.last), data.last)
    return DateRanges(
        first=np.maximum(first, batch.window.first[batch.meter]),
        last=np.minimum(last, batch.window.last[batch.meter]),
    )
