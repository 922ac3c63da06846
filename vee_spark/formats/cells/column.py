"""A column as its distinct texts and a code for each row, so that each text is parsed once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.energy import Ints, Mask
from vee_spark.model.errors import RefusedFile

PADDING = " \t\r\n\0\u00a0\u200b\u3000\ufeff"


def mask_of(truths: pa.Array) -> Mask:
    return truths.to_numpy(zero_copy_only=False)


@dataclass(frozen=True)
class Column:
    values: pa.Array  # trimmed text, never null; a text may repeat, or belong to no row
    codes: Ints

    @classmethod
    def of(cls, cells: pa.Array | pa.ChunkedArray, *, runs: bool = False) -> "Column":
        """Typed cells take their exact spelling. `runs` merges only neighbours, which is quicker for many ids."""
        if isinstance(cells, pa.ChunkedArray):
            cells = cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
        if pa.types.is_null(cells.type) or not len(cells):
            return cls.constant("", len(cells))
        if pa.types.is_nested(cells.type):
            raise RefusedFile(
                f"A column holds {cells.type}, not single values. Give one value a row."
            )
        if not pa.types.is_dictionary(cells.type):
            if runs and not cells.null_count:
                return cls._of_runs(cells)
            cells = cells.dictionary_encode()
        values, codes = spelled(cells.dictionary), cells.indices
        if codes.null_count:
            values, codes = (
                pa.concat_arrays([values, pa.array([""])]),
                codes.cast(pa.int32()).fill_null(len(values)),
            )
        return cls(values, codes.to_numpy())

    @classmethod
    def _of_runs(cls, cells: pa.Array) -> "Column":
        first = cells[:1000]
        if pc.not_equal(first[1:], first[:-1]).true_count >= len(first) // 2:
            return cls(spelled(cells), np.arange(len(cells), dtype=np.int32))
        heads = np.flatnonzero(np.r_[True, mask_of(pc.not_equal(cells[1:], cells[:-1]))])
        lengths = np.diff(heads, append=len(cells))
        return cls(
            spelled(cells.take(heads)), np.repeat(np.arange(len(heads), dtype=np.int32), lengths)
        )

    @classmethod
    def constant(cls, text: str, count: int) -> "Column":
        return cls(pa.array([text], pa.string()), np.broadcast_to(np.int32(0), count))

    @classmethod
    def joined(cls, parts: Sequence["Column"]) -> "Column":
        """The parts end to end, with one code for each distinct text."""
        texts, count = (
            pa.chunked_array([part.values for part in parts]),
            sum(len(part.codes) for part in parts),
        )
        coded = (len(texts) > count // 2 and _by_number(texts)) or _by_hash(texts)
        if len(coded.values) == 1:
            return cls.constant(coded.values[0].as_py(), count)
        recoded = np.split(coded.codes, np.cumsum([len(part.values) for part in parts]))
        return cls(
            coded.values,
            np.concatenate([p.spread(codes) for p, codes in zip(parts, recoded, strict=False)]),
        )

    def spread(self, by_value: Any) -> Any:
        """An array with an item for each text, as one with an item for each row."""
        if len(by_value) == 1:
            return np.broadcast_to(by_value[0], len(self.codes))
        return by_value.take(self.codes)

    def map(self, change: Callable[[str], str]) -> "Column":
        return Column(
            pa.array([change(text) for text in self.values.to_pylist()], pa.string()), self.codes
        )

    def where(self, *texts: str) -> Mask:
        return self.spread(mask_of(pc.is_in(self.values, pa.array(texts, pa.string()))))

    def take(self, rows: Any) -> "Column":
        if len(self.values) == 1 and not isinstance(rows, slice):
            return Column(self.values, np.broadcast_to(np.int32(0), len(rows)))
        return Column(self.values, self.codes[rows])

    def texts(self) -> pa.Array:
        return self.values.take(np.ascontiguousarray(self.codes))

    def stored(self) -> pa.Array:
        """Each row's text, or null where it is blank."""
        if len(self.values) == 1:
            return pa.repeat(
                pa.scalar(self.values[0].as_py() or None, pa.string()), len(self.codes)
            )
        return Column(pc.if_else(pc.equal(self.values, ""), None, self.values), self.codes).texts()


def _by_hash(texts: pa.ChunkedArray) -> Column:
    coded = texts.combine_chunks().dictionary_encode()
    return Column(coded.dictionary, coded.indices.to_numpy())


def _by_number(texts: pa.ChunkedArray) -> Column | None:
    """A file in time order names every meter once a period. As numbers, such ids are matched far quicker."""
    if not all(map(_all_digits, texts.chunks)):
        return None
    lengths = {
        length
        for chunk in texts.chunks
        for length in pc.min_max(pc.binary_length(chunk)).as_py().values()
    }
    if len(lengths) > 1 or max(lengths) > 18:  # or leading zeros would be lost
        return None
    numbers = np.empty(len(texts), np.int64)
    ends = np.cumsum([len(chunk) for chunk in texts.chunks])
    for chunk, end in zip(texts.chunks, ends, strict=True):
        numbers[end - len(chunk) : end] = chunk.cast(pa.int64()).to_numpy()
    if in_few_runs(numbers):
        order = np.argsort(numbers, kind="stable")
        numbers.sort(kind="stable")
        new = np.r_[True, numbers[1:] != numbers[:-1]]
        distinct, codes = pa.array(numbers[new]), np.empty(len(numbers), np.int32)
        codes[order] = np.cumsum(new, dtype=np.int32)
        codes -= 1
    else:
        coded = pa.array(numbers).dictionary_encode()
        distinct, codes = coded.dictionary, coded.indices.to_numpy()
    return Column(pc.ascii_lpad(distinct.cast(pa.string()), max(lengths), "0"), codes)


def _all_digits(texts: pa.Array) -> bool:
    return bool(pc.all(pc.ascii_is_decimal(texts), skip_nulls=False).as_py())


def in_few_runs(numbers: Ints) -> bool:
    """Whether a merging sort will be quick."""
    return bool(np.count_nonzero(numbers[1:] < numbers[:-1]) < len(numbers) // 20)


def spelled(values: pa.Array) -> pa.Array:
    """Any simple type as trimmed text. A float takes its shortest spelling, and a zoned time is given in UTC."""
    kind = values.type
    if pa.types.is_timestamp(kind):
        text = (
            values.cast(pa.timestamp(kind.unit))
            .cast(pa.timestamp("s"), safe=False)
            .cast(pa.string())
        )
        text = pc.binary_join_element_wise(text, "Z", "") if kind.tz else text
    elif pa.types.is_float64(kind):  # an id that was kept in a float still has all its digits
        whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**53))
        digits = pc.if_else(whole, values, 0.0).cast(pa.int64()).cast(pa.string())
        text = pc.if_else(
            pc.is_nan(values), "", pc.if_else(whole, digits, values.cast(pa.string()))
        )
    elif pa.types.is_string(kind) and _all_digits(values[:1]) and _all_digits(values):
        return values
    else:
        text = pc.utf8_trim(values.cast(pa.string()), PADDING)
        if pc.any(
            pc.starts_with(text, "'")
        ).as_py():  # the guard that keeps a spreadsheet from running a text
            text = pc.replace_substring_regex(text, r"^'('*\s*[-=+@])", r"\1")
    return text.fill_null("") if text.null_count else text


def combinations(columns: Sequence[Column]) -> tuple[Ints, int]:
    """A code for each row's combination of texts, and a bound on the codes, which is under 2**38."""
    codes, bound = columns[0].codes.astype(np.int64), len(columns[0].values)
    for column in columns[1:]:
        if len(column.values) > 1:
            codes *= len(column.values)
            codes += column.codes
            bound *= len(column.values)
        if bound >= 1 << 38:
            distinct, codes = np.unique(codes, return_inverse=True)
            bound = len(distinct)
    return codes, bound
