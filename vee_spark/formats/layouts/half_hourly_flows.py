"""The British data flows of half hours, D0379 and D0036. Both layouts are unconfirmed.

    25B|2000056535971|AI|SUPP|      a channel: its MPAN, and AI for import or AE for export
    26B|20250115|                   one of its dates
    66L|A|0.125|                    each half hour in turn: A actual or E estimated, and kWh

That is D0379, whose dates are UTC's. D0036 has the codes 101, 102 and 103 instead, and dates on
the British clock, with 46, 48 or 50 values.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from vee_spark.formats.cells.batch import FAULT, Record, batched, shown
from vee_spark.formats.cells.stamps import stamp
from vee_spark.formats.kinds.date_order import DAY_FIRST
from vee_spark.formats.layout import Layout, Table
from vee_spark.formats.layouts.flow_records import NO_RECORD, Flow, FlowRecord
from vee_spark.model.calendar import DAY, FIRST_DATE, LAST_DATE, MarketCalendar, instant_text
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import InputKind


class _Definition(NamedTuple):
    """The codes of a flow's three records, and the clock that its dates are on."""

    channel_code: str
    date_code: str
    value_code: str
    calendar: MarketCalendar


FLOWS = {
    "D0379": _Definition("25B", "26B", "66L", MarketCalendar("UTC", period_minutes=30)),
    "D0036": _Definition("101", "102", "103", MarketCalendar("Europe/London", period_minutes=30)),
}

# The positions of the fields in a channel's record, in a date's, and in a value's.
_MPAN = 1
_QUANTITY = 2

_DATE = 1

_INDICATOR = 1
_KWH = 2

_MOST_VALUES_A_DAY = 200


class _Day(NamedTuple):
    """The records of one channel-day."""

    channel: FlowRecord
    date: FlowRecord
    values: list[FlowRecord]

    @property
    def has_records(self) -> bool:
        return self.date is not NO_RECORD or bool(self.values)


def table(flow: Flow) -> Table:
    definition = FLOWS[flow.name]
    calendar = definition.calendar
    layout = Layout(
        format=f"a {flow.name} flow",
        kind=InputKind.INTERVALS,
        unit="kWh",
        stamps="start",
        zone=calendar.zone,
        market="flow",
        states_length=True,
        period_minutes=calendar.period_minutes,
    )
    days = _days(flow.body, definition)
    return Table(layout, batched(record for day in days for record in _intervals(day, calendar)))


def _days(body: Iterable[FlowRecord], definition: _Definition) -> Iterator[_Day]:
    """Group the records by channel-day. The next channel or date ends a day."""
    day = _Day(channel=NO_RECORD, date=NO_RECORD, values=[])
    for record in body:
        if record.code == definition.value_code:
            day.values.append(record)
            if len(day.values) > _MOST_VALUES_A_DAY:
                raise RefusedFile(
                    f"By line {record.line} it has over {_MOST_VALUES_A_DAY} values for one date."
                )
        elif record.code in (definition.channel_code, definition.date_code):
            if day.has_records:
                yield day
            if record.code == definition.channel_code:
                day = _Day(channel=record, date=NO_RECORD, values=[])
            else:
                day = _Day(channel=day.channel, date=record, values=[])
    if day.has_records:
        yield day


def _intervals(day: _Day, calendar: MarketCalendar) -> Iterator[Record]:
    """A row of intervals for each of a day's values, or one reject for the whole day."""
    channel = {
        "meter": day.channel.field(_MPAN),
        "direction": day.channel.field(_QUANTITY).upper(),
    }
    written_date = stamp(day.date.field(_DATE), DAY_FIRST)
    date = written_date.clock // DAY if written_date else None
    fault = _fault(day, date, calendar)
    if fault:
        first_line = day.date.line or day.values[0].line
        text = "\n".join(record.text for record in (day.date, *day.values))
        yield Record(first_line, {**channel, FAULT: fault}, text)
        return

    midnight = int(calendar.midnight(date))
    for slot, record in enumerate(day.values):
        cells = {
            **channel,
            "start": instant_text(midnight + slot * calendar.period_seconds),
            "status": record.field(_INDICATOR),
            "value": record.field(_KWH),
        }
        yield Record(record.line, cells, record.text)


def _fault(day: _Day, date: int | None, calendar: MarketCalendar) -> str:
    """Why a day is rejected, or blank.

    Only position gives a value its period, so with one too few or too many none can be placed.
    """
    if date is None or not FIRST_DATE <= date < LAST_DATE:
        return f"the date is {shown(day.date.field(_DATE))}, which is no date from 2000 to 2099"
    quantity = day.channel.field(_QUANTITY)
    if quantity.upper() not in ("AI", "AE"):
        return f"the quantity is {shown(quantity)}, and only AI and AE are settled"
    periods = calendar.period_count(date)
    if len(day.values) != periods:
        return f"the date has {len(day.values)} values for {periods} periods"
    return ""
