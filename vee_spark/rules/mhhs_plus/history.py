"""A meter's recent *whole days*, and the percentiles of what it used at each time of them.

A whole day is measured and valid in every period, and has no clock change.
"""

import numpy as np
from pydantic import NonNegativeInt, PositiveInt

from vee_spark.model.energy import Energy, Ints
from vee_spark.model.spans import NOT_FOUND, Spans, take_or
from vee_spark.rules.engine.gaps import Gaps
from vee_spark.rules.engine.work import Work
from vee_spark.rules.rulebook.registry import MethodParameters, Reach

PERCENTILES = np.arange(5, 100, 5)
"""Those among which a span's profile is chosen."""
_GAPS_AT_ONCE = 50_000  # which bounds the memory that their samples take
_ABSENT = np.iinfo(np.int64).max  # sorts after every value


class Profile(MethodParameters):
    """Which whole days make a day's sample."""

    within_days: PositiveInt  # how far back they may lie
    least_days: PositiveInt  # with fewer within reach, the method does not apply
    latest_days: PositiveInt  # the sample has this many of the latest
    # It has this many like days again, so that working days and days off keep their own habits.
    latest_like_days: NonNegativeInt

    def reach(self) -> Reach:
        return Reach(before=self.within_days)


class History:
    """Days are those of the work's timeline, and a row of days is padded with NOT_FOUND."""

    def __init__(self, work: Work) -> None:
        self._work = work
        days = work.timeline.days
        has_usual_length = days.size == work.calendar.usual_periods
        self._whole_days = np.flatnonzero(days.all(work.is_reference) & has_usual_length)
        self._is_day_off = work.is_weekend | work.is_holiday

    def count_before(self, days: Ints, p: Profile) -> Ints:
        """For each of some days, how many whole days lie within reach before it."""
        return self._within_reach(days, self._whole_days, p).size

    def latest(self, days: Ints, count: int, p: Profile) -> Ints:
        """For each of some days, a row of the latest whole days within reach."""
        return self._latest_among(days, self._whole_days, count, p)

    def sample(self, days: Ints, p: Profile) -> Ints:
        """For each of some days, a row of the latest whole days and then the latest like it."""
        is_day_off = self._is_day_off[self._whole_days]
        days_off = self._latest_among(days, self._whole_days[is_day_off], p.latest_like_days, p)
        working = self._latest_among(days, self._whole_days[~is_day_off], p.latest_like_days, p)
        like_days = np.where(self._is_day_off[days, None], days_off, working)
        return np.hstack([self.latest(days, p.latest_days, p), like_days])

    def percentiles(self, gaps: Gaps, sample: Ints) -> Energy:
        """By percentile and gap, of the values at the gap's clock time on its day's sample."""
        result = np.empty((len(PERCENTILES), len(gaps)), np.int64)
        for first in range(0, len(gaps), _GAPS_AT_ONCE):
            some = slice(first, first + _GAPS_AT_ONCE)
            days = sample[gaps.by_day.owner[some]]
            is_present = days != NOT_FOUND
            values = self.values_at(days, gaps.clock_slot[some, None])
            ascending = np.sort(np.where(is_present, values, _ABSENT))
            rank = is_present.sum(axis=1, keepdims=True) * PERCENTILES // 100
            result[:, some] = np.take_along_axis(ascending, rank, axis=1).T
        return result

    def values_at(self, days: Ints, clock_slot: Ints) -> Energy:
        """What was measured at a clock time on some whole days. For NOT_FOUND it means nothing."""
        position = self._work.timeline.days.start[days] + clock_slot
        return self._work.first_value.take(position, mode="clip")

    def dates(self, days: Ints) -> Ints:
        """With 0 for NOT_FOUND."""
        return take_or(self._work.timeline.date, days, 0)

    def _within_reach(self, days: Ints, among: Ints, p: Profile) -> Spans:
        """For each day, its span of some sorted days: its channel's, within reach before it."""
        earliest = np.maximum(days - p.within_days, self._work.timeline.first_day_of_channel(days))
        return Spans(np.searchsorted(among, earliest), np.searchsorted(among, days))

    def _latest_among(self, days: Ints, among: Ints, count: int, p: Profile) -> Ints:
        reach = self._within_reach(days, among, p)
        latest_first = reach.stop[:, None] - 1 - np.arange(count)
        is_within_reach = latest_first >= reach.start[:, None]
        return np.where(is_within_reach, take_or(among, latest_first, NOT_FOUND), NOT_FOUND)
