"""Meter Advance Reconciliation (MAR) before estimation (SDS §3.14 to §3.18; M5 to M8)."""

from typing import Literal

import numpy as np
from pydantic import PositiveInt

from vee_spark.model.calendar import DAY
from vee_spark.model.energy import Ints
from vee_spark.rules.common.advance_check import percent_of_advance, reconcile, sum_measured
from vee_spark.rules.engine.work import Work
from vee_spark.rules.findings import AdvanceSpans
from vee_spark.rules.mhhs.advances import Advances
from vee_spark.rules.rulebook.registry import Parameters, check
from vee_spark.rules.rulebook.settings import Amount

_CHECK_NAMES = np.array(["mar-daily", "mar-period"], object)
_PERIOD_FROM_SECONDS = DAY * 3 // 2  # a span this long goes under the second name


class Tolerances(Parameters):
    short_span_percent: Amount  # of the advance
    long_span_percent: Amount
    long_span_days: PositiveInt  # a span is long from this length on
    on_failure: Literal["estimate", "report"]


@check("mar")
def mar(work: Work, p: Tolerances) -> None:
    """Before estimation, the periods between two readings must sum to the advance.

    SDS §3.14 to §3.18, in milliwatt-hours:

    a span fails if |sum of its valid measured periods − advance| > tolerance

    The spans are each pair of consecutive readings that were really taken, at their true times,
    and each date that has only a daily consumption value. One with gaps fails only if its sum is
    too high (M7). Every period of a failed span is invalid (M8).

    Args:
        work: The batch.
        p: The tolerances, and whether a failed span is estimated or only reported.
    """
    between_readings = work.valid_readings.consecutive(work.valid_readings.taken)
    of_daily_values = work.derived(Advances).unread_daily
    spans = sum_measured(work, AdvanceSpans.joined([between_readings, of_daily_values]))
    is_period = spans.ends - spans.starts >= _PERIOD_FROM_SECONDS
    check_name = _CHECK_NAMES[is_period.astype(int)]
    reconcile(work, check_name, spans, mar_tolerance(work, spans, p), p.on_failure)


def mar_tolerance(work: Work, spans: AdvanceSpans, p: Tolerances) -> Ints:
    """By span, how far its sum may be from its advance (SDS §3.17; M5).

    tolerance = the greater of (percent × advance) and the register's resolution

    Returns:
        Milliwatt-hour seconds, as `reconcile` takes them.
    """
    # Each reading may be a little off midnight, which must not turn a week into a short span.
    leeway_seconds = 2 * work.rulebook.midnight_seconds
    is_long = spans.ends - spans.starts + leeway_seconds >= p.long_span_days * DAY
    if_long = percent_of_advance(work, spans, p.long_span_percent)
    if_short = percent_of_advance(work, spans, p.short_span_percent)
    resolution = spans.resolution * work.calendar.period_seconds
    return np.maximum(np.where(is_long, if_long, if_short), resolution)
