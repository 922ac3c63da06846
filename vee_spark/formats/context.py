"""What a reader is given beside the bytes, and what it says of them afterwards."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import BinaryIO

from vee_spark.model.calendar import MarketCalendar


@dataclass(frozen=True)
class ReadOptions:
    """What a file does not say of itself."""

    columns: Mapping[str, str] = field(default_factory=dict)  # our name to the file's
    meter: str | None = None
    timezone: str | None = None
    date_order: str | None = None  # dmy or mdy


@dataclass(frozen=True)
class ReadContext:
    """The store's side of a delivery."""

    calendar: MarketCalendar
    received_at: int  # an instant; data that ends after it is rejected (C4)
    options: ReadOptions = field(default_factory=ReadOptions)
    time_tolerance_seconds: int = 0
    """With 0, a stamp off the period boundary is rejected. Otherwise it snaps to the nearest
    boundary, and is marked OFF_BOUNDARY if it was further than this (Y1)."""
    annual_milliwh: int = 0  # turns a profile's shares of the year into energy (E6)
    formats: tuple[str, ...] = ()
    """The market formats (hdf, rmds, 343mm, dip, insights, flow) that this market takes; empty for all."""


@dataclass(frozen=True)
class Source:
    """One file. Each call of `open` gives a new, seekable stream."""

    name: str
    size: int
    open: Callable[[], BinaryIO]


@dataclass
class Report:
    """What a reader took its input for. Complete once its rows have all been consumed."""

    format: str = ""
    unit: str = ""
    stamps: str = ""  # start or end
    zone: str = ""
    lines: int = (
        0  # lines (or records) of this range, so that later ranges' line numbers can be placed
    )
