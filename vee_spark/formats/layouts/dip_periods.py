"""A meter point's periods: IF-021 from a data service, and IF-064 from a smart meter's retriever.

Both list days like this one, where `sp` is a period's end in UTC and `v` is in kWh:

    {"settlementDay": {"periodDuration": 30},
     "consumptionPeriods": [{"sp": "2025-01-15T00:30:00+00:00", "v": "0.125", "q": "A"}]}
"""

from collections.abc import Iterator
from typing import Any

from vee_spark.formats.containers.json_text import text
from vee_spark.formats.dip_codes import ACTUAL, ADJUSTMENT, ESTIMATION_REASONS, QUALITIES
from vee_spark.formats.layouts.dip_message import (
    Message,
    Row,
    code,
    period_minutes,
    required_code,
    required_list,
)
from vee_spark.formats.layouts.documents import at
from vee_spark.model.inputs import InputKind

_ACTIVE_QUANTITIES = ("AI", "AE")
_REACTIVE_QUANTITIES = ("RI", "RE")
_STATUSES = {quality: quality for quality in QUALITIES} | {ACTUAL: "actual"}
"""By `q`. An estimate keeps its own code (C5), and one that is blank or unknown is an estimate."""


def if021(message: Message) -> Iterator[Row]:
    """`"B900": {"MQID": {"measurementQuantityID": "AI"}, "settlementDayConsumptionPeriods": []}`"""
    days = required_list(message.custom_block, "B900", "settlementDayConsumptionPeriods")
    quantity = _quantity(message, "B900", "MQID")
    return _periods(message, quantity, days, "consumptionPeriods")


def if064(message: Message) -> Iterator[Row]:
    """`"B045": {"measurementQuantityID": "AI"}, "B941List": []`"""
    days = required_list(message.custom_block, "B941List")
    quantity = _quantity(message, "B045")
    return _periods(message, quantity, days, "MDRConsumptionPeriods")


def _quantity(message: Message, *block: str) -> str:
    known = (*_ACTIVE_QUANTITIES, *_REACTIVE_QUANTITIES)
    return required_code(message.custom_block, *block, "measurementQuantityID", among=known)


def _periods(message: Message, quantity: str, days: list[Any], periods_key: str) -> Iterator[Row]:
    """Reactive energy is not settled, so it gives no rows."""
    if quantity in _REACTIVE_QUANTITIES:
        return
    channel = message.heading | {"direction": quantity}
    for day in days:
        minutes = str(period_minutes(day))
        for period in required_list(day, periods_key):
            cells = {
                **channel,
                "minutes": minutes,
                "end": text(period, "sp"),
                "value": text(period, "v"),
                "status": _STATUSES.get(code(period, "q"), "estimated"),
                "reason": _reason(period),
            }
            yield Row(InputKind.INTERVALS, cells)


def _reason(period: Any) -> str:
    """An amendment reason code, `arc`, marks an adjustment, whatever `e` is."""
    if at(period, "arc"):
        return ESTIMATION_REASONS[ADJUSTMENT]
    return ESTIMATION_REASONS.get(text(period, "e"), "")
