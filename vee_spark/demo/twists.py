"""The means of telling a story: things that happen to one meter at a stated time."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from vee_spark.demo.grid import Grid
from vee_spark.demo.meters import ROLLOVER_WH, Kind
from vee_spark.model.calendar import NO_END, MarketCalendar
from vee_spark.model.codes import FLAGS
from vee_spark.model.energy import Ints, Mask


@dataclass(frozen=True)
class Twist:
    """From `start` up to `end` (ISO 8601, on the market's clock), or for good.

    | what | effect |
    |---|---|
    | gap | no intervals arrive |
    | silence | no intervals arrive, nor the readings that close their days |
    | uses | the site uses `factor` times as much, and the register follows |
    | reports | the intervals are `factor` times the truth, and the register does not follow |
    | rollover | the register passes its last digit on the day before `start` |
    | flag | the intervals carry the flag `name` |
    | event | the events file has the event `name` |
    """

    what: Literal["gap", "silence", "uses", "reports", "rollover", "flag", "event"]
    start: str
    end: str | None = None
    factor: float = 1.0
    name: str = ""


@dataclass(frozen=True)
class Story:
    """A meter that is spared the everyday faults, and has these twists instead."""

    title: str
    twists: tuple[Twist, ...] = ()
    kind: Kind = Kind.SMART
    solar: bool = False
    """Whether the meter also has an export channel, which the twists touch too."""


def tell(story: Story, number: int, grid: Grid, calendar: MarketCalendar) -> None:
    """Apply a story to the channels of the meter with a number, if the grid holds that meter.

    The grid must have all the population's dates, since a twist can move every later reading.
    """
    for channel in np.flatnonzero(grid.channels.number == number).tolist():
        for twist in story.twists:
            _apply(twist, channel, grid, calendar)


def _apply(twist: Twist, channel: int, grid: Grid, calendar: MarketCalendar) -> None:
    start = calendar.instant(twist.start)
    end = calendar.instant(twist.end) if twist.end else NO_END
    during = (grid.starts >= start) & (grid.starts < end)
    match twist.what:
        case "gap":
            grid.is_sent[channel, during] = False
        case "silence":
            grid.is_sent[channel, during] = False
            midnights_during = (grid.midnights > start) & (grid.midnights < end)
            grid.is_read[channel, midnights_during] = False
        case "uses":
            extra_wh = _extra_wh(grid.wh[channel], during, twist.factor)
            grid.wh[channel] += extra_wh
            extra_by_each_close_wh = extra_wh.sum(axis=1).cumsum()
            grid.register_wh[channel, 1:] += extra_by_each_close_wh
        case "reports":
            grid.wh[channel] += _extra_wh(grid.wh[channel], during, twist.factor)
        case "rollover":
            # Shift all the readings, so that the day before opens at the highest there can be.
            day_before = calendar.date_of(start) - 1 - grid.dates[0]
            highest_wh = ROLLOVER_WH - 1
            grid.register_wh[channel] += highest_wh - grid.register_wh[channel, day_before]
        case "flag":
            grid.marks[channel, during] |= FLAGS[twist.name].value
        case "event":
            pass  # it changes no value, and is only a row of the events file


def _extra_wh(wh: Ints, during: Mask, factor: float) -> Ints:
    """What must be added to make some of the values `factor` times as much."""
    extra_wh = np.rint(wh * (factor - 1)).astype(np.int64)
    return np.where(during, extra_wh, 0)
