"""The passes of a run, on Spark."""

from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.model.results import RESULT, SCRATCH
from vee_spark.pipeline.read.buckets import Udf, by_bucket
from vee_spark.pipeline.read.spark_reader import SparkReader
from vee_spark.pipeline.settle.bucket import BucketSettler
from vee_spark.pipeline.settle.pass_runner import PassRunner
from vee_spark.pipeline.settle.plan import Plan
from vee_spark.store.attempt import Attempt
from vee_spark.store.conditions import of_kinds
from vee_spark.store.ledger import Ledger
from vee_spark.store.store import Store
from vee_spark.store.views import query

# There are scratch rows for every bucket and every deferred meter, so the executors add them up:
# the tallies by name, the shape sums by category and date, and all the deferred meters as one.
# 'census' is how the kind SHAPE_SUMS is stored.
_SUMS_OF_SCRATCH_ROWS = """
SELECT kind, name, IF(kind = 'census', date, NULL) AS date,
       sum(milliwh) AS milliwh, min(starts) AS starts, max(ends) AS ends, min(key) AS key,
       reduce(collect_list(IF(kind = 'census', `values`, NULL)), CAST(array() AS array<bigint>),
              (totals, more) -> zip_with(totals, more, (total, one) -> coalesce(total, 0) + one)
       ) AS `values`
FROM {rows} GROUP BY 1, 2, 3
"""


class SparkPasses(PassRunner[DataFrame]):
    """Each pass is one shuffle and one write, and then one small query for its report.

    Args:
        attempt: Takes the results.
        source: Has the inputs to settle. Its tables are the attempt's.
        plan: The run's.
        udf: Which kind of grouped UDF settles the buckets.
    """

    def __init__(self, attempt: Attempt, source: Store, plan: Plan, udf: Udf) -> None:
        self._attempt = attempt
        self._udf = udf
        super().__init__(plan, attempt.entry, attempt.before.ledger, source.ledger)

    def reader(self, ledger: Ledger) -> SparkReader:
        return SparkReader(Store(self._attempt.tables, ledger))

    def settle_buckets(
        self, settler: BucketSettler, inputs: DataFrame, issued: DataFrame, channel_days: int
    ) -> list[dict[str, Any]]:
        function = settler.arrow_udf if self._udf == "arrow" else settler.pandas_udf
        results = by_bucket(inputs, issued, function, RESULT, channel_days, self._udf)
        self._attempt.add_results(results, self.plan.run.id)
        of_this_pass = F.col("version") == settler.pass_number
        scratch = self._attempt.own("results").where(of_kinds(*SCRATCH) & of_this_pass)
        return [row.asDict() for row in query(_SUMS_OF_SCRATCH_ROWS, rows=scratch).collect()]

    def add_results(self, rows: pa.Table) -> None:
        as_one_file = self._attempt.spark.createDataFrame(rows).coalesce(1)
        self._attempt.add_results(as_one_file, self.plan.run.id)
