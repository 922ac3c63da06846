"""IF-022 and IF-023: load shapes by period, and their totals. One message a date."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pyarrow as pa

from vee_spark.formats.layouts.dip import GROUP, TOTALS
from vee_spark.formats.writers import dip
from vee_spark.formats.writers.dip import PERIOD_SECONDS, QUANTITIES, DipSettings
from vee_spark.formats.writers.text import thousandths
from vee_spark.formats.writers.writer import LEFT_OUT, Body, Writer
from vee_spark.model.calendar import MarketCalendar, date_number

Row = dict[str, Any]
_INDICATORS = {"true": "T", "false": "F"}


def if022(settings: DipSettings, calendar: MarketCalendar, sent_at: int) -> Writer:
    return dip.writer(settings, calendar, partial(_periods, settings, sent_at))


def if023(settings: DipSettings, calendar: MarketCalendar, sent_at: int) -> Writer:
    return dip.writer(settings, calendar, partial(_totals, settings, sent_at))


def _periods(settings: DipSettings, sent_at: int, shapes: pa.Table) -> Body:
    def period(row: Row) -> Row:
        return {
            "sp": dip.time(row["start"] + PERIOD_SECONDS),
            "loadShapePeriodValue": _kwh(row["milliwh"]),
            "defaultLoadShapeFlag": settings.shape_flags.get(row["source"], "B"),
        }

    rows = shapes.filter(shapes["milliwh"].is_valid()).sort_by("start").to_pylist()
    days = _days(rows, settings, "LSGSettlementPeriods", "LSGroupSettlementPeriods", period)
    messages = (
        dip.message(
            "IF-022", "[LSSPeriodData]", dip.compact({"B903List": [day]}), settings, sent_at
        )
        for day in days
    )
    return Body(",\n".join(messages).encode())


def _totals(settings: DipSettings, sent_at: int, totals: pa.Table) -> Body:
    def given(row: Row) -> Row:
        return {
            theirs: None if row.get(ours) is None else _kwh(row[ours])
            for ours, theirs in TOTALS.items()
        }

    rows, left_out = [], []
    for row in totals.to_pylist():
        if row["day"] is not None and row["week"] is not None:
            rows.append(row)
        else:
            left_out.append(
                row | {"code": "schema", "cause": "a shape lacks its day's or its week's total"}
            )
    days = _days(rows, settings, "LSGTotals", "LSTTotals", given)
    messages = (
        dip.message(
            "IF-023", "[LSSTotalsData]", dip.compact({"B912List": [day]}), settings, sent_at
        )
        for day in days
    )
    return Body(",\n".join(messages).encode(), pa.Table.from_pylist(left_out, LEFT_OUT))


def _kwh(milliwh: int) -> str:
    return thousandths((milliwh + 500) // 1000 * 1000)


def _days(
    rows: list[Row], settings: DipSettings, groups: str, items: str, item: Callable[[Row], Row]
) -> Iterator[Row]:
    by_date: dict[Any, dict[tuple[str, ...], list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        by_date[row["date"]][_category(row, settings)].append(item(row))
    for date, by_category in sorted(by_date.items()):
        # The message has no way to say "domestic or not", so such a shape serves whichever has none of its own.
        for category in [category for category in by_category if not category[3]]:
            shape = by_category.pop(category)
            for indicator in _INDICATORS.values():
                by_category.setdefault((*category[:3], indicator, *category[4:]), shape)
        listed = [
            {
                "LSGroup": {
                    name: code or None for name, code in zip(GROUP.values(), category, strict=True)
                },
                items: shape,
            }
            for category, shape in sorted(by_category.items())
        ]
        yield {"settlementDay": dip.settlement_day(date_number(date)), groups: listed}


def _category(row: Row, settings: DipSettings) -> tuple[str, ...]:
    """In the order of `GROUP`."""
    return (
        row["gsp_group"] or "",
        row["connection_type"] or settings.connection_type,
        row["segment"] or settings.segment,
        _INDICATORS.get(str(row["domestic"]).lower(), ""),
        QUANTITIES[row["direction"] or "import"],
    )
