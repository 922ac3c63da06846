"""Read bytes as the pipeline would, and show the result in terms that a test can state by hand."""

import datetime as dt
import io
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from vee_spark.formats.context import ReadContext, ReadOptions, Report, Source
from vee_spark.formats.read import read_range
from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import INPUT

DUBLIN = "Europe/Dublin"
HDF = "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time\n"


def instant(text):
    return int(dt.datetime.fromisoformat(text).replace(tzinfo=dt.UTC).timestamp())


def context(zone="UTC", minutes=30, received="2026-08-01", tolerance=0, formats=(), market=None, **options):
    """`market` has further fields of the context, such as `civil_zone`."""
    calendar = MarketCalendar(zone, minutes)
    return ReadContext(
        calendar, instant(received), ReadOptions(**options), tolerance, 4200 * 10**6, formats, **(market or {})
    )


@dataclass
class Result:
    """The stored rows that a reader gave, as dicts."""

    rows: list
    context: ReadContext
    report: Report

    @classmethod
    def of(cls, tables, context, report):
        tables = list(tables)
        for table in tables:
            assert table.schema == INPUT
            table.validate(full=True)
        return cls([row for table in tables for row in table.to_pylist()], context, report)

    def kind(self, kind, *columns):
        """The rows of one kind in the order of their lines, or a tuple of these columns for each."""
        rows = sorted((row for row in self.rows if row["kind"] == kind), key=lambda row: row["line"])
        return [tuple(row[name] for name in columns) for row in rows] if columns else rows

    def each(self, *columns):
        """A sorted tuple for each value. Beside the row's own columns there are `at` (UTC), `kwh` and `mark`."""
        found = [tuple(cells[name] for name in columns) for row in self.rows for cells in self._periods(row)]
        return sorted(found, key=repr)

    def _periods(self, row):
        calendar = self.context.calendar
        for index, milliwh in enumerate(row["values"]):
            midnight = dt.datetime.combine(row["date"], dt.time(), ZoneInfo(calendar.zone)).astimezone(dt.UTC)
            slot = row["slots"][index] if row["slots"] else index
            start = midnight + dt.timedelta(minutes=calendar.period_minutes * slot)
            kwh = (Decimal(milliwh) / 10**6).normalize()
            mark = row["marks"][index] if row["marks"] else 0
            yield row | {"at": f"{start:%Y-%m-%d %H:%M}", "kwh": f"{kwh:f}", "mark": mark}

    @property
    def values(self):
        return self.each("at", "kwh")

    @property
    def rejects(self):
        return dict(self.kind("reject", "line", "name"))


def read(data, cuts=(), **settings):
    """`cuts` are the bytes at which ranges meet. Lines are then placed as the pipeline places them."""
    data = data.encode() if isinstance(data, str) else data
    source = Source("file", len(data), lambda: io.BytesIO(data))
    given = context(**settings)
    rows = []
    reports = []
    lines_before = 0
    for start, end in pairwise([0, *cuts, len(data)]):
        report = Report()
        part = Result.of(read_range(source, given, report, start, end), given, report)
        rows += [row | {"line": row["line"] + lines_before} for row in part.rows]
        reports.append(report)
        lines_before += report.lines
    reports[0].lines = lines_before
    return Result(rows, given, reports[0])


def refusal(data, **settings):
    with pytest.raises(RefusedFile) as raised:
        read(data, **settings)
    return str(raised.value)


def parquet(columns, **options):
    sink = io.BytesIO()
    pq.write_table(pa.table(columns), sink, **options)
    return sink.getvalue()


def stepped(minutes, count, first="2025-01-15"):
    """Times so many minutes apart."""
    start = dt.datetime.fromisoformat(first)
    return [start + dt.timedelta(minutes=minutes * n) for n in range(count)]


def labels(first, count=48, minutes=30):
    """The period columns of a header of day-rows, from 00:00 if `first` is 0."""
    return ",".join(f"{n * minutes // 60:02}:{n * minutes % 60:02}" for n in range(first, first + count))
