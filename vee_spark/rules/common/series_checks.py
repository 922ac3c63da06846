"""Checks on how a channel's periods follow each other: gaps, clock changes and running totals."""

import numpy as np
from pydantic import NonNegativeInt, PositiveInt

from vee_spark.model.energy import kwh_text
from vee_spark.rules.engine.work import Work
from vee_spark.rules.rulebook.registry import Parameters, check


@check("gap")
def gap(work: Work, p: Parameters) -> None:
    """A day for which fewer intervals came than it has periods is noted.

    Malaysia's §3.1(a), (e), §4.1(b), (e) (Y1, Y3), and ESB Networks' interval tolerance (E2).

    Args:
        work: The batch.
        p: Has no numbers.
    """
    absent = work.on_days(np.flatnonzero(~work.arrived), work.owed)

    def describe(n: int) -> str:
        return f"No value came for {work.time_of(absent[n])}."

    work.report_periods("gap", absent, describe, "Collect it if you can.", "info")


class TimeChange(Parameters):
    tolerance_seconds: NonNegativeInt


@check("time-change")
def time_change(work: Work, p: TimeChange) -> None:
    """A clock correction beyond the tolerance invalidates the periods between the two times.

    ESB Networks §2.3.3 (E2, Y1): it is beyond the tolerance if |correction| > tolerance_seconds

    Args:
        work: The batch. A `time-change` event starts at the old time, and its value is the
            correction in seconds.
        p: `tolerance_seconds`, either way.
    """
    events = work.batch.events("time-change")
    correction = np.array([round(float(value)) for value in events.value], np.int64)
    is_beyond = np.abs(correction) > p.tolerance_seconds
    events = events[is_beyond]
    correction = correction[is_beyond]
    old_time = events.starts
    new_time = old_time + correction
    between = work.timeline.touching(
        events.channel, np.minimum(old_time, new_time), np.maximum(old_time, new_time)
    )

    periods, first_mention = np.unique(between.members, return_index=True)
    has_value = work.arrived[periods]
    affected = periods[has_value]
    seconds = correction[between.owner[first_mention[has_value]]]

    def describe(n: int) -> str:
        return (
            f"The clock was corrected by {seconds[n]:+} seconds near {work.time_of(affected[n])}, "
            f"more than {p.tolerance_seconds}."
        )

    work.fail("time-change", affected, describe)


class RunningTotal(Parameters):
    least_rises: PositiveInt
    most_falls: NonNegativeInt


@check("running-total")
def running_total(work: Work, p: RunningTotal) -> None:
    """A day whose values keep rising may be a register's readings, sent as intervals.

    No source orders this. From each measured value to the next in its day:

    a finding if rises ≥ least_rises and falls ≤ most_falls

    Args:
        work: The batch.
        p: `least_rises` and `most_falls`. A total that starts again at a local midnight falls once.
    """
    days = work.timeline.days
    is_measured = work.is_metered
    follows_measured = is_measured & np.roll(is_measured, 1)
    follows_measured[days.start] = False
    previous = np.roll(work.value, 1)
    has_few_falls = days.sum(follows_measured & (work.value < previous)) <= p.most_falls
    if not has_few_falls.any():
        return
    rises = days.sum(follows_measured & (work.value > previous))
    periods = days[has_few_falls & (rises >= p.least_rises)].members
    rising = periods[is_measured[periods] & ~work.decided[periods]]

    def describe(n: int) -> str:
        own = days[work.timeline.day[rising[[n]]]].members
        return (
            f"From {work.value_at(rising[n])} the day's values rise steadily to "
            f"{kwh_text(work.value[own].max())}, so they look cumulative, like a register's "
            "running total."
        )

    advice = (
        "They are used as they are: accept them, or withdraw the file and give it again with "
        "--columns read_at=…,reading=…."
    )
    work.report_periods("running-total", rising, describe, advice, "warning")
