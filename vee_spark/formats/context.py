"""What a reader is given beside the bytes, and what it says of them afterwards."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

from vee_spark.model.calendar import MarketCalendar


@dataclass(frozen=True)
class ReadOptions:
    """What a file does not say of itself.

    Attributes:
        columns: For some of our column names, the file's name for that column.
        meter: The meter of a file that has no meter column.
        timezone: The zone of times with no offset, if they are not on the market's clock.
        date_order: "dmy" or "mdy", for dates such as 03/02/2025.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    meter: str | None = None
    timezone: str | None = None
    date_order: str | None = None


@dataclass(frozen=True)
class ReadContext:
    """The store's side of a delivery.

    Attributes:
        calendar: The market's days and periods.
        received_at: Seconds since 1970, in UTC. Data that ends after it is rejected (C4).
        options: What the user says of the files.
        time_tolerance_seconds: With 0, a stamp off the period boundary is rejected. Otherwise it
            snaps to the nearest boundary, and is marked OFF_BOUNDARY if it was further than this
            (Y1).
        annual_milliwh: The year's energy that turns a profile's shares into energy (E6).
        formats: The market formats (hdf, rmds, 343mm, dip, insights, flow) that this market takes.
            Empty for all.
    """

    calendar: MarketCalendar
    received_at: int
    options: ReadOptions = field(default_factory=ReadOptions)
    time_tolerance_seconds: int = 0
    annual_milliwh: int = 0
    formats: tuple[str, ...] = ()


@dataclass(frozen=True)
class Source:
    """One file, with its size in bytes. Each call of `open` gives a new, seekable stream."""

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
    """

    format: str = ""
    unit: str = ""
    stamps: str = ""
    zone: str = ""
    lines: int = 0
