"""Which dates of a meter a run must settle again, and which inputs that takes.

A meter is always settled from some date to the last, so whatever reads earlier dates is covered. What
remains is to move that first date back over all that a change can bear on: the advance that it lies
in, readings whose validity hangs together, a reconciled month, an adjustment, and the days that asked
to be watched. The inputs needed are found in the same way from there.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, NO_END, month_start
from vee_spark.model.columns import Rows, among
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.ranges import ALL_DATES, Dates
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.readings.read_times import judge_advance
from vee_spark.rules.rulebook.rulebook import Rulebook, reach_of
from vee_spark.selection import new_inputs
from vee_spark.selection.linked_dates import READINGS_MARGIN, LinkedDates

__all__ = ["READINGS_MARGIN", "DatesToSettle", "PassBounds", "first_window"]

_GUESS = 7  # dates asked for beyond what is known to be needed, while older readings are unseen


@dataclass(frozen=True)
class PassBounds:
    """What a run asks of every meter, and what one pass of it was given."""

    as_of: int
    due_from: int = (
        FIRST_DATE  # every meter is settled from this date; LAST_DATE if only changed ones are
    )
    consumed: int = 0  # inputs of later attempts are new
    seen_to: int = 0  # the last date that had data at the last run
    data: Dates = ALL_DATES  # the first and last dates that have data now
    all_readings: bool = True  # or only those of the window and its margin


def first_window(rulebook: Rulebook, due_from: int, to: int, reconciled: int) -> Dates:
    """The dates that suffice for a meter with nothing amiss."""
    if due_from > to:
        return Dates(LAST_DATE, LAST_DATE - 1)
    reach = reach_of(rulebook.checks)
    first = due_from - reach.after
    if rulebook.is_monthly and month_start(first, 1) <= reconciled:
        first = int(month_start(first)) - reach_of(rulebook.stages).before
    return Dates(first - reach.before, to + reach.after)


class DatesToSettle:
    """Dates are by channel until the end, where each meter takes the widest of its channels'."""

    def __init__(self, batch: Batch, task: PassBounds) -> None:
        self.batch, self.task, self.rulebook, self.calendar = (
            batch,
            task,
            batch.rulebook,
            batch.calendar,
        )
        self.ties, self.watches = LinkedDates(batch, task.all_readings), batch.issued("watch")
        self.asked = self._by_meter(
            new_inputs.earliest(batch, batch.rows("scope"), by_meter=True), np.minimum, LAST_DATE
        )
        """The date from which the driver wants each meter settled, for a reason that its rows do not show."""
        self.first = self._by_meter(self._first_date(), np.minimum, LAST_DATE)
        """For each meter, the first date to settle."""

    def needs(self, estimated: Mask) -> tuple[Ints, Ints, Mask]:
        """By meter, the dates whose intervals it takes, and whether all that it takes was gathered.

        `estimated` marks the channels that have more to do than pass measured values through.
        """
        batch, task, context, ties = self.batch, self.task, self.batch.context, self.ties
        first, to = (
            self.first[batch.meter],
            context.publish[-1][1] if context.publish else LAST_DATE,
        )
        may_estimate = estimated | ties.unseen | (first < batch.window[0][batch.meter])
        start = self._start(first, may_estimate)
        lacks_readings = (ties.unseen | estimated) & (not task.all_readings)
        guessed = lacks_readings & ties.unseen
        reads_history = reach_of(self.rulebook.methods).before > 0
        start = np.where(
            guessed, ties.month(start - _GUESS) if reads_history else start - _GUESS, start
        )
        end = np.where(guessed, LAST_DATE, self._end(first, to, may_estimate))
        oldest = min(task.data[0], context.settled[0][0] if context.settled else LAST_DATE)
        start = np.maximum(self._by_meter(start, np.minimum, LAST_DATE), oldest)
        end = np.minimum(self._by_meter(end, np.maximum, 0), max(task.data[1], to))
        in_window = (batch.window[0] <= start) & (batch.window[1] >= end)
        if not (
            reads_history or task.all_readings
        ):  # old dates are dear to scan: ask once, with all readings seen
            start = np.maximum(start, np.minimum(batch.window[0], task.data[1]) - 2 * _GUESS)
        return start, end, in_window & ~self._by_meter(lacks_readings, np.maximum, False)

    def _start(self, first: Ints, may_estimate: Mask) -> Ints:
        rulebook, ties = self.rulebook, self.ties
        checks, methods, stages = (
            reach_of(steps) for steps in (rulebook.checks, rulebook.methods, rulebook.stages)
        )
        start = first - np.maximum(
            methods.before * may_estimate, stages.before * ties.is_reconciled(first)
        )
        if self.batch.context.contingency and rulebook.settings.contingency:
            start = first - max(rulebook.settings.contingency.days_before)
        start = ties.back(np.minimum(start, ties.before_changes(first))) - checks.before
        if (
            checks.before and ties.all_readings
        ):  # the days that a check reads must have had their own spans checked
            start = ties.step(start)
        return np.minimum(start, self._first_zero)

    def _end(self, first: Ints, to: int, may_estimate: Mask) -> Ints:
        rulebook = self.rulebook
        end = to + reach_of(rulebook.methods).after * may_estimate.astype(np.int64)
        for _ in range(2):  # the advance, and then the spans that check it
            end = end if (end >= self.task.data[1]).all() else self.ties.forward(end)
        unregistered = (first == FIRST_DATE) & ~self.batch.registrations.is_registered
        open_ended = (
            unregistered
            | (self._first_zero < LAST_DATE)
            | may_estimate & rulebook.leaves_spans_waiting
        )
        return np.where(open_ended, LAST_DATE, end + reach_of(rulebook.checks).after)

    def _by_meter(self, values: Ints, combine: np.ufunc, initial: int) -> Ints:
        """A check meter's copy counts with its main meter, and takes the main meter's answer."""
        result = np.full(len(self.batch.meters), initial, values.dtype)
        combine.at(result, self.batch.owner[self.batch.meter], values)
        return result[self.batch.owner]

    def _first_date(self) -> Ints:
        batch, task, ties, watches = self.batch, self.task, self.ties, self.watches
        due = self.asked[batch.meter].clip(max=task.due_from)
        if batch.context.contingency:
            return np.where(batch.registrations.is_registered, due, FIRST_DATE)
        changed, reread = self._changed()
        first = np.minimum(
            changed, ties.back(np.minimum(due, new_inputs.earliest(batch, self._due_spans())))
        )
        by_data = np.where(watches.ends < NO_END, first[watches.channel], changed[watches.channel])
        trigger = np.where(watches.name == "registers", reread[watches.channel], by_data)
        triggered = (trigger < LAST_DATE) & (self.calendar.midnight(trigger) < watches.ends)
        pulled = new_inputs.earliest(
            batch, watches[triggered & among(watches.name, ("data", "registers"))]
        )
        first = np.where(pulled < first, ties.back(pulled), first)
        whole = ties.points.irregular | ~batch.registrations.is_registered & (first < LAST_DATE)
        whole[watches.channel[watches.name == "history"]] = True
        whole |= new_inputs.earliest(batch, batch.rows("withdrawn"), by_meter=True) < LAST_DATE
        whole |= new_inputs.first_registration_changed(batch, task.consumed, self.standing_changes)
        ties.unseen |= whole
        return np.where(whole, FIRST_DATE, first)

    def _changed(self) -> tuple[Ints, Ints]:
        """The first date that new inputs bear on; and the same where they can alter an advance."""
        batch, task = self.batch, self.task
        intervals, readings, daily = (
            new_inputs.first_new(batch, rows, task.consumed)
            for rows in (batch.intervals, batch.readings, batch.daily)
        )
        advances = np.minimum.reduce([readings, daily, self.standing_changes])
        changed = np.minimum(intervals, advances)
        advances = np.where(
            self._first_zero < LAST_DATE, changed, advances
        )  # intervals can explain a zero advance
        changed = np.where(
            changed < LAST_DATE, changed - reach_of(self.rulebook.checks).after, LAST_DATE
        )
        changed = changed.clip(
            min=batch.context.publish[0][0] if batch.context.publish else FIRST_DATE
        )
        changed = self.ties.back(self.ties.step(changed, further=advances <= task.seen_to))
        return changed, np.where(advances < LAST_DATE, changed, LAST_DATE)

    @cached_property
    def standing_changes(self) -> Ints:
        return new_inputs.standing_changes(self.batch, self.task.consumed)

    def _due_spans(self) -> Rows:
        """The waiting spans that this reconciliation takes up."""
        batch, request, watches = self.batch, self.batch.context.request, self.watches
        watches = watches[(watches.name == "due") & (request is not None)]
        if not request:
            return watches
        wanted, closed = np.zeros(len(watches), bool), self.calendar.date_of(watches.ends)
        for step in self.rulebook.stages:
            if due := step.parameters.due(self.task.as_of, request.look_back):
                wanted |= (
                    (watches.date >= due.opened_from)
                    & (closed <= due.closed_by)
                    & (watches.milliwh > due.above)
                )
        return watches[wanted & batch.is_requested(watches.channel)]

    @cached_property
    def _first_zero(self) -> Ints:
        """The first date of a zero advance that only interval data or an earlier zero could explain (R5)."""
        batch, points, daily = self.batch, self.ties.points, self.batch.daily
        later = np.flatnonzero(points.steps[2])
        steps = Rows(
            channel=points.channel[later], date=self.calendar.date_of(points.time[later - 1])
        )
        daily = daily[(daily.value >= 0) & (daily.value < self.rulebook.unit)]
        span = self.calendar.midnight(daily.date), self.calendar.midnight(daily.date + 1)
        daily = daily[judge_advance(batch, daily.channel, *span, daily.value * 0)[1]]
        self.ties.unseen[daily.channel] = True
        return self.ties.back(new_inputs.earliest(batch, Rows.joined([steps, daily])))
