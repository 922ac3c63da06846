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
from vee_spark.model.codes import CHANGES
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.rows import Rows, mixed
from vee_spark.model.spans import changes, keyed, pick
from vee_spark.rules.batch import Batch, latest_events
from vee_spark.rules.points import judge_advance
from vee_spark.rules.registers import points_of
from vee_spark.rules.registrations import in_force
from vee_spark.rules.rulebook import Rulebook, reach_of

READINGS_MARGIN = 3
"""Dates of readings gathered before a window: enough to show that its opening reading is beyond doubt."""
_GUESS = 7  # dates asked for beyond what is known to be needed, while older readings are unseen


@dataclass(frozen=True)
class Task:
    """What a run asks of every meter, and what one pass of it was given."""

    as_of: int
    due_from: int = FIRST_DATE  # every meter is settled from this date; LAST_DATE if only changed ones are
    consumed: int = 0  # inputs of later attempts are new
    seen_to: int = 0  # the last date that had data at the last run
    data: tuple[int, int] = (FIRST_DATE, LAST_DATE)  # the first and last dates that have data now
    all_readings: bool = True  # or only those of the window and its margin


def first_window(rulebook: Rulebook, due_from: int, to: int, reconciled: int) -> tuple[int, int]:
    """The dates that suffice for a meter with nothing amiss."""
    if due_from > to:
        return LAST_DATE, LAST_DATE - 1
    reach = reach_of(rulebook.checks)
    first = due_from - reach.after
    if rulebook.is_monthly and month_start(first, 1) <= reconciled:
        first = int(month_start(first)) - reach_of(rulebook.stages).before
    return first - reach.before, to + reach.after


class Scope:
    """Dates are by channel until the end, where each meter takes the widest of its channels'."""

    def __init__(self, batch: Batch, task: Task) -> None:
        self.batch, self.task, self.rulebook, self.calendar = batch, task, batch.rulebook, batch.calendar
        self.channels = np.arange(batch.channel_count)
        self.points = points_of(batch)
        self.unseen = np.zeros(batch.channel_count, bool)  # the answer hangs on readings that were not gathered
        self.watches = batch.issued("watch")
        self.first = self._by_meter(self._first_date(), np.minimum, LAST_DATE)
        """For each meter, the first date to settle."""

    def needs(self, estimated: Mask) -> tuple[Ints, Ints, Mask]:
        """By meter, the dates whose intervals it takes, and whether all that it takes was gathered.

        `estimated` marks the channels that have more to do than pass measured values through.
        """
        batch, rulebook, task = self.batch, self.rulebook, self.task
        checks, methods, stages = (reach_of(steps) for steps in (rulebook.checks, rulebook.methods, rulebook.stages))
        first = self.first[batch.meter]
        unsure = self.unseen | (first < batch.window[0][batch.meter])
        reaches = estimated | unsure
        start = first - np.maximum(methods.before * reaches, stages.before * self._is_reconciled(first))
        if batch.context.contingency and rulebook.settings.contingency:
            start = first - max(rulebook.settings.contingency.days_before)
        start = self._back(self._before_changes(start, first)) - checks.before
        start = np.minimum(start, self._first_zero)
        unseen = (self.unseen | estimated) & (not task.all_readings)
        start = np.where(unseen & self.unseen, self._month(start - _GUESS), start)
        to = batch.context.publish[-1][1] if batch.context.publish else LAST_DATE
        end = self._forward(self._forward(np.full_like(first, to) + methods.after * reaches)) + checks.after
        open_ended = (first == FIRST_DATE) & ~batch.registrations.is_registered | (self._first_zero < LAST_DATE)
        end = np.where(open_ended | reaches & self.rulebook.leaves_spans_waiting | unseen & self.unseen, LAST_DATE, end)
        start, end = self._by_meter(start, np.minimum, LAST_DATE), self._by_meter(end, np.maximum, 0)
        earliest = min(task.data[0], batch.context.settled[0][0] if batch.context.settled else LAST_DATE)
        start, end = np.maximum(start, earliest), np.minimum(end, max(task.data[1], to))
        gathered = (batch.window[0] <= start) & (batch.window[1] >= end) & ~self._by_meter(unseen, np.maximum, False)
        return start, end, gathered

    def _by_meter(self, values: Ints, combine: np.ufunc, initial: int) -> Ints:
        """A check meter's copy counts with its main meter, and takes the main meter's answer."""
        result = np.full(len(self.batch.meters), initial, values.dtype)
        combine.at(result, self.batch.owner[self.batch.meter], values)
        return result[self.batch.owner]

    def _first_date(self) -> Ints:
        batch, task, watches = self.batch, self.task, self.watches
        due = self._earliest(batch.rows("scope"), by_meter=True).clip(max=task.due_from)
        if batch.context.contingency:
            return np.where(batch.registrations.is_registered, due, FIRST_DATE)
        due = np.minimum(due, self._earliest(self._due_spans()))
        intervals = self._earliest(self._new(batch.intervals), by_meter=True)
        others = np.minimum.reduce(
            [
                *(self._earliest(self._new(rows), by_meter=True) for rows in (batch.readings, batch.daily)),
                self.standing_changes,
            ]
        )
        changed = np.minimum(intervals, others)
        others = np.where(self._first_zero < LAST_DATE, changed, others)  # intervals can explain a zero advance
        changed = np.where(changed < LAST_DATE, changed - reach_of(self.rulebook.checks).after, LAST_DATE)
        changed = self._back(self._step(changed, further=others <= task.seen_to))
        others = np.where(others < LAST_DATE, changed, LAST_DATE)
        first = np.minimum(changed, self._back(due))
        trigger = np.where(
            watches.name == "registers",
            others[watches.channel],
            np.where(watches.ends < NO_END, first[watches.channel], changed[watches.channel]),
        )
        triggered = (
            np.isin(watches.name, ("data", "registers"))
            & (trigger < LAST_DATE)
            & (self.calendar.midnight(trigger) < watches.ends)
        )
        pulled = self._earliest(watches[triggered])
        first = np.where(pulled < first, self._back(pulled), first)
        whole = self.points.irregular | ~batch.registrations.is_registered & (first < LAST_DATE)
        whole[watches.channel[watches.name == "history"]] = True
        whole |= self._earliest(batch.rows("withdrawn"), by_meter=True) < LAST_DATE
        self.unseen |= whole
        return np.where(whole, FIRST_DATE, first)

    def _new(self, rows: Rows) -> Rows:
        return rows[rows.attempt > self.task.consumed]

    def _earliest(self, rows: Rows, *, by_meter: bool = False) -> Ints:
        """For each channel, the first date among its rows, or its meter's."""
        dates = np.full(len(self.batch.meters) if by_meter else self.batch.channel_count, LAST_DATE)
        np.minimum.at(dates, rows.meter if by_meter else rows.channel, np.maximum(rows.date, FIRST_DATE))
        return dates[self.batch.meter] if by_meter else dates

    @cached_property
    def standing_changes(self) -> Ints:
        """The first date that new registrations, events or decisions alter. Sending the same again alters nothing."""
        batch, consumed = self.batch, self.task.consumed
        dates = self._earliest(self._new(batch.rows("decision")), by_meter=True)
        for rows, effective, margin in (
            (batch.delivered_registrations, in_force, 0),
            (batch.delivered_events, latest_events, 1),
        ):
            new = self._new(rows)
            if len(new) < len(rows):
                rows = rows[np.isin(rows.meter, new.meter)]
                both = Rows.joined([effective(rows), effective(rows[rows.attempt <= consumed])])
                _, first, count = np.unique(
                    mixed(both.meter, both.channel, both.starts, both.ends, both.content),
                    return_index=True,
                    return_counts=True,
                )
                altered = self._earliest(both[first[count == 1]], by_meter=True)
            else:
                altered = np.full_like(dates, FIRST_DATE)
            since = np.maximum(altered, self._earliest(new, by_meter=True))
            dates = np.minimum(dates, np.where(since < LAST_DATE, since - margin, LAST_DATE))
        return dates

    def _due_spans(self) -> Rows:
        request, watches = self.batch.context.request, self.watches
        watches, due = watches[watches.name == "due"], []
        if request and request.meter:
            watches = watches[np.array(self.batch.names, object)[self.batch.meter[watches.channel]] == request.meter]
        if request:
            due = [
                rule
                for step in self.rulebook.stages
                if (rule := step.parameters.due(self.task.as_of, request.look_back))
            ]
        wanted = np.zeros(len(watches), bool)
        for opened_from, closed_by, above in due:
            wanted |= (
                (watches.date >= opened_from)
                & (self.calendar.date_of(watches.ends) <= closed_by)
                & (watches.milliwh > above)
            )
        return watches[wanted]

    @cached_property
    def _first_zero(self) -> Ints:
        """The first date of a zero advance that only interval data or an earlier zero could explain (R5)."""
        points, daily, midnight = self.points, self.batch.daily, self.calendar.midnight
        later = np.flatnonzero(points.steps[2])
        steps = Rows(channel=points.channel[later], date=self.calendar.date_of(points.time[later - 1]))
        nothing = (daily.value >= 0) & (daily.value < self.rulebook.unit)
        daily = daily[nothing]
        daily = daily[
            judge_advance(self.batch, daily.channel, midnight(daily.date), midnight(daily.date + 1), daily.value * 0)[1]
        ]
        self.unseen[daily.channel] = True
        return self._back(self._earliest(Rows.joined([steps, daily])))

    @cached_property
    def _firm(self) -> Rows:
        """The points that are valid whatever came earlier or later: those with three sound steps about them."""
        points = self.points
        opens = changes(points.channel)
        unsound = np.logical_or.reduce(
            [*points.steps, changes(points.series), points.deemed, np.roll(points.deemed, 1)]
        )
        unsound[opens] = not self.task.all_readings
        firm = ~(unsound | np.roll(unsound, 1) & ~opens | np.roll(unsound & ~opens, -1) | points.deemed)
        date = self.calendar.date_of(points.time + self.rulebook.midnight_seconds)
        if self.rulebook.leaves_spans_waiting:
            firm &= np.abs(points.time - self.calendar.midnight(date)) <= self.rulebook.midnight_seconds
        rows = Rows(channel=points.channel, time=points.time, key=keyed(points.channel, points.time))
        self._all = rows
        return rows[firm]

    def _step(self, dates: Ints, further: Mask | bool = False, *, always: bool = False) -> Ints:
        """Back to the last firm reading at or before each date's start, if a reading follows it."""
        firm, points, channels = self._firm, self._all, self.channels
        start = keyed(channels, self.calendar.midnight(dates))
        after = np.searchsorted(points.key, start, "right")
        tied = (dates < LAST_DATE) & ((pick(points.channel, after, -1) == channels) | always)
        at = np.searchsorted(firm.key, start, "right") - 1 - further
        found = pick(firm.channel, at, -1) == channels
        self.unseen |= tied & ~found & (not self.task.all_readings)
        oldest = np.searchsorted(points.key, keyed(channels, 0))
        oldest = np.where(pick(points.channel, oldest, -1) == channels, pick(points.time, oldest, 0) - 1, NO_END)
        time = np.where(found, pick(firm.time, at, 0), oldest)
        return np.where(tied, np.minimum(dates, self.calendar.date_of(time)), dates)

    def _is_reconciled(self, dates: Ints) -> Mask:
        return (month_start(dates, 1) <= self.batch.reconciled) & self.rulebook.is_monthly

    def _month(self, dates: Ints) -> Ints:
        return np.where(self._is_reconciled(dates), month_start(dates), dates)

    @cached_property
    def _blocks(self) -> Rows:
        """Spans that are worked out as one: adjustments, and a change of service with the next reading."""
        events, _ = self.batch.events(*CHANGES), self._firm
        after = np.searchsorted(self._all.key, keyed(events.channel, events.starts))
        follows = pick(self._all.channel, after, -1) == events.channel
        events = events.plus(ends=pick(self._all.time, after, 0))[follows]
        if not self.task.all_readings:  # the next reading may be an older one, which was not gathered
            events = events[events.date >= self.batch.window[0][self.batch.meter[events.channel]] - READINGS_MARGIN]
        parts = events, self.batch.decisions("adjust", "add")
        return Rows.joined([Rows(channel=rows.channel, date=rows.date, ends=rows.ends) for rows in parts])

    def _block(self, dates: Ints) -> Ints:
        while True:
            blocks = self._blocks[self._blocks.ends > self.calendar.midnight(dates[self._blocks.channel])]
            earlier = np.minimum(dates, self._earliest(blocks[dates[blocks.channel] < LAST_DATE]))
            if (earlier == dates).all():
                return dates
            dates = earlier

    def _back(self, dates: Ints) -> Ints:
        """A date's values hang on its advance, that on the checks of the spans it overlaps, and those on their month."""
        if (dates >= LAST_DATE).all():
            return dates
        return self._block(self._step(self._step(self._month(self._step(self._step(self._block(dates)))))))

    def _before_changes(self, start: Ints, first: Ints) -> Ints:
        """A reading is deemed from the last one before a change, however long before (M18)."""
        events = self.batch.events(*CHANGES)
        return np.minimum(start, self._step(self._earliest(events[events.date >= first[events.channel]]), always=True))

    def _forward(self, dates: Ints) -> Ints:
        """On to the end of a reconciled month or an adjustment, and then to the next firm reading."""
        if (dates >= self.task.data[1]).all():
            return dates
        firm, points, channels = self._firm, self._all, self.channels
        dates = np.where(self._is_reconciled(dates), month_start(dates, 1) - 1, dates)
        blocks = self._blocks[self._blocks.date <= dates[self._blocks.channel]]
        np.maximum.at(dates, blocks.channel, self.calendar.date_of(blocks.ends - 1))
        end = keyed(channels, self.calendar.midnight(dates + 1))
        tied = pick(points.channel, np.searchsorted(points.key, end, "right"), -1) == channels
        at = np.searchsorted(firm.key, end)
        until = np.where(
            pick(firm.channel, at, -1) == channels, self.calendar.date_of(pick(firm.time, at, 0) - 1), LAST_DATE
        )
        return np.where(tied, np.maximum(dates, until), dates)
