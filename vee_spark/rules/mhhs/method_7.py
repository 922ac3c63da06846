"""Method 7: the latest period advance, carried forward (SDS §7.2; M14)."""

import numpy as np
from pydantic import PositiveInt

from vee_spark.model.calendar import FIRST_DATE
from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.records import Records, records, repeated
from vee_spark.model.spans import NOT_FOUND, take_or
from vee_spark.rules.engine.gaps import Estimate, Gaps
from vee_spark.rules.engine.work import Work
from vee_spark.rules.mhhs.advances import Advances
from vee_spark.rules.mhhs.scale_shape import DailyUse, scale_shape, week_totals
from vee_spark.rules.rulebook.registry import MethodParameters, method
from vee_spark.rules.shapes.shapes import ALL, OFF_PEAK, PEAK

_SHORTEST_RUN_DAYS = 2  # one daily advance alone does not count as a period advance (M14)


class LatestAdvance(MethodParameters):
    daily_advances: PositiveInt


@records
class PastAdvances(Records):
    """The advances that Method 7 goes by. Where none `exists`, the other columns mean nothing."""

    exists: Mask
    advance: Energy
    off_peak: Energy  # the part of the advance that is off-peak, if it `is_switched`
    is_switched: Mask
    starts: Ints  # the true time of the opening reading
    ends: Ints


@method("latest-period-advance")
def method_7(gaps: Gaps, p: LatestAdvance) -> Estimate:
    """Method 7: scale the week's shape to the latest period advance per 24 hours.

    SDS §7.2, with LSPV the load shape and LS_ROLL_TOT its 7-day total, in milliwatt-hours:

    value = LSPV / LS_ROLL_TOT × (DAE × 7)
    DAE = the latest period advance / its true length in days (SDS §5.4 a)

    For a meter with switched load, a peak period takes the peak part of both the advance and the
    total, and an off-peak period takes the off-peak part.

    Args:
        gaps: The periods that earlier methods left. Method 9 has already taken export.
        p: `daily_advances`: a run of daily advances counts as a period advance, by its last this
            many at most (M14).
    """
    past = latest_advances(gaps.work, gaps.channel, gaps.date, p.daily_advances)
    gaps = gaps.where(past.exists, "no period advance ended on or before the date")
    return scale_to_advances(gaps, past[past.exists])


def latest_advances(work: Work, channel: Ints, date: Ints, most_daily: int) -> PastAdvances:
    """For each channel and date, the latest period advance that ended on or before the date.

    A run of two or more daily advances counts as one, but a true period advance wins a tie (M14).

    Args:
        work: The batch.
        channel: Whose advances are wanted.
        date: One for each of those.
        most_daily: Of a longer run of daily advances, only the last this many are taken.
    """
    advances = work.derived(Advances)
    period = advances.period
    latest = advances.latest_period(channel, date)
    run = advances.latest_daily_run(
        channel, date, least_days=_SHORTEST_RUN_DAYS, most_days=most_daily
    )
    run_starts = work.calendar.midnight(run.stop_date - run.days)
    run_ends = work.calendar.midnight(run.stop_date)

    # Where there is no run, or no period advance, its stop date is 0.
    run_is_later = run.stop_date > take_or(period.stop_date, latest, 0)
    past = PastAdvances(
        exists=run_is_later | (latest != NOT_FOUND),
        advance=np.where(run_is_later, run.advance, take_or(period.advance, latest, 0)),
        off_peak=take_or(period.off_peak, latest, 0),
        is_switched=~run_is_later & take_or(period.is_switched, latest, False),
        starts=np.where(run_is_later, run_starts, take_or(period.starts, latest, 0)),
        ends=np.where(run_is_later, run_ends, take_or(period.ends, latest, 0)),
    )
    opened_on = np.where(past.exists, work.calendar.date_of(past.starts), FIRST_DATE)
    work.recalled.note_advances(channel, date, opened_on)
    return past


def scale_to_advances(gaps: Gaps, past: PastAdvances) -> Estimate:
    """Method 7's values, given an advance for each gap."""
    is_off_peak = past.is_switched & gaps.is_off_peak()
    is_peak = past.is_switched & ~is_off_peak
    band = np.select([is_peak, is_off_peak], [PEAK, OFF_PEAK], ALL)
    peak_advance = past.advance - past.off_peak
    use = DailyUse(
        advance=np.select([is_peak, is_off_peak], [peak_advance, past.off_peak], past.advance),
        number=repeated(1, len(gaps)),
        seconds=past.ends - past.starts,
    )
    totals = week_totals(gaps, band)
    return scale_shape(gaps, totals, use, opened_at=past.starts, closed_at=past.ends)
