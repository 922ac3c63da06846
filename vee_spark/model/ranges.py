"""Ranges of dates, and sets of dates as lists of ranges. A date is a count of days since 1970."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE
from vee_spark.model.energy import Ints, Mask


class Dates(NamedTuple):
    """The dates from `first` to `last`, both included. There are none if `first` is the later."""

    first: int
    last: int

    @property
    def is_empty(self) -> bool:
        return self.first > self.last

    def widened_to(self, other: "Dates") -> "Dates":
        """From the earlier first date to the later last one."""
        return Dates(min(self.first, other.first), max(self.last, other.last))

    def limited_to(self, other: "Dates") -> "Dates":
        """The dates that are in both."""
        return Dates(max(self.first, other.first), min(self.last, other.last))


ALL_DATES = Dates(FIRST_DATE, LAST_DATE)
NO_DATES = Dates(LAST_DATE, 0)
"""Empty in such a way that widening another range to it changes nothing."""

Ranges = list[Dates]
"""In order, and with no date twice."""


def extent(ranges: Ranges) -> Dates:
    """From the first date of some ranges to their last, or NO_DATES."""
    return Dates(ranges[0].first, ranges[-1].last) if ranges else NO_DATES


def in_ranges(ranges: Ranges, dates: Ints) -> Mask:
    """Whether each date lies in one of the ranges."""
    edges = np.array([(first, last + 1) for first, last in ranges], np.int64).ravel()
    edges_passed = np.searchsorted(edges, dates, "right")
    return edges_passed % 2 == 1


def to_ranges(dates: Ints) -> Ranges:
    """The runs of consecutive dates among some, which may repeat and be in any order."""
    dates = np.unique(np.asarray(dates, np.int64))
    if not len(dates):
        return []
    runs = np.split(dates, np.flatnonzero(np.diff(dates) > 1) + 1)
    return [Dates(int(run[0]), int(run[-1])) for run in runs]


def to_dates(ranges: Iterable[tuple[int, int]]) -> Ints:
    """Every date of some ranges."""
    runs = [np.arange(first, last + 1) for first, last in ranges]
    return np.concatenate([np.arange(0), *runs])
