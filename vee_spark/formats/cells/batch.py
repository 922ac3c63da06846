"""A batch of a file's rows under our own column names, with the rows rejected so far."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from vee_spark.formats.cells.column import Column
from vee_spark.model.energy import Ints, Mask

FAULT = "fault"
"""A column in which a container or a layout says why a row is rejected; blank for a good row."""


class Record(NamedTuple):
    """One row, from a format that is read value by value."""

    line: int
    cells: Mapping[str, str]
    text: str = ""  # what was written, if that is not just the cells


@dataclass
class CellBatch:
    columns: dict[str, Column]
    lines: Ints
    written: Callable[
        [Ints], pa.Array
    ]  # the original text of the given rows, which only rejects need
    kind: str = ""  # where the file mixes kinds
    widths: Ints | None = None  # each row's count of cells, where that may differ from the header's
    ok: Mask = field(init=False)
    rejected: list[tuple[Ints, pa.Array]] = field(init=False, default_factory=list)

    def __post_init__(self) -> None:
        self.ok = np.ones(len(self.lines), bool)
        if FAULT in self.columns:
            self.refute(
                FAULT, np.array([bool(text) for text in self[FAULT].values.to_pylist()]), str
            )

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Column:
        """A column that the file lacks is blank."""
        return self.columns.get(name) or Column.constant("", len(self))

    def take(self, rows: Ints) -> "CellBatch":
        return CellBatch(
            {name: column.take(rows) for name, column in self.columns.items()},
            self.lines[rows],
            lambda some: self.written(rows[some]),
            self.kind,
            None if self.widths is None else self.widths[rows],
        )

    def having(self, **columns: Column) -> "CellBatch":
        return replace(self, columns=self.columns | columns)

    def failing(self, faults: Column) -> "CellBatch":
        """The same rows, with a cause for each that a format cannot take. Earlier faults come first."""
        if FAULT in self:
            faults = Column.joined([self[FAULT], faults]).take(
                np.arange(len(self)) + len(self) * self[FAULT].where("")
            )
        return self.having(**{FAULT: faults})

    def faults(self) -> Iterator["CellBatch"]:
        """The rejected rows alone, each still with its cause."""
        return (
            self.take(rows).failing(Column.of(causes))
            for rows, causes in self.rejected
            if len(rows)
        )

    def kept(self) -> Any:
        """The rows not rejected, as an index."""
        return slice(None) if self.ok.all() else np.flatnonzero(self.ok)

    def reject(self, bad: Mask, cause: str) -> None:
        """A row keeps the first cause that is found."""
        if bad.any():
            rows = np.flatnonzero(bad & self.ok)
            self.ok[rows] = False
            self.rejected.append((rows, pa.repeat(cause, len(rows))))

    def refute(self, name: str, bad_values: Mask, cause: Callable[[str], str]) -> None:
        """Reject the rows that hold one of a column's bad texts, with a cause made from that text."""
        if bad_values.any():
            column = self[name]
            rows = np.flatnonzero(column.spread(bad_values) & self.ok)
            self.ok[rows] = False
            found, which = np.unique(column.codes[rows], return_inverse=True)
            causes = pa.array(
                [cause(text) for text in column.values.take(found).to_pylist()], pa.string()
            )
            self.rejected.append((rows, causes.take(which)))

    def parsed(self, name: str, parse: Callable[[str], str], default: str = "") -> Column:
        """A column in its standard spelling. `parse` raises ValueError with what a text should have been."""
        spellings, faults = [], {}
        texts = self[name].values.to_pylist()
        for text in texts:
            try:
                spellings.append(parse(text) if text else default)
            except ValueError as expected:
                spellings.append(default)
                faults[text] = f"{name} is {shown(text)}, but must be {expected}"
        self.refute(name, np.array([text in faults for text in texts]), faults.__getitem__)
        return Column(pa.array(spellings, pa.string()), self[name].codes)

    def require(self, *names: str) -> None:
        for name in names:
            self.reject(self[name].where(""), f"{name} is blank")


def shown(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def batched(records: Iterable[Record], size: int = 100_000) -> Iterator[CellBatch]:
    stream = iter(records)
    while batch := list(islice(stream, size)):
        yield _rows_of(batch)


def _rows_of(records: Sequence[Record]) -> CellBatch:
    def written(rows: Ints) -> pa.Array:
        chosen = (records[row] for row in rows)
        return _array(
            [r.text or ",".join(v for k, v in r.cells.items() if k != FAULT) for r in chosen]
        )

    names = {name for record in records for name in record.cells}
    columns = {
        name: Column.of(_array([record.cells.get(name, "") for record in records]))
        for name in names
    }
    return CellBatch(columns, np.array([record.line for record in records], np.int64), written)


def _array(texts: list[str]) -> pa.Array:
    try:
        return pa.array(texts, pa.string())
    except UnicodeError:  # JSON can spell half a character
        return pa.array([text.encode(errors="replace") for text in texts], pa.string())
