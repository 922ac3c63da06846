"""Linear interpolation across a short gap: step 2 in Ireland, and a single period in Malaysia."""

import numpy as np
from pydantic import PositiveInt

from vee_spark.model.calendar import DAY, MarketCalendar
from vee_spark.model.energy import Mask, scaled
from vee_spark.model.results import Watch
from vee_spark.model.spans import Spans
from vee_spark.rules.engine.gaps import Estimate, Gaps
from vee_spark.rules.rulebook.registry import MethodParameters, Reach, method

_LONGEST_PERIOD_MINUTES = 30


class Interpolation(MethodParameters):
    longest_minutes: PositiveInt | None = None
    longest_periods: PositiveInt | None = None

    def longest_run(self, calendar: MarketCalendar) -> int:
        """In periods."""
        return self.longest_periods or (self.longest_minutes or 0) // calendar.period_minutes

    def reach(self) -> Reach:
        minutes_of_periods = (self.longest_periods or 0) * _LONGEST_PERIOD_MINUTES
        longest_seconds = max(self.longest_minutes or 0, minutes_of_periods) * 60
        days = 1 + longest_seconds // DAY
        return Reach(before=days, after=days)


@method("interpolation")
def interpolation(gaps: Gaps, p: Interpolation) -> Estimate:
    """A straight line between the valid values on both sides of a short gap (E4 step 2, Y2, Y4).

    value = left + (right − left) × step / steps

    `left` and `right` are the valid measured values, in milliwatt-hours, on each side of a run of
    periods that have none. `steps` is the run's length plus one, and `step` counts from 1.

    Args:
        gaps: The periods that earlier methods left.
        p: `longest_minutes` or `longest_periods`, the longest run that is filled.
    """
    work = gaps.work
    longest = p.longest_run(work.calendar)
    run = _runs_without_reference(gaps)
    channel_periods = work.timeline.channels[gaps.channel]
    has_left = run.start != channel_periods.start
    has_right = run.stop != channel_periods.stop
    _watch_next_date(gaps, run, has_left, p)

    is_short = run.size <= longest
    has_both_sides = has_left & has_right
    gaps = gaps.where(is_short, f"the gap is longer than {longest} periods")
    gaps = gaps.where(has_both_sides[is_short], "there is no valid value on one side of the gap")
    run = run[is_short & has_both_sides]

    left = work.first_value[run.start - 1]
    right = work.first_value[run.stop]
    step = gaps.position - run.start + 1
    steps = run.size + 1
    return Estimate(
        gaps,
        scaled([left * steps + (right - left) * step], [steps], work.unit),
        "R(left + (right − left) × step / steps)",
        energies={"left": left, "right": right},
        numbers={"step": step, "steps": steps},
    )


def _runs_without_reference(gaps: Gaps) -> Spans:
    """By gap, the whole run of periods around it that have no valid measured value."""
    is_usable = gaps.work.is_reference
    is_usable[gaps.position] = False
    return gaps.work.timeline.runs_around(gaps.position, among=np.flatnonzero(~is_usable))


def _watch_next_date(gaps: Gaps, run: Spans, has_left: Mask, p: Interpolation) -> None:
    """A run that is still short at midnight may close, or be cut short, by the next date's data."""
    work = gaps.work
    timeline = work.timeline
    end_of_day = timeline.days.stop[gaps.day]
    reaches_midnight = run.stop >= end_of_day
    is_short_so_far = end_of_day - run.start <= p.longest_run(work.calendar)
    days = np.unique(gaps.day[has_left & reaches_midnight & is_short_so_far])
    starts = work.calendar.midnight(timeline.date[days])
    ends = work.calendar.midnight(timeline.date[days] + 1 + p.reach().after)
    work.notes.watch(Watch.DATA, timeline.day_channel[days], starts, ends)
