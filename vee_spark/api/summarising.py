"""Fill a summary: from the ledger's entry, and for a reconciliation from the whole store."""

from decimal import Decimal
from typing import NamedTuple

from pyspark.sql import functions as F

from vee_spark.api.summary import DeliveryRow, MethodRow, Summary
from vee_spark.exports import results
from vee_spark.exports.catalogue import at_resolution
from vee_spark.exports.readiness import days_left, readiness
from vee_spark.model.calendar import to_date
from vee_spark.model.codes import FINAL_RUN
from vee_spark.model.energy import to_kwh
from vee_spark.model.inputs import InputKind
from vee_spark.model.ranges import extent
from vee_spark.model.results import FindingState, ResultKind, SpanState
from vee_spark.model.tally import Count, Tally
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store import views
from vee_spark.store.attempt import Attempt
from vee_spark.store.conditions import of_kinds
from vee_spark.store.ledger import Delivery, Entry, Run

_TOP_FINDINGS = 5


class NearCutoff(NamedTuple):
    """The dates whose readiness a summary reports."""

    run_type: str
    within_days: int


def add_entry(summary: Summary, entry: Entry, rulebook: Rulebook) -> None:
    """Add the deliveries, the withdrawals and the run that an entry records."""
    summary.deliveries = [_delivery_row(delivery) for delivery in entry.deliveries]
    stored = [row for row in summary.deliveries if row["state"] == "stored"]
    summary.rejected_rows = sum(row["rejects"] for row in stored)
    summary.refused_files = sum(row["state"] == "refused" for row in summary.deliveries)
    summary.withdrawn = list(dict.fromkeys(withdrawal.id for withdrawal in entry.withdrawals))
    if entry.run:
        _add_run(summary, entry.run, rulebook)


def add_meter_counts(summary: Summary, attempt: Attempt) -> None:
    """How many meters each delivery has. It costs a query, so only a dry run asks."""
    rows = attempt.own("inputs").where(~of_kinds(InputKind.REJECT, InputKind.NAMESAKE))
    for file, meters in rows.groupBy("file").agg(F.count_distinct("meter")).collect():
        summary.deliveries[file]["meters"] = meters


def add_reconciliation(summary: Summary, view: StoreView, near: NearCutoff | None) -> None:
    """Add the meters that smearing passed over, and the dates that are near a cut-off.

    Args:
        summary: Of a run that reconciled.
        view: The store as that run leaves it.
        near: Which dates are near. None for no dates.
    """
    if view.rulebook.leaves_spans_waiting and summary.first_date:
        _add_meters_passed_over(summary, view)
    if near is not None:
        _add_readiness(summary, view, *near)


def _delivery_row(delivery: Delivery) -> DeliveryRow:
    counts = {kind: count for kind, count in delivery.rows.items() if count}
    rejects = counts.pop(InputKind.REJECT, 0)
    row = DeliveryRow(
        file=delivery.name,
        id=delivery.id,
        state=str(delivery.state),
        cause=delivery.cause,
        format=delivery.format,
        unit=delivery.unit,
        stamps=delivery.stamps,
        zone=delivery.zone,
        rows=counts,
        rejects=rejects,
        ignored_columns=delivery.ignored_columns,
        ignored_sheets=delivery.ignored_sheets,
        passed_over=dict(delivery.passed_over),
    )
    if delivery.first <= delivery.last:
        row["first_date"] = to_date(delivery.first)
        row["last_date"] = to_date(delivery.last)
    return row


def _add_run(summary: Summary, run: Run, rulebook: Rulebook) -> None:
    tally = Tally(run.tally)
    summary.run = run.id
    summary.as_of = to_date(run.as_of)
    if run.publish:
        summary.first_date = to_date(extent(run.publish).first)
        summary.last_date = to_date(extent(run.publish).last)
    summary.channel_days = tally[Count.CHANNEL_DAYS]
    summary.estimated_channel_days = tally[Count.ESTIMATED_DAYS]
    summary.new_days = tally[Count.NEW_DAYS]
    summary.revised_days = tally[Count.REVISED_DAYS]
    summary.withdrawn_days = tally[Count.WITHDRAWN_DAYS]
    summary.moved_kwh = to_kwh(tally[Count.MOVED_MILLIWH])
    summary.open_findings = run.open_findings
    summary.unfilled_periods = run.unfilled
    summary.reconciliations = tally.spans
    summary.findings_opened = tally.opened
    summary.findings_closed = tally.closed
    summary.methods = _method_rows(tally, rulebook)
    summary.kwh = sum((row["kwh"] for row in summary.methods), Decimal(0))


def _method_rows(tally: Tally, rulebook: Rulebook) -> list[MethodRow]:
    """Measured values, the rulebook's methods in its order, and then the rest, largest first."""
    order = ["measured", *(step.name for step in rulebook.methods)]
    place = {method: order.index(method) for method in order}
    totals = sorted(
        tally.methods, key=lambda one: (place.get(one.method, len(order)), -one.periods)
    )
    return [
        MethodRow(
            method=one.method, status=one.status, periods=one.periods, kwh=to_kwh(one.milliwh)
        )
        for one in totals
    ]


def _add_meters_passed_over(summary: Summary, view: StoreView) -> None:
    """By the reason that a span of theirs is not smeared (S5).

    Once a store has openings, its old months are left out, or every run would read them all.
    """
    openings = view.store.ledger.last_upkeep.openings
    recent = Selection(first=openings.horizon.date) if openings else Selection()
    current_spans = views.current(ResultKind.RECONCILIATION, "name = 'smear'")
    spans = results.facts(view, recent, current_spans)
    not_smeared = spans.where(~F.col("withdrawn") & (F.col("state") != SpanState.SMEARED))
    counts = not_smeared.groupBy("state").agg(F.count_distinct("meter").alias("meters"))
    summary.passed_over = {row.state: row.meters for row in sorted(counts.collect())}
    if openings and summary.passed_over:
        summary.notes.append(
            f"The meters passed over are counted from {to_date(recent.first)}. "
            "`vee export reconciliations` has the earlier spans too."
        )


def _add_readiness(summary: Summary, view: StoreView, run_type: str, within_days: int) -> None:
    summary.readiness = []
    summary.run_type = run_type
    left_by_date = {
        date: left for date, left in days_left(view, run_type).items() if left is not None
    }
    if not left_by_date:
        run = "a final run" if run_type == FINAL_RUN else f"an {run_type} cut-off"
        summary.notes.append(
            f"No date has {run}: ingest a settlement calendar, or give the rulebook a timetable."
        )
    near = [date for date, left in left_by_date.items() if 0 <= left <= within_days]
    if not near:
        return
    selection = Selection(min(near), max(near))
    unit = view.rulebook.unit
    dates = at_resolution(readiness(view, selection, (), run_type), unit)
    dates = dates.where(F.col("days_left").between(0, within_days))
    summary.readiness = [row.asDict() for row in dates.collect()]

    findings = at_resolution(results.findings(view, selection), unit)
    queue = findings.where(F.col("state") == FindingState.OPEN).drop("start", "end")
    summary.top_findings = [row.asDict() for row in queue.limit(_TOP_FINDINGS).collect()]
