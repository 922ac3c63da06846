"""Values that no rule may change: an operator's (C8, M17), and those of the final run (M19)."""

import numpy as np

from vee_spark.model.calendar import to_date
from vee_spark.model.energy import kwh_text, rounded
from vee_spark.model.spans import Spans, share_out
from vee_spark.rules.engine.gaps import SHARE, Estimate, Gaps, share_by_shape
from vee_spark.rules.engine.work import ADJUSTED, EDITED, FROZEN, LACKING, Work
from vee_spark.rules.inputs.batch import overlaps
from vee_spark.rules.inputs.context import final_dates


def apply_edits(work: Work) -> None:
    decisions = work.batch.decisions("edit", "adjust", "add")
    work.decided[work.touched_by(decisions).members] = True
    edits = work.batch.decisions("edit")
    spans = work.touched_by(edits)
    last = np.full(work.timeline.size if len(edits) else 0, -1)
    np.maximum.at(last, spans.members, spans.owner)
    position = np.flatnonzero(last >= 0)
    work.value[position], work.origin[position] = (
        rounded(edits.value, work.unit)[last[position]],
        EDITED,
    )


def apply_adjustments(work: Work) -> None:
    """Share each adjustment over its span, in the order recorded, less what frozen periods hold.

    Taking energy away follows the values and not the shape, so that none can go below zero. An unfilled
    period has nothing to add to, so it stays unfilled and its share waits (C6).
    """
    decisions = work.batch.decisions("adjust", "add")
    spans = work.touched_by(decisions)
    for n in np.flatnonzero(spans.size).tolist():
        periods = np.arange(spans.start[n], spans.stop[n])
        fixed = work.origin[periods] == FROZEN
        gaps, amount = (
            Gaps(work, periods[~fixed], "adjusted"),
            int(rounded(decisions.value[n], work.unit)),
        )
        was = work.value[gaps.position]
        if decisions.name[n] == "adjust":
            base, total = np.zeros_like(was), max(amount - int(work.value[periods[fixed]].sum()), 0)
        else:
            base, total = was, max(amount, -int(was.sum()))
        if total >= 0 and work.rulebook.settings.shapes.steps:
            estimate = share_by_shape(gaps, np.zeros(len(gaps), np.int64), np.array([total]))
            work.shape_source[gaps.position] = (
                0 if estimate.shape_source is None else estimate.shape_source
            )
            values, numbers = estimate.values, estimate.numbers
        else:
            shares = share_out(
                np.array([total]),
                was // work.unit,
                Spans.of_sizes(np.array([len(gaps)])),
                work.unit,
            )
            values, numbers = (
                shares.values,
                {"before": shares.before, "upto": shares.upto, "whole": shares.whole},
            )
        known = (work.origin[gaps.position] != LACKING) | (decisions.name[n] == "adjust")
        work.value[gaps.position[known]], work.origin[gaps.position[known]] = (
            (base + values)[known],
            ADJUSTED,
        )
        if work.trace:
            formula = f"was {'−' if total < 0 else '+'} ({SHARE})"
            work.trace.estimated.append(
                (
                    "adjusted",
                    Estimate(
                        gaps, base + values, formula, {"was": base, "total": abs(total)}, numbers
                    ),
                )
            )


class Frozen:
    """The days that keep their values: first published before their cut-off, now past it, and in no upheld dispute.

    A day is *bound* only if the rules would now give it other values. So an advance that is partly
    frozen is not shared out again, to be rounded differently, while nothing about it has changed.
    """

    def __init__(self, work: Work) -> None:
        batch, timeline, midnight = work.batch, work.timeline, work.calendar.midnight
        days = batch.issued("day")
        cutoff = final_dates(
            days.date, work.context.cutoffs, work.rulebook.settings.final_after_days
        )
        days = days[(days.since < cutoff) & (cutoff <= work.as_of)]
        days = days[
            ~overlaps(
                batch.events("dispute-upheld"),
                days.channel,
                midnight(days.date),
                midnight(days.date + 1),
            )
        ]
        self.days, day = days, timeline.day_of(days.channel, days.date)
        days, self._day = days[day >= 0], day[day >= 0]
        self._periods, self._value = (
            timeline.days[self._day],
            batch.issued_items("values", days)[0].to_numpy(),
        )
        self._bound = np.zeros(len(days), bool)

    def bind_those_that_differ(self, work: Work) -> bool:
        differs = Spans.of_sizes(self._periods.size).any(
            work.value[self._periods.members] != self._value
        )
        newly, self._bound = differs & ~self._bound, self._bound | differs
        return bool(newly.any())

    def apply(self, work: Work) -> None:
        bound = self._bound[self._periods.owner]
        position = self._periods.members[bound]
        work.value[position], work.origin[position] = self._value[bound], FROZEN

    def report(self, work: Work, unfrozen: Work) -> None:
        """Data for a frozen date is kept, and reported with the energy that it would have moved."""
        work.frozen = self.days
        work.wants_shapes |= unfrozen.wants_shapes
        periods, own = self._periods, Spans.of_sizes(self._periods.size)
        would_be = unfrozen.value[periods.members] * unfrozen.owed[self._day][own.owner]
        moved = np.flatnonzero(would_be != self._value)
        moved = moved[np.argsort(periods.members[moved])]
        day, settled, otherwise = own.owner[moved], own.sum(self._value), own.sum(would_be)

        def describe(n: int) -> str:
            return (
                f"{to_date(work.timeline.date[self._day[day[n]]])} is past its Final Reconciliation and stays at "
                f"{kwh_text(settled[day[n]])}; the data now held would settle it at {kwh_text(otherwise[day[n]])}."
            )

        advice, at_stake = (
            "Record a dispute-upheld event to use it.",
            np.abs(would_be - self._value)[moved],
        )
        work.report_periods("frozen", periods.members[moved], describe, advice, "warning", at_stake)
