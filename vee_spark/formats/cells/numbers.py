"""Decimal text to exact milliwatt-hours, however the number is written."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from math import floor
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells.column import mask_of
from vee_spark.model.energy import KWH, LARGEST, Energy, Mask

_LONGEST_NUMBER = 120
_PLAIN = re.compile(r"(\d{1,40}\.?\d{0,60}|\.\d{1,60})(e[-+]?\d{1,3})?", re.ASCII)
"""Digits with perhaps a point and an exponent, few enough for exact arithmetic to be quick."""
_DOUBTFUL = re.compile(r"[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
"""Such as 1,250 or 1.250, whose mark could stand for decimals or for thousands."""
_GROUPED_BY = {
    ",": re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII),  # 1,234.5
    ".": re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?", re.ASCII),  # 1.234,5
    " ": re.compile(r"[1-9]\d{0,2}( \d{3})+([.,]\d*)?", re.ASCII),  # 1 234,5
    "'": re.compile(r"[1-9]\d{0,2}('\d{3})+([.,]\d*)?", re.ASCII),  # 1'234.5
}
_LAST_MARK = re.compile(r"(?P<mark>[.,])\d+$")
_AS_ONES = str.maketrans("23456789", "11111111")
_HUNDREDS = re.compile(r"[1-9]\d\d")
_FEWEST_HUNDREDS = 2
_OUTNUMBERED_TIMES = 3
"""A decimal mark is in doubt if the other mark is used over this many times as often."""


class Notation(Enum):
    """What a file's other numbers say about `1,250` and `1.250`, which each have two meanings."""

    POINT = "decimal points"
    COMMA = "decimal commas"
    UNGROUPED = "either mark is decimal"
    CONFLICTING = "both marks are in doubt"
    UNKNOWN = "a point is decimal, and a comma is in doubt"


class Ambiguous(ValueError):
    """A number could mean two things. As from any parser, the message says what it must be."""

    def __init__(self) -> None:
        super().__init__("written so that its mark cannot stand for either decimals or thousands")


class Energies(NamedTuple):
    """What each of some texts gives as energy."""

    milliwh: Energy  # rounded down; 0 where the text is unreadable
    unreadable: Mask  # it is no number, too large, or ambiguous
    ambiguous: Mask


def milliwh(
    texts: pa.Array, kwh_each: Fraction, notation: Notation, unit: str, largest: int = LARGEST
) -> Energies:
    """The energy of each text: floor(number × kwh_each × 1,000,000) milliwatt-hours.

    Args:
        texts: Numbers as they were written.
        kwh_each: The kWh that a number of 1 stands for, such as 1/1000 for Wh.
        notation: How the file writes its numbers.
        unit: The unit that may follow a number, in lower case.
        largest: In milliwatt-hours. A text of more is unreadable.
    """
    is_usual, millionths = _usual_numbers(texts, notation)
    energies = millionths * kwh_each.numerator // kwh_each.denominator
    unreadable = ~is_usual
    ambiguous = np.zeros(len(texts), bool)

    unusual = np.flatnonzero(~is_usual)
    for index, text in zip(unusual.tolist(), texts.take(unusual).to_pylist(), strict=True):
        try:
            amount = number(text, notation, unit)
        except Ambiguous:
            ambiguous[index] = True
            continue
        if amount is None:
            continue
        energy = floor(Fraction(amount) * kwh_each * KWH)
        if abs(energy) <= largest:
            energies[index] = energy
            unreadable[index] = False
    return Energies(energies, unreadable, ambiguous)


def _usual_numbers(texts: pa.Array, notation: Notation) -> tuple[Mask, Energy]:
    """The fast path: which texts have the usual spelling, and those in millionths (others as 0).

    That spelling has up to nine digits and six decimals. Fifteen digits pass through a double
    unharmed, so it needs no Python.
    """
    mark = "," if notation is Notation.COMMA else "."
    decimals = "" if notation is Notation.CONFLICTING else rf"([{mark}]\d{{1,6}})?"
    is_usual = pc.match_substring_regex(texts, rf"^-?\d{{1,9}}{decimals}$")
    with_points = pc.replace_substring(texts, ",", ".") if mark == "," else texts
    doubles = pc.if_else(is_usual, with_points, "0").cast(pa.float64()).to_numpy()
    return mask_of(is_usual), np.rint(doubles * KWH).astype(np.int64)


def number(text: str, notation: Notation = Notation.UNKNOWN, unit: str = "") -> Decimal | None:
    """The exact value of a text, or None if it is no number.

    Args:
        text: A cell, such as `1,234.5`, `(2.5)` or `0,5 kWh`.
        notation: How the file writes its numbers.
        unit: The column's own unit, in lower case, which may follow the number.

    Raises:
        Ambiguous: The text could mean two things, and the notation does not settle which.
    """
    text = unicodedata.normalize("NFKC", text[:_LONGEST_NUMBER]).lower()
    text = text.replace("−", "-").removesuffix(unit).strip()
    sign, digits = _split_sign(text)
    digits = _without_thousands_marks(digits, notation).replace(",", ".")
    return Decimal(sign + digits) if _PLAIN.fullmatch(digits) else None


def _split_sign(text: str) -> tuple[str, str]:
    """A minus or a blank, and the rest. Accounts write a negative number as `(2.5)` or `2.5-`."""
    if text.startswith("-"):
        return "-", text[1:]
    if text.startswith("+"):
        return "", text[1:]
    in_brackets = text.startswith("(") and text.endswith(")")
    if in_brackets or text.endswith("-"):
        return "-", text[:-1].removeprefix("(")
    return "", text


def _without_thousands_marks(digits: str, notation: Notation) -> str:
    if not _DOUBTFUL.fullmatch(digits):
        for mark, grouped in _GROUPED_BY.items():
            if grouped.fullmatch(digits):
                return digits.replace(mark, "")
        return digits

    if notation is Notation.CONFLICTING or (notation is Notation.UNKNOWN and "," in digits):
        raise Ambiguous
    if notation is Notation.POINT:
        return digits.replace(",", "")
    if notation is Notation.COMMA:
        return digits.replace(".", "")
    return digits


def notation_of(
    samples: Collection[str], *, semicolons: bool, whole_units: bool = False
) -> Notation:
    """What a file's first numbers show about its decimal mark.

    Args:
        samples: The distinct texts of its first cells that should hold numbers.
        semicolons: Its cells are separated by semicolons, as they are where commas are decimal.
        whole_units: Its unit is so small that thousands are likelier than thousandths.
    """
    surely_decimal, doubtful = _count_marks(samples)
    has_marked_units = whole_units and doubtful["."] and not surely_decimal
    if semicolons and (has_marked_units or looks_like_thousands(samples)):
        return Notation.CONFLICTING
    if semicolons and not surely_decimal and doubtful[","]:
        surely_decimal[","] = doubtful[","]

    if len(surely_decimal) == 1:
        (mark,) = surely_decimal
        with_this_mark = surely_decimal[mark] + doubtful[mark]
        with_other_mark = doubtful.total() - doubtful[mark]
        # One stray number does not settle many doubtful ones.
        if with_other_mark > _OUTNUMBERED_TIMES * with_this_mark:
            return Notation.CONFLICTING
        return Notation.POINT if mark == "." else Notation.COMMA
    if not surely_decimal and doubtful["."] and doubtful[","]:
        return Notation.CONFLICTING
    return Notation.UNGROUPED if semicolons else Notation.UNKNOWN


def looks_like_thousands(samples: Collection[str]) -> bool:
    """Whether the numbers look like 980 beside 1.250: hundreds, and a few thousands marked.

    One whole number of three digits among many others may be an error code.
    """
    hundreds = list(filter(_HUNDREDS.fullmatch, samples))
    if not hundreds:
        return False
    surely_decimal, _ = _count_marks(samples)
    marked = list(filter(_DOUBTFUL.fullmatch, samples))
    all_are_small = all(len(text) < len("10.000") for text in marked)
    has_hundreds = len(hundreds) >= min(len(marked), _FEWEST_HUNDREDS)
    return bool(marked) and not surely_decimal and all_are_small and has_hundreds


def _count_marks(samples: Iterable[str]) -> tuple[Counter[str], Counter[str]]:
    """By a number's last mark: how often that is surely decimal, and how often it is doubtful.

    All digits but 0 count alike, so each pattern such as 0.111 is judged only once.
    """
    surely_decimal = Counter[str]()
    doubtful = Counter[str]()
    patterns = Counter([text.translate(_AS_ONES) for text in samples])
    for text, count in patterns.items():
        found = _LAST_MARK.search(text)
        if not found:
            continue
        mark = found["mark"]
        if _DOUBTFUL.fullmatch(text.lstrip("-")):
            doubtful[mark] += count
        elif text.count(mark) == 1 and number(text, Notation.UNGROUPED) is not None:
            surely_decimal[mark] += count
    return surely_decimal, doubtful


def plain(amount: Decimal) -> str:
    """A number's text with no exponent and no trailing zeros."""
    text = f"{amount:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text
