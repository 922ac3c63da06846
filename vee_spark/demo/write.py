"""Generate a population's files on the executors."""

import os
from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyspark.sql import SparkSession

from vee_spark.demo.files import Delivery
from vee_spark.demo.population import Population
from vee_spark.demo.table_file import is_uri


def write(
    spark: SparkSession,
    population: Population,
    folder: str | os.PathLike[str],
    format: str = "csv",
    order: str = "meter",
) -> list[str]:
    """Write a population's files in one Spark job, with a task for each part.

    Args:
        spark: The session whose executors do the writing, with pyarrow.
        population: The meters and the dates.
        folder: A path that all the executors share, or a URI that pyarrow opens.
        format: csv or parquet.
        order: The order of the intervals: by meter, or by time.

    Returns:
        The paths of the sub-folders, one for each kind of file that has rows.
    """
    folder = os.fspath(folder)
    if not is_uri(folder):
        folder = os.path.abspath(folder)  # an executor has a working folder of its own
    delivery = Delivery(population, folder, format, order)
    parts = delivery.parts()

    def write_parts(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for part_number in batch["id"].to_pylist():
                sub_folders = delivery.write(parts[part_number])
                yield pa.record_batch({"folder": pa.array(sub_folders, pa.string())})

    part_numbers = spark.range(len(parts), numPartitions=len(parts))
    written = part_numbers.mapInArrow(write_parts, "folder string")
    return sorted({row.folder for row in written.collect()})
