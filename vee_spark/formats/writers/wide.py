"""Day-rows for spreadsheets: a column of kWh for each period's start on the market's clock.

    meter,direction,date,00:00,00:30,...,23:30,01:00 again,01:30 again
    10000000001,import,2025-01-15,0.125,0.110,...,0.140,,

An unfilled period is blank, as is the hour that spring skips. The hour that autumn repeats has
columns of its own at the end. `layouts.day_rows` reads such a file back.
"""

from functools import partial

import numpy as np
import pyarrow as pa

from vee_spark.formats.layouts.period_columns import AGAIN
from vee_spark.formats.writers.csv import csv_cells, csv_lines
from vee_spark.formats.writers.days import DAY_KEYS, ChannelDays
from vee_spark.formats.writers.text import decimal_text, spell_each
from vee_spark.formats.writers.writer import Body, Writer
from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, MarketCalendar
from vee_spark.model.energy import Ints


def wide(calendar: MarketCalendar) -> Writer:
    """A writer of day-rows, from tables with the columns that `ChannelDays` needs."""
    repeated_slots = _repeated_slots(calendar)
    labels = [_label(slot, calendar) for slot in range(calendar.usual_periods)]
    again_labels = [_label(slot, calendar) + AGAIN for slot in repeated_slots]
    header = ",".join([*DAY_KEYS, *labels, *again_labels]) + "\n"
    return Writer(
        suffix=".csv", header=header.encode(), body=partial(_body, calendar, repeated_slots)
    )


def _label(slot: int, calendar: MarketCalendar) -> str:
    hour, minute = divmod(slot * calendar.period_minutes, 60)
    return f"{hour:02}:{minute:02}"


def _repeated_slots(calendar: MarketCalendar) -> list[int]:
    """The periods of an ordinary day that happen twice when the market's clocks go back."""
    dates = np.arange(FIRST_DATE, LAST_DATE)
    long_dates = dates[calendar.period_count(dates) > calendar.usual_periods]
    if not len(long_dates):
        return []
    latest = long_dates[-1]
    periods = int(calendar.period_count(latest))
    clock_slots = calendar.clock_slots(np.full(periods, latest), np.arange(periods))
    return np.flatnonzero(np.bincount(clock_slots) > 1).tolist()


def _body(calendar: MarketCalendar, repeated_slots: list[int], periods: pa.Table) -> Body:
    if not len(periods):
        return Body(b"")
    days = ChannelDays(periods)
    key_columns = [csv_cells(days.array(name).take(days.first_periods)) for name in DAY_KEYS]

    # Each cell points to the text of its period, or to the blank that is put after them all.
    period_texts = spell_each(days.array("milliwh"), _kwh_or_blank)
    texts = pa.concat_arrays([period_texts, pa.array([""])])
    blank = len(periods)
    column_count = calendar.usual_periods + len(repeated_slots)
    text_of_cell = np.full((column_count, len(days)), blank)
    column_of_period = _column_of_each_period(days, calendar, repeated_slots)
    text_of_cell[column_of_period, days.day_of_period] = np.arange(len(periods))

    value_columns = [texts.take(column) for column in text_of_cell]
    return Body(csv_lines([*key_columns, *value_columns]))


def _column_of_each_period(
    days: ChannelDays, calendar: MarketCalendar, repeated_slots: list[int]
) -> Ints:
    """Among the value columns, that of its time on the clock, or else its `again` column."""
    dates = days.numbers("date")
    slots = (days.numbers("start") - calendar.midnight(dates)) // calendar.period_seconds
    clock_slots = calendar.clock_slots(dates, slots)
    if not repeated_slots:
        return clock_slots

    hour_earlier = slots - len(repeated_slots)
    clock_hour_earlier = calendar.clock_slots(dates, np.maximum(hour_earlier, 0))
    is_second_time = (hour_earlier >= 0) & (clock_hour_earlier == clock_slots)
    again_columns = calendar.usual_periods + clock_slots - repeated_slots[0]
    return np.where(is_second_time, again_columns, clock_slots)


def _kwh_or_blank(milliwh: int | None) -> str:
    return "" if milliwh is None else decimal_text(milliwh)
