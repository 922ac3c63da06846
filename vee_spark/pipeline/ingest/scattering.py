"""Tell from a large file's first rows whether each channel-day is scattered through it.

It is in a file in order of time. The answer decides only whether the file's rows are regrouped, so
a wrong one costs time or room, and changes no value.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.allowance import Allowance
from vee_spark.formats.containers import archives, signatures
from vee_spark.formats.context import ReadContext, Report, Source
from vee_spark.formats.read import read_batches, read_lines, read_range, splittable
from vee_spark.model.columns import numbers
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import InputKind

TEXT_BYTES_A_VALUE = 40
PACKED_BYTES_A_VALUE = 4
"""About what a value takes of a plain table of text, and of Parquet or gzip."""

_TABLES_SAMPLED = 2  # the first may be of rejects
_CHANNELS_A_METER = 2


def likely_values(source: Source) -> int:
    """About how many values a file holds. It is 0 for one that cannot be opened."""
    with suppress(OSError):
        is_text = signatures.is_plain_table(_head(source))
        return source.size // (TEXT_BYTES_A_VALUE if is_text else PACKED_BYTES_A_VALUE)
    return 0


def is_file_scattered(source: Source, context: ReadContext) -> bool:
    """Of Parquet, a table of text, or that in gzip. Any fault is left for its reader to report."""
    with suppress(OSError, RefusedFile), archives.refusing_damage():
        head = _head(source)
        if head.startswith(signatures.PARQUET):
            first_group = read_range(source, _for_sample(context), Report(), start=0, end=1)
            return _are_fragments(first_group, context)
        if head.startswith(signatures.GZIP):
            head = _head(archives.gunzipped(source, Allowance(source.size)))
        return is_text_scattered(head, context)
    return False


def is_text_scattered(head: bytes, context: ReadContext) -> bool:
    """Of a file that begins with these bytes."""
    if not splittable(head):
        return False
    whole_lines = head[: head.rfind(b"\n") + 1]
    tables = read_lines(head, [whole_lines], _for_sample(context), Report(), first=True)
    return _are_fragments(tables, context)


def is_table_scattered(first_rows: pa.Table, context: ReadContext) -> bool:
    """Of a file whose typed columns begin with these rows."""
    tables = read_batches(first_rows.to_batches(), _for_sample(context), Report())
    return _are_fragments(tables, context)


def _head(source: Source) -> bytes:
    with source.open() as stream:
        return stream.read(signatures.HEAD_BYTES)


def _for_sample(context: ReadContext) -> ReadContext:
    """The first batch's rows come out at once, and no later row is asked for the order of dates."""
    options = replace(context.options, date_order=context.options.date_order or "dmy")
    allowance = context.allowance.afresh()
    return replace(context, options=options, most_waiting_values=1, allowance=allowance)


def _are_fragments(tables: Iterable[pa.Table], context: ReadContext) -> bool:
    """Whether most values lie in rows that neither fill half a day nor run line after line."""
    with suppress(RefusedFile):
        for table in islice(tables, _TABLES_SAMPLED):
            rows = table.filter(pc.equal(table["kind"], InputKind.INTERVALS.value))
            if len(rows):
                sizes = numbers(pc.list_value_length(rows["values"]))
                steps = np.abs(numbers(rows["line_step"]))
                runs_on = (steps > 0) & (steps <= _CHANNELS_A_METER)
                is_whole = runs_on | (2 * sizes >= context.calendar.usual_periods)
                return bool(sizes[~is_whole].sum() > sizes[is_whole].sum())
    return False
