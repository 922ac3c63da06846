"""What each channel truly used, in watt-hours.

The register is a closed formula of the date, and a day's periods share out its advance. So any day
can be made without the days before it, and still meets its neighbours' readings.
"""

from functools import cache

import numpy as np

from vee_spark.demo.chance import Chance, Floats
from vee_spark.demo.meters import ROLLOVER_WH, Channels
from vee_spark.model.calendar import MarketCalendar, weekday
from vee_spark.model.energy import Ints

_LARGE_CONSUMER_TIMES = 400
"""How many times as much a large consumer uses as a home."""
_DAYS_A_YEAR = 365.25
_MID_JANUARY = 15
"""A date in the depth of winter, in days since 1970."""
_IMPORT_IN_WINTER = 0.25
"""The share by which import is above its mean in mid-January, and below it in mid-July."""
_EXPORT_IN_WINTER = -0.6
_DAILY_WANDER = 0.3
"""A reading is ahead of the smooth curve by up to this share of a mean day's energy."""

_HOME_PROFILES = 64
"""The profiles are this many different homes, then a works, then a solar roof."""
_WORKS_PROFILE = _HOME_PROFILES
_SOLAR_PROFILE = _HOME_PROFILES + 1
_SATURDAY = 5
_HALF_HOURS = 48
_HOURS = np.arange(_HALF_HOURS) / 2 + 0.25
"""The middle of each half hour, in hours since midnight."""
_IS_WEEKEND = np.array([[False], [True]])
"""A profile has a row for weekdays, and then one for weekends."""

_NOISY_DAYS = 1024
_HALF_HOURS_A_LONG_DAY = 50
_KETTLE_ABOVE = 0.96


def registers(channels: Channels, dates: Ints, chance: Chance, seasons: bool) -> Ints:
    """The watt-hours since each meter was made, by channel and date.

    register = first reading + mean use a day × (date + seasonal lead + the day's wander)

    Args:
        channels: Whose registers are wanted.
        dates: The dates at whose opening midnight they are read, in days since 1970.
        chance: The source of the draws.
        seasons: Whether use follows the time of year.
    """
    site = channels.site[:, None]
    is_export = channels.is_export[:, None]
    first_reading_wh = chance.below(ROLLOVER_WH, "first reading", site, is_export)
    swing = np.where(is_export, _EXPORT_IN_WINTER, _IMPORT_IN_WINTER) if seasons else 0.0
    seasonal_lead_days = swing * _running_sum_of_season(dates)
    wander_days = _DAILY_WANDER * chance.uniform("day", site, is_export, dates)
    days_of_use = dates + seasonal_lead_days + wander_days
    used_wh = _mean_daily_wh(channels, chance)[:, None] * days_of_use
    return first_reading_wh + used_wh.astype(np.int64)


def _mean_daily_wh(channels: Channels, chance: Chance) -> Floats:
    """A roof exports 2 to 6 kWh a day. A home imports 3.5 to 23.5, and few are near the top."""
    size = chance.uniform("size", channels.site, channels.is_export)
    export_wh = 2_000 + 4_000 * size
    import_wh = 3_500 + 6_000 * size + 14_000 * size**4
    daily_wh = np.where(channels.is_export, export_wh, import_wh)
    return np.where(channels.is_large, daily_wh * _LARGE_CONSUMER_TIMES, daily_wh)


def _running_sum_of_season(dates: Ints) -> Floats:
    """The integral, in days, of a yearly wave that is 1 in mid-January and -1 in mid-July."""
    angle = (dates - _MID_JANUARY) * 2 * np.pi / _DAYS_A_YEAR
    days = np.sin(angle) * _DAYS_A_YEAR / (2 * np.pi)
    return np.round(days, 6)  # the last digits of a sine may differ from one machine to another


def periods(
    channels: Channels, dates: Ints, advances_wh: Ints, chance: Chance, calendar: MarketCalendar
) -> Ints:
    """Share each day's advance among its periods, by the channel's profile and some noise.

    Args:
        channels: Whose periods are wanted.
        dates: The dates, in days since 1970.
        advances_wh: Each register's advance, by channel and date.
        chance: The source of the draws.
        calendar: The market's calendar.

    Returns:
        Watt-hours by channel, date and period of the longest day. A shorter day ends in zeros.
    """
    home = chance.below(_HOME_PROFILES, "home", channels.site)
    profile = np.select(
        [channels.is_export, channels.is_large], [_SOLAR_PROFILE, _WORKS_PROFILE], home
    )
    weights = _profiles_on(dates, chance, calendar)[profile]
    period_count = weights.shape[2]
    noisy_day = chance.below(_NOISY_DAYS, "noise", channels.site[:, None], dates)
    weights *= _noise_percent(chance)[noisy_day, :period_count]

    # Rounding the running sum, and not each value, makes a day add up to its advance exactly.
    running_weight = weights.cumsum(axis=2)
    wh_per_weight = advances_wh / running_weight[:, :, -1]
    running_wh = np.rint(running_weight * wh_per_weight[:, :, None]).astype(np.int64)
    return np.diff(running_wh, prepend=0)


def _profiles_on(dates: Ints, chance: Chance, calendar: MarketCalendar) -> Ints:
    """Weights by profile, date and period. They follow the wall clock when it changes."""
    period_counts = calendar.period_count(dates)
    day, period = np.indices((len(dates), period_counts.max()))
    on_the_clock = calendar.clock_slots(dates[day.ravel()], period.ravel())
    half_hour = on_the_clock.reshape(day.shape) % _HALF_HOURS
    weekday_or_weekend = np.where(weekday(dates) >= _SATURDAY, 1, 0)
    weights = _profiles(chance)[:, weekday_or_weekend[day], half_hour]
    return np.where(period < period_counts[day], weights, 0)


@cache
def _profiles(chance: Chance) -> Ints:
    """Whole weights by profile, weekday or weekend, and half hour."""
    profiles = np.concatenate([_homes(chance), [_works()], [_solar_roof()]])
    return np.rint(100 * profiles).astype(np.int64)


def _homes(chance: Chance) -> Floats:
    """A base load and three peaks. At weekends people rise later, and use more by day."""
    home = np.arange(_HOME_PROFILES)[:, None, None]

    def between(low: float, high: float, topic: str) -> Floats:
        return low + (high - low) * chance.uniform(topic, home)

    rising_hour = between(6.5, 8.5, "rises") + np.where(_IS_WEEKEND, 1.5, 0)
    dining_hour = between(17.5, 20, "dines")
    daytime_height = between(0.1, 0.9, "daytime") + np.where(_IS_WEEKEND, 0.5, 0)

    base = between(0.6, 1.2, "base")
    morning = between(0.8, 2.2, "morning") * _peak(rising_hour, width_hours=1.2)
    daytime = daytime_height * _peak(at_hour=13, width_hours=3.5)
    evening = between(2.0, 3.6, "evening") * _peak(dining_hour, width_hours=2.2)
    return base + morning + daytime + evening


def _works() -> Floats:
    """From 08:00 to 18:00 it uses three times its base load, or half that at weekends."""
    is_open = (_HOURS > 8) & (_HOURS < 18)
    while_open = np.where(_IS_WEEKEND, 1.5, 3.0)
    return np.where(is_open, while_open, 1.0)


def _solar_roof() -> Floats:
    """A peak at midday, and nothing while it gives less than a tenth of that."""
    any_day = np.maximum(_peak(at_hour=12.5, width_hours=3.5) - 0.1, 0)
    return np.stack([any_day, any_day])


def _peak(at_hour: float | Floats, width_hours: float) -> Floats:
    """A bell curve of height 1 over the half hours."""
    distance = (_HOURS - at_hour) / width_hours
    return np.exp(-(distance**2))


@cache
def _noise_percent(chance: Chance) -> Ints:
    """Days of jitter from 70% to 130%, with now and then a kettle that adds 150% more."""
    day = np.arange(_NOISY_DAYS)[:, None]
    draw = chance.uniform("jitter", day, np.arange(_HALF_HOURS_A_LONG_DAY))
    jitter = 70 + 60 * draw
    kettle = np.where(draw > _KETTLE_ABOVE, 150, 0)
    return (jitter + kettle).astype(np.int64)
