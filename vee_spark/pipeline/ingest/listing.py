"""What a caller names as input: paths, globs, URIs, tables and DataFrames, each as a list of inputs to read."""

import glob
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession

from vee_spark.model.errors import UsageError
from vee_spark.store.tables import local_path


@dataclass(frozen=True)
class Input:
    name: str
    size: int = 0
    path: Path | None = None
    frame: DataFrame | None = None


def local_files(pattern: str) -> list[Input] | None:
    """The files of a path, folder or glob on this machine, or None for a URI. Hidden and `_` files are passed over."""
    if (path := local_path(pattern)) is None:
        return None
    found = (
        [path]
        if path.exists()
        else [Path(match) for match in sorted(glob.glob(str(path), recursive=True))]
    )
    files = [
        file
        for one in found
        for file in (sorted(one.rglob("*")) if one.is_dir() else [one])
        if file.is_file()
        and not any(part.startswith((".", "_", "~$")) for part in file.relative_to(one).parts)
    ]
    if not files:
        raise UsageError(f"There is no file {'in' if found else 'at'} {pattern}. Check the path.")
    return [
        Input(pattern if file == path else str(file), file.stat().st_size, file) for file in files
    ]


def remote_files(spark: SparkSession, uri: str) -> list[Input]:
    try:
        reader = spark.read.format("binaryFile").option("recursiveFileLookup", "true")
        listed = reader.load(uri).select("path", "length").collect()
    except AnalysisException as error:
        raise UsageError(
            f"There is no file at {uri} ({error.getCondition()}). Check the path."
        ) from None
    return [Input(row.path, row.length) for row in sorted(listed)]


def as_frame(spark: SparkSession, table: Any) -> DataFrame:
    """A pandas DataFrame or an Arrow table. Times without a zone stay so, to be read on the market's clock."""
    if not isinstance(table, pa.Table):
        try:
            table = pa.Table.from_pandas(table, preserve_index=False)
        except (AttributeError, TypeError, pa.ArrowException) as error:
            raise UsageError(
                f"An input must be a path, a DataFrame or an Arrow table of plain columns ({error})."
            ) from None
    naive = [
        (pa.types.is_timestamp(f.type) and not f.type.tz) or pa.types.is_null(f.type)
        for f in table.schema
    ]
    columns = [
        column.cast(pa.string()) if as_text else column
        for column, as_text in zip(table.columns, naive, strict=True)
    ]
    return spark.createDataFrame(pa.table(columns, table.column_names))


def catalog_table(spark: SparkSession, name: str) -> Input:
    try:
        frame = spark.table(name).select("*")
        frame.schema  # noqa: B018  Spark Connect looks only now
    except AnalysisException:
        raise UsageError(f"The session's catalog has no table {name}. Check the name.") from None
    return Input(name, frame=frame)
