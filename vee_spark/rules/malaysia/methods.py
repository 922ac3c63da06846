"""The Malaysian methods that no other market has (§3.2, §4.2; Y2, Y4)."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import PositiveInt

from vee_spark.model.calendar import NO_END
from vee_spark.model.codes import Mark
from vee_spark.model.columns import numbers
from vee_spark.model.spans import find, take_or
from vee_spark.rules.engine.gaps import Estimate, Gaps, zeros
from vee_spark.rules.inputs.batch import GUEST
from vee_spark.rules.rulebook.registry import MethodParameters, Reach, method


@method("check-meter")
def check_meter(gaps: Gaps, p: MethodParameters) -> Estimate:
    """The check meter's valid measured value for the same period."""
    work, batch = gaps.work, gaps.work.batch
    named = work.registrations.rows.name[work.registration]
    gaps = gaps.on_days(named != "", "no check meter is registered")
    days, timeline = gaps.days, work.timeline
    channel = timeline.day_channel[days]
    copies = pc.binary_join_element_wise(
        batch.meters.take(batch.meter[channel]), pa.array(named[days], pa.string()), GUEST
    )
    meter = numbers(pc.index_in(copies, batch.meters).fill_null(-1))
    other = find(batch.meter * 2 + batch.is_export, meter * 2 + batch.is_export[channel])
    day = np.where(other < 0, -1, timeline.day_of(other, timeline.date[days]))[gaps.by_day.owner]
    source = np.where(day < 0, -1, timeline.days.start[day] + gaps.slot)
    valid = take_or(work.is_reference, source, False)
    values = work.first_value[source[valid]]
    return Estimate(
        gaps.where(valid, "the check meter has no valid value"),
        values,
        "check_meter",
        {"check_meter": values},
    )


class Outage(MethodParameters):
    unconfirmed_hours: PositiveInt  # how long zeros last while no data follows a power-off flag
    longest_days: PositiveInt

    def reach(self) -> Reach:
        return Reach(self.longest_days + 1, self.longest_days + 1)


@method("outage")
def outage(gaps: Gaps, p: Outage) -> Estimate:
    """Zero for a run of absent periods just after a power-off flag, or just before a power-on flag."""
    work, timeline = gaps.work, gaps.work.timeline
    gaps = gaps.where(~work.arrived[gaps.position], "a value came for the period")
    absent = np.flatnonzero(~work.arrived)
    runs, run = timeline.runs(absent)
    gap, own = runs[run[np.searchsorted(absent, gaps.position)]], timeline.channels[gaps.channel]
    closed, longest = gap.stop < own.stop, p.longest_days * work.calendar.usual_periods
    off = (gap.start > own.start) & (work.marks[gap.start - 1] & Mark.POWER_OFF > 0)
    on = closed & (take_or(work.marks, gap.stop, 0) & Mark.POWER_ON > 0)
    early = gaps.position - gap.start < p.unconfirmed_hours * 60 // work.calendar.period_minutes
    # Whatever comes next after a day that ends in a gap may show it to have been an outage.
    last = gaps.position == timeline.days.stop[gaps.day] - 1
    until = np.where(
        closed[last],
        timeline.instant(gap.stop[last] - 1) + 2 * work.calendar.period_seconds,
        NO_END,
    )
    work.notes.watch("data", gaps.channel[last], work.calendar.midnight(gaps.date[last]), until)
    dark = off & early | (off | on) & closed & (gap.size <= longest)
    return zeros(
        gaps.where(
            dark, "no power-off flag comes just before the gap, nor a power-on flag just after it"
        )
    )
