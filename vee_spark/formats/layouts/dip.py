"""Elexon's Data Integration Platform messages: IF-021 periods, IF-022 and IF-023 load shapes, IF-041 readings."""

import re
from collections.abc import Iterator
from typing import Any

from vee_spark.formats.cells.batch import FAULT, shown
from vee_spark.formats.containers.json_text import at, items, text
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.steps import other_length
from vee_spark.formats.layout import Layout
from vee_spark.model.errors import RefusedFile

Cells = dict[str, str]

TOTALS = {
    "day": "loadShapeDayTotal",
    "day-peak": "loadShapeDayPeakTotal",
    "day-off-peak": "loadShapeDayOffPeakTotal",
    "week": "loadShape7DayRollingTotal",
    "week-peak": "loadShape7DayRollingPeakTotal",
    "week-off-peak": "loadShape7DayRollingOffPeakTotal",
}
GROUP = {
    "gsp_group": "loadShapeGSPGroupID",
    "connection_type": "connectionTypeIndicator",
    "segment": "marketSegmentIndicator",
    "domestic": "loadShapeDomesticPremiseIndicator",
    "direction": "measurementQuantityID",
}
_READING_KINDS = {"C": "customer", "E": "deemed", "S": "deemed"}
_LAYOUTS = {
    name: Layout(
        f"an {name} message",
        kind,
        unit="kWh",
        stamps=stamps,
        zone="UTC",
        market="dip",
        states_length=True,
    )
    for name, kind, stamps in (
        ("IF-021", "intervals", "end"),
        ("IF-022", "shape", "end"),
        ("IF-023", "shape-total", ""),
        ("IF-041", "reading", ""),
    )
}


def layout_of(message: Any) -> Layout | None:
    if at(_payload(message), "CommonBlock") is None:
        return None
    if _interface(message) not in _LAYOUTS:
        raise RefusedFile(
            f"It holds a message {shown(_interface(message))}, but only {', '.join(_LAYOUTS)} are read."
        )
    return _LAYOUTS[_interface(message)]


def records(message: Any, context: ReadContext) -> Iterator[Cells]:
    read = {"IF-021": _periods, "IF-022": _shapes, "IF-023": _totals, "IF-041": _readings}[
        _interface(message)
    ]
    payload = _payload(message)
    return read(at(payload, "CustomBlock"), text(payload, "CommonBlock", "M0", "MPANCore"), context)


def _payload(message: Any) -> Any:
    return at(message, "payload") or message


def _interface(message: Any) -> str:
    return text(_payload(message), "CommonBlock", "S0", "interfaceID")


def _check_length(day: Any, context: ReadContext) -> None:
    minutes = text(day, "settlementDay", "periodDuration")
    if not re.fullmatch(r"[0-9]{1,4}(\.0+)?", minutes):
        raise RefusedFile(
            f"Its periodDuration is {shown(minutes)}, but must be a number of minutes."
        )
    if float(minutes) != context.calendar.period_minutes:
        raise RefusedFile(other_length(int(float(minutes)) * 60, context.calendar.period_seconds))


def _periods(block: Any, meter: str, context: ReadContext) -> Iterator[Cells]:
    direction = text(block, "B900", "MQID", "measurementQuantityID") or "absent"
    for day in items(block, "B900", "settlementDayConsumptionPeriods"):
        _check_length(day, context)
        for period in items(day, "consumptionPeriods"):
            cells = {
                "meter": meter,
                "direction": direction,
                "end": text(period, "sp"),
                "value": text(period, "v"),
            }
            yield cells | {
                "status": "actual" if text(period, "q").strip().upper() == "A" else "estimated"
            }


def _category(group: Any) -> Cells:
    return {ours: text(group, "LSGroup", theirs) for ours, theirs in GROUP.items()}


def _shapes(block: Any, meter: str, context: ReadContext) -> Iterator[Cells]:
    for day in items(block, "B903List"):
        _check_length(day, context)
        for group in items(day, "LSGSettlementPeriods"):
            category = _category(group)
            for period in items(group, "LSGroupSettlementPeriods"):
                yield category | {
                    "end": text(period, "sp"),
                    "value": text(period, "loadShapePeriodValue"),
                }


def _totals(block: Any, meter: str, context: ReadContext) -> Iterator[Cells]:
    for day in items(block, "B912List"):
        for group in items(day, "LSGTotals"):
            cells = _category(group) | {"date": text(day, "settlementDay", "settlementDayDate")}
            given = at(group, "LSTTotals")
            for totals in [given] if isinstance(given, dict) else items(group, "LSTTotals"):
                for ours, theirs in TOTALS.items():
                    if at(totals, theirs) is not None:
                        yield cells | {"total": ours, "value": text(totals, theirs)}


def _readings(block: Any, meter: str, context: ReadContext) -> Iterator[Cells]:
    """A reading method that is not a customer's or a deemed one is some way of reading the meter itself."""
    cumulative, configurable = (
        items(block, name) if at(block, name) else [] for name in ("B064List", "B065List")
    )
    for entry in cumulative:
        yield {
            "meter": meter,
            "serial": text(entry, "meterID"),
            "read_at": text(entry, "cumulativeRegisterReadingDateTime"),
            "value": text(entry, "cumulativeRegisterReading"),
            "kind": _READING_KINDS.get(text(entry, "readingMethod").strip().upper(), "actual"),
        }
    for entry in configurable:
        yield {
            "meter": meter,
            "serial": text(entry, "meterID"),
            "read_at": text(entry, "configurableRegisterReadingDate"),
            "value": text(entry, "configurableRegisterReading"),
            "register": text(entry, "configurableRegisterID"),
            FAULT: ""
            if text(entry, "configurableRegisterID")
            else "configurableRegisterID is blank",
        }
