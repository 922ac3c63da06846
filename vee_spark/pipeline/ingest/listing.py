"""Turn what a caller names (paths, globs, URIs, tables and DataFrames) into inputs to read."""

import glob
import os
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession

from vee_spark.model.errors import UsageError
from vee_spark.store.tables import local_path

_HIDDEN_PREFIXES = (".", "_", "~$")
"""Of hidden files, Spark's markers such as `_SUCCESS`, and Excel's lock files."""


@dataclass(frozen=True)
class Input:
    """One file, table or DataFrame. With no `path` and no `frame`, it is a file at a URI.

    Attributes:
        name: Its path or URI, or what else the user is to know it by.
        size: A file's size in bytes.
        path: Where a file is on a mounted disk.
        frame: The rows of a table or DataFrame.
        modified_ns: When a file on a mounted disk was last written, as its disk has it.
    """

    name: str
    size: int = 0
    path: Path | None = None
    frame: DataFrame | None = None
    modified_ns: int = 0

    def as_it_is_now(self) -> "Input":
        """With the present size and time of a file on a mounted disk, if it is still there."""
        if self.path is None:
            return self
        try:
            status = self.path.stat()
        except OSError:
            return self
        return replace(self, size=status.st_size, modified_ns=status.st_mtime_ns)


def local_files(pattern: str) -> list[Input] | None:
    """The files of a path, folder or glob on this machine, or None for a URI."""
    path = local_path(pattern)
    if path is None:
        return None
    matches = _matches(path)
    if not matches:
        raise UsageError(f"There is no file at {pattern}. Check the path.")
    inputs = []
    for match in matches:
        for file in _files_at(match):
            name = pattern if file == path else str(file)
            inputs.append(Input(_as_utf8(name), path=file).as_it_is_now())
    if not inputs:
        raise UsageError(f"There is no file in {pattern}. Check the path.")
    return inputs


def _as_utf8(name: str) -> str:
    """A byte of a file's name that is not UTF-8 is spelt out, as the ledger could not hold it."""
    return os.fsencode(name).decode(errors="backslashreplace")


def _matches(path: Path) -> list[Path]:
    """A path that exists stands for itself, even with a name like `a[1]`. Any other is a glob."""
    if path.exists():
        return [path]
    names = glob.glob(str(path), recursive=True)
    return [Path(name) for name in sorted(names)]


def _files_at(path: Path) -> list[Path]:
    """A file itself, or the files at any depth in a folder that are not hidden there."""
    if path.is_file():
        return [path]
    if not path.is_dir():
        return []
    files = [entry for entry in sorted(path.rglob("*")) if entry.is_file()]
    return [file for file in files if not _is_hidden(file.relative_to(path))]


def _is_hidden(path: Path) -> bool:
    return any(part.startswith(_HIDDEN_PREFIXES) for part in path.parts)


def remote_files(spark: SparkSession, uri: str) -> list[Input]:
    """The files of a path, folder or glob that only Spark can open."""
    try:
        reader = spark.read.format("binaryFile").option("recursiveFileLookup", "true")
        files = reader.load(uri).select("path", "length").collect()
    except AnalysisException as error:
        raise UsageError(
            f"There is no file at {uri} ({error.getCondition()}). Check the path."
        ) from None
    return [Input(file.path, file.length) for file in sorted(files)]


def catalog_table(spark: SparkSession, name: str) -> Input:
    """A table or view of the session's catalog."""
    try:
        frame = spark.table(name).select("*")
        frame.schema  # noqa: B018  Spark Connect looks only now
    except AnalysisException:
        raise UsageError(f"The session's catalog has no table {name}. Check the name.") from None
    return Input(name, frame=frame)


def as_frame(spark: SparkSession, table: object) -> DataFrame:
    """The Spark DataFrame of a pandas DataFrame or an Arrow table."""
    arrow_table = _as_arrow(table)
    columns = [
        column.cast(pa.string()) if _goes_as_text(column.type) else column
        for column in arrow_table.columns
    ]
    return spark.createDataFrame(pa.table(columns, arrow_table.column_names))


def _as_arrow(table: object) -> pa.Table:
    if isinstance(table, pa.Table):
        return table
    try:
        return pa.Table.from_pandas(table, preserve_index=False)
    except (AttributeError, TypeError, pa.ArrowException) as error:
        raise UsageError(
            f"An input must be a path, a DataFrame or an Arrow table of plain columns ({error})."
        ) from None


def _goes_as_text(column_type: pa.DataType) -> bool:
    """Whether a column is of times without a zone, or of nothing but nulls, which have no type.

    As text, such times stay without a zone, to be read on the market's clock and not the session's.
    """
    is_time_without_zone = pa.types.is_timestamp(column_type) and not column_type.tz
    return is_time_without_zone or pa.types.is_null(column_type)
