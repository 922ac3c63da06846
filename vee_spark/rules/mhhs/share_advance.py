"""What Methods 0 to 3 and 6 have in common: sharing out what an advance leaves over (M12, M13)."""

from dataclasses import dataclass

import numpy as np

from vee_spark.model.calendar import instant_text
from vee_spark.model.energy import Energy, Ints, from_kwh, is_over, kwh_text, scaled
from vee_spark.model.records import ChannelSpans, records
from vee_spark.rules.engine.gaps import Estimate, Gaps, share_by_shape
from vee_spark.rules.findings import Finding
from vee_spark.rules.rulebook.registry import MethodParameters
from vee_spark.rules.rulebook.settings import Amount, Events


class BoundToAdvance(MethodParameters):
    """When to raise a finding. None of these changes a value."""

    large_rest_kwh: Amount  # a rest is large if it is over this,
    large_rest_times: Amount  # and over this many times the lacking periods' even share
    unoccupied_events: Events  # during which the site is said to use nothing


@records
class Budgets(ChannelSpans):
    """Advances to be shared out, with what is already known inside each."""

    advance: Energy
    known: Energy  # the sum of its periods that have a value
    periods: Ints  # how many it covers, lacking or not

    @property
    def rest(self) -> Energy:
        """What is left for the lacking periods. It may be negative."""
        return self.advance - self.known


def share_the_rest(gaps: Gaps, budget: Ints, budgets: Budgets, p: BoundToAdvance) -> Estimate:
    """Share what each advance leaves over among its gaps, by the load shape (M12).

    value = (advance − known) × shape / sum of the shape over the advance's gaps

    A negative rest gives zeros. The values are rounded so that they sum to the rest exactly (C3).

    Args:
        gaps: The periods to fill.
        budget: By gap, the position of its advance among the `budgets`.
        budgets: In milliwatt-hours.
        p: When to raise a finding.
    """
    estimate = share_by_shape(
        gaps,
        budget,
        totals=np.maximum(budgets.rest, 0),
        advance=budgets.advance,
        known=budgets.known,
        opened_at=budgets.starts,
        closed_at=budgets.ends,
    )
    findings = _Findings(gaps, budget, budgets)
    findings.report_large_rests(p)
    findings.report_negative_rests()
    findings.report_use_while_unoccupied(estimate.values, p)
    return estimate


@dataclass(frozen=True)
class _Findings:
    """Warnings about advances that are settled all the same."""

    gaps: Gaps
    budget: Ints
    budgets: Budgets

    def report_large_rests(self, p: BoundToAdvance) -> None:
        """rest > large_rest_kwh, and rest > large_rest_times × advance × lacking / periods."""
        budgets = self.budgets
        rest = budgets.rest
        lacking = np.bincount(self.budget, minlength=len(budgets))
        even_share = scaled([budgets.advance, lacking], [np.maximum(budgets.periods, 1)])
        is_large = rest > from_kwh(p.large_rest_kwh)
        is_large &= is_over(rest * budgets.periods, p.large_rest_times, budgets.advance * lacking)
        for n in np.flatnonzero(is_large).tolist():
            told = (
                f"leaves {kwh_text(rest[n])} for {lacking[n]} lacking periods, whose share would "
                f"be {kwh_text(even_share[n])}. It is settled so: check the readings."
            )
            self._report("large-rest", n, told, at_stake=rest[n])

    def report_negative_rests(self) -> None:
        rest = self.budgets.rest
        for n in np.flatnonzero(rest < 0).tolist():
            told = (
                f"is {kwh_text(-rest[n])} less than is already known inside it, so its lacking "
                "periods are zero. Check the readings."
            )
            self._report("negative-rest", n, told, at_stake=-rest[n])

    def report_use_while_unoccupied(self, values: Energy, p: BoundToAdvance) -> None:
        """An advance wins over vacancy or disablement, with a finding if it is positive (M13)."""
        work = self.gaps.work
        if not len(work.batch.events(*p.unoccupied_events)):
            return
        is_unoccupied = work.during(*p.unoccupied_events)[self.gaps.position]
        used = np.zeros(len(self.budgets), np.int64)
        np.add.at(used, self.budget[is_unoccupied], values[is_unoccupied])
        for n in np.flatnonzero(used).tolist():
            told = (
                f"puts {kwh_text(used[n])} in periods when the site is said to use nothing. "
                "It is settled so: check the site's status."
            )
            self._report("advance-while-vacant", n, told, at_stake=used[n])

    def _report(self, check: str, n: int, told: str, at_stake: int) -> None:
        """A finding about the nth advance. `told` completes "The advance …"."""
        work = self.gaps.work
        starts = int(self.budgets.starts[n])
        ends = int(self.budgets.ends[n])
        advance = kwh_text(self.budgets.advance[n])
        span = f"from {instant_text(starts)} to {instant_text(ends)}"
        finding = Finding(
            check,
            int(self.budgets.channel[n]),
            starts,
            ends,
            message=f"The advance of {advance} {span} {told}",
            severity="warning",
            at_stake=int(at_stake),
            about=self.gaps.rule,
            date=int(work.batch.date_opened_at(starts)),
        )
        work.report(finding)
