"""RMDS standard load profiles: for each Irish date, every quarter hour's share of the year's energy."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from math import floor

import numpy as np

from vee_spark.formats.cells.batch import FAULT, CellBatch, Record, batched
from vee_spark.formats.cells.numbers import Notation, number
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds import fields
from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts import wide
from vee_spark.formats.layouts.header import Header
from vee_spark.model.calendar import MarketCalendar, instant_text
from vee_spark.model.errors import RefusedFile

_QUARTERS = MarketCalendar("Europe/Dublin", 15)
_CELLS = 100
_LARGEST_SHARE = Decimal("0.002")
"""Seventy times a flat profile's. Anything larger is energy, not a share."""


def recognise(header: Header) -> Layout | None:
    """Without `--meter`, a date and 96 quarter-hour ends can be nothing else. With it, RMDS's last label tells."""
    times, date = wide.labels(header), header.place("Date")
    day = wide.in_time_order(times) if len(times) == 96 else None
    if not day or date is None or times[day[0][0]] != 900 or header.ours(["meter"]):
        return None
    if header.context.options.meter and "24:00:00" not in header.names:
        return None
    places = [*day[0], *range(header.width, header.width + 4)]
    return Layout(
        "an RMDS load profile",
        "shape",
        {"date": date} | {str(n): place for n, place in enumerate(places)},
        header.width,
        unit="kWh",
        stamps="start",
        zone=_QUARTERS.zone,
        date_order="dmy",
        market="rmds",
        ragged=True,
        states_length=True,
        adapt=_as_energy,
    )


def _as_energy(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[CellBatch]:
    if not context.annual_milliwh:
        raise RefusedFile(
            "It is a profile of shares of the year, and this store's rulebook gives no annual energy."
        )
    dates = fields.dates(rows, layout, context).tolist()
    cells = zip(*(rows[str(n)].texts().to_pylist() for n in range(_CELLS)), strict=True)
    texts = rows.written(np.arange(len(rows))).to_pylist()
    yield from batched(
        Record(int(rows.lines[row]), period, texts[row])
        for row, shares in enumerate(cells)
        if rows.ok[row]
        for period in _periods(dates[row], list(shares), context)
    )
    yield from rows.faults()


def _periods(date: int, cells: list[str], context: ReadContext) -> list[dict[str, str]]:
    """Cells are in running order, whatever their headings say, but spring's skipped hour is written as zeros."""
    while cells and not cells[-1]:
        cells.pop()
    quarters = int(_QUARTERS.period_count(date))
    found = [number(cell, Notation.UNGROUPED) for cell in cells]
    if quarters == 92 and len(found) == 96 and not any(found[4:8]):
        del found[4:8]
    shares = [share for share in found if share is not None and share >= 0]
    if len(found) != quarters or len(shares) != quarters:
        return [{FAULT: f"the row has {len(shares)} shares for {quarters} quarter hours"}]
    if sum(shares) > _LARGEST_SHARE * quarters:
        raise RefusedFile(
            "It looks like an RMDS profile, but holds no shares of a year. For day-rows, give --meter."
        )
    step, midnight = context.calendar.period_minutes // 15, int(_QUARTERS.midnight(date))
    energies = (
        floor(sum(map(Fraction, shares[n : n + step])) * context.annual_milliwh)
        for n in range(0, quarters, step)
    )
    return [
        {
            "direction": "import",
            "start": instant_text(midnight + 900 * step * n),
            "value": f"{milliwh / Decimal(10**6):.6f}",
        }
        for n, milliwh in enumerate(energies)
    ]
