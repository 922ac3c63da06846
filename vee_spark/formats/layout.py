"""The small interface between a container, a format and the kinds of input.

A format that is a table offers `recognise(header) -> Layout | None`. One that is a document offers a
`Layout` and its records. Either way the result is a `Table` of rows in our own column names.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.numbers import Notation
from vee_spark.formats.context import ReadContext

Adapter = Callable[[CellBatch, "Layout", ReadContext], Iterable[CellBatch]]


@dataclass(frozen=True)
class Layout:
    format: str  # as shown to the user
    kind: str
    columns: Mapping[str, int] = field(default_factory=dict)  # our name to its place in the header
    width: int = 0  # the header's cells, up to the last that has a name
    unit: str = ""  # of the column `value`, where no `unit` cell says otherwise
    stamps: str = ""  # start or end
    zone: str = ""  # of times with no offset; blank leaves it to --timezone, or else the market
    date_order: str | None = None
    notation: Notation = Notation.UNKNOWN
    market: str = ""  # the name by which a rulebook allows the format
    whole: bool = False  # it cannot be read in ranges
    newest_first: bool = False
    states_length: bool = False  # of its periods, so that its stamps need not show it
    gap: str = ""  # a value that stands for no row at all
    ragged: bool = False  # the adapter judges each row's count of cells
    sift: Callable[[Iterable[CellBatch]], Iterator[CellBatch]] | None = (
        None  # weighs all the rows against each other
    )
    adapt: Adapter | None = None  # rewrites the format's rows as those of our own files

    def seldom_repeats(self, column: str) -> bool:
        """Whether a column has so many texts that finding the distinct ones would cost more than it saves."""
        return column in ("meter", "serial", "device_id") or (column, self.kind) == (
            "value",
            "reading",
        )


@dataclass(frozen=True)
class Table:
    """The rows of a file, or of one range of it."""

    layout: Layout
    chunks: Iterable[CellBatch]
    whole_file: Callable[[], Iterator[CellBatch]] | None = (
        None  # reads it all afresh, where that is possible
    )
    opening: Sequence[CellBatch] = ()  # where it is not: the file's first rows
    first: bool = True  # this range answers for what only the whole file can show
    complete: bool = True  # it is the whole file
    in_order: bool = True  # its rows' order may settle local times that happen twice
