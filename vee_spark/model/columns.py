"""Columns of NumPy arrays, and their way from and to Arrow."""

from collections.abc import Sequence
from hashlib import blake2b
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.energy import Ints
from vee_spark.model.spans import Spans, running


class Rows:
    """Equally long columns as attributes. Indexing takes the same rows from each."""

    def __init__(self, **columns: Any) -> None:
        self.__dict__.update(columns)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name)

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, which: Any) -> "Rows":
        return Rows(**{name: column[which] for name, column in vars(self).items()})

    def plus(self, **columns: Any) -> "Rows":
        return Rows(**{**vars(self), **columns})

    def sorted_by(self, *columns: Any) -> "Rows":
        return self[np.lexsort(columns[::-1])]

    @staticmethod
    def joined(parts: Sequence["Rows"]) -> "Rows":
        return Rows(
            **{
                name: np.concatenate([vars(part)[name] for part in parts])
                for name in vars(parts[0])
            }
        )


def single_chunk(column: Any) -> pa.Array:
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def numbers(column: Any) -> Ints:
    """Integers or dates as 64-bit integers, with 0 for null."""
    column = single_chunk(column)
    if pa.types.is_date32(column.type):
        column = column.cast(pa.int32())
    return column.fill_null(0).to_numpy().astype(np.int64, copy=False)


def coded(column: Any) -> tuple[Ints, list[str]]:
    """Text as codes and the distinct texts, with "" for null."""
    encoded = pc.dictionary_encode(single_chunk(column).fill_null(""))
    return numbers(encoded.indices), encoded.dictionary.to_pylist()


def texts(column: Any) -> Any:
    codes, distinct = coded(column)
    return np.array(distinct, object)[codes]


def among(values: Any, wanted: Any) -> Any:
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
    return pa.ListArray.from_arrays(pa.array(running(sizes).astype(np.int32)), items)


def to_table(schema: pa.Schema, length: int, **columns: Any) -> pa.Table:
    """A column may be an array or one value for all. One left out is empty if a list, else null."""

    def column(field: pa.Field) -> pa.Array:
        given = columns.get(field.name)
        if given is None and pa.types.is_list(field.type):
            return to_lists(pa.array([], field.type.value_type), np.zeros(length, np.int64))
        if isinstance(given, pa.Array | pa.ChunkedArray):
            return given.cast(field.type)
        if isinstance(given, np.ndarray | list):
            return pa.array(
                np.asarray(given, np.int32) if field.type == pa.date32() else given, field.type
            )
        return pa.repeat(pa.scalar(given, field.type), length)

    return pa.table([column(field) for field in schema], schema=schema)


def text_hash(text: str) -> int:
    return int.from_bytes(
        blake2b(text.encode(errors="replace"), digest_size=8).digest(), "big", signed=True
    )


def stable_hash(*columns: Any) -> Ints:
    """A 64-bit hash of each row of integer or text columns, the same on every machine.

    Stored digests and finding ids are made with it, so it is part of the store's format.
    """
    state = np.zeros(1, np.uint64)
    for column in columns:
        column = np.atleast_1d(text_hash(column) if isinstance(column, str) else column)
        if column.dtype == object:
            codes, distinct = coded(pa.array(column, pa.string()))
            column = np.array([text_hash(text) for text in distinct], np.int64)[codes]
        state = (state ^ column.astype(np.int64, copy=False).view(np.uint64)) + np.uint64(
            0x9E3779B97F4A7C15
        )
        state *= np.uint64(0xBF58476D1CE4E5B9)
        state ^= state >> np.uint64(31)
        state *= np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(29)
    return state.view(np.int64)
