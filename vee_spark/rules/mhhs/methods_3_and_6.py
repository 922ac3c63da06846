"""Methods 3 (smart) and 6 (non-smart): periods that a period advance covers (SDS §7.2; M12)."""

import numpy as np

from vee_spark.model.energy import Ints, Mask
from vee_spark.model.spans import NOT_FOUND
from vee_spark.rules.engine.gaps import Estimate, Gaps
from vee_spark.rules.mhhs.advances import Advances
from vee_spark.rules.mhhs.share_advance import BoundToAdvance, Budgets, share_the_rest
from vee_spark.rules.rulebook.registry import method


@method("period-advance")
def methods_3_and_6(gaps: Gaps, p: BoundToAdvance) -> Estimate:
    """Methods 3 and 6: share what a period advance leaves over among its lacking periods.

    SDS §7.2 gives, with PMA the period advance and LSPV the load shape, in milliwatt-hours:

    value = LSPV / LS_TOT over the advance's dates × PMA

    Where some of those periods already have values, that would fail its own MAR. So (M12):

    value = LSPV / sum of LSPV over the lacking periods × (PMA − sum of the other periods)

    With nothing known the two are the same. A non-smart meter with switched load has a peak and an
    off-peak advance, each shared over its own periods (Method 6).

    Args:
        gaps: The periods that earlier methods left. The rulebook's `when` has kept those of smart
            meters for Method 3, or of non-smart ones for Method 6.
        p: When to raise a finding.
    """
    advances = gaps.work.derived(Advances)
    advance = advances.period_covering(gaps.position)
    is_covered = advance != NOT_FOUND
    gaps = gaps.where(is_covered, "no period advance covers the period")
    advance = advance[is_covered]

    # Each advance is one budget, or two if it is switched. `budget` is each gap's.
    is_off_peak = advances.period.is_switched[advance] & gaps.is_off_peak()
    advance_and_band = advance * 2 + is_off_peak
    _, first_gap, budget = np.unique(advance_and_band, return_index=True, return_inverse=True)
    budgets = _budgets(gaps, advance[first_gap], is_off_peak[first_gap])
    return share_the_rest(gaps, budget, budgets, p)


def _budgets(gaps: Gaps, advance: Ints, is_off_peak: Mask) -> Budgets:
    """For some period advances, the whole of each; or if it is switched, its peak or off-peak part.

    Args:
        gaps: The periods to fill.
        advance: By budget, its position among the period advances.
        is_off_peak: By budget, whether it is a switched advance's off-peak part.
    """
    work = gaps.work
    advances = work.derived(Advances)
    pma = advances.period[advance]
    peak = pma.advance - pma.off_peak
    amount = np.select([~pma.is_switched, is_off_peak], [pma.advance, pma.off_peak], peak)

    # These three have an entry for each period of each budget's advance.
    covered = advances.period_spans[advance]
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
