"""Columns as text, made by Arrow so that no Python runs for each period."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.energy import Ints


def joined(*parts: Any) -> pa.Array:
    """Arrays and constants, end to end in each row."""
    return pc.binary_join_element_wise(*parts, "")


def grouped(texts: pa.Array, offsets: Ints, separator: str = "") -> pa.Array:
    return pc.binary_join(pa.ListArray.from_arrays(offsets.astype(np.int32), texts), separator)


def as_bytes(texts: pa.Array) -> bytes:
    return grouped(texts, np.array([0, len(texts)]))[0].as_buffer().to_pybytes()


def each_distinct(values: Any, spell: Callable[[Any], str]) -> pa.Array:
    coded = (values if isinstance(values, pa.Array) else pa.array(values)).dictionary_encode(
        null_encoding="encode"
    )
    return pa.array([spell(value) for value in coded.dictionary.to_pylist()], pa.string()).take(
        coded.indices
    )


def looked_up(keys: pa.Array, table: Mapping[str, str]) -> pa.Array:
    """Blank where the table has no such key."""
    return each_distinct(keys, lambda key: table.get(key, ""))


def thousandths(millionths: int) -> str:
    """With three decimals, or as many more as it needs."""
    whole, part = divmod(abs(millionths), 10**6)
    return f"{'-' * (millionths < 0)}{whole}.{f'{part:06}'.rstrip('0'):0<3}"
