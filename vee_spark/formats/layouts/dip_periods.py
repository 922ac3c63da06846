"""A meter point's periods: IF-021 from a data service, and IF-064 from a smart meter's retriever.

Both list days like this one, where `sp` is a period's end in UTC and `v` is in kWh:

    {"settlementDay": {"periodDuration": 30},
     "consumptionPeriods": [{"sp": "2025-01-15T00:30:00+00:00", "v": "0.125", "q": "A"}]}
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from vee_spark.formats.layouts.dip_message import (
    Cells,
    Message,
    period_minutes,
    required_code,
    required_list,
)

_ACTIVE_QUANTITIES = ("AI", "AE")
_REACTIVE_QUANTITIES = ("RI", "RE")


class DayOfPeriods(NamedTuple):
    """It stands for a row for each of its periods, which `dip_period_columns` makes."""

    cells: Cells  # those that the rows share
    periods: list[Any]  # at least one, as the message gives them


def if021(message: Message) -> Iterator[DayOfPeriods]:
    """`"B900": {"MQID": {"measurementQuantityID": "AI"}, "settlementDayConsumptionPeriods": []}`"""
    days = required_list(message.custom_block, "B900", "settlementDayConsumptionPeriods")
    quantity = _quantity(message, "B900", "MQID")
    return _days(message, quantity, days, "consumptionPeriods")


def if064(message: Message) -> Iterator[DayOfPeriods]:
    """`"B045": {"measurementQuantityID": "AI"}, "B941List": []`"""
    days = required_list(message.custom_block, "B941List")
    quantity = _quantity(message, "B045")
    return _days(message, quantity, days, "MDRConsumptionPeriods")


def _quantity(message: Message, *block: str) -> str:
    known = (*_ACTIVE_QUANTITIES, *_REACTIVE_QUANTITIES)
    return required_code(message.custom_block, *block, "measurementQuantityID", among=known)


def _days(
    message: Message, quantity: str, days: list[Any], periods_key: str
) -> Iterator[DayOfPeriods]:
    """Reactive energy is not settled, so it gives no rows."""
    if quantity in _REACTIVE_QUANTITIES:
        return
    channel = message.heading | {"direction": quantity}
    for day in days:
        minutes = str(period_minutes(day))
        if periods := required_list(day, periods_key):
            yield DayOfPeriods(channel | {"minutes": minutes}, periods)
