"""The means of telling a story: things that happen to one meter at a stated time."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from vee_spark.demo.grid import Grid
from vee_spark.demo.meters import DIGITS, Kind
from vee_spark.model.calendar import NO_END, MarketCalendar
from vee_spark.model.codes import FLAGS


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


def tell(story: Story, number: int, grid: Grid, calendar: MarketCalendar) -> None:
    """Apply a story to its meter, if the grid holds it. The grid has all the population's dates."""
    for row in np.flatnonzero(grid.channels.number == number):
        for twist in story.twists:
            _apply(twist, int(row), grid, calendar)


def _apply(twist: Twist, row: int, grid: Grid, calendar: MarketCalendar) -> None:
    start, end = calendar.instant(twist.start), calendar.instant(twist.end) if twist.end else NO_END
    during = (grid.starts >= start) & (grid.starts < end)
    if twist.what in ("gap", "silence"):
        grid.sent[row, during] = False
    if twist.what == "silence":
        grid.read[row, (grid.midnights > start) & (grid.midnights < end)] = False
    if twist.what in ("uses", "reports"):
        change = np.rint(grid.wh[row] * (twist.factor - 1)).astype(np.int64) * during
        grid.wh[row] += change
        if twist.what == "uses":
            grid.register_wh[row, 1:] += change.sum(axis=1).cumsum()
    if twist.what == "rollover":
        before = calendar.date_of(start) - 1 - grid.dates[0]
        grid.register_wh[row] += 10**DIGITS * 1000 - 1 - grid.register_wh[row, before]
    if twist.what == "flag":
        grid.marks[row, during] |= FLAGS[twist.name].value
