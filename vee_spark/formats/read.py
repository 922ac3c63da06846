"""Any file, split or DataFrame, recognised by its content and read into the layout of `model.inputs`.

Any bytes give rows, rejects or `RefusedFile`. A refusal may come after rows, and then voids them.
"""

import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pyarrow as pa

from vee_spark.formats import limits
from vee_spark.formats.cells.rows import Rows
from vee_spark.formats.cells.stamps import stamp
from vee_spark.formats.containers import archives, columnar, delimited, lines
from vee_spark.formats.context import ReadContext, ReadOptions, Report, Source
from vee_spark.formats.convert import convert
from vee_spark.formats.layout import Table
from vee_spark.formats.layouts import own
from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.errors import RefusedFile, UsageError

_PARQUET = b"PAR1"


def read_range(
    source: Source, context: ReadContext, report: Report, start: int = 0, end: int | None = None
) -> Iterator[pa.Table]:
    """The rows that a range of a file's bytes owns, with lines counted from 1 within the range.

    Delimited text is split by lines and Parquet by row groups. Any other file belongs to the range that starts at 0.
    """
    with _refusing(context):
        yield from _file(source, context, report, start, source.size if end is None else min(end, source.size))


def read_lines(
    head: bytes, chunks: Iterable[bytes], context: ReadContext, report: Report, *, first: bool
) -> Iterator[pa.Table]:
    """One split of a `splittable` file, given the file's first lines and the split's own, with their line ends."""
    with _refusing(context):
        dialect = delimited.sniff(head, context)
        ended = (chunk if chunk.endswith(b"\n") else chunk + b"\n" for chunk in chunks if chunk)
        rows = delimited.chunks(lines.blocks(ended), dialect, report, first=first)
        whole_lines = head[: head.rfind(b"\n") + 1]
        opening = list(delimited.chunks(lines.blocks([whole_lines]), dialect, Report(), first=True))
        yield from convert(Table(dialect.layout, rows, opening=opening, first=first, in_order=False), context, report)


def read_batches(batches: Iterable[pa.RecordBatch], context: ReadContext, report: Report) -> Iterator[pa.Table]:
    """One partition of a DataFrame or table, whose columns may be text or typed."""
    with _refusing(context):
        if table := columnar.batches(batches, context, report):
            yield from convert(table, context, report)


def splittable(head: bytes) -> bool:
    """Whether a file that begins so is delimited text whose lines can be read apart."""
    if head.startswith((_PARQUET, archives.GZIP, archives.ZIP)) or lines.wide_encoding(head) or b"\n" not in head:
        return False
    try:
        return _lines_stand_alone(delimited.sniff(head, ReadContext(MarketCalendar("UTC", 30), 0)))
    except RefusedFile:  # options may yet make it known
        return b"\0" not in head


def check_options(options: ReadOptions) -> None:
    """Raise `UsageError` for options that no file could satisfy, before any is opened."""
    if unknown := sorted(options.columns.keys() - own.COLUMNS):
        raise UsageError(
            f"--columns takes ours=theirs, and {unknown[0]!r} is not one of ours: {', '.join(sorted(own.COLUMNS))}."
        )
    if options.date_order not in (None, "dmy", "mdy"):
        raise UsageError(f"--date-order is {options.date_order!r}, but must be dmy or mdy.")
    try:
        ZoneInfo(options.timezone or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UsageError(f"--timezone is {options.timezone!r}, but must be a zone such as Europe/London.") from None


@contextmanager
def _refusing(context: ReadContext) -> Iterator[None]:
    try:
        check_options(context.options)
        with archives.refusing_damage():
            yield
    except UsageError as error:
        raise RefusedFile(str(error)) from None
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError, UnicodeError) as error:
        raise RefusedFile(f"It is damaged, or has a column of a type that cannot be read ({error}).") from None


def _file(
    source: Source, context: ReadContext, report: Report, start: int, end: int, depth: int = 0
) -> Iterator[pa.Table]:
    with source.open() as stream:
        head = stream.read(lines.HEAD_BYTES)
        if head.startswith(_PARQUET) and not depth:
            yield from convert(columnar.parquet(stream, start, end, context, report), context, report)
        elif not head.startswith((archives.GZIP, archives.ZIP)):
            for table in _text(source, head, context, report, start, None if depth else end):
                yield from convert(table, context, report)
        elif depth > 1:
            raise RefusedFile("It holds archives within archives. Unpack it first.")
        elif start == 0 and head.startswith(archives.GZIP):
            yield from _file(archives.gunzipped(source), context, report, 0, end, depth + 1)
        elif start == 0:
            yield from _zip(zipfile.ZipFile(stream), source.size, context, report, depth)


def _zip(archive: zipfile.ZipFile, size: int, context: ReadContext, report: Report, depth: int) -> Iterator[pa.Table]:
    for member in archives.members(archive, size):
        try:
            yield from _file(member, context, report, 0, member.size, depth + 1)
        except RefusedFile as refusal:
            raise RefusedFile(f"In {member.name}: {refusal}") from None


def _text(
    source: Source, head: bytes, context: ReadContext, report: Report, start: int, end: int | None
) -> Iterator[Table]:
    """`end` is None inside an archive."""
    encoding = lines.wide_encoding(head)
    if encoding:
        head = head.decode(encoding, "ignore").encode()

    def content() -> Iterator[bytes]:
        with source.open() as stream:
            yield from lines.narrowed(lines.pieces(stream), encoding)

    dialect = delimited.sniff(head, context)

    def whole_file(report: Report | None = None) -> Iterator[Rows]:
        return delimited.chunks(lines.blocks(content()), dialect, report or Report(), first=True)

    in_order = dialect.layout.newest_first or (source.size <= limits.POSITIONAL_BYTES and _on_clock(dialect, context))
    if end is None or encoding or in_order or b"\n" not in head or not _lines_stand_alone(dialect):
        if start == 0:
            yield Table(dialect.layout, whole_file(report), whole_file, in_order=in_order)
        return
    # The first range owns the header, however early that range ends.
    body = sum(map(len, head.splitlines(keepends=True)[: dialect.header_lines]))
    with source.open() as stream:
        mine = lines.owned(stream, start and max(start, body), max(end, body))
        rows = delimited.chunks(lines.blocks(mine), dialect, report, first=start == 0)
        yield Table(dialect.layout, rows, whole_file, first=start == 0, complete=end >= source.size, in_order=False)


def _lines_stand_alone(dialect: delimited.Dialect) -> bool:
    """Not where position matters, nor where a note may run over several lines."""
    return not dialect.layout.newest_first and dialect.layout.kind not in ("event", "decision")


def _on_clock(dialect: delimited.Dialect, context: ReadContext) -> bool:
    """Whether the first stamps are local times in a zone that may repeat an hour."""
    layout = dialect.layout
    place = layout.columns.get(layout.stamps)
    if place is None or (layout.zone or context.options.timezone or context.calendar.zone) == "UTC":
        return False
    stamps = (stamp(row[place], order) for row in dialect.sample[:20] for order in ("dmy", "mdy") if place < len(row))
    return not any(found and found.offset is not None for found in stamps)
