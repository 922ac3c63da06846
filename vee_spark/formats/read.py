"""Any file, split or DataFrame, recognised by its content and read into the layout of `model.inputs`.

Any bytes give rows, rejects or `RefusedFile`. A refusal may come after rows, and then voids them.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pyarrow as pa

from vee_spark.formats import dispatch
from vee_spark.formats.containers import archives, columnar, delimited, lines
from vee_spark.formats.context import ReadContext, ReadOptions, Report, Source
from vee_spark.formats.convert import convert
from vee_spark.formats.layout import Table
from vee_spark.formats.layouts import own
from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.errors import RefusedFile, UsageError


def read_range(
    source: Source, context: ReadContext, report: Report, start: int = 0, end: int | None = None
) -> Iterator[pa.Table]:
    """The rows that a range of a file's bytes owns, with lines counted from 1 within the range.

    Delimited text is split by lines and Parquet by row groups. Any other file belongs to the range that starts at 0.
    """
    with _refusing(context):
        yield from dispatch.read(
            source, context, report, start, source.size if end is None else min(end, source.size)
        )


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
        yield from convert(
            Table(dialect.layout, rows, opening=opening, first=first, in_order=False),
            context,
            report,
        )


def read_batches(
    batches: Iterable[pa.RecordBatch], context: ReadContext, report: Report
) -> Iterator[pa.Table]:
    """One partition of a DataFrame or table, whose columns may be text or typed."""
    with _refusing(context):
        if table := columnar.batches(batches, context, report):
            yield from convert(table, context, report)


def splittable(head: bytes) -> bool:
    """Whether a file that begins so is delimited text whose lines can be read apart."""
    if not dispatch.is_plain_table(head):
        return False
    try:
        return not delimited.sniff(head, ReadContext(MarketCalendar("UTC", 30), 0)).layout.whole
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
        raise UsageError(
            f"--timezone is {options.timezone!r}, but must be a zone such as Europe/London."
        ) from None


@contextmanager
def _refusing(context: ReadContext) -> Iterator[None]:
    try:
        check_options(context.options)
        with archives.refusing_damage():
            yield
    except UsageError as error:
        raise RefusedFile(str(error)) from None
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError, UnicodeError) as error:
        raise RefusedFile(
            f"It is damaged, or has a column of a type that cannot be read ({error})."
        ) from None
