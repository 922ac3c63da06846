"""Every delivered interval value, and which one counts for each period (C4)."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from vee_spark.model.codes import Mark
from vee_spark.model.columns import stable_hash
from vee_spark.model.energy import Energy, Ints, Mask, kwh_text, rounded
from vee_spark.model.spans import NOT_FOUND, Spans, changes
from vee_spark.rules import finding_ids
from vee_spark.rules.engine.origins import AS_RECEIVED, MEASURED
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.precedence import choose_latest

PASSED = 0
"""The `failure` of a value that has failed no check."""


class Cause(NamedTuple):
    """Why some values are invalid."""

    check: str
    why: str  # completes "The value at …"
    about: str = ""  # from finding_ids.py; with none, the values fail with no finding
    can_be_accepted: bool = True


_BLANK = Cause("invalid-value", "is blank or not a number", finding_ids.BLANK_VALUE, False)
_NEGATIVE = Cause("invalid-value", "is negative", finding_ids.NEGATIVE_VALUE, False)
_REJECTED = Cause("rejected", "was rejected by an operator", can_be_accepted=False)
_CONFLICT = Cause(
    "conflict",
    "differs from another received at the same time",
    finding_ids.CONFLICTING_VALUE,
    can_be_accepted=False,
)


class Values:
    """What a check on single values is given: each delivered value on the timeline, repeats too.

    Attributes:
        rows: The delivered channel-days that the values came in.
        value: By value, in milliwatt-hours, at the resolution.
        position: By value, its period's position on the timeline.
        marks: By value, its `Mark`s.
        failure: By value, PASSED or a position in `causes`.
        chosen: The values that count, once `choose` has run.
    """

    def __init__(self, work: Work) -> None:
        self.work = work
        intervals = work.batch.intervals
        day = work.timeline.day_of(intervals.channel, intervals.date)
        self.rows = intervals[day != NOT_FOUND]

        self._as_delivered, self._of_row = self._read_values()
        self.value: Energy = rounded(self._as_delivered, work.unit)
        self.position = self._read_positions(day[day != NOT_FOUND])
        self.marks = self._read_marks()

        self.failure = np.full(len(self.value), PASSED, np.int8)
        self.causes = [Cause("", "")]
        self.chosen: Ints | slice = slice(None)
        self._accepted: list[tuple[Cause, Ints]] = []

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

    def attempt(self, which: Ints) -> Ints:
        """The attempt that stored each of some values."""
        return self.rows.attempt[self.row[which]]

    def where_check_holds(self, which: Ints) -> Ints:
        """Those of some values for which the `when` of the check that is running holds."""
        return which[self.work.check_holds_on(self.position[which])]

    def fail(self, which: Ints, cause: Cause) -> None:
        """Make some values invalid. One that has failed already keeps its first cause.

        An acceptance saves the values that were delivered before it was recorded (C8).
        """
        which = self.where_check_holds(which[self.failure[which] == PASSED])
        if not len(which):
            return
        self.causes.append(cause)
        accepts = self.work.batch.accepts(cause.check)
        if cause.can_be_accepted and len(accepts):
            is_accepted = self.attempt(which) <= self.work.recorded(accepts)[self.position[which]]
            self._accepted.append((cause, which[is_accepted]))
            self.work.decided[self.position[which[is_accepted]]] = True
            which = which[~is_accepted]
        self.failure[which] = len(self.causes) - 1

    def check_common(self) -> None:
        """Fail what is invalid in every market (C4), and what an operator rejected (C8)."""
        self.fail(self.marked(Mark.BLANK), _BLANK)
        self.fail(np.flatnonzero(self._as_delivered < 0), _NEGATIVE)
        self.fail(self._rejected(), _REJECTED)

    def choose(self) -> None:
        """Put the value that counts in each period, and report the periods left with none."""
        work = self.work
        work.arrived[self.position] = True
        some_came_twice = np.count_nonzero(work.arrived) != len(self)
        if some_came_twice or self.failure.any():
            self.chosen = self._winners()
        failed = np.flatnonzero(self.failure)
        np.bitwise_or.at(work.marks, self.position[failed], self.marks[failed])
        self._put_chosen()

        unreplaced = failed[work.origin[self.position[failed]] != MEASURED]
        work.invalid[self.position[unreplaced]] = True
        for code, cause in enumerate(self.causes):
            if cause.about:
                self._report(cause, unreplaced[self.failure[unreplaced] == code], accepted=False)
        for cause, which in self._accepted:
            self._report(cause, which, accepted=True)

    def _read_values(self) -> tuple[Energy, Spans]:
        """The rows' values one after another, and each row's span of them."""
        values, of_row = self.work.batch.gathered.items("values", self.rows)
        if len(values) != of_row.size.sum():  # some belong to rows that are off the timeline
            values = values[of_row.members]
        return values, of_row.packed()

    def _read_positions(self, row_day: Ints) -> Ints:
        """A row's values fill its day's periods in order, unless it has `slots` to say which."""
        day_start = self.work.timeline.days.start[row_day]
        position = Spans(day_start, day_start + self._of_row.size).members
        slots, of_row = self.work.batch.gathered.items("slots", self.rows)
        position[self.of_rows(of_row.size != 0)] = day_start[of_row.owner] + slots[of_row.members]
        return position

    def _read_marks(self) -> Ints:
        stored, of_row = self.work.batch.gathered.items("marks", self.rows)
        marks = np.zeros(len(self.value), np.int16)
        marks[self.of_rows(of_row.size != 0)] = stored[of_row.members]
        return marks

    def _rejected(self) -> Ints:
        """The values delivered before a rejection that no later acceptance has undone."""
        work = self.work
        rejects = work.batch.decisions("reject")
        if not len(rejects):
            return np.arange(0)
        rejected_by = work.recorded(rejects)[self.position]
        accepted_by = work.recorded(work.batch.accepts())[self.position]
        came_before = self.rows.attempt[self.row] <= rejected_by
        is_rejected = came_before & (rejected_by >= accepted_by)
        # The same value, sent again later, is still the rejected one.
        content = stable_hash(self.position, self.value)
        return np.flatnonzero(np.isin(content, content[is_rejected]))

    def _winners(self) -> Ints:
        """Of the values that passed, one for each period. Those that conflict fail."""
        passed = np.flatnonzero(self.failure == PASSED)
        values_of_period = np.bincount(self.position[passed], minlength=self.work.timeline.size)
        is_alone = values_of_period[self.position[passed]] == 1
        rivals = passed[~is_alone]
        # Of identical values, the same one must stand for all, whatever order they came in.
        rivals = rivals[np.argsort(-self.marks[rivals])]
        choice = choose_latest(
            key=self.position[rivals],
            rank=self.marks[rivals] & Mark.ESTIMATED,
            received=self.rows.received[self.row[rivals]],
            milliwh=self.value[rivals],
        )
        self.fail(rivals[choice.conflicts], _CONFLICT)
        return np.concatenate([passed[is_alone], rivals[choice.winners]])

    def _put_chosen(self) -> None:
        work = self.work
        position = self.position[self.chosen]
        work.value[position] = self.value[self.chosen]
        work.origin[position] = MEASURED
        if self.marks.any():
            marks = self.marks[self.chosen]
            work.marks[position] = marks
            work.origin[position[marks & Mark.ESTIMATED != 0]] = AS_RECEIVED

    def _report(self, cause: Cause, which: Ints, *, accepted: bool) -> None:
        """Of a period's several failed values, the lowest is the one told."""
        which = which[np.lexsort((self.value[which], self.position[which]))]
        told = which[changes(self.position[which])]

        def describe(n: int) -> str:
            is_blank = self.marks[told[n]] & Mark.BLANK
            amount = "" if is_blank else f" of {kwh_text(self.value[told[n]])}"
            return f"The value{amount} at {self.work.time_of(self.position[told[n]])} {cause.why}."

        advice = "Send the right value, or accept or edit it; meanwhile it is estimated."
        self.work.report_periods(
            cause.check, self.position[told], describe, advice, about=cause.about, accepted=accepted
        )
