"""Monthly Meter Advance Reconciliation (MAR), after estimation (SDS §3.14 to §3.18; M7)."""

import numpy as np

from vee_spark.model.calendar import month_start
from vee_spark.model.energy import Ints
from vee_spark.model.results import SpanState
from vee_spark.model.spans import NOT_FOUND, changes
from vee_spark.model.time_index import TimeIndex
from vee_spark.rules.common.advance_check import reconcile, sum_periods
from vee_spark.rules.engine.issued_month import MonthOutcome
from vee_spark.rules.engine.work import Work
from vee_spark.rules.findings import AdvanceSpans, Notes, Reconciliations
from vee_spark.rules.mhhs.issued_spans import never_measured, sum_issued
from vee_spark.rules.mhhs.mar import Tolerances, mar, mar_tolerance
from vee_spark.rules.readings.valid_readings import ReadingAdvances
from vee_spark.rules.rulebook.registry import StageParameters, stage
from vee_spark.rules.rulebook.rulebook import Rulebook


class Monthly(StageParameters):
    """The tolerances are those of the check `mar`."""

    def needs_check(self) -> str:
        return "mar"

    def is_monthly(self) -> bool:
        return True

    def judge_issued(self, work: Work, month: int) -> MonthOutcome:
        return _judge_issued(work, month, self)


@stage("mar-monthly")
def mar_monthly(work: Work, p: Monthly) -> None:
    """After estimation, each month that is over must sum to its advance.

    SDS §3.14 to §3.18, in milliwatt-hours:

    a month fails if |sum of the values used in settlement − advance| > tolerance + slack

    The statement leaves the rest open, and we decide it so (M6 to M8):

    - A month is checked once it is over and a reconciliation has been asked for.
    - Its *span* runs between the last readings at or before its two ends, at their true times.
    - The sum has estimates as well as measured values. A span with no measured one is not checked.
    - The slack allows for periods that a reading cuts. It is 0 if both are on a period boundary.
    - If a period that the span touches has no value, only a sum that is too high fails.
    - If an operator accepted, edited or adjusted any part of a span, the whole of it is accepted.
    - With `on_failure = "estimate"`, a failed span's periods are estimated again. They are not
      then checked again.

    Args:
        work: The batch, with its estimates.
        p: Has no numbers: the tolerances and `on_failure` are those of the check `mar`, as they
            stand on the span's last date (C14).
    """
    channel, month = _months_to_reconcile(work, p)
    advances = _advances_over(work, channel, month)
    advances = advances[work.check_holds_over(advances)]
    if not len(advances):
        return
    # A period that is frozen no longer has the origin MEASURED, but it still counts as measured.
    was_measured = work.is_reference
    spans = sum_periods(
        work, advances, work.value, has_value=~work.is_lacking, is_measured=was_measured
    )
    edition = work.rulebook.edition_numbers(work.batch.date_closed_at(spans.ends))
    for number in np.unique(edition).tolist():
        own = spans[edition == number]
        limits = _limits_of_mar(work.rulebook.editions[number].rulebook)
        reconcile(work, "mar-monthly", own, mar_tolerance(work, own, limits), limits.on_failure)


def _months_to_reconcile(work: Work, p: Monthly) -> tuple[Ints, Ints]:
    """The channel and first date of each month that ended by its meter's latest reconciliation."""
    timeline = work.timeline
    month_of_day = month_start(timeline.date)
    is_first_day_of_month = changes(timeline.day_channel, month_of_day)
    days = np.flatnonzero(is_first_day_of_month & work.days_for(p))
    channel = timeline.day_channel[days]
    month = month_of_day[days]
    has_ended = month_start(month, months_later=1) <= work.batch.reconciled_as_of[channel]
    return channel[has_ended], month[has_ended]


def _advances_over(work: Work, channel: Ints, month: Ints) -> ReadingAdvances:
    """The advance between the last readings at or before the two ends of each month.

    A reading a few minutes after midnight is still chosen, and keeps its true time. A deemed one is
    not (M6). A month has no advance, and so no record, if it has no reading by its start, no later
    one by its end, or a break in the chain of readings between the two (R6).
    """
    readings = work.valid_readings.readings
    taken = TimeIndex(readings.channel, readings.time, among=~readings.is_deemed)
    leeway_seconds = work.rulebook.midnight_seconds
    month_starts = work.calendar.midnight(month)
    month_ends = work.calendar.midnight(month_start(month, months_later=1))
    opening = taken.last_at_or_before(channel, month_starts + leeway_seconds)
    closing = taken.last_at_or_before(channel, month_ends + leeway_seconds)
    has_opening = opening != NOT_FOUND
    return work.valid_readings.between(opening[has_opening], closing[has_opening])


def _limits_of_mar(rulebook: Rulebook) -> Tolerances:
    return next(step.parameters for step in rulebook.checks if step.rule.function is mar)


def _judge_issued(work: Work, month: int, p: Monthly) -> MonthOutcome:
    """The months that plainly pass: |sum of the published days − advance| ≤ tolerance.

    No period is cut, so there is no slack. Any other month is left to `mar_monthly`.
    """
    channel = np.arange(work.batch.channel_count)
    checks_of_mar = [step for step in work.rulebook.checks if step.rule.function is mar]
    if p.when or any(step.parameters.when for step in checks_of_mar):
        return MonthOutcome(Reconciliations.empty(), np.zeros(len(channel), bool))
    advances = _advances_over(work, channel, np.full(len(channel), month))
    spans, total = sum_issued(work.batch, AdvanceSpans.narrowed_from(advances))

    error = np.abs(total - spans.advance) * work.calendar.period_seconds
    passes = error <= mar_tolerance(work, spans, _limits_of_mar(work.rulebook.on(month)))
    notes = Notes()
    total = total[passes]
    notes.add_reconciliations(
        "mar-monthly", spans[passes], SpanState.PASSED, before=total, after=total
    )
    return MonthOutcome(
        Reconciliations.joined(notes.reconciliations), never_measured(work.batch, month)
    )
