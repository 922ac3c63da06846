"""OBIS codes (IEC 62056-61), by which a meter says what each of its registers counts.

Of the six groups in `1-0:1.8.0*255`, three matter, and are often all that is written: the quantity
(1 is active import and 2 active export), how it is measured (8 is a running total of energy), and
the tariff (0 is all of them).
"""

import re
from typing import NamedTuple

_CODE = re.compile(
    r"(?:1-\d+:|1\.\d+\.(?=\d+(?:\.\d+){3}$))?"
    r"(?P<quantity>\d{1,2})\.(?P<measure>\d{1,2})\.(?P<tariff>\d{1,2})"
    r"(?:[*.]255)?",
    re.ASCII,
)
_DIRECTION_OF_QUANTITY = {1: "import", 2: "export"}
_RUNNING_TOTAL = 8
_ALL_TARIFFS = 0


class Obis(NamedTuple):
    direction: str  # blank for any quantity but active import or export
    is_running_total: bool
    is_of_all_tariffs: bool


def obis(text: str) -> Obis | None:
    """What a code says, or None if the text is no OBIS code of electricity."""
    code = _CODE.fullmatch(text)
    if code is None:
        return None
    return Obis(
        direction=_DIRECTION_OF_QUANTITY.get(int(code["quantity"]), ""),
        is_running_total=int(code["measure"]) == _RUNNING_TOTAL,
        is_of_all_tariffs=int(code["tariff"]) == _ALL_TARIFFS,
    )
