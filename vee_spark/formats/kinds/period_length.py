"""Refuse a file whose times are too far apart, or too close, for what it is taken to be.

Load shapes must have the store's periods. A meter's intervals may have others, which the rules
judge for each channel (C11); but daily or monthly totals are no intervals, unless the user says so.
A *step* is the time from one of a file's distinct times to the next.
"""

import numpy as np

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.stamps import instants
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import Layout
from vee_spark.model.calendar import DAY, MarketCalendar
from vee_spark.model.energy import Ints
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import InputKind
from vee_spark.model.spans import Spans

_HOUR = 3600
_MONTH = 30 * DAY
_SETTLED_PERIOD_MINUTES = (15, 30)
_MOST_TIMES_KEPT = 200_000

_FINER_SHARE = 0.4
"""With more of its rows than this off the boundaries, a file's periods are shorter than ours.

Half of such a file's rows, or more, are off them. Far fewer are only a stray meter's.
"""
_STRAY_SHARE = 0.25
"""With more than this off the boundaries, it is too soon to pass a file.

The first three quarter hours of a file in time order already give a third.
"""
_PREVAILING_SHARE = 0.9
"""A step that makes up this share of all steps is the file's own, even if some are shorter."""


class PeriodLengthCheck:
    """Follows a file's distinct times until they show its step. One batch nearly always does.

    Attributes:
        passed: The file's step is taken to be fit, and no more rows need be seen.
    """

    def __init__(self, kind: InputKind, context: ReadContext, *, passed: bool = False) -> None:
        self.passed = passed
        self._is_of_shapes = kind == InputKind.SHAPE
        self._calendar = context.calendar
        self._tolerance_seconds = context.time_tolerance_seconds
        self._times = np.empty(0, np.int64)  # distinct and in order
        self._rows = 0
        self._rows_off_boundary = 0

    def see(self, rows: CellBatch, layout: Layout) -> None:
        """Take a batch's times into account. A file of shorter periods may be refused at once."""
        if self.passed:
            return
        self._note_times(rows, layout)
        if not self._is_of_shapes:
            self.passed = bool((_evened(np.diff(self._times)) < DAY).any())
        elif self._is_finer:
            self.conclude()
        elif self._rows_off_boundary <= _STRAY_SHARE * self._rows:
            self.passed = self._has_adjacent_periods()
        if len(self._times) > _MOST_TIMES_KEPT:
            self.passed = True

    def conclude(self) -> None:
        """Refuse the file if its usual step is not the period's length, and is kept up for a day.

        Anything less is taken for periods with gaps between them.
        """
        if self.passed:
            return
        steps = _evened(np.diff(self._times))
        if len(steps) < 2:
            return
        distinct_steps, counts = np.unique(steps, return_counts=True)
        usual_step = int(distinct_steps[counts.argmax()])

        is_shortest = usual_step == distinct_steps[0]
        prevails = counts.max() >= _PREVAILING_SHARE * len(steps)
        is_files_step = is_shortest or prevails

        is_longer = usual_step > self._calendar.period_seconds
        is_shorter = usual_step < self._calendar.period_seconds and self._is_finer
        if not (is_files_step and (is_longer or is_shorter) and _lasts_a_day(usual_step, steps)):
            return
        if self._is_of_shapes:
            raise wrong_period_length(usual_step, self._calendar)
        raise RefusedFile(
            f"Its times step by {_in_words(usual_step)}, so its values are no intervals. Get the "
            "data by period; or if they are daily totals, give --period-minutes 1440."
        )

    def _note_times(self, rows: CellBatch, layout: Layout) -> None:
        """Keep the batch's times. One within the tolerance of a boundary counts as on it."""
        column = rows[layout.stamps]
        parsed = instants(column.values, layout.zone, layout.date_order)
        rows_with_text = np.bincount(column.codes, minlength=len(column.values))
        is_used = parsed.readable & (rows_with_text > 0)
        times = parsed.first[is_used]
        rows_at_time = rows_with_text[is_used]

        boundaries = nearest_boundaries(times, self._calendar.period_seconds)
        off_boundary = np.abs(times - boundaries) > self._tolerance_seconds
        self._times = np.union1d(self._times, np.where(off_boundary, times, boundaries))
        self._rows += int(rows_at_time.sum())
        self._rows_off_boundary += int(rows_at_time[off_boundary].sum())

    @property
    def _is_finer(self) -> bool:
        return self._rows_off_boundary > _FINER_SHARE * self._rows

    def _has_adjacent_periods(self) -> bool:
        period_seconds = self._calendar.period_seconds
        on_boundary = self._times[self._times % period_seconds == 0]
        return bool((np.diff(on_boundary) == period_seconds).any())


def _evened(steps: Ints) -> Ints:
    """The steps with all days alike, and all months, despite clock changes and short months."""
    is_day = np.abs(steps - DAY) <= _HOUR
    is_month = np.abs(steps - _MONTH) <= 2 * DAY + _HOUR
    return np.where(is_day, DAY, np.where(is_month, _MONTH, steps))


def _lasts_a_day(step_seconds: int, steps: Ints) -> bool:
    """Whether three or more times in a row are this far apart, and their periods fill a day."""
    runs = Spans.of_groups(steps)
    most_steps_in_a_row = int(runs.size[steps[runs.start] == step_seconds].max())
    most_times_in_a_row = most_steps_in_a_row + 1
    return most_times_in_a_row >= 3 and most_times_in_a_row * step_seconds >= DAY


def nearest_boundaries(times: Ints, period_seconds: int) -> Ints:
    """The period boundary nearest each instant. One half way between two goes to the later."""
    return (times + period_seconds // 2) // period_seconds * period_seconds


def wrong_period_length(step_seconds: int, calendar: MarketCalendar) -> RefusedFile:
    """The refusal of a file whose periods are `step_seconds` long, which is not the store's."""
    minutes = step_seconds / 60
    if minutes in _SETTLED_PERIOD_MINUTES:
        cure = f"Use a store whose rulebook sets period_minutes = {minutes:g}"
    else:
        cure = "Get the data by period"
    return RefusedFile(
        f"Its times step by {_in_words(step_seconds)}, but this store's period_minutes is "
        f"{calendar.period_minutes}. {cure}."
    )


def _in_words(step_seconds: int) -> str:
    return {DAY: "a day", _MONTH: "a month"}.get(step_seconds, f"{step_seconds / 60:g} minutes")
