"""The optimally weighted average, against which a back-test sets the rulebooks.

It follows Peppanen et al., 2016. It is a yardstick alone: nothing is ever settled by it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vee_spark.model.energy import Energy, Ints, Mask, rounded
from vee_spark.model.spans import Spans, share_out
from vee_spark.rules.engine.work import Work

NAME = "weighted-average"
DECAY_PER_HOUR = 0.4
"""How fast the straight line loses its weight, with the distance to the nearest valid value."""

_MINUTES_AN_HOUR = 60
_DAYS_A_WEEK = 7


class _NearbyMean(NamedTuple):
    """By period to estimate."""

    milliwh: NDArray[np.float64]
    exists: Mask  # false if no value nearby is valid


def weighted_average(work: Work, position: Ints) -> Energy:
    """Blend a straight line across each gap with the mean of the values at about that time.

    value = weight × line + (1 − weight) × mean
    line = (value before × periods until + value after × periods since) / (since + until)
    weight = exp(−DECAY_PER_HOUR × hours to the nearer end of the line), or 1 if there is no mean

    Args:
        work: With its single values chosen.
        position: The periods to estimate, sorted. Each run of them has a valid value on both sides.

    Returns:
        Milliwatt-hours, at the resolution.
    """
    runs, run_of_period = work.timeline.runs(position)
    gap = runs[run_of_period]
    position_before = gap.start - 1
    position_after = gap.stop
    periods_since = position - position_before
    periods_until = position_after - position
    value_before = work.first_value[position_before]
    value_after = work.first_value[position_after]
    weighted_ends = value_before * periods_until + value_after * periods_since
    line = weighted_ends / (periods_since + periods_until)

    mean = _nearby_mean(work, position)
    periods_away = np.minimum(periods_since, periods_until)
    weight = np.exp(-DECAY_PER_HOUR * periods_away / _periods_an_hour(work))
    weight = np.where(mean.exists, weight, 1)
    blend = weight * line + (1 - weight) * mean.milliwh
    return rounded(blend.astype(np.int64), work.unit)


def _nearby_mean(work: Work, position: Ints) -> _NearbyMean:
    """Of the valid values within an hour of a period, and of its time a week before and after."""
    an_hour = _periods_an_hour(work)
    a_week = _DAYS_A_WEEK * work.calendar.usual_periods
    offsets = np.add.outer([-a_week, 0, a_week], np.arange(-an_hour, an_hour + 1)).ravel()
    nearby = position[:, None] + offsets  # a row for each period

    own_channel = work.timeline.channels[work.timeline.channel(position)]
    is_own = (nearby >= own_channel.start[:, None]) & (nearby < own_channel.stop[:, None])
    is_usable = is_own & work.is_reference.take(nearby, mode="clip")
    total = work.first_value.take(nearby, mode="clip").sum(axis=1, where=is_usable)
    count = is_usable.sum(axis=1)
    return _NearbyMean(milliwh=total / np.maximum(count, 1), exists=count > 0)


def _periods_an_hour(work: Work) -> int:
    return _MINUTES_AN_HOUR // work.calendar.period_minutes


def scaled_to_days(work: Work, position: Ints, estimate: Energy, truth: Energy) -> Energy:
    """Use an estimate as the weights by which to share what each day's advance leaves over.

    value = the day's hidden energy × estimate / the sum of the day's estimates

    Args:
        work: Gives the timeline and the resolution.
        position: The hidden periods, sorted.
        estimate: For each of them, in milliwatt-hours.
        truth: What each of them really was. Only each day's sum is used.
    """
    by_day = Spans.of_groups(work.timeline.day[position])
    weights = estimate // work.unit
    return share_out(by_day.sum(truth), weights, by_day, work.unit).values
