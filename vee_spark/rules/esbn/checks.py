"""ESB Networks' checks on spans of periods (§2.3; E2, E3)."""

from typing import Literal

import numpy as np
from pydantic import NonNegativeInt, PositiveInt

from vee_spark.model.energy import from_kwh
from vee_spark.rules.common.advance_check import judge, measured_sums
from vee_spark.rules.engine.work import MEASURED, Work
from vee_spark.rules.rulebook.registry import Parameters, Reach, check
from vee_spark.rules.rulebook.rulebook import Amount, Events


class TimeChange(Parameters):
    tolerance_seconds: NonNegativeInt


@check("time-change")
def time_change(work: Work, p: TimeChange) -> None:
    """A clock correction beyond the tolerance invalidates the periods between the old time and the new."""
    events = work.batch.events("time-change")
    seconds = np.array([round(float(value)) for value in events.value], np.int64)
    beyond = np.abs(seconds) > p.tolerance_seconds
    events, seconds = events[beyond], seconds[beyond]
    spans = work.timeline.touching(
        events.channel,
        events.starts + np.minimum(seconds, 0),
        events.starts + np.maximum(seconds, 0),
    )
    at, first = np.unique(spans.members, return_index=True)
    keep = work.arrived[at] & work.days_for(p)[work.timeline.day[at]]
    at, seconds = at[keep], seconds[spans.owner[first]][keep]

    def describe(n: int) -> str:
        correction = f"{seconds[n]:+} seconds near {work.time_of(at[n])}"
        return f"The clock was corrected by {correction}, more than {p.tolerance_seconds}."

    work.fail("time-change", at, describe)


class Zeros(Parameters):
    longest_days: PositiveInt
    except_during: Events

    def reach(self) -> Reach:
        return Reach(self.longest_days + 1, self.longest_days + 1)


@check("consecutive-zeros")
def consecutive_zeros(work: Work, p: Zeros) -> None:
    """A run of measured zeros longer than the threshold is invalid, across midnights."""
    at = np.flatnonzero(
        (work.origin == MEASURED) & (work.value == 0) & ~work.during(*p.except_during)
    )
    at = at[work.days_for(p)[work.timeline.day[at]]]
    runs, run = work.timeline.runs(at)
    at = at[(runs.size > p.longest_days * work.calendar.usual_periods)[run]]
    work.fail(
        "consecutive-zeros",
        at,
        lambda n: f"The zero at {work.time_of(at[n])} is in a run of over {p.longest_days} days.",
    )


class SumDemand(Parameters):
    tolerance_kwh: Amount
    on_failure: Literal["doubt", "estimate", "report"]


@check("sum-demand")
def sum_demand(work: Work, p: SumDemand) -> None:
    """A complete measured day must sum to the advance between its two midnight readings."""
    register, calendar = work.register, work.calendar
    days = register.consecutive(register.midnights.reading)
    first, stop = (
        calendar.date_of(time + work.rulebook.midnight_seconds) for time in (days.starts, days.ends)
    )
    days = days.plus(starts=calendar.midnight(first), ends=calendar.midnight(stop))[
        stop - first == 1
    ]
    days = measured_sums(work, days, p)
    days = days[days.complete]
    tolerance = np.full(len(days), from_kwh(p.tolerance_kwh) * calendar.period_seconds)
    failed = judge(work, "sum-demand", days, tolerance, p.on_failure)
    if p.on_failure != "report":
        register.withhold(failed.later, "closes a day that failed Sum Demand")
