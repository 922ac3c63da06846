"""The everyday faults, spread by chance over all meters."""

import numpy as np

from vee_spark.demo.chance import Chance
from vee_spark.demo.grid import Grid
from vee_spark.model.energy import Ints

SPIKE_WH = 95_000
_FORTNIGHT = 14
_FORTNIGHTS_SHARE = 0.2
_ONE_PERIOD, _HOURS, _SPIKE, _DAY, _DAY_AND_READING = range(5)
_ONE_DAY_FAULTS = [_ONE_PERIOD] * 5 + [_HOURS] * 4 + [_SPIKE] + [_DAY] * 6 + [_DAY_AND_READING] * 4


def add_faults(grid: Grid, share: Ints, chance: Chance) -> None:
    """Spoil each channel's `share` of days: a period, some hours, a spike, a day or a fortnight."""
    number, share = grid.channels.number[:, None], share[:, None]
    fortnight = (grid.dates + chance.below(_FORTNIGHT, "fortnight starts", number)) // _FORTNIGHT
    away = chance.uniform("fortnight", number, fortnight) < share * _FORTNIGHTS_SHARE
    grid.sent[away] = False
    grid.read[:, 1:][away] = False

    rows, days = np.nonzero(
        chance.uniform("fault", number, grid.dates) < share * (1 - _FORTNIGHTS_SHARE)
    )
    keys = number[rows, 0], grid.dates[days]
    fault = chance.choice(_ONE_DAY_FAULTS, "which fault", *keys)
    first = np.where(fault >= _DAY, 0, chance.below(44, "fault starts", *keys))
    hours = 2 + chance.below(14, "fault lasts", *keys)
    length = np.select(
        [fault == _ONE_PERIOD, fault == _HOURS, fault == _SPIKE], [1, hours, 0], grid.sent.shape[2]
    )
    slot = np.arange(grid.sent.shape[2])
    grid.sent[rows, days] &= (slot < first[:, None]) | (slot >= (first + length)[:, None])

    spike, unread = fault == _SPIKE, fault == _DAY_AND_READING
    grid.wh[rows[spike], days[spike], first[spike]] += SPIKE_WH * np.where(
        grid.channels.large[rows[spike]], 100, 1
    )
    grid.read[rows[unread], days[unread] + 1] = False
