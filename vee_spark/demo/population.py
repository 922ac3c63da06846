"""A market's meters over a run of dates."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from vee_spark.demo import layouts
from vee_spark.demo.chance import Chance
from vee_spark.demo.faults import add_faults
from vee_spark.demo.grid import Grid, faultless
from vee_spark.demo.meters import CALENDARS, SOLAR_SHARE, Channels, Kind, details, kinds, meter_ids
from vee_spark.demo.twists import Story, tell
from vee_spark.model.calendar import MarketCalendar, date_number, instant_text
from vee_spark.model.energy import Ints
from vee_spark.model.errors import UsageError

_GB_WITHOUT_INTERVALS = 0.3
"""The part of GB's estimated share that comes from non-smart and opted-out meters."""


@dataclass(frozen=True)
class Population:
    """Every row is a pure function of these fields, its meter's number (from 0) and its date."""

    market: str
    """gb, ireland or malaysia."""
    meters: int
    first: dt.date
    days: int
    seed: int = 1
    estimated: float = 0.05
    """The share of channel-days that need an estimate, those of non-smart and opted-out meters included."""
    silent: float = 0.0
    """The share of meters that send nothing, from `silent_from` on or else throughout."""
    silent_from: dt.date | None = None
    late: float = 0.0
    """The share of channel-days whose intervals are held back, for `tables(..., late=True)`."""
    crowded: float = 0.0
    """The share of GB meters put into one load-shape category, on top of its fair share."""
    stories: Mapping[int, Story] = field(default_factory=dict)
    """By meter number."""

    def __post_init__(self) -> None:
        if self.market not in CALENDARS:
            raise UsageError(
                f"There is no synthetic population for {self.market!r}. Choose {', '.join(CALENDARS)}."
            )
        if self.meters < 1 or self.days < 1:
            raise UsageError("A population needs at least one meter and one day.")
        if not all(
            0 <= share <= 1 for share in (self.estimated, self.silent, self.late, self.crowded)
        ):
            raise UsageError("A population's shares lie between 0 and 1.")

    @property
    def calendar(self) -> MarketCalendar:
        return CALENDARS[self.market]

    @property
    def last(self) -> dt.date:
        return self.first + dt.timedelta(days=self.days - 1)

    @property
    def as_of(self) -> dt.date:
        """The day after the last."""
        return self.last + dt.timedelta(days=1)

    @property
    def received_at(self) -> str:
        """Six in the morning of `as_of`."""
        return instant_text(self.calendar.instant(self.as_of) + 6 * 3600)

    def meter_id(self, number: int) -> str:
        return str(meter_ids(self.market, np.array([number]))[0])

    def tables(
        self,
        meter_from: int = 0,
        meter_to: int | None = None,
        first: dt.date | None = None,
        last: dt.date | None = None,
        *,
        late: bool = False,
    ) -> dict[str, pa.Table]:
        """Registrations, intervals, readings, daily and events, each in order of meter and time.

        Meters exclude `meter_to`; dates include `last`. A date comes with the reading that closes it,
        and the population's first date also with the registrations and the opening readings. With
        `late`, the result is only the intervals that are otherwise held back.
        """
        first, last = first or self.first, last or self.last
        if not self.first <= first <= last <= self.last:
            raise UsageError(
                f"{first} to {last} is not within the population's dates, {self.first} to {self.last}."
            )
        channels = self._channels(
            np.arange(meter_from, self.meters if meter_to is None else min(meter_to, self.meters))
        )
        grid = self._grid(channels, *((self.first, self.last) if self.stories else (first, last)))

        wanted = (grid.dates >= date_number(first)) & (grid.dates <= date_number(last))
        held = self._chance.uniform("late", channels.number[:, None], grid.dates) < self.late
        grid.sent &= (wanted & (held == late))[:, :, None]
        grid.read &= np.append(first == self.first, wanted)

        ids = pa.array(meter_ids(self.market, channels.number)).cast(pa.string())
        intervals = layouts.intervals(ids, grid, flags=self.market == "malaysia")
        if late:
            return {"intervals": intervals}
        registrations = layouts.registrations(
            ids,
            channels,
            date_number(self.first),
            details(self.market, channels, self._chance, self.crowded),
        )
        start, end = (
            self.calendar.instant(first),
            self.calendar.instant(last + dt.timedelta(days=1)),
        )
        return {
            "registrations": registrations if first == self.first else registrations.slice(0, 0),
            "intervals": intervals,
            "readings": layouts.readings(ids, grid),
            "daily": layouts.daily(ids, grid),
            "events": layouts.events(
                [row for row in self._events(channels) if start <= row[2] < end]
            ),
        }

    @property
    def _chance(self) -> Chance:
        return Chance(self.seed)

    @property
    def _without_intervals(self) -> float:
        return self.estimated * _GB_WITHOUT_INTERVALS if self.market == "gb" else 0.0

    def _channels(self, numbers: Ints) -> Channels:
        kind = kinds(self.market, numbers, self._chance, self._without_intervals)
        solar = (kind == Kind.SMART) & (self._chance.uniform("solar", numbers) < SOLAR_SHARE)
        for number, story in self.stories.items():
            kind[numbers == number], solar[numbers == number] = story.kind, story.solar
        meter, export = np.nonzero(np.column_stack([np.ones_like(solar), solar]))
        return Channels(numbers[meter], kind[meter], export == 1)

    def _grid(self, channels: Channels, first: dt.date, last: dt.date) -> Grid:
        dates = np.arange(date_number(first), date_number(last) + 1)
        grid = faultless(
            channels, dates, self._chance, self.calendar, seasons=self.market != "malaysia"
        )
        share = (self.estimated - self._without_intervals) / (1 - self._without_intervals)
        add_faults(grid, share * ~np.isin(channels.number, list(self.stories)), self._chance)

        silent = self._chance.uniform("silent", channels.number)[:, None] < self.silent
        quiet = silent & (dates >= date_number(self.silent_from or self.first))
        grid.sent[quiet] = False
        grid.read[:, 1:][quiet] = False
        for number, story in self.stories.items():
            tell(story, number, grid, self.calendar)
        return grid

    def _events(self, channels: Channels) -> list[layouts.EventRow]:
        instant = self.calendar.instant
        opted_out = meter_ids(self.market, channels.number[channels.kind == Kind.OPTED_OUT])
        rows: list[layouts.EventRow] = [
            (str(meter), "opt-out", instant(self.first), None) for meter in opted_out
        ]
        return rows + [
            (
                self.meter_id(number),
                twist.name,
                instant(twist.start),
                instant(twist.end) if twist.end else None,
            )
            for number, story in self.stories.items()
            for twist in story.twists
            if twist.what == "event" and number in channels.number
        ]
