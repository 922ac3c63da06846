"""Decimal text to exact milliwatt-hours, however the number is written."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from math import floor

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells.column import mask_of
from vee_spark.model.energy import KWH, LARGEST, Energy, Mask

_PLAIN = re.compile(r"(\d{1,40}\.?\d{0,60}|\.\d{1,60})(e[-+]?\d{1,3})?", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+({point}\d*)?", re.ASCII)
    for mark, point in ((",", r"\."), (".", ","), (" ", "[.,]"), ("'", "[.,]"))
}
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}", re.ASCII)


class Notation(Enum):
    """What a file's other numbers say about `1,250` and `1.250`, which could each mean two things."""

    POINT = "decimal points"
    COMMA = "decimal commas"
    UNGROUPED = "either mark is decimal"
    CONFLICTING = "both marks are in doubt"
    UNKNOWN = "a point is decimal, and a comma is in doubt"


class Ambiguous(ValueError):
    def __init__(self) -> None:
        super().__init__("written so that its mark cannot stand for either decimals or thousands")


def notation_of(samples: Iterable[str], *, semicolons: bool) -> Notation:
    """One stray number does not settle many doubtful ones."""
    decimal, doubtful = Counter[str](), Counter[str]()
    for text in samples:
        if found := re.search(r"([.,])\d+$", text):
            if _EITHER.fullmatch(text.lstrip("-")):
                doubtful[found[1]] += 1
            elif text.count(found[1]) == 1 and number(text, Notation.UNGROUPED) is not None:
                decimal[found[1]] += 1
    if semicolons and not decimal and doubtful[","]:
        decimal[","] = doubtful[","]
    if len(decimal) == 1:
        (mark,) = decimal
        if doubtful.total() - doubtful[mark] > 3 * (decimal[mark] + doubtful[mark]):
            return Notation.CONFLICTING
        return Notation.POINT if mark == "." else Notation.COMMA
    if not decimal and len(doubtful) == 2:
        return Notation.CONFLICTING
    return Notation.UNGROUPED if semicolons else Notation.UNKNOWN


def number(text: str, notation: Notation = Notation.UNKNOWN, unit: str = "") -> Decimal | None:
    """None if the text is not a number. The column's own unit may follow it."""
    text = (
        unicodedata.normalize("NFKC", text[:120])
        .lower()
        .replace("−", "-")
        .removesuffix(unit)
        .strip()
    )
    sign = "-" if text[:1] == "-" or text[-1:] == "-" or text[:1] + text[-1:] == "()" else ""
    if text[:1] in ("-", "+"):
        text = text[1:]
    elif sign:
        text = text[:-1].removeprefix("(")
    if _EITHER.fullmatch(text):
        if notation is Notation.CONFLICTING or ("," in text and notation is Notation.UNKNOWN):
            raise Ambiguous
        text = text.replace({Notation.POINT: ",", Notation.COMMA: "."}.get(notation, " "), "")
    else:
        text = next(
            (text.replace(mark, "") for mark, form in _GROUPED.items() if form.fullmatch(text)),
            text,
        )
    text = text.replace(",", ".")
    return Decimal(sign + text) if _PLAIN.fullmatch(text) else None


def plain(amount: Decimal) -> str:
    """No exponent and no trailing zeros."""
    text = f"{amount:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def milliwh(
    texts: pa.Array, kwh_each: Fraction, notation: Notation, unit: str
) -> tuple[Energy, Mask, Mask]:
    """Each text's energy, rounded down; which are no number (and so 0); and which of those are ambiguous."""
    # Fifteen digits pass through a double unharmed, so the usual spelling needs no Python.
    mark = "," if notation is Notation.COMMA else "."
    decimals = "" if notation is Notation.CONFLICTING else rf"([{mark}]\d{{1,6}})?"
    quick = pc.match_substring_regex(texts, rf"^-?\d{{1,9}}{decimals}$")
    usual = pc.if_else(quick, pc.replace_substring(texts, ",", ".") if mark == "," else texts, "0")
    millionths = np.rint(usual.cast(pa.float64()).to_numpy() * KWH).astype(np.int64)
    values = millionths * kwh_each.numerator // kwh_each.denominator
    unreadable, ambiguous = ~mask_of(quick), np.zeros(len(texts), bool)
    others = np.flatnonzero(unreadable)
    for index, text in zip(others.tolist(), texts.take(others).to_pylist(), strict=True):
        try:
            amount = number(text, notation, unit)
        except Ambiguous:
            ambiguous[index] = True
            continue
        if amount is not None and abs(exact := floor(Fraction(amount) * kwh_each * KWH)) <= LARGEST:
            values[index], unreadable[index] = exact, False
    return values, unreadable, ambiguous
