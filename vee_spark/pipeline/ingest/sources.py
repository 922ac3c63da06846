"""Read files, tables and DataFrames on the executors, each in the way that suits it.

| input | how it reaches the Python workers |
|---|---|
| a file on a mounted disk | they open it themselves, a range of bytes each |
| a DataFrame, a table, or large Parquet at a URI | as the rows of Spark's partitions |
| large delimited text at a URI | as the lines of Spark's splits |
| any other file at a URI | whole, from Spark |

The first is the fast path, since it spares the JVM a row for every line. A large file in order of
time has its rows regrouped on their way: see `regrouping`. No other input is shuffled.
"""

from collections import Counter, deque
from collections.abc import Iterable
from functools import partial

import numpy as np
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.channel_days import MERGED_VALUES
from vee_spark.formats.read import splittable
from vee_spark.pipeline.ingest import regrouping, scattering, workers
from vee_spark.pipeline.ingest.batches import MB
from vee_spark.pipeline.ingest.listing import Input
from vee_spark.pipeline.ingest.workers import BLOCK_COLUMN, HASH_COLUMN, HASHED, ByteRange, Task
from vee_spark.store.layout import STORED_INPUT
from vee_spark.store.tables import parallelism, spark_schema

RANGE = (2 * HASHED, 128 * HASHED)
"""The least and most bytes for one task."""
WHOLE = 64 * MB
"""Up to this many bytes, a file that only Spark can open is handed to a worker whole."""

_OPENING_COST_BYTES = 100_000
"""Opening a file takes about as long as reading this much of it."""
_HEAD_LINES = 200
_PARQUET_SIGNATURE = b"PAR1"
_GLOB_CHARACTERS = "[]{}*?"
_STORED_SCHEMA = spark_schema(STORED_INPUT)
_HASH_SCHEMA = "file long, hash string"


def read(spark: SparkSession, inputs: dict[int, Input], context: ReadContext) -> DataFrame:
    """The rows of all the inputs, each with its input's number, and a receipt for every block.

    Args:
        spark: The session.
        inputs: At least one, by their numbers within the attempt.
        context: What the readers are given beside the bytes.
    """
    frames = _read_mounted(spark, inputs, context)
    whole_files: dict[str, int] = {}
    for file, source in inputs.items():
        if source.path:
            continue
        frame = _read_in_parts(spark, file, source, context)
        if frame is None:
            whole_files[source.name] = file
        else:
            frames.append(frame)
    if whole_files:
        frames.append(_read_whole(spark, whole_files, context))
    return _union(frames)


def content_hashes(spark: SparkSession, inputs: dict[int, Input]) -> Counter[int]:
    """The hashes of some files, by their numbers, without parsing them.

    What Spark reads in parts is hashed by its rows, and so is left out.
    """
    parts = []
    tasks_at_once = parallelism(spark)
    if ranges := _plan_ranges(inputs, tasks_at_once):
        tasks = _into_tasks(ranges, tasks_at_once)
        hash_ranges = partial(workers.hash_ranges, tasks)
        parts += _task_numbers(spark, tasks).mapInArrow(hash_ranges, _HASH_SCHEMA).collect()
    file_of_uri = {source.name: file for file, source in inputs.items() if _is_small_uri(source)}
    if file_of_uri:
        hash_files = partial(workers.hash_whole_files, file_of_uri)
        parts += _whole_files(spark, file_of_uri).mapInArrow(hash_files, _HASH_SCHEMA).collect()

    hashes: Counter[int] = Counter()
    for file, part_hash in parts:
        hashes[file] += int(part_hash)
    return hashes


def _is_small_uri(source: Input) -> bool:
    return source.path is None and source.frame is None and source.size <= WHOLE


def _read_mounted(
    spark: SparkSession, inputs: dict[int, Input], context: ReadContext
) -> list[DataFrame]:
    """The rows of the files on a mounted disk: those that are scattered, and the others."""
    tasks_at_once = parallelism(spark)
    ranges = _plan_ranges(inputs, tasks_at_once)
    scattered = _scattered_files(ranges, context)
    frames = []
    if own_ranges := [one for one in ranges if one.file in scattered]:
        tasks = _into_tasks(own_ranges, tasks_at_once)
        reader = partial(workers.read_ranges, tasks)
        value_count = sum(scattered.values())
        frames.append(_regrouped_rows(_task_numbers(spark, tasks), reader, context, value_count))
    if own_ranges := [one for one in ranges if one.file not in scattered]:
        tasks = _into_tasks(own_ranges, tasks_at_once)
        reader = partial(workers.read_ranges, tasks)
        frames.append(_rows(_task_numbers(spark, tasks), reader, context))
    return frames


def _scattered_files(ranges: list[ByteRange], context: ReadContext) -> dict[int, int]:
    """The files whose channel-days no one task would see whole, each with its likely values."""
    cut_files = {one.file for one in ranges if one.start}
    scattered = {}
    for first_range in (one for one in ranges if not one.start):
        source = first_range.source
        is_cut = first_range.file in cut_files
        if not is_cut and source.size <= MERGED_VALUES * scattering.PACKED_BYTES_A_VALUE:
            continue  # it need not even be opened
        value_count = scattering.likely_values(source)
        is_large = is_cut or value_count > MERGED_VALUES
        if is_large and scattering.is_file_scattered(source, context):
            scattered[first_range.file] = value_count
    return scattered


def _rows(parts: DataFrame, reader: workers.Reader, context: ReadContext) -> DataFrame:
    """What a reader gives for each partition."""
    return parts.mapInArrow(partial(workers.as_rows, reader, context), _STORED_SCHEMA)


def _regrouped_rows(
    parts: DataFrame, reader: workers.Reader, context: ReadContext, value_count: int
) -> DataFrame:
    """The same, with the fragments of each channel-day merged, for about so many values in all."""
    group_count = regrouping.count_groups(value_count, parallelism(parts.sparkSession))
    as_bundles = partial(workers.as_bundles, group_count, reader, context)
    bundles = parts.mapInArrow(as_bundles, regrouping.BUNDLE_SCHEMA)
    groups = bundles.repartitionById(group_count, F.col("group"))
    return groups.mapInArrow(regrouping.merge_group, _STORED_SCHEMA)


def _task_numbers(spark: SparkSession, tasks: list[Task]) -> DataFrame:
    """A partition for each task, which holds only the task's number as `id`."""
    return spark.range(len(tasks), numPartitions=len(tasks))


def _read_in_parts(
    spark: SparkSession, file: int, source: Input, context: ReadContext
) -> DataFrame | None:
    """Read a DataFrame or a large file at a URI. Give None for a file that must be read whole."""
    if source.frame is not None:
        return _read_frame(source.frame, file, context)
    if source.size <= WHOLE:
        return None
    path = _escape_glob(source.name)
    head = _first_lines(spark, path)
    if head.startswith(_PARQUET_SIGNATURE):
        return _read_parquet(spark.read.parquet(path), file, source.size, context)
    if splittable(head):
        return _read_text(spark.read.text(path), file, source.size, head, context)
    return None


def _first_lines(spark: SparkSession, path: str) -> bytes:
    rows = spark.read.text(path).limit(_HEAD_LINES).collect()
    text = "\n".join(row.value for row in rows)
    return text.encode() + b"\n"


def _read_frame(frame: DataFrame, file: int, context: ReadContext) -> DataFrame:
    """Decisions are read as one block, since each is known and ordered by its line (C8)."""
    decision_column = context.options.columns.get("decision", "decision")
    if decision_column.strip().lower() in (name.strip().lower() for name in frame.columns):
        frame = frame.coalesce(1)
    return _rows(_with_hashes(frame), partial(workers.read_partition, file), context)


def _read_parquet(frame: DataFrame, file: int, size: int, context: ReadContext) -> DataFrame:
    if not scattering.is_table_scattered(frame.limit(_HEAD_LINES).toArrow(), context):
        return _read_frame(frame, file, context)
    reader = partial(workers.read_partition, file)
    value_count = size // scattering.PACKED_BYTES_A_VALUE
    return _regrouped_rows(_with_hashes(frame), reader, context, value_count)


def _with_hashes(frame: DataFrame) -> DataFrame:
    return frame.select("*", F.xxhash64("*").alias(HASH_COLUMN))


def _read_text(
    text: DataFrame, file: int, size: int, head: bytes, context: ReadContext
) -> DataFrame:
    lines = text.select(
        F.col("value").cast("binary").alias("line"),
        F.col("_metadata.file_block_start").alias(BLOCK_COLUMN),
        F.xxhash64("value").alias(HASH_COLUMN),
    )
    reader = partial(workers.read_text_splits, file, head)
    if scattering.is_text_scattered(head, context):
        return _regrouped_rows(lines, reader, context, size // scattering.TEXT_BYTES_A_VALUE)
    return _rows(lines, reader, context)


def _read_whole(
    spark: SparkSession, file_of_uri: dict[str, int], context: ReadContext
) -> DataFrame:
    reader = partial(workers.read_whole_files, file_of_uri)
    return _rows(_whole_files(spark, file_of_uri), reader, context)


def _whole_files(spark: SparkSession, uris: Iterable[str]) -> DataFrame:
    paths = [_escape_glob(uri) for uri in uris]
    return spark.read.format("binaryFile").load(paths).select("path", "content")


def _escape_glob(uri: str) -> str:
    """Spark takes every path for a glob. This one matches only the file of that very name."""
    for character in _GLOB_CHARACTERS:
        uri = uri.replace(character, f"\\{character}")
    return uri


def _union(frames: list[DataFrame]) -> DataFrame:
    """Unite them in pairs, so that the plan of many inputs stays shallow."""
    waiting = deque(frames)
    while len(waiting) > 1:
        first = waiting.popleft()
        second = waiting.popleft()
        waiting.append(first.union(second))
    return waiting.pop()


def _plan_ranges(inputs: dict[int, Input], tasks_at_once: int) -> list[ByteRange]:
    """Cut large files into ranges that each fill a task. A small file is one range.

    Args:
        inputs: By their numbers. Those that are not on a mounted disk are passed over.
        tasks_at_once: How many tasks keep the cluster busy.
    """
    files = {file: source for file, source in inputs.items() if source.path}
    if not files:
        return []
    total_bytes = sum(source.size + _OPENING_COST_BYTES for source in files.values())
    task_count = _task_count(total_bytes, tasks_at_once)
    task_bytes = _divide_up(total_bytes, task_count)
    ranges = []
    for file, source in files.items():
        ranges += _cut(file, source, task_bytes)
    return ranges


def _task_count(total_bytes: int, tasks_at_once: int) -> int:
    """The fewest full rounds of tasks that are not too large, unless they would be too small."""
    least_task_bytes, most_task_bytes = RANGE
    rounds = _divide_up(total_bytes, tasks_at_once * most_task_bytes)
    most_tasks = _divide_up(total_bytes, least_task_bytes)
    return min(rounds * tasks_at_once, most_tasks)


def _cut(file: int, source: Input, task_bytes: int) -> list[ByteRange]:
    """Ranges of about `task_bytes`, each a whole number of hashed pieces. An empty file has one."""
    size_bytes = max(source.size, 1)
    range_count = max(round(source.size / task_bytes), 1)
    pieces_per_range = _divide_up(size_bytes, range_count * HASHED)
    range_bytes = pieces_per_range * HASHED
    return [
        ByteRange(file, str(source.path), source.size, start, start + range_bytes)
        for start in range(0, size_bytes, range_bytes)
    ]


def _into_tasks(ranges: list[ByteRange], tasks_at_once: int) -> list[Task]:
    """Give each range, the longest first, to the task that has the least to do so far."""
    total_bytes = sum(one.length_bytes + _OPENING_COST_BYTES for one in ranges)
    task_count = _task_count(total_bytes, tasks_at_once)
    tasks: list[Task] = [[] for _ in range(task_count)]
    load_bytes = np.zeros(task_count, np.int64)
    longest_first = sorted(ranges, key=lambda byte_range: byte_range.length_bytes, reverse=True)
    for byte_range in longest_first:
        lightest = int(load_bytes.argmin())
        tasks[lightest].append(byte_range)
        load_bytes[lightest] += byte_range.length_bytes + _OPENING_COST_BYTES
    return [task for task in tasks if task]


def _divide_up(total: int, divisor: int) -> int:
    return (total + divisor - 1) // divisor
