"""Methods that go by a meter's own recent days, in place of the load shape."""

from typing import Any

import numpy as np
from pydantic import PositiveInt

from vee_spark.model.energy import Energy, Ints, Mask, scaled
from vee_spark.model.spans import NOT_FOUND, Spans, share_out
from vee_spark.rules.engine.gaps import SHARE, Estimate, Gaps
from vee_spark.rules.mhhs.advances import Advances
from vee_spark.rules.mhhs.methods_0_1_2 import BoundToDailyAdvance, methods_0_1_2
from vee_spark.rules.mhhs.methods_3_and_6 import BoundToPeriodAdvance, methods_3_and_6
from vee_spark.rules.mhhs_plus.history import PERCENTILES, History, Profile
from vee_spark.rules.rulebook.registry import method


class DailyProfile(Profile, BoundToDailyAdvance):
    pass


class PeriodProfile(Profile, BoundToPeriodAdvance):
    pass


class Unbound(Profile):
    level_days: PositiveInt  # how many of the latest whole days set the total


@method("own-profile-daily")
def own_profile_daily(gaps: Gaps, p: DailyProfile) -> Estimate:
    """As Methods 1 and 2, but share the daily advance by the meter's own quantile profile.

    value = (daily advance − known) × profile / sum of the profile over the day's gaps

    Args:
        gaps: The periods that earlier methods left.
        p: Which days make the profile (`Profile`), and the numbers of Methods 1 and 2.
    """
    gaps = gaps.where(_has_history(gaps, p), _too_few_days(p))
    by_shape = methods_0_1_2(gaps, p)
    gaps = by_shape.gaps
    return _share_by_profile(gaps, gaps.by_day, by_shape.energies["total"], p, by_shape.facts)


@method("own-profile-period")
def own_profile_period(gaps: Gaps, p: PeriodProfile) -> Estimate:
    """As Method 3, but share the period advance by the meter's own quantile profile.

    value = (period advance − known) × profile / sum of the profile over the advance's gaps

    Args:
        gaps: The periods that earlier methods left.
        p: Which days make the profile (`Profile`), and the numbers of Method 3.
    """
    advances = gaps.work.derived(Advances)
    advance = advances.period_covering(gaps.position)
    lacks_history = np.isin(advance, advance[~_has_history(gaps, p)])
    is_switched = np.isin(advance, np.flatnonzero(advances.period.is_switched))
    is_unfit = (advance != NOT_FOUND) & (lacks_history | is_switched)
    why = f"{_too_few_days(p)} some date of the advance, or it has an off-peak part"
    by_shape = methods_3_and_6(gaps.where(~is_unfit, why), p)
    gaps = by_shape.gaps
    by_advance = Spans.of_groups(advances.period_covering(gaps.position))
    return _share_by_profile(gaps, by_advance, by_shape.energies["total"], p, by_shape.facts)


@method("own-history")
def own_history(gaps: Gaps, p: Unbound) -> Estimate:
    """Share what the meter lately used in the day's lacking periods by its own quantile profile.

    total = the mean, over the latest whole days, of what was used at the gaps' clock times
    value = total × profile / sum of the profile over the day's gaps

    Args:
        gaps: The periods that earlier methods left.
        p: Which days make the profile (`Profile`), and `level_days`, how many make the total.
    """
    gaps = gaps.where(_has_history(gaps, p), _too_few_days(p))
    history = gaps.work.derived(History)
    latest_days = history.latest(gaps.days, p.level_days, p)
    used = np.zeros(len(gaps.days), np.int64)
    for nth_latest in latest_days.T:
        values = history.values_at(nth_latest[gaps.by_day.owner], gaps.clock_slot)
        used += np.where(nth_latest == NOT_FOUND, 0, gaps.by_day.sum(values))
    day_count = (latest_days != NOT_FOUND).sum(axis=1)
    total = scaled([used], [day_count], gaps.work.unit)

    day_of_gap = gaps.by_day.owner
    facts = {}
    if gaps.work.trace:
        facts["used_then"] = used[day_of_gap]
        facts["total_dates"] = history.dates(latest_days)[day_of_gap]
    return _share_by_profile(gaps, gaps.by_day, total[day_of_gap], p, facts)


def _has_history(gaps: Gaps, p: Profile) -> Mask:
    """By gap."""
    whole_days = gaps.work.derived(History).count_before(gaps.days, p)
    return whole_days[gaps.by_day.owner] >= p.least_days


def _too_few_days(p: Profile) -> str:
    return f"there are fewer than {p.least_days} wholly measured days in the {p.within_days} before"


def _share_by_profile(
    gaps: Gaps, spans: Spans, total: Energy, p: Profile, facts: dict[str, Any]
) -> Estimate:
    """Weigh each span's gaps by the lowest percentile of their history that reaches its total.

    A heavy day is not a light day scaled up: the base load stays, and the hours that vary take the
    rest.

    Args:
        gaps: The periods to fill.
        spans: Of the gaps, laid end to end; each has one total.
        total: By gap, its span's total in milliwatt-hours.
        p: Which days make the profile.
        facts: By gap, for `Estimate.facts`.
    """
    work = gaps.work
    history = work.derived(History)
    span_total = total[spans.start]
    sample = history.sample(gaps.days, p)
    profiles = history.percentiles(gaps, sample)
    level = _lowest_level_that_reaches(profiles, spans, span_total)[spans.owner]
    weights = profiles[level, np.arange(len(gaps))] // work.unit
    shares = share_out(span_total, weights, spans, work.unit)

    numbers = shares.weight_sums
    if work.trace:
        numbers["percentile"] = PERCENTILES[level]
        facts = {**facts, "profile_dates": history.dates(sample)[gaps.by_day.owner]}
    return Estimate(gaps, shares.values, SHARE, {"total": shares.total}, numbers, facts)


def _lowest_level_that_reaches(profiles: Energy, spans: Spans, total: Energy) -> Ints:
    """By span, a position in PERCENTILES; the highest, if none reaches its total."""
    falls_short = [spans.sum(profile) < total for profile in profiles[:-1]]
    return np.sum(falls_short, axis=0)
