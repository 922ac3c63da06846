"""One channel-day of a batch that was settled with a trace, from which its explanation is read."""

from typing import TypeVar

import numpy as np

from vee_spark.model.energy import Ints
from vee_spark.model.records import ChannelSpans
from vee_spark.rules.engine.values import Values
from vee_spark.rules.engine.work import Work

SomeSpans = TypeVar("SomeSpans", bound=ChannelSpans)


class TracedDay:
    """Where a channel-day lies in a settled batch.

    Attributes:
        work: The settled batch.
        trace: What the engine did to it.
        index: The day's place among the timeline's days.
        channel: The day's channel.
        date: In days since 1970.
        starts: The instant at which the day begins.
        ends: The instant at which the next begins.
        positions: Those of its periods on the timeline.
    """

    def __init__(self, work: Work, index: int) -> None:
        assert work.trace is not None
        self.work = work
        self.trace = work.trace
        self.index = index
        self.channel = int(work.timeline.day_channel[index])
        self.date = int(work.timeline.date[index])
        self.starts = int(work.calendar.midnight(self.date))
        self.ends = int(work.calendar.midnight(self.date + 1))
        self.positions = work.timeline.days[[index]].members

    @property
    def batch_values(self) -> Values:
        """Every interval value that was delivered for the batch. A contingency run reads none."""
        assert self.trace.values is not None
        return self.trace.values

    @property
    def own_values(self) -> Ints:
        """Which of the `batch_values` are for this day."""
        position = self.batch_values.position
        return np.flatnonzero((position >= self.positions[0]) & (position <= self.positions[-1]))

    def period_number(self, position: int) -> int:
        """The number within the day, from 1, of the period at a position on the timeline."""
        return int(position - self.positions[0]) + 1

    def overlapping(self, spans: SomeSpans) -> SomeSpans:
        """Those of some spans that are of the day's channel, and share some time with the day."""
        shares_time = (spans.starts < self.ends) & (spans.ends > self.starts)
        return spans[(spans.channel == self.channel) & shares_time]
