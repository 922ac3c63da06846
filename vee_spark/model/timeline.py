"""Many channels' periods laid end to end, so that no rule needs a loop or a special case for a long day."""

from functools import cached_property
from typing import Any

import numpy as np

from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.energy import Ints
from vee_spark.model.spans import Spans


class Timeline:
    """Each channel holds every period of the dates `first` to `last`, or nothing if `last` is earlier.

    A *day* is a position among the channel-days, and a *position* is one among the periods.
    """

    def __init__(self, calendar: MarketCalendar, first: Ints, last: Ints) -> None:
        self.calendar, self.first, self.last = calendar, first, np.maximum(last, first - 1)
        self.channel_days = Spans.of_sizes(self.last - first + 1)
        self.day_channel = self.channel_days.owner
        self.date = Spans(first, self.last + 1).members
        self.days = Spans.of_sizes(calendar.period_count(self.date))
        opening = calendar.first_period(first)
        self.channels = Spans.of_sizes(calendar.first_period(self.last + 1) - opening)
        self._shift = self.channels.start - opening
        self.size = int(self.channels.size.sum())

    @cached_property
    def day(self) -> Ints:
        """Each position's day."""
        return np.repeat(np.arange(len(self.date), dtype=np.int32), self.days.size)

    def channel(self, positions: Any) -> Ints:
        return self.day_channel[self.day[positions]]

    def slot(self, positions: Any) -> Ints:
        """Each position's period within its day, from 0."""
        return positions - self.days.start[self.day[positions]]

    def instant(self, positions: Any) -> Ints:
        """When each position's period starts."""
        return (positions - self._shift[self.channel(positions)]) * self.calendar.period_seconds

    def day_of(self, channel: Ints, date: Ints) -> Ints:
        """The day for each channel and date, or -1 where the timeline does not hold it."""
        held = (date >= self.first[channel]) & (date <= self.last[channel])
        return np.where(held, self.channel_days.start[channel] + date - self.first[channel], -1)

    def spans(self, channel: Ints, first_period: Ints, stop_period: Ints) -> Spans:
        """The part of each range of periods that the timeline holds."""
        low, high, shift = (
            self.channels.start[channel],
            self.channels.stop[channel],
            self._shift[channel],
        )
        start = np.clip(first_period + shift, low, high)
        return Spans(start, np.clip(stop_period + shift, start, high))

    def starting_in(self, channel: Ints, starts: Ints, ends: Ints) -> Spans:
        """The periods whose start lies between two instants."""
        length = self.calendar.period_seconds
        return self.spans(channel, -(-starts // length), -(-ends // length))

    def within(self, channel: Ints, starts: Ints, ends: Ints) -> Spans:
        """The periods that lie wholly between two instants."""
        length = self.calendar.period_seconds
        return self.spans(channel, -(-starts // length), ends // length)

    def touching(self, channel: Ints, starts: Ints, ends: Ints) -> Spans:
        """The periods that lie even partly between two instants."""
        length = self.calendar.period_seconds
        return self.spans(channel, starts // length, -(-ends // length))

    def nearest(self, channel: Ints, starts: Ints, ends: Ints) -> Spans:
        """The periods between the boundaries nearest two instants."""
        length = self.calendar.period_seconds
        return self.spans(channel, (starts + length // 2) // length, (ends + length // 2) // length)

    def runs(self, positions: Ints) -> tuple[Spans, Ints]:
        """The unbroken runs among sorted positions, across midnights, and each position's run."""
        groups = Spans.of_groups(positions - np.arange(len(positions)), self.channel(positions))
        return Spans(positions[groups.start], positions[groups.stop - 1] + 1), groups.owner

    def at_same_clock(self, positions: Ints, other_days: Ints) -> Ints:
        """The positions of other days with the same wall-clock time, or -1 where the clock skips it."""
        calendar = self.calendar
        slots = calendar.clock_slots(self.date[self.day[positions]], self.slot(positions))
        result = self.days.start[other_days] + slots
        odd = self.days.size[other_days] != calendar.usual_periods
        for date in np.unique(self.date[other_days[odd]]):
            count = int(calendar.period_count(date))
            inverse = np.full(calendar.usual_periods, -1)
            inverse[calendar.clock_slots(np.full(count, date), np.arange(count))[::-1]] = np.arange(
                count
            )[::-1]
            on = self.date[other_days] == date
            found = inverse[slots[on]]
            result[on] = np.where(found < 0, -1, self.days.start[other_days[on]] + found)
        return result
