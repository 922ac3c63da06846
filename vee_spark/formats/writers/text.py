"""Columns as text, made by Arrow so that no Python runs for each period."""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.energy import Ints, to_kwh


def join_each_row(*parts: pa.Array | str) -> pa.Array:
    """Columns and constants, end to end in each row."""
    return pc.binary_join_element_wise(*parts, "")


def fill_each_row(template: str, **columns: pa.Array) -> pa.Array:
    """The template once for each row, with that row's text of the column `name` for `$name`."""
    pieces = re.split(r"(\$\w+)", template)
    column_of_field = {f"${name}": column for name, column in columns.items()}
    return join_each_row(*(column_of_field.get(piece, piece) for piece in pieces))


def join_groups(texts: pa.Array, offsets: Ints, separator: str = "") -> pa.Array:
    """One text for each group of rows. A group runs from one offset up to the next."""
    groups = pa.ListArray.from_arrays(offsets.astype(np.int32), texts)
    return pc.binary_join(groups, separator)


def as_bytes(texts: pa.Array) -> bytes:
    """All the texts, end to end, in UTF-8."""
    (whole,) = join_groups(texts, offsets=np.array([0, len(texts)]))
    return whole.as_buffer().to_pybytes()


def spell_each(values: pa.Array | Ints, spell: Callable[[Any], str]) -> pa.Array:
    """The text of each value. `spell` runs once for each distinct one, with None for a null."""
    if not isinstance(values, pa.Array):
        values = pa.array(values)
    coded = values.dictionary_encode(null_encoding="encode")
    spellings = [spell(value) for value in coded.dictionary.to_pylist()]
    return pa.array(spellings, pa.string()).take(coded.indices)


def look_up(keys: pa.Array, table: Mapping[str, str]) -> pa.Array:
    """The table's entry for each key, or blank where it has none."""
    return spell_each(keys, lambda key: table.get(key, ""))


@lru_cache(maxsize=1 << 16)  # each file of a send has much the same values
def decimal_text(millionths: int) -> str:
    """Milliwatt-hours as kWh, or milliwatts as kW, with three decimals or as many as it needs."""
    return f"{to_kwh(millionths):f}"
