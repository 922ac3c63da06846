"""The standard load profiles of Ireland's Retail Market Design Service (RMDS).

    Date,00:15,00:30,...,24:00:00,,,,
    01/01/2023,0.0000386201,0.0000383001,...,0.0000391101,,,,

A row is an Irish date, day first, and each quarter hour's share of the year's energy. Cells are in
running order, whatever their headings say, so autumn's day runs on into the four unnamed columns.
But spring's skipped hour is written as four zeros.

A profile becomes an import load shape (E6):

    energy of a period = sum of its quarter hours' shares × the rulebook's annual energy
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from math import floor

import numpy as np

from vee_spark.formats.cells.batch import FAULT, CellBatch, Record, batched
from vee_spark.formats.cells.numbers import Notation, number
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.date_order import DAY_FIRST
from vee_spark.formats.kinds.fields.times import read_dates
from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts.header import Header
from vee_spark.formats.layouts.time_labels import as_one_day, time_labels
from vee_spark.model.calendar import MarketCalendar, instant_text
from vee_spark.model.energy import KWH
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import InputKind

_CALENDAR = MarketCalendar("Europe/Dublin", period_minutes=15)
_SPRING_QUARTERS = 92
_USUAL_QUARTERS = 96
_AUTUMN_QUARTERS = 100
_SKIPPED_HOUR = slice(4, 8)
"""The cells from 01:00 to 02:00."""
_LARGEST_MEAN_SHARE = Decimal("0.002")
"""Seventy times a flat profile's. Anything larger is energy, not a share."""


def recognise(header: Header) -> Layout | None:
    """A date and 96 quarter-hour ends, with no meter, can be nothing else.

    With `--meter` they could be day-rows, and only RMDS's own spelling of the last label tells.
    """
    labels = time_labels(header)
    date_position = header.position("Date")
    if len(labels) != _USUAL_QUARTERS or date_position is None or header.own_columns(["meter"]):
        return None
    day = as_one_day(labels)
    if day is None or day.first_label_seconds != _CALENDAR.period_seconds:
        return None
    if header.context.options.meter and "24:00:00" not in header.names:
        return None

    unnamed = range(header.width, header.width + _AUTUMN_QUARTERS - _USUAL_QUARTERS)
    share_positions = [*day.positions, *unnamed]
    share_columns = {str(cell): position for cell, position in enumerate(share_positions)}
    return Layout(
        format="an RMDS load profile",
        kind=InputKind.SHAPE,
        columns={"date": date_position} | share_columns,
        width=header.width,
        unit="kWh",
        stamps="start",
        zone=_CALENDAR.zone,
        date_order=DAY_FIRST,
        market="rmds",
        ragged=True,
        states_length=True,
        adapt=_as_load_shape,
    )


def _as_load_shape(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[CellBatch]:
    if not context.annual_milliwh:
        raise RefusedFile(
            "It is a profile of shares of the year, "
            "and this store's rulebook gives no annual energy."
        )
    yield from batched(_records(rows, layout, context))
    yield from rows.faults()


def _records(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[Record]:
    """A row of a load shapes file for each period of each date that can be read."""
    dates = read_dates(rows, layout, context).tolist()
    columns = [rows[str(cell)].texts().to_pylist() for cell in range(_AUTUMN_QUARTERS)]
    originals = rows.written(np.arange(len(rows))).to_pylist()
    for row in np.flatnonzero(rows.ok).tolist():
        cells = [column[row] for column in columns]
        for period in _periods(dates[row], cells, context):
            yield Record(int(rows.lines[row]), period, originals[row])


def _periods(date: int, cells: Sequence[str], context: ReadContext) -> Iterator[dict[str, str]]:
    """The cells of each of a date's periods, or one fault if its shares do not fit it."""
    quarters = int(_CALENDAR.period_count(date))
    numbers = _quarter_hours(cells, quarters)
    shares = [share for share in numbers if share is not None and share >= 0]
    if len(numbers) != quarters or len(shares) != quarters:
        yield {FAULT: f"the row has {len(shares)} shares for {quarters} quarter hours"}
        return
    if sum(shares) > _LARGEST_MEAN_SHARE * quarters:
        raise RefusedFile(
            "It looks like an RMDS profile, but holds no shares of a year. "
            "For day-rows, give --meter."
        )

    midnight = int(_CALENDAR.midnight(date))
    quarters_in_period = context.calendar.period_minutes // _CALENDAR.period_minutes
    for first in range(0, quarters, quarters_in_period):
        share = sum(map(Fraction, shares[first : first + quarters_in_period]))
        milliwh = floor(share * context.annual_milliwh)
        yield {
            "direction": "import",
            "start": instant_text(midnight + first * _CALENDAR.period_seconds),
            "value": f"{Decimal(milliwh) / KWH:.6f}",
        }


def _quarter_hours(cells: Sequence[str], quarters: int) -> list[Decimal | None]:
    """A row's numbers, less its trailing blanks and spring's zeros. None is for no number."""
    filled = list(cells)
    while filled and not filled[-1]:
        filled.pop()
    numbers = [number(cell, Notation.UNGROUPED) for cell in filled]
    is_padded_spring = quarters == _SPRING_QUARTERS and len(numbers) == _USUAL_QUARTERS
    if is_padded_spring and not any(numbers[_SKIPPED_HOUR]):
        del numbers[_SKIPPED_HOUR]
    return numbers
