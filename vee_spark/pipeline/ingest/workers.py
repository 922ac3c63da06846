"""What the Python workers do to read inputs. `sources` hands these functions to `mapInArrow`.

Each takes the Arrow batches of one Spark partition last. Those that read give rows in the layout of
stored inputs, with a receipt after each block.
"""

import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from hashlib import sha256
from itertools import chain, groupby
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark import TaskContext

from vee_spark.formats.context import ReadContext, Source
from vee_spark.formats.read import read_batches, read_lines, read_range
from vee_spark.model.errors import RefusedFile
from vee_spark.pipeline.ingest import regrouping
from vee_spark.pipeline.ingest.batches import MB, joined_up
from vee_spark.pipeline.ingest.receipts import BYTES_HASH_BITS, ROWS_HASH_BITS, Block

HASHED = 4 * MB
"""A file's hash is the sum of the hashes of its pieces of this many bytes.

A range starts where a piece does, so the sum does not depend on how the file is cut.
"""
_OFFSET_BYTES = 8
_LEAST_BATCH_BYTES = MB

# Spark adds these columns to the rows that it reads itself.
BLOCK_COLUMN = "__block"
HASH_COLUMN = "__hash"


class ByteRange(NamedTuple):
    """The bytes from `start` up to `end` of a file on a mounted disk. `end` may be past its end."""

    file: int  # the input's number
    path: str
    file_bytes: int
    start: int
    end: int

    @property
    def length_bytes(self) -> int:
        return min(self.end, self.file_bytes) - self.start

    @property
    def source(self) -> Source:
        return Source(self.path, self.file_bytes, self._open)

    def _open(self) -> BinaryIO:
        return open(self.path, "rb")


Task = list[ByteRange]
"""The ranges that one Spark task reads."""
Reader = Callable[[ReadContext, Iterable[pa.RecordBatch]], Iterator[pa.RecordBatch]]
"""One of the `read_` functions, with its first arguments given."""


def as_rows(
    reader: Reader, context: ReadContext, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """A reader's rows, with those of many small files in one batch."""
    for table in joined_up(reader(context, batches), _LEAST_BATCH_BYTES):
        yield from table.to_batches()


def as_bundles(
    group_count: int, reader: Reader, context: ReadContext, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """A reader's rows in bundles. No fragment waits here, as all are merged after the shuffle."""
    context = replace(context, most_waiting_values=regrouping.TASK_VALUES)
    return regrouping.bundles(group_count, reader(context, batches))


def read_ranges(
    tasks: list[Task], context: ReadContext, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Read the ranges of the tasks that the batches' `id` numbers. Each range is a block."""
    for byte_range in _own_ranges(tasks, batches):
        block = Block(byte_range.file, byte_range.start, context)
        tables = _hash_and_read(block, byte_range.source, byte_range.start, byte_range.end)
        yield from block.rows(tables)


def hash_ranges(tasks: list[Task], batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Give the `file` and `hash` of each range. The hash is text, being too wide for a long."""
    for byte_range in _own_ranges(tasks, batches):
        try:
            range_hash = _hash_of_bytes(byte_range.source, byte_range.start, byte_range.end)
        except OSError:
            continue  # reading the file will report it
        yield pa.record_batch({"file": [byte_range.file], "hash": [str(range_hash)]})


def hash_whole_files(
    file_of_uri: dict[str, int], batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """As `hash_ranges`, for files that Spark hands over as rows of `path` and `content`."""
    for source in _handed_over(batches):
        file_hash = _hash_of_bytes(source, 0, source.size)
        yield pa.record_batch({"file": [file_of_uri[source.name]], "hash": [str(file_hash)]})


def read_whole_files(
    file_of_uri: dict[str, int], context: ReadContext, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Read files that Spark hands over as rows of `path` and `content`. Each is one block."""
    for source in _handed_over(batches):
        block = Block(file_of_uri[source.name], 0, context)
        yield from block.rows(_hash_and_read(block, source, 0, source.size))


def read_partition(
    file: int, context: ReadContext, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Read one partition of a DataFrame as one block. An empty one is no block."""
    batches = iter(batches)
    first_batch = next((batch for batch in batches if len(batch)), None)
    if first_batch is None:
        return
    # Not `spark_partition_id`, which is 0 in every partition of a frame made on the driver.
    task = TaskContext.get()
    assert task is not None
    block = Block(file, task.partitionId(), context)
    rows = _hashing_rows(block, chain([first_batch], batches))
    yield from block.rows(read_batches(rows, context, block.report))


def read_text_splits(
    file: int, head: bytes, context: ReadContext, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Read a text file that Spark hands over as rows of `line`. Each of its splits is a block.

    Args:
        file: The input's number.
        head: The file's first lines, which tell its layout.
        context: What the reader is given beside the bytes.
        batches: The lines of any number of splits.
    """
    for start, own_batches in groupby(_parted_by_block(batches), key=_block_number):
        block = Block(file, start, context)
        chunks = map(_text_of_lines, _hashing_rows(block, own_batches))
        tables = read_lines(head, chunks, context, block.report, first=start == 0)
        yield from block.rows(tables)


def _handed_over(batches: Iterable[pa.RecordBatch]) -> Iterator[Source]:
    for batch in batches:
        for uri, cell in zip(batch["path"].to_pylist(), batch["content"], strict=True):
            content = cell.as_py()
            yield Source(uri, len(content), partial(io.BytesIO, content))


def _own_ranges(tasks: list[Task], batches: Iterable[pa.RecordBatch]) -> Iterator[ByteRange]:
    for batch in batches:
        for task_number in batch["id"].to_pylist():
            yield from tasks[task_number]


def _hash_and_read(block: Block, source: Source, start: int, end: int) -> Iterator[pa.Table]:
    """Give the block the hash of some bytes of a file, and then read their rows."""
    try:
        block.hash = _hash_of_bytes(source, start, end)
    except OSError as error:
        raise RefusedFile(
            f"A worker could not open it ({error.strerror}). "
            "On a cluster, give a URI that all can reach."
        ) from None
    yield from read_range(source, block.context, block.report, start, end)


def _hash_of_bytes(source: Source, start: int, end: int) -> int:
    """The sum of the hashes of a range's pieces. Each hashes its offset too, so order counts."""
    total = 0
    with source.open() as stream:
        stream.seek(start)
        for offset in range(start, min(end, source.size), HASHED):
            piece_hash = sha256(offset.to_bytes(_OFFSET_BYTES, "big"))
            piece_hash.update(stream.read(min(HASHED, source.size - offset)))
            leading_bytes = piece_hash.digest()[: BYTES_HASH_BITS // 8]
            total += int.from_bytes(leading_bytes, "big")
    return total


def _hashing_rows(block: Block, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Add each row's hash to the block's, and pass the rows on without their hashes."""
    for batch in batches:
        row_hashes = batch[HASH_COLUMN].to_numpy().view(np.uint64)
        block.hash = (block.hash + int(row_hashes.sum())) % 2**ROWS_HASH_BITS
        block.hash_bits = ROWS_HASH_BITS
        yield batch.drop_columns([HASH_COLUMN])


def _parted_by_block(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """The same rows, in batches that each belong to one block."""
    for batch in batches:
        block_numbers = batch[BLOCK_COLUMN]
        for number in pc.unique(block_numbers):
            yield batch.filter(pc.equal(block_numbers, number))


def _block_number(batch: pa.RecordBatch) -> int:
    return batch[BLOCK_COLUMN][0].as_py()


def _text_of_lines(batch: pa.RecordBatch) -> bytes:
    return b"\n".join(batch["line"].to_pylist()) + b"\n"
