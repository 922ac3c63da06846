"""The passes of a run, on Spark."""

import json
from dataclasses import replace

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, date_number
from vee_spark.model.energy import Energy
from vee_spark.model.inputs import METER_DATA, STANDING
from vee_spark.model.ranges import to_dates
from vee_spark.model.results import GATHERED, ISSUED, RESULT, SCRATCH
from vee_spark.model.rows import to_table
from vee_spark.pipeline import gather, market
from vee_spark.pipeline.bucket import Job
from vee_spark.pipeline.gather import Udf, dated, day, of_kinds, shaped
from vee_spark.pipeline.plan import Plan
from vee_spark.pipeline.settlement import Outcome
from vee_spark.rules.scope import READINGS_MARGIN
from vee_spark.rules.shapebook import Record
from vee_spark.store.store import Attempt, Store, withdrawn

_BROADCAST_METERS = 500_000
_REPORT = """
SELECT kind, name, IF(kind = 'census', date, NULL) AS date, sum(milliwh) AS amount, min(starts) AS first, max(ends) AS last,
       reduce(collect_list(IF(kind = 'census', `values`, NULL)), CAST(array() AS array<bigint>),
              (a, b) -> zip_with(a, b, (x, y) -> coalesce(x, 0) + y)) AS sums
FROM {rows} GROUP BY 1, 2, 3
"""


class SparkPasses:
    """`source` gives the inputs, and the attempt takes the results. A pass's number is its scratch rows' `version`."""

    def __init__(self, attempt: Attempt, source: Store, plan: Plan, udf: Udf) -> None:
        self.attempt, self.source, self.plan, self.udf = attempt, source, plan, udf
        self.spark, self.inputs, self.number, self._deferred_by = attempt.spark, source.inputs(), 0, 0
        self.earlier = attempt.before.results()

    def over_all(self, job: Job) -> Outcome:
        (first, last), consumed = job.window, self.plan.task.consumed
        new = "false" if job.census_only else f"attempt > {consumed}L"
        conditions = [of_kinds(*STANDING)]
        if job.census_only:
            conditions.append(f"kind = 'intervals' AND {dated(first, last)}")
        elif first <= job.task.data[0] and last >= job.task.data[1]:
            conditions = [of_kinds(*STANDING, *METER_DATA)]
        else:
            readings = FIRST_DATE - 1 if job.task.all_readings else first - READINGS_MARGIN
            late = new if consumed else "false"  # in a first run nothing is late
            conditions.append(f"kind = 'intervals' AND (date BETWEEN {day(first)} AND {day(last)} OR {late})")
            conditions.append(f"{of_kinds('reading', 'daily')} AND (date >= {day(readings)} OR {late})")
        rows = gather.union(
            [
                *(self.inputs.where(condition) for condition in conditions),
                *([] if job.census_only else self._withdrawn()),
            ]
        )
        inputs = shaped(gather.with_check_meters(self.source, self.inputs, rows), GATHERED)
        ledger = self.source.ledger
        channels = max(
            self.plan.previous.channels, sum(d.rows.get("registration", 0) for d in ledger.counting(consumed))
        )
        dates = (
            min(last, max(job.task.data[1], job.context.settled[-1][1]))
            - max(first, min(job.task.data[0], job.context.settled[0][0]))
            + 1
        )
        delivered = 0.0
        for d in ledger.counting():
            own = to_dates(d.dates)
            share = ((own >= first) & (own <= last)).mean() if len(own) else 0
            delivered += (
                share
                * max(
                    d.rows.get("intervals", 0) / job.rulebook.calendar.usual_periods,
                    d.rows.get("reading", 0),
                    d.rows.get("daily", 0),
                )
                / (1 if "intervals" in d.rows else 4)
            )
        return self._run(job, inputs, self._earlier_in_window(job), max(channels * max(dates, 1), int(delivered)))

    def over_deferred(self, job: Job, earlier: Outcome, reshaped: tuple[int, int] | None, *, whole: bool) -> Outcome:
        meters = (
            self.attempt.own("results")
            .where(f"kind = 'deferred' AND version = {self._deferred_by}")
            .select("meter", "date", "starts", "ends")
        )
        (first, last), size = earlier.needed, earlier.tally["deferred_days"]
        count, results = earlier.tally["deferred"], self.earlier
        data = job.task.data
        if reshaped:
            estimated = results.where(f"kind = 'day' AND state = 'estimated' AND {dated(*reshaped)}")
            meters = meters.union(
                estimated.selectExpr("meter", "date", "CAST(unix_date(date) AS long)", f"{LAST_DATE}L")
            )
            meters = meters.groupBy("meter").agg(
                F.min("date").alias("date"), F.min("starts").alias("starts"), F.max("ends").alias("ends")
            )
            first, last, count = min(first, reshaped[0]), LAST_DATE, count + self.plan.previous.channels
            size += self.plan.previous.channels * (max(data[1], reshaped[1]) - reshaped[0] + 1)
            results = self.attempt.store.results()  # some of these meters have had their new dates published
        if whole:
            meters = meters.selectExpr("meter", "date", f"{FIRST_DATE}L AS starts", f"{LAST_DATE}L AS ends")
            first, last, size = FIRST_DATE, LAST_DATE, size + count * (data[1] - data[0])
        windows = meters.selectExpr(
            "meter AS whose",
            "date_from_unix_date(CAST(starts AS int)) AS first",
            "date_from_unix_date(CAST(ends AS int)) AS last",
        )
        windows = F.broadcast(windows) if count <= _BROADCAST_METERS else windows
        new = f"attempt > {job.task.consumed}L" if job.task.consumed else "false"
        rows = self.inputs.where(
            f"{of_kinds(*STANDING, 'reading', 'daily')} OR kind = 'intervals' AND {dated(first, last)}"
        )
        rows = gather.with_check_meters(self.source, self.inputs, gather.union([rows, *self._withdrawn()]))
        rows = rows.join(
            windows,
            F.expr(f"coalesce(owner, meter) = whose AND (kind != 'intervals' OR date BETWEEN first AND last OR {new})"),
            "left_semi",
        )
        inputs = shaped(rows, GATHERED).union(shaped(meters, GATHERED, kind="'scope'"))
        facts = (
            self._earlier(job, results, f"kind = 'watch' OR {dated(first - 1)}")
            if self.plan.previous.id or reshaped
            else self._none()
        )
        facts = facts.join(windows, F.expr("meter = whose AND (kind = 'watch' OR date >= first - 1)"), "left_semi")
        return self._run(job, inputs, facts, size + count * max(data[1] - data[0], 0) // 4)

    def _withdrawn(self) -> list[DataFrame]:
        """The rows withdrawn since the last run: only their meters matter."""
        if not (withdrawals := self.source.ledger.withdrawals(self.plan.task.consumed)):
            return []
        rows = self.source.delivered().where(f"{of_kinds(*STANDING, *METER_DATA)} AND ({withdrawn(withdrawals)})")
        return [rows.withColumn("kind", F.lit("withdrawn"))]

    def _none(self) -> DataFrame:
        return shaped(self.attempt.tables.empty("results"), ISSUED)

    def _earlier_in_window(self, job: Job) -> DataFrame:
        previous, first = self.plan.previous, job.window[0]
        if job.census_only or not previous.id:
            return self._none()
        since = first
        if request := job.context.request:
            dues = (step.parameters.due(job.task.as_of, request.look_back) for step in job.rulebook.stages)
            since = min([first, *(due.opened_from for due in dues if due)])
        midnight = job.rulebook.calendar.midnight
        where = f"kind = 'watch' AND (ends > {midnight(first - READINGS_MARGIN)}L OR name = 'due' AND ends > {midnight(since)}L)"
        issued_to = max((last for _, last in (*previous.settled, *previous.contingency)), default=0)
        return self._earlier(job, self.earlier, f"{where} OR {dated(first)}" if first <= issued_to else where)

    def _earlier(self, job: Job, results: DataFrame, where: str) -> DataFrame:
        if job.audit or job.context.contingency:
            return gather.issued(results, where)
        frozen = self.plan.run.past_final
        return gather.issued(results, where, periods_where=dated(FIRST_DATE, frozen[-1][1]) if frozen else "false")

    def _run(self, job: Job, inputs: DataFrame, earlier: DataFrame, channel_days: int) -> Outcome:
        self.number += 1
        if not job.census_only:
            self._deferred_by = self.number
        job = replace(job, number=self.number)
        function = job.arrow_udf if self.udf == "arrow" else job.pandas_udf
        self.attempt.add_results(
            gather.by_bucket(inputs, earlier, function, RESULT, channel_days, self.udf), self.plan.run.id
        )
        outcome = Outcome()
        scratch = self.attempt.own("results").where(f"{of_kinds(*SCRATCH)} AND version = {self.number}")
        for row in self.spark.sql(_REPORT, rows=scratch).collect():
            if row.kind == "tally":
                outcome.tally[row.name] = row.amount
            elif row.kind == "census":
                sums, counts = np.array(row.sums, np.int64).reshape(2, -1)
                outcome.census[tuple(json.loads(row.name)), date_number(row.date)] = sums, counts
            else:
                outcome.needed = row.first, row.last
        return outcome

    def published_shapes(self, *, as_last_settled: bool) -> pa.Table:
        return market.published_shapes(
            self.source.settled_to(self.plan.task.consumed) if as_last_settled else self.source
        )

    def derived_shapes(self) -> dict[Record, Energy]:
        return market.derived_shapes(self.attempt.before)

    def record_shapes(self, derived: dict[Record, Energy]) -> None:
        columns = {
            "name": [json.dumps([level, category]) for level, category, _ in derived],
            "date": [date for _, _, date in derived],
            "values": pa.array(list(derived.values()), pa.list_(pa.int64())),
        }
        rows = self.spark.createDataFrame(to_table(RESULT, len(derived), kind="shape", **columns))
        self.attempt.add_results(rows.coalesce(1), self.plan.run.id)
