"""Ranges over a flat array, and the two things done with them: summing and sharing out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from vee_spark.model.energy import Energy, Ints, Mask, scaled


def running(values: Any) -> Ints:
    """Running totals that begin with 0, so that any range's sum is one subtraction."""
    totals = np.zeros(len(values) + 1, np.int64)
    np.cumsum(values, out=totals[1:])
    return totals


def changes(*columns: Any) -> Mask:
    """True for the first row, and for each that differs from the one before in any column."""
    first = np.zeros(len(columns[0]), bool)
    first[:1] = True
    for column in columns:
        first[1:] |= column[1:] != column[:-1]
    return first


def take_or(values: Any, index: Ints, otherwise: Any) -> Any:
    """`values[index]`, with `otherwise` where the index lies outside, as -1 does."""
    padded = np.append(values, np.array([otherwise], values.dtype))
    return padded[np.where((index < 0) | (index >= len(values)), len(values), index)]


def find(keys: Ints, wanted: Ints) -> Ints:
    """The position of each wanted key among sorted keys, or -1."""
    at = np.searchsorted(keys, wanted)
    return np.where((at < len(keys)) & (take_or(keys, at, 0) == wanted), at, -1)


def keyed(owner: Any, time: Any) -> Ints:
    """One integer that sorts by owner and then by an instant, a period or a date."""
    return (np.asarray(owner, np.int64) << 34) + time


@dataclass(frozen=True)
class Spans:
    """Ranges that include their start and exclude their stop. They may overlap or be empty."""

    start: Ints
    stop: Ints

    @classmethod
    def of_sizes(cls, sizes: Ints) -> "Spans":
        """Spans laid end to end."""
        offsets = running(sizes)
        return cls(offsets[:-1], offsets[1:])

    @classmethod
    def of_groups(cls, *columns: Any) -> "Spans":
        """The runs of equal rows."""
        start = np.flatnonzero(changes(*columns))
        return cls(start, np.append(start[1:], len(columns[0]))[: len(start)])

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, which: Any) -> "Spans":
        return Spans(self.start[which], self.stop[which])

    @cached_property
    def size(self) -> Ints:
        return self.stop - self.start

    @cached_property
    def owner(self) -> Ints:
        """For each member of each span in turn, the span's number."""
        return np.repeat(np.arange(len(self)), self.size)

    @cached_property
    def members(self) -> Ints:
        """The positions in each span in turn."""
        offsets = running(self.size)
        return np.arange(offsets[-1]) + np.repeat(self.start - offsets[:-1], self.size)

    def sum(self, values: Any) -> Ints:
        if not len(self) or not len(values):
            return np.zeros(len(self), np.int64)
        if (
            self.size.all()
            and self.stop[-1] == len(values)
            and (self.start[1:] == self.stop[:-1]).all()
        ):
            return np.add.reduceat(values, self.start, dtype=np.int64)
        totals = running(values)
        return totals[self.stop] - totals[self.start]

    def count(self, mask: Mask) -> Ints:
        """How many members are true. Quick when nearly all or nearly none are."""
        mostly = np.count_nonzero(mask) * 2 > len(mask)
        few = np.flatnonzero(~mask if mostly else mask)
        inside = np.searchsorted(few, self.stop) - np.searchsorted(few, self.start)
        return self.size - inside if mostly else inside

    def any(self, mask: Mask) -> Mask:
        return self.count(mask) > 0

    def cover(self, length: int) -> Mask:
        covered = np.zeros(length, bool)
        covered[self.members] = True
        return covered


class Shares(NamedTuple):
    """The result of sharing out, with the numbers from which a person can redo each value."""

    values: Energy
    total: Energy
    before: Ints
    upto: Ints
    whole: Ints


def share_out(totals: Energy, weights: Ints, over: Spans, unit: int) -> Shares:
    """Share each total over its span of the weights by cumulative rounding (C3).

    The spans lie end to end. Each one's values sum to its total exactly, and weights that are
    all zero count as equal. A negative total is shared by its size.
    """
    owner = over.owner
    weights = np.where((over.sum(weights) == 0)[owner], 1, weights)
    sums = running(weights)
    upto, whole, total = sums[1:] - sums[over.start][owner], over.sum(weights)[owner], totals[owner]
    reached = scaled([np.abs(total) // unit, upto], [whole]) * unit * np.sign(total)
    values = np.diff(reached, prepend=0)
    first = over.start[over.size > 0]
    values[first] = reached[first]
    return Shares(values, total, upto - weights, upto, whole)
