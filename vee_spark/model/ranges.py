"""Sets of dates, as ranges."""

import numpy as np

from vee_spark.model.energy import Ints, Mask

Ranges = list[tuple[int, int]]
"""Sorted, disjoint ranges of dates, both ends included."""


def in_ranges(ranges: Ranges, dates: Ints) -> Mask:
    edges = np.array([(first, last + 1) for first, last in ranges], np.int64).ravel()
    return np.searchsorted(edges, dates, "right") % 2 == 1


def to_ranges(dates: Ints) -> Ranges:
    dates = np.unique(np.asarray(dates, np.int64))
    runs = np.split(dates, np.flatnonzero(np.diff(dates) > 1) + 1) if len(dates) else []
    return [(int(run[0]), int(run[-1])) for run in runs]


def to_dates(ranges: Ranges) -> Ints:
    return np.concatenate([np.arange(0), *(np.arange(first, last + 1) for first, last in ranges)])
