"""The standard spelling of each coded cell.

A parser takes a cell's text and gives its spelling, or raises ValueError with what it expected.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable

from vee_spark.formats.cells.numbers import Notation, number, plain
from vee_spark.model.calendar import MINUTE, MarketCalendar
from vee_spark.model.codes import (
    ACTUAL_WORDS,
    DECISIONS,
    DIRECTIONS,
    ESTIMATED_WORDS,
    EVENTS,
    FLAGS,
    READING_KINDS,
    REGISTER_ROLES,
    UNFILLED_STATUSES,
    Change,
    Mark,
)

Parser = Callable[[str], str]

_LARGEST_FACTOR = 1_000_000
_MOST_DECIMALS = 6
_STANDARD_REGISTERS = {"total": "total", "peak": "peak", "offpeak": "off-peak"}
_UNESTIMATED_STATUSES = (*ACTUAL_WORDS, "a", "vvak", "val", *UNFILLED_STATUSES)
_ESTIMATED_CODE = re.compile(r"est|vest|vchg|e|ze|(a|e|ze|ea|aae|eae)\d\d?")
"""The Malaysian and Irish codes, and the British flags, most of which end in a method's number."""
_UNIT_IN_A_NAME = re.compile("(?i:[km]?varh|[km]wh)|[kM]VA[rh]?|kW(?![a-z])")
_PARTED_KWH = re.compile(r"(?<![a-z])k[ _-]?w[ _·-]?h(?![a-z])", re.IGNORECASE)
_MINUTES_A_DAY = 24 * 60


def key(text: str) -> str:
    """A word without its case, spacing and punctuation, so that `Valid From` is `valid_from`."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    return "".join(filter(str.isalnum, folded))


def words_of(text: str) -> list[str]:
    """A text's words in lower case, without its numbers: `ActiveExport1 (kWh)` has three."""
    spaced = _PARTED_KWH.sub("kWh", text)
    spaced = _UNIT_IN_A_NAME.sub(lambda unit: f" {unit[0].lower()} ", spaced)
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", spaced)
    return re.findall("m3|co2|[a-z]+", unicodedata.normalize("NFKC", spaced).casefold())


def one_of(words: Iterable[str], **synonyms: str) -> Parser:
    """A parser for a list of words.

    Args:
        words: The standard spellings.
        **synonyms: By the `key` of a word, its other spellings, with spaces between.
    """
    words = tuple(words)
    word_by_key = {}
    for word in words:
        for spelling in (word, *synonyms.get(key(word), "").split()):
            word_by_key[key(spelling)] = word
    expected = f"{', '.join(words[:-1])} or {words[-1]}"

    def parse(text: str) -> str:
        if key(text) not in word_by_key:
            raise ValueError(expected)
        return word_by_key[key(text)]

    return parse


def whole_number(low: int, high: int, width: int = 1) -> Parser:
    """A parser for whole numbers from `low` to `high`, which it pads with zeros to `width`."""

    def parse(text: str) -> str:
        amount = number(text, Notation.UNGROUPED)
        if amount is None or not low <= amount <= high or amount != int(amount):
            raise ValueError(f"a whole number from {low} to {high}")
        return f"{int(amount):0{width}}"

    return parse


def positive(notation: Notation) -> Parser:
    """A parser for multipliers, ratios and resolutions, in a file that writes its numbers so."""

    def parse(text: str) -> str:
        amount = number(text, notation)
        if amount is not None and 0 < amount <= _LARGEST_FACTOR:
            spelling = plain(amount)
            _, _, decimals = spelling.partition(".")
            if len(decimals) <= _MOST_DECIMALS:
                return spelling
        raise ValueError(
            f"a number above 0 and up to a million, with at most {_MOST_DECIMALS} decimals"
        )

    return parse


def gsp_group(text: str) -> str:
    """A grid supply point group: an underscore and a capital letter."""
    if not re.fullmatch("[a-z]", key(text)):
        raise ValueError("a GSP group such as _C")
    return "_" + key(text).upper()


def code(text: str) -> str:
    """Any of a market's codes, in capitals and without punctuation."""
    return key(text).upper()


def register(text: str) -> str:
    """One of our own registers, or else any name in lower case."""
    return _STANDARD_REGISTERS.get(key(text), text.lower())


def registers(text: str) -> str:
    """Each register's role, as in `01=peak|02=off-peak`, in order of the registers (R7)."""
    expected = f"pairs such as 01=peak|R1=ignore, whose roles are {', '.join(REGISTER_ROLES)}"
    roles: dict[str, str] = {}
    for pair in filter(str.strip, re.split("[|,;]", text)):
        name, _, role = pair.partition("=")
        name = register(name.strip())
        try:
            role = _role(role)
        except ValueError:
            raise ValueError(expected) from None
        if not name or roles.setdefault(name, role) != role:
            raise ValueError(f"{expected}, with one role for each register")
    return "|".join(f"{name}={role}" for name, role in sorted(roles.items()))


def period_minutes(calendar: MarketCalendar) -> Parser:
    """A parser for the lengths of period that a store with some calendar can use."""
    expected = f"a number of minutes that divides {calendar.period_minutes}, or is a multiple"

    def parse(text: str) -> str:
        minutes = whole_number(1, _MINUTES_A_DAY)(text)
        if not calendar.fits_periods(int(minutes) * MINUTE):
            raise ValueError(expected)
        return minutes

    return parse


def flag_marks(text: str) -> str:
    """The sum of the marks of a list of flags, in digits. A status may stand among them."""
    marks = set()
    for word in filter(str.strip, re.split("[|,;]", text)):
        is_of_a_value = is_status(word) and key(word) not in UNFILLED_STATUSES
        marks.add(int(status_marks(word)) if is_of_a_value else int(FLAGS[_flag(word)]))
    return str(sum(marks))


def is_status(text: str) -> bool:
    """A market's codes are taken beside our own words, so that exported periods read back."""
    return key(text) in (*_UNESTIMATED_STATUSES, *ESTIMATED_WORDS) or bool(estimate_code(text))


def status_marks(text: str) -> str:
    """The mark of a status, in digits."""
    if not is_status(text):
        raise ValueError("actual or estimated")
    return "0" if key(text) in _UNESTIMATED_STATUSES else str(int(Mark.ESTIMATED))


def estimate_code(text: str) -> str:
    """A market's code for an estimate, in capitals. Blank for any other status."""
    return code(text) if _ESTIMATED_CODE.fullmatch(key(text)) else ""


_role = one_of(REGISTER_ROLES, peak="day", offpeak="night", ignore="ignored")
_flag = one_of(FLAGS)
direction = one_of(
    DIRECTIONS,
    **{"import": "ai i imp activeimport consumption", "export": "ae e exp activeexport"},
)
truth = one_of(("true", "false"), true="t yes y 1", false="f no n 0")
unit = one_of(("kWh", "Wh", "kW"), kw="kwt")
reading_kind = one_of(READING_KINDS, actual="a", customer="c", deemed="d estimated")
event = one_of(EVENTS, deenergised="deenergized")
decision = one_of(DECISIONS)
change = one_of(change.value for change in Change)

CATEGORY: dict[str, Parser] = {
    "gsp_group": gsp_group,
    "domestic": truth,
    "segment": code,
    "connection_type": code,
}
"""The parsers of the columns that put a meter in a load shape's category."""
