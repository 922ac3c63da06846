"""The three Delta tables of a store: where they are, and how rows get in and out."""

import re
from collections import deque
from functools import cached_property, reduce
from pathlib import Path
from urllib.parse import unquote, urlparse

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from vee_spark.model.inputs import INPUT, METER_DATA
from vee_spark.model.results import FACTS, RESULT

STORED_INPUT = pa.schema([*INPUT, ("file", pa.int32()), ("block", pa.int64())])
_LEDGER = "n long, attempt long, format_version int, command string, recorded_at string, run int, entry string"
_ADDED = {
    "inputs": ", received long, attempt long, month string",
    "results": ", run int, attempt long, month string",
}
_DATED = ", ".join(f"'{kind}'" for kind in (*METER_DATA, *FACTS))
MONTH = f"CASE WHEN kind IN ({_DATED}) THEN substring(CAST(date AS string), 1, 7) ELSE 'all' END AS month"
"""Meter data and facts are partitioned by the month of their date, and the rest not at all."""
_PROPERTIES = {
    # A cluster's defaults could turn on features that other engines cannot read.
    "delta.enableDeletionVectors": "false",
    "delta.columnMapping.mode": "none",
}
_CHECKPOINTS: deque[DataFrame] = deque(maxlen=40)
"""Spark Connect drops a checkpoint with its Python object, even while a query's result still needs it."""


def spark_schema(schema: pa.Schema) -> StructType:
    return from_arrow_schema(schema)


def ddl(schema: pa.Schema) -> str:
    return ", ".join(
        f"`{field.name}` {field.dataType.simpleString()}" for field in spark_schema(schema)
    )


def local_path(location: str) -> Path | None:
    """The path on this machine that a location names, unless it is a URI that only Spark can open."""
    if location.startswith("file:"):
        return Path(unquote(urlparse(location).path))
    return None if re.match(r"\w[\w+.-]+:/", location) else Path(location).expanduser().absolute()


def may_be_schema(location: str) -> bool:
    return bool(re.fullmatch(r"\w+\.\w+", location)) and not Path(location).exists()


def parallelism(spark: SparkSession) -> int:
    """How many tasks keep the cluster busy, as the session's own setting has it."""
    setting = str(spark.conf.get("spark.sql.shuffle.partitions", "200"))
    return int(setting) if setting.isdigit() else 200


class Tables:
    """In a folder, at a URI, or in a schema of the session's catalog."""

    def __init__(self, spark: SparkSession, location: str) -> None:
        self.spark, self.location = spark, location.rstrip("/") or "/"

    @cached_property
    def in_catalog(self) -> bool:
        if not may_be_schema(self.location):
            return False
        catalog = self.location.split(".")[0]
        configured = self.spark.conf.get(f"spark.sql.catalog.{catalog}", None)
        return bool(configured) or catalog in (
            row[0] for row in self.spark.sql("SHOW CATALOGS").collect()
        )

    @cached_property
    def folder(self) -> Path | None:
        return None if self.in_catalog else local_path(self.location)

    def path(self, table: str) -> str:
        return f"file:{self.folder / table}" if self.folder else f"{self.location}/{table}"

    def sql_name(self, table: str) -> str:
        return (
            f"{self.location}.{table}"
            if self.in_catalog
            else f"delta.`{self.path(table).replace('`', '``')}`"
        )

    def find(self, table: str) -> DataFrame | None:
        if self.folder and not any((self.folder / table / "_delta_log").glob("[0-9]*")):
            return None
        try:
            reader = self.spark.read.format("delta")
            frame = (
                self.spark.table(self.sql_name(table))
                if self.in_catalog
                else reader.load(self.path(table))
            )
            frame.schema  # noqa: B018  Spark Connect looks only now
        except AnalysisException as error:
            if re.search(
                "NOT_FOUND|DOES_NOT_EXIST|MISSING_DELTA_TABLE|SCHEMA_NOT_SET",
                str(error.getCondition()),
            ):
                return None
            raise
        return frame

    def read(self, table: str) -> DataFrame:
        frame = self.find(table)
        return self.empty(table) if frame is None else frame

    def empty(self, table: str) -> DataFrame:
        columns = (
            _LEDGER
            if table == "ledger"
            else ddl(STORED_INPUT if table == "inputs" else RESULT) + _ADDED[table]
        )
        nulls = (
            f"CAST(NULL AS {kind}) AS {name}"
            for name, kind in (column.split() for column in columns.split(", "))
        )
        return self.spark.sql(f"SELECT {', '.join(nulls)} WHERE false")

    def append(self, table: str, rows: DataFrame, **options: str) -> None:
        if table != "ledger":
            rows = rows.selectExpr("*", MONTH).sortWithinPartitions("kind", "month", "date")
        writer = rows.write.format("delta").mode("append").options(**_PROPERTIES, **options)
        if table != "ledger":
            writer = writer.partitionBy("kind", "month").option(
                "delta.dataSkippingStatsColumns", "attempt,date,ends,meter"
            )
        if self.in_catalog:
            self.spark.sql(f"CREATE SCHEMA IF NOT EXISTS {self.location}")
            writer.saveAsTable(self.sql_name(table))
        else:
            writer.save(self.path(table))


class DryRunTables(Tables):
    """Stored tables are read, but what is appended stays in Spark's memory. With no location, nothing is stored."""

    def __init__(self, spark: SparkSession, location: str | None) -> None:
        super().__init__(spark, location or "")
        self._exists, self._appended = location is not None, list[tuple[str, DataFrame]]()

    def find(self, table: str) -> DataFrame | None:
        stored = super().find(table) if self._exists else None
        frames = [
            frame
            for frame in (stored, *(rows for name, rows in self._appended if name == table))
            if frame is not None
        ]
        return reduce(lambda a, b: a.unionByName(b), frames) if frames else None

    def append(self, table: str, rows: DataFrame, **options: str) -> None:
        # A checkpoint, not a cache: each pass reads the last one's rows, and their plans would nest.
        rows = (rows if table == "ledger" else rows.selectExpr("*", MONTH)).localCheckpoint()
        self._appended.append((table, rows))
        _CHECKPOINTS.append(rows)
