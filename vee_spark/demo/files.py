"""A population as files, cut into parts that can be written anywhere and in any order."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vee_spark.demo.population import Population
from vee_spark.demo.table_file import TableFile, is_uri
from vee_spark.model.errors import UsageError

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


class _Piece(NamedTuple):
    """The next rows of one kind of file."""

    kind: str
    rows: pa.Table


@dataclass(frozen=True)
class Delivery:
    """The files of a population, or of a slice of it.

    The last four fields choose the slice, and are as in `Population.tables`.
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
            groups = _cut(whole.meters, _METER_DAYS_A_PART // whole.days)
            return [Part(meters, whole.first, whole.last) for meters in groups]
        dates = [whole.first + dt.timedelta(days=day) for day in range(whole.days)]
        groups = _cut(whole.meters, _METERS_A_PART_BY_TIME)
        return [Part(meters, date, date) for date in dates for meters in groups]

    def write(self, part: Part) -> list[str]:
        """Write one part, and return the sub-folders that got a file."""
        root = self.folder.rstrip("/") if is_uri(self.folder) else str(Path(self.folder).absolute())
        file_name = f"{part.first}-{part.meters.start:09}.{self.format}"
        pieces = self._pieces(part)
        if self.order == "time":
            pieces = _in_time_order(pieces)

        files: dict[str, TableFile] = {}
        with ExitStack() as on_leaving:
            for kind, rows in pieces:
                if kind not in files:
                    files[kind] = TableFile(f"{root}/{kind}/{file_name}", rows.schema)
                    on_leaving.callback(files[kind].close)
                files[kind].write(rows)
        return [f"{root}/{kind}" for kind in files]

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


def _cut(meters: range, size: int) -> list[range]:
    """Consecutive groups of `size` meters, or of one if `size` is less. The last may be smaller."""
    size = max(size, 1)
    return [meters[offset : offset + size] for offset in range(0, len(meters), size)]
