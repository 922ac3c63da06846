"""Short ways into a `Store`, for the exports and analyses that bring their own SQL conditions."""

from pyspark.sql import DataFrame

from vee_spark.model.inputs import InputKind
from vee_spark.model.results import FACTS, ISSUED
from vee_spark.model.results import GATHERED as GATHERED
from vee_spark.pipeline.read.buckets import Udf as Udf
from vee_spark.pipeline.read.frames import with_schema
from vee_spark.pipeline.read.spark_reader import SparkReader
from vee_spark.selection import queries
from vee_spark.store.conditions import of_kinds, stored_date
from vee_spark.store.store import Store


def day(date: int) -> str:
    """A date as a SQL literal."""
    return f"DATE '{stored_date(date)}'"


def whole_meters(store: Store, meters: list[str] | None) -> DataFrame:
    """All the inputs of some meters, or of all."""
    return SparkReader(store).inputs(queries.whole_meters(*meters or ()))


def standing(store: Store, *kinds: str) -> DataFrame:
    """The standing rows of some kinds."""
    return SparkReader(store).inputs(queries.standing_rows(*map(InputKind, kinds)))


def issued(results: DataFrame, where: str) -> DataFrame:
    """The facts among some results that meet a SQL condition, as the rules get them."""
    return with_schema(results.where(of_kinds(*FACTS)).where(where), ISSUED)
