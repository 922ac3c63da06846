"""Every delivered interval value, and which one counts for each period (C4)."""

from functools import cached_property

import numpy as np

from vee_spark.model.codes import Mark
from vee_spark.model.columns import stable_hash
from vee_spark.model.energy import Energy, Ints, Mask, kwh_text, rounded
from vee_spark.model.spans import Spans, changes
from vee_spark.rules.engine.work import AS_RECEIVED, MEASURED, Work
from vee_spark.rules.inputs.precedence import latest


class Values:
    """One entry for each delivered value on the timeline, repeats too.

    `rows` are the delivered channel-days, and `row` says which one each value came in.
    """

    def __init__(self, work: Work) -> None:
        batch, timeline = work.batch, work.timeline
        day = timeline.day_of(batch.intervals.channel, batch.intervals.date)
        self.work, self.rows = work, batch.intervals.plus(day=day)[day >= 0]
        delivered, spans = batch.items("values", self.rows)
        self._spans = Spans.of_sizes(spans.size)
        self.value: Energy = rounded(
            delivered if len(delivered) == spans.size.sum() else delivered[spans.members], work.unit
        )
        self._negative = (
            np.flatnonzero(delivered[spans.members] < 0)
            if delivered.min(initial=0) < 0
            else np.arange(0)
        )
        first = timeline.days.start[self.rows.day]
        self.position: Ints = Spans(first, first + spans.size).members
        slots, given = batch.items("slots", self.rows)
        self.position[self._spans[given.size > 0].members] = (
            first[given.owner] + slots[given.members]
        )
        marks, given = batch.items("marks", self.rows)
        self.marks = np.zeros(len(self.value), np.int16)
        self.marks[self._spans[given.size > 0].members] = marks[given.members]
        self.failure = np.zeros(len(self.value), np.int8)  # an index into `causes`
        self.causes: list[tuple[str, str]] = [("", "")]
        self.chosen: Ints | slice = slice(None)
        self._accepted: list[tuple[int, Ints]] = []
        self._silent: set[int] = set()

    @cached_property
    def row(self) -> Ints:
        return self._spans.owner

    def of_rows(self, mask: Mask) -> Ints:
        """The values that came in some rows."""
        return self._spans[mask].members

    def marked(self, marks: int) -> Ints:
        return np.flatnonzero(self.marks & marks)

    def fail(
        self, check: str, which: Ints, why: str, *, acceptable: bool = True, silent: bool = False
    ) -> None:
        """Make some values invalid, but for those delivered before an operator accepted them (C8)."""
        which = which[self.failure[which] == 0]
        if not len(which):
            return
        self.causes.append((check, why))
        code = len(self.causes) - 1
        if silent:
            self._silent.add(code)
        if acceptable and len(accepts := self.work.batch.accepts(check)):
            accepted = (
                self.rows.attempt[self.row[which]]
                <= self.work.recorded(accepts)[self.position[which]]
            )
            self._accepted.append((code, which[accepted]))
            self.work.decided[self.position[which[accepted]]] = True
            which = which[~accepted]
        self.failure[which] = code

    def check_common(self) -> None:
        """What is invalid in every market, and what an operator rejected."""
        work = self.work
        self.fail(
            "invalid-value", self.marked(Mark.BLANK), "is blank or not a number", acceptable=False
        )
        self.fail("invalid-value", self._negative, "is negative", acceptable=False)
        if len(rejects := work.batch.decisions("reject")):
            rejected_at = work.recorded(rejects)[self.position]
            standing = rejected_at >= work.recorded(work.batch.accepts())[self.position]
            rejected = standing & (self.rows.attempt[self.row] <= rejected_at)
            content = stable_hash(
                self.position, self.value
            )  # the same value sent again is still the rejected one
            again = np.flatnonzero(np.isin(content, content[rejected]))
            self.fail(
                "rejected", again, "was rejected by an operator", acceptable=False, silent=True
            )

    def choose(self) -> None:
        """Put the value that counts in each period, and report the periods that are left with none."""
        work = self.work
        work.arrived[self.position] = True
        if self.failure.any() or np.count_nonzero(work.arrived) < len(self.position):
            self.chosen = self._winners()
        failed = np.flatnonzero(self.failure)
        np.bitwise_or.at(work.marks, self.position[failed], self.marks[failed])
        position, marks = self.position[self.chosen], self.marks[self.chosen]
        work.value[position], work.origin[position] = self.value[self.chosen], MEASURED
        if self.marks.any():
            work.marks[position] = marks
            work.origin[position[marks & Mark.ESTIMATED > 0]] = AS_RECEIVED
        failed = failed[work.origin[self.position[failed]] != MEASURED]
        work.invalid[self.position[failed]] = True
        for code in set(range(1, len(self.causes))) - self._silent:
            self._report(code, failed[self.failure[failed] == code], accepted=False)
        for code, which in self._accepted:
            self._report(code, which, accepted=True)

    def _winners(self) -> Ints:
        passed = np.flatnonzero(self.failure == 0)
        repeated = (np.bincount(self.position[passed], minlength=self.work.timeline.size) > 1)[
            self.position[passed]
        ]
        rivals = passed[repeated]
        rivals = rivals[
            np.argsort(-self.marks[rivals])
        ]  # of identical values, the same one always stands for all
        rank, received = self.marks[rivals] & Mark.ESTIMATED, self.rows.received[self.row[rivals]]
        winners, conflicts = latest(self.position[rivals], rank, received, self.value[rivals])
        self.fail(
            "conflict",
            rivals[conflicts],
            "differs from another received at the same time",
            acceptable=False,
        )
        return np.concatenate([passed[~repeated], rivals[winners]])

    def _report(self, code: int, which: Ints, *, accepted: bool) -> None:
        check, why = self.causes[code]
        which = which[np.lexsort((self.value[which], self.position[which]))]
        first = which[changes(self.position[which])]
        advice = "Send the right value, or accept or edit it; meanwhile it is estimated."

        def describe(n: int) -> str:
            seen = (
                "" if self.marks[first[n]] & Mark.BLANK else f" of {kwh_text(self.value[first[n]])}"
            )
            return f"The value{seen} at {self.work.time_of(self.position[first[n]])} {why}."

        self.work.report_periods(
            check, self.position[first], describe, advice, about=why, accepted=accepted
        )


def report_late_measurements(values: Values) -> None:
    """Measured data that arrives after an edit does not override it, and raises a finding (C8)."""
    work = values.work
    if not len(edits := work.batch.decisions("edit")):
        return
    chosen = np.arange(len(values.value))[values.chosen]
    edited_at = work.recorded(edits)[values.position[chosen]]
    late = chosen[(edited_at > 0) & (values.rows.attempt[values.row[chosen]] > edited_at)]
    late = late[
        (values.marks[late] & Mark.ESTIMATED == 0)
        & (values.value[late] != work.value[values.position[late]])
    ]
    late = late[np.argsort(values.position[late])]
    position, measured = values.position[late], values.value[late]

    def describe(n: int) -> str:
        return (
            f"A measured {kwh_text(measured[n])} at {work.time_of(position[n])} came after "
            f"the period was edited to {kwh_text(work.value[position[n]])}."
        )

    advice = "The edit stands: withdraw it to use what was measured."
    at_stake = np.abs(measured - work.value[position])
    work.report_periods("measured-after-edit", position, describe, advice, "warning", at_stake)
