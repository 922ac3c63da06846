"""Which dates of a meter a run must settle again.

A meter is always settled from some date to the last, so whatever reads earlier dates is covered.
What remains is to move that first date back over all that a change can bear on: the advance that
it lies in, readings whose validity hangs together, a reconciled month, an adjustment, and the days
that asked to be watched. `needs.py` finds, in the same way, the inputs that this takes.
"""

from functools import cached_property

import numpy as np

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, NO_END, month_start
from vee_spark.model.columns import among
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.inputs import InputKind
from vee_spark.model.ranges import Dates
from vee_spark.model.records import ChannelSpans
from vee_spark.model.results import ResultKind, Watch
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.period_lengths import REACH_DAYS, judge_lengths
from vee_spark.rules.readings.advance_limits import doubt_advances
from vee_spark.rules.readings.read_times import ReadTimes
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.rulebook.steps import reach_of
from vee_spark.selection import new_inputs
from vee_spark.selection.at_hand import PassBounds
from vee_spark.selection.linked_dates import LinkedDates


def first_window(rulebook: Rulebook, due_from: int, to: int, reconciled: int) -> Dates:
    """The dates that suffice for a meter with nothing amiss.

    Args:
        rulebook: Says how far its checks reach.
        due_from: The first date to settle.
        to: The last date to settle.
        reconciled: The latest as-of date of any reconciliation, this run's included.
    """
    if due_from > to:
        return Dates(LAST_DATE, LAST_DATE - 1)
    checks = reach_of(rulebook.checks)
    first = due_from - checks.after  # the earliest date whose checks can see a due one
    if rulebook.is_monthly and month_start(first, 1) <= reconciled:
        first = int(month_start(first)) - reach_of(rulebook.stages).before
    return Dates(first - checks.before, to + checks.after)


class DatesToSettle:
    """Dates are by channel until the end, where each meter takes the widest of its channels'.

    Attributes:
        links: How each channel's dates hang together.
        asked: By meter, the date from which the driver wants it settled, for a reason that its own
            rows do not show; else LAST_DATE.
        first: By meter, the first date to settle, or LAST_DATE if there is none.
    """

    def __init__(self, batch: Batch, bounds: PassBounds) -> None:
        self.batch = batch
        self.bounds = bounds
        self._rulebook = batch.rulebook
        self.links = LinkedDates(batch, bounds)
        self._watches = batch.issued.current(ResultKind.WATCH)
        scopes = batch.gathered.of_kind(InputKind.SCOPE)
        self.asked = self.earliest_by_meter(new_inputs.earliest_of_meter(batch, scopes))
        self.first = self.earliest_by_meter(self._first_date())

    @cached_property
    def standing_changes(self) -> Ints:
        """By channel, the first date that new registrations, events or decisions alter."""
        return new_inputs.standing_changes(self.batch, self.bounds.consumed)

    def _first_date(self) -> Ints:
        batch = self.batch
        due = np.minimum(self.asked[batch.meter], self.bounds.due_from)
        if batch.context.contingency:
            return np.where(batch.registrations.is_registered, due, FIRST_DATE)
        due = self.links.back(np.minimum(due, self._first_due_span()))
        changed, advance_changed = self._changed()
        first = np.minimum(changed, due)

        watched = self._first_triggered_watch(first, changed, advance_changed)
        first = np.where(watched < first, self.links.back(watched), first)
        needs_history = self._needs_whole_history(has_work=first < LAST_DATE)
        self.links.needs_older_readings |= needs_history
        return np.where(needs_history, FIRST_DATE, first)

    def _changed(self) -> tuple[Ints, Ints]:
        """The first date that new inputs or rules bear on; and where they can alter an advance."""
        batch = self.batch
        consumed = self.bounds.consumed
        intervals = new_inputs.first_new(batch, batch.intervals, consumed)
        readings = new_inputs.first_new(batch, batch.readings, consumed)
        daily_values = new_inputs.first_new(batch, batch.daily_values, consumed)
        for_advances = np.minimum.reduce([readings, daily_values, self._standing_for_readings()])
        for_advances = np.minimum(for_advances, self._first_reject_reached(intervals))
        for_advances = np.minimum(for_advances, self.bounds.rules_changed_from)
        first = np.minimum(intervals, for_advances)
        # Intervals can explain a zero advance, and so make it valid (R5).
        has_doubtful_zero = self.first_doubtful_zero < LAST_DATE
        for_advances = np.where(has_doubtful_zero, first, for_advances)

        seen_by_checks = first - reach_of(self._rulebook.checks).after
        first = np.where(first < LAST_DATE, seen_by_checks, LAST_DATE)
        publish = batch.context.publish
        first = np.maximum(first, publish[0].first if publish else FIRST_DATE)
        # What comes late can put the firm reading before it in doubt.
        is_late = for_advances <= self.bounds.seen_to
        first = self.links.back(self.links.to_opening_reading(first, one_further=is_late))
        return first, np.where(for_advances < LAST_DATE, first, LAST_DATE)

    def _standing_for_readings(self) -> Ints:
        """A reading at midnight falls under a registration that begins then, but closes the eve."""
        readings = self.batch.readings
        changed_at = self.batch.calendar.midnight(self.standing_changes)
        read_then = readings[readings.read_at == changed_at[readings.channel]]
        return self.standing_changes - self.batch.among_channels(read_then.channel)

    def _first_reject_reached(self, new_intervals: Ints) -> Ints:
        """The first date of the rejects whose spans may have gained or lost periods.

        That decides whether they strike out readings (C8).
        """
        batch = self.batch
        first_new = np.minimum(new_intervals, self.standing_changes)
        first_changed = first_new - self.for_period_lengths
        rejects = batch.decisions("reject")
        changed_at = batch.calendar.midnight(first_changed[rejects.channel])
        reached = rejects[rejects.ends > changed_at]
        return new_inputs.earliest(batch, reached.channel, reached.date)

    def _first_due_span(self) -> Ints:
        """The first date of the waiting spans that this run's reconciliation takes up (S5)."""
        batch = self.batch
        request = batch.context.request
        if request is None:
            return np.full(batch.channel_count, LAST_DATE)
        spans = self._watches[self._watches.name == Watch.DUE]
        closing_date = batch.calendar.date_of(spans.ends)
        is_due = np.zeros(len(spans), bool)
        for step in self._rulebook.stages:
            due = step.parameters.due(self.bounds.as_of, request.look_back)
            if due:
                is_in_time = (spans.date >= due.opened_from) & (closing_date <= due.closed_by)
                is_due |= is_in_time & (spans.milliwh > due.above)
        spans = spans[is_due & batch.is_requested(spans.channel)]
        return new_inputs.earliest(batch, spans.channel, spans.date)

    def _first_triggered_watch(self, first: Ints, changed: Ints, advance_changed: Ints) -> Ints:
        """The first date of the watches that reach as far as a change.

        A watch on data that has an end is also triggered by a date that is merely due, since a new
        date with no data is news too. One with no end would then be triggered every day.
        """
        watches = self._watches[among(self._watches.name, (Watch.DATA, Watch.REGISTERS))]
        channel = watches.channel
        trigger = np.select(
            [watches.name == Watch.REGISTERS, watches.ends < NO_END],
            [advance_changed[channel], first[channel]],
            changed[channel],
        )
        is_within_watch = self.batch.calendar.midnight(trigger) < watches.ends
        triggered = watches[(trigger < LAST_DATE) & is_within_watch]
        return new_inputs.earliest(self.batch, triggered.channel, triggered.date)

    def _needs_whole_history(self, has_work: Mask) -> Mask:
        batch = self.batch
        is_irregular = batch.derived(ReadTimes).is_irregular
        is_unregistered = ~batch.registrations.is_registered & has_work
        is_watched = np.zeros(batch.channel_count, bool)
        is_watched[self._watches.channel[self._watches.name == Watch.HISTORY]] = True
        withdrawn = batch.gathered.of_kind(InputKind.WITHDRAWN)
        has_withdrawal = new_inputs.earliest_of_meter(batch, withdrawn) < LAST_DATE
        has_new_start = new_inputs.first_registration_changed(
            batch, self.bounds.consumed, self.standing_changes
        )
        return is_irregular | is_unregistered | is_watched | has_withdrawal | has_new_start

    @cached_property
    def for_period_lengths(self) -> Ints:
        """By channel, the further dates on each side by which its sparse days are judged (C11)."""
        batch = self.batch
        sparse = batch.intervals[batch.derived(judge_lengths).is_sparse]
        return np.where(batch.among_channels(sparse.channel), REACH_DAYS, 0)

    @cached_property
    def first_doubtful_zero(self) -> Ints:
        """The first date of a zero advance that only intervals or an earlier zero could explain."""
        batch = self.batch
        read_times = batch.derived(ReadTimes)
        opening = read_times.openings_of_doubtful_zeros()
        opening_date = batch.calendar.date_of(read_times.time[opening])
        of_readings = new_inputs.earliest(batch, read_times.channel[opening], opening_date)

        values = batch.daily_values
        zeros = values[(values.milliwh >= 0) & (values.milliwh < self._rulebook.unit)]
        days = ChannelSpans(
            channel=zeros.channel,
            starts=batch.calendar.midnight(zeros.date),
            ends=batch.calendar.midnight(zeros.date + 1),
        )
        doubts = doubt_advances(batch, days, np.zeros(len(days), np.int64))
        zeros = zeros[doubts.is_unexplained_zero]
        of_daily_values = new_inputs.earliest(batch, zeros.channel, zeros.date)
        return self.links.back(np.minimum(of_readings, of_daily_values))

    def earliest_by_meter(self, dates: Ints) -> Ints:
        return self.by_meter(dates, np.minimum, LAST_DATE)

    def by_meter(self, by_channel: Ints, combine: np.ufunc, initial: int) -> Ints:
        """A check meter's copy counts with its main meter, and takes the main meter's answer."""
        main_meter = self.batch.main_meter
        result = np.full(len(main_meter), initial, by_channel.dtype)
        combine.at(result, main_meter[self.batch.meter], by_channel)
        return result[main_meter]
