"""Hand a file to the reader of its container, and open any archives on the way."""

import zipfile
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import pyarrow as pa

from vee_spark.formats import limits, text_files
from vee_spark.formats.containers import archives, parquet, signatures, workbook
from vee_spark.formats.context import ByteRange, ReadContext, Report, Source
from vee_spark.formats.convert import convert
from vee_spark.formats.layout import Table
from vee_spark.model.errors import RefusedFile


def read(
    source: Source, byte_range: ByteRange, context: ReadContext, report: Report
) -> Iterator[pa.Table]:
    """The rows that a range of a file owns, in the stored layout."""
    with source.open() as stream:
        head = stream.read(signatures.HEAD_BYTES)
        if head.startswith(signatures.PARQUET):
            with parquet.refusing_damage():
                table = parquet.table(stream, byte_range, context, report)
                yield from convert(table, context, report)
        elif signatures.is_plain_table(head):
            tables = text_files.tables_of_range(source, head, byte_range, context, report)
            yield from _converted(tables, context, report)
        elif byte_range.is_first:
            yield from _read_whole(source, stream, head, context, report, archives_around=0)


def _read_whole(
    source: Source,
    stream: BinaryIO,
    head: bytes,
    context: ReadContext,
    report: Report,
    archives_around: int,
) -> Iterator[pa.Table]:
    """All the rows of a file that cannot be read in ranges. It is open, and its head is read."""
    signatures.refuse_if_unreadable(head)
    if not head.startswith((signatures.GZIP, signatures.ZIP)):
        yield from _converted(text_files.tables(source, head, context, report), context, report)
        return

    if archives_around >= limits.ARCHIVE_DEPTH:
        raise RefusedFile("It holds archives within archives. Unpack it first.")
    if head.startswith(signatures.GZIP):
        yield from _read_unpacked(archives.gunzipped(source), context, report, archives_around + 1)
        return

    archive = archives.open_zip(stream)
    if workbook.is_workbook(archive):
        yield from _converted(workbook.sheets(stream, archive, context, report), context, report)
    else:
        yield from _read_members(archive, source.size, context, report, archives_around + 1)


def _read_members(
    archive: zipfile.ZipFile,
    packed_bytes: int,
    context: ReadContext,
    report: Report,
    archives_around: int,
) -> Iterator[pa.Table]:
    """The rows of all the files in a zip. A refusal says which file it is about."""
    for member in archives.members(archive, packed_bytes):
        try:
            yield from _read_unpacked(member, context, report, archives_around)
        except RefusedFile as refusal:
            raise RefusedFile(f"In {member.name}: {refusal}") from None


def _read_unpacked(
    source: Source, context: ReadContext, report: Report, archives_around: int
) -> Iterator[pa.Table]:
    """The rows of one file in an archive."""
    with source.open() as stream:
        head = stream.read(signatures.HEAD_BYTES)
        if head.startswith(signatures.PARQUET):
            raise RefusedFile("It is Parquet in an archive. Unpack it first.")
        yield from _read_whole(source, stream, head, context, report, archives_around)


def _converted(tables: Iterable[Table], context: ReadContext, report: Report) -> Iterator[pa.Table]:
    for table in tables:
        yield from convert(table, context, report)
