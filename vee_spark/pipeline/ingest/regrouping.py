"""Bring together the fragments of channel-days that several tasks read from one file.

A file in order of time gives each task a part of every channel's day: in a nation's file, a single
value. So each task deals its rows into groups by their meter, and hands Spark a few *bundles* for
each group, in Arrow's own format. One shuffle takes a group's bundles to a task that merges them.
The JVM sees no row for each fragment.
"""

from collections.abc import Iterable, Iterator
from math import ceil

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.kinds.fragments import merged
from vee_spark.formats.kinds.input_rows import in_slices
from vee_spark.model.columns import single_chunk, stable_hash, to_table
from vee_spark.model.energy import Ints
from vee_spark.model.inputs import InputKind
from vee_spark.model.spans import Spans
from vee_spark.pipeline.ingest.batches import MB, joined_up
from vee_spark.store.layout import STORED_INPUT

BUNDLE_SCHEMA = "group int, bundle binary"

TASK_VALUES = 2_000_000
"""About the most that a task holds on either side of the shuffle.

That takes about 1 GB if each value is a fragment of its own.
"""

_DEALT_BYTES = 64 * MB
"""So many bytes of rows are dealt at once."""
_WORD_BYTES = 8
_HASHED_BYTES = 64  # of an id; that of a reject may be of any length


def count_groups(value_count: int, tasks_at_once: int) -> int:
    """The fewest that are not too large. Many are rounded up to full rounds of tasks."""
    fewest = max(ceil(value_count / TASK_VALUES), 1)
    if fewest < tasks_at_once:
        return fewest
    return ceil(fewest / tasks_at_once) * tasks_at_once


def bundles(group_count: int, rows: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Stored inputs of any kind as bundles. All the rows of a meter go to the same group."""
    for table in joined_up(rows, _DEALT_BYTES):
        group = _meter_hashes(table["meter"]) % group_count
        order = np.argsort(group.astype(np.int32), kind="stable")
        groups = Spans.of_groups(group[order])
        dealt = _without_null_columns(table).take(order)
        parts = map(dealt.slice, groups.start, groups.size)
        yield pa.record_batch(
            {
                "group": pa.array(group[order[groups.start]], pa.int32()),
                "bundle": pa.array(map(_to_bytes, parts), pa.binary()),
            }
        )


def merge_group(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """The stored inputs in one group's bundles, with the fragments of each channel-day merged."""
    fragments = []
    for batch in batches:
        for bundle in batch["bundle"]:
            rows = pa.ipc.open_stream(bundle.as_buffer()).read_all()
            is_fragment = pc.equal(rows["kind"], InputKind.INTERVALS.value)
            if not pc.all(is_fragment).as_py():
                yield from _as_stored(rows.filter(pc.invert(is_fragment)))
                rows = rows.filter(is_fragment)
            if len(rows):
                fragments.append(rows)
    if fragments:
        yield from _as_stored(merged(pa.concat_tables(fragments, promote_options="default")))


def _meter_hashes(meters: pa.ChunkedArray) -> Ints:
    """A hash of the sum of each id's 8-byte words. Padding adds nothing, so all tasks agree."""
    as_bytes = single_chunk(meters).fill_null("").view(pa.binary())
    ids = pc.binary_slice(as_bytes, 0, _HASHED_BYTES).view(pa.string())
    word_count = pc.max(pc.binary_length(ids)).as_py() // _WORD_BYTES + 1
    padded = pc.ascii_rpad(ids, word_count * _WORD_BYTES, "\0")
    words = np.frombuffer(padded.buffers()[-1], np.int64, len(ids) * word_count)
    return stable_hash(words.reshape(-1, word_count).sum(axis=1))


def _without_null_columns(table: pa.Table) -> pa.Table:
    return table.select(
        [name for name in table.column_names if table[name].null_count < len(table)]
    )


def _to_bytes(rows: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.ipc.new_stream(sink, rows.schema, options=options) as writer:
        writer.write_table(rows)
    return sink.getvalue().to_pybytes()


def _as_stored(rows: pa.Table) -> Iterator[pa.RecordBatch]:
    """With the null columns put back."""
    for part in in_slices(rows):
        columns = {name: part[name] for name in part.column_names}
        yield from to_table(STORED_INPUT, len(part), **columns).to_batches()
