"""Monthly Meter Advance Reconciliation (MAR), after estimation (SDS §3.14 to §3.18; M7)."""

import numpy as np

from vee_spark.model.calendar import month_start
from vee_spark.model.energy import Ints
from vee_spark.model.spans import NOT_FOUND, changes
from vee_spark.model.time_index import TimeIndex
from vee_spark.rules.common.advance_check import reconcile, sum_periods
from vee_spark.rules.engine.work import Work
from vee_spark.rules.mhhs.mar import Tolerances, mar, mar_tolerance
from vee_spark.rules.readings.valid_readings import ReadingAdvances
from vee_spark.rules.rulebook.registry import StageParameters, stage


class Monthly(StageParameters):
    """The tolerances are those of the check `mar`."""

    def needs_check(self) -> str:
        return "mar"

    def is_monthly(self) -> bool:
        return True


@stage("mar-monthly")
def mar_monthly(work: Work, p: Monthly) -> None:
    """After estimation, each month that is over must sum to its advance.

    SDS §3.14 to §3.18, in milliwatt-hours:

    a month fails if |sum of the values used in settlement − advance| > tolerance

    The sum has estimates as well as measured values. It runs between the last valid readings at or
    before the month's two ends. A month with no measured value is not checked (M7). The periods
    of a failed month are invalid, and are estimated again but not checked again (M7, M8).

    Args:
        work: The batch, with its estimates.
        p: Has no numbers: the tolerances and `on_failure` are those of the check `mar`.
    """
    channel, month = _months_to_reconcile(work, p)
    advances = _advances_over(work, channel, month)
    if not len(advances):
        return
    spans = sum_periods(
        work, advances, work.value, has_value=~work.is_lacking, is_measured=work.is_reference
    )
    limits = _limits_of_mar(work)
    reconcile(work, "mar-monthly", spans, mar_tolerance(work, spans, limits), limits.on_failure)


def _months_to_reconcile(work: Work, p: Monthly) -> tuple[Ints, Ints]:
    """The channel and first date of each month that was over when it was last to be reconciled."""
    timeline = work.timeline
    month_of_day = month_start(timeline.date)
    is_first_day_of_month = changes(timeline.day_channel, month_of_day)
    days = np.flatnonzero(is_first_day_of_month & work.days_for(p))
    channel = timeline.day_channel[days]
    month = month_of_day[days]
    is_over = month_start(month, months_later=1) <= work.batch.reconciled_as_of[channel]
    return channel[is_over], month[is_over]


def _advances_over(work: Work, channel: Ints, month: Ints) -> ReadingAdvances:
    """The advance between the last readings at or before the two ends of each month.

    A reading just after midnight counts as taken at midnight, and a deemed one does not count (M6).
    A month with no reading by its start, or with no later one by its end, has no advance.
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


def _limits_of_mar(work: Work) -> Tolerances:
    return next(step.parameters for step in work.rulebook.checks if step.rule.function is mar)
