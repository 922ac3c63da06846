"""An operator's edits and adjustments, which no rule may change (C8, M17).

Of two decisions the later wins in the periods where they overlap, and changes no other period.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from vee_spark.model.codes import Mark
from vee_spark.model.energy import Energy, Ints, Mask, kwh_text, rounded
from vee_spark.model.records import Records, records
from vee_spark.model.spans import Spans, changes
from vee_spark.rules.engine.gaps import SHARE, Estimate, Gaps, share_by_shape, share_by_weights
from vee_spark.rules.engine.origins import ADJUSTED, EDITED, FROZEN, LACKING
from vee_spark.rules.engine.trace import Estimated
from vee_spark.rules.engine.values import Values
from vee_spark.rules.engine.work import Work

_ADJUSTMENT = (
    "Share each adjustment over its span, in the order recorded, less what frozen periods hold."
)
_NEVER = np.iinfo(np.int64).max  # as an `order`, it comes after every decision's


@records
class _EditedPeriods(Records):
    """An entry for each period of each edit, the earliest edit first."""

    position: Ints
    milliwh: Energy
    order: Ints  # of the edit
    attempt: Ints

    def last_of_each(self) -> Self:
        """For each period, the entry of its last edit, in time order."""
        latest_first = self.sorted_by(self.position, -self.order)
        return latest_first[changes(latest_first.position)]


@records
class _AdjustedPeriods(Records):
    """What one adjustment would give its periods."""

    position: Ints
    milliwh: Energy
    shape_source: Ints


def apply_edits(work: Work) -> None:
    """Give each edited period its operator's value, for the checks and methods to go by (C8).

    An edit that follows an adjustment of its period is left to `apply_adjustments`.
    """
    work.decided |= work.is_set_by("edit", "adjust", "add")
    edited = _edited_periods(work)
    _put_edits(work, edited[~_follows_adjustment(work, edited)])


def report_measured_after_edit(values: Values) -> None:
    """Measured data that arrives after an edit does not override it, but raises a finding (C8)."""
    work = values.work
    edited = _edited_periods(work).last_of_each()
    if not len(edited):
        return
    last_total = work.last_of(work.batch.decisions("adjust"))
    edited = edited[edited.order > last_total[edited.position]]

    chosen = values.chosen[np.isin(values.chosen.position, edited.position)]
    chosen = chosen.sorted_by(chosen.position)
    edited = edited[np.searchsorted(edited.position, chosen.position)]
    came_later = values.attempt(chosen.value) > edited.attempt
    is_measured = (chosen.marks & Mark.ESTIMATED == 0) & ~chosen.is_share
    is_told = came_later & is_measured & (chosen.milliwh != edited.milliwh)
    position = chosen.position[is_told]
    measured = chosen.milliwh[is_told]
    edited_to = edited.milliwh[is_told]

    def describe(n: int) -> str:
        return (
            f"A measured {kwh_text(measured[n])} at {work.time_of(position[n])} came after "
            f"the period was edited to {kwh_text(edited_to[n])}."
        )

    advice = "The edit stands: withdraw it to use what was measured."
    at_stake = np.abs(measured - edited_to)
    work.report_periods("measured-after-edit", position, describe, advice, "warning", at_stake)


def apply_adjustments(work: Work) -> None:
    """Share each adjustment over its span, measured periods too, in the order recorded (M17).

    An `adjust` gives the span's total, and an `add` an amount to add to it. Frozen periods keep
    their values. A period that was edited, rejected or adopted since loses its share.
    """
    adjustments = work.batch.decisions("adjust", "add")
    if not len(adjustments):
        return
    edited = _edited_periods(work)
    waiting = edited[_follows_adjustment(work, edited)]
    received = work.batch.gathered.receipt_order(adjustments)
    spans = work.touched_by(adjustments)
    work.pool(spans)
    for n in np.flatnonzero(spans.size).tolist():
        has_its_turn = waiting.order < adjustments.order[n]
        _put_edits(work, waiting[has_its_turn])
        waiting = waiting[~has_its_turn]

        periods = np.arange(spans.start[n], spans.stop[n])
        amount = int(rounded(adjustments.milliwh[n], work.unit))
        adopted_since = periods[work.held_since[periods] > received[n]]
        if adjustments.name[n] == "adjust":
            adjusted = _with_total(work, periods, amount, adopted_since)
        else:
            adjusted = _with_addition(work, periods, amount)
        adjusted = adjusted[~np.isin(adjusted.position, adopted_since)]
        _put_adjusted(work, adjusted[work.last_reject[adjusted.position] < adjustments.order[n]])
    _put_edits(work, waiting)


# Edits.


def _edited_periods(work: Work) -> _EditedPeriods:
    """Without the periods that were rejected since."""
    edits = work.batch.decisions("edit")
    if not len(edits):
        return _EditedPeriods.empty()
    periods = work.touched_by(edits)
    edited = _EditedPeriods(
        position=periods.members,
        milliwh=rounded(edits.milliwh, work.unit)[periods.owner],
        order=edits.order[periods.owner],
        attempt=edits.attempt[periods.owner],
    )
    return edited[edited.order > work.last_reject[edited.position]]


def _follows_adjustment(work: Work, edited: _EditedPeriods) -> Mask:
    """Whether each entry's period has an earlier adjustment, which no reject has undone."""
    adjustments = work.batch.decisions("adjust", "add")
    if not len(adjustments) or not len(edited):
        return np.zeros(len(edited), bool)
    periods = work.touched_by(adjustments)
    order = adjustments.order[periods.owner]
    stands = order > work.last_reject[periods.members]
    first_adjustment = np.full(work.timeline.size, _NEVER)
    np.minimum.at(first_adjustment, periods.members[stands], order[stands])
    return edited.order > first_adjustment[edited.position]


def _put_edits(work: Work, edited: _EditedPeriods) -> None:
    """A held period was adopted after any edit of it, since a later one would release it (C13)."""
    is_fixed = (work.origin[edited.position] == FROZEN) | work.held[edited.position]
    edited = edited[~is_fixed].last_of_each()
    work.value[edited.position] = edited.milliwh
    work.origin[edited.position] = EDITED
    work.shape_source[edited.position] = 0


# Adjustments.


def _with_total(work: Work, periods: Ints, total: int, adopted_since: Ints) -> _AdjustedPeriods:
    """value = its share of (total − what frozen and adopted periods hold), or 0 if that is more."""
    is_fixed = (work.origin[periods] == FROZEN) | np.isin(periods, adopted_since)
    open_periods = periods[~is_fixed]
    left = max(total - int(work.value[periods[is_fixed]].sum()), 0)
    nothing = np.zeros(len(open_periods), np.int64)
    return _with_shares(work, open_periods, nothing, left)


def _with_addition(work: Work, periods: Ints, amount: int) -> _AdjustedPeriods:
    """value = what it was + its share of the amount, which can take away all there is but no more.

    An unfilled period has nothing to add to, so it stays unfilled and its share waits (C6).
    """
    open_periods = periods[work.origin[periods] != FROZEN]
    was = work.value[open_periods]
    adjusted = _with_shares(work, open_periods, was, max(amount, -int(was.sum())))
    return adjusted[work.origin[open_periods] != LACKING]


def _put_adjusted(work: Work, adjusted: _AdjustedPeriods) -> None:
    work.value[adjusted.position] = adjusted.milliwh
    work.origin[adjusted.position] = ADJUSTED
    work.shape_source[adjusted.position] = adjusted.shape_source


def _with_shares(work: Work, periods: Ints, was: Energy, amount: int) -> _AdjustedPeriods:
    """Each of `was` plus its share of an amount, in milliwatt-hours."""
    shares = _shares(Gaps(work, periods, "adjusted"), amount)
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
    source = work.shape_source[periods] if shares.shape_source is None else shares.shape_source
    return _AdjustedPeriods(position=periods, milliwh=values, shape_source=source)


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
