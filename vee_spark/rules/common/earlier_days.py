"""Estimates from the same time on earlier days: same day, like day, holiday and multi-week alike (E4, E5, Y2, Y4)."""

from typing import Literal

import numpy as np
from pydantic import PositiveInt

from vee_spark.model.energy import Ints, Mask, scaled
from vee_spark.rules.common.value_checks import Flags
from vee_spark.rules.engine.gaps import Estimate, Gaps
from vee_spark.rules.engine.work import Work
from vee_spark.rules.rulebook.registry import MethodParameters, Reach, method


class References(MethodParameters, Flags):
    estimates: Literal["any-day", "ordinary-days", "holidays"]
    days: Literal["same-weekday", "like-day", "holiday", "weekend"]
    within_days: PositiveInt
    latest: PositiveInt  # how many references are averaged
    least: PositiveInt  # with fewer, the method does not apply
    whole_days: bool  # a reference day must be valid in all its periods, not only in the one wanted
    from_holidays: bool = False
    flags: list[str] = []

    def reach(self) -> Reach:
        return Reach(self.within_days)


@method("references")
def references(gaps: Gaps, p: References) -> Estimate:
    """The mean of the latest valid values at that wall-clock time, on earlier days of some kind."""
    work, timeline = gaps.work, gaps.work.timeline
    if p.estimates != "any-day":
        holidays = p.estimates == "holidays"
        gaps = gaps.on_days(
            work.is_holiday == holidays, f"the date is {'no' if holidays else 'a'} holiday"
        )
    valid = work.is_reference & (work.marks & p.marks == 0) if p.flags else work.is_reference
    candidates = _candidates(work, gaps.days, valid, p)
    clock = work.calendar.clock_slots(gaps.date, gaps.slot)
    total, count = np.zeros(len(gaps), np.int64), np.zeros(len(gaps), np.int64)
    used = np.zeros((len(gaps) if work.trace else 0, p.latest), np.int64)
    wanting = np.arange(len(gaps))
    for nth in candidates.T:  # the latest candidate day, then the one before it, and so on
        day = nth[gaps.by_day.owner[wanting]]
        wanting, day = wanting[day >= 0], day[day >= 0]
        source = timeline.days.start[day] + clock[wanting]
        good = valid[source]
        if work.trace:
            used[wanting[good], count[wanting[good]]] = timeline.date[day[good]]
        total[wanting] += work.first_value[source] * good
        count[wanting] += good
        wanting = wanting[count[wanting] < p.latest]
    enough = count >= p.least
    gaps = gaps.where(
        enough, f"there are fewer than {p.least} valid {p.days} references in {p.within_days} days"
    )
    total, count, facts = (
        total[enough],
        count[enough],
        {"reference_dates": used[enough]} if work.trace else {},
    )
    return Estimate(
        gaps,
        scaled([total], [count], work.unit),
        "R(total / count)",
        {"total": total},
        {"count": count},
        facts,
    )


def _candidates(work: Work, days: Ints, valid: Mask, p: References) -> Ints:
    """For each day, the earlier days that could serve it, latest first and then -1."""
    timeline = work.timeline
    good = timeline.days.count(valid)
    usable = (timeline.days.size == work.calendar.usual_periods) & (
        good == timeline.days.size if p.whole_days else good > 0
    )
    if p.days == "holiday":
        usable &= work.is_holiday
    elif not p.from_holidays:
        usable &= ~work.is_holiday
    if p.days == "weekend":
        usable &= work.is_weekend
    stride = 7 if p.days == "same-weekday" else 1
    furthest = min(p.within_days, int(timeline.channel_days.size.max(initial=0)))
    earlier = days[:, None] - np.arange(stride, furthest + 1, stride)
    fits = earlier >= timeline.channel_days.start[timeline.day_channel[days]][:, None]
    earlier = np.where(fits, earlier, 0)
    fits &= usable[earlier]
    if p.days == "like-day":
        fits &= work.is_weekend[earlier] == work.is_weekend[days][:, None]
    row, column = np.nonzero(fits)
    candidates = np.full((len(days), int(fits.sum(axis=1).max(initial=0))), -1)
    candidates[row, np.cumsum(fits, axis=1)[row, column] - 1] = earlier[row, column]
    return candidates
