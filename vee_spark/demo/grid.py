"""Some channels over some dates, as arrays that faults and stories change in place."""

from dataclasses import dataclass

import numpy as np

from vee_spark.demo import usage
from vee_spark.demo.chance import Chance
from vee_spark.demo.meters import Channels, Kind
from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.energy import Ints, Mask

_VISIT_EVERY_DAYS = 28
_SELDOM_EVERY_DAYS = 91


@dataclass
class Grid:
    """What the meters report, and which of it arrives. Each day has the longest day's periods."""

    channels: Channels
    dates: Ints
    """Consecutive dates, in days since 1970."""
    starts: Ints
    """The instant at which each period starts, by date and period."""
    wh: Ints
    """The watt-hours that the meter reports, by channel, date and period."""
    is_sent: Mask
    """Whether each of those values arrives."""
    marks: Ints
    """The flags of each of those values, as the bits of `Mark`."""
    midnights: Ints
    """The instants that open and close the dates, so one more than there are dates."""
    register_wh: Ints
    """The energy since the meter was made, by channel and midnight."""
    is_read: Mask
    """Whether each of those readings arrives."""

    @property
    def period_count(self) -> int:
        return self.wh.shape[2]

    @property
    def is_read_at_close(self) -> Mask:
        """Whether the reading that closes a day arrives, by channel and date: a writable view."""
        return self.is_read[:, 1:]

    def silence(self, is_silent: Mask) -> None:
        """Lose some days' intervals and closing readings. The mask is by channel and date."""
        self.is_sent[is_silent] = False
        self.is_read_at_close[is_silent] = False


def faultless(
    channels: Channels, dates: Ints, chance: Chance, calendar: MarketCalendar, seasons: bool
) -> Grid:
    """All that each kind of meter would send. `seasons` is whether use follows the time of year."""
    reading_dates = np.append(dates, dates[-1] + 1)
    register_wh = usage.registers(channels, reading_dates, chance, seasons)
    wh = usage.periods(channels, dates, np.diff(register_wh), chance, calendar)

    midnights = calendar.midnight(reading_dates)
    day_starts = midnights[:-1, None]
    day_ends = midnights[1:, None]
    starts = day_starts + np.arange(wh.shape[2]) * calendar.period_seconds
    sends_intervals = ~channels.is_non_smart & ~channels.is_opted_out
    return Grid(
        channels=channels,
        dates=dates,
        starts=starts,
        wh=wh,
        is_sent=sends_intervals[:, None, None] & (starts < day_ends),
        marks=np.zeros(wh.shape, np.int16),
        midnights=midnights,
        register_wh=register_wh,
        is_read=_is_read(channels, reading_dates, chance),
    )


def _is_read(channels: Channels, reading_dates: Ints, chance: Chance) -> Mask:
    """A smart meter is read each midnight, and any other at the start and then at each visit."""
    is_visited = np.where(
        (channels.kind == Kind.SELDOM_READ)[:, None],
        _is_visited(channels, reading_dates, chance, _SELDOM_EVERY_DAYS),
        _is_visited(channels, reading_dates, chance, _VISIT_EVERY_DAYS),
    )
    is_read = is_visited | ~channels.is_non_smart[:, None]
    is_read[:, 0] = True
    return is_read


def _is_visited(channels: Channels, reading_dates: Ints, chance: Chance, every_days: int) -> Mask:
    visiting_day = chance.below(every_days, "visit", channels.number)
    return reading_dates % every_days == visiting_day[:, None]
