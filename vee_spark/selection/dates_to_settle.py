"""Which dates of a meter a run must settle again, and which inputs that takes.

A meter is always settled from some date to the last, so whatever reads earlier dates is covered.
What remains is to move that first date back over all that a change can bear on: the advance that
it lies in, readings whose validity hangs together, a reconciled month, an adjustment, and the days
that asked to be watched. The inputs needed are found in the same way from there.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, NO_END, month_start
from vee_spark.model.columns import among
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.inputs import InputKind
from vee_spark.model.ranges import ALL_DATES, Dates, extent
from vee_spark.model.records import ChannelSpans
from vee_spark.model.results import ResultKind, Watch
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.period_lengths import REACH_DAYS, judge_lengths
from vee_spark.rules.inputs.rejections import rejects_over_register_data
from vee_spark.rules.readings.advance_limits import doubt_advances
from vee_spark.rules.readings.read_times import ReadTimes
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.rulebook.steps import reach_of
from vee_spark.selection import new_inputs
from vee_spark.selection.linked_dates import LinkedDates

_GUESS_DAYS = 7
"""Asked for beyond what is known to be needed, while a meter's older readings are unseen."""


@dataclass(frozen=True)
class PassBounds:
    """What a run asks of every meter, and what one pass of it was given.

    Attributes:
        as_of: The date on which the run is taken to happen.
        due_from: Every meter is settled from this date; LAST_DATE if only changed ones are.
        consumed: The inputs of later attempts than this are new.
        seen_to: The last date that had data at the last run.
        data: The first and last dates that have data now.
        rules_changed_from: The first date whose rules are not those of the last run (C14).
        all_readings: Whether the pass has them all, or only those of its window and its margin.
    """

    as_of: int
    due_from: int = FIRST_DATE
    consumed: int = 0
    seen_to: int = 0
    data: Dates = ALL_DATES
    rules_changed_from: int = LAST_DATE
    all_readings: bool = True


class Needs(NamedTuple):
    """By meter, the dates whose intervals it takes."""

    first: Ints
    last: Ints
    is_gathered: Mask  # whether this pass has those, and all the readings that it takes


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


def _days_recalled(rulebook: Rulebook) -> int:
    """How old an advance may be and still count, other than as the latest (R5, M14)."""
    by_advances = [step for step in rulebook.methods if not reach_of((step,)).before]
    of_methods = [getattr(step.parameters, "within_days", 0) for step in by_advances]
    of_zeros = [rules.settings.registers.zero_memory_days for _, rules in rulebook.editions]
    return max([*of_zeros, *of_methods])


class DatesToSettle:
    """Dates are by channel until the end, where each meter takes the widest of its channels'.

    Attributes:
        asked: By meter, the date from which the driver wants it settled, for a reason that its own
            rows do not show; else LAST_DATE.
        first: By meter, the first date to settle, or LAST_DATE if there is none.
    """

    def __init__(self, batch: Batch, bounds: PassBounds) -> None:
        self._batch = batch
        self._bounds = bounds
        self._rulebook = batch.rulebook
        self._links = LinkedDates(batch, bounds.all_readings)
        self._watches = batch.issued.current(ResultKind.WATCH)
        scopes = batch.gathered.of_kind(InputKind.SCOPE)
        self.asked = self._earliest_by_meter(new_inputs.earliest_of_meter(batch, scopes))
        self.first = self._earliest_by_meter(self._first_date())

    @cached_property
    def standing_changes(self) -> Ints:
        """By channel, the first date that new registrations, events or decisions alter."""
        return new_inputs.standing_changes(self._batch, self._bounds.consumed)

    # The first date to settle.

    def _first_date(self) -> Ints:
        batch = self._batch
        due = np.minimum(self.asked[batch.meter], self._bounds.due_from)
        if batch.context.contingency:
            return np.where(batch.registrations.is_registered, due, FIRST_DATE)
        due = self._links.back(np.minimum(due, self._first_due_span()))
        changed, advance_changed = self._changed()
        first = np.minimum(changed, due)

        watched = self._first_triggered_watch(first, changed, advance_changed)
        first = np.where(watched < first, self._links.back(watched), first)
        needs_history = self._needs_whole_history(has_work=first < LAST_DATE)
        self._links.needs_older_readings |= needs_history
        return np.where(needs_history, FIRST_DATE, first)

    def _changed(self) -> tuple[Ints, Ints]:
        """The first date that new inputs or rules bear on; and where they can alter an advance."""
        batch = self._batch
        consumed = self._bounds.consumed
        intervals = new_inputs.first_new(batch, batch.intervals, consumed)
        readings = new_inputs.first_new(batch, batch.readings, consumed)
        daily_values = new_inputs.first_new(batch, batch.daily_values, consumed)
        for_advances = np.minimum.reduce([readings, daily_values, self.standing_changes])
        for_advances = np.minimum(for_advances, self._first_reject_reached(intervals))
        for_advances = np.minimum(for_advances, self._bounds.rules_changed_from)
        first = np.minimum(intervals, for_advances)
        # Intervals can explain a zero advance, and so make it valid (R5).
        has_doubtful_zero = self._first_doubtful_zero < LAST_DATE
        for_advances = np.where(has_doubtful_zero, first, for_advances)

        seen_by_checks = first - reach_of(self._rulebook.checks).after
        first = np.where(first < LAST_DATE, seen_by_checks, LAST_DATE)
        publish = batch.context.publish
        first = np.maximum(first, publish[0].first if publish else FIRST_DATE)
        # What comes late can put the firm reading before it in doubt.
        is_late = for_advances <= self._bounds.seen_to
        first = self._links.back(self._links.to_opening_reading(first, one_further=is_late))
        return first, np.where(for_advances < LAST_DATE, first, LAST_DATE)

    def _first_reject_reached(self, new_intervals: Ints) -> Ints:
        """The first date of the rejects whose spans may have gained or lost periods.

        That decides whether they strike out readings (C8).
        """
        batch = self._batch
        first_new = np.minimum(new_intervals, self.standing_changes)
        first_changed = first_new - self._for_period_lengths
        rejects = batch.decisions("reject")
        changed_at = batch.calendar.midnight(first_changed[rejects.channel])
        reached = rejects[rejects.ends > changed_at]
        return new_inputs.earliest(batch, reached.channel, reached.date)

    def _first_due_span(self) -> Ints:
        """The first date of the waiting spans that this run's reconciliation takes up (S5)."""
        batch = self._batch
        request = batch.context.request
        if request is None:
            return np.full(batch.channel_count, LAST_DATE)
        spans = self._watches[self._watches.name == Watch.DUE]
        closing_date = batch.calendar.date_of(spans.ends)
        is_due = np.zeros(len(spans), bool)
        for step in self._rulebook.stages:
            due = step.parameters.due(self._bounds.as_of, request.look_back)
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
        is_within_watch = self._batch.calendar.midnight(trigger) < watches.ends
        triggered = watches[(trigger < LAST_DATE) & is_within_watch]
        return new_inputs.earliest(self._batch, triggered.channel, triggered.date)

    def _needs_whole_history(self, has_work: Mask) -> Mask:
        batch = self._batch
        is_irregular = batch.derived(ReadTimes).is_irregular
        is_unregistered = ~batch.registrations.is_registered & has_work
        is_watched = np.zeros(batch.channel_count, bool)
        is_watched[self._watches.channel[self._watches.name == Watch.HISTORY]] = True
        withdrawn = batch.gathered.of_kind(InputKind.WITHDRAWN)
        has_withdrawal = new_inputs.earliest_of_meter(batch, withdrawn) < LAST_DATE
        has_new_start = new_inputs.first_registration_changed(
            batch, self._bounds.consumed, self.standing_changes
        )
        return is_irregular | is_unregistered | is_watched | has_withdrawal | has_new_start

    @cached_property
    def _for_period_lengths(self) -> Ints:
        """By channel, the further dates on each side by which its sparse days are judged (C11)."""
        batch = self._batch
        sparse = batch.intervals[batch.derived(judge_lengths).is_sparse]
        return np.where(np.isin(np.arange(batch.channel_count), sparse.channel), REACH_DAYS, 0)

    @cached_property
    def _first_doubtful_zero(self) -> Ints:
        """The first date of a zero advance that only intervals or an earlier zero could explain."""
        batch = self._batch
        read_times = batch.derived(ReadTimes)
        closing = np.flatnonzero(read_times.step_faults.is_unexplained_zero)
        opening_date = batch.calendar.date_of(read_times.time[closing - 1])
        of_readings = new_inputs.earliest(batch, read_times.channel[closing], opening_date)

        values = batch.daily_values
        zeros = values[(values.milliwh >= 0) & (values.milliwh < self._rulebook.unit)]
        days = ChannelSpans(
            channel=zeros.channel,
            starts=batch.calendar.midnight(zeros.date),
            ends=batch.calendar.midnight(zeros.date + 1),
        )
        doubts = doubt_advances(batch, days, np.zeros(len(days), np.int64))
        zeros = zeros[doubts.is_unexplained_zero]
        self._links.needs_older_readings[zeros.channel] = True
        of_daily_values = new_inputs.earliest(batch, zeros.channel, zeros.date)
        return self._links.back(np.minimum(of_readings, of_daily_values))

    # The inputs that it takes.

    def needs(self, is_estimated: Mask) -> Needs:
        """The dates whose intervals each meter takes, and whether this pass has all that it takes.

        Args:
            is_estimated: By channel, whether it has more to do than pass measured values through.
        """
        batch = self._batch
        bounds = self._bounds
        publish = batch.context.publish
        publish_to = publish[-1].last if publish else LAST_DATE
        by_channel = self._needs_by_channel(is_estimated, publish_to)

        oldest = min(bounds.data.first, extent(batch.context.settled).first)
        newest = max(bounds.data.last, publish_to)
        first = np.maximum(self._earliest_by_meter(by_channel.first), oldest)
        last = np.minimum(self._by_meter(by_channel.last, np.maximum, 0), newest)
        has_intervals = (batch.window.first <= first) & (batch.window.last >= last)
        has_readings = self._by_meter(by_channel.is_gathered, np.minimum, True)

        if not bounds.all_readings and not self._methods_read_history:
            # Old dates are dear to scan, so ask for them once, when all the readings are seen.
            recent = np.minimum(batch.window.first, bounds.data.last) - 2 * _GUESS_DAYS
            first = np.maximum(first, recent)
        return Needs(first, last, has_intervals & has_readings)

    def _needs_by_channel(self, is_estimated: Mask, publish_to: int) -> Needs:
        """Here `is_gathered` speaks of the readings alone."""
        batch = self._batch
        links = self._links
        settle_from = self.first[batch.meter]
        is_before_window = settle_from < batch.window.first[batch.meter]
        may_estimate = is_estimated | links.needs_older_readings | is_before_window
        first = self._first_needed(settle_from, may_estimate)
        last = self._last_needed(settle_from, publish_to, may_estimate)
        if self._bounds.all_readings:
            return Needs(first, last, np.ones(batch.channel_count, bool))

        must_guess = links.needs_older_readings
        guess = first - _GUESS_DAYS
        if self._methods_read_history:
            guess = links.month_start_if_reconciled(guess)
        return Needs(
            first=np.where(must_guess, guess, first),
            last=np.where(must_guess, LAST_DATE, last),
            is_gathered=~must_guess & ~is_estimated,
        )

    def _first_needed(self, settle_from: Ints, may_estimate: Mask) -> Ints:
        rulebook = self._rulebook
        links = self._links
        contingency = rulebook.settings.contingency
        if self._batch.context.contingency and contingency:
            first = settle_from - max(contingency.days_before)
        else:
            for_methods = np.where(may_estimate, reach_of(rulebook.methods).before, 0)
            is_reconciled = links.is_reconciled(settle_from)
            for_stages = np.where(is_reconciled, reach_of(rulebook.stages).before, 0)
            first = settle_from - np.maximum(for_methods, for_stages)
        first = links.back(np.minimum(first, links.before_changes(settle_from)))

        for_checks = reach_of(rulebook.checks).before
        first = first - for_checks
        if for_checks and self._bounds.all_readings:
            # The days that a check reads must have had their own spans checked.
            first = links.to_opening_reading(first)
        first = np.minimum(first, self._first_doubtful_zero)
        first = np.minimum(first, self._first_reject_in_reach(first))
        return np.where(first < LAST_DATE, first - self._for_period_lengths, first)

    def _first_reject_in_reach(self, first_needed: Ints) -> Ints:
        """The first date of the rejects over readings that some dates can hang on.

        Only its span's intervals tell whether a reject strikes those readings out (C8).
        """
        batch = self._batch
        rejects = batch.derived(rejects_over_register_data)
        if not len(rejects):
            return np.full(batch.channel_count, LAST_DATE)
        reach = self._links.before_latest_advance(first_needed) - _days_recalled(self._rulebook)
        in_reach = rejects[batch.calendar.date_of(rejects.ends) >= reach[rejects.channel]]
        return new_inputs.earliest(batch, in_reach.channel, in_reach.date)

    @cached_property
    def _last_rejected_date(self) -> Ints:
        """By channel, the last date of the rejects over readings, or 0."""
        batch = self._batch
        rejects = batch.derived(rejects_over_register_data)
        last = np.zeros(batch.channel_count, np.int64)
        np.maximum.at(last, rejects.channel, batch.calendar.date_of(rejects.ends - 1))
        return last

    def _last_needed(self, settle_from: Ints, publish_to: int, may_estimate: Mask) -> Ints:
        rulebook = self._rulebook
        last = publish_to + np.where(may_estimate, reach_of(rulebook.methods).after, 0)
        for _ in ("the advance", "the spans that check it"):
            if (last < self._bounds.data.last).any():
                last = self._links.forward(last)
        last = np.maximum(last + reach_of(rulebook.checks).after, self._last_rejected_date)
        last = last + self._for_period_lengths

        is_unregistered = ~self._batch.registrations.is_registered & (settle_from == FIRST_DATE)
        has_doubtful_zero = self._first_doubtful_zero < LAST_DATE
        may_wait_for_reading = may_estimate & rulebook.leaves_spans_waiting
        is_open_ended = is_unregistered | has_doubtful_zero | may_wait_for_reading
        return np.where(is_open_ended, LAST_DATE, last)

    @property
    def _methods_read_history(self) -> bool:
        return reach_of(self._rulebook.methods).before > 0

    def _earliest_by_meter(self, dates: Ints) -> Ints:
        return self._by_meter(dates, np.minimum, LAST_DATE)

    def _by_meter(self, by_channel: Ints, combine: np.ufunc, initial: int) -> Ints:
        """A check meter's copy counts with its main meter, and takes the main meter's answer."""
        main_meter = self._batch.main_meter
        result = np.full(len(main_meter), initial, by_channel.dtype)
        combine.at(result, main_meter[self._batch.meter], by_channel)
        return result[main_meter]
