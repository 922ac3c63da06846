"""What passes between a container, a format and the kinds of input.

A format that is a table offers `recognise(header) -> Layout | None`. One that is a document offers
a `Layout` and its records. Either way the result is a `Table` of rows in our own column names,
which `convert` turns into the stored layout.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.numbers import Notation
from vee_spark.formats.context import ReadContext
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import InputKind

StampColumn = Literal["start", "end", ""]
Adapter = Callable[[CellBatch, "Layout", ReadContext], Iterable[CellBatch]]
Sifter = Callable[[Iterable[CellBatch]], Iterator[CellBatch]]

SPARE = "?"
"""Goes before a file's own name for a column that its format has no use for. Such a column of meter
data is read all the same, since its cells may change what a row means."""
RIVAL_METER = "meter?"
"""Goes before the file's name for a further column that could be the meter."""
CIVIL_ZONE = "civil"
"""Stands for the zone of the country's clocks."""


@dataclass(frozen=True)
class Layout:
    """Where a format's columns are, and what they mean.

    Attributes:
        format: The format's name, as messages show it after "It is".
        kind: The kind of input that its rows are.
        columns: For each of our column names, the column's position in the header, from 0.
            A format with a column for each period names those "0", "1" and so on.
        width: The number of the header's cells, up to the last that has a name.
        names: The header's cells, if it has one.
        title_rows: The number of rows above it that are not blank.
        unread: The names of the columns that are not read at all.
        unit: The unit of the column `value`, in a row with no `unit` cell of its own.
        stamps: The column whose time gives a row its period. Blank if rows are not periods.
        direction: That of a row with no `direction` cell, if the value's column is named for one.
        doubt: A sentence on what is suspect in every row.
        zone: The time zone of times with no offset. Blank leaves it to `zone_of_times`.
        likely_zone: The one that a title, a footer or the columns point to, or CIVIL_ZONE.
        date_order: "dmy" or "mdy", if the format fixes how 03/02/2025 is read.
        notation: What the file's numbers show about its decimal mark.
        market: The name by which a rulebook allows the format. Blank if every market takes it.
        read_whole: The file must be read in one piece, not in ranges.
        newest_first: The format lists its latest period first.
        states_length: The format says how long its periods are, so its times need not show it.
            They are as long as `period_minutes`, a row's own `minutes`, or else the store's.
        period_minutes: The length of all its periods, if it has one of its own.
        gap: A value that stands for no row at all, in lower case and without punctuation.
        ragged: A row may have more or fewer cells than the header, and `adapt` judges its count.
        splits_times: A date or a time of day may stand in a column beside the stamp's.
        sift: A first step that weighs all the file's rows against each other.
        adapt: A step that rewrites each batch of the format's rows as those of our own files.
    """

    format: str
    kind: InputKind
    columns: Mapping[str, int] = field(default_factory=dict)
    width: int = 0
    names: tuple[str, ...] = ()
    title_rows: int = 0
    unread: tuple[str, ...] = ()
    unit: str = ""
    stamps: StampColumn = ""
    direction: str = ""
    doubt: str = ""
    zone: str = ""
    likely_zone: str = ""
    date_order: str | None = None
    notation: Notation = Notation.UNKNOWN
    market: str = ""
    read_whole: bool = False
    newest_first: bool = False
    states_length: bool = False
    period_minutes: int = 0
    gap: str = ""
    ragged: bool = False
    splits_times: bool = False
    sift: Sifter | None = None
    adapt: Adapter | None = None

    def seldom_repeats(self, column: str) -> bool:
        """Whether a column's texts vary so much that finding the distinct ones would not pay."""
        is_id = column in ("meter", "serial", "device_id") or column.startswith(RIVAL_METER)
        is_register_reading = column == "value" and self.kind == InputKind.READING
        return is_id or is_register_reading

    def zone_of_times(self, context: ReadContext) -> str:
        """The format's own zone, else `--timezone`, else the likely one, else the market's."""
        zone = self.zone or context.options.timezone or self.likely_zone or context.calendar.zone
        if zone != CIVIL_ZONE:
            return zone
        if not context.civil_zone:
            raise RefusedFile(
                "Its times are on a local clock, and the rulebook has no civil_zone. "
                "Give --timezone, as in --timezone Europe/London."
            )
        return context.civil_zone


@dataclass(frozen=True)
class Table:
    """The rows of a file, or of one range of it.

    Attributes:
        layout: What the rows' columns mean.
        batches: The rows, a batch at a time. They can be gone through only once.
        whole_file: Reads the whole file afresh. None where that is not possible.
        opening: The file's first rows, where it cannot be read afresh.
        first: This is the first range, which answers for what only the whole file can show.
        complete: The rows are the whole file's.
        in_order: The order of the rows may settle local times that happen twice.
    """

    layout: Layout
    batches: Iterable[CellBatch]
    whole_file: Callable[[], Iterator[CellBatch]] | None = None
    opening: Sequence[CellBatch] = ()
    first: bool = True
    complete: bool = True
    in_order: bool = True
