"""The Irish retail market's message 343MM: smart meters' days. The layout is unconfirmed.

Under a `MessageHeader`, the body has this for each channel-day:

    <MPRNLevelInfo MPRN="10000000001" ReadDate="2025-07-01" ReadingReplacementVersionNumber="1">
    <MeterID SerialNumber="7">
    <ChannelInfo MeteringInterval="30" RegisterTypeCode="70" UOM_Code="KWT">
    <IntervalInfo IntervalValue="0.250" IntervalPeriodTimestamp="2025-07-01T00:00:00+01:00"
                  IntervalStatusCode="VVAK"/>
    </ChannelInfo></MeterID></MPRNLevelInfo>

A value is the mean kW of the period that starts at its timestamp.
"""

import datetime as dt
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple
from xml.sax.saxutils import quoteattr
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells.column import mask_of
from vee_spark.formats.layouts.mm343 import BODY_ELEMENT, IMPORT_REGISTER, KILOWATTS
from vee_spark.formats.writers.days import ChannelDays, equals
from vee_spark.formats.writers.text import decimal_text, fill_each_row, spell_each
from vee_spark.formats.writers.writer import Body, Writer
from vee_spark.model.calendar import MarketCalendar

_STATUSES = ("VVAK", "VEST", "VCHG")
_INTERVAL = (
    '<IntervalInfo IntervalValue="$kw" IntervalPeriodTimestamp="$start" '
    'IntervalStatusCode="$status"/>\n'
)


@dataclass(frozen=True)
class Mm343Settings:
    """A rulebook's `[writes.343mm]` table."""

    sender_id: str
    recipient_id: str


class _Day(NamedTuple):
    """What the message says of a whole day. The fields are columns of the table of periods."""

    meter: str
    date: dt.date
    version: int
    serial: str | None


def mm343(settings: Mm343Settings, calendar: MarketCalendar, sent_at: int) -> Writer:
    """A writer of 343MM. Unfilled periods are not sent, nor is export, whose code is not known.

    Beside the columns that `ChannelDays` needs, its tables have `status`, `version` and `serial`.

    Args:
        settings: Who sends the message, and to whom.
        calendar: The store's, which gives the period's length and the times' offsets.
        sent_at: The instant of sending.
    """
    message_header = _attributes(
        MessageTypeCode=343,
        SenderID=settings.sender_id,
        RecipientID=settings.recipient_id,
        MarketTimestamp=_time_text(calendar, sent_at),
    )
    header = (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        "<ieXMLDocument>\n"
        f"<MessageHeader {message_header}/>\n"
        f"<{BODY_ELEMENT}>\n"
    )
    footer = f"</{BODY_ELEMENT}>\n</ieXMLDocument>\n"
    return Writer(
        suffix=".xml",
        header=header.encode(),
        body=partial(_body, calendar),
        footer=footer.encode(),
        check=_left_out,
    )


def _left_out(periods: pa.Table) -> pa.Table:
    days = ChannelDays.without_unfilled(periods)
    _leave_out_unfit_days(days)
    return days.left_out()


def _body(calendar: MarketCalendar, periods: pa.Table) -> Body:
    days = ChannelDays.without_unfilled(periods)
    if not len(days):
        return Body(b"")
    _leave_out_unfit_days(days)

    channel = _attributes(
        MeteringInterval=calendar.period_minutes,
        RegisterTypeCode=IMPORT_REGISTER,
        UOM_Code=KILOWATTS,
    )
    kept_days = [_Day(*keys) for keys in days.kept_keys(*_Day._fields)]
    intervals_of_days = days.kept_texts(_interval_elements(days, calendar))
    elements = [
        _day_element(day, channel, intervals)
        for day, intervals in zip(kept_days, intervals_of_days, strict=True)
    ]
    return Body("".join(elements).encode(), days.left_out())


def _leave_out_unfit_days(days: ChannelDays) -> None:
    is_import = equals(days.texts("direction"), "import")
    days.leave_out(~is_import, "export", "the message has no known code for export")

    has_known_status = mask_of(pc.is_in(days.texts("status"), pa.array(_STATUSES)))
    days.leave_out(~has_known_status, "status", "a status is not VVAK, VEST or VCHG")


def _interval_elements(days: ChannelDays, calendar: MarketCalendar) -> pa.Array:
    mean_milliwatts = days.numbers("milliwh") * 60 // calendar.period_minutes
    return fill_each_row(
        _INTERVAL,
        kw=spell_each(mean_milliwatts, decimal_text),
        start=spell_each(days.numbers("start"), partial(_time_text, calendar)),
        status=days.texts("status"),
    )


def _day_element(day: _Day, channel_attributes: str, intervals: str) -> str:
    point = _attributes(
        MPRN=day.meter, ReadDate=day.date, ReadingReplacementVersionNumber=day.version
    )
    meter = _attributes(SerialNumber=day.serial or "")
    return (
        f"<MPRNLevelInfo {point}><MeterID {meter}><ChannelInfo {channel_attributes}>\n"
        f"{intervals}"
        "</ChannelInfo></MeterID></MPRNLevelInfo>\n"
    )


def _attributes(**values: object) -> str:
    """An element's attributes, without control characters, which XML cannot hold even escaped."""
    attributes = []
    for name, value in values.items():
        printable = "".join(filter(str.isprintable, str(value)))
        attributes.append(f"{name}={quoteattr(printable)}")
    return " ".join(attributes)


def _time_text(calendar: MarketCalendar, instant: int) -> str:
    return dt.datetime.fromtimestamp(instant, ZoneInfo(calendar.zone)).isoformat()
