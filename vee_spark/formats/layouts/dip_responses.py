"""IF-014, the central systems' answer to an IF-021. Its values are no meter data.

It has the blocks of the message that it answers, but does not name that. Its codes are in `R0`:

    "R0": {"responseCode": "R", "responseMessages": ["ECS1012 - ..."]}
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from vee_spark.formats.cells.numbers import Notation, number
from vee_spark.formats.containers.json_text import at, text
from vee_spark.formats.layouts.dip_message import (
    Message,
    Row,
    code,
    optional_list,
    required_code,
    required_list,
    required_time,
)
from vee_spark.model.calendar import DAY, to_date
from vee_spark.model.codes import Response
from vee_spark.model.energy import KWH
from vee_spark.model.inputs import InputKind

EVENTS = ("[ActivePowerRejected]", "[ConsumptionOnDeEnergisedMPAN]")
_QUANTITIES = ("AI", "AE")
_WAS_TAKEN = ("A", "W")
"""The `responseCode` of a message that was accepted, or accepted with a warning."""


def if014(message: Message) -> Iterator[Row]:
    """A row for each date that it quotes a period of."""
    block = message.custom_block
    quantity = required_code(block, "B900", "MQID", "measurementQuantityID", among=_QUANTITIES)
    reference = text(message.common_block, "S1", "senderUniqueReference")
    cells = {
        "meter": message.mpan,
        "direction": quantity,
        "response": _response(message),
        "note": _messages(message),
        "reference": f"{reference} {text(message.common_block, 'S1', 'senderTimestamp')}".strip(),
    }
    days = required_list(block, "B900", "settlementDayConsumptionPeriods")
    for date, periods in _periods_by_date(days).items():
        yield Row(
            InputKind.RESPONSE, cells | {"date": str(to_date(date)), "value": " ".join(periods)}
        )


def _response(message: Message) -> Response:
    was_taken = code(message.common_block, "R0", "responseCode") in _WAS_TAKEN
    is_warning = was_taken or message.event == "[ConsumptionOnDeEnergisedMPAN]"
    return Response.WARNING if is_warning else Response.REJECTED


def _messages(message: Message) -> str:
    """The schema has a list of texts, and its own example has one text."""
    given = at(message.common_block, "R0", "responseMessages")
    return "\n".join(filter(None, map(text, given if isinstance(given, list) else [given])))


def _periods_by_date(days: list[Any]) -> dict[int, list[str]]:
    """Each quoted period as `end=milliwatt-hours`. A day that quotes none goes by its own date."""
    by_date: dict[int, list[str]] = defaultdict(list)
    for day in days:
        periods = optional_list(day, "consumptionPeriods")
        if not periods:
            by_date.setdefault(required_time(day, "settlementDay", "settlementDayDate") // DAY, [])
        for period in periods:
            end = required_time(period, "sp")
            kwh = number(text(period, "v"), Notation.POINT)
            quoted = by_date[(end - 1) // DAY]
            if kwh is not None:
                quoted.append(f"{end}={int(kwh * KWH)}")
    return by_date
