"""What a channel is settled at: one pure function of its inputs, the rulebook and the date."""

import numpy as np

from vee_spark.rules.engine import decisions
from vee_spark.rules.engine.adoption import Adoption
from vee_spark.rules.engine.contingency import fill_for_contingency
from vee_spark.rules.engine.estimation import Estimation
from vee_spark.rules.engine.frozen import Frozen
from vee_spark.rules.engine.shared_totals import share_totals
from vee_spark.rules.engine.standing_checks import check_standing
from vee_spark.rules.engine.trace import Checked, Trace
from vee_spark.rules.engine.value_findings import report_values
from vee_spark.rules.engine.values import Values
from vee_spark.rules.engine.verdict import Verdict
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.rulebook.steps import Step


def settle(batch: Batch, as_of: int, trace: Trace | None = None) -> Verdict:
    """Validate, estimate and reconcile every channel of a batch, by the batch's rulebook.

    If that would change a frozen day, the day is held to its published values and the batch is
    settled again, so that the rest of an advance goes to the open dates alone (M19).

    Args:
        batch: Whole meters, with the rulebook and what was last issued for them.
        as_of: The date on which the run is taken to happen, in days since 1970.
        trace: If given, it is told each step.
    """
    work = Work(batch, as_of, trace)
    if batch.context.contingency:
        fill_for_contingency(work)
        return Verdict(work)
    _apply_rules(work, frozen=None)

    unfrozen = work
    frozen = Frozen(work)
    differing = frozen.channels_that_differ(work)
    if len(differing):
        frozen.bind_as(_bound_days(batch.narrowed_to(differing), as_of))
        work = Work(batch, as_of, trace)
        _apply_rules(work, frozen)
    frozen.report(work, unfrozen)
    return Verdict(work)


def _bound_days(batch: Batch, as_of: int) -> Frozen:
    """Bind frozen days until none differs. It can take a round a day, so give it few meters."""
    work = Work(batch, as_of)
    _apply_rules(work, frozen=None)
    frozen = Frozen(work)
    while frozen.bind_those_that_differ(work):
        work = Work(batch, as_of)
        _apply_rules(work, frozen)
    return frozen


def choose_values(work: Work) -> Values:
    """Run the checks on single values, and take the value that counts for each period (C4)."""
    values = Values(work)
    values.check_common()
    for step in work.rulebook.checks:
        if step.rule.kind == "value check":
            with work.limited_to(step):
                step.rule.function(values, step.parameters)
    values.choose()
    work.keep_first_values()
    return values


def _apply_rules(work: Work, frozen: Frozen | None) -> None:
    """Every rule, in its order."""
    values = choose_values(work)
    if work.trace:
        work.trace.clear()
        work.trace.values = values
    report_values(values)
    adoption = Adoption(values) if values.rows.is_adopted.any() else None
    if adoption:
        adoption.hold()
    decisions.apply_edits(work)
    decisions.report_measured_after_edit(values)
    _validate(work)
    if frozen:
        frozen.apply(work)
    share_totals(values)
    _estimate_and_reconcile(work)
    if adoption:
        adoption.put_back()
    decisions.apply_adjustments(work)
    if adoption:
        adoption.conclude()
    _report_unfilled(work)


def _validate(work: Work) -> None:
    """Check the registrations and the readings, and then the periods by the rulebook's checks."""
    check_standing(work)
    work.valid_readings.report()
    for step in work.rulebook.checks:
        if step.rule.kind == "check":
            with work.limited_to(step):
                _run(work, step)


def _estimate_and_reconcile(work: Work) -> None:
    """Fill what is lacking, and run the stages. What a stage makes invalid is estimated again."""
    estimation = Estimation(work)
    estimation.fill(channels=np.ones(work.batch.channel_count, bool))
    for step in work.rulebook.stages:
        with work.limited_to(step):
            _run(work, step)
        if work.disturbed.any():
            estimation.fill(channels=work.disturbed)
    estimation.keep_notes()


def _run(work: Work, step: Step) -> None:
    """Run a check or a stage, and tell the trace which periods it objected to."""
    if not work.trace:
        step.rule.function(work, step.parameters)
        return
    failed_before = work.invalid | work.doubted
    step.rule.function(work, step.parameters)
    newly_failed = (work.invalid | work.doubted) & ~failed_before
    work.trace.checked.append(Checked(step.name, np.flatnonzero(newly_failed)))


def _report_unfilled(work: Work) -> None:
    """Nothing is invented: a period that no method could fill stays empty, with a finding (C6)."""
    unfilled = work.on_days(np.flatnonzero(work.is_lacking), work.owed)

    def describe(n: int) -> str:
        return f"No method could fill {work.time_of(unfilled[n])}."

    advice = "Send its data, a reading or a load shape, or edit it."
    work.report_periods("unfilled", unfilled, describe, advice)
