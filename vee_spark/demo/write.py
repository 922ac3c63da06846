"""Generate a population's files on the executors."""

import os
from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyspark.sql import SparkSession

from vee_spark.demo.files import Delivery
from vee_spark.demo.population import Population


def write(
    spark: SparkSession,
    population: Population,
    folder: str | os.PathLike[str],
    format: str = "csv",
    order: str = "meter",
) -> list[str]:
    """Write one sub-folder for each kind of file that has rows, in one Spark job, and return their paths.

    The executors write with pyarrow, so `folder` is a path that they all share, or a URI that pyarrow opens.
    """
    folder = os.fspath(folder)
    delivery = Delivery(
        population, folder if "://" in folder else os.path.abspath(folder), format, order
    )
    parts = delivery.parts()

    def write_parts(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for number in batch["id"].to_pylist():
                yield pa.record_batch(
                    {"folder": pa.array(delivery.write(parts[number]), pa.string())}
                )

    written = spark.range(len(parts), numPartitions=len(parts)).mapInArrow(
        write_parts, "folder string"
    )
    return sorted({row.folder for row in written.collect()})
