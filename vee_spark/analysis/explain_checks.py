"""What the checks made of a channel-day: their outcomes, reconciliations and findings."""

from decimal import Decimal

import numpy as np

from vee_spark.analysis.explain_day import TracedDay
from vee_spark.analysis.explain_records import (
    CheckOutcome,
    DayFinding,
    Reconciliation,
    periods_where,
)
from vee_spark.model.calendar import instant_text
from vee_spark.model.energy import Mask, to_kwh
from vee_spark.rules.engine.values import PASSED
from vee_spark.rules.findings import Finding, Reconciliations
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.rulebook.steps import Step


def check_outcomes(day: TracedDay) -> list[CheckOutcome]:
    """Each check and each stage in force on the day whose `when` holds, in the rulebook's order."""
    rulebook = day.work.rulebook.on(day.date)
    objectors = _objectors(day)
    outcomes = []
    for step in (*rulebook.checks, *rulebook.stages):
        if not day.work.days_for(step.parameters)[day.index]:
            continue
        is_failed = _is_failed_by(day, step)
        is_objector = step.name in objectors or step.rule.name in objectors
        outcome = CheckOutcome(
            check=step.name,
            clause=step.rule.summary,
            numbers=_numbers(step, rulebook),
            objected=bool(is_failed.any()) or is_objector,
            failed=periods_where(is_failed),
        )
        outcomes.append(outcome)
    return outcomes


def _objectors(day: TracedDay) -> set[str]:
    """The names under which the day's delivered values were failed, or its findings given."""
    values = day.batch_values
    failures = np.unique(values.failure[day.own_values])
    of_values = {values.causes[failure].check for failure in failures if failure != PASSED}
    of_findings = {finding["check"] for finding in findings(day)}
    return of_values | of_findings


def _is_failed_by(day: TracedDay, step: Step) -> Mask:
    """For each of the day's periods, whether a step made it invalid or doubted."""
    is_failed = np.zeros(len(day.positions), bool)
    for checked in day.trace.checked:
        if checked.rule == step.name:
            is_failed |= np.isin(day.positions, checked.positions)
    return is_failed


def _numbers(step: Step, rulebook: Rulebook) -> dict[str, Decimal | int]:
    """The numbers that a step works with, by their keys in the rulebook."""
    numbers = {key: value for key, value in step.parameters if isinstance(value, int | Decimal)}
    # This limit is a setting of the whole rulebook, and is not in the check's own table.
    if step.rule.name == "permissible-limit" and rulebook.limit is not None:
        numbers["kwh"] = to_kwh(rulebook.limit)
    return numbers


def findings(day: TracedDay) -> list[DayFinding]:
    """The findings about the day, in the order in which they were given."""
    return [
        DayFinding(check=finding.check, severity=finding.severity, message=finding.message)
        for finding in day.work.notes.findings
        if _is_about(finding, day)
    ]


def _is_about(finding: Finding, day: TracedDay) -> bool:
    if finding.channel != day.channel:
        return False
    if finding.date is not None:
        return finding.date == day.date
    return finding.starts < day.ends and finding.ends > day.starts


def reconciliations(day: TracedDay) -> list[Reconciliation]:
    """The spans that touch the day and were set against their advance."""
    found = []
    for of_batch in day.work.notes.reconciliations:
        spans = day.overlapping(of_batch)
        found += [_reconciliation(spans, n) for n in range(len(spans))]
    return found


def _reconciliation(spans: Reconciliations, n: int) -> Reconciliation:
    """The nth of some spans. An advance that is not known is negative."""
    advance_milliwh = int(spans.advance[n])
    sum_milliwh = int(spans.before[n])
    return Reconciliation(
        check=spans.check[n],
        start=instant_text(spans.starts[n]),
        end=instant_text(spans.ends[n]),
        advance_kwh=to_kwh(advance_milliwh) if advance_milliwh >= 0 else None,
        sum_kwh=to_kwh(sum_milliwh),
        error_percent=_error_percent(sum_milliwh, advance_milliwh),
        outcome=spans.state[n],
    )


def _error_percent(sum_milliwh: int, advance_milliwh: int) -> Decimal | None:
    """error = 100 × (sum of the periods − advance) / advance, to two places"""
    if advance_milliwh <= 0:
        return None
    return round(Decimal(100 * (sum_milliwh - advance_milliwh)) / advance_milliwh, 2)
