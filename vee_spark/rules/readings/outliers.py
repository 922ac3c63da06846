"""Which read times are valid, when some disagree with their neighbours (R3, R5, R6; SDS §2.1).

A *chain* is a run of valid read times, between which advances may be taken. A read time is judged
by the last two kept and the two that follow. So three sound steps in a row end any doubt, which
is what lets a run look at recent readings alone.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.records import ChannelSpans
from vee_spark.model.spans import Spans
from vee_spark.rules.readings.read_times import ReadTimes


class Fault(StrEnum):
    """Why a read time is dropped. Each completes "The reading …"."""

    NEGATIVE = "is below the reading before it"
    TOO_LARGE = "gives an advance above the permissible limit"
    ZERO = "gives a zero advance that nothing explains"
    OUTLIER = "disagrees with the readings on both sides of it"
    OVERTAKEN = "was deemed, and is above the actual reading after it"


class Measured(NamedTuple):
    """What the interval data say of each of some spans."""

    total: Energy
    is_complete: Mask

    def is_below(self, resolution: Energy) -> Mask:
        """Whether the data are complete and sum to less than a register can show (R5)."""
        return self.is_complete & (self.total < resolution)


Measure = Callable[[ChannelSpans], Measured]


@dataclass
class Judgement:
    dropped: dict[int, Fault] = field(default_factory=dict)  # by read time
    breaks: list[int] = field(default_factory=list)  # the read times that start a new chain


def judge_read_times(
    read_times: ReadTimes, measure: Measure, zero_memory_seconds: Ints
) -> Judgement:
    """Walk each series that has a doubtful advance. The others are valid throughout.

    Args:
        read_times: All of a batch's.
        measure: Sums the measured periods of some spans.
        zero_memory_seconds: By read time, how old a valid zero advance may be to explain its own.
    """
    advances = _AdvanceTest(read_times, measure, zero_memory_seconds)
    judgement = Judgement()
    series = Spans.of_groups(read_times.series)
    doubtful = series[series.any(advances.is_step_doubtful)]
    for first, stop in zip(doubtful.start.tolist(), doubtful.stop.tolist(), strict=True):
        chain = _Chain(first, advances, read_times.is_deemed, judgement)
        for read_time in range(first + 1, stop):
            chain.offer(read_time, following=range(read_time + 1, stop)[:2])
    return judgement


class _Chain:
    """The read times of one series that are valid so far."""

    def __init__(
        self, first: int, advances: "_AdvanceTest", is_deemed: Mask, judgement: Judgement
    ) -> None:
        self._kept = [first]
        self._advances = advances
        self._is_deemed = is_deemed
        self._judgement = judgement

    def offer(self, new: int, following: range) -> None:
        """Keep or drop the next read time, by the first of these that holds."""
        last = self._kept[-1]
        fault = self._fault(last, new)
        if fault is None:
            self._kept.append(new)
        elif fault is Fault.NEGATIVE and self._overtakes_deemed(new):
            self._replace_from(self._first_trailing_deemed(), new, Fault.OVERTAKEN)
        elif fault is Fault.ZERO or not self._next_sides_with(new, following):
            self._judgement.dropped[new] = fault
        elif self._could_follow(self._kept[:-1], new):
            self._replace_from(len(self._kept) - 1, new, Fault.OUTLIER)
        elif self._starts_three_that_agree(following):
            self._judgement.breaks.append(new)
            self._kept = [new]
        else:
            self._judgement.dropped[new] = fault

    def _overtakes_deemed(self, new: int) -> bool:
        """Whether an actual reading is sound once the deemed ones just before it drop out (R3)."""
        first_deemed = self._first_trailing_deemed()
        if self._is_deemed[new] or first_deemed == len(self._kept):
            return False
        return self._could_follow(self._kept[:first_deemed], new)

    def _next_sides_with(self, new: int, following: range) -> bool:
        """Whether the next read time agrees with the new one, and not with the last one kept."""
        if not following:
            return False
        fits_last_kept = self._fault(self._kept[-1], following[0]) is None
        return not fits_last_kept and self._fault(new, following[0]) is None

    def _starts_three_that_agree(self, following: range) -> bool:
        """Whether the read time after next goes the same way as the two before it (R6)."""
        if len(following) != 2:
            return False
        second, third = following
        fits_last_kept = self._fault(self._kept[-1], third) is None
        return not fits_last_kept and self._fault(second, third) is None

    def _first_trailing_deemed(self) -> int:
        """How many are kept, without the deemed ones at the end."""
        count = len(self._kept)
        while count and self._is_deemed[self._kept[count - 1]]:
            count -= 1
        return count

    def _replace_from(self, place: int, new: int, fault: Fault) -> None:
        for read_time in self._kept[place:]:
            self._judgement.dropped[read_time] = fault
        self._kept[place:] = [new]

    def _could_follow(self, kept: list[int], new: int) -> bool:
        return not kept or self._advances.fault(kept[-1], new, kept) is None

    def _fault(self, earlier: int, later: int) -> Fault | None:
        return self._advances.fault(earlier, later, self._kept)


class _AdvanceTest:
    """Tests the advance between any two read times of a series."""

    def __init__(self, read_times: ReadTimes, measure: Measure, zero_memory_seconds: Ints) -> None:
        self._read_times = read_times
        self._measure = measure
        self._zero_memory_seconds = zero_memory_seconds
        is_zero = read_times.step_faults.is_unexplained_zero.copy()
        zeros = np.flatnonzero(is_zero)
        is_zero[zeros] = ~self._intervals_explain_zero(zeros - 1, zeros)
        self._steps = replace(read_times.step_faults, is_unexplained_zero=is_zero)
        self.is_step_doubtful = self._steps.is_doubtful

    def fault(self, earlier: int, later: int, kept: list[int]) -> Fault | None:
        """What is wrong with an advance, given the chain that is `kept` so far."""
        is_one_step = later == earlier + 1
        if is_one_step and not self.is_step_doubtful[later]:
            return None
        pair = np.array([earlier]), np.array([later])
        faults = self._steps if is_one_step else self._read_times.faults(*pair)
        row = later if is_one_step else 0
        if faults.is_negative[row]:
            return Fault.NEGATIVE
        if faults.is_too_large[row]:
            return Fault.TOO_LARGE
        if not faults.is_unexplained_zero[row]:
            return None
        has_history = len(kept) > 1
        if not has_history or self._had_zero_lately(kept, later):
            return None
        return None if self._intervals_explain_zero(*pair)[0] else Fault.ZERO

    def _intervals_explain_zero(self, earlier: Ints, later: Ints) -> Mask:
        measured = self._measure(self._read_times.spans(earlier, later))
        return measured.is_below(self._read_times.resolution(later))

    def _had_zero_lately(self, kept: list[int], read_time: int) -> bool:
        """Whether the chain has a valid zero advance that ended within memory of a read time."""
        time = self._read_times.time
        shown = self._read_times.shown
        for later, earlier in pairwise(reversed(kept)):
            if time[read_time] - time[later] > self._zero_memory_seconds[read_time]:
                return False
            if (shown[later] == shown[earlier]).all():
                return True
        return False
