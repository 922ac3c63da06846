"""Some channels over some dates, as arrays that faults and stories change in place."""

from dataclasses import dataclass

import numpy as np

from vee_spark.demo import usage
from vee_spark.demo.chance import Chance
from vee_spark.demo.meters import Channels, Kind
from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.energy import Ints, Mask

_VISIT_EVERY_DAYS = 28


@dataclass
class Grid:
    channels: Channels
    dates: Ints
    starts: Ints  # dates × periods: instants
    wh: Ints  # channels × dates × periods: what the meter reports
    sent: Mask  # the same shape: whether it arrives
    marks: Ints  # the same shape: flags
    midnights: Ints  # instants, one more than there are dates
    register_wh: Ints  # channels × midnights
    read: Mask  # the same shape: whether the reading arrives


def faultless(
    channels: Channels, dates: Ints, chance: Chance, calendar: MarketCalendar, seasons: bool
) -> Grid:
    """All that each kind of meter would send: a non-smart one only a reading every four weeks."""
    edges = np.append(dates, dates[-1] + 1)
    register_wh = usage.registers(channels, edges, chance, seasons)
    wh = usage.periods(channels, dates, np.diff(register_wh), chance, calendar)
    midnights = calendar.midnight(edges)
    starts = midnights[:-1, None] + np.arange(wh.shape[2]) * calendar.period_seconds

    sends_intervals = ~channels.non_smart & (channels.kind != Kind.OPTED_OUT)
    sent = sends_intervals[:, None, None] & (starts < midnights[1:, None])
    visited = (
        edges % _VISIT_EVERY_DAYS
        == chance.below(_VISIT_EVERY_DAYS, "visit", channels.number)[:, None]
    )
    read = visited | ~channels.non_smart[:, None]
    read[:, 0] = True
    return Grid(
        channels,
        dates,
        starts,
        wh,
        sent,
        np.zeros(wh.shape, np.int16),
        midnights,
        register_wh,
        read,
    )
