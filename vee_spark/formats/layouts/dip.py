"""Messages of Elexon's Data Integration Platform (DIP), by version 2.1.0 of its schema.

A file is a JSON array of messages, which may be of several interfaces:

    {"payload": {"CommonBlock": {"S0": {"interfaceID": "IF-021"},
                                 "M0": {"MPANCore": "2000056535971"}},
                 "CustomBlock": {...}}}

Each interface's reader shows the part of the `CustomBlock` that it uses. Energy is in kWh, and
`sp` is a period's end in UTC.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from vee_spark.formats.cells.batch import FAULT, shown
from vee_spark.formats.containers.json_text import at, items, text
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.period_length import wrong_period_length
from vee_spark.formats.layout import Layout, StampColumn
from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import InputKind

TOTAL_KEYS = {
    "day": "loadShapeDayTotal",
    "day-peak": "loadShapeDayPeakTotal",
    "day-off-peak": "loadShapeDayOffPeakTotal",
    "week": "loadShape7DayRollingTotal",
    "week-peak": "loadShape7DayRollingPeakTotal",
    "week-off-peak": "loadShape7DayRollingOffPeakTotal",
}
"""For each of a load shape's totals, its key in `LSTTotals`."""

CATEGORY_KEYS = {
    "gsp_group": "loadShapeGSPGroupID",
    "connection_type": "connectionTypeIndicator",
    "segment": "marketSegmentIndicator",
    "domestic": "loadShapeDomesticPremiseIndicator",
    "direction": "measurementQuantityID",
}
"""For each part of a load shape's category, its key in `LSGroup`."""

ACTUAL = "A"
"""The quality indicator, `q`, of a measured value."""

_READING_KINDS = {"C": "customer", "E": "deemed", "S": "deemed"}
"""By `readingMethod`. Any other method is some way of reading the meter itself, so is actual."""

_WHOLE_MINUTES = re.compile(r"[0-9]{1,4}(\.0+)?")

_Cells = dict[str, str]


class _Message(NamedTuple):
    custom_block: Any
    mpan: str  # blank in a message of load shapes


def layout_of(value: Any) -> Layout | None:
    """The layout of a JSON value, or None if it is no DIP message."""
    payload = _payload(value)
    if at(payload, "CommonBlock") is None:
        return None
    return _interface(payload).layout


def rows_of(value: Any, context: ReadContext) -> Iterator[_Cells]:
    """The cells of a row, in our own column names, for each period, total or reading."""
    payload = _payload(value)
    message = _Message(
        custom_block=at(payload, "CustomBlock"),
        mpan=text(payload, "CommonBlock", "M0", "MPANCore"),
    )
    return _interface(payload).rows_of(message, context.calendar)


def _payload(value: Any) -> Any:
    """A message may come without its `payload` wrapper."""
    return at(value, "payload") or value


def _interface(payload: Any) -> "_Interface":
    name = text(payload, "CommonBlock", "S0", "interfaceID")
    if name not in _INTERFACES:
        raise RefusedFile(
            f"It holds a message {shown(name)}, but only {', '.join(_INTERFACES)} are read."
        )
    return _INTERFACES[name]


def _if021_periods(message: _Message, calendar: MarketCalendar) -> Iterator[_Cells]:
    """IF-021, a meter point's periods. Every quality indicator but `A` is an estimate.

    "B900": {"MQID": {"measurementQuantityID": "AI"}, "settlementDayConsumptionPeriods": [
        {"settlementDay": {"periodDuration": 30},
         "consumptionPeriods": [{"sp": "2025-01-15T00:30:00+00:00", "v": "0.125", "q": "A"}]}]}
    """
    block = message.custom_block
    # A blank direction would pass for import, so one that is missing gets a word that is rejected.
    direction = text(block, "B900", "MQID", "measurementQuantityID") or "absent"
    for day in items(block, "B900", "settlementDayConsumptionPeriods"):
        _check_period_length(day, calendar)
        for period in items(day, "consumptionPeriods"):
            quality = text(period, "q").strip().upper()
            yield {
                "meter": message.mpan,
                "direction": direction,
                "end": text(period, "sp"),
                "value": text(period, "v"),
                "status": "actual" if quality == ACTUAL else "estimated",
            }


def _if022_shapes(message: _Message, calendar: MarketCalendar) -> Iterator[_Cells]:
    """IF-022, load shapes by period.

    "B903List": [{"settlementDay": {"periodDuration": 30}, "LSGSettlementPeriods": [
        {"LSGroup": {"loadShapeGSPGroupID": "_C"}, "LSGroupSettlementPeriods": [
            {"sp": "2025-01-15T00:30:00+00:00", "loadShapePeriodValue": "0.125"}]}]}]
    """
    for day in items(message.custom_block, "B903List"):
        _check_period_length(day, calendar)
        for shape in items(day, "LSGSettlementPeriods"):
            category = _category(shape)
            for period in items(shape, "LSGroupSettlementPeriods"):
                yield {
                    **category,
                    "end": text(period, "sp"),
                    "value": text(period, "loadShapePeriodValue"),
                }


def _if023_totals(message: _Message, calendar: MarketCalendar) -> Iterator[_Cells]:
    """IF-023, load shapes' totals. `LSTTotals` may be one object, or a list of them.

    "B912List": [{"settlementDay": {"settlementDayDate": "2025-01-15T00:00:00+00:00"},
        "LSGTotals": [{"LSGroup": {"loadShapeGSPGroupID": "_C"},
                       "LSTTotals": [{"loadShapeDayTotal": "9.000"}]}]}]
    """
    for day in items(message.custom_block, "B912List"):
        date = text(day, "settlementDay", "settlementDayDate")
        for shape in items(day, "LSGTotals"):
            category = _category(shape)
            for total in _totals(shape):
                yield {**category, "date": date, **total}


def _totals(shape: Any) -> Iterator[_Cells]:
    """The name and value of each total that a shape gives."""
    given = at(shape, "LSTTotals")
    entries = [given] if isinstance(given, dict) else items(shape, "LSTTotals")
    for entry in entries:
        for name, key in TOTAL_KEYS.items():
            if at(entry, key) is not None:
                yield {"total": name, "value": text(entry, key)}


def _if041_readings(message: _Message, calendar: MarketCalendar) -> Iterator[_Cells]:
    """IF-041, readings of cumulative and of configurable registers. Either list may be absent.

    "B064List": [{"meterID": "S1", "cumulativeRegisterReading": "12.000", "readingMethod": "A",
                  "cumulativeRegisterReadingDateTime": "2025-01-15T00:00:00+00:00"}],
    "B065List": [{"meterID": "S1", "configurableRegisterID": "01",
                  "configurableRegisterReading": "7.000",
                  "configurableRegisterReadingDate": "2025-01-15T00:00:00+00:00"}]
    """
    cumulative = _optional_items(message.custom_block, "B064List")
    configurable = _optional_items(message.custom_block, "B065List")
    for entry in cumulative:
        method = text(entry, "readingMethod").strip().upper()
        yield {
            "meter": message.mpan,
            "serial": text(entry, "meterID"),
            "read_at": text(entry, "cumulativeRegisterReadingDateTime"),
            "value": text(entry, "cumulativeRegisterReading"),
            "kind": _READING_KINDS.get(method, "actual"),
        }
    for entry in configurable:
        register = text(entry, "configurableRegisterID")
        yield {
            "meter": message.mpan,
            "serial": text(entry, "meterID"),
            "read_at": text(entry, "configurableRegisterReadingDate"),
            "value": text(entry, "configurableRegisterReading"),
            "register": register,
            FAULT: "" if register else "configurableRegisterID is blank",
        }


def _optional_items(block: Any, key: str) -> list[Any]:
    return items(block, key) if at(block, key) else []


def _category(shape: Any) -> _Cells:
    return {name: text(shape, "LSGroup", key) for name, key in CATEGORY_KEYS.items()}


def _check_period_length(day: Any, calendar: MarketCalendar) -> None:
    duration = text(day, "settlementDay", "periodDuration")
    if not _WHOLE_MINUTES.fullmatch(duration):
        raise RefusedFile(
            f"Its periodDuration is {shown(duration)}, but must be a number of minutes."
        )
    minutes = int(float(duration))
    if minutes != calendar.period_minutes:
        raise wrong_period_length(minutes * 60, calendar)


class _Interface(NamedTuple):
    layout: Layout
    rows_of: Callable[[_Message, MarketCalendar], Iterator[_Cells]]


def _layout(interface: str, kind: InputKind, stamps: StampColumn = "") -> Layout:
    return Layout(
        format=f"an {interface} message",
        kind=kind,
        unit="kWh",
        stamps=stamps,
        zone="UTC",
        market="dip",
        states_length=True,
    )


_INTERFACES = {
    "IF-021": _Interface(_layout("IF-021", InputKind.INTERVALS, stamps="end"), _if021_periods),
    "IF-022": _Interface(_layout("IF-022", InputKind.SHAPE, stamps="end"), _if022_shapes),
    "IF-023": _Interface(_layout("IF-023", InputKind.SHAPE_TOTAL), _if023_totals),
    "IF-041": _Interface(_layout("IF-041", InputKind.READING), _if041_readings),
}
