"""Holidays and weekends by region, and the day types that follow from them (M14).

They are worked out once, on the driver, and the holidays are recorded with the run.
"""

import datetime as dt
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from vee_spark.model.calendar import date_number, to_date, weekday
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.errors import UsageError
from vee_spark.model.ranges import Ranges, to_dates
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.rulebook.settings import Holidays

WORKING_DAY = 0
"""The day type of a date that is neither a holiday nor in its region's weekend."""
MONDAY = 1
"""Each day of a weekend is a day type of its own, counted from here: Saturday is 6, Sunday 7."""
HOLIDAY = 8
"""The day type of a public holiday, on whatever day of the week it falls."""

DEFAULT_REGION = 0
"""The region of a channel whose registration names no known one."""


@dataclass(frozen=True)
class DayTypes:
    """Which dates are holidays and which are weekends, in each region.

    A region is a place in `regions`, and a date is a count of days since 1970. The methods take
    one region for all their dates, or a region for each.
    """

    first: int
    """The first date that is held."""
    regions: list[str]
    """Subdivisions of the country, as the `holidays` package names them. The default is first."""
    region_of: dict[str, int]
    """The region for each value of the rulebook's region column, in lower case."""
    holiday: Mask
    """By region, and date from `first`."""
    weekend: Mask
    """By region, and date from `first`."""

    def day_type(self, region: int | Ints, date: Ints) -> Ints:
        """Each date's day type: HOLIDAY, else its day of the weekend, else WORKING_DAY (M14)."""
        day_of_week = MONDAY + weekday(date)
        unless_holiday = np.where(self.is_weekend(region, date), day_of_week, WORKING_DAY)
        return np.where(self.is_holiday(region, date), HOLIDAY, unless_holiday)

    def is_holiday(self, region: int | Ints, date: Ints) -> Mask:
        return self.holiday[region, self._column(date)]

    def is_weekend(self, region: int | Ints, date: Ints) -> Mask:
        return self.weekend[region, self._column(date)]

    def record(self) -> dict[str, list[int]]:
        """Each region's holidays by its name, as a run records them."""
        return {
            name: self._dates[is_holiday].tolist()
            for name, is_holiday in zip(self.regions, self.holiday, strict=True)
        }

    def with_holidays(self, record: dict[str, list[int]]) -> Self:
        """A copy with the holidays that an earlier run recorded, in place of those known today."""
        holiday = self.holiday.copy()
        for region, name in enumerate(self.regions):
            if name in record:
                holiday[region] = np.isin(self._dates, record[name])
        return replace(self, holiday=holiday)

    @property
    def _date_count(self) -> int:
        return self.holiday.shape[1]

    @property
    def _dates(self) -> Ints:
        return self.first + np.arange(self._date_count)

    def _column(self, date: Ints) -> Ints:
        """A date that is not held takes the column of the nearest that is."""
        return np.clip(date - self.first, 0, self._date_count - 1)


def day_types_for(
    rulebook: Rulebook, settled: Ranges, data: tuple[int, int], as_of: int
) -> DayTypes:
    """The day types of all the dates that a run can touch.

    Args:
        rulebook: Says whose holidays hold.
        settled: The dates that are settled, or are about to be.
        data: The first and the last date of the store's meter data.
        as_of: The date of the run.
    """
    first_with_data, last_with_data = data
    settled_dates = to_dates(settled)
    first = int(settled_dates.min(initial=first_with_data))
    last = int(settled_dates.max(initial=last_with_data))
    return day_types(rulebook.settings.holidays, min(first, as_of), last)


def day_types(settings: Holidays, first: int, last: int) -> DayTypes:
    """The day types of whole years, from the year before one date to the year after another."""
    first_year = to_date(first).year - 1
    last_year = to_date(max(first, last)).year + 1
    return _day_types_of_years(settings.model_dump_json(), first_year, last_year)


@lru_cache(maxsize=16)
def _day_types_of_years(settings_json: str, first_year: int, last_year: int) -> DayTypes:
    """The settings come as JSON because the cache must hash them."""
    import holidays  # slow to import, and not needed on the executors

    settings = Holidays.model_validate_json(settings_json)
    years = range(first_year, last_year + 1)
    try:
        subdivision_of = _subdivisions(settings)
        regions = list(dict.fromkeys([settings.default_region, *subdivision_of.values()]))
        calendars = [
            holidays.country_holidays(settings.country, subdiv=region or None, years=years)
            for region in regions
        ]
    except NotImplementedError as error:
        raise UsageError(f"The rulebook's holidays are not known: {error}.") from None

    first = date_number(dt.date(first_year, 1, 1))
    last = date_number(dt.date(last_year, 12, 31))
    dates = [to_date(number) for number in range(first, last + 1)]
    holiday = []
    weekend = []
    for calendar in calendars:
        days_off = {*calendar, *settings.add} - set(settings.remove)
        holiday.append([date in days_off for date in dates])
        weekend.append([calendar.is_weekend(date) for date in dates])
    region_of = {value.lower(): regions.index(name) for value, name in subdivision_of.items()}
    return DayTypes(first, regions, region_of, np.array(holiday), np.array(weekend))


def _subdivisions(settings: Holidays) -> dict[str, str]:
    """The country's subdivision for each value that the region column may have."""
    import holidays

    if settings.regions or not settings.region_column:
        return settings.regions
    country = holidays.country_holidays(settings.country)
    by_code = {code: code for code in country.subdivisions}
    return {**by_code, **country.subdivisions_aliases}
