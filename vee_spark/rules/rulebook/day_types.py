"""Holidays and weekends by region. They are worked out once, on the driver, and recorded with the run."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from vee_spark.model.calendar import date_number, to_date, weekday
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.errors import UsageError
from vee_spark.model.ranges import Ranges, to_dates
from vee_spark.rules.rulebook.rulebook import Holidays, Rulebook


@dataclass(frozen=True)
class DayTypes:
    """Region 0 is the default. `region_of` maps the lower-cased values of the rulebook's region column."""

    first: int
    regions: list[str]
    region_of: dict[str, int]
    holiday: Mask  # by region and date
    weekend: Mask

    def is_holiday(self, region: Any, date: Ints) -> Mask:
        return self.holiday[region, self._column(date)]

    def is_weekend(self, region: Any, date: Ints) -> Mask:
        return self.weekend[region, self._column(date)]

    def day_type(self, region: Any, date: Ints) -> Ints:
        """0 for a working day, 8 for a holiday, and otherwise the weekend's day, with Monday as 1 (M14)."""
        return np.where(
            self.is_holiday(region, date), 8, self.is_weekend(region, date) * (weekday(date) + 1)
        )

    def _column(self, date: Ints) -> Ints:
        return np.clip(date - self.first, 0, self.holiday.shape[1] - 1)

    def with_holidays(self, record: dict[str, list[int]]) -> "DayTypes":
        """With the holidays that an earlier run recorded, in place of those known today."""
        dates = self.first + np.arange(self.holiday.shape[1])
        rows = [
            np.isin(dates, record[name]) if name in record else row
            for name, row in zip(self.regions, self.holiday, strict=True)
        ]
        return replace(self, holiday=np.array(rows))

    def record(self) -> dict[str, list[int]]:
        return {
            name: (np.flatnonzero(row) + self.first).tolist()
            for name, row in zip(self.regions, self.holiday, strict=True)
        }


def day_types_for(
    rulebook: Rulebook, settled: Ranges, data: tuple[int, int], as_of: int
) -> DayTypes:
    dates = to_dates(settled)
    return day_types(
        rulebook.settings.holidays,
        min(int(dates.min(initial=data[0])), as_of),
        int(dates.max(initial=data[1])),
    )


def day_types(settings: Holidays, first: int, last: int) -> DayTypes:
    """For the whole years from the one before `first` to the one after `last`."""
    return _day_types(
        settings.model_dump_json(),
        range(to_date(first).year - 1, to_date(max(first, last)).year + 2),
    )


@lru_cache(maxsize=16)
def _day_types(as_json: str, years: range) -> DayTypes:
    import holidays  # slow to import, and not needed on the executors

    settings = Holidays.model_validate_json(as_json)
    start = date_number(dt.date(years[0], 1, 1))
    dates = [to_date(n) for n in range(start, date_number(dt.date(years[-1] + 1, 1, 1)))]
    try:
        names = dict(settings.regions)
        if settings.region_column and not names:
            country = holidays.country_holidays(settings.country)
            names = {
                **{code: code for code in country.subdivisions},
                **country.subdivisions_aliases,
            }
        regions = list(dict.fromkeys([settings.default_region, *names.values()]))
        calendars = [
            holidays.country_holidays(settings.country, subdiv=name or None, years=years)
            for name in regions
        ]
    except NotImplementedError as error:
        raise UsageError(f"The rulebook's holidays are not known: {error}.") from None
    off = [(set(calendar) | set(settings.add)) - set(settings.remove) for calendar in calendars]
    return DayTypes(
        start,
        regions,
        {name.lower(): regions.index(region) for name, region in names.items()},
        np.array([[date in days for date in dates] for days in off]),
        np.array([[calendar.is_weekend(date) for date in dates] for calendar in calendars]),
    )
