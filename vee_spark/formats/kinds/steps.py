"""Refuse a file of another period length, whose values would otherwise land in the wrong periods."""

import numpy as np

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.stamps import instants
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import Layout
from vee_spark.model.calendar import DAY
from vee_spark.model.errors import RefusedFile

_MONTH = 30 * DAY
_STAMPS_KEPT = 200_000


class StepWatch:
    """Follows a file's distinct stamps until they show its step, which nearly always takes one batch."""

    def __init__(self, context: ReadContext) -> None:
        self._length, self._tolerance = (
            context.calendar.period_seconds,
            context.time_tolerance_seconds,
        )
        self._stamps = np.empty(0, np.int64)
        self._rows = self._rows_off_boundary = 0
        self.satisfied = False

    def see(self, rows: CellBatch, layout: Layout) -> None:
        if self.satisfied:
            return
        column = rows[layout.stamps]
        stamps, _, readable = instants(column.values, layout.zone, layout.date_order)
        counts = np.bincount(column.codes, minlength=len(stamps)) * readable
        nearest = (stamps + self._length // 2) // self._length * self._length
        off = np.abs(stamps - nearest) > self._tolerance
        self._stamps = np.union1d(self._stamps, np.where(off, stamps, nearest)[counts > 0])
        self._rows += counts.sum()
        self._rows_off_boundary += counts[off].sum()
        if self._mostly_finer:
            self.conclude()
        elif (
            self._rows_off_boundary <= 0.25 * self._rows
        ):  # three quarter hours in time order already give a third
            on_boundary = self._stamps[self._stamps % self._length == 0]
            self.satisfied = bool((np.diff(on_boundary) == self._length).any())
        self.satisfied |= len(self._stamps) > _STAMPS_KEPT

    @property
    def _mostly_finer(self) -> bool:
        """Half of a finer file's rows, or more, are off the boundaries. Far fewer are a stray meter's."""
        return self._rows_off_boundary > 0.4 * self._rows

    def conclude(self) -> None:
        """Refuse if the shortest step is not the period's length, and is kept up for a day."""
        steps = np.diff(self._stamps)
        if self.satisfied or len(steps) < 2:
            return
        steps[np.abs(steps - DAY) <= 3600] = DAY
        steps[np.abs(steps - _MONTH) <= 2 * DAY + 3600] = _MONTH
        distinct, counts = np.unique(steps, return_counts=True)
        step = int(distinct[counts.argmax()])
        longest_run = np.diff(np.flatnonzero(np.r_[True, steps != step, True])).max() - 1
        mostly = counts.max() >= 0.9 * len(steps) or step == distinct[0]
        other = step > self._length or (step < self._length and self._mostly_finer)
        if other and mostly and longest_run >= 2 and (longest_run + 1) * step >= DAY:
            raise RefusedFile(other_length(step, self._length))


def other_length(seconds: int, period_seconds: int) -> str:
    step = {DAY: "a day", _MONTH: "a month"}.get(seconds, f"{seconds / 60:g} minutes")
    cure = "Get the data by period"
    if seconds in (900, 1800):
        cure = f"Use a store whose rulebook sets period_minutes = {seconds // 60}"
    return f"Its times step by {step}, but this store's period_minutes is {period_seconds // 60}. {cure}."
