"""Values for dates on which nothing was issued, from what was issued before (E7)."""

import numpy as np

from vee_spark.model.energy import Ints, Mask
from vee_spark.model.ranges import in_ranges
from vee_spark.model.results import ResultKind
from vee_spark.model.spans import NOT_FOUND, take_or
from vee_spark.rules.engine.origins import FROZEN, LACKING, Origin
from vee_spark.rules.engine.work import Work

CONTINGENCY = "contingency"


def fill_for_contingency(work: Work) -> None:
    """Fill each owed day that has nothing issued. Delivered data is not looked at.

    value = 0 while de-energised; else what was issued for the same clock time on the first of the
    rulebook's `days_before` (7, then 28) that has a whole day; else 0
    """
    settings = work.rulebook.settings.contingency
    assert settings is not None
    timeline = work.timeline
    work.keep_first_values()
    is_issued, can_be_copied = _put_issued_days(work)
    is_wanted = work.owed & in_ranges(work.context.publish, timeline.date) & ~is_issued
    has_no_supply = work.during(*settings.zero_during, wholly=True)
    origin = work.origin_code(Origin(CONTINGENCY, settings.status))

    # In order of date, since one may copy another that this run fills.
    for date in np.unique(timeline.date[is_wanted]):
        days = np.flatnonzero(is_wanted & (timeline.date == date))
        periods = timeline.days[days].members
        supplied = periods[~has_no_supply[periods]]
        for days_before in settings.days_before:
            lacking = supplied[work.origin[supplied] == LACKING]
            copied = _copy_from(work, lacking, date - days_before, can_be_copied)
            work.origin[copied] = origin
        work.origin[periods] = origin  # those that are left hold 0
        can_be_copied[days] = True


def _put_issued_days(work: Work) -> tuple[Mask, Mask]:
    """Lay out what was issued. Returns, by day, whether it is issued, and whether whole."""
    timeline = work.timeline
    issued = work.batch.issued.current(ResultKind.DAY)
    issued = issued[timeline.day_of(issued.channel, issued.date) != NOT_FOUND]
    day = timeline.day_of(issued.channel, issued.date)
    periods = timeline.days[day].members
    work.value[periods] = work.batch.issued.values(issued)
    work.origin[periods] = FROZEN
    work.frozen = issued

    is_issued = np.zeros(len(timeline.date), bool)
    is_issued[day] = True
    is_whole = np.zeros(len(timeline.date), bool)
    is_whole[day] = issued.unfilled == 0
    return is_issued, is_whole


def _copy_from(work: Work, periods: Ints, date: int, can_be_copied: Mask) -> Ints:
    """Give some periods the values of the same clock time on a date. Returns those that got one."""
    timeline = work.timeline
    earlier_day = timeline.day_of(timeline.channel(periods), np.full(len(periods), date))
    has_day = take_or(can_be_copied, earlier_day, False)
    periods = periods[has_day]
    source = timeline.at_same_clock(periods, earlier_day[has_day])
    has_time = source != NOT_FOUND
    work.value[periods[has_time]] = work.value[source[has_time]]
    return periods[has_time]
