"""Write a table or a market's messages: as one file through the driver, or as a folder from the executors."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema

from vee_spark.formats.writers.csv import csv
from vee_spark.formats.writers.writer import LEFT_OUT, Writer
from vee_spark.model.errors import UsageError
from vee_spark.store.tables import local_path
from vee_spark.store.views import utc_clock

FILE_SUFFIXES = (".csv", ".parquet", ".json", ".xml")
Prepare = Callable[[pa.Table], pa.Table]


def one_file(out: str, *suffixes: str) -> Path | None:
    """The local file that `--out` names, or None for a new folder."""
    path, suffix = local_path(out), os.path.splitext(out)[1].lower()
    if (
        suffix
        and suffix not in suffixes
        and (suffix in FILE_SUFFIXES or suffix in (".xlsx", ".txt", ".gz", ".tsv"))
    ):
        raise UsageError(
            f"--out ends in {suffix}, but this is written as {' or '.join(suffixes)}, or to a folder."
        )
    if suffix in suffixes and path is None:
        raise UsageError(
            "--out names a file at a URI, where only the executors can write. Give a folder instead."
        )
    if (
        suffix not in suffixes
        and path
        and path.exists()
        and (path.is_file() or any(path.iterdir()))
    ):
        raise UsageError(
            f"{out} is not empty. Give a new folder, or a file ending in {' or '.join(suffixes)}."
        )
    return path if suffix in suffixes else None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """The file appears whole, or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial_file = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial_file.open("wb") as stream:
            yield stream
        partial_file.replace(path)
    finally:
        partial_file.unlink(missing_ok=True)


def write_table(rows: DataFrame, out: str, folder_format: str = "parquet") -> None:
    path = one_file(out, ".csv", ".parquet")
    if (path.suffix.lower() == ".csv") if path else folder_format == "csv":
        rows = rows.select(
            *(
                F.to_json(name).alias(name) if kind.startswith("map") else F.col(f"`{name}`")
                for name, kind in rows.dtypes
            )
        )
    if path is None:
        _write_folder(rows, out, folder_format)
    elif path.suffix.lower() == ".csv":
        write_messages(rows, csv(rows.columns), out)
    else:
        schema = to_arrow_schema(rows.schema)
        with replacing(path) as stream, pq.ParquetWriter(stream, schema) as parquet:
            for row in rows.mapInArrow(_serialised, "data binary").toLocalIterator():
                parquet.write_table(pa.ipc.open_stream(bytes(row.data)).read_all().cast(schema))


def write_messages(
    rows: DataFrame, writer: Writer, out: str, prepare: Prepare = lambda table: table
) -> pa.Table:
    """Write rows in order through a writer. Returns the channel-days that it had to leave out."""
    path, left_out = one_file(out, writer.suffix), [LEFT_OUT.empty_table()]
    bodies = rows.mapInArrow(
        partial(_bodies, writer, prepare, path is None), "data binary, left_out binary"
    )

    def each(frame: DataFrame) -> Iterator[bytes]:
        for row in frame.toLocalIterator():
            if row.left_out:
                left_out.append(pa.ipc.open_stream(bytes(row.left_out)).read_all())
            yield bytes(row.data)

    if path:
        write_file(path, writer, each(bodies))
    else:
        bodies = bodies.localCheckpoint()
        bodies.where("length(data) > 0").selectExpr("CAST(data AS string)").write.mode(
            "append"
        ).text(_uri(out))
        list(each(bodies.where("left_out IS NOT NULL").selectExpr("X'' AS data", "left_out")))
        for part in folder.glob("part-*.txt") if (folder := local_path(out)) else ():
            part.rename(part.with_suffix(writer.suffix))
    return pa.concat_tables(left_out)


def write_file(path: Path, writer: Writer, bodies: Iterable[bytes]) -> None:
    with replacing(path) as stream:
        stream.writelines(writer.file(bodies))


def _uri(out: str) -> str:
    return f"file:{path}" if (path := local_path(out)) else out


def _write_folder(rows: DataFrame, out: str, folder_format: str) -> None:
    mode = "append" if local_path(out) else "errorifexists"  # a local folder is known to be empty
    if folder_format == "parquet":
        rows.write.mode(mode).parquet(_uri(out))
        return
    spelled = {
        "string": r"regexp_replace({}, '^(\'*\\s*[-=+@])', '\'$1')",  # as `formats.writers.csv` does
        "timestamp": f"""date_format({utc_clock("{}")}, "yyyy-MM-dd'T'HH:mm:ss'Z'")""",
    }
    rows = rows.selectExpr(
        *(
            f"{spelled.get(kind, '{}').format(f'`{name}`')} AS `{name}`"
            for name, kind in rows.dtypes
        )
    )
    options = {
        "header": "true",
        "escape": '"',
        "emptyValue": "",
        "quoteAll": "true",
        "ignoreLeadingWhiteSpace": "false",
        "ignoreTrailingWhiteSpace": "false",
    }
    rows.write.mode(mode).options(**options).csv(_uri(out))


def _as_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(
        sink, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")
    ) as stream:
        stream.write_table(table)
    return sink.getvalue().to_pybytes()


def _serialised(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield pa.record_batch({"data": [_as_bytes(pa.Table.from_batches([batch]))]})


def _bodies(
    writer: Writer, prepare: Prepare, own_file: bool, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """A row for each batch. With `own_file` they are the lines of one whole file."""

    def row(data: bytes, left_out: pa.Table | None = None) -> pa.RecordBatch:
        data = data.removesuffix(b"\n") if own_file else data
        return pa.record_batch(
            {
                "data": [data],
                "left_out": pa.array([_as_bytes(left_out) if left_out else None], pa.binary()),
            }
        )

    opened = False
    for batch in batches:
        data, left_out = writer.body(prepare(pa.Table.from_batches([batch])))
        if own_file and data:
            data, opened = (writer.separator if opened else writer.header) + data, True
        yield row(data, left_out)
    if opened:
        yield row(writer.footer)


def write_text(spark: SparkSession, text: str, out: str) -> None:
    """A local file; or, at a URI that only Spark can reach, a new folder that holds one."""
    if path := local_path(out):
        with replacing(path) as stream:
            stream.write(f"{text}\n".encode())
    else:
        spark.range(1, numPartitions=1).select(F.lit(text)).write.text(out)
