"""Exact energy arithmetic. Energy is a 64-bit count of milliwatt-hours (C2)."""

from collections.abc import Sequence
from decimal import ROUND_FLOOR, Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[Any]
Energy: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]

KWH = 1_000_000
LARGEST = 10**9 * KWH
"""A terawatt-hour. Anything larger is not a number, which keeps every sum inside 64 bits."""

_SAFE = 2.0**61


def from_kwh(amount: Decimal | str | int) -> int:
    """Milliwatt-hours, rounded down. Rounding that half up to a resolution equals rounding the original."""
    return int((Decimal(amount) * KWH).to_integral_value(ROUND_FLOOR))


def to_kwh(milliwh: Any) -> Decimal:
    """Decimal kWh with three places, or as many more as the value needs."""
    exact = Decimal(int(milliwh)).scaleb(-6)
    return exact.quantize(Decimal("0.001")) if int(milliwh) % 1000 == 0 else exact.normalize()


def kwh_text(milliwh: Any) -> str:
    return f"{to_kwh(milliwh):,f} kWh"


def rounded(milliwh: Energy, unit: int) -> Energy:
    """Round half up to a multiple of `unit`."""
    return (milliwh + unit // 2) // unit * unit


def scaled(
    above: Sequence[Any], below: Sequence[Any], unit: int = 1, *, down: bool = False
) -> Energy:
    """The product of `above` over the product of `below`, rounded half up (or down) to a multiple of `unit`.

    Factors are arrays or integers, and those below are positive. The result is exact: rows whose
    products would overflow 64 bits are worked in Python's integers.
    """
    factors = np.broadcast_arrays(
        *(np.atleast_1d(np.asarray(f, np.int64)) for f in (*above, *below, unit))
    )
    top, bottom = factors[: len(above)], factors[len(above) :]

    def work(rows: Any, dtype: Any) -> Energy:
        n, d = (
            _product([f[rows].astype(dtype, copy=False) for f in side]) for side in (top, bottom)
        )
        return (n // d if down else (2 * n + d) // (2 * d)) * unit

    sizes = [_product([f.astype(np.float64) for f in side]) for side in (top, bottom)]
    large = (np.abs(sizes[0]) > _SAFE) | (sizes[1] > _SAFE)
    if not large.any():
        return work(slice(None), np.int64)
    result = np.empty(len(large), np.int64)
    result[~large], result[large] = work(~large, np.int64), work(large, object)
    return result


def _product(factors: Sequence[Ints]) -> Ints:
    result = factors[0]
    for factor in factors[1:]:
        result = result * factor
    return result
