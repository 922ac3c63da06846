"""Rows that give a date and the number of a period in it, from 1, in running order.

    meter,date,period,kwh
    2000056535971,2025-10-26,50,0.125

Only the number places a value. So a number that shows the file to count otherwise than we do
refuses it, since its other rows would all land in the wrong periods.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.fields.times import read_dates
from vee_spark.formats.layout import Layout
from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.errors import RefusedFile
from vee_spark.model.spans import keyed

_NUMBER = re.compile(r"(?:[a-z]+[ _]?)?(?P<number>\d{1,4})(?:\.0+)?", re.ASCII | re.IGNORECASE)
_HOURS_A_DAY = 24
_MAY_BE_HOURS = (
    "Its day's periods are numbered from 1 to 24, as if they were hours. If they are, give them "
    "in a file of their own, with --period-minutes 60."
)


def as_starts(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[CellBatch]:
    """The rows with the start of each one's period, and then those that are rejected."""
    minutes = layout.period_minutes or context.calendar.period_minutes
    calendar = MarketCalendar(layout.zone, minutes)
    dates = read_dates(rows, layout, context)
    rows.require("period")
    column = rows.parsed("period", _number, default="1")
    numbers = column.spread(column.values.cast(pa.int64()).to_numpy())
    _check_numbering(numbers[rows.ok], dates[rows.ok], calendar, context)
    rows.reject(numbers > calendar.period_count(dates), "the date has no period of that number")

    good = np.flatnonzero(rows.ok)
    starts = calendar.midnight(dates) + (numbers - 1) * calendar.period_seconds
    intervals = rows.take(good).having(
        start=Column.of(pa.array(starts[good], pa.timestamp("s", "UTC")))
    )
    if not layout.period_minutes and len(good):
        may_be_hours = _is_in_day_of_24(intervals["meter"], dates[good], numbers[good])
        intervals = intervals.with_doubts(Column.marking(may_be_hours, _MAY_BE_HOURS))
    yield intervals
    yield from rows.faults()


def _is_in_day_of_24(meters: Column, dates: Ints, numbers: Ints) -> Mask:
    """By row, whether its meter's date has 24 rows here, the highest of which is numbered 24."""
    _, day = np.unique(keyed(Column.joined([meters]).codes, dates), return_inverse=True)
    highest = np.zeros(len(day), np.int64)
    np.maximum.at(highest, day, numbers)
    return (highest[day] == _HOURS_A_DAY) & (np.bincount(day)[day] == _HOURS_A_DAY)


def _number(text: str) -> str:
    found = _NUMBER.fullmatch(text)
    if not found:
        raise ValueError("a period's number, from 1. For a time of day, name it as start or end")
    return str(int(found["number"]))


def _check_numbering(
    numbers: Ints, dates: Ints, calendar: MarketCalendar, context: ReadContext
) -> None:
    if (numbers == 0).any():
        raise RefusedFile("It has a period 0, but periods are numbered from 1. Add 1 to them all.")

    is_beyond = numbers > calendar.period_count(dates)
    periods_an_hour = calendar.usual_periods // _HOURS_A_DAY
    if len(np.unique(numbers[is_beyond])) > periods_an_hour:
        raise RefusedFile(
            f"Its periods are numbered up to {numbers.max()}, so they are not "
            f"{calendar.period_minutes} minutes long. Give --period-minutes."
        )
    civil_calendar = replace(calendar, zone=context.civil_zone or calendar.zone)
    fits_civil_day = numbers <= civil_calendar.period_count(dates)
    may_be_civil = fits_civil_day if context.civil_zone else calendar.zone == "UTC"
    if (is_beyond & may_be_civil).any():
        raise RefusedFile(
            f"It has a period {numbers[is_beyond].max()}, which only a clock with daylight saving "
            f"has. Give its time zone, as in --timezone {context.civil_zone or 'Europe/London'}."
        )
