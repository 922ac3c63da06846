"""Method 5: the latest advances are seven consecutive daily ones (SDS §7.2)."""

import numpy as np
from pydantic import PositiveInt

from vee_spark.model.calendar import DAY, FIRST_DATE
from vee_spark.model.records import repeated
from vee_spark.model.spans import take_or
from vee_spark.rules.engine.gaps import Estimate, Gaps
from vee_spark.rules.mhhs.advances import Advances
from vee_spark.rules.mhhs.scale_shape import DailyUse, scale_shape, week_totals
from vee_spark.rules.rulebook.registry import MethodParameters, method


class Consecutive(MethodParameters):
    daily_advances: PositiveInt


@method("recent-daily-advances")
def method_5(gaps: Gaps, p: Consecutive) -> Estimate:
    """Method 5: scale the week's shape to the latest advances, if they are consecutive daily ones.

    SDS §7.2, with LSPV the load shape and LS_ROLL_TOT its 7-day total, in milliwatt-hours:

    value = LSPV / LS_ROLL_TOT × (DAE × 7)
    DAE = the mean of those daily advances

    Args:
        gaps: The periods that earlier methods left.
        p: `daily_advances`, how many in a row it needs.
    """
    advances = gaps.work.derived(Advances)
    run = advances.latest_daily_run(
        gaps.channel, gaps.date, least_days=1, most_days=p.daily_advances
    )
    latest_period = advances.latest_period(gaps.channel, gaps.date)
    is_long_enough = run.days == p.daily_advances
    is_most_recent = run.stop_date >= take_or(advances.period.stop_date, latest_period, 0)
    period_opened_on = take_or(advances.period.first_date, latest_period, FIRST_DATE)
    latest_opened_on = np.where(is_most_recent, run.stop_date - run.days, period_opened_on)
    gaps.work.recalled.note_advances(gaps.channel, gaps.date, latest_opened_on)
    applies = is_long_enough & is_most_recent
    why = f"the latest advances are not {p.daily_advances} consecutive daily ones"
    gaps = gaps.where(applies, why)
    run = run[applies]

    use = DailyUse(advance=run.advance, number=run.days, seconds=repeated(DAY, len(run)))
    opened_at = gaps.work.calendar.midnight(run.stop_date - run.days)
    closed_at = gaps.work.calendar.midnight(run.stop_date)
    return scale_shape(gaps, week_totals(gaps), use, opened_at=opened_at, closed_at=closed_at)
