"""Ranges over a flat array, and the two things done with them: summing and sharing out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from vee_spark.model.energy import Energy, Ints, Mask, scaled

NOT_FOUND = -1
"""The position that a search gives when there is none."""

_TIME_BITS = 34  # enough for any instant up to the year 2500


def running(values: Any) -> Ints:
    """Running totals that begin with 0, so that any range's sum is one subtraction."""
    totals = np.zeros(len(values) + 1, np.int64)
    np.cumsum(values, out=totals[1:])
    return totals


def changes(*columns: Any) -> Mask:
    """True for the first row, and for each that differs from the one before in any column."""
    is_first = np.zeros(len(columns[0]), bool)
    is_first[:1] = True
    for column in columns:
        is_first[1:] |= column[1:] != column[:-1]
    return is_first


def take_or(values: Any, index: Ints, otherwise: Any) -> Any:
    """`values[index]`, with `otherwise` where the index lies outside, as NOT_FOUND does."""
    padded = np.append(values, np.array([otherwise], values.dtype))
    is_outside = (index < 0) | (index >= len(values))
    return padded[np.where(is_outside, len(values), index)]


def find(keys: Ints, wanted: Ints) -> Ints:
    """The position of each wanted key among sorted keys, or NOT_FOUND."""
    position = np.searchsorted(keys, wanted)
    is_there = (position < len(keys)) & (take_or(keys, position, 0) == wanted)
    return np.where(is_there, position, NOT_FOUND)


def keyed(owner: Any, time: Any) -> Ints:
    """One integer that sorts by owner and then by an instant, a period or a date."""
    return (np.asarray(owner, np.int64) << _TIME_BITS) + time


@dataclass(frozen=True)
class Spans:
    """Ranges that include their start and exclude their stop. They may overlap or be empty.

    The spans 2 to 4 and 7 to 10 have the `size` 2, 3, the `members` 2, 3, 7, 8, 9, and the
    `owner` 0, 0, 1, 1, 1.
    """

    start: Ints
    stop: Ints

    @classmethod
    def of_sizes(cls, sizes: Ints) -> "Spans":
        """Spans laid end to end, from 0."""
        offsets = running(sizes)
        return cls(offsets[:-1], offsets[1:])

    @classmethod
    def of_groups(cls, *columns: Any) -> "Spans":
        """The runs of equal rows."""
        start = np.flatnonzero(changes(*columns))
        stop = np.append(start[1:], len(columns[0]))
        return cls(start, stop[: len(start)])

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, which: Any) -> "Spans":
        return Spans(self.start[which], self.stop[which])

    @cached_property
    def size(self) -> Ints:
        return self.stop - self.start

    @cached_property
    def members(self) -> Ints:
        """The positions in each span in turn."""
        offsets = running(self.size)
        return np.arange(offsets[-1]) + np.repeat(self.start - offsets[:-1], self.size)

    @cached_property
    def owner(self) -> Ints:
        """For each of the `members`, its span's number."""
        return np.repeat(np.arange(len(self)), self.size)

    def packed(self) -> "Spans":
        """The same spans over an array that has one entry for each of the `members`."""
        return Spans.of_sizes(self.size)

    def sum(self, values: Any) -> Ints:
        """Each span's sum of an array."""
        if not len(self) or not len(values):
            return np.zeros(len(self), np.int64)
        if self._reach_the_end_without_a_gap(len(values)):  # the usual case, and the quicker way
            return np.add.reduceat(values, self.start, dtype=np.int64)
        totals = running(values)
        return totals[self.stop] - totals[self.start]

    def count(self, mask: Mask) -> Ints:
        """How many of each span's members are true. Quick when nearly all or nearly none are."""
        if np.count_nonzero(mask) * 2 > len(mask):
            return self.size - self._count_inside(np.flatnonzero(~mask))
        return self._count_inside(np.flatnonzero(mask))

    def any(self, mask: Mask) -> Mask:
        """Whether any of each span's members is true."""
        return self.count(mask) > 0

    def all(self, mask: Mask) -> Mask:
        """Whether all of each span's members are true."""
        return self.count(mask) == self.size

    def cover(self, length: int) -> Mask:
        """For each position of an array of some length, whether it is in a span."""
        covered = np.zeros(length, bool)
        covered[self.members] = True
        return covered

    def _reach_the_end_without_a_gap(self, length: int) -> bool:
        none_is_empty = self.size.all()
        adjoin = (self.start[1:] == self.stop[:-1]).all()
        return bool(none_is_empty and adjoin and self.stop[-1] == length)

    def _count_inside(self, positions: Ints) -> Ints:
        return np.searchsorted(positions, self.stop) - np.searchsorted(positions, self.start)


class Shares(NamedTuple):
    """The result of sharing out, with the numbers from which a person can redo each value."""

    values: Energy
    total: Energy  # of the value's span
    before: Ints  # the sum of the span's weights before this one
    upto: Ints  # the same, with this one
    whole: Ints  # the sum of all the span's weights

    @property
    def weight_sums(self) -> dict[str, Ints]:
        """By the names that the formula uses."""
        return {"before": self.before, "upto": self.upto, "whole": self.whole}


def share_out(totals: Energy, weights: Ints, over: Spans, unit: int) -> Shares:
    """Share each total over its span of the weights by cumulative rounding (C3).

    value = R(total × upto / whole) − R(total × before / whole)

    R rounds half up to the resolution, so a span's values sum to its total exactly. Weights that
    are all zero count as equal. A negative total is shared by its size.

    Args:
        totals: One for each span, in milliwatt-hours.
        weights: One for each value wanted, in any unit.
        over: Each total's span of the weights. The spans lie end to end.
        unit: The resolution, in milliwatt-hours.
    """
    span = over.owner
    has_no_weight = over.sum(weights) == 0
    weights = np.where(has_no_weight[span], 1, weights)
    running_weight = running(weights)
    upto = running_weight[1:] - running_weight[over.start][span]
    whole = over.sum(weights)[span]
    total = totals[span]

    units_shared_so_far = scaled([np.abs(total) // unit, upto], [whole])
    shared_so_far = units_shared_so_far * unit * np.sign(total)
    values = np.diff(shared_so_far, prepend=0)
    first_of_span = over.start[over.size > 0]
    values[first_of_span] = shared_so_far[first_of_span]
    return Shares(values, total, upto - weights, upto, whole)
