"""The methods that scale the load shape to a meter's other advances: 4, 5 and 7 (SDS §7.2; M11, M14)."""

from typing import Any

import numpy as np
from pydantic import PositiveInt

from vee_spark.model.calendar import DAY
from vee_spark.model.columns import Rows
from vee_spark.model.energy import Energy, Ints, scaled
from vee_spark.model.spans import keyed, take_or
from vee_spark.rules.engine.gaps import Estimate, Gaps
from vee_spark.rules.mhhs.advances import Advances
from vee_spark.rules.rulebook.registry import MethodParameters, method
from vee_spark.rules.shapes.shapes import ALL, NONE, OFF_PEAK, PEAK


class SameDayType(MethodParameters):
    within_days: PositiveInt
    closest_weekdays: PositiveInt
    closest_other_days: PositiveInt


class Recent(MethodParameters):
    daily_advances: PositiveInt


@method("day-type-advances")
def method_4(gaps: Gaps, p: SameDayType) -> Estimate:
    """Method 4: scale the day's shape to the mean of the closest daily advances of the same day type."""
    work, days = gaps.work, gaps.days
    daily, day_types, midnight = (
        work.derived(Advances).daily,
        work.context.day_types,
        work.calendar.midnight,
    )
    channel, date = work.timeline.day_channel[days], work.timeline.date[days]
    kind = day_types.day_type(work.region[days], date)
    daily = daily[np.isin(daily.channel, channel)]
    region = work.batch.region[work.registrations.at(daily.channel, daily.starts)]
    keys = keyed(daily.channel * 16 + day_types.day_type(region, daily.date), daily.date)
    daily, keys, own = daily[np.argsort(keys)], np.sort(keys), keyed(channel * 16 + kind, date)
    most = max(p.closest_weekdays, p.closest_other_days)
    near = np.searchsorted(keys, own)[:, None] + np.arange(-most, most + 1)
    away = np.abs(take_or(keys, near, -1 << 40) - own[:, None])
    away[away == 0] = p.within_days  # never the date itself
    order = np.argsort(away, axis=1, kind="stable")[:, :most]  # the earlier on a tie
    near, away = (np.take_along_axis(a, order, axis=1) for a in (near, away))
    wanted = (
        np.arange(most) < np.where(kind == 0, p.closest_weekdays, p.closest_other_days)[:, None]
    )
    used = wanted & (away < p.within_days)
    farthest = np.minimum(
        (away * wanted).max(axis=1), p.within_days - 1
    )  # no advance beyond it could count
    work.notes.watch("registers", channel, midnight(date), midnight(date + farthest + 1))
    found = Rows(
        advance=(take_or(daily.advance, near, 0) * used).sum(axis=1),
        days=used.sum(axis=1),
        seconds=kind * 0 + DAY,
    )
    found = found.plus(advance_dates=take_or(daily.date, near, 0) * used) if work.trace else found
    found = found[gaps.by_day.owner]
    why = f"there is no daily advance of the same day type less than {p.within_days} days away"
    return _scale_shape(gaps.where(found.days > 0, why), found[found.days > 0], weekly=False)


@method("recent-daily-advances")
def method_5(gaps: Gaps, p: Recent) -> Estimate:
    """Method 5: scale the week's shape to the latest advances, if they are seven consecutive daily ones."""
    advances = gaps.work.derived(Advances)
    last, period = (
        advances.last_daily(gaps.channel, gaps.date),
        advances.last_period(gaps.channel, gaps.date),
    )
    ends = take_or(advances.daily.date, last, 0) + 1
    applies = (take_or(advances.run_length, last, 0) >= p.daily_advances) & (
        ends >= take_or(advances.period.stop, period, 0)
    )
    gaps = gaps.where(
        applies, f"the latest advances are not {p.daily_advances} consecutive daily ones"
    )
    days, ends, midnight = (
        np.full(len(gaps), p.daily_advances),
        ends[applies],
        gaps.work.calendar.midnight,
    )
    found = Rows(
        advance=advances.daily_total(last[applies], days), days=days, seconds=days * 0 + DAY
    )
    return _scale_shape(
        gaps, found.plus(opened_at=midnight(ends - days), closed_at=midnight(ends)), weekly=True
    )


@method("latest-period-advance")
def method_7(gaps: Gaps, p: Recent) -> Estimate:
    """Method 7: scale the week's shape to the latest period advance per 24 hours; peak and off-peak apart."""
    rate = gaps.work.derived(Advances).rate_before(gaps.channel, gaps.date, p.daily_advances)
    return at_rate(
        gaps.where(rate.ends > 0, "no period advance ended on or before the date"),
        rate[rate.ends > 0],
    )


def at_rate(gaps: Gaps, rate: Rows) -> Estimate:
    """Method 7's values, given a period advance for each gap."""
    band = np.where(rate.switched, np.where(gaps.is_off_peak(), OFF_PEAK, PEAK), ALL)
    advance = np.choose(band, [rate.advance, rate.advance - rate.off_peak, rate.off_peak])
    found = Rows(
        advance=advance,
        days=band * 0 + 1,
        seconds=rate.ends - rate.starts,
        opened_at=rate.starts,
        closed_at=rate.ends,
    )
    return _scale_shape(gaps, found, weekly=True, band=band)


def _scale_shape(gaps: Gaps, found: Rows, *, weekly: bool, band: Any = ALL) -> Estimate:
    """The shape, over its mean daily total, times the meter's energy a day: `advance` in `days` spans of `seconds`."""
    shape, source = gaps.shape()
    total, dates = _shape_total(gaps, weekly, band)
    keep = (shape != NONE) & (total > 0)
    gaps, found = (
        gaps.where(keep, "the load shape is incomplete, or its total is zero"),
        found[keep],
    )
    shape, total, dates, unit = shape[keep], total[keep], dates[keep], gaps.work.unit
    common = np.gcd(found.seconds, DAY)  # smaller factors keep the work in 64 bits
    values = scaled(
        [shape // unit, dates, found.advance, DAY // common],
        [total // unit, found.days, found.seconds // common],
        unit,
    )
    return Estimate(
        gaps,
        values,
        "R(shape / (shape_total / shape_dates) × advance / (spans × seconds / 86400))",
        {"shape": shape, "shape_total": total, "advance": found.advance},
        {"shape_dates": dates, "spans": found.days, "seconds": found.seconds},
        {name: fact for name, fact in vars(found).items() if name.endswith(("_at", "_dates"))},
        source[keep],
    )


def _shape_total(gaps: Gaps, weekly: bool, band: Any) -> tuple[Energy, Ints]:
    shapes, ones = gaps.work.context.shapes, np.ones(len(gaps), np.int64)
    if shapes is None:
        return ones * NONE, ones
    at = *gaps.shape_place, band
    return (
        (shapes.week_totals[at], shapes.week_dates[at]) if weekly else (shapes.day_totals[at], ones)
    )
