"""The Malaysian methods that no other market has (§3.2, §4.2; Y2, Y4)."""

import numpy as np
import pyarrow as pa
from pydantic import PositiveInt

from vee_spark.model.calendar import NO_END
from vee_spark.model.codes import Mark
from vee_spark.model.energy import Mask
from vee_spark.model.results import Watch
from vee_spark.model.spans import NOT_FOUND, Spans, take_or
from vee_spark.rules.engine.gaps import Estimate, Gaps, zeros
from vee_spark.rules.rulebook.registry import MethodParameters, Reach, method


@method("check-meter")
def check_meter(gaps: Gaps, p: MethodParameters) -> Estimate:
    """The check meter's valid measured value for the same period.

    §3.2(a) (Y2): value = the check meter's, in milliwatt-hours

    Args:
        gaps: The periods that earlier methods left.
        p: Has no numbers.
    """
    work = gaps.work
    timeline = work.timeline
    check_meter_of_day = work.registrations.spans.check_meter[work.registration]
    gaps = gaps.on_days(check_meter_of_day != "", "no check meter is registered")

    names = pa.array(check_meter_of_day[gaps.days], pa.string())
    check_channel = work.batch.check_channel(timeline.day_channel[gaps.days], names)
    check_day = timeline.day_of(check_channel, timeline.date[gaps.days])
    check_day[check_channel == NOT_FOUND] = NOT_FOUND
    check_day = check_day[gaps.by_day.owner]

    source = np.where(check_day == NOT_FOUND, NOT_FOUND, timeline.days.start[check_day] + gaps.slot)
    is_valid = take_or(work.is_reference, source, False)
    gaps = gaps.where(is_valid, "the check meter has no valid value")
    values = work.first_value[source[is_valid]]
    return Estimate(gaps, values, "check_meter", {"check_meter": values})


class Outage(MethodParameters):
    unconfirmed_hours: PositiveInt
    longest_days: PositiveInt

    def reach(self) -> Reach:
        return Reach(before=self.longest_days + 1, after=self.longest_days + 1)


@method("outage")
def outage(gaps: Gaps, p: Outage) -> Estimate:
    """Zero for a run of absent periods just after a power-off flag, or just before a power-on flag.

    §4.2 (Y4): value = 0, and it counts as actual

    Args:
        gaps: The periods that earlier methods left.
        p: `longest_days`, the longest run that is taken for an outage; and `unconfirmed_hours`, for
            how long after a power-off flag there are zeros even if the run is longer or open.
    """
    work = gaps.work
    gaps = gaps.where(~work.arrived[gaps.position], "a value came for the period")
    run = work.timeline.runs_around(gaps.position, among=np.flatnonzero(~work.arrived))
    channel_periods = work.timeline.channels[gaps.channel]
    has_value_before = run.start != channel_periods.start
    has_value_after = run.stop != channel_periods.stop
    _watch_for_power_on(gaps, run, has_value_after)
    _note_days_read(gaps, run, has_value_before, p)

    mark_before = take_or(work.marks, run.start - 1, 0)
    mark_after = take_or(work.marks, run.stop, 0)
    follows_power_off = has_value_before & (mark_before & Mark.POWER_OFF != 0)
    precedes_power_on = has_value_after & (mark_after & Mark.POWER_ON != 0)
    is_short_enough = run.size <= p.longest_days * work.calendar.usual_periods
    is_confirmed = (follows_power_off | precedes_power_on) & has_value_after & is_short_enough

    unconfirmed_periods = p.unconfirmed_hours * 60 // work.calendar.period_minutes
    is_soon_after_power_off = follows_power_off & (gaps.position - run.start < unconfirmed_periods)
    why = "no power-off flag comes just before the gap, nor a power-on flag just after it"
    return zeros(gaps.where(is_confirmed | is_soon_after_power_off, why))


def _watch_for_power_on(gaps: Gaps, run: Spans, has_value_after: Mask) -> None:
    """Whatever comes next after a day that ends in a gap may show it to have been an outage."""
    work = gaps.work
    ends_day = gaps.position == work.timeline.days.stop[gaps.day] - 1
    last_absent_starts = work.timeline.instant(run.stop[ends_day] - 1)
    next_value_ends = last_absent_starts + 2 * work.calendar.period_seconds
    until = np.where(has_value_after[ends_day], next_value_ends, NO_END)
    starts = work.calendar.midnight(gaps.date[ends_day])
    work.notes.watch(Watch.DATA, gaps.channel[ends_day], starts, until)


def _note_days_read(gaps: Gaps, run: Spans, has_value_before: Mask, p: Outage) -> None:
    """Back to the value before each run, if the timeline holds one."""
    timeline = gaps.work.timeline
    date_before = timeline.date[timeline.day[run.start]] - 1
    furthest = gaps.date - p.reach().before
    back_to = np.where(has_value_before, np.maximum(date_before, furthest), furthest)
    gaps.work.recalled.note_intervals(gaps.channel, gaps.date, back_to)
