"""Day-rows for spreadsheets: a column for each period's start on the market's clock, in kWh."""

from functools import partial

import numpy as np
import pyarrow as pa

from vee_spark.formats.layouts.wide import AGAIN
from vee_spark.formats.writers.csv import cells, lines
from vee_spark.formats.writers.days import Days
from vee_spark.formats.writers.text import each_distinct, thousandths
from vee_spark.formats.writers.writer import Body, Writer
from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, MarketCalendar

_KEYS = ("meter", "direction", "date")


def wide(calendar: MarketCalendar) -> Writer:
    """The hour that spring skips is blank, and the one that autumn repeats has its own columns at the end."""
    labels = [
        "{:02}:{:02}".format(*divmod(n * calendar.period_minutes, 60))
        for n in range(calendar.usual_periods)
    ]
    repeated = _repeated(calendar)
    header = ",".join([*_KEYS, *labels, *(labels[slot] + AGAIN for slot in repeated)])
    return Writer(".csv", f"{header}\n".encode(), partial(_body, calendar, len(repeated)))


def _repeated(calendar: MarketCalendar) -> list[int]:
    dates = np.arange(FIRST_DATE, LAST_DATE)
    long_dates = dates[calendar.period_count(dates) > calendar.usual_periods]
    if not len(long_dates):
        return []
    length = int(calendar.period_count(long_dates[-1]))
    clock = calendar.clock_slots(np.full(length, long_dates[-1]), np.arange(length))
    return np.flatnonzero(np.bincount(clock) > 1).tolist()


def _body(calendar: MarketCalendar, repeated: int, periods: pa.Table) -> Body:
    if not len(periods):
        return Body(b"")
    days = Days(periods)
    dates = days.numbers("date")
    slots = (days.numbers("start") - calendar.midnight(dates)) // calendar.period_seconds
    places = calendar.clock_slots(dates, slots)
    if repeated:
        again = (slots >= repeated) & (
            calendar.clock_slots(dates, np.maximum(slots - repeated, 0)) == places
        )
        places[again] = calendar.usual_periods + places[again] - _repeated(calendar)[0]
    rows = np.full((calendar.usual_periods + repeated, len(days.good)), len(periods))
    rows[places, days.day_of] = np.arange(len(periods))
    values = each_distinct(
        days.array("milliwh"), lambda milliwh: "" if milliwh is None else thousandths(milliwh)
    )
    values = pa.concat_arrays([values, pa.array([""])])
    keys = [cells(days.array(name).take(days.offsets[:-1])) for name in _KEYS]
    return Body(lines([*keys, *(values.take(column) for column in rows)]))
