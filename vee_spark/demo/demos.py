"""The three demos: a few hundred meters each, with stories that show every method and verdict."""

import datetime as dt
from collections.abc import Callable

from vee_spark.demo.meters import CALENDARS, Kind, Market
from vee_spark.demo.population import Population
from vee_spark.demo.twists import Story, Twist
from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.errors import UsageError


def demo_population(market: str) -> Population:
    """The demo for gb, ireland or malaysia. Its `stories` say which meter shows what."""
    demos: dict[str, Callable[[], Population]] = {
        Market.GB: _gb,
        Market.IRELAND: _ireland,
        Market.MALAYSIA: _malaysia,
    }
    if market not in demos:
        raise UsageError(f"There is no demo for {market!r}. Choose {', '.join(demos)}.")
    return demos[market]()


def demo_for(calendar: MarketCalendar) -> Population:
    """The demo of the market that keeps this calendar."""
    for market, own_calendar in CALENDARS.items():
        if own_calendar == calendar:
            return demo_population(market)
    raise UsageError(
        "The demo has half-hourly meters in Great Britain, Ireland and Malaysia. "
        "Give one of their rulebooks."
    )


def _story(title: str, *twists: Twist, kind: Kind = Kind.SMART, solar: bool = False) -> Story:
    return Story(title, twists, kind, solar)


def _switched_off(event: str, start: str, end: str | None = None) -> tuple[Twist, ...]:
    """Nothing is used and nothing is sent, and an event says why."""
    return (
        Twist("uses", start, end, factor=0),
        Twist("silence", start, end),
        Twist("event", start, end, name=event),
    )


def _gb() -> Population:
    """All of March, for a monthly reconciliation, and Easter, a day type with no advance yet."""
    stories = [
        _story(
            "One half hour is lost: Method 0", Twist("gap", "2026-03-10T18:00", "2026-03-10T18:30")
        ),
        _story(
            "An evening is lost: Method 1", Twist("gap", "2026-03-11T17:00", "2026-03-11T21:00")
        ),
        _story(
            "A day is lost, but not its readings: Method 2",
            Twist("gap", "2026-03-12", "2026-03-13"),
        ),
        _story(
            "Communications fail for a fortnight: Method 3",
            Twist("silence", "2026-03-09", "2026-03-23"),
            Twist("event", "2026-03-09", "2026-03-23", name="comms-fault"),
        ),
        _story(
            "Silent since Easter: Methods 4 and 5, and 9 for export",
            Twist("silence", "2026-04-02"),
            solar=True,
        ),
        _story("A non-smart meter: Methods 6 and 7", kind=Kind.NON_SMART),
        _story("An Economy 7 meter: Methods 6 and 7, peak and off-peak apart", kind=Kind.ECONOMY_7),
        _story("A new meter never speaks: Method 8", Twist("silence", "2026-02-26")),
        _story("A home stands empty: Method 10", *_switched_off("vacant", "2026-04-01")),
        _story("A supply is disabled: Method 11", *_switched_off("disabled", "2026-04-04")),
        _story("A customer opts out: Method 2 on daily consumption", kind=Kind.OPTED_OUT),
        _story(
            "A day comes in kW: its reconciliation fails",
            Twist("reports", "2026-03-17", "2026-03-18", factor=2),
        ),
        _story(
            "March is 2% high: each day passes, the month fails",
            Twist("reports", "2026-03-01", "2026-04-01", factor=1.02),
        ),
        _story(
            "A spike is invalid",
            Twist("reports", "2026-03-19T19:00", "2026-03-19T19:30", factor=1000),
        ),
        _story(
            "The register rolls over",
            Twist("rollover", "2026-03-21"),
            Twist("gap", "2026-03-20", "2026-03-21"),
        ),
    ]
    return Population(
        "gb",
        meters=300,
        first=dt.date(2026, 2, 26),
        days=42,
        crowded=0.25,
        stories=dict(enumerate(stories)),
    )


def _ireland() -> Population:
    """From St Patrick's Day to the May holiday, over the spring clock change and Easter Monday."""

    def small_hours(date: str) -> Twist:
        """Too long to interpolate, and too little energy to be smeared."""
        return Twist("gap", f"{date}T01:00", f"{date}T04:00")

    storm = _story(
        "A storm cuts the power, unrecorded: estimated, then smeared down to the register",
        Twist("uses", "2026-04-15T14:00", "2026-04-16T20:00", factor=0),
        Twist("silence", "2026-04-15T14:00", "2026-04-17T09:00"),
    )
    stories = [
        storm,
        _story(
            "The storm's outage is recorded: zeros",
            *_switched_off("outage", "2026-04-15T14:00", "2026-04-16T20:00"),
        ),
        _story(
            "An hour is lost: interpolation", Twist("gap", "2026-04-28T10:00", "2026-04-28T11:00")
        ),
        _story("A day is lost: four of the same day", Twist("gap", "2026-04-29", "2026-04-30")),
        _story("A gap in the first week: the like day", small_hours("2026-03-20")),
        _story("A gap on Easter Monday: St Patrick's Day", small_hours("2026-04-06")),
        _story(
            "Gaps on two holidays: the holiday's second pass",
            small_hours("2026-04-06"),
            small_hours("2026-05-04"),
        ),
        _story(
            "No whole holiday: the class profile, then a weekend day",
            small_hours("2026-03-17"),
            small_hours("2026-04-06"),
        ),
        _story(
            "Silent for over 30 days: the like day's second pass", Twist("silence", "2026-03-27")
        ),
        _story(
            "A gap on the first day: the class profile, and zero for export",
            small_hours("2026-03-17"),
            solar=True,
        ),
        _story(
            "A day comes doubled: Sum Demand fails",
            Twist("reports", "2026-04-30", "2026-05-01", factor=2),
        ),
        _story(
            "The 46 periods of the clock change are lost", Twist("gap", "2026-03-29", "2026-03-30")
        ),
        *[storm] * 30,  # the storm cuts off 30 more homes
    ]
    return Population(
        "ireland",
        meters=250,
        first=dt.date(2026, 3, 17),
        days=49,
        stories=dict(enumerate(stories)),
    )


def _malaysia() -> Population:
    """Half of August as history, then all of September with its holidays."""
    stories = [
        _story(
            "A half hour is lost: interpolation, and a bill",
            Twist("gap", "2025-09-10T12:00", "2025-09-10T12:30"),
        ),
        _story("A day is lost: four of the same day", Twist("gap", "2025-09-24", "2025-09-25")),
        _story(
            "A gap in the first week: the like day",
            Twist("gap", "2025-08-20T09:00", "2025-08-20T12:00"),
        ),
        _story(
            "A gap on Malaysia Day: the last holiday",
            Twist("gap", "2025-09-16T09:00", "2025-09-16T12:00"),
        ),
        _story(
            "A gap on National Day: a weekend day",
            Twist("gap", "2025-08-31T09:00", "2025-08-31T12:00"),
        ),
        _story(
            "The power goes off and on: zeros that count as actual",
            Twist("flag", "2025-09-09T13:30", "2025-09-09T14:00", name="power-off"),
            Twist("uses", "2025-09-09T14:00", "2025-09-09T18:00", factor=0),
            Twist("gap", "2025-09-09T14:00", "2025-09-09T18:00"),
            Twist("flag", "2025-09-09T18:00", "2025-09-09T18:30", name="power-on"),
        ),
        _story(
            "Disconnected for two days: zeros",
            *_switched_off("disconnected", "2025-09-22", "2025-09-24"),
        ),
        _story(
            "The clock is set",
            Twist("flag", "2025-09-11T03:00", "2025-09-11T03:30", name="time-change"),
        ),
        _story(
            "Demand beyond the meter's rating",
            Twist("reports", "2025-09-18T19:00", "2025-09-18T19:30", factor=1000),
        ),
        _story("A week is estimated: inspect", Twist("silence", "2025-09-18", "2025-09-25")),
        _story("Use rises sixfold: hold", Twist("uses", "2025-09-01", factor=6)),
    ]
    lost_shift = Twist("gap", "2025-09-23T08:00", "2025-09-23T16:00")
    # By meter number: the last two of each 50 are a large consumer's meter and its check meter.
    large_consumers = {
        48: _story("A shift is lost: the check meter", lost_shift, kind=Kind.LARGE),
        49: _story("The check meter that has it", kind=Kind.CHECK),
        98: _story("Both meters lose a shift: the multi-week average", lost_shift, kind=Kind.LARGE),
        99: _story("The check meter that lacks it", lost_shift, kind=Kind.CHECK),
        148: _story(
            "A wrong CT ratio for a day, and a memory fault",
            Twist("reports", "2025-09-17", "2025-09-18", factor=1.25),
            Twist("flag", "2025-09-25T10:00", "2025-09-25T13:00", name="crc"),
            kind=Kind.LARGE,
        ),
    }
    return Population(
        "malaysia",
        meters=250,
        first=dt.date(2025, 8, 15),
        days=47,
        stories=dict(enumerate(stories)) | large_consumers,
    )
