"""Random numbers that are a pure function of their keys, so that no slice depends on another."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vee_spark.model.energy import Ints


@dataclass(frozen=True)
class Chance:
    """Each `topic` is an independent stream. Keys are integers or arrays of them, and broadcast."""

    seed: int

    def uniform(self, topic: str, *keys: Any) -> NDArray[np.float64]:
        """In [0, 1)."""
        state = _mixed(np.array([zlib.crc32(f"{self.seed} {topic}".encode())], np.uint64))
        for key in keys:
            state = _mixed(state + np.asarray(key).astype(np.uint64))
        return (state >> np.uint64(11)) * 2.0**-53

    def below(self, limit: Any, topic: str, *keys: Any) -> Ints:
        return (self.uniform(topic, *keys) * limit).astype(np.int64)

    def choice(self, options: Sequence[Any], topic: str, *keys: Any) -> NDArray[Any]:
        return np.asarray(options)[self.below(len(options), topic, *keys)]


def _mixed(state: Ints) -> Ints:
    """The SplitMix64 output function."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))
