"""Setting a span's periods against its advance: what MAR, Sum Demand and usage tolerance share.

A reading may cut a period, which then counts pro rata (M6). So that this is exact, sums and
tolerances here are in *milliwatt-hour seconds*: milliwatt-hours × the period's length in seconds.
"""

from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from vee_spark.model.calendar import instant_text
from vee_spark.model.energy import Energy, Ints, Mask, Texts, kwh_text, scaled
from vee_spark.model.records import records, repeated
from vee_spark.model.results import SpanState
from vee_spark.model.spans import take_or
from vee_spark.model.time_index import overlaps
from vee_spark.rules.engine.work import Work
from vee_spark.rules.findings import AdvanceSpans, Finding

OnFailure = Literal["estimate", "doubt", "report"]
_OUTCOMES = {
    "estimate": "The span is estimated unless you accept its data.",
    "doubt": (
        "The values are issued as estimates, and the closing reading is not, unless you accept "
        "them."
    ),
    "report": "The values are used as they are: reject them if they are wrong.",
}
_AS_ADOPTED = "It has adopted days, so it is settled as it is: reject what is wrong."
_LIKELY_CAUSES = {
    2: "kW sent as kWh",
    10: "a wrong multiplier or decimal point",
    1000: "Wh sent as kWh, or a wrong multiplier",
}
"""By the factor between a span's sum and its advance (M8)."""
_NEAR_A_FACTOR = 0.1  # a share of the factor


@records
class SummedSpans(AdvanceSpans):
    given: Ints  # its position among the spans that were given to be summed
    sum_milliwh_seconds: Ints  # of its periods
    total: Energy  # the same in milliwatt-hours, rounded, as it is reported
    slack_milliwh_seconds: Ints  # the most by which counting cut periods pro rata can be wrong
    is_complete: Mask  # every period that it touches has a value
    is_decided: Mask  # an operator answers for one of them, or all stand as adopted (C13)
    is_partly_adopted: Mask  # so estimating the others again could not mend it


def sum_periods(
    work: Work, spans: AdvanceSpans, values: Energy, has_value: Mask, is_measured: Mask
) -> SummedSpans:
    """Sum the periods of each span. A span with no measured value is left out (M7).

    Args:
        work: The batch.
        spans: Between the true times of two readings.
        values: By period, in milliwatt-hours, with 0 where there is none.
        has_value: By period.
        is_measured: By period.
    """
    periods = work.touched_by(spans)
    given = np.flatnonzero(periods.any(is_measured))
    spans = AdvanceSpans.narrowed_from(spans)[given]
    periods = periods[given]
    outside, slack = _cut_periods(work, spans, values)
    calendar = work.calendar
    periods_touched = calendar.next_boundary(spans.ends) - calendar.last_boundary(spans.starts)
    exact_sum = periods.sum(values) * calendar.period_seconds - outside
    return SummedSpans(
        **spans.columns(),
        given=given,
        sum_milliwh_seconds=exact_sum,
        total=scaled([exact_sum], [calendar.period_seconds]),
        slack_milliwh_seconds=slack,
        is_complete=periods.count(has_value) == periods_touched,
        is_decided=periods.any(work.decided) | periods.all(work.held),
        is_partly_adopted=periods.any(work.held),
    )


def sum_measured(work: Work, spans: AdvanceSpans) -> SummedSpans:
    """Sum the valid measured periods of each span for which the running check holds.

    A measured total counts too, unless a reading lies inside it, since its shares are estimates.
    """
    is_measured = work.is_measured
    if work.measured_total.any():
        is_measured = work.is_metered & ~np.isin(work.measured_total, _totals_cut_by(work, spans))
    summed = sum_periods(work, spans, work.value * is_measured, is_measured, is_measured)
    return summed[work.check_holds_over(summed)]


def _totals_cut_by(work: Work, spans: AdvanceSpans) -> Ints:
    """The numbers of the measured totals within which some spans start or end."""
    periods = work.timeline.nearest(spans.channel, spans.starts, spans.ends)
    boundaries = np.concatenate([periods.start, periods.stop])
    padded = np.pad(work.measured_total, 1)
    before = padded[boundaries]
    after = padded[boundaries + 1]
    return before[(before == after) & (before != 0)]


def percent_of_advance(work: Work, spans: AdvanceSpans, percent: Decimal) -> Ints:
    """A tolerance for each span, in milliwatt-hour seconds, rounded down."""
    numerator, denominator = percent.as_integer_ratio()
    above = [spans.advance, work.calendar.period_seconds, numerator]
    return scaled(above, [denominator, 100], down=True)


def reconcile(
    work: Work, check: Any, spans: SummedSpans, tolerance: Ints, on_failure: OnFailure
) -> SummedSpans:
    """Record each span as passed, failed or accepted, and act on the failures (M5 to M8).

    A complete span fails if |sum − advance| > tolerance + slack.
    One with gaps fails only if sum − advance > tolerance + slack.

    Args:
        work: The batch.
        check: The name to record the spans under: one for all, or an array with one for each.
        spans: With their sums.
        tolerance: By span, in milliwatt-hour seconds.
        on_failure: Whether a failed span's periods are estimated, doubted or only reported.

    Returns:
        The spans that failed, that no operator has accepted, and that have no adopted values.
    """
    check = repeated(check, len(spans))
    excess = spans.sum_milliwh_seconds - spans.advance * work.calendar.period_seconds
    error = np.where(spans.is_complete, np.abs(excess), excess)
    is_beyond = error > tolerance + spans.slack_milliwh_seconds
    is_accepted = _is_accepted(work, spans, check[is_beyond])
    has_failed = is_beyond & ~is_accepted

    state = repeated(SpanState.PASSED, len(spans))
    state[is_beyond] = SpanState.ACCEPTED
    state[has_failed] = SpanState.FAILED
    work.notes.add_reconciliations(check, spans, state, before=spans.total, after=spans.total)
    for n in np.flatnonzero(is_beyond).tolist():
        tolerance_milliwh = int(tolerance[n]) // work.calendar.period_seconds
        cause = _likely_cause(
            int(spans.total[n]), int(spans.advance[n]), _multiplier(work, spans, n)
        )
        outcome = _AS_ADOPTED if spans.is_partly_adopted[n] else _OUTCOMES[on_failure]
        finding = _finding(check[n], spans, n, tolerance_milliwh, f"{cause} {outcome}")
        work.report_span(finding._replace(accepted=bool(is_accepted[n])))
    to_act_on = spans[has_failed & ~spans.is_partly_adopted]
    _act_on(work, to_act_on, on_failure)
    return to_act_on


def _cut_periods(work: Work, spans: AdvanceSpans, values: Energy) -> tuple[Ints, Ints]:
    """By span, what to take from its sum for the periods that its readings cut, and the slack (M6).

    outside = value × the period's seconds outside the span
    slack = value × the greater of its seconds outside and inside, as all of it may lie on one side
    """
    period_seconds = work.calendar.period_seconds
    outside = np.zeros(len(spans), np.int64)
    slack = np.zeros(len(spans), np.int64)
    if not (spans.starts % period_seconds).any() and not (spans.ends % period_seconds).any():
        return outside, slack
    first_period = work.calendar.last_boundary(spans.starts)
    last_period = work.calendar.next_boundary(spans.ends) - 1
    first_value = _value_of_period(work, spans.channel, first_period, values)
    last_value = _value_of_period(work, spans.channel, last_period, values)
    last_value[last_period == first_period] = 0  # one period must not count twice

    for period, value in ((first_period, first_value), (last_period, last_value)):
        enters = np.maximum(spans.starts, period * period_seconds)
        leaves = np.minimum(spans.ends, (period + 1) * period_seconds)
        seconds_inside = leaves - enters
        seconds_outside = period_seconds - seconds_inside
        cut_value = np.where(seconds_outside == 0, 0, value)
        outside += cut_value * seconds_outside
        slack += cut_value * np.maximum(seconds_inside, seconds_outside)
    return outside, slack


def _value_of_period(work: Work, channel: Ints, period: Ints, values: Energy) -> Energy:
    """0 where the timeline does not hold the period."""
    place = work.timeline.spans(channel, period, period + 1)
    return np.where(place.size == 0, 0, take_or(values, place.start, 0))


def _is_accepted(work: Work, spans: SummedSpans, failing_checks: Texts) -> Mask:
    """A span is accepted if an operator accepted, edited or adjusted any part of it (M7).

    So a day that was accepted against its own MAR does not then fail its month's.
    """
    accepts = work.batch.accepts(*set(failing_checks.tolist()), "mar-daily", "mar-period")
    return spans.is_decided | overlaps(accepts, spans.channel, spans.starts, spans.ends)


def _act_on(work: Work, failed: SummedSpans, on_failure: OnFailure) -> None:
    if on_failure == "estimate":
        work.invalidate_spans(failed)
    elif on_failure == "doubt":
        periods = work.timeline.nearest(failed.channel, failed.starts, failed.ends)
        work.doubted[periods.members] = True


def _finding(
    check: str, spans: SummedSpans, n: int, tolerance_milliwh: int, cause_and_outcome: str
) -> Finding:
    """About the nth span, which is beyond its tolerance (M8)."""
    starts = int(spans.starts[n])
    ends = int(spans.ends[n])
    total = int(spans.total[n])
    advance = int(spans.advance[n])
    ratio = f", a ratio of {total / advance:.4g}" if advance else ""
    message = (
        f"From {instant_text(starts)} to {instant_text(ends)} the periods sum to {kwh_text(total)} "
        f"and the advance is {kwh_text(advance)}{ratio}; they may differ by "
        f"{kwh_text(tolerance_milliwh)}.{cause_and_outcome}"
    )
    channel = int(spans.channel[n])
    at_stake = abs(total - advance)
    return Finding(check, channel, starts, ends, message, at_stake=at_stake, about=str(starts))


def _multiplier(work: Work, spans: SummedSpans, n: int) -> Fraction:
    """What the nth span's readings were multiplied by (R1)."""
    registration = work.registrations.at(spans.channel[[n]], spans.starts[[n]])[0]
    multiplier = work.registrations.multiplier
    return Fraction(
        int(multiplier.numerator[registration]), int(multiplier.denominator[registration])
    )


def _likely_cause(total: int, advance: int, multiplier: Fraction) -> str:
    if not advance:
        return ""
    is_distinct_from_one = abs(float(multiplier) - 1) > 2 * _NEAR_A_FACTOR
    if is_distinct_from_one and abs(float(total * multiplier / advance) - 1) <= _NEAR_A_FACTOR:
        return (
            f" The registered multiplier of {float(multiplier):,g} explains it: that scales the "
            "readings alone, so either the intervals lack it or the readings had it already."
        )
    times = max(total, advance) / max(min(total, advance), 1)
    for factor, cause in _LIKELY_CAUSES.items():
        if abs(times / factor - 1) <= _NEAR_A_FACTOR:
            return f" A factor of {factor:,} suggests {cause}."
    return ""
