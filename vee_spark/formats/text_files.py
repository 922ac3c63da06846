"""The tables in a file of text: in the whole of it, in a range of its bytes, or in a split."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

from vee_spark.formats import limits
from vee_spark.formats.allowance import Allowance
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.stamps import has_offset
from vee_spark.formats.containers import delimited, json_text, lines, xml_text
from vee_spark.formats.containers.dialect import Dialect, dialect_of
from vee_spark.formats.containers.encoding import wide_as_utf8, wide_encoding
from vee_spark.formats.containers.signatures import TextFormat, text_format
from vee_spark.formats.context import ByteRange, ReadContext, Report, Source
from vee_spark.formats.layout import Table
from vee_spark.formats.layouts import documents, flows, mm343

_ROWS_SEARCHED_FOR_AN_OFFSET = 20
_TAIL_BYTES = 2048


def tables(source: Source, head: bytes, context: ReadContext, report: Report) -> Iterator[Table]:
    """The tables in the whole of a file of text, in any format and encoding."""
    encoding = wide_encoding(head)
    if encoding:
        head = head.decode(encoding, "ignore").encode()  # it may end within a character

    allowance = context.allowance
    content = _content(source, encoding)
    match text_format(head):
        case TextFormat.JSON:
            values = json_text.values(content, allowance)
            for table in documents.tables(values, context, report):
                yield _paid_for(table, allowance)
        case TextFormat.XML:
            # Once it is recoded, the encoding that the document declares is untrue.
            elements = xml_text.elements(content, "utf-8" if encoding else None, allowance)
            yield _paid_for(mm343.table(elements, context, report), allowance)
        case TextFormat.FLOW:
            yield _paid_for(flows.table(lines.each(content, allowance), context, report), allowance)
        case TextFormat.DELIMITED:
            yield _whole_table(source, encoding, dialect_of(head, context), context, report)


def tables_of_range(
    source: Source, head: bytes, byte_range: ByteRange, context: ReadContext, report: Report
) -> Iterator[Table]:
    """What a range owns of a plain table: its own lines, if they can be read apart from the rest.

    Otherwise the first range owns all the lines, and the others none.
    """
    dialect = dialect_of(head, context, _tail(source))
    if dialect.layout.read_whole or _order_matters(source, dialect, context):
        if byte_range.is_first:
            yield _whole_table(source, None, dialect, context, report)
        return
    yield Table(
        dialect.layout,
        _rows_of_range(source, head, byte_range, dialect, context, report),
        whole_file=partial(_all_rows_afresh, source, None, dialect, context),
        first=byte_range.is_first,
        complete=byte_range.end >= source.size,
        in_order=False,
    )


def table_of_split(
    head: bytes, chunks: Iterable[bytes], context: ReadContext, report: Report, *, first: bool
) -> Table:
    """The rows of some lines of a plain table, of which nothing else but the head can be read."""
    dialect = dialect_of(head, context)
    with_line_ends = (
        chunk if chunk.endswith(b"\n") else chunk + b"\n" for chunk in chunks if chunk
    )
    blocks = lines.blocks(with_line_ends)
    rows = delimited.batches(blocks, dialect, context.allowance, report, first=first)
    whole_lines_of_head = head[: head.rfind(b"\n") + 1]
    head_blocks = lines.blocks([whole_lines_of_head])
    opening = delimited.batches(head_blocks, dialect, context.allowance, Report(), first=True)
    return Table(dialect.layout, rows, opening=list(opening), first=first, in_order=False)


def _paid_for(table: Table, allowance: Allowance) -> Table:
    return replace(table, batches=allowance.spend_on_rows(table.batches))


def _tail(source: Source) -> bytes:
    """The last bytes of a file, which hold any footer."""
    with source.open() as stream:
        stream.seek(max(source.size - _TAIL_BYTES, 0))
        return stream.read(_TAIL_BYTES)


def _content(source: Source, encoding: str | None) -> Iterator[bytes]:
    """A file's bytes, in pieces. If it has a wide `encoding` they are recoded as UTF-8."""
    with source.open() as stream:
        pieces = lines.pieces(stream)
        yield from wide_as_utf8(pieces, encoding) if encoding else pieces


def _whole_table(
    source: Source, encoding: str | None, dialect: Dialect, context: ReadContext, report: Report
) -> Table:
    blocks = lines.blocks(_content(source, encoding))
    return Table(
        dialect.layout,
        delimited.batches(blocks, dialect, context.allowance, report, first=True),
        whole_file=partial(_all_rows_afresh, source, encoding, dialect, context),
        in_order=_order_matters(source, dialect, context),
    )


def _all_rows_afresh(
    source: Source, encoding: str | None, dialect: Dialect, context: ReadContext
) -> Iterator[CellBatch]:
    blocks = lines.blocks(_content(source, encoding))
    return delimited.batches(blocks, dialect, context.allowance.afresh(), Report(), first=True)


def _rows_of_range(
    source: Source,
    head: bytes,
    byte_range: ByteRange,
    dialect: Dialect,
    context: ReadContext,
    report: Report,
) -> Iterator[CellBatch]:
    """The first range owns the titles and the header, however early that range ends."""
    header_lines = lines.first_lines(head, dialect.header_lines)
    data_start = sum(map(len, header_lines))
    start = 0 if byte_range.is_first else max(byte_range.start, data_start)
    end = max(byte_range.end, data_start)
    with source.open() as stream:
        blocks = lines.blocks(lines.pieces_of_range(stream, start, end))
        yield from delimited.batches(
            blocks, dialect, context.allowance, report, first=byte_range.is_first
        )


def _order_matters(source: Source, dialect: Dialect, context: ReadContext) -> bool:
    """Whether the order of the rows is to settle the local times that autumn repeats."""
    if dialect.layout.newest_first:
        return True
    return source.size <= limits.POSITIONAL_BYTES and _on_local_clock(dialect, context)


def _on_local_clock(dialect: Dialect, context: ReadContext) -> bool:
    """Whether the first stamps have no offset, in a zone that may repeat an hour."""
    layout = dialect.layout
    place = layout.columns.get(layout.stamps)
    if place is None or layout.zone_of_times(context) == "UTC":
        return False
    first_rows = dialect.sample[:_ROWS_SEARCHED_FOR_AN_OFFSET]
    return not any(has_offset(row[place]) for row in first_rows if place < len(row))
