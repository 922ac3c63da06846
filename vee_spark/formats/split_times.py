"""Rows that give a date in one column, and a time of day in another.

    meter,date,end,kwh
    2000056535971,15/01/2025,23:30,0.125
    2000056535971,15/01/2025,00:00,0.110

Either may be the column that is named as the stamp: `date` may stand beside a `start` that is a
time of day, or `time` beside a `read_at` that is a date. An end of 00:00 may open its date or, as
here, close it. Only the meter's other rows show which.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.cells.stamps import instants, stamp
from vee_spark.formats.context import ReadContext, Report
from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts.header import Header
from vee_spark.model.calendar import DAY, NO_END, to_date
from vee_spark.model.energy import Mask
from vee_spark.model.errors import RefusedFile

_TIME_OF_DAY = r"^\d\d?:\d\d"
_HAS_A_TIME = r"\d:\d\d|^\d{9,}|^\d{5}[.,]\d"
_MIDNIGHT = re.compile(r"[T ]00:00(:00)?$")
_SERIAL_DATE = re.compile(r"\d{5}([.,]0+)?")
_RANGE = re.compile(r"(?P<start>\d\d?:\d\d) ?(?:-|–|to) ?(?P<end>\d\d?:\d\d)")
_LAST_MINUTE = re.compile(r"\d:\d[49](:59)?$")
"""An end such as 00:29, which is included in its period."""
_ZERO_HOURS = ("00:00", "0:00", "00:00:00", "0:00:00")
_LONE_MIDNIGHT = (
    "an end of 00:00 may open its date or close it, and no other row shows which. "
    "Write 24:00, or give the date and the time in one cell"
)


class _Parts(NamedTuple):
    dates: Column
    times: Column
    side_column: str  # our name for the one of the two that is not named as the stamp


class _Midnights(NamedTuple):
    """By row, for the ends of 00:00."""

    closes_date: Mask
    is_lone: Mask  # no other row of its meter is at hand


class SplitTimes:
    """Joins the dates and times of one table's batches.

    Args:
        whole_file: Reads all the file's rows afresh, with their meters. It may give none.
        context: The market's calendar and the user's options.
        report: Gains the name of a date or a time that stands beside a whole stamp, as ignored.
    """

    def __init__(
        self, whole_file: Callable[[], Iterable[CellBatch]], context: ReadContext, report: Report
    ) -> None:
        self._whole_file = whole_file
        self._context = context
        self._report = report
        self._lone_ones_close: bool | None = None

    def joined(self, rows: CellBatch, layout: Layout) -> CellBatch:
        """The rows with their date and time in one column.

        Raises:
            RefusedFile: The other column's name gives another zone than the stamp's.
        """
        name = layout.stamps or "read_at"
        parts = _parts(rows, name)
        for side in ("date", "time"):
            if side in layout.columns and layout.names:
                is_used = parts is not None and parts.side_column == side
                self._report.note_column(layout.names[layout.columns[side]], heeded=is_used)
        if parts is None:
            return rows
        self._check_zone(layout, parts.side_column)

        if name == "end":
            return self._with_ends(rows, parts, layout)
        if name == "start":
            rows = rows.having(end=_ends_beside_starts(rows, parts))
        starts = parts.times.map(lambda time: _of_range(time, "start"))
        return rows.having(**{name: _side_by_side(parts.dates, starts)})

    def _check_zone(self, layout: Layout, side_column: str) -> None:
        if self._context.options.timezone or not layout.names:
            return
        name = layout.names[layout.columns[side_column]]
        header = Header([name], self._context)
        named = header.zone([0]) or header.likely_zone([0])
        zone = replace(layout, zone=named).zone_of_times(self._context) if named else layout.zone
        if zone != layout.zone:
            raise RefusedFile(
                f"Its column {name!r} is in {zone}, but its times would be read in {layout.zone}. "
                f"Give --timezone {zone}."
            )

    def _with_ends(self, rows: CellBatch, parts: _Parts, layout: Layout) -> CellBatch:
        times = parts.times.map(lambda time: _of_range(time, "end"))
        closes_date, is_lone = _midnights(rows["meter"], parts.dates, times, layout)
        if is_lone.any() and self._lone_ones_close is None:
            meter = rows["meter"].take(np.flatnonzero(is_lone)[:1]).texts()[0].as_py()
            self._lone_ones_close = self._closes_for(meter, layout)
        if self._lone_ones_close:
            closes_date |= is_lone
        elif is_lone.any() and self._lone_ones_close is None:
            rows = rows.with_faults(Column.marking(is_lone, _LONE_MIDNIGHT))
        times = Column.marking(closes_date, "24:00").or_else(times)
        return rows.having(end=_side_by_side(parts.dates, times))

    def _closes_for(self, meter: str, layout: Layout) -> bool | None:
        """Whether a meter's first 00:00 closes its date, by its rows in all the file, or None."""
        dates: list[Column] = []
        times: list[Column] = []
        for rows in self._whole_file():
            own = np.flatnonzero(rows["meter"].where(meter))
            parts = _parts(rows, "end") if len(own) else None
            if parts is None:
                continue
            dates.append(parts.dates.take(own))
            times.append(parts.times.map(lambda time: _of_range(time, "end")).take(own))
            so_far = Column.joined(times)
            one_meter = Column.constant(meter, len(so_far.codes))
            closes_date, is_lone = _midnights(one_meter, Column.joined(dates), so_far, layout)
            shown = np.flatnonzero(so_far.where(*_ZERO_HOURS) & ~is_lone)
            if len(shown):
                return bool(closes_date[shown[0]])
        return None


def _parts(rows: CellBatch, name: str) -> _Parts | None:
    """None if the column that is named as the stamp is a whole one."""
    if "date" in rows and _any_match(rows[name], _TIME_OF_DAY):
        return _Parts(rows["date"].map(_date_alone), rows[name], "date")
    if _any_match(rows["time"], _TIME_OF_DAY):
        dates = rows[name].map(_date_alone)
        if not _any_match(dates, _HAS_A_TIME):
            return _Parts(dates, rows["time"], "time")
    return None


def _any_match(column: Column, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(column.values, pattern)).as_py())


def _date_alone(date: str) -> str:
    """A workbook gives every date a time, or else a serial number that no time can follow."""
    if _SERIAL_DATE.fullmatch(date) and (written := stamp(date, None)):
        return str(to_date(written.clock // DAY))
    return _MIDNIGHT.sub("", date)


def _of_range(time: str, which: str) -> str:
    """The start or the end of a time such as 00:00 - 00:30. Any other time is as it is."""
    found = _RANGE.fullmatch(time)
    if not found:
        return time
    return "24:00" if which == "end" and found["end"] in _ZERO_HOURS else found[which]


def _ends_beside_starts(rows: CellBatch, parts: _Parts) -> Column:
    """Each row's end, on its start's date. It is blank unless it is a time of day on a boundary."""

    def time_of_day(end: str) -> str:
        if not re.match(_TIME_OF_DAY, end) or _LAST_MINUTE.search(end):
            return ""
        return "24:00" if end in _ZERO_HOURS else end

    def end_of_range(time: str) -> str:
        return _of_range(time, "end") if _RANGE.fullmatch(time) else ""

    times = rows["end"].or_else(parts.times.map(end_of_range)).map(time_of_day)
    return _side_by_side(parts.dates, times).blank_where(times.where(""))


def _side_by_side(dates: Column, times: Column) -> Column:
    texts = pc.binary_join_element_wise(dates.texts(), times.texts(), pa.scalar(" "))
    return Column.of(texts)


def _midnights(meters: Column, dates: Column, times: Column, layout: Layout) -> _Midnights:
    """An end of 00:00 closes its date if that puts it nearer to its meter's row before or after."""
    is_zero_hours = times.where(*_ZERO_HOURS)
    if not is_zero_hours.any():
        return _Midnights(np.zeros(len(is_zero_hours), bool), np.zeros(len(is_zero_hours), bool))
    meter = Column.joined([meters]).codes
    by_meter = np.argsort(meter, kind="stable")
    meter = meter[by_meter]
    stamps = _side_by_side(dates, times)
    clock = stamps.spread(instants(stamps.values, "UTC", layout.date_order).first)[by_meter]

    as_written = np.full(len(clock), NO_END)
    a_day_later = np.full(len(clock), NO_END)
    for shift in (1, -1):
        is_neighbour = (np.roll(meter, shift) == meter) & ~np.roll(is_zero_hours[by_meter], shift)
        is_neighbour[0 if shift == 1 else -1] = False
        apart = np.where(is_neighbour, np.roll(clock, shift) - clock, 2 * NO_END)
        as_written = np.minimum(as_written, np.abs(apart))
        a_day_later = np.minimum(a_day_later, np.abs(apart - DAY))
    as_in_file = np.argsort(by_meter)
    return _Midnights(
        closes_date=is_zero_hours & (a_day_later < as_written)[as_in_file],
        is_lone=is_zero_hours & (as_written == NO_END)[as_in_file],
    )
