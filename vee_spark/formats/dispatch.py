"""Which container a file is, judged by its first bytes, and which part of it a range owns."""

import codecs
import re
import zipfile
from collections.abc import Callable, Iterator

import pyarrow as pa

from vee_spark.formats import limits
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.stamps import stamp
from vee_spark.formats.containers import (
    archives,
    columnar,
    delimited,
    json_text,
    lines,
    workbook,
    xml_text,
)
from vee_spark.formats.context import ReadContext, Report, Source
from vee_spark.formats.convert import convert
from vee_spark.formats.layout import Table
from vee_spark.formats.layouts import documents, flows, mm343
from vee_spark.model.errors import RefusedFile

_PARQUET = b"PAR1"
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook, or one with a password. Save it as .xlsx or CSV",
    b"%PDF": "a PDF. Get the data as CSV",
    b"BZh9": "a bzip2 archive. Unpack it, or use gzip",
    b"\xfd7zXZ": "an xz archive. Unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive. Unpack it, or use gzip",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it, or use zip",
}


def is_plain_table(head: bytes) -> bool:
    binary = head.startswith((_PARQUET, archives.GZIP, archives.ZIP, *_UNREADABLE))
    return b"\n" in head and not (binary or lines.wide_encoding(head) or _document(head))


def read(
    source: Source, context: ReadContext, report: Report, start: int, end: int, depth: int = 0
) -> Iterator[pa.Table]:
    """`depth` counts the archives around the source."""
    with source.open() as stream:
        head = stream.read(lines.HEAD_BYTES)
        if head.startswith(_PARQUET):
            if depth:
                raise RefusedFile("It is Parquet in an archive. Unpack it first.")
            with columnar.refusing_damage():
                yield from convert(
                    columnar.parquet(stream, start, end, context, report), context, report
                )
        elif start and not is_plain_table(head):
            return
        elif not head.startswith((archives.GZIP, archives.ZIP)):
            for table in _text(source, head, context, report, start, None if depth else end):
                yield from convert(table, context, report)
        elif depth > 1:
            raise RefusedFile("It holds archives within archives. Unpack it first.")
        elif head.startswith(archives.GZIP):
            yield from read(archives.gunzipped(source), context, report, 0, end, depth + 1)
        elif workbook.is_workbook(archive := archives.opened(stream)):
            for table in workbook.sheets(stream, archive, context, report):
                yield from convert(table, context, report)
        else:
            yield from _members(archive, source.size, context, report, depth)


def _members(
    archive: zipfile.ZipFile, size: int, context: ReadContext, report: Report, depth: int
) -> Iterator[pa.Table]:
    for member in archives.members(archive, size):
        try:
            yield from read(member, context, report, 0, member.size, depth + 1)
        except RefusedFile as refusal:
            raise RefusedFile(f"In {member.name}: {refusal}") from None


def _document(head: bytes) -> str:
    text = head[:4096].removeprefix(codecs.BOM_UTF8).lstrip()
    if text.startswith(b"{") or (
        text.startswith(b"[") and text[1:].lstrip().startswith((b"{", b"]"))
    ):
        return "json"
    if re.match(rb"(```|//).*\s+(\[\s*)?\{", text):
        return "json"  # so that it is refused as JSON, at the line that spoils it
    return "xml" if text.startswith(b"<") else "flow" if text.startswith(b"ZHV|") else ""


def _text(
    source: Source, head: bytes, context: ReadContext, report: Report, start: int, end: int | None
) -> Iterator[Table]:
    """`end` is None inside an archive, which is read whole."""
    for magic, what in _UNREADABLE.items():
        if head.startswith(magic):
            raise RefusedFile(f"It is {what}.")
    splittable, encoding = end is not None and is_plain_table(head), lines.wide_encoding(head)
    head = head.decode(encoding, "ignore").encode() if encoding else head

    def content() -> Iterator[bytes]:
        with source.open() as stream:
            yield from lines.narrowed(lines.pieces(stream), encoding)

    match _document(head):
        case "json":
            yield from documents.tables(json_text.values(content()), context, report)
        case "xml":
            yield mm343.table(
                xml_text.elements(content(), "utf-8" if encoding else None), context, report
            )
        case "flow":
            yield flows.table(lines.each(content()), context, report)
        case _:
            dialect = delimited.sniff(head, context)
            in_order = dialect.layout.newest_first or (
                source.size <= limits.POSITIONAL_BYTES and _on_local_clock(dialect, context)
            )
            whole_file = _whole(content, dialect)
            if end is not None and splittable and not in_order and not dialect.layout.whole:
                rows = _range(source, head, dialect, report, start, end)
                yield Table(
                    dialect.layout,
                    rows,
                    whole_file,
                    first=not start,
                    complete=end >= source.size,
                    in_order=False,
                )
            elif not start:
                rows = delimited.chunks(lines.blocks(content()), dialect, report, first=True)
                yield Table(dialect.layout, rows, whole_file, in_order=in_order)


def _whole(
    content: Callable[[], Iterator[bytes]], dialect: delimited.Dialect
) -> Callable[[], Iterator[CellBatch]]:
    return lambda: delimited.chunks(lines.blocks(content()), dialect, Report(), first=True)


def _range(
    source: Source, head: bytes, dialect: delimited.Dialect, report: Report, start: int, end: int
) -> Iterator[CellBatch]:
    """The first range owns the header, however early that range ends."""
    body = sum(map(len, head.splitlines(keepends=True)[: dialect.header_lines]))
    with source.open() as stream:
        mine = lines.owned(stream, start and max(start, body), max(end, body))
        yield from delimited.chunks(lines.blocks(mine), dialect, report, first=not start)


def _on_local_clock(dialect: delimited.Dialect, context: ReadContext) -> bool:
    """Whether the first stamps have no offset, in a zone that may repeat an hour."""
    layout = dialect.layout
    place = layout.columns.get(layout.stamps)
    if place is None or (layout.zone or context.options.timezone or context.calendar.zone) == "UTC":
        return False
    stamps = (
        stamp(row[place], order)
        for row in dialect.sample[:20]
        for order in ("dmy", "mdy")
        if place < len(row)
    )
    return not any(found and found.offset is not None for found in stamps)
