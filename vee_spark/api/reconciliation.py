"""What a reconciliation tells of the whole store: the meters passed over, and the dates near their final run."""

from pyspark.sql import functions as F

from vee_spark.api.summary import Summary
from vee_spark.exports import results
from vee_spark.exports.catalogue import at_resolution
from vee_spark.exports.readiness import days_left, readiness
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.store import views


def add_reconciliation(summary: Summary, study: StoreView, before_final: int | None) -> None:
    if study.rulebook.leaves_spans_waiting and summary.first_date:
        spans = results.facts(study, Selection(), views.current("reconciliation", "name = 'smear'"))
        counts = (
            spans.where("NOT withdrawn AND state != 'smeared'")
            .groupBy("state")
            .agg(F.count_distinct("meter"))
        )
        summary.passed_over = dict(sorted(map(tuple, counts.collect())))
    if before_final is None:
        return
    dates = [
        date
        for date, left in days_left(study).items()
        if left is not None and 0 <= left <= before_final
    ]
    summary.readiness = []
    if dates:
        selection, unit = Selection(min(dates), max(dates)), study.rulebook.unit
        rows = at_resolution(readiness(study, selection, ()), unit).where(
            f"days_left BETWEEN 0 AND {before_final}"
        )
        summary.readiness = [row.asDict() for row in rows.collect()]
        queue = (
            at_resolution(results.findings(study, selection), unit)
            .where("state = 'open'")
            .drop("start", "end")
        )
        summary.top_findings = [row.asDict() for row in queue.limit(5).collect()]
    elif not any(left is not None for left in days_left(study).values()):
        summary.notes.append(
            "No date has a final run: ingest a settlement calendar, or set final_after_days."
        )
