"""An operator's edits and adjustments, which no rule may change (C8, M17)."""

from dataclasses import replace

import numpy as np

from vee_spark.model.codes import Mark
from vee_spark.model.energy import Energy, Ints, kwh_text, rounded
from vee_spark.model.spans import NOT_FOUND, Spans
from vee_spark.rules.engine.gaps import SHARE, Estimate, Gaps, share_by_shape, share_by_weights
from vee_spark.rules.engine.origins import ADJUSTED, EDITED, FROZEN, LACKING
from vee_spark.rules.engine.trace import Estimated
from vee_spark.rules.engine.values import Values
from vee_spark.rules.engine.work import Work

_ADJUSTMENT = (
    "Share each adjustment over its span, in the order recorded, less what frozen periods hold."
)


def apply_edits(work: Work) -> None:
    """Give each edited period its operator's value. Of several edits, the last wins (C8)."""
    work.decided[work.touched_by(work.batch.decisions("edit", "adjust", "add")).members] = True
    edits = work.batch.decisions("edit")
    if not len(edits):
        return
    periods = work.touched_by(edits)
    last_edit = np.full(work.timeline.size, NOT_FOUND)
    np.maximum.at(last_edit, periods.members, periods.owner)
    edited = np.flatnonzero(last_edit != NOT_FOUND)
    work.value[edited] = rounded(edits.milliwh, work.unit)[last_edit[edited]]
    work.origin[edited] = EDITED


def report_measured_after_edit(values: Values) -> None:
    """Measured data that arrives after an edit does not override it, but raises a finding (C8)."""
    work = values.work
    edits = work.batch.decisions("edit")
    if not len(edits):
        return
    chosen = values.chosen
    edited_by = work.recorded(edits)[chosen.position]
    came_later = (edited_by != 0) & (values.attempt(chosen.value) > edited_by)
    is_measured = (chosen.marks & Mark.ESTIMATED == 0) & ~chosen.is_share
    differs = chosen.milliwh != work.value[chosen.position]
    late = chosen[came_later & is_measured & differs]
    late = late.sorted_by(late.position)
    position = late.position
    measured = late.milliwh

    def describe(n: int) -> str:
        return (
            f"A measured {kwh_text(measured[n])} at {work.time_of(position[n])} came after "
            f"the period was edited to {kwh_text(work.value[position[n]])}."
        )

    advice = "The edit stands: withdraw it to use what was measured."
    at_stake = np.abs(measured - work.value[position])
    work.report_periods("measured-after-edit", position, describe, advice, "warning", at_stake)


def apply_adjustments(work: Work) -> None:
    """Share each adjustment over its span, measured periods too, in the order recorded (M17).

    An `adjust` gives the span's total, and an `add` an amount to add to it. Frozen periods keep
    their values.
    """
    decisions = work.batch.decisions("adjust", "add")
    spans = work.touched_by(decisions)
    for n in np.flatnonzero(spans.size).tolist():
        periods = np.arange(spans.start[n], spans.stop[n])
        amount = int(rounded(decisions.milliwh[n], work.unit))
        if decisions.name[n] == "adjust":
            _set_total(work, periods, amount)
        else:
            _add(work, periods, amount)


def _set_total(work: Work, periods: Ints, total: int) -> None:
    """value = its share of (total − what the frozen periods hold), or 0 if they hold more."""
    is_frozen = work.origin[periods] == FROZEN
    open_periods = periods[~is_frozen]
    left = max(total - int(work.value[periods[is_frozen]].sum()), 0)
    nothing = np.zeros(len(open_periods), np.int64)
    work.value[open_periods] = _with_shares(work, open_periods, nothing, left)
    work.origin[open_periods] = ADJUSTED


def _add(work: Work, periods: Ints, amount: int) -> None:
    """value = what it was + its share of the amount, which can take away all there is but no more.

    An unfilled period has nothing to add to, so it stays unfilled and its share waits (C6).
    """
    open_periods = periods[work.origin[periods] != FROZEN]
    was = work.value[open_periods]
    values = _with_shares(work, open_periods, was, max(amount, -int(was.sum())))
    is_filled = work.origin[open_periods] != LACKING
    work.value[open_periods[is_filled]] = values[is_filled]
    work.origin[open_periods[is_filled]] = ADJUSTED


def _with_shares(work: Work, periods: Ints, was: Energy, amount: int) -> Energy:
    """Each of `was` plus its share of an amount, in milliwatt-hours."""
    shares = _shares(Gaps(work, periods, "adjusted"), amount)
    if shares.shape_source is not None:
        work.shape_source[periods] = shares.shape_source
    values = was + shares.values
    if work.trace:
        sign = "−" if amount < 0 else "+"
        told = replace(
            shares,
            values=values,
            formula=f"was {sign} ({SHARE})",
            energies={"was": was, "total": abs(amount)},
            shape_source=None,
        )
        work.trace.estimated.append(Estimated("adjusted", _ADJUSTMENT, told))
    return values


def _shares(gaps: Gaps, amount: int) -> Estimate:
    """By the load shape; but by the values themselves when taking away, so that none goes below 0.

    A market without load shapes always goes by the values.
    """
    work = gaps.work
    total = np.array([amount])
    if amount >= 0 and work.rulebook.settings.shapes.steps:
        return share_by_shape(gaps, np.zeros(len(gaps), np.int64), total)
    weights = work.value[gaps.position] // work.unit
    return share_by_weights(gaps, Spans.of_sizes(np.array([len(gaps)])), total, weights)
