"""What a channel is settled at: one pure function of its inputs, the rulebook and the date."""

import numpy as np

from vee_spark.model.energy import Ints, Mask, kwh_text
from vee_spark.rules.engine import decisions
from vee_spark.rules.engine.contingency import fill_for_contingency
from vee_spark.rules.engine.gaps import Estimate, Gaps
from vee_spark.rules.engine.standing_checks import check_standing
from vee_spark.rules.engine.values import Values, report_late_measurements
from vee_spark.rules.engine.verdict import Verdict
from vee_spark.rules.engine.work import AS_RECEIVED, FROZEN, LACKING, MEASURED, Origin, Trace, Work
from vee_spark.rules.findings import Notes
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.rulebook.rulebook import Step


def settle(batch: Batch, as_of: int, trace: Trace | None = None) -> Verdict:
    """Validate, estimate and reconcile every channel of a batch, by the batch's rulebook."""
    if batch.context.contingency:
        return Verdict(fill_for_contingency(Work(batch, as_of, trace)))
    work = unfrozen = _settle(Work(batch, as_of, trace))
    frozen = decisions.Frozen(work)
    while frozen.bind_those_that_differ(
        work
    ):  # the rest of an advance then goes to the open dates alone
        work = _settle(Work(batch, as_of, trace), frozen)
    frozen.report(work, unfrozen)
    return Verdict(work)


def choose_values(work: Work) -> Values:
    """Run the checks on single values, and take the value that counts for each period."""
    values = Values(work)
    values.check_common()
    for step in work.rulebook.checks:
        if step.rule.kind == "value check":
            step.rule.function(values, step.parameters)
    values.choose()
    work.keep_first_values()
    return values


def _settle(work: Work, frozen: decisions.Frozen | None = None) -> Work:
    if work.trace:
        work.trace.clear()
    values = choose_values(work)
    decisions.apply_edits(work)
    report_late_measurements(values)
    if work.trace:
        work.trace.values = values
    check_standing(work)
    work.register.report()
    for step in work.rulebook.checks:
        if step.rule.kind == "check":
            _apply(work, step)
    if frozen:
        frozen.apply(work)
    estimates = _estimate(work, np.ones(work.batch.channel_count, bool), Notes())
    for step in work.rulebook.stages:
        _apply(work, step)
        if work.disturbed.any():
            estimates = _estimate(work, work.disturbed, estimates)
    work.notes.findings += estimates.findings
    work.notes.watches += estimates.watches
    decisions.apply_adjustments(work)
    _report_unfilled(work)
    return work


def _apply(work: Work, step: Step) -> None:
    before = work.invalid | work.doubted if work.trace else None
    step.rule.function(work, step.parameters)
    if work.trace and before is not None:
        work.trace.checked.append(
            (step.name, np.flatnonzero((work.invalid | work.doubted) & ~before))
        )


def _estimate(work: Work, channels: Mask, earlier: Notes) -> Notes:
    """Fill the lacking periods of some channels afresh. What the methods noted of them earlier is dropped."""
    kept, work.notes = work.notes, Notes([f for f in earlier.findings if not channels[f.channel]])
    work.notes.watches = [rows[~channels[rows.channel]] for rows in earlier.watches]
    work.forget_derived()
    lacking = np.flatnonzero((work.origin == LACKING) | (work.origin > FROZEN))
    lacking = lacking[channels[work.timeline.channel(lacking)]]
    work.disturbed = np.zeros_like(work.disturbed)
    if work.rulebook.settings.estimates.whole_days:
        lacking = _whole_days(work, lacking)
    work.value[lacking], work.origin[lacking], work.shape_source[lacking] = 0, LACKING, 0
    for step in work.rulebook.methods:
        gaps = Gaps(work, lacking, step.name)
        if step.parameters.when:
            condition = " and ".join(
                f"{key} is {value}" for key, value in step.parameters.when.items()
            )
            gaps = gaps.on_days(
                work.days_for(step.parameters), f"it is only for channels whose {condition}"
            )
        if len(gaps) and _fill(work, step, step.rule.function(gaps, step.parameters)):
            lacking = lacking[work.origin[lacking] == LACKING]
    if work.rulebook.settings.estimates.whole_days:  # with no reference, what came stays
        work.value[lacking], work.origin[lacking] = (
            work.first_value[lacking],
            work.first_origin[lacking],
        )
        work.doubted[lacking] |= work.invalid[lacking]
    noted, work.notes = work.notes, kept
    return noted


def _whole_days(work: Work, lacking: Ints) -> Ints:
    periods = work.timeline.days[np.unique(work.timeline.day[lacking])].members
    return np.union1d(lacking, periods[np.isin(work.origin[periods], (MEASURED, AS_RECEIVED))])


def _fill(work: Work, step: Step, estimate: Estimate) -> bool:
    gaps, keep = estimate.gaps, _within_limit(work, step, estimate)
    if (
        estimate.values.dtype.kind != "i"
        or (estimate.values < 0).any()
        or (estimate.values % work.unit).any()
    ):
        raise ValueError(
            f"the method {step.name} gave a value that is negative or finer than the resolution"
        )
    position = gaps.where(keep, "its estimate is above the permissible limit").position
    work.value[position] = estimate.values[keep]
    work.origin[position] = work.origin_code(
        Origin(step.name, step.parameters.status, step.parameters.actual)
    )
    if estimate.shape_source is not None:
        work.shape_source[position] = estimate.shape_source[keep]
    if work.trace:
        work.trace.estimated.append((step.name, estimate))
    return len(position) > 0


def _within_limit(work: Work, step: Step, estimate: Estimate) -> Mask:
    """A date with an estimate above the limit goes to the next method, unless an operator accepts it (M15)."""
    gaps, limit = estimate.gaps, work.rulebook.limit
    if (
        limit is None
        or not work.rulebook.settings.estimates.keep_within_limit
        or not (estimate.values > limit).any()
    ):
        return np.ones(len(gaps), bool)
    over = np.flatnonzero(estimate.values > limit)
    position, value = gaps.position[over], estimate.values[over]

    def describe(n: int) -> str:
        estimated = f"{kwh_text(value[n])} at {work.time_of(position[n])}"
        return f"{step.name} gives {estimated}, above the limit of {kwh_text(limit)}."

    advice = "The date goes to the next method, and may not sum to its advance, unless you accept the estimate."
    work.report_periods(
        "estimate-limit", position, describe, advice, at_stake=value, about=step.name
    )
    accepted = work.touched_by(work.batch.accepts("estimate-limit")).cover(work.timeline.size)[
        position
    ]
    work.decided[position[accepted]] = True
    return ~np.isin(gaps.day, gaps.day[over[~accepted]])


def _report_unfilled(work: Work) -> None:
    position = np.flatnonzero(work.origin == LACKING)
    position = position[work.owed[work.timeline.day[position]]]
    advice = "Send its data, a reading or a load shape, or edit it."
    work.report_periods(
        "unfilled", position, lambda n: f"No method could fill {work.time_of(position[n])}.", advice
    )
