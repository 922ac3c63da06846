"""Methods that several markets share, but for those that copy other days (`references`)."""

import numpy as np
from pydantic import PositiveInt

from vee_spark.model.calendar import DAY
from vee_spark.model.energy import scaled
from vee_spark.rules.engine.gaps import Estimate, Gaps, zeros
from vee_spark.rules.rulebook.registry import MethodParameters, Reach, method
from vee_spark.rules.rulebook.rulebook import Events
from vee_spark.rules.shapes.shapes import NONE


class During(MethodParameters):
    events: Events = []  # none for always
    wholly: bool = False  # the whole period must lie in the event, not just its start


@method("zero")
def zero(gaps: Gaps, p: During) -> Estimate:
    """Zero, always or during some events (Methods 9 to 11, E4 step 1, Y4)."""
    if p.events:
        during = gaps.work.during(*p.events, wholly=p.wholly)[gaps.position]
        gaps = gaps.where(during, f"no {' or '.join(p.events)} event covers the period")
    return zeros(gaps)


@method("shape")
def shape_itself(gaps: Gaps, p: MethodParameters) -> Estimate:
    """The load shape, not scaled to the meter (Method 8, E4 step 9)."""
    gaps = gaps.where(gaps.shape()[0] != NONE, "there is no load shape for the period")
    shape, source = gaps.shape()
    return Estimate(gaps, shape, "shape", {"shape": shape}, shape_source=source)


class Interpolation(MethodParameters):
    longest_minutes: PositiveInt | None = None
    longest_periods: PositiveInt | None = None

    def reach(self) -> Reach:
        days = 1 + max((self.longest_minutes or 0) * 60, (self.longest_periods or 0) * 1800) // DAY
        return Reach(days, days)


@method("interpolation")
def interpolation(gaps: Gaps, p: Interpolation) -> Estimate:
    """A straight line between the valid values on both sides of a short gap (E4 step 2, Y2, Y4)."""
    work, timeline = gaps.work, gaps.work.timeline
    longest = p.longest_periods or (p.longest_minutes or 0) // work.calendar.period_minutes
    usable = work.is_reference
    usable[gaps.position] = False
    unusable = np.flatnonzero(~usable)
    runs, run = timeline.runs(unusable)
    gap = runs[run[np.searchsorted(unusable, gaps.position)]]
    own = timeline.channels[gaps.channel]
    opens = gap.start > own.start
    # The gap may close, or be cut short, with data of the next date.
    next_day = timeline.days.stop[gaps.day]
    waiting = opens & (gap.stop >= next_day) & (next_day - gap.start <= longest)
    days = np.unique(gaps.day[waiting])
    midnight, date = work.calendar.midnight, timeline.date[days]
    work.notes.watch(
        "data", timeline.day_channel[days], midnight(date), midnight(date + 1 + p.reach().after)
    )
    short, closed = gap.size <= longest, opens & (gap.stop < own.stop)
    gaps = gaps.where(short, f"the gap is longer than {longest} periods")
    gaps, gap = (
        gaps.where(closed[short], "there is no valid value on one side of the gap"),
        gap[short & closed],
    )
    left, right = work.first_value[gap.start - 1], work.first_value[gap.stop]
    step, steps = gaps.position - gap.start + 1, gap.size + 1
    values = scaled([left * steps + (right - left) * step], [steps], work.unit)
    numbers = {"step": step, "steps": steps}
    return Estimate(
        gaps,
        values,
        "R(left + (right − left) × step / steps)",
        {"left": left, "right": right},
        numbers,
    )
