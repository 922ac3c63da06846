"""Every delivered interval value, put on the timeline (C11).

A value shorter than a period is a *part*, and lies at that period. A longer one is a *total*, and
comes once for each period that it covers, so that each period can choose among all that bear on it.
"""

from functools import cached_property

import numpy as np

from vee_spark.model.codes import Mark
from vee_spark.model.energy import Energy, Ints, Mask, rounded
from vee_spark.model.ranges import Dates, in_ranges
from vee_spark.model.spans import NOT_FOUND, Spans
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.period_lengths import DAY_MINUTES, judge_lengths


class PlacedValues:
    """Each delivered value on the timeline, repeats too.

    Attributes:
        rows: The delivered channel-days that the values came in.
        lengths: By row, how long its values last.
        has_parts: By row, whether they are shorter than a period.
        has_totals: By row, whether they are longer.
        are_whole_periods: Whether every value lasts one period, as nearly all do.
        value: By value, its energy over its own length, in milliwatt-hours, at the resolution.
        as_delivered: By value, what was stored of it, which may be finer.
        position: By value, its period's position on the timeline.
        marks: By value, its `Mark`s.
        strays: The values whose stamps lie between the boundaries of their own length.
        overruns: The totals that run over midnight, which lie at one period alone.
    """

    def __init__(self, work: Work) -> None:
        self.work = work
        self._period_minutes = work.calendar.period_minutes
        intervals = work.batch.intervals
        day = work.timeline.day_of(intervals.channel, intervals.date)
        self.rows = intervals[day != NOT_FOUND]
        self.lengths = work.batch.derived(judge_lengths)[day != NOT_FOUND]
        self._days = work.timeline.days[day[day != NOT_FOUND]]
        self.has_parts = self.lengths.minutes < self._period_minutes
        self.has_totals = self.lengths.minutes > self._period_minutes
        self.are_whole_periods = not (self.has_parts | self.has_totals).any()

        self.position, self._of_row = work.batch.gathered.periods(self.rows, self._days.start)
        self.as_delivered = self._read_values()
        self.marks = self._read_marks()
        self._delivered_value: Ints | None = None
        self.overruns = np.arange(0)
        if self.has_totals.any():
            self._repeat_totals()
        self.strays = self._place_strays()
        energy = self.as_delivered if self.are_whole_periods else self._energy(slice(None))
        self.value: Energy = rounded(energy, work.unit)

    def __len__(self) -> int:
        return len(self.value)

    @cached_property
    def row(self) -> Ints:
        """By value, its position among the `rows`."""
        return self._of_row.owner

    def of_rows(self, mask: Mask) -> Ints:
        """The values that came in some rows."""
        return self._of_row[mask].members

    def marked(self, marks: int) -> Ints:
        """The values that have any of some marks."""
        return np.flatnonzero(self.marks & marks)

    def negative(self) -> Ints:
        """The values that came below zero, however slightly."""
        return np.flatnonzero(self.as_delivered < 0)

    def above(self, limit: int) -> Ints:
        """The values above a limit for one period, which scales with their length (M1)."""
        if self.are_whole_periods:
            return np.flatnonzero(self.value > limit)
        minutes = self.lengths.minutes[self.row]
        return np.flatnonzero(self.value * self._period_minutes > limit * minutes)

    def on_dates(self, which: Ints, dates: Dates) -> Ints:
        """Those of some values that are for some dates."""
        if not len(which):
            return which
        return which[in_ranges([dates], self.rows.date[self.row[which]])]

    def attempt(self, which: Ints) -> Ints:
        """The attempt that stored each of some values."""
        return self.rows.attempt[self.row[which]]

    def minutes(self, which: Ints) -> Ints:
        """How long each of some values lasts."""
        return self.lengths.minutes[self.row[which]]

    def minutes_into_period(self, which: Ints) -> Ints:
        """When each of some parts starts. It is 0 for any other value."""
        row = self.row[which]
        minutes = self.lengths.minutes[row]
        offset = self.rows.offset[row]
        start = np.where(self.rows.stamps[row] == "end", -offset - minutes, offset)
        return np.where(self.has_parts[row], start % self._period_minutes, 0)

    def delivered_value(self, which: Ints) -> Ints:
        """A number for each of some values, which all the repeats of one total share."""
        return which if self._delivered_value is None else self._delivered_value[which]

    def sum_of_parts(self, parts: Ints, periods: Spans) -> Energy:
        """For each span of some parts, their energy, rounded once (C2)."""
        exact = periods.sum(self.as_delivered[parts] * self._weight(parts))
        return rounded(exact // self._period_minutes, self.work.unit)

    def place_of(self, which: int) -> str:
        """The file and line that a value came from."""
        row = self.row[which]
        delivered = self.delivered_value(np.array([which, self._of_row.start[row]]))
        return self.work.batch.place_of(int(self.rows.row[row]), int(delivered[0] - delivered[1]))

    def _energy(self, which: Ints | slice) -> Energy:
        return self.as_delivered[which] * self._weight(which) // self._period_minutes

    def _weight(self, which: Ints | slice) -> Ints:
        """energy = what is stored × weight / the period's minutes

        A mean power is stored as the energy of a whole period, whatever its own length.
        """
        by_row = np.where(self.rows.is_power, self.lengths.minutes, self._period_minutes)
        return by_row[self.row[which]]

    def _read_values(self) -> Energy:
        values, of_row = self.work.batch.gathered.items("values", self.rows)
        is_all_on_timeline = len(values) == len(self.position)
        return values if is_all_on_timeline else values[of_row.members]

    def _read_marks(self) -> Ints:
        stored, of_row = self.work.batch.gathered.items("marks", self.rows)
        marks = np.zeros(len(self.position), np.int16)
        marks[self.of_rows(of_row.size != 0)] = stored[of_row.members]
        return marks

    def _repeat_totals(self) -> None:
        """Give each total an entry for every period that it covers."""
        row = self._of_row.owner
        days = self._days[row]
        minutes = self.lengths.minutes[row]
        count = np.maximum(minutes // self._period_minutes, 1)
        count = np.where(minutes == DAY_MINUTES, days.size, count)  # the clocks may change in it
        is_stamped_at_end = (self.rows.stamps == "end")[row]
        first = np.where(is_stamped_at_end, self.position - count + 1, self.position)

        is_overrun = (first < days.start) | (first + count > days.stop)
        first = np.where(is_overrun, self.position, first)
        covered = Spans(first, first + np.where(is_overrun, 1, count))
        self._delivered_value = covered.owner
        self.position = covered.members
        self.as_delivered = self.as_delivered[covered.owner]
        self.marks = self.marks[covered.owner]
        self.overruns = np.flatnonzero(is_overrun[covered.owner])
        self._of_row = Spans.of_sizes(self._of_row.sum(covered.size))

    def _place_strays(self) -> Ints:
        """The values whose stamps lie between the boundaries of their own length.

        Where the market has a time tolerance there are none. Each is marked instead, goes to the
        nearest boundary, and is left to that check (Y1).
        """
        own_step = np.minimum(self.lengths.minutes, self._period_minutes)
        strays = self.of_rows(self.rows.offset % own_step != 0)
        if not len(strays) or not self.work.rulebook.settings.time_tolerance_seconds:
            return strays
        row = self.row[strays]
        twice_offset = 2 * self.rows.offset[row]
        is_end = self.rows.stamps[row] == "end"
        is_earlier = is_end & (twice_offset > self._period_minutes)
        is_later = ~is_end & (twice_offset >= self._period_minutes)
        is_whole_period = self.lengths.minutes[row] == self._period_minutes
        moved = self.position[strays] + (is_later.astype(np.int64) - is_earlier) * is_whole_period
        self.position[strays] = np.clip(moved, self._days.start[row], self._days.stop[row] - 1)
        self.marks[strays] |= Mark.OFF_BOUNDARY
        return np.arange(0)
