"""Checks that no market here orders. Any rulebook may name them in `extra_checks`."""

from typing import Literal

import numpy as np
from pydantic import PositiveInt

from vee_spark.model.calendar import NO_END, to_date
from vee_spark.model.energy import Ints, from_kwh, kwh_text
from vee_spark.model.spans import Spans
from vee_spark.rules.engine.work import MEASURED, Work, data_dates
from vee_spark.rules.findings import Finding
from vee_spark.rules.rulebook.registry import Parameters, Reach, check
from vee_spark.rules.rulebook.rulebook import Amount, Events, Positive


class Optional(Parameters):
    action: Literal["warn", "fail"]

    @property
    def warn(self) -> bool:
        return self.action == "warn"


def _measured(work: Work, mask: np.ndarray, p: Parameters) -> Ints:
    at = np.flatnonzero(mask & (work.origin == MEASURED))
    return at[work.days_for(p)[work.timeline.day[at]]]


class Spike(Optional):
    against_nth_highest: PositiveInt
    times: Positive
    least_kwh_per_half_hour: Amount


@check("spike")
def spike(work: Work, p: Spike) -> None:
    """A value that is many times the day's third highest."""
    at = _measured(work, work.value > work.rulebook.per_period(p.least_kwh_per_half_hour), p)
    days, which = np.unique(work.timeline.day[at], return_inverse=True)
    periods = work.timeline.days[days]
    values = np.where(work.origin == MEASURED, work.value, -1)[periods.members]
    nth = np.minimum(p.against_nth_highest, periods.size) - 1
    rival = values[np.lexsort((-values, periods.owner))][Spans.of_sizes(periods.size).start + nth][
        which
    ]
    above, below = p.times.as_integer_ratio()
    spiky = (rival >= 0) & (work.value[at] * below > rival * above)
    at, rival = at[spiky], rival[spiky]

    def describe(n: int) -> str:
        return f"{work.value_at(at[n])} is over {p.times} times the day's other high values, of {kwh_text(rival[n])}."

    work.fail("spike", at, describe, warn=p.warn)


class HighLow(Optional):
    history_days: PositiveInt
    least_history_days: PositiveInt
    high_times: Positive
    low_times: Positive
    least_difference_kwh: Amount

    def reach(self) -> Reach:
        return Reach(self.history_days)


@check("high-low")
def high_low(work: Work, p: HighLow) -> None:
    """A complete day far above the meter's highest recent day, or far below its lowest."""
    timeline = work.timeline
    complete = timeline.days.count(work.origin == MEASURED) == timeline.days.size
    total, days = timeline.days.sum(work.value), np.flatnonzero(complete & work.days_for(p))
    earlier = days[:, None] - np.arange(1, p.history_days + 1)
    same_channel = earlier >= timeline.channel_days.start[timeline.day_channel[days]][:, None]
    earlier = np.maximum(earlier, 0)
    known, history = same_channel & complete[earlier], total[earlier]
    highest, lowest = (
        np.where(known, history, 0).max(axis=1),
        np.where(known, history, 1 << 50).min(axis=1),
    )
    (high, high_over), (low, low_over) = (
        p.high_times.as_integer_ratio(),
        p.low_times.as_integer_ratio(),
    )
    least, used = from_kwh(p.least_difference_kwh), total[days]
    too_high = (used * high_over > highest * high) & (used - highest > least)
    too_low = (used * low_over < lowest * low) & (lowest - used > least)
    odd = (too_high | too_low) & (known.sum(axis=1) >= p.least_history_days)
    periods, used, lowest, highest = timeline.days[days[odd]], used[odd], lowest[odd], highest[odd]

    def describe(n: int) -> str:
        day = periods.owner[n]
        usual = f"from {kwh_text(lowest[day])} to {kwh_text(highest[day])}"
        return f"The day used {kwh_text(used[day])}; the {p.history_days} before it used {usual}."

    work.fail("high-low", periods.members, describe, warn=p.warn)


class Repeated(Optional):
    longest_hours: PositiveInt
    least_kwh_per_half_hour: Amount

    def reach(self) -> Reach:
        return Reach(self.longest_hours // 24 + 1, self.longest_hours // 24 + 1)


@check("repeated-value")
def repeated_value(work: Work, p: Repeated) -> None:
    """The same non-zero value for hours on end, as a stuck meter or a filled-in file gives."""
    at = _measured(
        work, work.value >= max(work.rulebook.per_period(p.least_kwh_per_half_hour), 1), p
    )
    runs = Spans.of_groups(work.timeline.runs(at)[1], work.value[at])
    at = at[(runs.size * work.calendar.period_minutes > p.longest_hours * 60)[runs.owner]]

    def describe(n: int) -> str:
        return f"{work.value_at(at[n])} repeats for over {p.longest_hours} hours."

    work.fail("repeated-value", at, describe, warn=p.warn)


class Disconnected(Optional):
    events: Events


@check("use-while-disconnected")
def use_while_disconnected(work: Work, p: Disconnected) -> None:
    """Measured energy in a period that lies wholly in a disconnection."""
    at = _measured(work, work.during(*p.events, wholly=True) & (work.value > 0), p)

    def describe(n: int) -> str:
        return f"{kwh_text(work.value[at[n]])} was measured at {work.time_of(at[n])}, when the site had no supply."

    work.fail("use-while-disconnected", at, describe, warn=p.warn)


class Silence(Optional):
    """There is nothing here to make invalid, so failing makes the finding an error."""

    longest_days: PositiveInt

    def reach(self) -> Reach:
        return Reach(self.longest_days + 1)


def _too_long(work: Work, check_name: str, silent: np.ndarray, p: Silence, told: str) -> Ints:
    """Report the day on which each run of silent days passes the limit."""
    timeline = work.timeline
    silent = silent & work.owed & work.days_for(p)
    runs = Spans.of_groups(timeline.day_channel, silent)
    runs = runs[silent[runs.start] & (runs.size > p.longest_days)]
    days = runs.start + p.longest_days
    for day in days.tolist():
        message = f"Since {to_date(timeline.date[day] - p.longest_days)}, for over {p.longest_days} days, {told}"
        starts, ends = work.calendar.midnight(timeline.date[day] + np.arange(2)).tolist()
        work.report(
            Finding(
                check_name,
                int(timeline.day_channel[day]),
                starts,
                ends,
                message,
                "warning" if p.warn else "error",
            )
        )
    return days


@check("long-estimation")
def long_estimation(work: Work, p: Silence) -> None:
    """A smart meter that has been estimated for too many days in a row."""
    silent = (
        ~work.timeline.days.any((work.origin == MEASURED) | work.during("opt-out"))
        & work.registrations.is_smart[work.registration]
    )
    _too_long(
        work,
        "long-estimation",
        silent,
        p,
        "every period has been estimated. Restore the meter's data, or read it.",
    )


@check("never-sent")
def never_sent(work: Work, p: Silence) -> None:
    """A registered channel that has never sent any data."""
    timeline, spans = work.timeline, work.registrations.rows
    first, last = data_dates(work.batch)
    owed_from = np.full(work.batch.channel_count, NO_END)
    np.minimum.at(owed_from, spans.channel, work.calendar.date_of(spans.starts))
    from_the_start = timeline.first <= np.maximum(
        owed_from, work.context.settled[0][0] if work.context.settled else 0
    )
    silent = (from_the_start & (first > last + 1))[timeline.day_channel]
    days = _too_long(
        work,
        "never-sent",
        silent,
        p,
        "the channel has been registered and has sent nothing. Check the installation.",
    )
    work.notes.watch(
        "data", timeline.day_channel[days], work.calendar.midnight(timeline.date[days]), NO_END
    )
