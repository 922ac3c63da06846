"""A batch of a file's rows under our own column names, with the rows rejected so far."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vee_spark.formats import limits
from vee_spark.formats.cells.column import Column
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.errors import RefusedFile

FAULT = "fault"
"""A column in which a container or a layout says why a row is rejected; blank for a good row."""
DOUBT = "doubt"
"""A column in which they say what is suspect in a row that is taken. It becomes a finding."""
_SHOWN_CHARACTERS = 60


class Record(NamedTuple):
    """One row, from a format that is read value by value."""

    line: int
    cells: Mapping[str, str]
    text: str = ""  # what was written, if that is not just the cells


class Rejection(NamedTuple):
    """Some rows of a batch, by their positions in it, and why each is rejected."""

    rows: Ints
    causes: pa.Array


@dataclass
class CellBatch:
    """Rows as columns of text. A rejected row stays in the columns, and keeps its first cause.

    Attributes:
        columns: The cells, by our name for their column.
        lines: Each row's line number.
        written: Gives the original text of the rows at some positions, which only rejects need.
        kind: The rows' kind of input, where the file mixes kinds.
        widths: Each row's count of cells, where that may differ from the header's.
        ok: Which rows are not rejected. A new batch rejects those that have a `FAULT`.
        rejected: The other rows, with their causes.
    """

    columns: dict[str, Column]
    lines: Ints
    written: Callable[[Ints], pa.Array]
    kind: str = ""
    widths: Ints | None = None
    ok: Mask = field(init=False)
    rejected: list[Rejection] = field(init=False, default_factory=list)

    def __post_init__(self) -> None:
        self.ok = np.ones(len(self.lines), bool)
        if FAULT in self.columns:
            is_fault = np.array([text != "" for text in self[FAULT].values.to_pylist()])
            self.reject_texts(FAULT, is_fault, cause=str)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Column:
        """A column that the file lacks is blank."""
        return self.columns.get(name) or Column.constant("", len(self))

    def take(self, rows: Ints) -> "CellBatch":
        """A new batch of the rows at some positions."""
        return CellBatch(
            columns={name: column.take(rows) for name, column in self.columns.items()},
            lines=self.lines[rows],
            written=lambda positions: self.written(rows[positions]),
            kind=self.kind,
            widths=None if self.widths is None else self.widths[rows],
        )

    def having(self, **columns: Column) -> "CellBatch":
        """A new batch of the same rows, with these columns added or replaced."""
        return replace(self, columns=self.columns | columns)

    def with_faults(self, faults: Column) -> "CellBatch":
        """A new batch of the same rows, with a cause for each that a format cannot take.

        Args:
            faults: Each row's cause, or a blank. A row that already has a fault keeps that one.
        """
        return self.having(**{FAULT: self[FAULT].or_else(faults)})

    def with_doubts(self, doubts: Column) -> "CellBatch":
        """The same, with a sentence or a blank for each row on what is suspect in it."""
        return self.having(**{DOUBT: self[DOUBT].or_else(doubts)})

    def faults(self) -> Iterator["CellBatch"]:
        """The rejected rows alone, each still with its cause."""
        for rejection in self.rejected:
            if len(rejection.rows):
                yield self.take(rejection.rows).with_faults(Column.of(rejection.causes))

    def kept(self) -> Ints | slice:
        """The rows not rejected, as an index. If that is all of them, using it copies nothing."""
        return slice(None) if self.ok.all() else np.flatnonzero(self.ok)

    def reject(self, bad: Mask, cause: str) -> None:
        """Reject the rows where `bad` is true."""
        if bad.any():
            rows = np.flatnonzero(bad & self.ok)
            self.ok[rows] = False
            self.rejected.append(Rejection(rows, pa.repeat(cause, len(rows))))

    def reject_texts(self, name: str, bad_values: Mask, cause: Callable[[str], str]) -> None:
        """Reject the rows that hold one of a column's bad texts.

        Args:
            name: The column.
            bad_values: Whether each of the column's `values` is bad.
            cause: Makes the cause from a bad text. It is called once for each.
        """
        if not bad_values.any():
            return
        column = self[name]
        rows = np.flatnonzero(column.spread(bad_values) & self.ok)
        self.ok[rows] = False
        bad_codes, cause_of_row = np.unique(column.codes[rows], return_inverse=True)
        bad_texts = column.values.take(bad_codes).to_pylist()
        causes = pa.array([cause(text) for text in bad_texts], pa.string())
        self.rejected.append(Rejection(rows, causes.take(cause_of_row)))

    def parsed(self, name: str, parse: Callable[[str], str], default: str = "") -> Column:
        """A column in its standard spelling. The rows whose cell has none are rejected.

        Args:
            name: The column.
            parse: Gives a text's spelling, or raises ValueError with what it should have been.
            default: The spelling of a blank cell, and of a rejected one.
        """
        texts = self[name].values.to_pylist()
        spellings = []
        causes = {}
        for text in texts:
            try:
                spellings.append(parse(text) if text else default)
            except ValueError as expected:
                spellings.append(default)
                causes[text] = f"{name} is {shown(text)}, but must be {expected}"
        is_bad = np.array([text in causes for text in texts])
        self.reject_texts(name, is_bad, lambda text: causes[text])
        return Column(pa.array(spellings, pa.string()), self[name].codes)

    def require(self, *names: str) -> None:
        """Reject the rows in which any of these columns is blank."""
        for name in names:
            self.reject(self[name].where(""), f"{name} is blank")


def shown(text: str) -> str:
    """A cell as a message quotes it, cut short if it is long."""
    if len(text) > _SHOWN_CHARACTERS:
        text = text[: _SHOWN_CHARACTERS - len("...")] + "..."
    return repr(text)


def batched(records: Iterable[Record], size: int = 100_000) -> Iterator[CellBatch]:
    """Records as batches of at most `size` rows. A cell that a record lacks is blank."""
    unread = iter(records)
    while some_records := list(islice(unread, size)):
        yield _batch_of(some_records)


def _batch_of(records: Sequence[Record]) -> CellBatch:
    def written(rows: Ints) -> pa.Array:
        return _text_array([_as_written(records[row]) for row in rows])

    names = {name for record in records for name in record.cells}
    columns = {}
    characters = 0
    for name in names:
        cells = [record.cells.get(name, "") for record in records]
        characters += sum(map(len, cells))
        refuse_too_much_text(len(records), characters)
        columns[name] = Column.of(_text_array(cells))
    line_numbers = np.array([record.line for record in records], np.int64)
    return CellBatch(columns, line_numbers, written)


def refuse_too_much_text(rows: int, characters: int) -> None:
    if characters > limits.BATCH_CHARACTERS:
        raise RefusedFile(
            f"{rows:,} of its rows hold over {limits.BATCH_CHARACTERS // limits.MB} MB "
            "of text, which no meter data does. Shorten its longest values."
        )


def _as_written(record: Record) -> str:
    return record.text or ",".join(cell for name, cell in record.cells.items() if name != FAULT)


def _text_array(texts: list[str]) -> pa.Array:
    try:
        return pa.array(texts, pa.string())
    except UnicodeError:  # JSON can spell half a character
        return pa.array([text.encode(errors="replace") for text in texts], pa.string())
