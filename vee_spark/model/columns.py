"""Columns on their way between Arrow and NumPy, and the hash from which stored ids are made."""

from collections.abc import Iterable
from hashlib import blake2b
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.energy import Ints, Mask, Texts
from vee_spark.model.spans import NOT_FOUND, Spans, running


def single_chunk(column: Any) -> pa.Array:
    """A table's column as one array."""
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def numbers(column: Any) -> Ints:
    """Integers or dates as 64-bit integers, with 0 for null."""
    column = single_chunk(column)
    if pa.types.is_date32(column.type):
        column = column.cast(pa.int32())
    return column.fill_null(0).to_numpy().astype(np.int64, copy=False)


def truths(column: Any) -> Mask:
    """Booleans, with false for null."""
    return single_chunk(column).fill_null(False).to_numpy(zero_copy_only=False)


def coded(column: Any) -> tuple[Ints, list[str]]:
    """Text as a code for each row and the distinct texts, with "" for null."""
    encoded = pc.dictionary_encode(single_chunk(column).fill_null(""))
    return numbers(encoded.indices), encoded.dictionary.to_pylist()


def texts(column: Any) -> Texts:
    """Text, with "" for null."""
    codes, distinct = coded(column)
    return np.array(distinct, object)[codes]


def positions_in(known: pa.Array, wanted: pa.Array) -> Ints:
    """The position of each wanted text among the known ones, or NOT_FOUND."""
    return numbers(pc.index_in(wanted, known).fill_null(NOT_FOUND))


def among(values: Texts, wanted: Iterable[str]) -> Mask:
    """`np.isin` for an array of text and a few wanted ones."""
    found = np.zeros(len(values), bool)
    for one in wanted:
        found |= values == one
    return found


def lists(column: Any) -> tuple[pa.Array, Spans]:
    """A list column's items, and each row's span of them."""
    column = single_chunk(column)
    return column.flatten(), Spans.of_sizes(numbers(pc.list_value_length(column)))


def to_lists(items: Any, sizes: Ints) -> pa.Array:
    """A list column, in which each row takes the next so many items."""
    return pa.ListArray.from_arrays(pa.array(running(sizes).astype(np.int32)), items)


def to_table(schema: pa.Schema, length: int, **columns: Any) -> pa.Table:
    """A table of some length. Each column is given as an array, or as one value for all rows.

    A column that is left out is null, or has empty lists if it is a list column.
    """
    arrays = [_to_array(columns.get(field.name), field.type, length) for field in schema]
    return pa.table(arrays, schema=schema)


def _to_array(given: Any, kind: pa.DataType, length: int) -> pa.Array:
    if given is None and pa.types.is_list(kind):
        return to_lists(pa.array([], kind.value_type), np.zeros(length, np.int64))
    if isinstance(given, pa.Array | pa.ChunkedArray):
        return given.cast(kind)
    if not isinstance(given, np.ndarray | list):
        return pa.repeat(pa.scalar(given, kind), length)
    if kind == pa.date32():
        given = np.asarray(given, np.int32)
    return pa.array(given, kind)


def stable_hash(*columns: Any) -> Ints:
    """A 64-bit hash of each row of integer or text columns, the same on every machine.

    Stored digests and finding ids are made with it, so it is part of the store's format. Each
    column in turn is mixed in with the constants of SplitMix64.
    """
    state = np.zeros(1, np.uint64)
    for column in columns:
        state = (state ^ _as_bits(column)) + np.uint64(0x9E3779B97F4A7C15)
        state *= np.uint64(0xBF58476D1CE4E5B9)
        state ^= state >> np.uint64(31)
        state *= np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(29)
    return state.view(np.int64)


def _as_bits(column: Any) -> Ints:
    """64 bits for each row of a column, or for one text or number."""
    if isinstance(column, str):
        column = _text_hash(column)
    column = np.atleast_1d(column)
    if column.dtype == object:
        codes, distinct = coded(pa.array(column, pa.string()))
        column = np.array([_text_hash(text) for text in distinct], np.int64)[codes]
    return column.astype(np.int64, copy=False).view(np.uint64)


def _text_hash(text: str) -> int:
    digest = blake2b(text.encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest, "big", signed=True)
