"""Method 4: daily advances of the same day type, before or after the date (SDS §7.2; M14)."""

from typing import NamedTuple

import numpy as np
from pydantic import PositiveInt

from vee_spark.model.calendar import DAY
from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.records import repeated
from vee_spark.model.results import Watch
from vee_spark.model.spans import NOT_FOUND, take_or
from vee_spark.model.time_index import TimeIndex
from vee_spark.rules.engine.gaps import Estimate, Gaps
from vee_spark.rules.engine.work import Work
from vee_spark.rules.mhhs.advances import Advances
from vee_spark.rules.mhhs.scale_shape import DailyUse, day_totals, scale_shape
from vee_spark.rules.readings.daily_values import DailyAdvances
from vee_spark.rules.rulebook.day_types import WORKING_DAY
from vee_spark.rules.rulebook.registry import MethodParameters, method

_DAY_TYPE_CODES = 16  # more than there are, so that a channel and a day type make one number


class SameDayType(MethodParameters):
    within_days: PositiveInt  # a daily advance must be fewer days away than this
    closest_weekdays: PositiveInt  # how many advances are averaged for a weekday: 20
    closest_other_days: PositiveInt  # and for a Saturday, a Sunday or a bank holiday: 4


class _Closest(NamedTuple):
    """A row for each day to fill, and a column for each daily advance, the closest first."""

    advance: Energy
    date: Ints
    is_used: Mask
    farthest_days: Ints  # one for each row: no advance farther away than this could be used


@method("day-type-advances")
def method_4(gaps: Gaps, p: SameDayType) -> Estimate:
    """Method 4: scale the day's shape to the mean of the closest daily advances of its day type.

    SDS §7.2, with LSPV the load shape and LS_TOT its total for the date, in milliwatt-hours:

    value = LSPV / LS_TOT × DAE
    DAE = the mean of the closest daily advances of the same day type

    The statement asks both for "the closest [4] weeks" and for "7 daily advances". We take as many
    advances as four weeks have of that day type, before or after the date, from up to 3 months
    away. If fewer are within reach, those there are will do. The day types are weekday, Saturday,
    Sunday and bank holiday, by the rulebook's holidays in place of the ISD's (M14).

    Args:
        gaps: The periods that earlier methods left. The rulebook's `when` has kept those of smart
            meters, and Method 9 has already taken export.
        p: How many advances are wanted, and from how far away; see `SameDayType`.
    """
    work = gaps.work
    closest = _closest_advances(work, gaps.days, p)
    _watch_for_closer_advances(work, gaps.days, closest.farthest_days)
    date = work.timeline.date[gaps.days]
    work.recalled.note_advances(
        work.timeline.day_channel[gaps.days], date, date - closest.farthest_days
    )
    use_by_day = DailyUse(
        advance=closest.advance.sum(axis=1, where=closest.is_used),
        number=closest.is_used.sum(axis=1),
        seconds=repeated(DAY, len(gaps.days)),
    )

    day_of_gap = gaps.by_day.owner
    has_advance = use_by_day.number[day_of_gap] > 0
    why = f"there is no daily advance of the same day type less than {p.within_days} days away"
    gaps = gaps.where(has_advance, why)
    day_of_gap = day_of_gap[has_advance]

    facts = {}
    if work.trace:
        facts["advance_dates"] = np.where(closest.is_used, closest.date, 0)[day_of_gap]
    return scale_shape(gaps, day_totals(gaps), use_by_day[day_of_gap], **facts)


def _closest_advances(work: Work, days: Ints, p: SameDayType) -> _Closest:
    """For each of some days, its channel's closest daily advances of the same day type."""
    channel = work.timeline.day_channel[days]
    date = work.timeline.date[days]
    day_type = work.context.day_types.day_type(work.region[days], date)
    wanted = np.where(day_type == WORKING_DAY, p.closest_weekdays, p.closest_other_days)
    most_wanted = max(p.closest_weekdays, p.closest_other_days)

    # The candidates: enough on each side of the date that the closest must be among them.
    daily, by_day_type = _daily_advances_by_day_type(work, channel)
    candidate = by_day_type.around(_group(channel, day_type), date, each_side=most_wanted)
    days_away = np.abs(take_or(daily.date, candidate, 0) - date[:, None])
    # A date with its own advance comes here if Method 1 or 2 gave it an impossible value (M15).
    is_other_date = (candidate != NOT_FOUND) & (days_away != 0)
    days_away = np.where(is_other_date, days_away, p.within_days)  # which is out of reach

    # The candidates are in time order and the sort is stable, so the earlier wins a tie.
    closest_first = np.argsort(days_away, axis=1, kind="stable")[:, :most_wanted]
    candidate = np.take_along_axis(candidate, closest_first, axis=1)
    days_away = np.take_along_axis(days_away, closest_first, axis=1)

    is_wanted = np.arange(most_wanted) < wanted[:, None]
    farthest_wanted = days_away.max(axis=1, where=is_wanted, initial=0)
    return _Closest(
        advance=take_or(daily.advance, candidate, 0),
        date=take_or(daily.date, candidate, 0),
        is_used=is_wanted & (days_away < p.within_days),
        farthest_days=np.minimum(farthest_wanted, p.within_days - 1),
    )


def _daily_advances_by_day_type(work: Work, channels: Ints) -> tuple[DailyAdvances, TimeIndex]:
    """Some channels' daily advances, and an index of them by `_group` and date."""
    daily = work.derived(Advances).daily
    daily = daily[np.isin(daily.channel, channels)]
    region = work.batch.region[work.registrations.at(daily.channel, daily.starts)]
    group = _group(daily.channel, work.context.day_types.day_type(region, daily.date))
    order = np.lexsort((daily.date, group))
    return daily[order], TimeIndex(group[order], daily.date[order])


def _group(channel: Ints, day_type: Ints) -> Ints:
    """One number for a channel's days of one type."""
    return channel * _DAY_TYPE_CODES + day_type


def _watch_for_closer_advances(work: Work, days: Ints, farthest_days: Ints) -> None:
    """A later reading may bring a closer advance, and the day is then estimated again (M19).

    The watch is set off by a new reading of any time before it ends, so by earlier ones too.
    """
    is_owed = work.owed[days]
    days = days[is_owed]
    date = work.timeline.date[days]
    starts = work.calendar.midnight(date)
    ends = work.calendar.midnight(date + farthest_days[is_owed] + 1)
    work.notes.watch(Watch.REGISTERS, work.timeline.day_channel[days], starts, ends)
