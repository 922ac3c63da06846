"""How far back and forward each channel's dates are tied together by readings, months and adjustments."""

from functools import cached_property

import numpy as np

from vee_spark.model.calendar import LAST_DATE, NO_END, month_start
from vee_spark.model.codes import CHANGES
from vee_spark.model.columns import Rows
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.spans import changes, keyed, take_or
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.readings.read_times import read_times_of
from vee_spark.selection.new_inputs import earliest

READINGS_MARGIN = 3
"""Dates of readings gathered before a window: enough to show that its opening reading is beyond doubt."""


class LinkedDates:
    """Every method takes and gives a date for each channel, with LAST_DATE for none.

    `unseen` marks the channels for which some answer hung on readings that were not gathered.
    """

    def __init__(self, batch: Batch, all_readings: bool) -> None:
        self.batch, self.rulebook, self.calendar = batch, batch.rulebook, batch.calendar
        self.points, self.all_readings = read_times_of(batch), all_readings
        self.unseen = np.zeros(batch.channel_count, bool)
        self._channels = np.arange(batch.channel_count)
        self._keys = keyed(self.points.channel, self.points.time)

    def back(self, dates: Ints) -> Ints:
        """A date's values hang on its advance, that on the checks of the spans it overlaps, and those on the month."""
        if (dates >= LAST_DATE).all():
            return dates
        checked = self.step(self.step(self._block(dates)))
        return self._block(self.step(self.step(self.month(checked))))

    def step(self, dates: Ints, further: Mask | bool = False, *, always: bool = False) -> Ints:
        """Back to the last firm reading at or before each date's start, if a reading follows it.

        With no firm one, back to the date that the oldest reading closes, which is that of its findings.
        """
        firm, points, channels = self._firm, self.points, self._channels
        start = keyed(channels, self.calendar.midnight(dates))
        tied = (dates < LAST_DATE) & (self._is_read_after(start) | always)
        at = np.searchsorted(firm.key, start, "right") - 1 - further
        found = take_or(firm.channel, at, -1) == channels
        self.unseen |= tied & ~found & (not self.all_readings)
        oldest = np.searchsorted(self._keys, keyed(channels, 0))
        oldest = np.where(
            take_or(points.channel, oldest, -1) == channels,
            take_or(points.time, oldest, 0) - 1,
            NO_END,
        )
        time = np.where(found, take_or(firm.time, at, 0), oldest)
        return np.where(tied, np.minimum(dates, self.calendar.date_of(time)), dates)

    def forward(self, dates: Ints) -> Ints:
        """On to the end of a reconciled month or an adjustment, and then to the next firm reading."""
        firm, channels = self._firm, self._channels
        dates = np.where(self.is_reconciled(dates), month_start(dates, 1) - 1, dates)
        blocks = self._blocks[self._blocks.date <= dates[self._blocks.channel]]
        np.maximum.at(dates, blocks.channel, self.calendar.date_of(blocks.ends - 1))
        end = keyed(channels, self.calendar.midnight(dates + 1))
        at = np.searchsorted(firm.key, end)
        found = take_or(firm.channel, at, -1) == channels
        until = np.where(found, self.calendar.date_of(take_or(firm.time, at, 0) - 1), LAST_DATE)
        return np.where(self._is_read_after(end), np.maximum(dates, until), dates)

    def before_changes(self, dates: Ints) -> Ints:
        """A reading is deemed from the last one before a change, however long before (M18)."""
        events = self.batch.events(*CHANGES)
        return self.step(
            earliest(self.batch, events[events.date >= dates[events.channel]]), always=True
        )

    def is_reconciled(self, dates: Ints) -> Mask:
        return (month_start(dates, 1) <= self.batch.reconciled) & self.rulebook.is_monthly

    def month(self, dates: Ints) -> Ints:
        return np.where(self.is_reconciled(dates), month_start(dates), dates)

    def _is_read_after(self, keys: Ints) -> Mask:
        return (
            take_or(self.points.channel, np.searchsorted(self._keys, keys, "right"), -1)
            == self._channels
        )

    @cached_property
    def _firm(self) -> Rows:
        """The points that are valid whatever came earlier or later: those with three sound steps about them."""
        points, near = self.points, self.rulebook.midnight_seconds
        opens = changes(points.channel)
        unsound = np.logical_or.reduce(
            [*points.steps, changes(points.series), points.deemed, np.roll(points.deemed, 1)]
        )
        unsound[opens] = not self.all_readings
        firm = ~(
            unsound | np.roll(unsound, 1) & ~opens | np.roll(unsound & ~opens, -1) | points.deemed
        )
        if self.rulebook.leaves_spans_waiting:
            firm &= (
                np.abs(
                    points.time - self.calendar.midnight(self.calendar.date_of(points.time + near))
                )
                <= near
            )
        return Rows(channel=points.channel, time=points.time, key=self._keys)[firm]

    @cached_property
    def _blocks(self) -> Rows:
        """Spans that are worked out as one: adjustments, and a change of service with the next reading."""
        batch, events = self.batch, self.batch.events(*CHANGES)
        after = np.searchsorted(self._keys, keyed(events.channel, events.starts))
        follows = take_or(self.points.channel, after, -1) == events.channel
        events = events.plus(ends=take_or(self.points.time, after, 0))[follows]
        if not self.all_readings:  # the next reading may be an older one, which was not gathered
            events = events[
                events.date >= batch.window[0][batch.meter[events.channel]] - READINGS_MARGIN
            ]
        parts = events, batch.decisions("adjust", "add")
        return Rows.joined(
            [Rows(channel=rows.channel, date=rows.date, ends=rows.ends) for rows in parts]
        )

    def _block(self, dates: Ints) -> Ints:
        while True:
            own = dates[self._blocks.channel]
            reached = (own < LAST_DATE) & (self._blocks.ends > self.calendar.midnight(own))
            earlier = np.minimum(dates, earliest(self.batch, self._blocks[reached]))
            if (earlier == dates).all():
                return dates
            dates = earlier
