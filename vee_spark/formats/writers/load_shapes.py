"""Elexon's IF-022 and IF-023: load shapes by period, and their totals. One message a date.

Inside the envelope that `dip` describes, the `CustomBlock` of IF-022 `[LSSPeriodData]` is:

    {"B903List":[{"settlementDay":{...},"LSGSettlementPeriods":[
        {"LSGroup":{"loadShapeGSPGroupID":"_C",...},"LSGroupSettlementPeriods":[
            {"sp":"2025-01-15T00:30:00+00:00","loadShapePeriodValue":"0.123",
             "defaultLoadShapeFlag":"A"}]}]}]}

That of IF-023 `[LSSTotalsData]` is:

    {"B912List":[{"settlementDay":{...},"LSGTotals":[
        {"LSGroup":{"loadShapeGSPGroupID":"_C",...},"LSTTotals":[
            {"loadShapeDayTotal":"9.000","loadShapeDayPeakTotal":null,...}]}]}]}

`sp` is the period's end. Energy is in kWh, rounded half up to the watt-hour.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from vee_spark.formats.dip_codes import CATEGORY_KEYS, TOTAL_KEYS
from vee_spark.formats.writers import dip
from vee_spark.formats.writers.dip import MILLIWH_IN_A_WH, DipSettings
from vee_spark.formats.writers.text import decimal_text
from vee_spark.formats.writers.writer import LEFT_OUT, Body, Writer
from vee_spark.model.calendar import MarketCalendar, date_number

_Row = Mapping[str, Any]
"""A row of the table that is being written."""
_Entry = dict[str, str | None]
"""The JSON object for one of a shape's periods, or for its totals."""

_IF_022 = dip.Interface("IF-022", "[LSSPeriodData]")
_IF_023 = dip.Interface("IF-023", "[LSSTotalsData]")
_DOMESTIC_INDICATORS = {"true": "T", "false": "F"}
_NO_DATA_FLAG = "B"
_LACKS_A_TOTAL = {"code": "schema", "cause": "a shape lacks its day's or its week's total"}


class _Category(NamedTuple):
    """An `LSGroup`, in the message's own codes. A blank part stands for all."""

    gsp_group: str
    connection_type: str
    segment: str
    domestic: str
    direction: str


_Shapes = dict[_Category, list[_Row]]
"""One date's rows, by category."""


def if022(settings: DipSettings, calendar: MarketCalendar, sent_at: int) -> Writer:
    """A writer of tables with a category's columns, `date`, `start`, `milliwh` and `source`."""
    return dip.writer(settings, calendar, partial(_if022_body, settings, sent_at))


def if023(settings: DipSettings, calendar: MarketCalendar, sent_at: int) -> Writer:
    """A writer of tables with a category's columns, `date`, and `SHAPE_TOTALS` in milliwh."""
    return dip.writer(settings, calendar, partial(_if023_body, settings, sent_at))


def _if022_body(settings: DipSettings, sent_at: int, periods: pa.Table) -> Body:
    filled = periods.filter(periods["milliwh"].is_valid())
    messages = []
    for date, shapes in _by_date(filled.sort_by("start").to_pylist(), settings):
        groups = [
            {
                "LSGroup": _ls_group(category),
                "LSGroupSettlementPeriods": [_period(row, settings) for row in rows],
            }
            for category, rows in shapes.items()
        ]
        day = {"settlementDay": dip.settlement_day(date), "LSGSettlementPeriods": groups}
        messages.append(dip.message(_IF_022, dip.to_json({"B903List": [day]}), settings, sent_at))
    return Body(dip.join_messages(messages))


def _period(row: _Row, settings: DipSettings) -> _Entry:
    return {
        "sp": dip.time_text(row["start"] + dip.PERIOD_SECONDS),
        "loadShapePeriodValue": _kwh(row["milliwh"]),
        "defaultLoadShapeFlag": settings.shape_flags.get(row["source"], _NO_DATA_FLAG),
    }


def _if023_body(settings: DipSettings, sent_at: int, totals: pa.Table) -> Body:
    complete = []
    left_out = []
    for row in totals.to_pylist():
        if row["day"] is None or row["week"] is None:
            left_out.append(row | _LACKS_A_TOTAL)
        else:
            complete.append(row)

    messages = []
    for date, shapes in _by_date(complete, settings):
        groups = [
            {"LSGroup": _ls_group(category), "LSTTotals": [_totals(row) for row in rows]}
            for category, rows in shapes.items()
        ]
        day = {"settlementDay": dip.settlement_day(date), "LSGTotals": groups}
        messages.append(dip.message(_IF_023, dip.to_json({"B912List": [day]}), settings, sent_at))
    return Body(dip.join_messages(messages), pa.Table.from_pylist(left_out, LEFT_OUT))


def _totals(row: _Row) -> _Entry:
    return {key: _kwh(row.get(name)) for name, key in TOTAL_KEYS.items()}


def _kwh(milliwh: int | None) -> str | None:
    if milliwh is None:
        return None
    watt_hours = (milliwh + MILLIWH_IN_A_WH // 2) // MILLIWH_IN_A_WH
    return decimal_text(watt_hours * MILLIWH_IN_A_WH)


def _by_date(rows: Iterable[_Row], settings: DipSettings) -> Iterator[tuple[int, _Shapes]]:
    """Each date in turn, as days since 1970, with its shapes in order of category."""
    by_date: dict[dt.date, _Shapes] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        by_date[row["date"]][_category(row, settings)].append(row)
    for date in sorted(by_date):
        shapes = _with_domestic_stated(by_date[date])
        yield date_number(date), {category: shapes[category] for category in sorted(shapes)}


def _with_domestic_stated(shapes: _Shapes) -> _Shapes:
    """The schema cannot say "domestic or not". Such a shape serves each that lacks its own."""
    stated = {category: rows for category, rows in shapes.items() if category.domestic}
    for category, rows in shapes.items():
        if not category.domestic:
            for indicator in _DOMESTIC_INDICATORS.values():
                stated.setdefault(category._replace(domestic=indicator), rows)
    return stated


def _category(row: _Row, settings: DipSettings) -> _Category:
    return _Category(
        gsp_group=row["gsp_group"] or "",
        connection_type=row["connection_type"] or settings.connection_type,
        segment=row["segment"] or settings.segment,
        domestic=_DOMESTIC_INDICATORS.get(str(row["domestic"]).lower(), ""),
        direction=dip.QUANTITIES[row["direction"] or "import"],
    )


def _ls_group(category: _Category) -> _Entry:
    return {CATEGORY_KEYS[name]: code or None for name, code in category._asdict().items()}
