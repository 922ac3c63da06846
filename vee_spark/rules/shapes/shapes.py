"""Load shapes as the methods read them: every category's value for every period, and its totals (M9, M11)."""

from dataclasses import dataclass, field
from datetime import time
from typing import get_args

import numpy as np

from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.codes import CATEGORY, Category
from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.rules.rulebook.rulebook import OffPeak, ShapeStep

SOURCES = ("", *get_args(ShapeStep), "equal")
"""Where a shape came from, by code."""
NONE = -1
BANDS = ("", "-peak", "-off-peak")
ALL, PEAK, OFF_PEAK = range(3)
WEEK = 7


@dataclass(frozen=True)
class Shapes:
    """Arrays by category, date from `first`, and then period of the day or band. NONE marks what is not known.

    One more category and date than are known come last, all NONE, for whatever is asked in vain.
    """

    first: int
    categories: list[Category]
    values: Energy
    sources: Ints
    off_peak: Mask  # by category and period of the day
    day_totals: Energy
    week_totals: Energy
    week_dates: Ints  # how many dates each week's total is over
    _index: dict[Category, int] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "_index", {category: n for n, category in enumerate(self.categories)}
        )

    def category_rows(self, categories: list[Category]) -> Ints:
        return np.array([self._index.get(category, -1) for category in categories], np.int64)

    def date_columns(self, dates: Ints) -> Ints:
        columns = dates - self.first
        return np.where((columns >= 0) & (columns < self.values.shape[1]), columns, -1)


def width(calendar: MarketCalendar) -> int:
    """The most periods that a day can have."""
    return 25 * 60 // calendar.period_minutes


def in_window(minutes: Ints, start: time, end: time) -> Mask:
    """Whether each minute of the day lies in a window, which may cross midnight."""
    opens, closes = (clock.hour * 60 + clock.minute for clock in (start, end))
    return (minutes - opens) % 1440 < (closes - opens - 1) % 1440 + 1


def off_peak_periods(category: Category, windows: list[OffPeak], calendar: MarketCalendar) -> Mask:
    """The first of the rulebook's windows that fits the category."""
    own = dict(zip(CATEGORY, category, strict=True))
    minutes = np.arange(width(calendar)) * calendar.period_minutes
    for window in windows:
        if all(own.get(key) in values for key, values in window.when.items()):
            return in_window(minutes, window.start, window.end)
    return minutes < 0


def totals(values: Energy, periods: Mask, off_peak: Mask) -> tuple[Energy, Energy, Ints]:
    """One category's daily and seven-day totals by band. A date counts only if its shape is whole (M11)."""
    whole = ((values != NONE) | ~periods).all(axis=1)
    bands = np.stack([np.ones_like(off_peak), ~off_peak, off_peak], axis=1)
    day = (values * periods * whole[:, None]) @ bands.astype(np.int64)

    def over_a_week(daily: Ints) -> Ints:
        sums = np.cumsum(daily, axis=0)
        sums[WEEK:] = sums[WEEK:] - sums[:-WEEK]
        return sums

    dates = np.repeat(over_a_week(whole)[:, None], len(BANDS), axis=1)
    return np.where(whole[:, None], day, NONE), np.where(dates > 0, over_a_week(day), NONE), dates
