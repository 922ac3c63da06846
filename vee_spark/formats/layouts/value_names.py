"""What the name of a column of values says of them, as `Export (Wh)` does."""

from typing import NamedTuple

from vee_spark.formats.cells import meanings
from vee_spark.formats.cells.words import words_of

_OTHER_QUANTITIES = meanings.NOT_SETTLED | {
    *("ri", "re", "var", "mvar", "va", "vah", "mvah", "volt"),
    *("rate", "pence", "charge", "temp", "forecast"),
}
_DIRECTIONS = {"import": meanings.IMPORT | {"ai"}, "export": meanings.EXPORT | {"ae"}}


class ValueName(NamedTuple):
    direction: str  # or blank
    unit: str  # or blank
    is_other_quantity: bool  # they are not active electrical energy in a unit that is taken


def value_name(name: str) -> ValueName:
    """A name with both directions, or several units, says nothing of either."""
    words = set(words_of(name))
    directions = [direction for direction, own in _DIRECTIONS.items() if words & own]
    units = [unit for word, unit in meanings.UNITS.items() if word in words]
    return ValueName(
        direction=directions[0] if len(directions) == 1 else "",
        unit=units[0] if len(units) == 1 else "",
        is_other_quantity=bool(words & _OTHER_QUANTITIES),
    )
