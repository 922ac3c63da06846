"""British data flows: D0010 readings, and half-hourly D0379 and D0036. A record a line, between ZHV and ZPT."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from vee_spark.formats.cells.batch import FAULT, Record, batched, shown
from vee_spark.formats.cells.column import PADDING
from vee_spark.formats.cells.stamps import stamp
from vee_spark.formats.context import ReadContext, Report
from vee_spark.formats.kinds.steps import other_length
from vee_spark.formats.layout import Layout, Table
from vee_spark.model.calendar import DAY, FIRST_DATE, LAST_DATE, MarketCalendar, instant_text
from vee_spark.model.errors import RefusedFile

_HALF_HOURLY = {  # the records of a channel, a date and a value; and the clock that dates are on
    "D0379": (("25B", "26B", "66L"), "UTC"),
    "D0036": (("101", "102", "103"), "Europe/London"),
}
_READING_KINDS = {"C": "customer", "D": "deemed"}
_MOST_VALUES = 200


class Line(NamedTuple):
    number: int
    text: str
    fields: list[str]

    def field(self, index: int) -> str:
        return self.fields[index].strip(PADDING) if index < len(self.fields) else ""


_NONE = Line(0, "", [])


def table(texts: Iterable[str], context: ReadContext, report: Report) -> Table:
    lines = (
        Line(number, text, text.split("|"))
        for number, text in enumerate(texts, 1)
        if text.strip(PADDING + "\x1a")
    )
    header = next(lines)
    flow, body = header.field(2)[:5].upper(), _body(header, lines, report)
    if flow == "D0010":
        return Table(
            Layout("a D0010 flow", "reading", unit="kWh", market="flow"), batched(_readings(body))
        )
    if flow not in _HALF_HOURLY:
        raise RefusedFile(
            f"It is the flow {shown(flow)}, but only D0010, D0036 and D0379 are read."
        )
    codes, zone = _HALF_HOURLY[flow]
    layout = Layout(
        f"a {flow} flow", "intervals", unit="kWh", stamps="start", zone=zone, market="flow"
    )
    if context.calendar.period_minutes != 30:
        raise RefusedFile(other_length(1800, context.calendar.period_seconds))
    return Table(
        replace(layout, states_length=True),
        batched(_periods(body, codes, MarketCalendar(zone, 30))),
    )


def _body(header: Line, lines: Iterator[Line], report: Report) -> Iterator[Line]:
    """The trailer shows whether the file came whole."""
    for count, line in enumerate(lines):
        report.lines = line.number
        if line.field(0) != "ZPT":
            yield line
        elif line.field(1) != header.field(1):
            raise RefusedFile(
                "Its ZPT trailer names another file than its ZHV header does. Get it again."
            )
        elif line.field(2).lstrip("0") != str(count).lstrip("0"):
            raise RefusedFile(
                f"Its ZPT trailer counts {shown(line.field(2))} records, but it has {count}. Get it again."
            )
        elif next(lines, None):
            raise RefusedFile(
                "It goes on after its ZPT trailer. Give each flow as a file of its own."
            )
        else:
            return
    raise RefusedFile("It has no ZPT trailer, so it is cut short. Get it again.")


def _readings(body: Iterable[Line]) -> Iterator[Record]:
    point = meter = _NONE
    for line in body:
        if line.field(0) == "026":
            point, meter = line, _NONE
        elif line.field(0) == "028":
            meter = line
        elif line.field(0) == "030":
            kind = meter.field(2).upper()
            cells = {
                "meter": point.field(1),
                "serial": meter.field(1),
                "kind": _READING_KINDS.get(kind, "actual"),
            }
            cells |= {"register": line.field(1), "read_at": line.field(2), "value": line.field(3)}
            if kind == "W":
                cells[FAULT] = "the reading is withdrawn"
            elif line.field(6).upper() == "F":
                cells[FAULT] = "its sender marks the reading as suspect"
            yield Record(line.number, cells, line.text)


def _periods(
    body: Iterable[Line], codes: tuple[str, str, str], calendar: MarketCalendar
) -> Iterator[Record]:
    channel_code, date_code, value_code = codes
    channel, date, values = _NONE, _NONE, list[Line]()
    for line in chain(body, [Line(0, "", [channel_code])]):
        if line.field(0) == value_code:
            values.append(line)
            if len(values) > _MOST_VALUES:
                raise RefusedFile(
                    f"By line {line.number} it has over {_MOST_VALUES} values for one date."
                )
        elif line.field(0) in (channel_code, date_code):
            if values or date is not _NONE:
                yield from _day(channel, date, values, calendar)
            values = []
            channel, date = (line, _NONE) if line.field(0) == channel_code else (channel, line)


def _day(
    channel: Line, date: Line, values: list[Line], calendar: MarketCalendar
) -> Iterator[Record]:
    """Only position gives a value its period, so a day with a value too few or too many is rejected whole."""
    cells = {"meter": channel.field(1), "direction": channel.field(2).upper()}
    found = stamp(date.field(1), "dmy")
    day = found.clock // DAY if found else 0
    if not FIRST_DATE <= day < LAST_DATE:
        fault = f"the date is {shown(date.field(1))}, which is no date from 2000 to 2099"
    elif cells["direction"] not in ("AI", "AE"):
        fault = f"the quantity is {shown(channel.field(2))}, and only AI and AE are settled"
    elif len(values) != calendar.period_count(day):
        fault = f"the date has {len(values)} values for {calendar.period_count(day)} periods"
    else:
        midnight = int(calendar.midnight(day))
        for n, line in enumerate(values):
            value = {
                "start": instant_text(midnight + 1800 * n),
                "status": line.field(1),
                "value": line.field(2),
            }
            yield Record(line.number, cells | value, line.text)
        return
    yield Record(
        date.number or values[0].number,
        cells | {FAULT: fault},
        "\n".join(x.text for x in (date, *values)),
    )
