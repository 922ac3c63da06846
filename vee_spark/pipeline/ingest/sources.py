"""Read files, tables and DataFrames on the executors.

A file on a mounted disk is opened by the Python workers themselves, a range of bytes each, which
spares the JVM a row for every line. Any other comes through Spark's own readers.
"""

import io
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from hashlib import sha256
from itertools import chain, groupby
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from vee_spark.formats.context import ReadContext, Source
from vee_spark.formats.read import read_batches, read_lines, read_range, splittable
from vee_spark.model.errors import RefusedFile
from vee_spark.pipeline.ingest.listing import Input
from vee_spark.pipeline.ingest.receipts import Block
from vee_spark.store.tables import STORED_INPUT, parallelism, spark_schema

MB = 1 << 20
HASHED = 4 * MB
"""A file's digest is the sum of the hashes of its pieces of this size, so it does not depend on how it is cut."""
RANGE = (2 * HASHED, 128 * HASHED)
"""The least and most bytes for one task. Long ranges pack a file in time order into fewer rows."""
WHOLE = 64 * MB
"""Up to this size, a file that only Spark can open is handed to a worker whole."""
_FILE_COST = 100_000  # bytes' worth of opening one


class _Range(NamedTuple):
    file: int
    path: str
    size: int
    start: int
    end: int

    @property
    def source(self) -> Source:
        return Source(self.path, self.size, partial(_open, self.path))


def _literal(uri: str) -> str:
    return "".join(f"\\{c}" if c in "[]{}*?" else c for c in uri)


def read(spark: SparkSession, inputs: dict[int, Input], context: ReadContext) -> DataFrame:
    """The rows of all the inputs, each with its input's number, and a receipt for every block."""
    schema, frames = spark_schema(STORED_INPUT), []
    if tasks := _tasks(inputs, parallelism(spark)):
        frames.append(
            spark.range(len(tasks), numPartitions=len(tasks)).mapInArrow(
                partial(_read_ranges, tasks, context), schema
            )
        )
    whole: dict[str, int] = {}
    for file, one in inputs.items():
        if one.path:
            continue
        frame = one.frame
        if frame is None and one.size > WHOLE:
            head = (
                "\n".join(
                    row[0] for row in spark.read.text(_literal(one.name)).limit(200).collect()
                ).encode()
                + b"\n"
            )
            if head.startswith(b"PAR1"):
                frame = spark.read.parquet(_literal(one.name))
            elif splittable(head):
                lines = spark.read.text(_literal(one.name)).selectExpr(
                    "CAST(value AS binary) AS line",
                    "_metadata.file_block_start AS block",
                    "xxhash64(value) AS hash",
                )
                frames.append(lines.mapInArrow(partial(_read_lines, file, head, context), schema))
                continue
        if frame is None:
            whole[one.name] = file
        else:
            marked = frame.select(
                "*", F.spark_partition_id().alias("__block"), F.xxhash64("*").alias("__hash")
            )
            frames.append(marked.mapInArrow(partial(_read_frame, file, context), schema))
    if whole:
        contents = (
            spark.read.format("binaryFile")
            .load([_literal(name) for name in whole])
            .select("path", "content")
        )
        frames.append(contents.mapInArrow(partial(_read_whole, whole, context), schema))
    while len(frames) > 1:
        frames = [*frames[2:], frames[0].union(frames[1])]
    return frames[0]


def content_hashes(spark: SparkSession, inputs: dict[int, Input]) -> Counter[int]:
    """The hashes of some files on a mounted disk, without parsing them."""
    tasks, totals = _tasks(inputs, parallelism(spark)), Counter[int]()
    if tasks:
        rows = spark.range(len(tasks), numPartitions=len(tasks)).mapInArrow(
            partial(_hash_ranges, tasks), "file long, hash string"
        )
        for file, part in rows.collect():
            totals[file] += int(part)
    return totals


def _tasks(inputs: dict[int, Input], wanted: int) -> list[list[_Range]]:
    """Cut large files and bundle small ones, into tasks of about one size."""
    files = [(file, one) for file, one in inputs.items() if one.path]
    total = sum(one.size + _FILE_COST for _, one in files)
    rounds = -(-total // (wanted * RANGE[1]))
    count = min(rounds * wanted, -(-total // RANGE[0]))
    share = -(-total // max(count, 1))
    ranges = []
    for file, one in files:
        step = -(-one.size // (max(round(one.size / share), 1) * HASHED)) * HASHED or HASHED
        ranges += [
            _Range(file, str(one.path), one.size, start, start + step)
            for start in range(0, one.size or 1, step)
        ]
    tasks: dict[int, list[_Range]] = defaultdict(list)
    loads = np.zeros(count, np.int64)
    for piece in sorted(ranges, key=lambda r: r.start - min(r.end, r.size)):
        task = int(loads.argmin())
        loads[task] += min(piece.end, piece.size) - piece.start + _FILE_COST
        tasks[task].append(piece)
    return list(tasks.values())


def _open(path: str) -> BinaryIO:
    return open(path, "rb")


def _hashed(source: Source, start: int, end: int) -> int:
    total = 0
    with source.open() as stream:
        stream.seek(start)
        for offset in range(start, min(end, source.size), HASHED):
            digest = sha256(offset.to_bytes(8, "big"))
            digest.update(stream.read(HASHED))
            total += int.from_bytes(digest.digest()[:16], "big")
    return total


def _read_source(block: Block, source: Source, start: int, end: int) -> Iterator[pa.Table]:
    try:
        block.hash = _hashed(source, start, end)
    except OSError as error:
        raise RefusedFile(
            f"A worker could not open it ({error.strerror}). On a cluster, give a URI that all can reach."
        ) from None
    yield from read_range(source, block.context, block.report, start, end)


def _hash_ranges(
    tasks: list[list[_Range]], batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for piece in (
        piece for batch in batches for task in batch["id"].to_pylist() for piece in tasks[task]
    ):
        with suppress(OSError):  # reading it will say so
            yield pa.record_batch(
                {"file": [piece.file], "hash": [str(_hashed(piece.source, piece.start, piece.end))]}
            )


def _read_ranges(
    tasks: list[list[_Range]], context: ReadContext, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for piece in (
        piece for batch in batches for task in batch["id"].to_pylist() for piece in tasks[task]
    ):
        block = Block(piece.file, piece.start, context)
        yield from block.rows(_read_source(block, piece.source, piece.start, piece.end))


def _read_whole(
    files: dict[str, int], context: ReadContext, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for name, content in (
        pair for batch in batches for pair in zip(batch["path"], batch["content"], strict=True)
    ):
        data, block = content.as_py(), Block(files[name.as_py()], 0, context)
        yield from block.rows(
            _read_source(
                block, Source(name.as_py(), len(data), partial(io.BytesIO, data)), 0, len(data)
            )
        )


def _hashing(
    block: Block, batches: Iterator[pa.RecordBatch], column: str
) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        block.hash = (block.hash + int(batch[column].to_numpy().view(np.uint64).sum())) % 2**64
        block.hash_bits = 64
        yield batch


def _read_frame(
    file: int, context: ReadContext, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    if first := next((batch for batch in batches if len(batch)), None):
        block = Block(file, first["__block"][0].as_py(), context)
        own = (
            batch.drop_columns(["__block", "__hash"])
            for batch in _hashing(block, chain([first], batches), "__hash")
        )
        yield from block.rows(read_batches(own, context, block.report))


def _read_lines(
    file: int, head: bytes, context: ReadContext, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    pieces = (
        batch.filter(pc.equal(batch["block"], start))
        for batch in batches
        for start in pc.unique(batch["block"])
    )
    for start, own in groupby(pieces, lambda piece: piece["block"][0].as_py()):
        block = Block(file, start, context)
        chunks = (
            b"\n".join(piece["line"].to_pylist()) + b"\n" for piece in _hashing(block, own, "hash")
        )
        yield from block.rows(read_lines(head, chunks, context, block.report, first=start == 0))
