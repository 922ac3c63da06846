"""Checks on values that no market here orders. Any rulebook may name them in `extra_checks`."""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import PositiveInt

from vee_spark.model.energy import (
    LARGEST,
    Energy,
    Ints,
    Mask,
    from_kwh,
    is_over,
    is_under,
    kwh_text,
)
from vee_spark.model.spans import Spans
from vee_spark.rules.engine.work import Work
from vee_spark.rules.rulebook.registry import Parameters, Reach, check
from vee_spark.rules.rulebook.settings import Amount, Events, Positive

_NOT_MEASURED = -1


class OptionalCheck(Parameters):
    action: Literal["warn", "fail"]  # on "fail", what the check finds is estimated

    @property
    def warn(self) -> bool:
        return self.action == "warn"


class Spike(OptionalCheck):
    against_nth_highest: PositiveInt
    times: Positive
    least_kwh_per_half_hour: Amount


@check("spike")
def spike(work: Work, p: Spike) -> None:
    """A value that is many times the day's third highest.

    spike if value > least_kwh_per_half_hour, and value > times × the day's nth highest

    Args:
        work: The batch. Only measured values are compared.
        p: `against_nth_highest` is n. A day with fewer measured values has no spike.
    """
    least = work.rulebook.per_period(p.least_kwh_per_half_hour)
    high = np.flatnonzero(work.is_measured & (work.value > least))
    days, day_of_high = np.unique(work.timeline.day[high], return_inverse=True)
    rival = _nth_highest(work, days, p.against_nth_highest)[day_of_high]
    is_spike = (rival != _NOT_MEASURED) & is_over(work.value[high], p.times, rival)
    spikes = high[is_spike]
    rival = rival[is_spike]

    def describe(n: int) -> str:
        return (
            f"{work.value_at(spikes[n])} is over {p.times} times the day's other high values, "
            f"of {kwh_text(rival[n])}."
        )

    work.fail("spike", spikes, describe, warn=p.warn)


def _nth_highest(work: Work, days: Ints, n: int) -> Energy:
    """The nth highest measured value of each of some days, or _NOT_MEASURED."""
    periods = work.timeline.days[days]
    values = np.where(work.is_measured, work.value, _NOT_MEASURED)[periods.members]
    highest_first = values[np.lexsort((-values, periods.owner))]
    return highest_first[periods.packed().start + np.minimum(n, periods.size) - 1]


class HighLow(OptionalCheck):
    history_days: PositiveInt
    least_history_days: PositiveInt
    high_times: Positive
    low_times: Positive
    least_difference_kwh: Amount

    def reach(self) -> Reach:
        return Reach(before=self.history_days)


class _RecentDays(NamedTuple):
    """For each of some days, the wholly measured ones before it."""

    number: Ints
    lowest: Energy
    highest: Energy


@check("high-low")
def high_low(work: Work, p: HighLow) -> None:
    """A complete day far above the meter's highest recent day, or far below its lowest.

    high if total > high_times × highest, and total − highest > least_difference_kwh
    low  if total < low_times × lowest,   and lowest − total > least_difference_kwh

    Args:
        work: The batch. Only wholly measured days are compared.
        p: `history_days`, how far back to look, and `least_history_days`, how many it needs.
    """
    timeline = work.timeline
    is_complete = timeline.days.all(work.is_measured)
    day_total = timeline.days.sum(work.value)
    days = np.flatnonzero(is_complete)
    recent = _recent_days(work, days, is_complete, day_total, p.history_days)
    total = day_total[days]
    least = from_kwh(p.least_difference_kwh)
    is_high = is_over(total, p.high_times, recent.highest) & (total - recent.highest > least)
    is_low = is_under(total, p.low_times, recent.lowest) & (recent.lowest - total > least)
    odd = np.flatnonzero((is_high | is_low) & (recent.number >= p.least_history_days))
    periods = timeline.days[days[odd]]

    def describe(n: int) -> str:
        day = odd[periods.owner[n]]
        usual = f"from {kwh_text(recent.lowest[day])} to {kwh_text(recent.highest[day])}"
        return f"The day used {kwh_text(total[day])}; the {p.history_days} before it used {usual}."

    work.fail("high-low", periods.members, describe, warn=p.warn)


def _recent_days(
    work: Work, days: Ints, is_complete: Mask, day_total: Energy, history_days: int
) -> _RecentDays:
    earlier = days[:, None] - np.arange(1, history_days + 1)
    is_same_channel = earlier >= work.timeline.first_day_of_channel(days)[:, None]
    earlier = np.where(is_same_channel, earlier, 0)
    counts = is_same_channel & is_complete[earlier]
    return _RecentDays(
        number=counts.sum(axis=1),
        lowest=day_total[earlier].min(axis=1, where=counts, initial=LARGEST),
        highest=day_total[earlier].max(axis=1, where=counts, initial=0),
    )


class Repeated(OptionalCheck):
    longest_hours: PositiveInt
    least_kwh_per_half_hour: Amount

    def reach(self) -> Reach:
        days = self.longest_hours // 24 + 1
        return Reach(before=days, after=days)


@check("repeated-value")
def repeated_value(work: Work, p: Repeated) -> None:
    """The same non-zero value for hours on end, as a stuck meter or a filled-in file gives.

    Args:
        work: The batch. A run goes on across midnight.
        p: `longest_hours`, for which one value may repeat, and `least_kwh_per_half_hour`, below
            which it may repeat for ever.
    """
    least = work.rulebook.per_period(p.least_kwh_per_half_hour)
    is_candidate = work.is_measured & (work.value != 0) & (work.value >= least)
    candidates = work.on_days(np.flatnonzero(is_candidate), work.days_for(p))
    _, unbroken_run = work.timeline.runs(candidates)
    runs = Spans.of_groups(unbroken_run, work.value[candidates])
    is_too_long = runs.size * work.calendar.period_minutes > p.longest_hours * 60
    stuck = candidates[is_too_long[runs.owner]]

    def describe(n: int) -> str:
        return f"{work.value_at(stuck[n])} repeats for over {p.longest_hours} hours."

    work.fail("repeated-value", stuck, describe, warn=p.warn)


class Disconnected(OptionalCheck):
    events: Events


@check("use-while-disconnected")
def use_while_disconnected(work: Work, p: Disconnected) -> None:
    """Measured energy in a period that lies wholly in a disconnection.

    Args:
        work: The batch.
        p: `events`, during which nothing should be measured.
    """
    has_no_supply = work.during(*p.events, wholly=True)
    used = np.flatnonzero(has_no_supply & work.is_measured & (work.value != 0))

    def describe(n: int) -> str:
        return (
            f"{kwh_text(work.value[used[n]])} was measured at {work.time_of(used[n])}, "
            "when the site had no supply."
        )

    work.fail("use-while-disconnected", used, describe, warn=p.warn)
