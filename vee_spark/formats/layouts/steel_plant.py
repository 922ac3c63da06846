"""The UCI data set "Steel Industry Energy Consumption": one plant's quarter hours, in kWh.

    date,Usage_kWh,NSM
    01/02/2018 23:45,3.17,85500
    01/02/2018 00:00,3.42,0

Times are periods' ends, day first. Each day's last row says 00:00, and means 24:00 of the date
written beside it. The data set has more columns than these, and names no meter.
"""

from collections.abc import Iterator

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.stamps import stamp
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.date_order import DAY_FIRST
from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts.header import Header
from vee_spark.model.calendar import DAY, to_date
from vee_spark.model.inputs import InputKind

_TELLING_COLUMNS = ("NSM", "Load_Type")
"""These are not read, but one of them tells the data set from any other with a date and a usage."""


def recognise(header: Header) -> Layout | None:
    columns = header.required_columns(end="date", value="Usage_kWh")
    if columns is None or all(header.position(name) is None for name in _TELLING_COLUMNS):
        return None
    return Layout(
        format="the steel plant data set",
        kind=InputKind.INTERVALS,
        columns=columns | header.own_columns(["meter"]),
        width=header.width,
        states_length=True,
        period_minutes=15,
        unit="kWh",
        stamps="end",
        date_order=DAY_FIRST,
        adapt=_with_midnight_last,
    )


def _with_midnight_last(
    rows: CellBatch, layout: Layout, context: ReadContext
) -> Iterator[CellBatch]:
    def corrected(end: str) -> str:
        written = stamp(end, layout.date_order)
        if written and written.offset is None and written.clock % DAY == 0:
            return f"{to_date(written.clock // DAY)} 24:00"
        return end

    yield rows.having(end=rows["end"].map(corrected))
