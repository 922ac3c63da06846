"""Write any table as CSV or Parquet, to one file or to a folder, and write a page of text."""

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from vee_spark.exports.columns import with_numbered_columns
from vee_spark.exports.destination import new_folder, one_file, replacing, spark_uri
from vee_spark.exports.streaming import write_parquet_file, write_rows
from vee_spark.formats.writers.csv import csv
from vee_spark.store.tables import local_path
from vee_spark.store.views import utc_clock

_CSV_OPTIONS = {
    "header": "true",
    "escape": '"',
    "emptyValue": "",
    "quoteAll": "true",
    "ignoreLeadingWhiteSpace": "false",
    "ignoreTrailingWhiteSpace": "false",
}
_FORMULA_START = r"^('*\s*[-=+@])"


def write_table(rows: DataFrame, out: str, folder_format: str = "parquet") -> None:
    """Write rows in order: one file through the driver, or a folder from the executors.

    Args:
        rows: Any table.
        out: A local file that ends in .csv or .parquet, or else a new folder.
        folder_format: "parquet" or "csv". A file's format is that of its suffix.
    """
    path = one_file(out, ".csv", ".parquet")
    if path is None:
        with new_folder(out) as mode:
            _write_folder(rows, out, folder_format, mode)
    elif path.suffix.lower() == ".csv":
        write_rows(_maps_as_json(with_numbered_columns(rows)), csv(rows.columns), out)
    else:
        write_parquet_file(rows, path)


def write_text(spark: SparkSession, text: str, out: str) -> None:
    """Write a local file or, at a URI that only Spark can reach, a new folder that holds one."""
    path = local_path(out)
    if path is None:
        spark.range(1, numPartitions=1).select(F.lit(text)).write.text(out)
    else:
        with replacing(path) as stream:
            stream.write(f"{text}\n".encode())


def _write_folder(rows: DataFrame, out: str, folder_format: str, mode: str) -> None:
    if folder_format == "parquet":
        rows.write.mode(mode).parquet(spark_uri(out))
        return
    numbered = _maps_as_json(with_numbered_columns(rows))
    cells = [_csv_cell(name, column_type) for name, column_type in numbered.dtypes]
    spelt_out = numbered.select(cells).toDF(*rows.columns)
    spelt_out.write.mode(mode).options(**_CSV_OPTIONS).csv(spark_uri(out))


def _maps_as_json(rows: DataFrame) -> DataFrame:
    """CSV has no maps."""
    columns = []
    for name, column_type in rows.dtypes:
        is_map = column_type.startswith("map")
        columns.append(F.to_json(name).alias(name) if is_map else F.col(name))
    return rows.select(columns)


def _csv_cell(name: str, column_type: str) -> Column:
    """Spell a column for Spark's CSV writer as `formats.writers.csv` does for one file.

    An apostrophe keeps a would-be formula as text in a spreadsheet, and times are in UTC.
    """
    if column_type == "string":
        return F.regexp_replace(name, _FORMULA_START, "'$1")
    if column_type == "timestamp":
        # Not `date_format`, which moves a time that the session's zone skips in spring.
        date_and_time = F.expr(utc_clock(name)).cast("string")
        # 2025-03-09 02:30:00 becomes 2025-03-09T02:30:00Z.
        return F.regexp_replace(date_and_time, " (.*)", "T$1Z")
    return F.col(name)
