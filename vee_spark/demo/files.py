"""A population as files, cut into parts that can be written anywhere and in any order."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vee_spark.demo.population import Population
from vee_spark.demo.table_file import TableFile, is_uri
from vee_spark.model.columns import coded
from vee_spark.model.errors import UsageError
from vee_spark.model.spans import Spans

_METER_DAYS_IN_MEMORY = 20_000
"""Meter-days in memory at once, when writing by meter: about a million rows."""
_METER_DAYS_A_PART = 125_000
"""The size of a part, when writing by meter."""
_METERS_A_PART_BY_TIME = 500_000
"""To be put in time order, one date of this many meters is held in memory: about 1.5 GB."""


@dataclass(frozen=True)
class Part:
    """Some meters on the dates from `first` to `last`: one file of each kind."""

    meters: range
    first: dt.date
    last: dt.date

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def dates(self) -> list[dt.date]:
        return [self.first + dt.timedelta(days=day) for day in range(self.days)]


class _Piece(NamedTuple):
    """The next rows of one kind of file."""

    kind: str
    rows: pa.Table
    suffix: str = ""  # of the file's name, where a part has several of this kind


@dataclass(frozen=True)
class Delivery:
    """The files of a population, or of a slice of it.

    `first`, `last`, `late` and `meter_from` choose the slice, and are as in `Population.tables`.
    """

    population: Population
    folder: str
    """A local path or a URI. It gets a sub-folder for each kind of file."""
    format: str = "csv"
    """csv or parquet."""
    order: str = "meter"
    """The order of the intervals: by meter, or by time."""
    first: dt.date | None = None
    last: dt.date | None = None
    late: bool = False
    meter_from: int = 0
    meters_a_file: int | None = None
    """In order of meter: how many meters each file of intervals holds."""
    in_one_file: bool = False
    """In order of time: one file of each kind holds every meter and date."""

    def __post_init__(self) -> None:
        if self.format not in ("csv", "parquet") or self.order not in ("meter", "time"):
            raise UsageError(
                "A population is written as csv or parquet, in order of meter or time."
            )

    def parts(self) -> list[Part]:
        """In order of meter, a part has all the dates. In order of time, it has one."""
        whole = Part(
            meters=range(self.meter_from, self.population.meters),
            first=self.first or self.population.first,
            last=self.last or self.population.last,
        )
        if self.order == "meter":
            meters_a_file = self.meters_a_file or 1
            files_a_part = max(_METER_DAYS_A_PART // whole.days // meters_a_file, 1)
            groups = _cut(whole.meters, files_a_part * meters_a_file)
            return [Part(meters, whole.first, whole.last) for meters in groups]
        if self.in_one_file:
            return [whole]
        groups = _cut(whole.meters, _METERS_A_PART_BY_TIME)
        return [Part(meters, date, date) for date in whole.dates for meters in groups]

    def write(self, part: Part) -> list[str]:
        """Write one part, and return the sub-folders that got a file."""
        root = self.folder.rstrip("/") if is_uri(self.folder) else str(Path(self.folder).absolute())
        files: dict[str, TableFile] = {}  # by kind, the one that is open
        try:
            for kind, rows, suffix in self._in_order(part):
                location = (
                    f"{root}/{kind}/{part.first}-{part.meters.start:09}{suffix}.{self.format}"
                )
                if kind in files and files[kind].location != location:
                    files.pop(kind).close()
                if kind not in files:
                    files[kind] = TableFile(location, rows.schema)
                files[kind].write(rows)
        finally:
            for file in files.values():
                file.close()
        return [f"{root}/{kind}" for kind in files]

    def _in_order(self, part: Part) -> Iterator[_Piece]:
        if self.order == "time":
            for date in part.dates:
                yield from _in_time_order(self._pieces(Part(part.meters, date, date)))
        elif self.meters_a_file:
            yield from _in_files_of(self.meters_a_file, self._pieces(part))
        else:
            yield from self._pieces(part)

    def _pieces(self, part: Part) -> Iterator[_Piece]:
        """A part's rows, made for as many meters at a time as memory should hold."""
        for meters in _cut(part.meters, _METER_DAYS_IN_MEMORY // part.days):
            tables = self.population.tables(
                meters.start, meters.stop, part.first, part.last, late=self.late
            )
            for kind, rows in tables.items():
                if rows.num_rows:
                    yield _Piece(kind, rows)


def _in_time_order(pieces: Iterable[_Piece]) -> Iterator[_Piece]:
    """Every meter's first period, then every meter's second, as a head-end collects them."""
    rows_by_start: dict[int, list[pa.Table]] = defaultdict(list)
    for piece in pieces:
        if piece.kind != "intervals":
            yield piece
            continue
        ordered = piece.rows.sort_by("start")
        instants = ordered["start"].cast(pa.int64()).to_numpy()
        starts, offsets, counts = np.unique(instants, return_index=True, return_counts=True)
        for start, offset, count in zip(starts, offsets, counts, strict=True):
            rows_by_start[start].append(ordered.slice(offset, count))
    for start in sorted(rows_by_start):
        yield _Piece("intervals", pa.concat_tables(rows_by_start[start]))


def _in_files_of(meter_count: int, pieces: Iterable[_Piece]) -> Iterator[_Piece]:
    """The intervals of so many meters to each file. A meter that sent none is not counted."""
    meters_before = 0
    for piece in pieces:
        if piece.kind != "intervals":
            yield piece
            continue
        meter, meters = coded(piece.rows["meter"])
        file = (meters_before + meter) // meter_count
        meters_before += len(meters)
        rows_of_files = Spans.of_groups(file)
        for start, size in zip(rows_of_files.start, rows_of_files.size, strict=True):
            yield _Piece("intervals", piece.rows.slice(start, size), f"-{file[start]:06}")


def _cut(meters: range, size: int) -> list[range]:
    """Consecutive groups of `size` meters, or of one if `size` is less. The last may be smaller."""
    size = max(size, 1)
    return [meters[offset : offset + size] for offset in range(0, len(meters), size)]
