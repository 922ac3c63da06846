"""How far back and forward a channel's dates are linked, by readings, months and adjustments."""

from functools import cached_property

import numpy as np

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, NO_END, month_start
from vee_spark.model.codes import CHANGES
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.records import Records, records
from vee_spark.model.spans import NOT_FOUND, changes, take_or
from vee_spark.model.time_index import TimeIndex
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.readings.read_times import ReadTimes
from vee_spark.selection.at_hand import ALL_READINGS, PassBounds, at_hand
from vee_spark.selection.new_inputs import earliest, first_new


@records
class _Blocks(Records):
    """Stretches that are worked out as one."""

    channel: Ints
    first_date: Ints
    ends: Ints  # an instant


class LinkedDates:
    """Every method takes and gives a date for each channel, with LAST_DATE for none.

    A *firm* reading is one that is valid whatever came earlier or later. Nothing on one side of it
    bears on an advance on the other, so it is where a link ends.

    Attributes:
        at_hand: What the pass was given.
        needs_older_readings: By channel, whether some answer hung on readings that were not
            gathered. The methods set it as they go.
    """

    def __init__(self, batch: Batch, bounds: PassBounds) -> None:
        self._batch = batch
        self._calendar = batch.calendar
        self._bounds = bounds
        self.at_hand = at_hand(batch, bounds)
        self._channels = np.arange(batch.channel_count)
        self._read_times = batch.derived(ReadTimes)
        self._readings = TimeIndex(self._read_times.channel, self._read_times.time)
        self.needs_older_readings = np.zeros(batch.channel_count, bool)

    def back(self, dates: Ints) -> Ints:
        """The first date that must be settled with each date.

        A date's values hang on its advance, that on the checks of the spans that it overlaps, and
        those on a reconciled month, which in turn has an advance and spans of its own.
        """
        if (dates >= LAST_DATE).all():
            return dates
        dates = self._block_start(dates)
        dates = self._advance_and_its_checks(dates)
        dates = self.month_start_if_reconciled(dates)
        dates = self._advance_and_its_checks(dates)
        return self._block_start(dates)

    def to_opening_reading(self, dates: Ints, one_further: Mask | bool = False) -> Ints:
        """Back to the last firm reading at or before each date's start, if any reading follows.

        Args:
            dates: By channel.
            one_further: By channel, whether to go on to the firm reading before that one.
        """
        is_in_advance = self._is_read_after(self._calendar.midnight(dates))
        return self._to_firm_reading(dates, is_in_advance, one_further)

    def lacks_opening_reading(self, dates: Ints) -> Mask:
        """Whether each date lies in an advance whose firm opening reading may be unseen."""
        starts = self._calendar.midnight(dates)
        has_none = self._firm_readings.last_at_or_before(self._channels, starts) == NOT_FOUND
        is_in_advance = self._is_read_after(starts) & (dates < LAST_DATE)
        return is_in_advance & has_none & ~self.at_hand.has_all_readings

    def before_changes(self, dates: Ints) -> Ints:
        """Back to the reading from which one is deemed for a change on or after each date (M18).

        That is the last one before the change, however long before.
        """
        events = self._batch.events(*CHANGES)
        events = events[events.date >= dates[events.channel]]
        first_change = earliest(self._batch, events.channel, events.date)
        return self._to_firm_reading(first_change, is_linked=True, one_further=False)

    def before_latest_advance(self, dates: Ints) -> Ints:
        """Back to the start of a sound advance that ends by each date, or else to FIRST_DATE."""
        time = self._read_times.time
        firm = self._firm_readings
        closing = firm.last_at_or_before(self._channels, self._calendar.midnight(dates))
        opening = firm.last_before(self._channels, take_or(time, closing, 0))
        opening_date = self._calendar.date_of(take_or(time, opening, 0))
        return np.where(opening == NOT_FOUND, FIRST_DATE, opening_date)

    def back_by_readings(self, dates: Ints, count: int) -> Ints:
        """Back over some read times before each date's start, or else to ALL_READINGS."""
        last = self._readings.last_at_or_before(self._channels, self._calendar.midnight(dates))
        reached = np.where(last >= count, last - count, NOT_FOUND)
        is_own = take_or(self._read_times.channel, reached, NOT_FOUND) == self._channels
        date = self._calendar.date_of(take_or(self._read_times.time, reached, 0) - 1)
        return np.where(is_own, date, ALL_READINGS)

    def forward(self, dates: Ints) -> Ints:
        """On to the end of a reconciled month or a block, and then to the next firm reading."""
        dates = np.where(self.is_reconciled(dates), month_start(dates, 1) - 1, dates)
        begun = self._blocks[self._blocks.first_date <= dates[self._blocks.channel]]
        np.maximum.at(dates, begun.channel, self._calendar.date_of(begun.ends - 1))

        ends = self._calendar.midnight(dates + 1)
        firm = self._firm_readings.first_at_or_after(self._channels, ends)
        closed_by_it = self._calendar.date_of(take_or(self._read_times.time, firm, 0) - 1)
        until = np.where(firm == NOT_FOUND, LAST_DATE, closed_by_it)
        return np.where(self._is_read_after(ends), np.maximum(dates, until), dates)

    def is_reconciled(self, dates: Ints) -> Mask:
        """Whether each date's month is judged as a whole."""
        is_over = month_start(dates, 1) <= self._batch.reconciled_as_of
        return is_over & self.is_judged_monthly

    @cached_property
    def is_judged_monthly(self) -> Mask:
        """By channel, whether a monthly stage is for it; or may have been, until this run."""
        batch = self._batch
        stages = [step for step in batch.rulebook.stages if step.parameters.is_monthly()]
        may_be_for_any = batch.rulebook.has_plug_ins or self._bounds.rules_changed_from < LAST_DATE
        if not stages or may_be_for_any:
            return np.full(batch.channel_count, bool(stages))
        new = batch.delivered_registrations
        is_judged = first_new(batch, new, self._bounds.consumed) < LAST_DATE
        for step in stages:
            is_for = batch.registrations.matching(step.parameters.when)
            is_judged[batch.registrations.spans.channel[is_for]] = True
        return is_judged

    def month_start_if_reconciled(self, dates: Ints) -> Ints:
        return np.where(self.is_reconciled(dates), month_start(dates), dates)

    def _advance_and_its_checks(self, dates: Ints) -> Ints:
        advance_start = self.to_opening_reading(dates)
        return self.to_opening_reading(advance_start)

    def _to_firm_reading(
        self, dates: Ints, is_linked: Mask | bool, one_further: Mask | bool
    ) -> Ints:
        """With no firm one, back to the date that the oldest closes, which has its findings."""
        is_linked = is_linked & (dates < LAST_DATE)
        time = self._read_times.time
        firm = self._firm_readings.last_at_or_before(self._channels, self._calendar.midnight(dates))
        if np.any(one_further):
            previous = self._firm_readings.last_before(self._channels, take_or(time, firm, 0))
            firm = np.where(one_further, previous, firm)
        may_be_unseen = (firm == NOT_FOUND) & ~self.at_hand.has_all_readings
        self.needs_older_readings |= is_linked & may_be_unseen

        oldest = self._readings.first_at_or_after(self._channels, 0)
        before_oldest = take_or(time - 1, oldest, NO_END)
        link_starts = np.where(firm == NOT_FOUND, before_oldest, take_or(time, firm, 0))
        return np.where(is_linked, np.minimum(dates, self._calendar.date_of(link_starts)), dates)

    def _is_read_after(self, instants: Ints) -> Mask:
        """Readings that no longer count are among them, since they may have closed an advance."""
        return (self._last_read_at > instants) | self._bounds.expects_readings

    @cached_property
    def _last_read_at(self) -> Ints:
        last = np.zeros(self._batch.channel_count, np.int64)
        for readings in (self._read_times.invalid_readings, self._read_times.cancelled_readings):
            np.maximum.at(last, readings.channel, readings.read_at)
        np.maximum.at(last, self._read_times.channel, self._read_times.time)
        return last

    @cached_property
    def _firm_readings(self) -> TimeIndex:
        """A reading is firm if the step to it, the step before and the step after are all sound."""
        read_times = self._read_times
        is_channels_first = changes(read_times.channel)
        is_beside_deemed = read_times.is_deemed | np.roll(read_times.is_deemed, 1)
        is_new_meter = changes(read_times.series)
        step_is_unsound = read_times.step_faults.is_doubtful | is_new_meter | is_beside_deemed
        step_is_unsound[is_channels_first] = False
        step_is_unsound |= self._may_follow_unseen_reading(is_channels_first)

        step_before_is_unsound = np.roll(step_is_unsound, 1) & ~is_channels_first
        step_after_is_unsound = np.roll(step_is_unsound & ~is_channels_first, -1)
        is_in_doubt = step_before_is_unsound | step_is_unsound | step_after_is_unsound
        is_firm = ~is_in_doubt & ~read_times.is_deemed
        if self._batch.rulebook.leaves_spans_waiting:  # whose spans end only at midnight readings
            midnight = self._calendar.midnight(self._batch.date_opened_at(read_times.time))
            is_firm &= np.abs(read_times.time - midnight) <= self._batch.rulebook.midnight_seconds
        return TimeIndex(read_times.channel, read_times.time, among=is_firm)

    def _may_follow_unseen_reading(self, is_channels_first: Mask) -> Mask:
        """By read time. A late reading comes whatever its date, and without its neighbours."""
        channel = self._read_times.channel
        date = self._calendar.date_of(self._read_times.time - 1)
        is_out_of_turn = date < self.at_hand.readings_from[channel]
        follows_a_gap = is_channels_first | np.roll(is_out_of_turn, 1)
        return follows_a_gap & ~self.at_hand.has_all_readings[channel]

    @cached_property
    def _blocks(self) -> _Blocks:
        """Adjustments, and each change of supplier or service up to any next reading."""
        batch = self._batch
        events = batch.events(*CHANGES)
        # For an earlier change, the next reading may be one that was not gathered.
        is_among_readings = events.date >= self.at_hand.readings_from[events.channel]
        events = events[is_among_readings | self.at_hand.has_all_readings[events.channel]]
        next_reading = self._readings.first_at_or_after(events.channel, events.starts)
        next_read_at = take_or(self._read_times.time, next_reading, 0)
        of_changes = _Blocks(
            channel=events.channel,
            # A reading that is deemed at midnight has the date that it closes.
            first_date=self._calendar.date_of(events.starts - 1),
            ends=np.where(next_reading == NOT_FOUND, events.starts + 1, next_read_at),
        )

        adjusts = batch.decisions("adjust", "add")
        of_adjusts = _Blocks(channel=adjusts.channel, first_date=adjusts.date, ends=adjusts.ends)
        return _Blocks.joined([of_changes, of_adjusts])

    def _block_start(self, dates: Ints) -> Ints:
        """Back to the start of any block that ends after each date's start, and so on."""
        blocks = self._blocks
        while True:
            date = dates[blocks.channel]
            reached = blocks[(date < LAST_DATE) & (blocks.ends > self._calendar.midnight(date))]
            earlier = np.minimum(dates, earliest(self._batch, reached.channel, reached.first_date))
            if (earlier == dates).all():
                return dates
            dates = earlier
