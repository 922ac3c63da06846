"""The methods that are bound to an advance: 0, 1, 2, 3 and 6 (SDS §7.2; M12, M13)."""

from typing import Literal

import numpy as np

from vee_spark.model.calendar import instant_text
from vee_spark.model.columns import Rows
from vee_spark.model.energy import Energy, Ints, from_kwh, kwh_text, scaled
from vee_spark.model.spans import Spans
from vee_spark.rules.engine.gaps import Estimate, Gaps, share_by_shape
from vee_spark.rules.engine.work import LACKING, MEASURED
from vee_spark.rules.findings import Finding
from vee_spark.rules.mhhs.advances import Advances
from vee_spark.rules.rulebook.registry import MethodParameters, method
from vee_spark.rules.rulebook.rulebook import Amount, Events


class Bound(MethodParameters):
    large_rest_kwh: Amount
    large_rest_times: Amount
    unoccupied_events: Events


class DailyBound(Bound):
    lacking: Literal["one", "some", "all"]


@method("daily-advance")
def daily_advance(gaps: Gaps, p: DailyBound) -> Estimate:
    """Methods 0, 1 and 2: share what the daily advance leaves over among the lacking periods."""
    work, days = gaps.work, gaps.work.timeline.days
    advances = work.derived(Advances)
    gaps = gaps.on_days(advances.of_day >= 0, "the date has no daily advance")
    lacking = days.count(work.origin == LACKING)
    just_one = (lacking == 1) & (days.count(work.origin == MEASURED) == days.size - 1)
    fits = {
        "one": just_one,
        "some": ~just_one & (lacking < days.size),
        "all": lacking == days.size,
    }[p.lacking]
    how_many = "just one period is" if p.lacking == "one" else f"{p.lacking} periods are"
    gaps = gaps.on_days(fits, f"it is for a date on which {how_many} lacking")
    spans = advances.daily[advances.of_day[gaps.days]]
    return _share_the_rest(gaps, gaps.by_day.owner, spans, days[gaps.days], p)


@method("period-advance")
def period_advance(gaps: Gaps, p: Bound) -> Estimate:
    """Methods 3 and 6: share what a period advance leaves over among its lacking periods; peak and off-peak apart."""
    advances = gaps.work.derived(Advances)
    gaps = gaps.where(advances.covering(gaps.position) >= 0, "no period advance covers the period")
    advance = advances.covering(gaps.position)
    is_off_peak = advances.period.switched[advance] & gaps.is_off_peak()
    parts, part = np.unique(advance * 2 + is_off_peak, return_inverse=True)
    spans, off_peak = advances.period[parts // 2], parts % 2 == 1
    whole = np.where(off_peak, spans.off_peak, spans.advance - spans.off_peak * spans.switched)
    return _share_the_rest(
        gaps, part, spans.plus(advance=whole), advances.period_spans[parts // 2], p, off_peak
    )


def _share_the_rest(
    gaps: Gaps, span: Ints, spans: Rows, periods: Spans, p: Bound, off_peak: Ints | None = None
) -> Estimate:
    """`span` numbers each gap's row of `spans`, whose periods are `periods`. Lacking periods hold 0."""
    work = gaps.work
    inside, own = Gaps(work, periods.members, gaps.rule), Spans.of_sizes(periods.size)
    counts = np.ones(len(inside), bool)
    if off_peak is not None and spans.switched.any():
        counts = ~spans.switched[own.owner] | (inside.is_off_peak() == off_peak[own.owner])
    known = own.sum(work.value[inside.position] * counts)
    rest = spans.advance - known
    lacking = np.bincount(span, minlength=len(spans))
    facts = {
        "advance": spans.advance,
        "known": known,
        "opened_at": spans.starts,
        "closed_at": spans.ends,
    }
    estimate = share_by_shape(gaps, span, np.maximum(rest, 0), **facts)
    fair = scaled([spans.advance, lacking], [np.maximum(own.sum(counts), 1)])
    above, below = p.large_rest_times.as_integer_ratio()
    large = (rest > from_kwh(p.large_rest_kwh)) & (
        rest * below * own.sum(counts) > spans.advance * lacking * above
    )
    for n in np.flatnonzero(large).tolist():
        told = f"leaves {kwh_text(rest[n])} for {lacking[n]} lacking periods, whose share would be {kwh_text(fair[n])}"
        _report(
            gaps, "large-rest", spans, n, f"{told}. It is settled so: check the readings.", rest[n]
        )
    for n in np.flatnonzero(rest < 0).tolist():
        told = f"is {kwh_text(-rest[n])} less than is already known inside it, so its lacking periods are zero"
        _report(gaps, "negative-rest", spans, n, f"{told}. Check the readings.", -rest[n])
    _report_unoccupied(gaps, span, spans, estimate.values, p)
    return estimate


def _report_unoccupied(gaps: Gaps, span: Ints, spans: Rows, values: Energy, p: Bound) -> None:
    """An advance wins over vacancy or disablement, and a positive one raises a finding (M13)."""
    if not len(gaps.work.batch.events(*p.unoccupied_events)):
        return
    empty, used = (
        gaps.work.during(*p.unoccupied_events)[gaps.position],
        np.zeros(len(spans), np.int64),
    )
    np.add.at(used, span[empty], values[empty])
    for n in np.flatnonzero(used).tolist():
        told = f"puts {kwh_text(used[n])} in periods when the site is said to use nothing"
        _report(
            gaps,
            "advance-while-vacant",
            spans,
            n,
            f"{told}. It is settled so: check the site's status.",
            used[n],
        )


def _report(gaps: Gaps, check: str, spans: Rows, n: int, told: str, at_stake: int) -> None:
    work, span = gaps.work, (int(spans.starts[n]), int(spans.ends[n]))
    message = f"The advance of {kwh_text(spans.advance[n])} from {instant_text(span[0])} to {instant_text(span[1])} {told}"
    date = int(work.calendar.date_of(span[0] + work.rulebook.midnight_seconds))
    work.report(
        Finding(
            check,
            int(spans.channel[n]),
            *span,
            message,
            "warning",
            int(at_stake),
            gaps.rule,
            date=date,
        )
    )
