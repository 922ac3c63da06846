"""Estimates from a meter's own recent days. They are no market's rules: `mhhs-plus` uses them for forecasting."""

from typing import Any

import numpy as np
from pydantic import NonNegativeInt, PositiveInt

from vee_spark.model.energy import Energy, Ints, Mask, scaled
from vee_spark.model.spans import Spans, share_out
from vee_spark.rules.engine.gaps import SHARE, Estimate, Gaps
from vee_spark.rules.engine.work import Work
from vee_spark.rules.mhhs.advance_methods import Bound, DailyBound, daily_advance, period_advance
from vee_spark.rules.mhhs.advances import Advances
from vee_spark.rules.rulebook.registry import MethodParameters, Reach, method

_LEVELS = np.arange(5, 100, 5)
"""The percentiles among which a span's profile is chosen."""
_GAPS_AT_ONCE = 50_000
_ABSENT = np.iinfo(np.int64).max


class Profile(MethodParameters):
    within_days: PositiveInt
    least_days: PositiveInt
    latest_days: PositiveInt
    latest_like_days: (
        NonNegativeInt  # counted again, so that working days and days off keep their own habits
    )

    def reach(self) -> Reach:
        return Reach(self.within_days)


class DailyProfile(Profile, DailyBound):
    pass


class PeriodProfile(Profile, Bound):
    pass


class Unbound(Profile):
    level_days: PositiveInt


class _History:
    """The wholly measured, valid days of the usual length."""

    def __init__(self, work: Work) -> None:
        days, self.work = work.timeline.days, work
        self.whole = np.flatnonzero(
            (days.count(work.is_reference) == days.size)
            & (days.size == work.calendar.usual_periods)
        )
        self.is_off: Mask = work.is_weekend | work.is_holiday

    def before(self, days: Ints, p: Profile, among: Ints | None = None) -> Spans:
        """For each day, its range of the whole days, or of some of them, that lie within reach."""
        timeline, among = self.work.timeline, self.whole if among is None else among
        earliest = np.maximum(
            days - p.within_days, timeline.channel_days.start[timeline.day_channel[days]]
        )
        return Spans(np.searchsorted(among, earliest), np.searchsorted(among, days))

    def latest(self, days: Ints, count: int, p: Profile, among: Ints | None = None) -> Ints:
        """For each day, a row of its latest whole days, and then -1."""
        among = self.whole if among is None else among
        spans = self.before(days, p, among)
        at = spans.stop[:, None] - 1 - np.arange(count)
        return np.append(among, -1)[np.where(at >= spans.start[:, None], at, -1)]

    def sample(self, days: Ints, p: Profile) -> Ints:
        off = self.is_off[self.whole]
        like = (self.latest(days, p.latest_like_days, p, self.whole[kind]) for kind in (off, ~off))
        return np.hstack(
            [self.latest(days, p.latest_days, p), np.where(self.is_off[days, None], *like)]
        )


@method("own-profile-daily")
def own_profile_daily(gaps: Gaps, p: DailyProfile) -> Estimate:
    """As Methods 1 and 2, but share the daily advance by the meter's own quantile profile."""
    bound = daily_advance(gaps.where(_has_history(gaps, p), _too_few(p)), p)
    return _share(bound.gaps, bound.gaps.by_day, bound.energies["total"], p, bound.facts)


@method("own-profile-period")
def own_profile_period(gaps: Gaps, p: PeriodProfile) -> Estimate:
    """As Method 3, but share the period advance by the meter's own quantile profile."""
    advances = gaps.work.derived(Advances)
    advance = advances.covering(gaps.position)
    unfit = np.append(advance[~_has_history(gaps, p)], np.flatnonzero(advances.period.switched))
    why = f"{_too_few(p)} some date of the advance, or it has an off-peak part"
    bound = period_advance(gaps.where((advance < 0) | ~np.isin(advance, unfit), why), p)
    over = Spans.of_groups(advances.covering(bound.gaps.position))
    return _share(bound.gaps, over, bound.energies["total"], p, bound.facts)


@method("own-history")
def own_history(gaps: Gaps, p: Unbound) -> Estimate:
    """Take what the meter lately used in the day's lacking periods, and share it by its own quantile profile."""
    gaps, work = gaps.where(_has_history(gaps, p), _too_few(p)), gaps.work
    latest, over = work.derived(_History).latest(gaps.days, p.level_days, p), gaps.by_day
    clock, used = work.calendar.clock_slots(gaps.date, gaps.slot), np.zeros(len(over), np.int64)
    for day in latest.T:
        source = work.timeline.days.start[day][over.owner] + clock
        used += over.sum(work.first_value.take(source, mode="clip")) * (day >= 0)
    total = scaled([used], [(latest >= 0).sum(axis=1)], work.unit)[over.owner]
    facts = (
        {"used_then": used[over.owner], "total_dates": _dates(work, latest)[over.owner]}
        if work.trace
        else {}
    )
    return _share(gaps, over, total, p, facts)


def _has_history(gaps: Gaps, p: Profile) -> Mask:
    return (gaps.work.derived(_History).before(gaps.days, p).size >= p.least_days)[
        gaps.by_day.owner
    ]


def _too_few(p: Profile) -> str:
    return f"there are fewer than {p.least_days} wholly measured days in the {p.within_days} before"


def _dates(work: Work, days: Ints) -> Ints:
    return work.timeline.date[days] * (days >= 0)


def _share(gaps: Gaps, over: Spans, total: Energy, p: Profile, facts: dict[str, Any]) -> Estimate:
    """Weigh each span's gaps by the lowest percentile of their history that reaches its total.

    A heavy day is not a light day scaled up: the base load stays, and the hours that vary take the rest.
    """
    work, totals = gaps.work, total[over.start]
    sample = work.derived(_History).sample(gaps.days, p)
    ladder = _percentiles(gaps, sample)
    level = np.array([over.sum(rung) < totals for rung in ladder[:-1]]).sum(axis=0)
    shares = share_out(
        totals, ladder[level[over.owner], np.arange(len(gaps))] // work.unit, over, work.unit
    )
    numbers = {"before": shares.before, "upto": shares.upto, "whole": shares.whole}
    if work.trace:
        numbers["percentile"] = _LEVELS[level][over.owner]
        facts = {**facts, "profile_dates": _dates(work, sample)[gaps.by_day.owner]}
    return Estimate(gaps, shares.values, SHARE, {"total": shares.total}, numbers, facts)


def _percentiles(gaps: Gaps, sample: Ints) -> Energy:
    """By level and gap, of the values at that wall-clock time on each day's sample of days."""
    work, clock = gaps.work, gaps.work.calendar.clock_slots(gaps.date, gaps.slot)
    ladder = np.empty((len(_LEVELS), len(gaps)), np.int64)
    for first in range(0, len(gaps), _GAPS_AT_ONCE):
        at = slice(first, first + _GAPS_AT_ONCE)
        days = sample[gaps.by_day.owner[at]]
        values = work.first_value.take(
            work.timeline.days.start[days] + clock[at, None], mode="clip"
        )
        rank = (days >= 0).sum(axis=1, keepdims=True) * _LEVELS // 100
        ladder[:, at] = np.take_along_axis(
            np.sort(np.where(days < 0, _ABSENT, values)), rank, axis=1
        ).T
    return ladder
