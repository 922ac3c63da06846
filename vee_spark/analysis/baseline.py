"""The optimally weighted average (after Peppanen et al., 2016), against which a back-test sets the rulebooks."""

import numpy as np

from vee_spark.model.energy import Energy, Ints, rounded
from vee_spark.model.spans import Spans, share_out
from vee_spark.rules.engine.work import Work

NAME = "weighted-average"
DECAY_PER_HOUR = 0.4
"""How fast the straight line loses its weight, with the distance to the nearest valid value."""


def weighted_average(work: Work, position: Ints) -> Energy:
    """Blend a line across the gap with the mean within an hour of that time, a week before and a week after.

    `position` is sorted, and each run of it has a valid value on both sides.
    """
    timeline, value, valid = work.timeline, work.first_value, work.is_reference
    an_hour, a_week = 60 // work.calendar.period_minutes, 7 * work.calendar.usual_periods
    runs, run = timeline.runs(position)
    gap, own = runs[run], timeline.channels[timeline.channel(position)]
    since, until = position - gap.start + 1, gap.stop - position
    line = (value[gap.start - 1] * until + value[gap.stop] * since) / (since + until)
    near = (
        position[:, None]
        + np.add.outer([-a_week, 0, a_week], np.arange(-an_hour, an_hour + 1)).ravel()
    )
    usable = (
        (near >= own.start[:, None]) & (near < own.stop[:, None]) & valid.take(near, mode="clip")
    )
    count = usable.sum(axis=1)
    mean = (value.take(near, mode="clip") * usable).sum(axis=1) / np.maximum(count, 1)
    weight = np.where(count > 0, np.exp(-DECAY_PER_HOUR * np.minimum(since, until) / an_hour), 1)
    return rounded((weight * line + (1 - weight) * mean).astype(np.int64), work.unit)


def scaled_to_days(work: Work, position: Ints, estimate: Energy, truth: Energy) -> Energy:
    """The estimate as weights for what each day's advance leaves over."""
    days = Spans.of_groups(work.timeline.day[position])
    return share_out(days.sum(truth), estimate // work.unit, days, work.unit).values
