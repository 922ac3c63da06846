"""Meter Advance Reconciliation (SDS §3.14 to §3.18; M5 to M8)."""

from typing import Literal

import numpy as np
from pydantic import PositiveInt

from vee_spark.model.calendar import DAY, month_start
from vee_spark.model.columns import Rows
from vee_spark.model.energy import Energy, scaled
from vee_spark.model.spans import changes, keyed, take_or
from vee_spark.rules.common.advance_check import judge, measured_sums, summed
from vee_spark.rules.engine.work import LACKING, Work
from vee_spark.rules.mhhs.advances import Advances
from vee_spark.rules.rulebook.registry import Parameters, StageParameters, check, stage
from vee_spark.rules.rulebook.rulebook import Amount

_SPAN = ("channel", "starts", "ends", "advance", "opening", "closing", "resolution")


class Tolerances(Parameters):
    short_span_percent: Amount
    long_span_percent: Amount
    long_span_days: PositiveInt
    on_failure: Literal["estimate", "report"]


class Monthly(StageParameters):
    """The tolerances are those of the check `mar`."""

    def needs_check(self) -> str:
        return "mar"

    def is_monthly(self) -> bool:
        return True


def tolerance(work: Work, spans: Rows, p: Tolerances) -> Energy:
    """A share of the advance, or the register's resolution if that is more; times the period's length."""
    length = work.calendar.period_seconds
    is_long = (
        spans.ends - spans.starts + 2 * work.rulebook.midnight_seconds >= p.long_span_days * DAY
    ).astype(int)
    percents = np.array(
        [p.short_span_percent.as_integer_ratio(), p.long_span_percent.as_integer_ratio()]
    )
    above, below = percents[is_long].T
    return np.maximum(
        scaled([spans.advance, length, above], [below, 100], down=True), spans.resolution * length
    )


@check("mar")
def mar(work: Work, p: Tolerances) -> None:
    """Before estimation, the periods between two readings, or of a daily value, must sum to the advance."""
    pairs = work.register.consecutive(np.flatnonzero(~work.register.readings.deemed))
    pairs = Rows(**{name: getattr(pairs, name) for name in _SPAN})
    spans = measured_sums(work, Rows.joined([pairs, work.derived(Advances).unread_daily]), p)
    names = np.array(["mar-daily", "mar-period"], object)[
        (spans.ends - spans.starts >= 1.5 * DAY).astype(int)
    ]
    judge(work, names, spans, tolerance(work, spans, p), p.on_failure)


@stage("mar-monthly")
def mar_monthly(work: Work, p: Monthly) -> None:
    """After estimation, each month that is over must sum to its advance, on the values used in settlement."""
    timeline, readings, near = work.timeline, work.register.readings, work.rulebook.midnight_seconds
    limits = next(step.parameters for step in work.rulebook.checks if step.rule.function is mar)
    month = month_start(timeline.date)
    first = np.flatnonzero(changes(timeline.day_channel, month) & work.days_for(p))
    first = first[
        month_start(month[first], 1) <= work.batch.reconciled[timeline.day_channel[first]]
    ]
    channel, actual = timeline.day_channel[first], np.flatnonzero(~readings.deemed)
    keys = keyed(readings.channel[actual], readings.time[actual])
    earlier, later = (
        take_or(
            actual,
            np.searchsorted(keys, keyed(channel, work.calendar.midnight(end) + near), "right") - 1,
            -1,
        )
        for end in (month[first], month_start(month[first], 1))
    )
    read = take_or(readings.channel, earlier, -1) == channel
    if read.any():
        spans = work.register.between(earlier[read], later[read])
        spans = summed(work, spans, work.value, work.origin != LACKING, work.is_reference)
        judge(work, "mar-monthly", spans, tolerance(work, spans, limits), limits.on_failure)
