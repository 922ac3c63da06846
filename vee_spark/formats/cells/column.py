"""A column as its distinct texts and a code for each row, so that each text is parsed once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from vee_spark.model.energy import Ints, Mask
from vee_spark.model.errors import RefusedFile

PADDING = " \t\r\n\0\u00a0\u200b\u3000\ufeff"
"""What is trimmed from both ends of a cell."""

_CELLS_SEARCHED_FOR_RUNS = 1000
_SHORTEST_MEAN_RUN = 20
_MOST_DIGITS_IN_INT64 = 18
_LARGEST_EXACT_FLOAT = 2.0**53
_COMBINATION_BOUND = 1 << 38
_BLANK = pa.array([""], pa.string())
_ZERO_CODES = np.broadcast_to(np.int32(0), 1 << 40)
"""They take no memory, however many they are."""
_FORMULA_GUARD = r"^'('*\s*[-=+@])"
"""The apostrophe that keeps a spreadsheet from running a text as a formula, and what follows it."""


@dataclass(frozen=True)
class Column:
    """The cells of one column: row `n` holds `values[codes[n]]`.

    Attributes:
        values: Trimmed texts, never null. A text may repeat, or belong to no row.
        codes: For each row, the position of its text in `values`.
    """

    values: pa.Array
    codes: Ints

    @classmethod
    def of(cls, cells: pa.Array | pa.ChunkedArray, *, runs: bool = False) -> "Column":
        """A column from Arrow's cells. Typed cells take their exact spelling, and nulls are blank.

        Args:
            cells: One for each row.
            runs: Merge only equal neighbours, which is quicker where there are many texts.
        """
        if isinstance(cells, pa.ChunkedArray):
            cells = cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
        if pa.types.is_null(cells.type) or not len(cells):
            return cls.constant("", len(cells))
        check_single_values(cells.type)
        if pa.types.is_dictionary(cells.type):
            return _from_dictionary(cells)
        if runs and not cells.null_count:
            return _from_runs(cells)
        return _from_dictionary(cells.dictionary_encode())

    @classmethod
    def constant(cls, text: str, count: int) -> "Column":
        """The same text in each of `count` rows."""
        return cls(pa.array([text], pa.string()) if text else _BLANK, _zero_codes(count))

    @classmethod
    def marking(cls, rows: Mask, text: str) -> "Column":
        """A text in some rows, and a blank in the others."""
        return cls(pa.array(["", text], pa.string()), rows.astype(np.int32))

    @classmethod
    def joined(cls, parts: Sequence["Column"]) -> "Column":
        """The parts end to end, with one code for each distinct text."""
        row_count = sum(len(part.codes) for part in parts)
        first_texts = parts[0].values
        if len(first_texts) == 1 and all(part.values == first_texts for part in parts):
            return cls(first_texts, _zero_codes(row_count))

        texts = pa.chunked_array([part.values for part in parts])
        texts_seldom_repeat = len(texts) > row_count // 2
        if texts_seldom_repeat and (digit_count := _common_digit_count(texts)):
            distinct = _distinct_by_number(texts, digit_count)
        else:
            distinct = _distinct_by_hash(texts)
        if len(distinct.values) == 1:
            return cls.constant(distinct.values[0].as_py(), row_count)

        part_ends = np.cumsum([len(part.values) for part in parts])
        new_codes_by_part = np.split(distinct.codes, part_ends[:-1])
        codes = [
            part.spread(new_codes) for part, new_codes in zip(parts, new_codes_by_part, strict=True)
        ]
        return cls(distinct.values, np.concatenate(codes))

    def spread(self, by_value: NDArray[Any]) -> NDArray[Any]:
        """An array with an item for each text, as one with an item for each row."""
        if len(by_value) == 1:
            return np.broadcast_to(by_value[0], len(self.codes))
        return by_value.take(self.codes)

    def map(self, change: Callable[[str], str]) -> "Column":
        """The column with each text changed."""
        changed = [change(text) for text in self.values.to_pylist()]
        return Column(pa.array(changed, pa.string()), self.codes)

    def where(self, *texts: str) -> Mask:
        """Which rows hold one of these texts."""
        if len(self.values) == 1:  # the fast path, for a column that a file lacks
            return self.spread(np.array([self.values[0].as_py() in texts]))
        is_wanted = pc.is_in(self.values, pa.array(texts, pa.string()))
        return self.spread(mask_of(is_wanted))

    def blank_where(self, rows: Mask) -> "Column":
        """The column with a blank in some rows."""
        with_blank = pa.concat_arrays([self.values, _BLANK])
        return Column(with_blank, np.where(rows, len(self.values), self.codes))

    def or_else(self, other: "Column") -> "Column":
        """Each row's own text, or the other column's where that is blank."""
        is_blank = self.where("")
        if is_blank.all():
            return other
        own_then_other = Column.joined([self, other])
        own = np.arange(len(self.codes))
        return own_then_other.take(np.where(is_blank, own + len(own), own))

    def take(self, rows: Ints | slice) -> "Column":
        """The rows at some positions."""
        if len(self.values) == 1 and not isinstance(rows, slice):
            return Column(self.values, _zero_codes(len(rows)))
        return Column(self.values, self.codes[rows])

    def texts(self) -> pa.Array:
        """Each row's text."""
        return self.values.take(np.ascontiguousarray(self.codes))

    def stored(self) -> pa.Array:
        """Each row's text, or null where it is blank."""
        if len(self.values) == 1:
            only_text = self.values[0]
            if only_text.as_py():
                return pa.repeat(only_text, len(self.codes))
            return pa.nulls(len(self.codes), pa.string())
        is_blank = pc.binary_length(self.values).to_numpy() == 0
        blank_rows = self.spread(is_blank) if is_blank.any() else None
        return self.values.take(pa.array(np.ascontiguousarray(self.codes), mask=blank_rows))


class Combinations(NamedTuple):
    """A code for each row's combination of texts, and a bound above the codes, under 2**38."""

    codes: Ints
    bound: int


def combinations(columns: Sequence[Column]) -> Combinations:
    """Code the rows so that two have the same code if they have the same in every column."""
    first, *others = columns
    codes = first.codes.astype(np.int64)
    bound = len(first.values)
    for column in others:
        if len(column.values) > 1:
            codes *= len(column.values)
            codes += column.codes
            bound *= len(column.values)
        if bound >= _COMBINATION_BOUND:
            distinct, codes = np.unique(codes, return_inverse=True)
            bound = len(distinct)
    return Combinations(codes, bound)


def check_single_values(kind: pa.DataType) -> None:
    """Refuse a column of lists, maps or structs."""
    if pa.types.is_nested(kind):
        raise RefusedFile(f"A column holds {kind}, not single values. Give one value a row.")


def mask_of(truths: pa.Array) -> Mask:
    """Arrow's booleans as NumPy's."""
    return truths.to_numpy(zero_copy_only=False)


def in_few_runs(numbers: Ints) -> bool:
    """Whether numbers lie in long ascending runs, so that a merging sort will be quick."""
    descents = np.count_nonzero(numbers[1:] < numbers[:-1])
    return bool(descents < len(numbers) // _SHORTEST_MEAN_RUN)


def _zero_codes(count: int) -> Ints:
    return _ZERO_CODES[:count]


# Coding one array of cells


def _from_dictionary(cells: pa.DictionaryArray) -> Column:
    values = _as_text(cells.dictionary)
    codes = cells.indices
    if codes.null_count:
        code_of_blank = len(values)
        values = pa.concat_arrays([values, pa.array([""])])
        codes = codes.cast(pa.int32()).fill_null(code_of_blank)
    return Column(values, codes.to_numpy())


def _from_runs(cells: pa.Array) -> Column:
    """A code for each run of equal cells, or for each cell if the first ones make few runs."""
    sample = cells[:_CELLS_SEARCHED_FOR_RUNS]
    changes_in_sample = pc.not_equal(sample[1:], sample[:-1]).true_count
    if changes_in_sample >= len(sample) // 2:
        return Column(_as_text(cells), np.arange(len(cells), dtype=np.int32))

    differs_from_previous = mask_of(pc.not_equal(cells[1:], cells[:-1]))
    run_starts = np.flatnonzero(np.r_[True, differs_from_previous])
    run_lengths = np.diff(run_starts, append=len(cells))
    codes = np.repeat(np.arange(len(run_starts), dtype=np.int32), run_lengths)
    return Column(_as_text(cells.take(run_starts)), codes)


# Finding the distinct texts of several columns. Each result has a row for each text that is given.


def _distinct_by_hash(texts: pa.ChunkedArray) -> Column:
    coded = texts.combine_chunks().dictionary_encode()
    return Column(coded.dictionary, coded.indices.to_numpy())


def _common_digit_count(texts: pa.ChunkedArray) -> int | None:
    """The length of texts that are all digits, equally long, and short enough for an integer.

    If their lengths differed, their leading zeros could not be put back.
    """
    if not all(_all_digits(chunk) for chunk in texts.chunks):
        return None
    lengths = set()
    for chunk in texts.chunks:
        shortest_and_longest = pc.min_max(pc.binary_length(chunk)).as_py()
        lengths.update(shortest_and_longest.values())
    if len(lengths) > 1 or max(lengths) > _MOST_DIGITS_IN_INT64:
        return None
    return max(lengths)


def _distinct_by_number(texts: pa.ChunkedArray, digit_count: int) -> Column:
    """The fast path for a file in time order, which names every meter once a period.

    As numbers, such ids are matched far quicker than as texts.
    """
    numbers = _as_integers(texts)
    if in_few_runs(numbers):
        order = np.argsort(numbers, kind="stable")
        numbers.sort(kind="stable")
        is_first_of_its_number = np.r_[True, numbers[1:] != numbers[:-1]]
        distinct = pa.array(numbers[is_first_of_its_number])
        codes = np.empty(len(numbers), np.int32)
        codes[order] = np.cumsum(is_first_of_its_number, dtype=np.int32)
        codes -= 1
    else:
        coded = pa.array(numbers).dictionary_encode()
        distinct = coded.dictionary
        codes = coded.indices.to_numpy()
    with_leading_zeros = pc.ascii_lpad(distinct.cast(pa.string()), digit_count, "0")
    return Column(with_leading_zeros, codes)


def _as_integers(texts: pa.ChunkedArray) -> Ints:
    """They are converted a chunk at a time, so that they are never all held twice."""
    numbers = np.empty(len(texts), np.int64)
    start = 0
    for chunk in texts.chunks:
        numbers[start : start + len(chunk)] = chunk.cast(pa.int64()).to_numpy()
        start += len(chunk)
    return numbers


def _all_digits(texts: pa.Array) -> bool:
    return bool(pc.all(pc.ascii_is_decimal(texts), skip_nulls=False).as_py())


# Spelling typed cells


def _as_text(values: pa.Array) -> pa.Array:
    """Values of any simple type as trimmed text, with a blank for each null."""
    if pa.types.is_string(values.type):
        texts = values if _are_plain_ids(values) else _trimmed(values)
    elif pa.types.is_timestamp(values.type):
        texts = _times_as_text(values)
    elif pa.types.is_float64(values.type):
        texts = _floats_as_text(values)
    else:
        texts = _trimmed(values.cast(pa.string()))
    return texts.fill_null("") if texts.null_count else texts


def _are_plain_ids(texts: pa.Array) -> bool:
    """The fast path: digits need no trimming. The first text rules most other columns out."""
    first_text = texts[0].as_py() if len(texts) else None
    return first_text is not None and first_text.isdigit() and _all_digits(texts)


def _times_as_text(times: pa.Array) -> pa.Array:
    """To the second. A time that has a zone is given in UTC."""
    without_zone = times.cast(pa.timestamp(times.type.unit))
    texts = without_zone.cast(pa.timestamp("s"), safe=False).cast(pa.string())
    return pc.binary_join_element_wise(texts, "Z", "") if times.type.tz else texts


def _floats_as_text(floats: pa.Array) -> pa.Array:
    """Each takes its shortest spelling, but an id that was kept in a float has all its digits."""
    is_exact = pc.less(pc.abs(floats), _LARGEST_EXACT_FLOAT)
    is_integer = pc.and_(pc.equal(pc.floor(floats), floats), is_exact)
    digits = pc.if_else(is_integer, floats, 0.0).cast(pa.int64()).cast(pa.string())
    texts = pc.if_else(is_integer, digits, floats.cast(pa.string()))
    return pc.if_else(pc.is_nan(floats), "", texts)


def _trimmed(texts: pa.Array) -> pa.Array:
    """Without padding, and without a spreadsheet's guard against formulas."""
    texts = pc.utf8_trim(texts, PADDING)
    if pc.starts_with(texts, "'").true_count:
        return pc.replace_substring_regex(texts, _FORMULA_GUARD, r"\1")
    return texts
