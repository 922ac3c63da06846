"""Finding a channel's record just before or after a time, for many channels at once."""

from typing import Any

import numpy as np

from vee_spark.model.energy import Ints, Mask
from vee_spark.model.records import ChannelSpans
from vee_spark.model.spans import NOT_FOUND, find, keyed, take_or


class TimeIndex:
    """An index of records that are sorted by channel and then by time, an instant or a date.

    Each question takes arrays of channels and times. Its answer is, for each, the position of a
    record of that channel, or NOT_FOUND.
    """

    def __init__(self, channel: Ints, time: Ints, among: Mask | None = None) -> None:
        """With `among`, only the records for which it is true can be found."""
        self._positions = np.arange(len(channel)) if among is None else np.flatnonzero(among)
        self._channel = channel[self._positions]
        self._keys = keyed(self._channel, time[self._positions])

    def exactly_at(self, channel: Ints, time: Any) -> Ints:
        return self._own(channel, find(self._keys, keyed(channel, time)))

    def last_before(self, channel: Ints, time: Any) -> Ints:
        return self._own(channel, self._count_before(channel, time) - 1)

    def last_at_or_before(self, channel: Ints, time: Any) -> Ints:
        return self.last_before(channel, time + 1)

    def first_at_or_after(self, channel: Ints, time: Any) -> Ints:
        return self._own(channel, self._count_before(channel, time))

    def first_after(self, channel: Ints, time: Any) -> Ints:
        return self.first_at_or_after(channel, time + 1)

    def around(self, channel: Ints, time: Ints, each_side: int) -> Ints:
        """A row for each channel and time, in time order, of the records on both sides of it.

        A row holds any record at that time, and at least `each_side` before it and after it.
        """
        steps = np.arange(-each_side, each_side + 1)
        near = self._count_before(channel, time)[:, None] + steps
        return self._own(channel[:, None], near)

    def _count_before(self, channel: Ints, time: Any) -> Ints:
        return np.searchsorted(self._keys, keyed(channel, time))

    def _own(self, channel: Ints, nth: Ints) -> Ints:
        """The position of each nth indexed record, unless it is another channel's."""
        is_own = take_or(self._channel, nth, NOT_FOUND) == channel
        return np.where(is_own, take_or(self._positions, nth, NOT_FOUND), NOT_FOUND)


def overlaps(spans: ChannelSpans, channel: Ints, starts: Ints, ends: Ints) -> Mask:
    """Whether any of `spans` shares some time with each stretch of a channel."""
    all_starts = np.sort(keyed(spans.channel, spans.starts))
    all_ends = np.sort(keyed(spans.channel, spans.ends))
    begun_before_its_end = np.searchsorted(all_starts, keyed(channel, ends))
    ended_by_its_start = np.searchsorted(all_ends, keyed(channel, starts), "right")
    return begun_before_its_end > ended_by_its_start
