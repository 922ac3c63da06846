"""A load shape's category, and the off-peak window that goes with it (M9; SDS §4.2, §4.5).

A category is a value for each of the registration columns of `CATEGORY`: direction, GSP group,
domestic or not, segment and connection type. The values are data, so a new one needs no code.
"""

import numpy as np

from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.codes import CATEGORY, Category
from vee_spark.model.energy import Mask
from vee_spark.rules.rulebook.settings import OffPeak
from vee_spark.rules.shapes.shapes import in_window, width

ANY = ""
"""In a column of a published category or of a pool, this stands for every value."""


def columns_of(category: Category) -> dict[str, str]:
    """A category's values, by the names of their registration columns."""
    return dict(zip(CATEGORY, category, strict=True))


def off_peak_periods(category: Category, windows: list[OffPeak], calendar: MarketCalendar) -> Mask:
    """Whether each period of the day is off-peak for a category (M9).

    A period is off-peak if it starts within the first of the windows that fits the category. If no
    window fits, no period is.

    Args:
        category: Whose off-peak periods are wanted.
        windows: The rulebook's windows, in order.
        calendar: Gives the length of a period.
    """
    columns = columns_of(category)
    start_minutes = np.arange(width(calendar)) * calendar.period_minutes
    for window in windows:
        if all(columns.get(name) in allowed for name, allowed in window.when.items()):
            return in_window(start_minutes, window.start, window.end)
    return np.zeros(width(calendar), bool)
