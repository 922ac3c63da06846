"""A market's dates and periods.

Three integers stand for time everywhere: an *instant* is seconds since 1970 in UTC, a *date* is
days since 1970 on the market's clock, and a *period* is an instant divided by the period's length.
"""

import datetime as dt
from dataclasses import dataclass
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from vee_spark.model.energy import Ints
from vee_spark.model.errors import UsageError

DAY = 86_400
EPOCH = dt.date(1970, 1, 1)
FIRST_DATE = (dt.date(2000, 1, 1) - EPOCH).days
"""Data from before 2000 is rejected (C4)."""
LAST_DATE = (dt.date(2100, 1, 1) - EPOCH).days
"""Stands for "no end"."""
NO_END = (LAST_DATE + 1) * DAY
"""The instant that ends an open span."""

_TABLE_START = FIRST_DATE - 2


def date_number(date: dt.date) -> int:
    return (date - EPOCH).days


def to_date(number: Any) -> dt.date:
    return EPOCH + dt.timedelta(days=int(number))


def instant_text(instant: Any) -> str:
    return f"{dt.datetime.fromtimestamp(int(instant), dt.UTC):%Y-%m-%dT%H:%M:%SZ}"


def weekday(dates: Ints) -> Ints:
    """Monday is 0."""
    return (dates + 3) % 7


def month_start(dates: Any, months_later: Any = 0) -> Ints:
    months = np.asarray(dates, np.int64).astype("datetime64[D]").astype("datetime64[M]")
    return (
        (months + np.asarray(months_later).astype("timedelta64[M]"))
        .astype("datetime64[D]")
        .astype(np.int64)
    )


@cache
def _midnights(zone: str) -> Ints:
    dates = np.arange(_TABLE_START, LAST_DATE + 4)
    if zone == "UTC":
        return dates * DAY
    clock, origin = ZoneInfo(zone), dt.datetime(1970, 1, 1)
    offsets = [clock.utcoffset(origin + dt.timedelta(days=date)) for date in dates.tolist()]
    return dates * DAY - np.array(
        [int(offset.total_seconds()) for offset in offsets if offset is not None]
    )


@dataclass(frozen=True)
class MarketCalendar:
    """Where a market's days begin, and how long its periods are. Dates outside 2000 to 2100 are clamped."""

    zone: str
    period_minutes: int

    @property
    def period_seconds(self) -> int:
        return self.period_minutes * 60

    @property
    def usual_periods(self) -> int:
        """Periods on a day with no clock change."""
        return DAY // self.period_seconds

    def midnight(self, dates: Any) -> Ints:
        """The instant at which each date begins."""
        return _midnights(self.zone).take(np.asarray(dates, np.int64) - _TABLE_START, mode="clip")

    def date_of(self, instants: Any) -> Ints:
        guess = np.clip(np.asarray(instants, np.int64) // DAY, _TABLE_START + 1, LAST_DATE + 1)
        if self.zone == "UTC":
            return guess
        return guess + (instants >= self.midnight(guess + 1)) - (instants < self.midnight(guess))

    def first_period(self, dates: Any) -> Ints:
        return self.midnight(dates) // self.period_seconds

    def period_count(self, dates: Any) -> Ints:
        return self.first_period(np.asarray(dates) + 1) - self.first_period(dates)

    def clock_slots(self, dates: Ints, slots: Ints) -> Ints:
        """For each date's nth period, the period of an ordinary day that has the same wall-clock time."""
        result = slots.copy()
        odd = np.flatnonzero(self.period_count(dates) != self.usual_periods)
        starts = self.midnight(dates[odd]) + slots[odd] * self.period_seconds
        distinct, which = np.unique(starts, return_inverse=True)
        clocks = [
            dt.datetime.fromtimestamp(start, ZoneInfo(self.zone)) for start in distinct.tolist()
        ]
        result[odd] = np.array(
            [(c.hour * 60 + c.minute) // self.period_minutes for c in clocks], np.int64
        )[which]
        return result

    def instant(self, time: dt.datetime | dt.date | str) -> int:
        """An ISO 8601 time. One without an offset is on the market's clock, and a date is its midnight."""
        try:
            moment = dt.datetime.fromisoformat(time if isinstance(time, str) else time.isoformat())
        except ValueError:
            raise UsageError(
                f"{time!r} is not a time. Write it like 2025-01-06 or 2025-01-06T10:30:00Z."
            ) from None
        return int(
            (moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(self.zone))).timestamp()
        )
