"""The passes of a run, on Spark."""

import json
from dataclasses import replace

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, date_number
from vee_spark.model.columns import to_table
from vee_spark.model.energy import Energy
from vee_spark.model.inputs import METER_DATA, STANDING
from vee_spark.model.ranges import Dates
from vee_spark.model.results import GATHERED, ISSUED, RESULT, SCRATCH
from vee_spark.pipeline.read import gather, market, sizing
from vee_spark.pipeline.read.gather import Udf, dated, day, of_kinds, with_schema
from vee_spark.pipeline.settle.bucket import BucketSettler
from vee_spark.pipeline.settle.passes import Outcome
from vee_spark.pipeline.settle.plan import Plan
from vee_spark.rules.shapes.shape_book import Record
from vee_spark.selection.dates_to_settle import READINGS_MARGIN
from vee_spark.store.store import Attempt, Store, withdrawn

_WIDEST = ("date", "min"), ("starts", "min"), ("ends", "max")
_REPORT = """
SELECT kind, name, IF(kind = 'census', date, NULL) AS date, sum(milliwh) AS amount,
       min(starts) AS first, max(ends) AS last,
       reduce(collect_list(IF(kind = 'census', `values`, NULL)), CAST(array() AS array<bigint>),
              (a, b) -> zip_with(a, b, (x, y) -> coalesce(x, 0) + y)) AS sums
FROM {rows} GROUP BY 1, 2, 3
"""


class SparkPasses:
    """`source` gives the inputs, and the attempt takes the results. A pass's number is its scratch rows' `version`."""

    def __init__(self, attempt: Attempt, source: Store, plan: Plan, udf: Udf) -> None:
        self.attempt, self.source, self.plan, self.udf = attempt, source, plan, udf
        self.spark, self.inputs, self.number, self._deferred_by = (
            attempt.spark,
            source.inputs(),
            0,
            0,
        )
        self.earlier = attempt.before.results()
        self._channels = plan.previous.channels
        self._revisits = (
            False  # whether some deferred meters may have had dates published by an earlier pass
        )

    def over_all(self, job: BucketSettler) -> Outcome:
        first, last = job.window
        if job.sums_only:
            inputs = self._gathered(dated(first, last), "false")
        else:
            readings = (
                "true" if job.bounds.all_readings else f"date >= {day(first - READINGS_MARGIN)}"
            )
            inputs = self._gathered(self._dated_or_late(first, last), f"{readings} OR {self._late}")
        return self._run(job, inputs, self._earlier_in_window(job), self._channel_days(job))

    def over_deferred(
        self, job: BucketSettler, earlier: Outcome, reshaped: tuple[int, int] | None, *, whole: bool
    ) -> Outcome:
        deferred = self.attempt.own("results").where(
            f"kind = 'deferred' AND version = {self._deferred_by}"
        )
        scopes = deferred.select("meter", "date", "starts", "ends")
        self._revisits |= reshaped is not None
        (first, last), size, count = (
            earlier.needed,
            earlier.tally["deferred_days"],
            earlier.tally["deferred"],
        )
        if reshaped:
            estimated = self.earlier.where(
                f"kind = 'day' AND state = 'estimated' AND {dated(*reshaped)}"
            )
            scopes = scopes.union(
                estimated.selectExpr("meter", "date", "unix_date(date)", f"{LAST_DATE}L")
            )
            scopes = scopes.groupBy("meter").agg(
                *(F.expr(f"{how}({name}) AS {name}") for name, how in _WIDEST)
            )
            first, last, count = (
                min(first, reshaped[0]),
                LAST_DATE,
                count + self.plan.previous.channels,
            )
            size += self._channel_days(replace(job, window=Dates(reshaped[0], LAST_DATE)))
        if whole:
            scopes = scopes.selectExpr(
                "meter", "date", f"{FIRST_DATE}L AS starts", f"{LAST_DATE}L AS ends"
            )
            first, last = FIRST_DATE, LAST_DATE
            size += (
                self._channel_days(replace(job, window=Dates(first, last)))
                * count
                // max(self._channels, 1)
            )
        windows = scopes.selectExpr("meter AS whose", "starts AS first", "ends AS last")
        inside = f"kind != 'intervals' OR unix_date(date) BETWEEN first AND last OR {self._late}"
        inputs = self._gathered(self._dated_or_late(first, last), "true")
        inputs = gather.of_meters(inputs, "coalesce(owner, meter)", windows, count, inside)
        facts = self._none()
        if self.plan.previous.id:
            results = self.attempt.store.results() if self._revisits else self.earlier
            facts = self._earlier(job, results, "true", first - 1)
            inside = "kind = 'watch' OR unix_date(date) >= first - 1"
            facts = gather.of_meters(facts, "meter", windows, count, inside)
        inputs = inputs.union(with_schema(scopes, GATHERED, kind="'scope'"))
        return self._run(
            job, inputs, facts, size + sizing.readings_of(self.source.ledger, count, self._channels)
        )

    @property
    def _late(self) -> str:
        """A condition for the inputs that are new since the last run. In a first run nothing is late."""
        return f"attempt > {self.plan.task.consumed}L" if self.plan.task.consumed else "false"

    def _dated_or_late(self, first: int, last: int) -> str:
        """Late rows come in every pass, since they tell from which date their meter must be settled."""
        return f"date BETWEEN {day(first)} AND {day(last)} OR {self._late}"

    def _gathered(self, intervals: str, readings: str) -> DataFrame:
        """All standing rows, some meter data, and what was withdrawn since the last run, for its meters' sake."""
        parts = gather.input_parts(self.inputs, intervals, readings)
        if withdrawals := self.source.ledger.withdrawals(self.plan.task.consumed):
            gone = self.source.delivered().where(
                f"{of_kinds(*STANDING, *METER_DATA)} AND ({withdrawn(withdrawals)})"
            )
            parts.append(
                with_schema(gone.select("meter", "direction", "date"), GATHERED, kind="'withdrawn'")
            )
        return gather.with_check_meters(self.source, self.inputs, gather.union(parts))

    def _channel_days(self, job: BucketSettler) -> int:
        (first, last), data, settled = job.window, job.bounds.data, job.context.settled
        registered = sum(
            d.rows.get("registration", 0) for d in self.source.ledger.counting(job.bounds.consumed)
        )
        first, last = (
            max(first, min(data[0], settled[0][0])),
            min(last, max(data[1], settled[-1][1])),
        )
        return sizing.channel_days(
            self.source, job.rulebook.calendar, first, last, max(self._channels, registered)
        )

    def _none(self) -> DataFrame:
        return with_schema(self.attempt.tables.empty("results"), ISSUED)

    def _earlier_in_window(self, job: BucketSettler) -> DataFrame:
        previous, first = self.plan.previous, job.window[0]
        if job.sums_only or not previous.id:
            return self._none()
        since = first
        if request := job.context.request:
            dues = (
                step.parameters.due(job.bounds.as_of, request.look_back)
                for step in job.rulebook.stages
            )
            since = min([first, *(due.opened_from for due in dues if due)])
        watched, due = job.rulebook.calendar.midnight([first - READINGS_MARGIN, since])
        watches = f"ends > {watched}L OR name = 'due' AND ends > {due}L"
        issued_to = max((last for _, last in (*previous.settled, *previous.contingency)), default=0)
        return self._earlier(job, self.earlier, watches, first if first <= issued_to else None)

    def _earlier(
        self, job: BucketSettler, results: DataFrame, watches: str, first: int | None
    ) -> DataFrame:
        """Some watches, and all facts from a date. They are read apart, so that Parquet can skip pages by date."""
        if first is None:
            return gather.issued(results, f"kind = 'watch' AND ({watches})")
        frozen = self.plan.run.past_final
        periods = dated(FIRST_DATE, frozen[-1][1]) if frozen else "false"
        periods = "true" if job.audit or job.context.contingency else periods
        watching = gather.issued(results, f"kind = 'watch' AND ({watches} OR date >= {day(first)})")
        return watching.union(
            gather.issued(results, f"kind != 'watch' AND {dated(first)}", periods_where=periods)
        )

    def _run(
        self, job: BucketSettler, inputs: DataFrame, earlier: DataFrame, channel_days: int
    ) -> Outcome:
        self.number += 1
        if not job.sums_only:
            self._deferred_by = self.number
        job = replace(job, pass_number=self.number)
        function = job.arrow_udf if self.udf == "arrow" else job.pandas_udf
        self.attempt.add_results(
            gather.by_bucket(inputs, earlier, function, RESULT, channel_days, self.udf),
            self.plan.run.id,
        )
        outcome = Outcome()
        scratch = self.attempt.own("results").where(
            f"{of_kinds(*SCRATCH)} AND version = {self.number}"
        )
        for row in self.spark.sql(_REPORT, rows=scratch).collect():
            if row.kind == "tally":
                outcome.tally[row.name] = row.amount
            elif row.kind == "census":
                sums, counts = np.array(row.sums, np.int64).reshape(2, -1)
                outcome.census[tuple(json.loads(row.name)), date_number(row.date)] = sums, counts
            else:
                outcome.needed = row.first, row.last
        self._channels = max(self._channels, outcome.tally["channels"])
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
