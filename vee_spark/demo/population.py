"""A market's meters over a run of dates."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from vee_spark.demo import layouts
from vee_spark.demo.chance import Chance
from vee_spark.demo.faults import add_faults
from vee_spark.demo.grid import Grid, faultless
from vee_spark.demo.layouts import Event
from vee_spark.demo.meters import (
    CALENDARS,
    SOLAR_SHARE,
    Channels,
    Kind,
    Market,
    details,
    kinds,
    meter_ids,
)
from vee_spark.demo.twists import Story, tell
from vee_spark.model.calendar import MarketCalendar, date_number, instant_text
from vee_spark.model.energy import Ints
from vee_spark.model.errors import UsageError

_GB_WITHOUT_INTERVALS = 0.3
"""The part of GB's estimated share that comes from non-smart and opted-out meters."""
_RECEIVED_AFTER_SECONDS = 6 * 60 * 60
_ONE_DAY = dt.timedelta(days=1)


@dataclass(frozen=True)
class Population:
    """Every row is a pure function of these fields, its meter's number (from 0) and its date."""

    market: str
    """gb, ireland or malaysia."""
    meters: int
    """How many meters there are."""
    first: dt.date
    """The first date with data, from which every meter is registered."""
    days: int
    """How many dates have data."""
    seed: int = 1
    estimated: float = 0.05
    """The share of channel-days that need an estimate, non-smart and opted-out meters' included."""
    silent: float = 0.0
    """The share of meters that send nothing, from `silent_from` on or else throughout."""
    silent_from: dt.date | None = None
    late: float = 0.0
    """The share of channel-days whose intervals are held back, for `tables(..., late=True)`."""
    crowded: float = 0.0
    """The share of GB meters put into one load-shape category, on top of its fair share."""
    stories: Mapping[int, Story] = field(default_factory=dict)
    """By meter number."""
    seldom_read: float = 0.0
    """The share of GB meters, on top of `estimated`, that are non-smart and read once a quarter."""
    unregistered: float = 0.0
    """The share of smart meters that are in no registration file."""

    def __post_init__(self) -> None:
        if self.market not in CALENDARS:
            raise UsageError(
                f"There is no synthetic population for {self.market!r}. "
                f"Choose {', '.join(CALENDARS)}."
            )
        if self.meters < 1 or self.days < 1:
            raise UsageError("A population needs at least one meter and one day.")
        shares = (self.estimated, self.silent, self.late, self.crowded)
        if not all(0 <= share <= 1 for share in (*shares, self.seldom_read, self.unregistered)):
            raise UsageError("A population's shares lie between 0 and 1.")

    @property
    def calendar(self) -> MarketCalendar:
        return CALENDARS[self.market]

    @property
    def last(self) -> dt.date:
        """The last date with data."""
        return self.first + dt.timedelta(days=self.days - 1)

    @property
    def as_of(self) -> dt.date:
        """The day after the last."""
        return self.last + _ONE_DAY

    @property
    def received_at(self) -> str:
        """Six in the morning of `as_of`."""
        return instant_text(self.calendar.instant(self.as_of) + _RECEIVED_AFTER_SECONDS)

    def meter_id(self, number: int) -> str:
        """The id that the files give to the meter with a number."""
        return str(meter_ids(self.market, np.array([number])).item())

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

        A date comes with the reading that closes it. The population's first date also comes with
        the registrations and the opening readings. So any slices add up to the whole.

        Args:
            meter_from: The number of the first meter.
            meter_to: The number after the last meter's. The default is all the rest.
            first: The first date. The default is the population's.
            last: The last date, which is included. The default is the population's.
            late: Give only the intervals that are otherwise held back.
        """
        first = first or self.first
        last = last or self.last
        if not self.first <= first <= last <= self.last:
            raise UsageError(
                f"{first} to {last} is not within the population's dates, "
                f"{self.first} to {self.last}."
            )
        meter_to = self.meters if meter_to is None else min(meter_to, self.meters)
        channels = self._channels(np.arange(meter_from, meter_to))
        grid = self._grid(channels, first, last)
        self._keep_delivered(grid, first, last, late=late)

        ids = pa.array(meter_ids(self.market, channels.number)).cast(pa.string())
        intervals = layouts.intervals(ids, grid, with_flags=self.market == Market.MALAYSIA)
        if late:
            return {"intervals": intervals}
        registrations = self._registrations(ids, channels)
        return {
            "registrations": registrations if first == self.first else registrations.slice(0, 0),
            "intervals": intervals,
            "readings": layouts.readings(ids, grid),
            "daily": layouts.daily(ids, grid),
            "events": self._events_starting(channels, first, last),
        }

    @property
    def _chance(self) -> Chance:
        return Chance(self.seed)

    @property
    def _share_without_intervals(self) -> float:
        """The share of meters that are non-smart or opted out, and so are always estimated."""
        return self.estimated * _GB_WITHOUT_INTERVALS if self.market == Market.GB else 0.0

    @property
    def _share_with_faults(self) -> float:
        """The share of the other meters' days that must be spoilt to make up `estimated`."""
        share_with_intervals = 1 - self._share_without_intervals
        return (self.estimated - self._share_without_intervals) / share_with_intervals

    def _channels(self, numbers: Ints) -> Channels:
        """Every meter has an import channel, and one with a solar roof an export channel too."""
        kind = kinds(self.market, numbers, self._chance, self._share_without_intervals)
        if self.market == Market.GB:
            kind[self._chance.happens(self.seldom_read, "seldom read", numbers)] = Kind.SELDOM_READ
        is_solar = (kind == Kind.SMART) & self._chance.happens(SOLAR_SHARE, "solar", numbers)
        for number, story in self.stories.items():
            kind[numbers == number] = story.kind
            is_solar[numbers == number] = story.solar
        has_import_and_export = np.column_stack([np.ones_like(is_solar), is_solar])
        meter, direction = np.nonzero(has_import_and_export)
        return Channels(numbers[meter], kind[meter], is_export=direction.astype(bool))

    def _grid(self, channels: Channels, first: dt.date, last: dt.date) -> Grid:
        """What the channels send, after faults and stories, on at least the dates given."""
        if self.stories:  # a twist can move every later reading
            first = self.first
            last = self.last
        dates = np.arange(date_number(first), date_number(last) + 1)
        has_seasons = self.market != Market.MALAYSIA
        grid = faultless(channels, dates, self._chance, self.calendar, seasons=has_seasons)

        has_story = np.isin(channels.number, list(self.stories))
        add_faults(grid, np.where(has_story, 0.0, self._share_with_faults), self._chance)

        falls_silent = self._chance.happens(self.silent, "silent", channels.number)
        silent_from = date_number(self.silent_from or self.first)
        grid.silence(falls_silent[:, None] & (dates >= silent_from))

        for number, story in self.stories.items():
            tell(story, number, grid, self.calendar)
        return grid

    def _keep_delivered(self, grid: Grid, first: dt.date, last: dt.date, *, late: bool) -> None:
        """Leave in the grid only what comes with these dates: on time, or else late."""
        is_wanted = (grid.dates >= date_number(first)) & (grid.dates <= date_number(last))
        is_late = self._chance.happens(self.late, "late", grid.channels.number[:, None], grid.dates)
        is_delivered = is_wanted & (is_late if late else ~is_late)
        grid.is_sent &= is_delivered[:, :, None]
        opening_reading_is_wanted = first == self.first
        grid.is_read &= np.append(opening_reading_is_wanted, is_wanted)

    def _registrations(self, ids: pa.Array, channels: Channels) -> pa.Table:
        own_columns = details(self.market, channels, self._chance, self.crowded)
        rows = layouts.registrations(ids, channels, date_number(self.first), own_columns)
        is_left_out = self._chance.happens(self.unregistered, "unregistered", channels.number)
        return rows.filter(~is_left_out | (channels.kind != Kind.SMART))

    def _events_starting(self, channels: Channels, first: dt.date, last: dt.date) -> pa.Table:
        """The events that start on the dates from `first` to `last`."""
        opens = self.calendar.instant(first)
        closes = self.calendar.instant(last + _ONE_DAY)
        events = [*self._opt_outs(channels), *self._events_of_stories(channels)]
        return layouts.events(event for event in events if opens <= event.start < closes)

    def _opt_outs(self, channels: Channels) -> list[Event]:
        start = self.calendar.instant(self.first)
        meters = meter_ids(self.market, channels.number[channels.is_opted_out])
        return [Event(str(meter), "opt-out", start, end=None) for meter in meters]

    def _events_of_stories(self, channels: Channels) -> Iterator[Event]:
        for number, story in self.stories.items():
            for twist in story.twists:
                if twist.what == "event" and number in channels.number:
                    start = self.calendar.instant(twist.start)
                    end = self.calendar.instant(twist.end) if twist.end else None
                    yield Event(self.meter_id(number), twist.name, start, end)
