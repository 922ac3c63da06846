"""Load shapes: IF-022 by period, and IF-023 as totals. Energy is in kWh."""

from collections.abc import Iterator
from typing import Any

from vee_spark.formats.containers.json_text import at, text
from vee_spark.formats.dip_codes import CATEGORY_KEYS, TOTAL_KEYS
from vee_spark.formats.layouts.dip_message import Cells, Message, Row, period_minutes, required_list
from vee_spark.model.inputs import InputKind


def if022(message: Message) -> Iterator[Row]:
    """`sp` is a period's end in UTC.

    "B903List": [{"settlementDay": {"periodDuration": 30}, "LSGSettlementPeriods": [
        {"LSGroup": {"loadShapeGSPGroupID": "_C"}, "LSGroupSettlementPeriods": [
            {"sp": "2025-01-15T00:30:00+00:00", "loadShapePeriodValue": "0.125"}]}]}]
    """
    for day in required_list(message.custom_block, "B903List"):
        minutes = str(period_minutes(day))
        for shape in required_list(day, "LSGSettlementPeriods"):
            category = _category(shape)
            for period in required_list(shape, "LSGroupSettlementPeriods"):
                cells = {
                    **category,
                    "minutes": minutes,
                    "end": text(period, "sp"),
                    "value": text(period, "loadShapePeriodValue"),
                }
                yield Row(InputKind.SHAPE, cells)


def if023(message: Message) -> Iterator[Row]:
    """`LSTTotals` may be one object, or a list of them.

    "B912List": [{"settlementDay": {"settlementDayDate": "2025-01-15T00:00:00+00:00"},
        "LSGTotals": [{"LSGroup": {"loadShapeGSPGroupID": "_C"},
                       "LSTTotals": [{"loadShapeDayTotal": "9.000"}]}]}]
    """
    for day in required_list(message.custom_block, "B912List"):
        date = text(day, "settlementDay", "settlementDayDate")
        for shape in required_list(day, "LSGTotals"):
            category = _category(shape)
            for total in _totals(shape):
                yield Row(InputKind.SHAPE_TOTAL, {**category, "date": date, **total})


def _totals(shape: Any) -> Iterator[Cells]:
    """The name and value of each total that a shape gives."""
    given = at(shape, "LSTTotals")
    entries = [given] if isinstance(given, dict) else required_list(shape, "LSTTotals")
    for entry in entries:
        for name, key in TOTAL_KEYS.items():
            if at(entry, key) is not None:
                yield {"total": name, "value": text(entry, key)}


def _category(shape: Any) -> Cells:
    return {name: text(shape, "LSGroup", key) for name, key in CATEGORY_KEYS.items()}
