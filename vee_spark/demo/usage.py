"""What each channel truly used, in watt-hours.

The register is a closed formula of the date, and a day's periods share out its advance. So any day
can be made without the days before it, and still meets its neighbours' readings.
"""

from functools import cache
from typing import Any

import numpy as np

from vee_spark.demo.chance import Chance
from vee_spark.demo.meters import DIGITS, Channels
from vee_spark.model.calendar import MarketCalendar, weekday
from vee_spark.model.energy import Ints

_HOMES = 64
_WORKS, _SOLAR = _HOMES, _HOMES + 1
_NOISES = 1024
_YEAR = 365.25
_MID_JANUARY = 15


def registers(channels: Channels, midnights: Ints, chance: Chance, seasons: bool) -> Ints:
    """Channels × midnights: the energy since the meter was made."""
    site, export = channels.site[:, None], channels.export[:, None]
    size = chance.uniform("size", site, export)
    daily_wh = np.where(export, 2_000 + 4_000 * size, 3_500 + 6_000 * size + 14_000 * size**4)
    daily_wh = daily_wh * np.where(channels.large, 400, 1)[:, None]
    swing = np.where(export, -0.6, 0.25) if seasons else 0.0
    season = np.round(
        np.sin((midnights - _MID_JANUARY) * 2 * np.pi / _YEAR) * _YEAR / (2 * np.pi), 6
    )
    days = midnights + swing * season + 0.3 * chance.uniform("day", site, export, midnights)
    return chance.below(10**DIGITS * 1000, "first reading", site, export) + (
        daily_wh * days
    ).astype(np.int64)


def periods(
    channels: Channels, dates: Ints, advances: Ints, chance: Chance, calendar: MarketCalendar
) -> Ints:
    """Channels × dates × the longest day's periods. A shorter day ends in zeros."""
    counts = calendar.period_count(dates)
    day, slot = np.indices((len(dates), counts.max()))
    clock = (
        calendar.clock_slots(dates[day.ravel()], slot.ravel()).reshape(day.shape)
        % calendar.usual_periods
    )
    by_date = _profiles(chance)[:, (weekday(dates) >= 5).astype(int)[day], clock] * (
        slot < counts[day]
    )

    home = chance.below(_HOMES, "home", channels.site)
    weights = by_date[np.select([channels.export, channels.large], [_SOLAR, _WORKS], home)]
    weights *= _noises(chance)[
        chance.below(_NOISES, "noise", channels.site[:, None], dates), : counts.max()
    ]
    running = weights.cumsum(axis=2)
    return np.diff(
        np.rint(running * (advances / running[:, :, -1])[:, :, None]).astype(np.int64), prepend=0
    )


@cache
def _profiles(chance: Chance) -> Ints:
    """Profiles × (weekday, weekend) × half hours: the homes, a works and a solar roof."""
    hour, weekend, home = (
        np.arange(48) / 2 + 0.25,
        np.arange(2)[:, None],
        np.arange(_HOMES)[:, None, None],
    )

    def peak(at: Any, width: float) -> Any:
        return np.exp(-(((hour - at) / width) ** 2))

    def trait(topic: str, low: float, high: float) -> Any:
        return low + (high - low) * chance.uniform(topic, home)

    homes = (
        trait("base", 0.6, 1.2)
        + trait("morning", 0.8, 2.2) * peak(trait("rises", 6.5, 8.5) + 1.5 * weekend, 1.2)
        + (trait("daytime", 0.1, 0.9) + 0.5 * weekend) * peak(13, 3.5)
        + trait("evening", 2.0, 3.6) * peak(trait("dines", 17.5, 20), 2.2)
    )
    works = 1 + (2 - 1.5 * weekend) * ((hour > 8) & (hour < 18))
    solar = np.tile(np.maximum(peak(12.5, 3.5) - 0.1, 0), (2, 1))
    return np.rint(100 * np.concatenate([homes, [works], [solar]])).astype(np.int64)


@cache
def _noises(chance: Chance) -> Ints:
    """Days of jitter, with now and then a kettle."""
    draw = chance.uniform("jitter", np.arange(_NOISES)[:, None], np.arange(50))
    return (70 + 60 * draw + 150 * (draw > 0.96)).astype(np.int64)
