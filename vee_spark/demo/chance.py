"""Random numbers that are a pure function of their keys, so that no slice depends on another."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vee_spark.model.energy import Ints, Mask

Floats: TypeAlias = NDArray[np.float64]

_STATE_BITS = 64
_FLOAT_BITS = 53


@dataclass(frozen=True)
class Chance:
    """The same seed, topic and keys always give the same draw.

    A *topic* names an independent stream, so renaming one changes the data. *Keys* are integers or
    arrays of them, such as meter numbers and dates. They broadcast, and each entry gets a draw.
    """

    seed: int

    def uniform(self, topic: str, *keys: ArrayLike) -> Floats:
        """Numbers from 0 up to, but not including, 1."""
        stream = zlib.crc32(f"{self.seed} {topic}".encode())
        state = _split_mix_64(np.array([stream], np.uint64))
        for key in keys:
            state = _split_mix_64(state + np.asarray(key).astype(np.uint64))
        top_bits = state >> np.uint64(_STATE_BITS - _FLOAT_BITS)
        return top_bits * 2.0**-_FLOAT_BITS

    def happens(self, probability: float | Floats, topic: str, *keys: ArrayLike) -> Mask:
        """True with a probability from 0 to 1."""
        return self.uniform(topic, *keys) < probability

    def below(self, limit: int, topic: str, *keys: ArrayLike) -> Ints:
        """Whole numbers from 0 up to, but not including, `limit`."""
        return (self.uniform(topic, *keys) * limit).astype(np.int64)

    def choice(self, options: Sequence[object], topic: str, *keys: ArrayLike) -> NDArray[Any]:
        """One of the options, each as likely as another."""
        return np.asarray(options)[self.below(len(options), topic, *keys)]


def _split_mix_64(state: Ints) -> Ints:
    """The output function of the SplitMix64 generator, with its published constants."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))
