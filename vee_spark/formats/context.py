"""What a reader is given beside the bytes, and what it says of them afterwards."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

from vee_spark.formats.allowance import Allowance
from vee_spark.model.calendar import MarketCalendar

NET = "net"
"""The direction of values that are import where positive, and export where negative."""
ADOPTED = "adopted"
COMPARED = "compared"
"""What is to be done with another system's periods. Those that are adopted need statuses."""


@dataclass(frozen=True)
class ReadOptions:
    """What a file does not say of itself.

    Attributes:
        columns: For some of our column names, the file's name for that column.
        meter: The meter of a file that has no meter column.
        timezone: The zone of times with no offset, if they are not on the market's clock.
        date_order: "dmy" or "mdy", for dates such as 03/02/2025.
        direction: "import", "export" or "net", for meter data that gives none.
        period_minutes: The length of the file's own periods.
        ignore: The names of columns that are not to be read. A name may hold `*`.
        published: ADOPTED or COMPARED, if the file holds another system's published periods.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    meter: str | None = None
    timezone: str | None = None
    date_order: str | None = None
    direction: str | None = None
    period_minutes: int | None = None
    ignore: tuple[str, ...] = ()
    published: str = ""


@dataclass(frozen=True)
class ReadContext:
    """The store's side of a delivery.

    Attributes:
        calendar: The market's days and periods.
        received_at: Seconds since 1970, in UTC. Data that ends after it is rejected (C4).
        options: What the user says of the files.
        time_tolerance_seconds: With 0, a stray stamp off the period boundary is rejected. Otherwise
            it snaps to the nearest boundary, and is marked OFF_BOUNDARY if it was further than this
            (Y1).
        annual_milliwh: The year's energy that turns a profile's shares into energy (E6).
        formats: The market formats (hdf, rmds, 343mm, dip, insights, flow) that this market takes.
            Empty for all.
        civil_zone: The zone of the country's clocks, for a file that keeps them. Blank if unknown.
        gas_meter_columns: The names of a meter column that mean gas in this market.
        most_waiting_values: If given, rows come out once so many values wait, though their days
            may not be whole yet. It is for a caller that merges them itself, or wants a sample.
        allowance: What the file being read has used of its limits. `read_range` starts a new one.
    """

    calendar: MarketCalendar
    received_at: int
    options: ReadOptions = field(default_factory=ReadOptions, hash=False)  # it holds a dict
    time_tolerance_seconds: int = 0
    annual_milliwh: int = 0
    formats: tuple[str, ...] = ()
    civil_zone: str = ""
    gas_meter_columns: tuple[str, ...] = ()
    most_waiting_values: int | None = None
    allowance: Allowance = field(default_factory=Allowance, compare=False, repr=False)


@dataclass(frozen=True)
class Source:
    """One file, with its size in bytes. Each call of `open` gives a new stream.

    The stream can seek, unless the file is inside an archive.
    """

    name: str
    size: int
    open: Callable[[], BinaryIO]


class ByteRange(NamedTuple):
    """The part of a file that one task answers for: from byte `start` to just before byte `end`."""

    start: int
    end: int

    @property
    def is_first(self) -> bool:
        return self.start == 0


@dataclass
class Report:
    """What a reader took its input for. It is complete once the rows have all been consumed.

    Attributes:
        format: The format's name, as the user is shown it.
        unit: The units of the values.
        stamps: "start" or "end": which of a period's times the rows give.
        zone: The time zone of times with no offset.
        lines: The count of this range's lines (or records), which places later ranges' numbers.
        spare_columns: For each column that the format has no use for, whether its cells were
            heeded all the same. The others are ignored.
        ignored_sheets: The sheets of a workbook that were not read.
        passed_over: The rows and messages that hold nothing to store, counted by what they are.
    """

    format: str = ""
    unit: str = ""
    stamps: str = ""
    zone: str = ""
    lines: int = 0
    spare_columns: dict[str, bool] = field(default_factory=dict)
    ignored_sheets: list[str] = field(default_factory=list)
    passed_over: Counter[str] = field(default_factory=Counter)

    def note_column(self, name: str, *, heeded: bool) -> None:
        """A spare column is heeded if any of its cells ever was."""
        name = name.strip()
        self.spare_columns[name] = heeded or self.spare_columns.get(name, False)
