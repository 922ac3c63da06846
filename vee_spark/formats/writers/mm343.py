"""343MM: Irish smart meters' days in XML, as mean kW from each period's start."""

import datetime as dt
from dataclasses import dataclass
from functools import partial
from typing import Any
from xml.sax.saxutils import quoteattr
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.layouts.mm343 import BODY, IMPORT_REGISTER
from vee_spark.formats.writers.days import Days
from vee_spark.formats.writers.text import each_distinct, grouped, joined, thousandths
from vee_spark.formats.writers.writer import Body, Writer
from vee_spark.model.calendar import MarketCalendar

_STATUSES = ("VVAK", "VEST", "VCHG")


@dataclass(frozen=True)
class Mm343Settings:
    """A rulebook's `[mm343]` table."""

    sender_id: str
    recipient_id: str


def mm343(settings: Mm343Settings, calendar: MarketCalendar, sent_at: int) -> Writer:
    """Unfilled periods are not sent. Nor is export, whose register code is not known."""
    header = _tag(
        "MessageHeader",
        MessageTypeCode=343,
        SenderID=settings.sender_id,
        RecipientID=settings.recipient_id,
        MarketTimestamp=_time(calendar, sent_at),
    )
    opening = (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<ieXMLDocument>\n{header[:-1]}/>\n<{BODY}>\n'
    )
    return Writer(
        ".xml",
        opening.encode(),
        partial(_body, calendar),
        footer=f"</{BODY}>\n</ieXMLDocument>\n".encode(),
    )


def _body(calendar: MarketCalendar, periods: pa.Table) -> Body:
    days = Days.filled(periods)
    if not len(days.periods):
        return Body(b"")
    status = days.text("status")
    days.leave_out(
        pc.not_equal(days.text("direction"), "import"),
        "export",
        "the message has no known code for export",
    )
    days.leave_out(
        pc.invert(pc.is_in(status, pa.array(_STATUSES))),
        "status",
        "a status is not VVAK, VEST or VCHG",
    )
    power = each_distinct(days.numbers("milliwh") * 60 // calendar.period_minutes, thousandths)
    starts = each_distinct(days.numbers("start"), partial(_time, calendar))
    each = joined(
        *('<IntervalInfo IntervalValue="', power, '" IntervalPeriodTimestamp="', starts),
        *('" IntervalStatusCode="', status, '"/>\n'),
    )
    channel = _tag(
        "ChannelInfo",
        MeteringInterval=calendar.period_minutes,
        RegisterTypeCode=IMPORT_REGISTER,
        UOM_Code="KWT",
    )
    lists = grouped(each, days.offsets).filter(days.good).to_pylist()
    parts = (
        _tag(
            "MPRNLevelInfo",
            MPRN=day["meter"],
            ReadDate=day["date"],
            ReadingReplacementVersionNumber=day["version"],
        )
        + _tag("MeterID", SerialNumber=day["serial"] or "")
        + f"{channel}\n{intervals}</ChannelInfo></MeterID></MPRNLevelInfo>\n"
        for day, intervals in zip(
            days.firsts("meter", "date", "version", "serial"), lists, strict=True
        )
    )
    return Body("".join(parts).encode(), days.left_out())


def _tag(name: str, **attributes: Any) -> str:
    """XML cannot hold control characters, even escaped."""
    texts = {key: "".join(filter(str.isprintable, str(value))) for key, value in attributes.items()}
    return f"<{name} {' '.join(f'{key}={quoteattr(text)}' for key, text in texts.items())}>"


def _time(calendar: MarketCalendar, instant: int) -> str:
    return dt.datetime.fromtimestamp(instant, ZoneInfo(calendar.zone)).isoformat()
