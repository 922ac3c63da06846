"""The everyday faults, spread by chance over all meters."""

from enum import IntEnum

import numpy as np

from vee_spark.demo.chance import Chance, Floats
from vee_spark.demo.grid import Grid
from vee_spark.model.energy import Ints, Mask

SPIKE_WH = 95_000
_LARGE_SPIKE_WH = 100 * SPIKE_WH
_FORTNIGHT_DAYS = 14
_SHARE_IN_FORTNIGHTS = 0.2
"""The share of spoilt days that are in a silent fortnight. The others are spoilt one by one."""
_STARTING_PERIODS = 44
"""A fault starts in one of this many first periods, which even the shortest day has."""
_FEWEST_PERIODS_LOST = 2
_MOST_PERIODS_LOST = 15


class _Fault(IntEnum):
    """What goes wrong on one day."""

    PERIOD_LOST = 0
    HOURS_LOST = 1
    SPIKE = 2
    DAY_LOST = 3
    DAY_AND_READING_LOST = 4


_FAULTS_IN_PROPORTION = (
    [_Fault.PERIOD_LOST] * 5
    + [_Fault.HOURS_LOST] * 4
    + [_Fault.SPIKE]
    + [_Fault.DAY_LOST] * 6
    + [_Fault.DAY_AND_READING_LOST] * 4
)


def add_faults(grid: Grid, share: Floats, chance: Chance) -> None:
    """Spoil each channel's `share` of days: a period, some hours, a spike, a day or a fortnight."""
    _silence_fortnights(grid, share * _SHARE_IN_FORTNIGHTS, chance)
    _spoil_single_days(grid, share * (1 - _SHARE_IN_FORTNIGHTS), chance)


def _silence_fortnights(grid: Grid, share: Floats, chance: Chance) -> None:
    number = grid.channels.number[:, None]
    offset_days = chance.below(_FORTNIGHT_DAYS, "fortnight starts", number)
    fortnight = (grid.dates + offset_days) // _FORTNIGHT_DAYS
    grid.silence(chance.happens(share[:, None], "fortnight", number, fortnight))


def _spoil_single_days(grid: Grid, share: Floats, chance: Chance) -> None:
    is_spoilt = chance.happens(share[:, None], "fault", grid.channels.number[:, None], grid.dates)
    channel, day = np.nonzero(is_spoilt)
    number = grid.channels.number[channel]
    date = grid.dates[day]

    fault = chance.choice(_FAULTS_IN_PROPORTION, "which fault", number, date)
    start = chance.below(_STARTING_PERIODS, "fault starts", number, date)
    lengths = range(_FEWEST_PERIODS_LOST, _MOST_PERIODS_LOST + 1)
    length = chance.choice(lengths, "fault lasts", number, date)

    grid.is_sent[channel, day] &= ~_is_lost(fault, start, length, grid.period_count)

    loses_reading = fault == _Fault.DAY_AND_READING_LOST
    grid.is_read_at_close[channel[loses_reading], day[loses_reading]] = False

    is_spike = fault == _Fault.SPIKE
    spike_wh = np.where(grid.channels.is_large[channel], _LARGE_SPIKE_WH, SPIKE_WH)
    grid.wh[channel[is_spike], day[is_spike], start[is_spike]] += spike_wh[is_spike]


def _is_lost(fault: Ints, start: Ints, length: Ints, period_count: int) -> Mask:
    """Whether each fault loses each period of its day.

    Args:
        fault: Each spoilt day's `_Fault`.
        start: The period in which a fault of less than a day starts.
        length: How many periods are lost, if the fault is that hours are.
        period_count: The periods of the longest day.
    """
    loses_day = np.isin(fault, [_Fault.DAY_LOST, _Fault.DAY_AND_READING_LOST])
    periods_lost = np.select(
        [fault == _Fault.PERIOD_LOST, fault == _Fault.HOURS_LOST, loses_day],
        [1, length, period_count],
        default=0,
    )
    first_lost = np.where(loses_day, 0, start)
    since_first_lost = np.arange(period_count) - first_lost[:, None]
    return (since_first_lost >= 0) & (since_first_lost < periods_lost[:, None])
