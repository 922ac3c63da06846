"""Many channels' periods laid end to end, so that no rule needs a loop or a case for a long day."""

from functools import cached_property
from typing import Any

import numpy as np

from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.energy import Ints
from vee_spark.model.spans import NOT_FOUND, Spans


class Timeline:
    """Each channel holds every period of the dates `first` to `last`, or none if `last` is earlier.

    A *position* is a place among all the periods, and a *day* is one among all the channel-days.

    Attributes:
        first: By channel, its first date.
        last: By channel, its last date.
        channel_days: By channel, its span of the days.
        channels: By channel, its span of the positions.
        day_channel: By day, its channel.
        date: By day, its date.
        days: By day, its span of the positions.
        size: How many positions there are.
    """

    def __init__(self, calendar: MarketCalendar, first: Ints, last: Ints) -> None:
        self.calendar = calendar
        self.first = first
        self.last = np.maximum(last, first - 1)
        self.channel_days = Spans.of_sizes(self.last - first + 1)
        self.day_channel = self.channel_days.owner
        self.date = Spans(first, self.last + 1).members
        self.days = Spans.of_sizes(calendar.period_count(self.date))
        first_period = calendar.first_period(first)
        self.channels = Spans.of_sizes(calendar.first_period(self.last + 1) - first_period)
        self.size = int(self.channels.size.sum())
        self._position_of_period_0 = self.channels.start - first_period

    @cached_property
    def day(self) -> Ints:
        """Each position's day."""
        return np.repeat(np.arange(len(self.date), dtype=np.int32), self.days.size)

    def channel(self, positions: Any) -> Ints:
        """Each position's channel."""
        return self.day_channel[self.day[positions]]

    def slot(self, positions: Any) -> Ints:
        """Each position's period within its day, from 0."""
        return positions - self.days.start[self.day[positions]]

    def instant(self, positions: Any) -> Ints:
        """When each position's period starts."""
        period = positions - self._position_of_period_0[self.channel(positions)]
        return period * self.calendar.period_seconds

    def day_of(self, channel: Ints, date: Ints) -> Ints:
        """The day for each channel and date, or NOT_FOUND where the timeline does not hold it."""
        is_held = (date >= self.first[channel]) & (date <= self.last[channel])
        day = self.channel_days.start[channel] + date - self.first[channel]
        return np.where(is_held, day, NOT_FOUND)

    def first_day_of_channel(self, days: Ints) -> Ints:
        """For each of some days, its channel's first."""
        return self.channel_days.start[self.day_channel[days]]

    def spans(self, channel: Ints, first_period: Ints, stop_period: Ints) -> Spans:
        """The positions of each range of periods, as far as the timeline holds it."""
        held = self.channels[channel]
        offset = self._position_of_period_0[channel]
        start = np.clip(first_period + offset, held.start, held.stop)
        stop = np.clip(stop_period + offset, start, held.stop)
        return Spans(start, stop)

    def starting_in(self, channel: Ints, starts: Ints, ends: Ints) -> Spans:
        """The periods whose start lies between two instants."""
        calendar = self.calendar
        return self.spans(channel, calendar.next_boundary(starts), calendar.next_boundary(ends))

    def within(self, channel: Ints, starts: Ints, ends: Ints) -> Spans:
        """The periods that lie wholly between two instants."""
        calendar = self.calendar
        return self.spans(channel, calendar.next_boundary(starts), calendar.last_boundary(ends))

    def touching(self, channel: Ints, starts: Ints, ends: Ints) -> Spans:
        """The periods that lie even partly between two instants."""
        calendar = self.calendar
        return self.spans(channel, calendar.last_boundary(starts), calendar.next_boundary(ends))

    def nearest(self, channel: Ints, starts: Ints, ends: Ints) -> Spans:
        """The periods between the boundaries nearest two instants."""
        boundary = self.calendar.nearest_boundary
        return self.spans(channel, boundary(starts), boundary(ends))

    def runs(self, positions: Ints) -> tuple[Spans, Ints]:
        """The unbroken runs among sorted positions, across midnights, and each position's run."""
        skipped_so_far = positions - np.arange(len(positions))
        groups = Spans.of_groups(skipped_so_far, self.channel(positions))
        return Spans(positions[groups.start], positions[groups.stop - 1] + 1), groups.owner

    def runs_around(self, positions: Ints, among: Ints) -> Spans:
        """For each of some positions, the unbroken run of the sorted `among` that holds it."""
        runs, run = self.runs(among)
        return runs[run[np.searchsorted(among, positions)]]

    def at_same_clock(self, positions: Ints, other_days: Ints) -> Ints:
        """The positions of other days with the same wall-clock time.

        Where the other day skips that time the answer is NOT_FOUND, and where it has it twice, the
        first.
        """
        calendar = self.calendar
        clock_slot = calendar.clock_slots(self.date[self.day[positions]], self.slot(positions))
        result = self.days.start[other_days] + clock_slot
        has_clock_change = self.days.size[other_days] != calendar.usual_periods
        for date in np.unique(self.date[other_days[has_clock_change]]):
            on_date = self.date[other_days] == date
            slot = calendar.slots_by_clock(date)[clock_slot[on_date]]
            position = self.days.start[other_days[on_date]] + slot
            result[on_date] = np.where(slot == NOT_FOUND, NOT_FOUND, position)
        return result
