"""The checks on every delivered interval value, and the one that counts for each period (C4)."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from vee_spark.model.codes import Mark
from vee_spark.model.columns import among, stable_hash
from vee_spark.model.energy import Ints, kwh_text
from vee_spark.model.spans import changes
from vee_spark.rules import finding_ids
from vee_spark.rules.engine.adopted_values import AdoptedValues
from vee_spark.rules.engine.origins import AS_RECEIVED, MEASURED, SHARED_TOTAL, Origin
from vee_spark.rules.engine.placed_values import PlacedValues
from vee_spark.rules.engine.value_choice import Candidates, choose_among
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.period_lengths import Basis
from vee_spark.rules.inputs.precedence import is_outdated

PASSED = 0
"""The `failure` of a value that has failed no check."""


class Cause(NamedTuple):
    """Why some values are invalid."""

    check: str
    why: str  # completes "The value at …"
    about: str = ""  # from finding_ids.py; with none, the values fail with no finding
    can_be_accepted: bool = True
    advice: str = "Send the right value, or accept or edit it; meanwhile it is estimated."


_BLANK = Cause("invalid-value", "is blank or not a number", finding_ids.BLANK_VALUE, False)
_NEGATIVE = Cause("invalid-value", "is negative", finding_ids.NEGATIVE_VALUE, False)
_REJECTED = Cause("rejected", "was rejected by an operator", can_be_accepted=False)
_OUTDATED = Cause("outdated", "was replaced by a later one of its sender", can_be_accepted=False)
NOT_METER_DATA = Cause(
    "adopted", "is another system's, and no measurement for our own rules", can_be_accepted=False
)
CONFLICT = Cause(
    "conflict", "differs from another received at the same time", can_be_accepted=False
)
STRAY = Cause("period-length", "is stamped between two of its channel's periods", "", False)


def _of_length(why: str, about: str, advice: str) -> Cause:
    return Cause("period-length", why, about, False, f"{advice}; meanwhile it is estimated.")


_MISFIT = _of_length(
    "is among stamps whose step is shorter than the registered period_minutes, or fits no period",
    finding_ids.MISFIT_STAMPS,
    "Correct the registration, or send the right values",
)
_OVERRUN = _of_length(
    "is a total that runs over midnight",
    finding_ids.OVERRUNNING_TOTAL,
    "Send totals that lie within the market's days",
)
_LONE_PART = _of_length(
    "is for a part of its period, and another part has no valid value",
    finding_ids.LONE_PART,
    "Send the other parts",
)
_SMALL_TOTAL = _of_length(
    "is a total for several periods, and less than the values that count within them",
    finding_ids.SMALL_TOTAL,
    "Send the right total, or the period's own value",
)


class Values(PlacedValues):
    """What a check on single values is given.

    Attributes:
        failure: By value, PASSED or a position in `causes`.
        adopted: Those that another system published.
    """

    def __init__(self, work: Work) -> None:
        super().__init__(work)
        self.failure = np.full(len(self), PASSED, np.int8)
        self.causes = [Cause("", "")]
        self.adopted = AdoptedValues(self)
        self._accepted: list[tuple[Cause, Ints]] = []

    @cached_property
    def chosen(self) -> Candidates:
        """What each period that has a valid value takes. Ask only once `choose` has run.

        Unless that finds more to do, every value counts as it came.
        """
        return Candidates(
            value=np.arange(len(self)),
            position=self.position,
            milliwh=self.value,
            marks=self.marks,
            is_share=np.zeros(len(self), bool),
        )

    def failed_by(self, cause: Cause) -> Ints:
        """The values that failed for a cause."""
        codes = [code for code, known in enumerate(self.causes) if known == cause]
        return np.flatnonzero(np.isin(self.failure, codes)) if codes else np.arange(0)

    def invalid_ones(self) -> Ints:
        """The values that failed, but for those that were only set aside."""
        set_aside = np.append(self.failed_by(_OUTDATED), self.failed_by(NOT_METER_DATA))
        return np.setdiff1d(np.flatnonzero(self.failure), set_aside)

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
        """Fail what is invalid in every market (C4, C11), and what an operator rejected (C8)."""
        self.fail(self._adopted_but_not_measured(), NOT_METER_DATA)
        self.fail(self._outdated(), _OUTDATED)
        self.fail(self.marked(Mark.BLANK), _BLANK)
        self.fail(self.negative(), _NEGATIVE)
        self.fail(self._rejected(), _REJECTED)
        self.fail(self.of_rows(self.lengths.basis == Basis.MISFIT), _MISFIT)
        self.fail(self.strays, STRAY)
        self.fail(self.overruns, _OVERRUN)

    def choose(self) -> None:
        """Put the value that counts in each period, and report the periods left with none."""
        work = self.work
        work.arrived[self.position] = True
        some_came_twice = np.count_nonzero(work.arrived) != len(self)
        if some_came_twice or self.failure.any() or not self.are_whole_periods:
            choice = choose_among(self, np.flatnonzero(self.failure == PASSED))
            self.chosen = choice.chosen
            self.fail(choice.conflicts, CONFLICT)
            self.fail(choice.lone_parts, _LONE_PART)
            self.fail(choice.small_totals, _SMALL_TOTAL)
        failed = self.invalid_ones()
        np.bitwise_or.at(work.marks, self.position[failed], self.marks[failed])
        self._put_chosen()

        unreplaced = failed[work.origin[self.position[failed]] != MEASURED]
        work.invalid[self.position[unreplaced]] = True
        for code, cause in enumerate(self.causes):
            if cause.about:
                self._report(cause, unreplaced[self.failure[unreplaced] == code], accepted=False)
        for cause, which in self._accepted:
            self._report(cause, which, accepted=True)

    def _adopted_but_not_measured(self) -> Ints:
        """Another system's estimates and adjustments. `adoption.py` puts in those that stand."""
        given = self.adopted.given
        if not len(given):
            return self.adopted.replaced
        is_not_measured = self.adopted.is_estimate(given) | self.adopted.is_adjustment(given)
        return np.append(self.adopted.replaced, given[is_not_measured])

    def _outdated(self) -> Ints:
        """The values for whose period their own sender has sent a later one."""
        ordered = self.of_rows(self.rows.sender != "")
        if not len(ordered):
            return ordered
        row = self.row[ordered]
        sender = self.rows.sender[row]
        sequence = self.rows.sequence[row]
        is_older = is_outdated(self.position[ordered], sender, sequence)
        if self.are_whole_periods:
            return ordered[is_older]
        # One part of a period does not replace another of the same length.
        of_length = stable_hash(self.position[ordered], sender, self.minutes(ordered))
        own_part = stable_hash(of_length, self.minutes_into_period(ordered))
        has_latest_length = np.isin(of_length, of_length[~is_older])
        return ordered[is_outdated(own_part, sender, sequence) | ~has_latest_length]

    def _rejected(self) -> Ints:
        """The values delivered before a rejection that no later acceptance has undone."""
        work = self.work
        rejects = work.batch.decisions("reject")
        if not len(rejects):
            return np.arange(0)
        reject_stands = work.last_reject > work.last_of(work.batch.accepts())
        came_before = self.rows.attempt[self.row] <= work.recorded(rejects)[self.position]
        is_rejected = came_before & reject_stands[self.position]
        # The same value, sent again later, is still the rejected one.
        content = stable_hash(self.position, self._as_sent_together())
        return np.flatnonzero(np.isin(content, content[is_rejected]))

    def _as_sent_together(self) -> Ints:
        """Each value; but for a part, the sum of those that came with it for its period."""
        every = np.arange(len(self))
        is_part = self.has_parts[self.row]
        _, group = np.unique(stable_hash(self.position, self.attempt(every)), return_inverse=True)
        sums = np.zeros(len(self), np.int64)
        np.add.at(sums, group[is_part], self.value[is_part])
        return np.where(is_part, sums[group], self.value)

    def _put_chosen(self) -> None:
        work = self.work
        chosen = self.chosen
        work.value[chosen.position] = chosen.milliwh
        work.origin[chosen.position] = MEASURED
        if not self.marks.any() and not chosen.is_share.any():
            return
        work.marks[chosen.position] = chosen.marks
        estimates = chosen[(chosen.marks & Mark.ESTIMATED != 0) | chosen.is_share]
        work.origin[estimates.position] = AS_RECEIVED
        self._label_estimates(estimates)
        of_totals = estimates[estimates.marks & Mark.ESTIMATED == 0]
        work.measured_total[of_totals.position] = self.delivered_value(of_totals.value) + 1

    def _label_estimates(self, estimates: Candidates) -> None:
        """One keeps the status that it came with, if that is one of the market's own (C5)."""
        work = self.work
        usual = work.origins[AS_RECEIVED]
        status = self.rows.status[self.row[estimates.value]]
        status[~among(status, work.rulebook.estimate_statuses)] = usual.status
        for one in sorted(set(status.tolist())):
            for method, is_share in ((usual.method, False), (SHARED_TOTAL, True)):
                own = estimates.position[(status == one) & (estimates.is_share == is_share)]
                if len(own):
                    work.received_as[own] = work.origin_code(Origin(method, one))

    def _report(self, cause: Cause, which: Ints, *, accepted: bool) -> None:
        """Of a period's several failed values, the lowest is the one told."""
        which = which[np.lexsort((self.value[which], self.position[which]))]
        told = which[changes(self.position[which])]

        def describe(n: int) -> str:
            is_blank = self.marks[told[n]] & Mark.BLANK
            amount = "" if is_blank else f" of {kwh_text(self.value[told[n]])}"
            return f"The value{amount} at {self.work.time_of(self.position[told[n]])} {cause.why}."

        self.work.report_periods(
            cause.check,
            self.position[told],
            describe,
            cause.advice,
            about=cause.about,
            accepted=accepted,
        )
