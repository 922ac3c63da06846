"""Estimates from the same time on earlier days (E4, E5, Y2, Y4).

One function serves Ireland's same day, like day and holiday, and Malaysia's multi-week average.
"""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import PositiveInt

from vee_spark.model.energy import Energy, Ints, Mask, scaled
from vee_spark.model.spans import NOT_FOUND
from vee_spark.rules.common.value_checks import Flags
from vee_spark.rules.engine.gaps import Estimate, Gaps
from vee_spark.rules.engine.work import Work
from vee_spark.rules.rulebook.registry import MethodParameters, Reach, method


class References(MethodParameters, Flags):
    estimates: Literal["any-day", "ordinary-days", "holidays"]  # the days that it fills
    days: Literal["same-weekday", "like-day", "holiday", "weekend"]  # the days that it copies
    within_days: PositiveInt  # how far back it looks
    latest: PositiveInt  # how many references are averaged
    least: PositiveInt  # with fewer, the method does not apply
    whole_days: bool  # a reference day must be valid in all its periods, not only the one wanted
    from_holidays: bool = False  # a holiday may serve as a reference for another kind of day
    flags: list[str] = []  # a value with one of these is no reference

    def reach(self) -> Reach:
        return Reach(before=self.within_days)


class _Found(NamedTuple):
    """By gap, its references."""

    total: Energy
    number: Ints
    oldest: Ints  # the date of the last one taken
    dates: Ints  # a row of them, padded with 0; only kept for a trace


@method("references")
def references(gaps: Gaps, p: References) -> Estimate:
    """The mean of the latest valid values at that wall-clock time, on earlier days of some kind.

    value = total / count

    `total` is the sum, in milliwatt-hours, of the `count` latest references. A day on which the
    clock changes is never a reference (E5).

    Args:
        gaps: The periods that earlier methods left.
        p: Which days are filled and which are copied; see `References`.
    """
    work = gaps.work
    if p.estimates == "holidays":
        gaps = gaps.on_days(work.is_holiday, "the date is no holiday")
    elif p.estimates == "ordinary-days":
        gaps = gaps.on_days(~work.is_holiday, "the date is a holiday")

    found = _latest_references(gaps, p)
    looked_back_to = np.where(found.number == p.latest, found.oldest, gaps.date - p.within_days)
    work.recalled.note_intervals(gaps.channel, gaps.date, looked_back_to)
    has_enough = found.number >= p.least
    why = f"there are fewer than {p.least} valid {p.days} references in {p.within_days} days"
    total = found.total[has_enough]
    count = found.number[has_enough]
    return Estimate(
        gaps.where(has_enough, why),
        scaled([total], [count], work.unit),
        "R(total / count)",
        energies={"total": total},
        numbers={"count": count},
        facts={"reference_dates": found.dates[has_enough]} if work.trace else {},
    )


def _latest_references(gaps: Gaps, p: References) -> _Found:
    """Go back through each gap's candidate days, until it has `p.latest` valid values."""
    work = gaps.work
    timeline = work.timeline
    is_valid = work.is_reference
    if p.flags:
        is_valid &= work.marks & p.marks == 0
    total = np.zeros(len(gaps), np.int64)
    count = np.zeros(len(gaps), np.int64)
    oldest = np.zeros(len(gaps), np.int64)
    dates = np.zeros((len(gaps) if work.trace else 0, p.latest), np.int64)

    wanting = np.arange(len(gaps))  # the gaps that still want a reference
    for nth_latest_day in _candidate_days(work, gaps.days, is_valid, p).T:
        day = nth_latest_day[gaps.by_day.owner[wanting]]
        wanting = wanting[day != NOT_FOUND]
        day = day[day != NOT_FOUND]
        source = timeline.days.start[day] + gaps.clock_slot[wanting]
        serves = is_valid[source]
        served = wanting[serves]
        oldest[served] = timeline.date[day[serves]]
        if work.trace:
            dates[served, count[served]] = oldest[served]
        total[served] += work.first_value[source[serves]]
        count[served] += 1
        wanting = wanting[count[wanting] < p.latest]
    return _Found(total, count, oldest, dates)


def _candidate_days(work: Work, days: Ints, is_valid: Mask, p: References) -> Ints:
    """For each of some days, a row of the earlier days that could serve it, the latest first."""
    timeline = work.timeline
    stride = 7 if p.days == "same-weekday" else 1
    furthest = min(p.within_days, int(timeline.channel_days.size.max(initial=0)))
    earlier = days[:, None] - np.arange(stride, furthest + 1, stride)
    is_same_channel = earlier >= timeline.first_day_of_channel(days)[:, None]
    earlier = np.where(is_same_channel, earlier, 0)

    fits = is_same_channel & _can_be_reference(work, is_valid, p)[earlier]
    if p.days == "like-day":
        fits &= work.is_weekend[earlier] == work.is_weekend[days][:, None]
    return _packed_left(earlier, fits)


def _can_be_reference(work: Work, is_valid: Mask, p: References) -> Mask:
    """By day."""
    days = work.timeline.days
    has_usual_length = days.size == work.calendar.usual_periods
    has_values = days.all(is_valid) if p.whole_days else days.any(is_valid)
    can_be = has_usual_length & has_values
    if p.days == "holiday":
        can_be &= work.is_holiday
    elif not p.from_holidays:
        can_be &= ~work.is_holiday
    if p.days == "weekend":
        can_be &= work.is_weekend
    return can_be


def _packed_left(table: Ints, keep: Mask) -> Ints:
    """Each row's entries to keep, in order, and then NOT_FOUND."""
    row, column = np.nonzero(keep)
    new_column = np.cumsum(keep, axis=1)[row, column] - 1
    widest = int(keep.sum(axis=1).max(initial=0))
    packed = np.full((len(table), widest), NOT_FOUND)
    packed[row, new_column] = table[row, column]
    return packed
