"""Methods 3 (smart) and 6 (non-smart): periods that a period advance covers (SDS §7.2; M12)."""

import numpy as np

from vee_spark.model.energy import Ints, Mask
from vee_spark.model.spans import NOT_FOUND, take_or
from vee_spark.rules.engine.gaps import Estimate, Gaps
from vee_spark.rules.mhhs.advances import Advances
from vee_spark.rules.mhhs.share_advance import BoundToAdvance, Budgets, share_the_rest
from vee_spark.rules.rulebook.registry import method


class BoundToPeriodAdvance(BoundToAdvance):
    def last_dates_of_spans(self, gaps: Gaps) -> Ints:
        """By gap, the last date of the period advance that covers it, or else its own date."""
        advances = gaps.work.derived(Advances)
        last_dates = gaps.work.batch.date_closed_at(advances.period.ends)
        of_advance = take_or(last_dates, advances.period_covering(gaps.position), 0)
        return np.maximum(of_advance, gaps.date)


@method("period-advance")
def methods_3_and_6(gaps: Gaps, p: BoundToPeriodAdvance) -> Estimate:
    """Methods 3 and 6: share what a period advance leaves over among its lacking periods.

    SDS §7.2 gives, with PMA the period advance and LSPV the load shape, in milliwatt-hours:

    value = LSPV / LS_TOT over the advance's dates × PMA

    Where some of those periods already have values, that would fail its own MAR. So (M12):

    value = LSPV / sum of LSPV over the lacking periods × (PMA − sum of the other periods)

    With nothing known the two are the same, for a shape whose totals are the sums of its values. A
    published LS_TOT is not used, since the values must sum to the advance. If any lacking period
    has no shape, the whole advance is shared equally (M10).

    A non-smart meter with switched load has a peak and an off-peak advance, each shared over its
    own periods (Method 6).

    Args:
        gaps: The periods that earlier methods left. The rulebook's `when` has kept those of smart
            meters for Method 3, or of non-smart ones for Method 6.
        p: When to raise a finding.
    """
    advances = gaps.work.derived(Advances)
    which_pma = advances.period_covering(gaps.position)  # by gap, a position in `advances.period`
    is_covered = which_pma != NOT_FOUND
    gaps = gaps.where(is_covered, "no period advance covers the period")
    which_pma = which_pma[is_covered]

    # A *budget* is an amount to share: a whole advance, or one of a switched advance's two parts.
    is_off_peak = advances.period.is_switched[which_pma] & gaps.is_off_peak()
    budget_key = which_pma * 2 + is_off_peak  # even for a whole advance or a peak part, else odd
    _, first_gap, budget_of_gap = np.unique(budget_key, return_index=True, return_inverse=True)
    budgets = _budgets(gaps, which_pma[first_gap], is_off_peak[first_gap])
    return share_the_rest(gaps, budget_of_gap, budgets, p)


def _budgets(gaps: Gaps, which_pma: Ints, is_off_peak: Mask) -> Budgets:
    """For some period advances, the whole of each; or if it is switched, its peak or off-peak part.

    Args:
        gaps: The periods to fill.
        which_pma: By budget, its position among the period advances.
        is_off_peak: By budget, whether it is a switched advance's off-peak part.
    """
    work = gaps.work
    advances = work.derived(Advances)
    pma = advances.period[which_pma]
    peak = pma.advance - pma.off_peak
    amount = np.select([~pma.is_switched, is_off_peak], [pma.advance, pma.off_peak], peak)

    # A run publishes a date only with its whole advance at hand: see selection/linked_dates.py.
    covered = advances.period_spans[which_pma]
    work.pool(covered)
    belongs = np.ones(len(covered.members), bool)  # to the budget, which is `covered.owner`
    if pma.is_switched.any():
        in_off_peak_window = Gaps(work, covered.members, gaps.rule).is_off_peak()
        is_in_band = in_off_peak_window == is_off_peak[covered.owner]
        belongs = is_in_band | ~pma.is_switched[covered.owner]

    value = work.value[covered.members]  # a lacking period holds 0
    by_budget = covered.packed()
    return Budgets(
        channel=pma.channel,
        starts=pma.starts,
        ends=pma.ends,
        advance=amount,
        known=by_budget.sum(np.where(belongs, value, 0)),
        periods=by_budget.count(belongs),
    )
