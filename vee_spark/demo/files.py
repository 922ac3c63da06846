"""A population as files, cut into parts that can be written anywhere and in any order."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, fs, parquet

from vee_spark.demo.population import Population
from vee_spark.model.errors import UsageError

_DAYS_AT_ONCE = 20_000
"""Meter-days in memory at once, when writing by meter: about a million rows."""
_DAYS_A_PART = 125_000
_METERS_A_TIME_PART = 500_000
"""To be put in time order, one date of this many meters is held in memory: about 1.5 GB."""


@dataclass(frozen=True)
class Part:
    """Some meters on some dates: one file of each kind."""

    meters: range
    first: dt.date
    last: dt.date


@dataclass(frozen=True)
class Delivery:
    """The files of a population or a slice of it. The last four fields are as in `Population.tables`."""

    population: Population
    folder: str
    format: str = "csv"
    order: str = "meter"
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
        first, last = self.first or self.population.first, self.last or self.population.last
        dates = [first + dt.timedelta(days=day) for day in range((last - first).days + 1)]
        meters = range(self.meter_from, self.population.meters)
        if self.order == "time":
            return [
                Part(some, date, date)
                for date in dates
                for some in _cut(meters, _METERS_A_TIME_PART)
            ]
        return [Part(some, first, last) for some in _cut(meters, _DAYS_A_PART // len(dates))]

    def write(self, part: Part) -> list[str]:
        """Write one part, and return the sub-folders that got a file."""
        slices = (
            self.population.tables(some.start, some.stop, part.first, part.last, late=self.late)
            for some in _cut(part.meters, _DAYS_AT_ONCE // ((part.last - part.first).days + 1))
        )
        pieces = (piece for tables in slices for piece in tables.items() if piece[1].num_rows)
        root = (
            self.folder.rstrip("/") if "://" in self.folder else str(Path(self.folder).absolute())
        )
        files: dict[str, _File] = {}
        try:
            for kind, table in _in_time_order(pieces) if self.order == "time" else pieces:
                if kind not in files:
                    path = f"{root}/{kind}/{part.first}-{part.meters.start:09}.{self.format}"
                    files[kind] = _File(path, table.schema)
                files[kind].write(table)
        finally:
            for file in files.values():
                file.close()
        return [f"{root}/{kind}" for kind in files]


class _File:
    """A CSV or Parquet file that takes one table after another."""

    def __init__(self, uri: str, schema: pa.Schema) -> None:
        system, path = fs.FileSystem.from_uri(uri) if "://" in uri else (fs.LocalFileSystem(), uri)
        system.create_dir(path.rpartition("/")[0])
        self.sink = system.open_output_stream(path)
        self.parquet = None
        if uri.endswith(".parquet"):
            self.parquet = parquet.ParquetWriter(self.sink, schema, store_decimal_as_integer=True)
        else:
            self.sink.write(f"{','.join(schema.names)}\n".encode())

    def write(self, table: pa.Table) -> None:
        if self.parquet:
            self.parquet.write_table(table)
        else:
            text = pa.table([_as_text(column) for column in table.columns], table.column_names)
            csv.write_csv(
                text,
                self.sink,
                csv.WriteOptions(include_header=False, quoting_style="none", batch_size=8192),
            )

    def close(self) -> None:
        if self.parquet:
            self.parquet.close()
        self.sink.close()


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    """Times and energies repeat, so each distinct one is formatted once."""
    if not (pa.types.is_timestamp(column.type) or pa.types.is_decimal(column.type)):
        return column
    encoded = column.combine_chunks().dictionary_encode()
    if pa.types.is_decimal(column.type):
        return encoded.dictionary.cast(pa.string()).take(encoded.indices)
    return pc.strftime(encoded.dictionary.cast(pa.timestamp("s")), "%Y-%m-%dT%H:%M:%SZ").take(
        encoded.indices
    )


def _in_time_order(pieces: Iterable[tuple[str, pa.Table]]) -> Iterator[tuple[str, pa.Table]]:
    """Every meter's first period, then every meter's second, as a head-end collects them."""
    by_start: dict[int, list[pa.Table]] = {}
    for kind, table in pieces:
        if kind != "intervals":
            yield kind, table
            continue
        ordered = table.sort_by("start")
        starts = np.unique(
            ordered["start"].cast(pa.int64()).to_numpy(), return_index=True, return_counts=True
        )
        for start, offset, count in zip(*starts, strict=True):
            by_start.setdefault(start, []).append(ordered.slice(offset, count))
    for start in sorted(by_start):
        yield "intervals", pa.concat_tables(by_start[start])


def _cut(meters: range, size: int) -> list[range]:
    size = max(size, 1)
    return [meters[offset : offset + size] for offset in range(0, len(meters), size)]
