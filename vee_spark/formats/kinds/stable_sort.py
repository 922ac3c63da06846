"""A stable sort of millions of integer keys."""

from typing import NamedTuple

import numpy as np

from vee_spark.formats.cells.column import in_few_runs
from vee_spark.model.energy import Ints

_KEY_BITS = 62
"""A sort key of up to this many bits is safe in a signed 64-bit integer."""


class Sorted(NamedTuple):
    keys: Ints
    order: Ints | None  # where each key came from; None if none moved


def stable_sort(keys: Ints, key_bits: int) -> Sorted:
    """Sort keys that are not negative, and fit in so many bits. It may overwrite `keys`."""
    # Fast path: a file in order of meter and time needs no sort.
    if (keys[1:] >= keys[:-1]).all():
        return Sorted(keys, order=None)

    index_bits = len(keys).bit_length()
    if key_bits + index_bits > _KEY_BITS:
        order = np.argsort(keys, kind="stable")
        return Sorted(keys[order], order)

    # Fast path: sorting keys that carry their index in their low bits is several times quicker
    # than argsort. The index also keeps equal keys in order, whichever sort is used.
    keys <<= index_bits
    keys |= np.arange(len(keys), dtype=np.int32)
    keys.sort(kind="stable" if in_few_runs(keys) else None)
    order = keys.astype(np.int32)
    order &= low_bits(index_bits)
    keys >>= index_bits
    return Sorted(keys, order)


def low_bits(count: int) -> int:
    return (1 << count) - 1
