"""The cut-offs of each date's settlement runs, by the rulebook's timetable (M19)."""

import numpy as np

from vee_spark.model.calendar import LAST_DATE, date_number
from vee_spark.model.codes import FINAL_RUN
from vee_spark.model.energy import Ints
from vee_spark.model.ranges import Dates, to_dates
from vee_spark.rules.rulebook.day_types import day_types
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.rulebook.settings import Settings

Cutoffs = dict[int, int]
"""By settlement date, the date of one of its runs. A date that has no such run is left out."""

_MOST_DAYS_TO_A_WORKING_DAY = 2  # on average, with weekends and holidays


def cutoffs_of(dates: Dates, run_type: str, rulebook: Rulebook, listed: Cutoffs) -> Cutoffs:
    """When some dates have one type of run.

    Args:
        dates: Settlement dates. Each goes by the rules in force on it (C14).
        run_type: One of RUN_TYPES.
        rulebook: Has the timetable.
        listed: What a loaded settlement calendar says, which wins.
    """
    cutoffs: Cutoffs = {}
    for edition in rulebook.editions:
        own_dates = to_dates([dates.limited_to(edition.dates)])
        if len(own_dates):
            by_timetable = _by_timetable(own_dates, run_type, edition.rulebook.settings)
            cutoffs |= dict(zip(own_dates.tolist(), by_timetable.tolist(), strict=True))
    return {date: cutoff for date, cutoff in cutoffs.items() if cutoff < LAST_DATE} | listed


def look_up(cutoffs: Cutoffs, dates: Ints) -> Ints:
    """Each date's cut-off, or LAST_DATE if it has none."""
    distinct, which = np.unique(dates, return_inverse=True)
    return np.array([cutoffs.get(date, LAST_DATE) for date in distinct.tolist()], np.int64)[which]


def _by_timetable(dates: Ints, run_type: str, settings: Settings) -> Ints:
    """cut-off = the earliest that applies of (the nth working day after the date)"""
    if run_type == FINAL_RUN and settings.final_after_days:
        return dates + settings.final_after_days
    earliest = np.full(len(dates), LAST_DATE)
    for entry in settings.timetable.get(run_type, []):
        cutoff = _working_days_after(dates, entry.working_days, settings)
        applies = cutoff >= (date_number(entry.falls_from) if entry.falls_from else 0)
        earliest = np.where(applies, np.minimum(earliest, cutoff), earliest)
    return earliest


def _working_days_after(dates: Ints, count: int, settings: Settings) -> Ints:
    """The first working day after a date counts as 1, whether or not the date is one itself."""
    horizon = min(int(dates.max()) + count * _MOST_DAYS_TO_A_WORKING_DAY, LAST_DATE)
    known = day_types(settings.holidays, int(dates.min()), horizon)
    holidays = np.array(known.record()[settings.holidays.default_region], "datetime64[D]")
    days = dates.astype("datetime64[D]")
    return np.busday_offset(days, count, roll="backward", holidays=holidays).astype(np.int64)
