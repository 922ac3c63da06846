"""The standard spelling of each coded cell. Each parser raises ValueError with what it expected."""

import re
import unicodedata
from collections.abc import Callable, Iterable

from vee_spark.formats.cells.numbers import Notation, number, plain
from vee_spark.model.codes import DECISIONS, DIRECTIONS, EVENTS, FLAGS, READING_KINDS, Mark

Parser = Callable[[str], str]


def key(text: str) -> str:
    """A word without its case, spacing and punctuation, so that `Valid From` is `valid_from`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def one_of(words: Iterable[str], **synonyms: str) -> Parser:
    """`synonyms` gives, for some of the words, their other spellings with spaces between."""
    *others, last = words = tuple(words)
    known = {
        key(other): word for word in words for other in (word, *synonyms.get(key(word), "").split())
    }

    def parse(text: str) -> str:
        if key(text) not in known:
            raise ValueError(f"{', '.join(others)} or {last}")
        return known[key(text)]

    return parse


def whole(low: int, high: int, width: int = 1) -> Parser:
    def parse(text: str) -> str:
        amount = number(text, Notation.UNGROUPED)
        if amount is None or not low <= amount <= high or amount != int(amount):
            raise ValueError(f"a whole number from {low} to {high}")
        return f"{int(amount):0{width}}"

    return parse


def positive(notation: Notation) -> Parser:
    def parse(text: str) -> str:
        amount = number(text, notation)
        if amount is None or not 0 < amount <= 10**6 or len(plain(amount).partition(".")[2]) > 6:
            raise ValueError("a number above 0 and up to a million, with at most 6 decimals")
        return plain(amount)

    return parse


def gsp_group(text: str) -> str:
    if not re.fullmatch("[a-z]", key(text)):
        raise ValueError("a GSP group such as _C")
    return "_" + key(text).upper()


def code(text: str) -> str:
    return key(text).upper()


def register(text: str) -> str:
    return {"offpeak": "off-peak", "peak": "peak", "total": "total"}.get(key(text), text.lower())


def flag_marks(text: str) -> str:
    """The sum of the flags' marks, in digits."""
    return str(sum({int(FLAGS[_flag(word)]) for word in re.split("[|,;]", text) if word.strip()}))


def status_marks(text: str) -> str:
    """Our own words, or a market's status code, so that exported periods can be read back."""
    if key(text) in ("actual", "measured", "a", "vvak", "val", "missing", "esn"):
        return "0"
    if re.fullmatch(r"estimated?|est|vest|vchg|e|ze|(a|e|ze|ea|aae|eae)\d\d?", key(text)):
        return str(int(Mark.ESTIMATED))
    raise ValueError("actual or estimated")


_flag = one_of(FLAGS)
direction = one_of(
    DIRECTIONS, **{"import": "ai i imp activeimport consumption", "export": "ae e exp activeexport"}
)
truth = one_of(("true", "false"), true="t yes y 1", false="f no n 0")
unit = one_of(("kWh", "Wh", "kW"), kw="kwt")
reading_kind = one_of(READING_KINDS, actual="a", customer="c", deemed="d estimated")
event = one_of(EVENTS, deenergised="deenergized")
decision = one_of(DECISIONS)

CATEGORY: dict[str, Parser] = {
    "gsp_group": gsp_group,
    "domestic": truth,
    "segment": code,
    "connection_type": code,
}
