"""Elexon's IF-021 `[ActivePower]`: a meter point's settlement periods, in kWh.

Inside the envelope that `dip` describes, the `CustomBlock` is:

    {"B044":{"issuingDataServiceDIPID":"1000000001"},
     "B067":{"connectionTypeIndicator":"W",
             "connectionTypeEffectiveFromDate":"2024-06-01T00:00:00+00:00"},
     "B900":{"MQID":{"measurementQuantityID":"AI"},"settlementDayConsumptionPeriods":[
        {"settlementDay":{"settlementDayDate":"2025-01-15T00:00:00+00:00","periodDuration":30},
         "consumptionPeriods":[
            {"sp":"2025-01-15T00:30:00+00:00","v":"0.100","q":"E0","e":"2","arc":null}]}]}}

`sp` is the period's end. `if021_codes` gives `q`, `e` and `arc`, and `if021_checks` leaves out the
days that the central systems would reject.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import groupby
from typing import NamedTuple

import pyarrow as pa

from vee_spark.formats.writers import dip
from vee_spark.formats.writers.days import ChannelDays
from vee_spark.formats.writers.dip import DipSettings, json_object, to_json
from vee_spark.formats.writers.if021_checks import leave_out_rejectable_days
from vee_spark.formats.writers.if021_codes import PeriodCodes, period_codes
from vee_spark.formats.writers.text import decimal_text, fill_each_row, spell_each
from vee_spark.formats.writers.writer import Body, Writer
from vee_spark.model.calendar import DAY, MarketCalendar, date_number

_IF_021 = dip.Interface("IF-021", "[ActivePower]")
MOST_DAYS_IN_A_MESSAGE = 200  # by the schema
_PERIOD = '{"sp":"$end","v":"$kwh","q":$quality,"e":$reason,"arc":$amendment}'


class _Registration(NamedTuple):
    """What all the days of one message share. The fields are columns of the table of periods."""

    meter: str
    direction: str
    gsp_group: str
    connection_type: str | None
    valid_from: int | None  # the instant since which it has had that connection type


class _Day(NamedTuple):
    registration: _Registration
    date: dt.date
    periods: str  # JSON objects, with commas between


def if021(
    settings: DipSettings,
    calendar: MarketCalendar,
    sent_at: int,
    first_open_date: int = 0,
    days_a_message: int = MOST_DAYS_IN_A_MESSAGE,
) -> Writer:
    """A writer of IF-021 messages. Unfilled periods are not sent.

    Beside the columns that `ChannelDays` needs, its tables have `status`, `method`, `reason`,
    `gsp_group`, `connection_type` and `valid_from`.

    Args:
        settings: The sender, and the code for each method and reason.
        calendar: The store's, which must be of half hours in UTC.
        sent_at: The instant of sending.
        first_open_date: The first date not past Final Reconciliation, as days since 1970.
        days_a_message: The most that one message holds.
    """
    body = partial(_body, settings, sent_at, first_open_date, days_a_message)
    check = partial(_left_out, settings, first_open_date)
    return replace(dip.writer(settings, calendar, body), check=check)


def _left_out(settings: DipSettings, first_open_date: int, periods: pa.Table) -> pa.Table:
    days = ChannelDays.without_unfilled(periods)
    if len(days):
        leave_out_rejectable_days(days, period_codes(days, settings), settings, first_open_date)
    return days.left_out()


def _body(
    settings: DipSettings,
    sent_at: int,
    first_open_date: int,
    days_a_message: int,
    periods: pa.Table,
) -> Body:
    days = ChannelDays.without_unfilled(periods)
    if not len(days):
        return Body(b"")
    codes = period_codes(days, settings)
    leave_out_rejectable_days(days, codes, settings, first_open_date)

    messages = [
        _message(days_of_message, settings, sent_at)
        for days_of_message in _by_message(_kept_days(days, codes), days_a_message)
    ]
    return Body(dip.join_messages(messages), days.left_out())


def _kept_days(days: ChannelDays, codes: PeriodCodes) -> Iterator[_Day]:
    period_ends = days.numbers("start") + dip.PERIOD_SECONDS
    period_objects = fill_each_row(
        _PERIOD,
        end=spell_each(period_ends, dip.time_text),
        kwh=spell_each(days.array("milliwh"), decimal_text),
        quality=spell_each(codes.quality, _string_or_null),
        reason=spell_each(codes.estimation_reason, _string_or_null),
        amendment=spell_each(codes.amendment_reason, _string_or_null),
    )
    keys = days.kept_keys("date", *_Registration._fields)
    period_lists = days.kept_texts(period_objects, separator=",")
    for (date, *registration), periods in zip(keys, period_lists, strict=True):
        yield _Day(_Registration(*registration), date, periods)


def _string_or_null(code: str) -> str:
    return to_json(code or None)


def _by_message(days: Iterator[_Day], most_days: int) -> Iterator[list[_Day]]:
    """The days of each message: one registration's, up to some number."""
    for _, group in groupby(days, key=lambda day: day.registration):
        alike = list(group)
        for first in range(0, len(alike), most_days):
            yield alike[first : first + most_days]


def _message(days: Sequence[_Day], settings: DipSettings, sent_at: int) -> str:
    first_day = days[0]
    registration = first_day.registration
    connection_type = registration.connection_type or settings.connection_type
    custom_block = json_object(
        B044=_data_service_block(settings.sender_id),
        B067=_connection_type_block(connection_type, _effective_date(first_day)),
        B900=_consumption_block(days, registration.direction),
    )
    meter_point = dip.meter_point(registration.meter, registration.gsp_group, settings)
    return dip.message(_IF_021, custom_block, settings, sent_at, meter_point)


def _effective_date(first_day: _Day) -> int:
    """The connection type dates from the registration, or else from the message's first day."""
    valid_from = first_day.registration.valid_from
    return date_number(first_day.date) if valid_from is None else valid_from // DAY


def _consumption_block(days: Sequence[_Day], direction: str) -> str:
    day_objects = [
        json_object(settlementDay=_settlement_day(day.date), consumptionPeriods=f"[{day.periods}]")
        for day in days
    ]
    return json_object(
        MQID=_measurement_quantity(direction),
        settlementDayConsumptionPeriods=f"[{','.join(day_objects)}]",
    )


# Many messages share the parts below, so each is spelt only once.


@cache
def _data_service_block(sender_id: str) -> str:
    return to_json({"issuingDataServiceDIPID": sender_id})


@cache
def _connection_type_block(connection_type: str, effective_date: int) -> str:
    block = {
        "connectionTypeIndicator": connection_type,
        "connectionTypeEffectiveFromDate": dip.time_text(effective_date * DAY),
    }
    return to_json(block)


@cache
def _measurement_quantity(direction: str) -> str:
    return to_json({"measurementQuantityID": dip.QUANTITIES[direction]})


@cache
def _settlement_day(date: dt.date) -> str:
    return to_json(dip.settlement_day(date_number(date)))
