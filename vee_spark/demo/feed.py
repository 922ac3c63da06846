"""A week of a small British data service, as nothing but the DIP messages that it receives.

Seven meter points each show one thing. The load shapes are flat and the numbers are round, so
that every value can be worked by hand. docs/live-feed.md gives the results.
"""

import json
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

from vee_spark.demo.feed_messages import Json, MeterPoint, flat_load_shape

MIDNIGHTS = [f"2026-03-{day:02}" for day in range(2, 10)]
MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY, SATURDAY, SUNDAY, NEXT_MONDAY = MIDNIGHTS
WEEK = MIDNIGHTS[:-1]

AS_OF = NEXT_MONDAY
RECEIVED_AT = f"{NEXT_MONDAY}T06:00"

SMART = MeterPoint("1200000000011", "S001")
EXPORTING = MeterPoint("1200000000020", "S002", direction="E")
TRADITIONAL = MeterPoint("1200000000030", "K003", meter_type="N")
OPTING_OUT = MeterPoint("1200000000049", "S004")
DE_ENERGISED = MeterPoint("1200000000058", "S005")
VACANT = MeterPoint("1200000000067", "S006")
EXCHANGED = MeterPoint("1200000000076", "S007")

_KWH_A_PERIOD = Decimal("0.200")
_KWH_A_DAY = 48 * _KWH_A_PERIOD
_FIRST_READING = Decimal(1000)


def messages() -> list[Json]:
    """All that the week brings."""
    return [
        *_smart(),
        *_exporting(),
        *_traditional(),
        *_opting_out(),
        *_de_energised(),
        *_vacant(),
        *_exchanged(),
        *_of_no_use(),
        *(flat_load_shape(date, "AI", Decimal("0.250")) for date in WEEK),
        *(flat_load_shape(date, "AE", Decimal("0.050")) for date in WEEK),
    ]


def write(folder: Path) -> Path:
    """Write the messages as one file, a message a line, and give its path."""
    path = folder / "received.json"
    lines = ",\n".join(json.dumps(message) for message in messages())
    path.write_text(f"[\n{lines}\n]\n", encoding="utf-8")
    return path


def _smart() -> list[Json]:
    """Tuesday loses a half hour. Wednesday's correction overtakes the values that it mends."""
    other_dates = [date for date in WEEK if date not in (TUESDAY, WEDNESDAY)]
    return [
        SMART.appointed(MONDAY),
        *_daily_readings(SMART, MIDNIGHTS),
        *_measured(SMART, other_dates),
        SMART.periods(TUESDAY, _KWH_A_PERIOD, lost=[37]),
        SMART.periods(WEDNESDAY, _KWH_A_PERIOD, sent=f"{FRIDAY}T09:00"),
        SMART.periods(WEDNESDAY, 2 * _KWH_A_PERIOD, sent=f"{THURSDAY}T04:00"),
    ]


def _exporting() -> list[Json]:
    """Only readings come, and only the appointment says that they are of export."""
    readings = _daily_readings(EXPORTING, MIDNIGHTS, kwh_a_day=Decimal("4.8"))
    return [EXPORTING.appointed(MONDAY), *readings]


def _traditional() -> list[Json]:
    """It is gained on Monday and lost after Saturday, with no reading either time (M18)."""
    return [
        TRADITIONAL.appointed(MONDAY, scenario="COS"),
        TRADITIONAL.site_reading(WEDNESDAY, _FIRST_READING),
        TRADITIONAL.site_reading(FRIDAY, _FIRST_READING + 2 * _KWH_A_DAY),
        TRADITIONAL.de_appointed(f"{SATURDAY}T23:59:59"),
    ]


def _opting_out() -> list[Json]:
    """From Thursday the customer allows only daily readings."""
    return [
        OPTING_OUT.appointed(MONDAY),
        OPTING_OUT.consent("D", THURSDAY),
        *_daily_readings(OPTING_OUT, MIDNIGHTS),
        *_measured(OPTING_OUT, [MONDAY, TUESDAY, WEDNESDAY]),
    ]


def _de_energised() -> list[Json]:
    """It is off on Wednesday and Thursday. A request to turn it off on Sunday is rejected."""
    return [
        DE_ENERGISED.appointed(MONDAY),
        DE_ENERGISED.energisation("D", WEDNESDAY),
        DE_ENERGISED.energisation("E", FRIDAY),
        DE_ENERGISED.energisation("D", SUNDAY, response="R"),
        *_daily_readings(DE_ENERGISED, [MONDAY, TUESDAY, WEDNESDAY]),
        *_measured(DE_ENERGISED, [MONDAY, TUESDAY, FRIDAY, SATURDAY, SUNDAY]),
    ]


def _vacant() -> list[Json]:
    """It falls silent on Friday, and the supplier says why."""
    return [
        VACANT.appointed(MONDAY),
        VACANT.notice("[SN-Vacant]", FRIDAY),
        *_daily_readings(VACANT, [MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY]),
        *_measured(VACANT, [MONDAY, TUESDAY, WEDNESDAY, THURSDAY]),
    ]


def _exchanged() -> list[Json]:
    """Only readings come. The old meter rolls over on Tuesday, and is replaced on Thursday."""
    new_meter = replace(EXCHANGED, serial="S107")
    return [
        EXCHANGED.appointed(MONDAY),
        EXCHANGED.remote_reading(MONDAY, Decimal("99985.0")),
        EXCHANGED.remote_reading(TUESDAY, Decimal("99994.6")),
        EXCHANGED.remote_reading(WEDNESDAY, Decimal("4.2")),
        EXCHANGED.remote_reading(THURSDAY, Decimal("13.8")),
        EXCHANGED.exchanged(new_meter.serial, THURSDAY),
        *_daily_readings(new_meter, MIDNIGHTS[MIDNIGHTS.index(THURSDAY) :], first=Decimal(0)),
    ]


def _of_no_use() -> list[Json]:
    """The metering service's appointment, and a notice that bears on no value."""
    return [
        SMART.message("IF-036", "[MSAppActive]", MONDAY, {}),
        SMART.message("IF-024", "[SN-SupplierAC]", TUESDAY, {}),
    ]


def _measured(point: MeterPoint, dates: list[str]) -> list[Json]:
    return [point.periods(date, _KWH_A_PERIOD) for date in dates]


def _daily_readings(
    point: MeterPoint,
    midnights: list[str],
    first: Decimal = _FIRST_READING,
    kwh_a_day: Decimal = _KWH_A_DAY,
) -> list[Json]:
    return [
        point.remote_reading(midnight, first + days * kwh_a_day)
        for days, midnight in enumerate(midnights)
    ]
