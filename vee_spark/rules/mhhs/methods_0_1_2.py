"""Methods 0, 1 and 2: a date that has a daily advance (SDS §7.2; M12)."""

from typing import Literal

from vee_spark.model.energy import Mask
from vee_spark.model.spans import NOT_FOUND
from vee_spark.rules.engine.gaps import Estimate, Gaps
from vee_spark.rules.engine.work import Work
from vee_spark.rules.mhhs.advances import Advances
from vee_spark.rules.mhhs.share_advance import BoundToAdvance, Budgets, share_the_rest
from vee_spark.rules.rulebook.registry import method


class BoundToDailyAdvance(BoundToAdvance):
    lacking: Literal["one", "some", "all"]  # of the date's periods: Method 0, 1 or 2


@method("daily-advance")
def methods_0_1_2(gaps: Gaps, p: BoundToDailyAdvance) -> Estimate:
    """Methods 0, 1 and 2: share what the daily advance leaves over among the lacking periods.

    SDS §7.2, with DA the daily advance and LSPV the load shape, all in milliwatt-hours:

    Method 0, one period lacking:  value = DA − sum of the valid periods
    Method 1, some lacking:        value = LSPV / sum of their LSPV × (DA − sum of the valid ones)
    Method 2, all lacking:         value = LSPV / LS_TOT × DA

    Methods 0 and 2 are the two extremes of Method 1's formula, so one calculation serves all three.

    Args:
        gaps: The periods that earlier methods left.
        p: `lacking` says which of the three methods this is.
    """
    work = gaps.work
    advances = work.derived(Advances)
    gaps = gaps.on_days(advances.daily_of_day != NOT_FOUND, "the date has no daily advance")
    how_many = "just one period is" if p.lacking == "one" else f"{p.lacking} periods are"
    why = f"it is for a date on which {how_many} lacking"
    gaps = gaps.on_days(_days_lacking(work, p.lacking), why)

    daily = advances.daily[advances.daily_of_day[gaps.days]]
    periods = work.timeline.days[gaps.days]
    budgets = Budgets(
        channel=daily.channel,
        starts=daily.starts,
        ends=daily.ends,
        advance=daily.advance,
        known=periods.packed().sum(work.value[periods.members]),  # a lacking period holds 0
        periods=periods.size,
    )
    return share_the_rest(gaps, gaps.by_day.owner, budgets, p)


def _days_lacking(work: Work, how_many: str) -> Mask:
    """By day, whether one, some or all of its periods are lacking.

    Method 0's value counts as actual, so "one" asks that all the others be measured. A lone gap
    beside an edited or estimated value is a case of "some".
    """
    days = work.timeline.days
    lacking = days.count(work.is_lacking)
    lacks_all = lacking == days.size
    lacks_one = (lacking == 1) & (days.count(work.is_measured) == days.size - 1)
    return {"one": lacks_one, "some": ~lacks_one & ~lacks_all, "all": lacks_all}[how_many]
