"""Rows that give a date in one column, and a time of day in another.

    meter,date,end,kwh
    2000056535971,15/01/2025,23:30,0.125
    2000056535971,15/01/2025,00:00,0.110

Either may be the column that is named as the stamp: `date` may stand beside a `start` that is a
time of day, or `time` beside a `read_at` that is a date.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.cells.stamps import instants, stamp
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import Layout
from vee_spark.model.calendar import DAY, NO_END, to_date
from vee_spark.model.energy import Mask

_TIME_OF_DAY = r"^\d\d?:\d\d"
_HAS_A_TIME = r"\d:\d\d|^\d{9,}|^\d{5}[.,]\d"
_MIDNIGHT = re.compile(r"[T ]00:00(:00)?$")
_SERIAL_DATE = re.compile(r"\d{5}([.,]0+)?")
_RANGE = re.compile(r"(?P<start>\d\d?:\d\d) ?(?:-|–|to) ?(?P<end>\d\d?:\d\d)")
_ZERO_HOURS = ("00:00", "0:00", "00:00:00", "0:00:00")


def joined(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[CellBatch]:
    """The rows with their date and time in one column. Beside a start, any end is then ignored."""
    name = layout.stamps or "read_at"
    dates = rows[name].map(_date_alone) if "time" in rows else rows[name]
    if "date" in rows and _any_match(rows[name], _TIME_OF_DAY):
        dates = rows["date"].map(_date_alone)
        times = rows[name]
    elif _any_match(rows["time"], _TIME_OF_DAY) and not _any_match(dates, _HAS_A_TIME):
        times = rows["time"]
    else:
        yield rows
        return

    times = times.map(lambda time: _one_end_of_range(time, name))
    stamps = _side_by_side(dates, times)
    if name == "end":
        closes_date = _closes_its_date(rows["meter"], stamps, times, layout)
        end_of_day = Column.marking(closes_date, "24:00")
        stamps = _side_by_side(dates, end_of_day.or_else(times))
    rows = rows.having(**{name: stamps})
    if name == "start":
        rows.columns.pop("end", None)
    yield rows


def _any_match(column: Column, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(column.values, pattern)).as_py())


def _date_alone(date: str) -> str:
    """A workbook gives every date a time, or else a serial number that no time can follow."""
    if _SERIAL_DATE.fullmatch(date) and (written := stamp(date, None)):
        return str(to_date(written.clock // DAY))
    return _MIDNIGHT.sub("", date)


def _one_end_of_range(time: str, name: str) -> str:
    """The start or the end of a time such as 00:00 - 00:30."""
    found = _RANGE.fullmatch(time)
    if not found:
        return time
    if name != "end":
        return found["start"]
    return "24:00" if found["end"] in _ZERO_HOURS else found["end"]


def _side_by_side(dates: Column, times: Column) -> Column:
    texts = pc.binary_join_element_wise(dates.texts(), times.texts(), pa.scalar(" "))
    return Column.of(texts)


def _closes_its_date(meters: Column, stamps: Column, times: Column, layout: Layout) -> Mask:
    """Which ends of 00:00 stand for 24:00 of the date beside them, as many senders write it.

    They are those that this puts nearer to the meter's row before or after.
    """
    is_zero_hours = times.where(*_ZERO_HOURS)
    if not is_zero_hours.any():
        return is_zero_hours
    meter = Column.joined([meters]).codes
    by_meter = np.argsort(meter, kind="stable")
    meter = meter[by_meter]
    clock = stamps.spread(instants(stamps.values, "UTC", layout.date_order).first)[by_meter]

    as_written = np.full(len(clock), NO_END)
    a_day_later = np.full(len(clock), NO_END)
    for shift in (1, -1):
        is_neighbour = (np.roll(meter, shift) == meter) & ~np.roll(is_zero_hours[by_meter], shift)
        is_neighbour[0 if shift == 1 else -1] = False
        apart = np.where(is_neighbour, np.roll(clock, shift) - clock, 2 * NO_END)
        as_written = np.minimum(as_written, np.abs(apart))
        a_day_later = np.minimum(a_day_later, np.abs(apart - DAY))
    is_nearer_later = np.empty(len(clock), bool)
    is_nearer_later[by_meter] = a_day_later < as_written
    return is_zero_hours & is_nearer_later
