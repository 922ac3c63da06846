"""Single values packed into one stored row a channel-day, whatever order they came in.

Values are held until there are enough to be worth sorting, and are then packed. A file in order of
meter gives whole days at once. One in order of time gives a fragment of each meter's day at a time,
so fragments wait to be merged.

Every value of a large file passes through here, so arrays are kept narrow and worked in place.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vee_spark.formats import limits
from vee_spark.formats.allowance import Allowance
from vee_spark.formats.cells.column import Column, combinations
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.day_lists import DayValues, as_lists
from vee_spark.formats.kinds.fragments import clashes, merged
from vee_spark.formats.kinds.input_rows import in_slices, input_table
from vee_spark.formats.kinds.stable_sort import low_bits, stable_sort
from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.energy import Energy, Ints
from vee_spark.model.inputs import InputKind
from vee_spark.model.spans import Spans

HELD_VALUES = 4_000_000
"""Values held before they are packed.

That is more than a 128 MB range of CSV holds, and takes about 400 MB at the peak.
"""
HELD_IN_METER_ORDER = 1_000_000
"""Fewer are enough where each meter's values come together, and small arrays are quicker."""
MERGED_VALUES = 16_000_000
"""Up to this many values wait in fragments of days to be merged."""


@dataclass(frozen=True)
class PeriodValues:
    """Single values, in the order of the file. Each column has an entry for each value."""

    labels: dict[str, Column]  # values share a stored row only if they agree in all of these
    periods: Ints
    milliwh: Energy
    marks: Ints
    lines: Ints

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, which: Ints | slice) -> "PeriodValues":
        return PeriodValues(
            labels={name: column.take(which) for name, column in self.labels.items()},
            periods=self.periods[which],
            milliwh=self.milliwh[which],
            marks=self.marks[which],
            lines=self.lines[which],
        )

    @classmethod
    def joined(cls, parts: Sequence["PeriodValues"]) -> "PeriodValues":
        names = parts[0].labels
        return cls(
            labels={name: Column.joined([part.labels[name] for part in parts]) for name in names},
            periods=np.concatenate([part.periods for part in parts]),
            milliwh=np.concatenate([part.milliwh for part in parts]),
            marks=np.concatenate([part.marks for part in parts]),
            lines=np.concatenate([part.lines for part in parts]),
        )


class ChannelDayPacker:
    """Takes a file's values a batch at a time, and gives stored rows as they become ready."""

    def __init__(self, kind: InputKind, context: ReadContext) -> None:
        self._kind = kind
        self._context = context
        self._half_a_day = context.calendar.usual_periods / 2
        self._held: list[PeriodValues] = []
        self._held_values = 0
        self._packed: list[pa.Table] = []
        self._packed_values = 0

    def add(self, values: PeriodValues) -> Iterator[pa.Table]:
        """Take some values. Rows come out only once enough are held, so end with `flush`."""
        if len(values):
            milliwh = _narrowed(values.milliwh)
            lines = _narrowed(values.lines)
            self._held.append(replace(values, milliwh=milliwh, lines=lines))
            self._held_values += len(values)
        most_waiting = self._context.most_waiting_values or MERGED_VALUES
        most_held = min(HELD_VALUES, most_waiting)
        if self._is_in_meter_order(values):
            most_held = min(most_held, HELD_IN_METER_ORDER)
        if self._held_values < most_held:
            return

        value_count = self._held_values
        self._pack_held()
        are_mostly_whole = value_count > len(self._packed[-1]) * self._half_a_day
        if are_mostly_whole or self._packed_values >= most_waiting:
            yield from self.flush()

    def flush(self) -> Iterator[pa.Table]:
        """Give the rows of all the values that are still here."""
        if self._held:
            self._pack_held()
        if not self._packed:
            return
        days = merged(pa.concat_tables(self._packed)) if len(self._packed) > 1 else self._packed[0]
        self._packed = []
        self._packed_values = 0
        for part in in_slices(days):
            yield input_table(self._kind, **{name: part[name] for name in part.column_names})

    def _is_in_meter_order(self, values: PeriodValues) -> bool:
        """A batch's column of meters has a text for each run of one meter."""
        meters = values.labels.get("meter")
        return meters is not None and len(values) > len(meters.values) * self._half_a_day

    def _pack_held(self) -> None:
        values = PeriodValues.joined(self._held)
        self._held = []  # frees the parts before the sort needs its memory
        self._held_values = 0
        self._packed.append(_pack(values, self._context.calendar, self._context.allowance))
        self._packed_values += len(values)


def _narrowed(numbers: Ints) -> Ints:
    """In 32 bits if they fit, as any household's values do, which halves their memory."""
    narrow = np.iinfo(np.int32)
    if narrow.min <= numbers.min() and numbers.max() <= narrow.max:
        return numbers.astype(np.int32)
    return numbers


class _SortKeys(NamedTuple):
    """An integer for each value. From its high bits to its low, it holds labels, date and slot."""

    keys: Ints
    bits: int  # enough for any of the keys
    slot_bits: int


def _pack(values: PeriodValues, calendar: MarketCalendar, allowance: Allowance) -> pa.Table:
    """Sort the values by labels, date and slot, and part them into rows of days.

    Values for the same period are all kept, in the order of the file. Where they differ each is a
    fragment of its own, so that a finding can name its line (C4).
    """
    keys, key_bits, slot_bits = _sort_keys(values, calendar)
    keys, order = stable_sort(keys, key_bits)
    repeats = np.flatnonzero(keys[1:] == keys[:-1])
    allowance.spend(limits.REPEATS, len(repeats))
    milliwh = values.milliwh
    marks = values.marks
    lines = values.lines
    if order is not None:
        milliwh = milliwh[order]
        lines = lines[order]
        if marks.any():  # zeros are in any order already
            marks = marks[order]
    clashing = clashes(repeats, milliwh)

    slots = keys.astype(np.int16) & low_bits(slot_bits)
    keys >>= slot_bits  # what is left tells the channel-days apart
    keys[clashing] = -1 - clashing
    days = Spans.of_groups(keys)
    first_values = days.start if order is None else order[days.start]
    columns = _labels_and_dates(values, first_values, calendar)
    columns["line"] = pa.array(lines[days.start], pa.int64())
    columns["line_step"] = pa.array(_line_steps(lines, days), pa.int32())
    return pa.table(columns | as_lists(DayValues(days, milliwh, slots, marks)))


def _line_steps(lines: Ints, days: Spans) -> Ints:
    """For each day, the lines from each of its values to the next, if that is always the same."""
    steps = np.diff(lines, append=lines[-1:])
    first_step = np.where(days.size > 1, steps[days.start], 0)
    steps[days.stop - 1] = first_step  # a day's last value has no step of its own
    is_even = np.minimum.reduceat(steps, days.start) == np.maximum.reduceat(steps, days.start)
    return np.where(is_even, first_step, 0)


def _sort_keys(values: PeriodValues, calendar: MarketCalendar) -> _SortKeys:
    # Dates and slots are worked out once for each period, from the earliest to the latest.
    earliest = int(values.periods.min())
    periods = np.arange(earliest, int(values.periods.max()) + 1)
    dates = calendar.date_of(periods * calendar.period_seconds)
    slots = periods - calendar.first_period(dates)
    days_from_first = dates - dates[0]
    slot_bits = int(slots.max()).bit_length()
    time_bits = int(days_from_first.max()).bit_length() + slot_bits
    time_keys = ((days_from_first << slot_bits) | slots).astype(np.int32)

    keys, label_bound = combinations(list(values.labels.values()))
    keys <<= time_bits
    keys |= time_keys[values.periods - earliest]
    return _SortKeys(keys, label_bound.bit_length() + time_bits, slot_bits)


def _labels_and_dates(
    values: PeriodValues, which: Ints, calendar: MarketCalendar
) -> dict[str, pa.Array]:
    labels = {name: column.take(which).stored() for name, column in values.labels.items()}
    starts = values.periods[which].astype(np.int64) * calendar.period_seconds
    dates = pa.array(calendar.date_of(starts).astype(np.int32), pa.date32())
    return {**labels, "date": dates}
