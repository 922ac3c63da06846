"""What the name of a column of values says of them, as `Export (Wh)` does."""

import re
from typing import NamedTuple

from vee_spark.formats.cells.words import words_of

_UNITS = {"kwh": "kWh", "wh": "Wh", "kw": "kW"}
_OTHER_QUANTITY = re.compile(
    "reactive|[km]?va(r|h|rh)?|mwh?|gas|m3|cost|price|pence|charge|carbon|co2|volts?|voltage|amps"
)


class ValueName(NamedTuple):
    direction: str  # or blank
    unit: str  # or blank
    is_other_quantity: bool  # they are not active electrical energy in a unit that is taken


def value_name(name: str) -> ValueName:
    """A name with both directions, or several units, says nothing of either."""
    words = words_of(name)
    directions = {"import", "export"}.intersection(words)
    units = {_UNITS[word] for word in words if word in _UNITS}
    return ValueName(
        direction=directions.pop() if len(directions) == 1 else "",
        unit=units.pop() if len(units) == 1 else "",
        is_other_quantity=any(_OTHER_QUANTITY.fullmatch(word) for word in words),
    )
