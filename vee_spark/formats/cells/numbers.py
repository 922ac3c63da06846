"""Decimal text to exact milliwatt-hours, however the number is written."""

import re
import unicodedata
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
    UNKNOWN = "a point is decimal, and a comma is in doubt"


class Ambiguous(ValueError):
    def __init__(self) -> None:
        super().__init__("written without a comma that could mark either decimals or thousands")


def notation_of(samples: Iterable[str], *, semicolons: bool) -> Notation:
    marks = set()
    for text in samples:
        if not _EITHER.search(text[-5:]) or not _EITHER.fullmatch(text.lstrip("-")):
            found = re.search(r"([.,])\d+$", text)
            if found and text.count(found[1]) == 1 and number(text, Notation.UNGROUPED) is not None:
                marks.add(found[1])
    if len(marks) == 1:
        return Notation.POINT if "." in marks else Notation.COMMA
    return Notation.UNGROUPED if semicolons else Notation.UNKNOWN


def number(text: str, notation: Notation = Notation.UNKNOWN, unit: str = "") -> Decimal | None:
    """None if the text is not a number. The column's own unit may follow it."""
    text = unicodedata.normalize("NFKC", text[:120]).lower().replace("−", "-").removesuffix(unit).strip()
    sign = "-" if text[:1] == "-" or text[-1:] == "-" or text[:1] + text[-1:] == "()" else ""
    if text[:1] in ("-", "+"):
        text = text[1:]
    elif sign:
        text = text[:-1].removeprefix("(")
    if _EITHER.fullmatch(text):
        if "," in text and notation is Notation.UNKNOWN:
            raise Ambiguous
        text = text.replace({Notation.POINT: ",", Notation.COMMA: "."}.get(notation, " "), "")
    else:
        text = next((text.replace(mark, "") for mark, form in _GROUPED.items() if form.fullmatch(text)), text)
    text = text.replace(",", ".")
    return Decimal(sign + text) if _PLAIN.fullmatch(text) else None


def plain(amount: Decimal) -> str:
    """No exponent and no trailing zeros."""
    text = f"{amount:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def milliwh(texts: pa.Array, kwh_each: Fraction, notation: Notation, unit: str) -> tuple[Energy, Mask, Mask]:
    """Each text's energy, rounded down; which are no number (and so 0); and which of those are ambiguous."""
    # Fifteen digits pass through a double unharmed, so the usual spelling needs no Python.
    usual = r"^-?\d{1,9}$" if notation is Notation.COMMA else r"^-?\d{1,9}(\.\d{1,6})?$"
    quick = pc.match_substring_regex(texts, usual if kwh_each <= 1 else "^0$")
    millionths = np.rint(pc.if_else(quick, texts, "0").cast(pa.float64()).to_numpy() * KWH).astype(np.int64)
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
