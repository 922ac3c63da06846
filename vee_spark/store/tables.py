"""The Delta tables of a store: where they are, and how rows get in and out."""

import re
from collections import defaultdict, deque
from collections.abc import Sequence
from functools import cached_property, reduce
from pathlib import Path
from urllib.parse import unquote, urlparse

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, DataFrameWriter, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from vee_spark.store.conditions import of_kinds
from vee_spark.store.layout import MONTHLY_KINDS, NO_MONTH, PARTITIONS, SCHEMAS

_PROPERTIES = {
    # A cluster's defaults could turn on features that other engines cannot read.
    "delta.enableDeletionVectors": "false",
    "delta.columnMapping.mode": "none",
}
_SKIPPING_COLUMNS = "attempt,date,ends,meter"
"""Delta keeps each file's least and greatest value of these."""
_NO_SUCH_TABLE = re.compile("NOT_FOUND|DOES_NOT_EXIST|MISSING_DELTA_TABLE|SCHEMA_NOT_SET")
_URI = re.compile(r"\w[\w+.-]+:/")
_CATALOG_AND_SCHEMA = re.compile(r"\w+\.\w+")
_USUAL_SHUFFLE_PARTITIONS = 200  # Spark's default
_CHECKPOINTS: deque[DataFrame] = deque(maxlen=40)
"""Spark Connect drops a checkpoint with its Python object, even while a query still needs it."""


class Tables:
    """The tables in a folder, at a URI, or in a schema of the session's catalog.

    They are `inputs`, `results`, `ledger` and `openings`. They hold dead attempts' rows too: a
    `Store` shows those that count.
    """

    def __init__(self, spark: SparkSession, location: str) -> None:
        self.spark = spark
        self.location = location.rstrip("/") or "/"

    @cached_property
    def in_catalog(self) -> bool:
        """Whether the location is `catalog.schema`, for a catalog that the session has."""
        if not may_be_schema(self.location):
            return False
        catalog, _, _ = self.location.partition(".")
        if self.spark.conf.get(f"spark.sql.catalog.{catalog}", None):
            return True
        return any(catalog == name for (name,) in self.spark.sql("SHOW CATALOGS").collect())

    @cached_property
    def folder(self) -> Path | None:
        """The store's folder, if it is on this machine."""
        return None if self.in_catalog else local_path(self.location)

    def path(self, table: str) -> str:
        return f"file:{self.folder / table}" if self.folder else f"{self.location}/{table}"

    def catalog_name(self, table: str) -> str:
        """Of a table in a catalog. It holds only letters, digits, underscores and dots."""
        return f"{self.location}.{table}"

    def command(self, verb: str, table: str, clause: str = "") -> DataFrame:
        """Run one of Delta's commands on a table, such as OPTIMIZE.

        They exist only as SQL, which takes no parameter for a table. So the statement gives the
        number of each character of the path, and no text of a user's.
        """
        name = self.catalog_name(table) if self.in_catalog else _by_code_points(self.path(table))
        return self.spark.sql(f"{verb} {name} {clause}")

    def history(self, table: str) -> DataFrame:
        """A row for each commit that Delta still remembers, which is for 30 days at least."""
        return self.command("DESCRIBE HISTORY", table)

    def data_files(self, table: str) -> list[str]:
        """The paths of the files that hold a table's rows, by Delta's log alone."""
        rows = self.find(table)
        return [] if rows is None else rows.inputFiles()

    def read(self, table: str) -> DataFrame:
        """All of a table's rows, or none if nothing was ever written to it."""
        rows = self.find(table)
        return self.empty(table) if rows is None else rows

    def find(self, table: str) -> DataFrame | None:
        """All of a table's rows, or None if nothing was ever written to it."""
        if self.folder and not _has_a_commit(self.folder / table):
            return None
        try:
            rows = self._load(table)
            rows.schema  # noqa: B018  Spark Connect looks for the table only when asked this
        except AnalysisException as error:
            if _NO_SUCH_TABLE.search(str(error.getCondition())):
                return None
            raise
        return rows

    def _load(self, table: str) -> DataFrame:
        if self.in_catalog:
            return self.spark.table(self.catalog_name(table))
        return self.spark.read.format("delta").load(self.path(table))

    def empty(self, table: str) -> DataFrame:
        """A table's columns with no rows, in a form that Spark's planner can see is empty."""
        nulls = [
            f"CAST(NULL AS {field.dataType.simpleString()}) AS `{field.name}`"
            for field in spark_schema(SCHEMAS[table])
        ]
        return self.spark.sql(f"SELECT {', '.join(nulls)} WHERE false")

    def append(self, table: str, rows: DataFrame, **options: str) -> None:
        """Add rows to a table, which is created if need be.

        Args:
            table: Its name.
            rows: With all its columns.
            options: Further options of Delta's writer.
        """
        if table == "ledger":
            writer = rows.write
        else:
            in_order = rows.sortWithinPartitions("kind", "month", "date")
            writer = in_order.write.partitionBy(*PARTITIONS)
            writer = writer.option("delta.dataSkippingStatsColumns", _SKIPPING_COLUMNS)
            # Its shuffle would part the write from the stage that seals the rows.
            writer = writer.option("optimizeWrite", "false")
        writer = writer.option("mergeSchema", "true")  # an earlier format gains columns
        self._save(table, writer.mode("append").options(**options))

    def overwrite(
        self,
        table: str,
        rows: DataFrame,
        partitions: Sequence[str],
        where: str | None = None,
        **options: str,
    ) -> None:
        """Put some rows in the place of others, in a table that is created if need be.

        Args:
            table: Its name.
            rows: With all its columns, in the order in which they are to lie.
            partitions: The columns by which it is partitioned.
            where: An SQL condition on the rows that go. By default all do.
            options: Further options of Delta's writer.
        """
        options |= {"optimizeWrite": "false", "partitionOverwriteMode": "static"}
        if self.in_catalog and self.find(table) is not None:
            # `saveAsTable` would replace the table itself.
            in_catalog = rows.writeTo(self.catalog_name(table)).options(**options)
            in_catalog.overwrite(F.expr(where or "true"))
            return
        if where:
            options["replaceWhere"] = where
        writer = rows.write.partitionBy(*partitions).options(**options)
        self._save(table, writer.mode("append" if self.in_catalog else "overwrite"))

    def _save(self, table: str, writer: DataFrameWriter) -> None:
        writer = writer.format("delta").options(**_PROPERTIES)
        if self.in_catalog:
            self.spark.sql(f"CREATE SCHEMA IF NOT EXISTS {self.location}")
            writer.saveAsTable(self.catalog_name(table))
        else:
            writer.save(self.path(table))


class DryRunTables(Tables):
    """Stored tables are read, but what is appended stays in Spark's memory.

    With no location, there is nothing but what is appended.
    """

    def __init__(self, spark: SparkSession, location: str | None) -> None:
        super().__init__(spark, location or "")
        self._is_stored = location is not None
        self._appended: dict[str, list[DataFrame]] = defaultdict(list)

    def find(self, table: str) -> DataFrame | None:
        stored = super().find(table) if self._is_stored else None
        parts = [part for part in (stored, *self._appended[table]) if part is not None]
        if not parts:
            return None
        return reduce(lambda rows, more: rows.unionByName(more, allowMissingColumns=True), parts)

    def append(self, table: str, rows: DataFrame, **options: str) -> None:
        # A checkpoint, not a cache: each pass reads the last one's rows, so plans would nest.
        checkpoint = rows.localCheckpoint()
        self._appended[table].append(checkpoint)
        _CHECKPOINTS.append(checkpoint)


def _by_code_points(text: str) -> str:
    """An SQL string in which nothing can be taken for a quote, or for a `${variable}` to fill."""
    escapes = "".join(f"\\U{ord(character):08X}" for character in text)
    return f"'{escapes}'"


def _has_a_commit(table_folder: Path) -> bool:
    return any((table_folder / "_delta_log").glob("[0-9]*"))


def with_month(rows: DataFrame) -> DataFrame:
    """Rows of `inputs` or `results`, with the `month` by which they are partitioned."""
    own_month = F.substring(F.col("date").cast("string"), 1, len("2025-01"))
    month = F.when(of_kinds(*MONTHLY_KINDS), own_month).otherwise(NO_MONTH)
    return rows.withColumn("month", month)


def spark_schema(schema: pa.Schema) -> StructType:
    return from_arrow_schema(schema)


def local_path(location: str) -> Path | None:
    """The local path that a location names, or None for a URI that only Spark can open."""
    if location.startswith("file:"):
        return Path(unquote(urlparse(location).path))
    if _URI.match(location):
        return None
    return Path(location).expanduser().absolute()


def may_be_schema(location: str) -> bool:
    """Whether a location looks like `catalog.schema`, and is not a path that exists."""
    return bool(_CATALOG_AND_SCHEMA.fullmatch(location)) and not Path(location).exists()


def parallelism(spark: SparkSession) -> int:
    """How many tasks keep the cluster busy, as the session's own setting has it."""
    setting = str(spark.conf.get("spark.sql.shuffle.partitions", str(_USUAL_SHUFFLE_PARTITIONS)))
    return int(setting) if setting.isdigit() else _USUAL_SHUFFLE_PARTITIONS
