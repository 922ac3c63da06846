"""Join small Arrow batches, since each costs time to hand over, however few its rows."""

from collections.abc import Iterable, Iterator

import pyarrow as pa

MB = 1 << 20
_MOST_BATCHES = 1_000


def joined_up(batches: Iterable[pa.RecordBatch], least_bytes: int) -> Iterator[pa.Table]:
    """The same rows in order, as tables of one chunk that mostly have at least so many bytes."""
    held: list[pa.RecordBatch] = []
    held_bytes = 0
    for batch in filter(len, batches):
        held.append(batch)
        held_bytes += batch.nbytes
        if held_bytes >= least_bytes or len(held) == _MOST_BATCHES:
            yield pa.Table.from_batches(held).combine_chunks()
            held = []
            held_bytes = 0
    if held:
        yield pa.Table.from_batches(held).combine_chunks()
