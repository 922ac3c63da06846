"""Exact energy arithmetic. Energy is a 64-bit count of milliwatt-hours (C2)."""

from collections.abc import Sequence
from decimal import ROUND_FLOOR, Decimal
from functools import reduce
from operator import mul
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[Any]
Energy: TypeAlias = NDArray[Any]
"""Integers, in milliwatt-hours."""
Mask: TypeAlias = NDArray[np.bool_]
Texts: TypeAlias = NDArray[np.object_]

WH = 1_000
KWH = 1_000_000
LARGEST = 10**9 * KWH
"""A terawatt-hour. Anything larger is not a number, which keeps every sum inside 64 bits."""
LARGEST_READING = 10**12 * KWH
"""A register may have twelve digits. Its advances are held to LARGEST."""

_SAFE_PRODUCT = 2.0**61
"""Up to this, twice one product plus another still fits in 64 bits."""


def from_kwh(amount: Decimal | str | int) -> int:
    """Milliwatt-hours, rounded down.

    Rounding the result half up to a resolution gives what rounding the original would.
    """
    return int((Decimal(amount) * KWH).to_integral_value(ROUND_FLOOR))


def to_kwh(milliwh: Any) -> Decimal:
    """Decimal kWh with three places, or as many more as the value needs."""
    exact = Decimal(int(milliwh)).scaleb(-6)
    if int(milliwh) % WH == 0:
        return exact.quantize(Decimal("0.001"))
    return exact.normalize()


def kwh_text(milliwh: Any) -> str:
    """As a message shows it: 1,234.500 kWh."""
    return f"{to_kwh(milliwh):,f} kWh"


def rounded(milliwh: Energy, unit: int) -> Energy:
    """Round half up to a multiple of `unit`, which is in milliwatt-hours too."""
    return (milliwh + unit // 2) // unit * unit


def is_over(amount: Any, times: Decimal, other: Any) -> Mask:
    """Whether amount > times × other, with no rounding."""
    numerator, denominator = times.as_integer_ratio()
    return np.asarray(amount * denominator > other * numerator, bool)


def is_under(amount: Any, times: Decimal, other: Any) -> Mask:
    """Whether amount < times × other, with no rounding."""
    numerator, denominator = times.as_integer_ratio()
    return np.asarray(amount * denominator < other * numerator, bool)


def scaled(
    above: Sequence[Any], below: Sequence[Any], unit: int = 1, *, down: bool = False
) -> Energy:
    """Multiply and divide exactly, and round once.

    result = (above[0] × above[1] × …) / (below[0] × below[1] × …)

    Args:
        above: The factors above the line, each an array or one integer.
        below: The factors below the line, all positive.
        unit: The result is rounded half up to a multiple of this.
        down: Round down instead.
    """
    given = [np.atleast_1d(np.asarray(factor, np.int64)) for factor in (*above, *below, unit)]
    factors = np.broadcast_arrays(*given)
    top = factors[: len(above)]
    bottom = factors[len(above) :]

    def units(rows: Mask | slice, dtype: type) -> Ints:
        numerator = _product(top, rows, dtype)
        denominator = _product(bottom, rows, dtype)
        if down:
            return numerator // denominator
        return (2 * numerator + denominator) // (2 * denominator)

    every_row = slice(None)
    would_overflow = np.abs(_product(top, every_row, np.float64)) > _SAFE_PRODUCT
    would_overflow |= _product(bottom, every_row, np.float64) > _SAFE_PRODUCT
    if not would_overflow.any():
        return units(every_row, np.int64) * unit
    result = np.empty(len(would_overflow), np.int64)
    result[~would_overflow] = units(~would_overflow, np.int64) * unit
    result[would_overflow] = units(would_overflow, object) * unit  # in Python's own integers
    return result


def _product(factors: Sequence[Ints], rows: Mask | slice, dtype: type) -> Ints:
    return reduce(mul, (factor[rows].astype(dtype, copy=False) for factor in factors))
