"""Single values packed into one row a channel-day, whatever order they came in."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from vee_spark.formats.cells.column import Column, combinations, in_few_runs
from vee_spark.formats.kinds.fields import input_table, sliced
from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.energy import Energy, Ints
from vee_spark.model.spans import Spans

HELD_VALUES = 4_000_000
"""Values gathered before they are packed: more than a 128 MB range of CSV holds, and about 400 MB at the peak."""
MERGED_VALUES = 16_000_000
"""A file in time order packs into fragments of days. Up to this many values of them wait to be merged."""


@dataclass(frozen=True)
class Values:
    labels: dict[str, Column]  # values share a row only if they agree in all of these
    periods: Ints
    energy: Energy
    marks: Ints
    lines: Ints


@dataclass(frozen=True)
class _Days:
    heads: pa.Table  # each row's labels, date and first line
    offsets: Ints
    energy: Energy
    slots: Ints
    marks: Ints


class Packer:
    def __init__(self, kind: str, calendar: MarketCalendar) -> None:
        self._kind, self._calendar = kind, calendar
        self._held: list[Values] = []
        self._fragments: list[_Days] = []

    def add(self, values: Values) -> Iterator[pa.Table]:
        if len(values.lines):
            self._held.append(
                replace(values, energy=_narrowed(values.energy), lines=_narrowed(values.lines))
            )
        if sum(len(held.lines) for held in self._held) >= HELD_VALUES:
            self._fragments.append(days := self._packed())
            are_whole = len(days.energy) * 2 > len(days.heads) * self._calendar.usual_periods
            if are_whole or sum(len(one.energy) for one in self._fragments) >= MERGED_VALUES:
                yield from self.flush()

    def flush(self) -> Iterator[pa.Table]:
        if self._held:
            self._fragments.append(self._packed())
        if self._fragments:
            days, self._fragments = _merged(self._fragments), []
            yield from sliced(self._table(days))

    def _table(self, days: _Days) -> pa.Table:
        slots, heads = days.slots, days.offsets[:-1]
        irregular = np.r_[False, slots[1:] != slots[:-1] + 1]
        irregular[heads] = slots[heads] != 0
        return input_table(
            self._kind,
            **{name: days.heads[name].combine_chunks() for name in days.heads.column_names},
            values=pa.ListArray.from_arrays(days.offsets, days.energy.astype(np.int64)),
            slots=_lists(slots, days.offsets, irregular),
            marks=_lists(days.marks, days.offsets, days.marks != 0),
        )

    def _packed(self) -> _Days:
        held, self._held = self._held, []
        labels = {
            name: Column.joined([part.labels[name] for part in held]) for name in held[0].labels
        }
        periods, energy, marks, lines = (
            np.concatenate([getattr(part, name) for part in held])
            for name in ("periods", "energy", "marks", "lines")
        )
        del held

        # A value's key is its labels, then its date, then its slot in the day, each in its own bits.
        earliest = int(periods.min())
        span = np.arange(earliest, int(periods.max()) + 1)
        dates = self._calendar.date_of(span * self._calendar.period_seconds)
        slots = span - self._calendar.first_period(dates)
        slot_bits = int(slots.max()).bit_length()
        places = (dates - dates[0]) << slot_bits | slots
        place_bits = max(int(places.max()).bit_length(), slot_bits)
        keys, bound = combinations(list(labels.values()))
        keys <<= place_bits
        periods -= earliest
        keys |= places.astype(np.int32)[periods]

        keys, order = _sorted(keys, bound << place_bits)
        if order is not None:
            energy, marks = energy[order], marks[order] if marks.any() else marks
        slot = keys.astype(np.int16) & (1 << slot_bits) - 1
        keys >>= slot_bits
        offsets = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1], True]).astype(np.int32)
        firsts = offsets[:-1] if order is None else order[offsets[:-1]]
        heads = {name: column.take(firsts).stored() for name, column in labels.items()}
        heads |= {
            "date": pa.array(dates[periods[firsts]].astype(np.int32), pa.date32()),
            "line": lines[firsts].astype(np.int64),
        }
        return _Days(pa.table(heads), offsets, energy, slot, marks)


def _merged(parts: list[_Days]) -> _Days:
    """One row for the rows of each channel-day, with their values in the order of the parts."""
    if len(parts) == 1:
        return parts[0]
    heads = pa.concat_tables(part.heads for part in parts)
    keys = [name for name in heads.column_names if name != "line"]
    grouped = heads.append_column("row", pa.array(np.arange(len(heads)))).group_by(
        keys, use_threads=False
    )
    rows = grouped.aggregate([("row", "list")])["row_list"].combine_chunks()
    order, firsts = rows.flatten().to_numpy(), rows.offsets.to_numpy()
    spans = Spans.of_sizes(np.concatenate([np.diff(part.offsets) for part in parts]))[order]
    offsets, at = np.r_[0, np.cumsum(spans.size)][firsts].astype(np.int32), spans.members
    items = (
        np.concatenate([getattr(part, name) for part in parts])[at]
        for name in ("energy", "slots", "marks")
    )
    return _Days(heads.take(order[firsts[:-1]]), offsets, *items)


def _narrowed(numbers: Ints) -> Ints:
    """Half the memory, for any household's values."""
    return (
        numbers.astype(np.int32) if numbers.min() >= -(2**31) and numbers.max() < 2**31 else numbers
    )


def _sorted(keys: Ints, bound: int) -> tuple[Ints, Ints | None]:
    """The keys in order, and where each came from, or None if they were in order already."""
    if (keys[1:] >= keys[:-1]).all():
        return keys, None
    index_bits = len(keys).bit_length()
    if bound.bit_length() + index_bits > 62:
        order = np.argsort(keys, kind="stable")
        return keys[order], order
    keys <<= index_bits  # sorting keys that carry their index is several times quicker than argsort
    keys |= np.arange(len(keys), dtype=np.int32)
    keys.sort(kind="stable" if in_few_runs(keys) else None)
    order = keys.astype(np.int32)
    order &= (1 << index_bits) - 1
    keys >>= index_bits
    return keys, order


def _lists(items: Ints, offsets: Ints, telling: Ints) -> pa.Array:
    """A list for each row, left empty unless one of its items is `telling`."""
    needed = np.logical_or.reduceat(telling, offsets[:-1])
    lengths = np.diff(offsets)
    kept = items[np.repeat(needed, lengths)] if needed.any() else items[:0]
    return pa.ListArray.from_arrays(np.r_[0, np.cumsum(lengths * needed)].astype(np.int32), kept)
