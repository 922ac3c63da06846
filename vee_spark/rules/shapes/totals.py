"""A load shape's daily and seven-day totals: whole, peak and off-peak (M11; SDS §4.5)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.ranges import Dates
from vee_spark.rules.shapes.published import TotalKey
from vee_spark.rules.shapes.shapes import ALL, BANDS, NONE, OFF_PEAK, PEAK, WEEK


class Totals(NamedTuple):
    """One category's totals, by date and band."""

    day: Energy
    """Milliwatt-hours, or NONE if the date's shape is not whole."""
    week: Energy
    """Milliwatt-hours over the date and the six before it, or NONE if none of them is whole."""
    week_dates: Ints
    """How many of those dates are in that sum. With fewer than seven, its user scales it up."""


def totals(values: Energy, is_period: Mask, is_off_peak: Mask) -> Totals:
    """Sum one category's shape (M11; SDS §4.5). A date counts only if its shape is whole.

    daily total = sum of the date's values in the band
    seven-day total = sum of the daily totals of the date and the six before it

    Args:
        values: Milliwatt-hours or NONE, by consecutive date and period of the day.
        is_period: Whether each of those is a period of its date. Most dates have fewer than there
            is room for.
        is_off_peak: Whether each period of the day is off-peak.
    """
    is_lacking = is_period & (values == NONE)
    is_whole = ~is_lacking.any(axis=1, keepdims=True)
    counted = np.where(is_whole & is_period, values, 0)

    day = np.empty((len(values), len(BANDS)), np.int64)
    day[:, ALL] = counted.sum(axis=1)
    day[:, PEAK] = counted[:, ~is_off_peak].sum(axis=1)
    day[:, OFF_PEAK] = counted[:, is_off_peak].sum(axis=1)

    week = _sum_over_a_week(day)
    week_dates = _sum_over_a_week(np.broadcast_to(is_whole, day.shape))
    return Totals(
        day=np.where(is_whole, day, NONE),
        week=np.where(week_dates > 0, week, NONE),
        week_dates=week_dates,
    )


def prefer_published(summed: Totals, published: Mapping[TotalKey, int], dates: Dates) -> None:
    """Put the published totals in place of the sums, since published totals win (M11).

    A published daily total leaves the seven-day sums as they are.

    Args:
        summed: A category's totals, which are changed. Their first date is `dates.first`.
        published: That category's published totals, in milliwatt-hours.
        dates: The dates whose published totals are taken.
    """
    for key, total_milliwh in published.items():
        if not dates.first <= key.date <= dates.last:
            continue
        place = (key.date - dates.first, key.band)
        if key.is_weekly:
            summed.week[place] = total_milliwh
            summed.week_dates[place] = WEEK
        else:
            summed.day[place] = total_milliwh


def _sum_over_a_week(daily: Ints) -> Ints:
    """For each date, the sum of its own row and of the six rows before it."""
    running = np.cumsum(daily, axis=0)
    running_a_week_ago = np.zeros_like(running)
    running_a_week_ago[WEEK:] = running[:-WEEK]
    return running - running_a_week_ago
