"""What a cell such as `Reactive Energy`, `AE` or `Estimated` says of the value in its row.

A text means something only if all its words are known, so `Gas` is a fuel and `Gas Street` is not.
How far a word can be trusted, and what a single letter means, depends on its column's name.
"""

import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from vee_spark.formats.cells.words import estimate_code, key, words_of
from vee_spark.model.obis import obis


class Role(Enum):
    """What a column's name suggests that it holds, from the least telling to the most."""

    DESCRIBES = auto()  # a site, a customer or a price, so a known word is probably chance
    UNKNOWN = auto()
    CLASSIFIES = auto()  # some kind of value, as `Type` or `Description` does
    DIRECTION = auto()
    READ_TYPE = auto()  # perhaps the value's quality
    QUALITY = auto()  # surely that, so a code that is not known cannot be passed over


class Meaning(NamedTuple):
    """All are blank for a text that is known, but says nothing new, as `Active Energy` does."""

    direction: str = ""
    unit: str = ""
    status: str = ""  # "estimated", or a market's code for an estimate
    unsettled: str = ""  # what the value is instead of energy to settle
    is_running_total: bool = False
    is_ambiguous: bool = False


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


EXPORT = _words("export exports exported exp")
IMPORT = _words("import imports imported imp")
UNITS = {"kwh": "kWh", "wh": "Wh", "kw": "kW"}
_ESTIMATED = _words(
    "estimate estimated estimates est substitute substituted interpolated calculated profiled "
    "deemed synthesised forecast"
)
_REACTIVE = _words("reactive kvarh varh mvarh kvar")
_UNSETTLED = {
    "another quantity than active energy": _words(
        "apparent kva kvah mva voltage volts amps current frequency factor max maximum cost price "
        "carbon co2 temperature"
    ),
    "another fuel than electricity, such as gas": _words("gas water heat oil lpg m3 therms litres"),
    "in another unit than kWh, Wh or kW": _words("mwh mw gwh"),
    "generation, which is neither import nor export": _words("generation generated production"),
    "adjusted for losses": _words("gsp nbp"),
}
NOT_SETTLED = _REACTIVE.union(*_UNSETTLED.values())
_RUNNING_TOTAL = _words("cumulative register")
_NEUTRAL = _words(
    "active energy electricity electric electrical elec power consumption usage demand natural "
    "interval intervals data hh half hourly meter metered reading readings read value values total "
    "lag lead lagging leading actual measured in at to from grid solar pv"
)
_VALID = _words(
    "a act r v n real valid validated verified ok good normal final approved confirmed complete "
    "completed received billed live"
)
_MISSING = _words("missing invalid bad failed error suspect")
_QUANTITY_CODES = {
    "ai": Meaning(direction="import"),
    "ae": Meaning(direction="export"),
    "ri": Meaning(unsettled="reactive energy"),
    "re": Meaning(unsettled="reactive energy"),
    "g": Meaning(is_ambiguous=True),  # gas, or generation
    "e": Meaning(is_ambiguous=True),  # electricity, export or an estimate
}
_LETTERS_OF_DIRECTION = {"i": Meaning(direction="import"), "e": Meaning(direction="export")}
_YES = ("yes", "y", "true", "t", "1")
_NO = ("no", "n", "false", "f", "0")
_AMOUNT = re.compile(r"-?[\d.,]+")
_OF_ENERGY = re.compile("kwh|consumption|energy|value")
_SURELY_QUALITY = re.compile("quality|status|flag|indicator|marker|dq|^is")

_AROUND = r"(data|read|reading|value|interval|period|consumption|energy|col|kwh|hh|is|or|code|\d)*"
_ROLE_OF_NAME = {
    Role.QUALITY: re.compile(
        f"{_AROUND}((quality|status|flags?|indicator|marker|est|estimated?|actual|dq){_AROUND})+"
    ),
    Role.READ_TYPE: re.compile(
        r"(meter)?(read|reading|value|consumption)(type|method|source).*|(is)?valid"
    ),
    Role.DESCRIBES: re.compile(
        ".*(site|address|customer|company|client|supplier|tariff|heating|note|comment|remark|"
        "cost|price|rate|demand|capacity|building|property|account|business|department|"
        "measurementclass|connection|gspgroup|profile).*"
    ),
    Role.DIRECTION: re.compile(".*(direction|flow|importexport|impexp|^mq).*|ie|isexport"),
    Role.CLASSIFIES: re.compile(
        ".*(type|desc|channel|quantity|measure|unit|uom|fuel|utility|commodity|kind|category|"
        "register|obis|stream|series|parameter|variable|metric).*"
    ),
}
"""By the `key` of a column's name. The first that fits counts."""


def role_of(name: str) -> Role:
    """`Channel Name` is as `Channel`, but any other name, such as `Meter Name`, only describes."""
    fitting = (role for role, pattern in _ROLE_OF_NAME.items() if pattern.fullmatch(key(name)))
    return next(fitting, Role.DESCRIBES if "name" in key(name) else Role.UNKNOWN)


def asks_if_estimated(name: str) -> bool:
    return any(word.startswith("est") for word in words_of(name)) or "estimat" in key(name)


def holds_amounts(name: str, texts: list[str]) -> bool:
    """Whether a column such as `Actual kWh` holds energy, though it is named like a quality."""
    if _SURELY_QUALITY.search(key(name)) or not all(map(_AMOUNT.fullmatch, texts)):
        return False
    return bool(_OF_ENERGY.search(key(name))) or not set(texts) <= {"0", "1"}


@lru_cache(maxsize=4096)
def meaning_of(text: str, role: Role, name: str) -> Meaning | None:
    """What a cell says of its row, or None if that is not known.

    Args:
        text: The cell, which is not blank.
        role: Its column's.
        name: Its column's, which gives a yes or a no its sense.
    """
    if role in (Role.QUALITY, Role.READ_TYPE) and (quality := _quality(text, name)):
        return quality
    if role not in (Role.DESCRIBES, Role.UNKNOWN) and (coded := _coded(text, role, name)):
        return coded
    words = frozenset(words_of(text))
    is_two_way = words & IMPORT and words & EXPORT
    if is_two_way and key(name) == "metertype":  # which says what the meter can count
        return None
    return _spelt_out(words)


def _quality(text: str, name: str) -> Meaning | None:
    word = key(text)
    yes_is_estimated = asks_if_estimated(name)
    yes_is_actual = "actual" in key(name)
    if word in _YES + _NO and (yes_is_estimated or yes_is_actual):
        if yes_is_estimated and yes_is_actual:
            return Meaning(is_ambiguous=True)
        is_estimated = (word in _YES) == yes_is_estimated
        return Meaning(status="estimated" if is_estimated else "")
    if word in _YES + _NO and key(name) in ("valid", "isvalid"):
        return Meaning(unsettled="" if word in _YES else "no valid value")
    if estimate_code(text):
        return Meaning(status=text)
    if word in _MISSING:
        return Meaning(unsettled="no valid value")
    is_unremarkable = word in _VALID or word in ("", "0", "100", "vvak", "val")
    return Meaning() if is_unremarkable else None


def _coded(text: str, role: Role, name: str) -> Meaning | None:
    code = obis(text)
    if code and not code.direction:
        return Meaning(unsettled="another quantity than active energy")
    if code:
        return Meaning(direction=code.direction, is_running_total=code.is_running_total)
    if key(name) == "isexport" and key(text) in _YES + _NO:
        return Meaning(direction="export" if key(text) in _YES else "import")
    if role == Role.DIRECTION and key(text) in _LETTERS_OF_DIRECTION:
        return _LETTERS_OF_DIRECTION[key(text)]
    return _QUANTITY_CODES.get(key(text))


def _spelt_out(words: frozenset[str]) -> Meaning | None:
    if words & _REACTIVE:
        return Meaning(unsettled="reactive energy")
    known = _NEUTRAL.union(EXPORT, IMPORT, UNITS, _ESTIMATED, _RUNNING_TOTAL, *_UNSETTLED.values())
    if not words or not words <= known:
        return None
    for unsettled, telling in _UNSETTLED.items():
        if words & telling:
            return Meaning(unsettled=unsettled)

    directions = [name for name, own in (("import", IMPORT), ("export", EXPORT)) if words & own]
    units = [unit for word, unit in UNITS.items() if word in words]
    return Meaning(
        direction=directions[0] if directions else "",
        unit=units[0] if units else "",
        status="estimated" if words & _ESTIMATED else "",
        is_running_total=bool(words & _RUNNING_TOTAL),
        is_ambiguous=len(directions) > 1 or len(units) > 1,
    )
