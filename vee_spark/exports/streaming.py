"""Turn rows into a file's bytes on the executors, and write those in order.

One file streams through the driver a few megabytes at a time, however many rows it has.
A folder is written by the executors.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from math import ceil
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark import StorageLevel
from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema

from vee_spark.exports.columns import with_numbered_columns
from vee_spark.exports.destination import new_folder, one_file, replacing, spark_uri
from vee_spark.formats.writers.writer import LEFT_OUT, Body, Writer
from vee_spark.store.tables import local_path

Prepare = Callable[[pa.Table], pa.Table]
"""Turns a batch of rows into the table that a writer takes."""

_PIECES = "data binary, left_out binary"
"""A piece is some of a file's bytes, with the channel-days left out of them, packed, or null."""
_BYTES_A_FETCH = 8 << 20
"""About how much of a file, packed, the driver asks for at once."""


def write_rows(
    rows: DataFrame, writer: Writer, out: str, prepare: Prepare | None = None
) -> pa.Table:
    """Write rows in order through a writer, to one file or to a folder of whole files.

    Args:
        rows: What to write.
        writer: The format.
        out: A file that ends in the writer's suffix, or else a new folder.
        prepare: What the executors do first to each batch of the rows, if anything.

    Returns:
        The channel-days that the writer had to leave out, in the layout LEFT_OUT.
    """
    path = one_file(out, writer.suffix)
    if path is None:
        left_out = _write_folder(rows, writer, prepare, out)
    else:
        left_out = _write_one_file(rows, writer, prepare, path)
    return pa.concat_tables([LEFT_OUT.empty_table(), *left_out])


def write_parquet_file(rows: DataFrame, path: Path) -> None:
    """Write rows in order to one Parquet file."""
    schema = to_arrow_schema(rows.schema)
    batches = with_numbered_columns(rows).mapInArrow(_packed_batches, "data binary")
    with replacing(path) as stream, pq.ParquetWriter(stream, schema) as parquet:
        for batch in _fetched_in_order(batches):
            table = _unpacked(batch.data).rename_columns(schema.names)
            parquet.write_table(table.cast(schema))


# On the driver.


def _write_one_file(
    rows: DataFrame, writer: Writer, prepare: Prepare | None, path: Path
) -> list[pa.Table]:
    pieces = rows.mapInArrow(partial(_pieces_of_one_file, writer, prepare), _PIECES)
    left_out = []

    def data_of(piece: Row) -> bytes:
        if piece.left_out:
            left_out.append(_unpacked(piece.left_out))
        return _unpacked(piece.data)["data"][0].as_py()

    with replacing(path) as stream:
        stream.writelines(writer.file(map(data_of, _fetched_in_order(pieces))))
    return left_out


def _fetched_in_order(pieces: DataFrame) -> Iterator[Row]:
    """Bring rows with a column `data` to the driver, a few at a time.

    Spark hands over a whole partition at once, and a sort makes only one for each core. So the
    pieces rest on the executors' disks, to be measured and cut into small partitions.
    """
    numbered = pieces.withColumn("place", F.monotonically_increasing_id())
    kept = numbered.localCheckpoint(eager=False, storageLevel=StorageLevel.DISK_ONLY)
    total_bytes = kept.agg(F.sum(F.length("data"))).collect()[0][0] or 0
    fetches = ceil(total_bytes / _BYTES_A_FETCH)
    if fetches > 1:
        small_parts = kept.repartitionByRange(fetches, "place").sortWithinPartitions("place")
        yield from small_parts.toLocalIterator()
    else:
        yield from kept.collect()


def _write_folder(
    rows: DataFrame, writer: Writer, prepare: Prepare | None, out: str
) -> list[pa.Table]:
    """Each partition becomes a whole file, through Spark's writer of lines of text."""
    pieces = rows.mapInArrow(partial(_lines_of_own_file, writer, prepare), _PIECES)
    pieces = pieces.localCheckpoint()  # as they are read twice

    lines = pieces.where(F.length("data") > 0).select(F.col("data").cast("string"))
    with new_folder(out) as mode:
        lines.write.mode(mode).text(spark_uri(out))
    packed = pieces.select("left_out").where(F.col("left_out").isNotNull())
    left_out = [_unpacked(piece.left_out) for piece in packed.toLocalIterator()]

    folder = local_path(out)
    if folder is not None:
        for part in folder.glob("part-*.txt"):
            part.rename(part.with_suffix(writer.suffix))
    return left_out


def _unpacked(packed: bytes) -> pa.Table:
    return pa.ipc.open_stream(bytes(packed)).read_all()


# On the executors. A function that takes batches is called once for each partition.


def _pieces_of_one_file(
    writer: Writer, prepare: Prepare | None, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """A packed piece for each batch. The driver adds the header, the separators and the footer."""
    for batch in batches:
        body = _body(writer, prepare, batch)
        yield _piece(_packed(pa.table({"data": [body.data]})), body.left_out)


def _lines_of_own_file(
    writer: Writer, prepare: Prepare | None, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Pieces that make a whole file, if there is any data, once Spark ends each with a new line."""
    has_begun = False
    for batch in batches:
        data, left_out = _body(writer, prepare, batch)
        if data:
            opening = writer.separator if has_begun else writer.header
            data = opening + data
            has_begun = True
        yield _piece(data.removesuffix(b"\n"), left_out)
    if has_begun:
        yield _piece(writer.footer.removesuffix(b"\n"), LEFT_OUT.empty_table())


def _body(writer: Writer, prepare: Prepare | None, batch: pa.RecordBatch) -> Body:
    table = pa.Table.from_batches([batch])
    return writer.body(prepare(table) if prepare else table)


def _piece(data: bytes, left_out: pa.Table) -> pa.RecordBatch:
    packed = _packed(left_out) if len(left_out) else None
    return pa.record_batch({"data": [data], "left_out": pa.array([packed], pa.binary())})


def _packed_batches(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield pa.record_batch({"data": [_packed(pa.Table.from_batches([batch]))]})


def _packed(table: pa.Table) -> bytes:
    """A table as one compressed value, which reaches the driver without being cut into rows."""
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_stream(sink, table.schema, options=options) as stream:
        stream.write_table(table)
    return sink.getvalue().to_pybytes()
