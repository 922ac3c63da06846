"""Load shapes as the methods read them: each category's value for each period, and its totals."""

from dataclasses import dataclass
from datetime import time
from functools import cached_property
from typing import Self, get_args

import numpy as np

from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.codes import Category
from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.rules.rulebook.settings import ShapeStep

NONE = -1
"""Stands for a value or a total that is not known. A known one is never negative."""
SOURCES = ("", *get_args(ShapeStep), "equal")
"""Where a shape came from, by code: nowhere, a step of M10, or equal weights."""

BANDS = ("", "-peak", "-off-peak")
"""The parts of a day that have a total, as they end a total's name: "day", "day-peak" and so on."""
ALL = BANDS.index("")
PEAK = BANDS.index("-peak")
OFF_PEAK = BANDS.index("-off-peak")
WEEK = 7
"""The dates in a rolling total: a date, and the six before it."""

_SPARE = -1
"""The last row or column of the arrays of `Shapes`, in which nothing is known."""
_MINUTES_AN_HOUR = 60
_MINUTES_A_DAY = 24 * _MINUTES_AN_HOUR
_MINUTES_A_LONG_DAY = 25 * _MINUTES_AN_HOUR

ByDate = dict[int, Energy]
"""For each date, the milliwatt-hours of each period of the day, or NONE."""


@dataclass(frozen=True)
class Shapes:
    """Arrays with a row for each category, and a column for each date from `first`.

    A spare row and a spare column come last, in which all is NONE. They answer for any category or
    date that is not held, so that a method needs no special case for it.
    """

    first: int
    """The date of the first column, in days since 1970."""
    categories: list[Category]
    """The category of each row."""
    values: Energy
    """Milliwatt-hours, by category, date and period of the day."""
    sources: Ints
    """The place in SOURCES of the step that gave each value."""
    off_peak: Mask
    """Whether a period is off-peak, by category and period of the day."""
    day_totals: Energy
    """Milliwatt-hours, by category, date and band."""
    week_totals: Energy
    """The same, over the date and the six before it."""
    week_dates: Ints
    """How many of those seven dates each week's total is over."""

    @classmethod
    def unknown(
        cls, first: int, categories: list[Category], date_count: int, period_count: int
    ) -> Self:
        """Shapes of which nothing is known yet, with their spare row and column."""
        rows = len(categories) + 1
        columns = date_count + 1
        by_period = (rows, columns, period_count)
        by_band = (rows, columns, len(BANDS))
        return cls(
            first,
            categories,
            values=np.full(by_period, NONE),
            sources=np.zeros(by_period, np.int8),
            off_peak=np.zeros((rows, period_count), bool),
            day_totals=np.full(by_band, NONE),
            week_totals=np.full(by_band, NONE),
            week_dates=np.full(by_band, NONE),
        )

    def category_rows(self, categories: list[Category]) -> Ints:
        """Each category's row, which is the spare one if the category is not held."""
        rows = [self._row_of.get(category, _SPARE) for category in categories]
        return np.array(rows, np.int64)

    def date_columns(self, dates: Ints) -> Ints:
        """Each date's column, which is the spare one if the date is not held."""
        column_count = self.values.shape[1]
        columns = dates - self.first
        exists = (columns >= 0) & (columns < column_count)
        return np.where(exists, columns, _SPARE)

    @cached_property
    def _row_of(self) -> dict[Category, int]:
        return {category: row for row, category in enumerate(self.categories)}


def width(calendar: MarketCalendar) -> int:
    """The most periods that a day can have: those of 25 hours, when the clocks go back."""
    return _MINUTES_A_LONG_DAY // calendar.period_minutes


def in_window(minutes: Ints, start: time, end: time) -> Mask:
    """Whether each time of day lies in a window of the clock, which may cross midnight.

    Args:
        minutes: The times, in minutes since midnight.
        start: The first time that is in the window.
        end: The first time that is not. If it equals `start`, the window is the whole day.
    """
    opens = _minute_of_day(start)
    closes = _minute_of_day(end)
    length_minutes = _MINUTES_A_DAY if opens == closes else (closes - opens) % _MINUTES_A_DAY
    minutes_since_opening = (minutes - opens) % _MINUTES_A_DAY
    return minutes_since_opening < length_minutes


def _minute_of_day(clock: time) -> int:
    return clock.hour * _MINUTES_AN_HOUR + clock.minute
