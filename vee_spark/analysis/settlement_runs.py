"""What each supplier stood at for each settlement run, and what moved from one run to the next."""

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.analysis.report_page import LATEST, STAGES
from vee_spark.exports.columns import CHANNEL_DAY, kwh, sum_of_quality
from vee_spark.exports.registrations import with_past_registration
from vee_spark.exports.results import day_parts
from vee_spark.model.results import Quality, ResultKind
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.store import views
from vee_spark.store.conditions import of_kinds

_STAGES_OF_DATES = pa.schema(
    [
        ("date", pa.date32()),
        ("stage", pa.string()),
        ("left_by", pa.int64()),  # the attempt of the last run before the cut-off
        ("is_first", pa.bool_()),
        ("next_stage", pa.string()),
    ]
)

_DAYS_AT_STAGES = """
SELECT *
FROM (
  SELECT days.*, stage, left_by, is_first, next_stage,
         row_number() OVER (PARTITION BY stage, meter, direction, date ORDER BY version DESC) AS nth
  FROM {days} AS days JOIN {stages} USING (date)
  WHERE attempt <= left_by
)
WHERE nth = 1 AND NOT withdrawn"""

# A day counts in its own stage, and against the next. So one that changes supplier moves for both.
_SUMS = """
WITH entries AS (
  SELECT stage, supplier, meter, direction, date, true AS is_own, milliwh, actual,
         IF(is_first, 0, milliwh) AS change
  FROM {days}
  UNION ALL
  SELECT next_stage, supplier, meter, direction, date, false, 0, 0, -milliwh
  FROM {days}
  WHERE next_stage IS NOT NULL
),
by_day AS (
  SELECT stage, supplier, direction, date, any(is_own) AS is_own,
         sum(milliwh) AS milliwh, sum(actual) AS actual, sum(change) AS change
  FROM entries
  GROUP BY stage, supplier, meter, direction, date
)
SELECT stage, left(coalesce(supplier, '(none)'), 100) AS supplier, direction,
       count(DISTINCT date) FILTER (WHERE is_own) AS dates,
       sum(milliwh) AS milliwh, sum(actual) AS actual,
       sum(change) AS net, sum(abs(change)) AS moved
FROM by_day
GROUP BY 1, 2, 3"""


def at_each_run(view: StoreView, selection: Selection, last_stage: str) -> DataFrame | None:
    """Rows of `report_page.SupplierAtRun`, or None if no date stood published at any cut-off.

    Args:
        view: The store.
        selection: The dates. Each counts in the runs whose cut-offs it has reached.
        last_stage: No later one of STAGES is shown.
    """
    stages = _stages_of_dates(view, selection, STAGES[: STAGES.index(last_stage) + 1])
    if not len(stages):
        return None
    versions = selection.of(view.store.results()).where(of_kinds(ResultKind.DAY))
    stages_frame = F.broadcast(view.store.spark.createDataFrame(stages))
    days = views.query(_DAYS_AT_STAGES, days=versions, stages=stages_frame)
    totals = (
        day_parts(days)
        .groupBy(*CHANNEL_DAY, *_STAGES_OF_DATES.names[1:])
        .agg(
            F.sum("energy").alias("milliwh"),
            sum_of_quality("energy", Quality.ACTUAL).alias("actual"),
        )
    )
    sums = views.query(
        _SUMS, days=with_past_registration(view, selection, totals, F.col("left_by"))
    )
    return sums.select(
        "stage",
        "supplier",
        "direction",
        "dates",
        kwh("milliwh").alias("kwh"),
        kwh("actual").alias("actual_kwh"),
        kwh("net").alias("net_kwh"),
        kwh("moved").alias("moved_kwh"),
    )


def _stages_of_dates(view: StoreView, selection: Selection, stages: tuple[str, ...]) -> pa.Table:
    """A row for each cut-off that a date has reached after a run, and then for how it stands."""
    ledger = view.store.ledger
    as_of = ledger.runs[-1].as_of
    attempts_by_date: dict[int, dict[str, int]] = {}
    for run_type in (stage for stage in stages if stage != LATEST):
        reached = {
            date: cutoff
            for date, cutoff in view.cutoffs(run_type).items()
            if cutoff <= as_of and selection.first <= date <= selection.last
        }
        for date, attempt in ledger.attempts_before(reached).items():
            attempts_by_date.setdefault(date, {})[run_type] = attempt

    last_run = next(entry for entry in reversed(ledger.entries) if entry.run)
    rows = []
    for date, attempts in attempts_by_date.items():
        if LATEST in stages:
            attempts[LATEST] = last_run.attempt
        names = list(attempts)
        for stage, next_stage in zip(names, [*names[1:], None], strict=True):
            cells = date, stage, attempts[stage], stage == names[0], next_stage
            rows.append(dict(zip(_STAGES_OF_DATES.names, cells, strict=True)))
    return pa.Table.from_pylist(rows, _STAGES_OF_DATES)
