"""The UCI data set of a steel plant's quarter hours, whose 00:00 is the end of the date written beside it."""

from collections.abc import Iterator

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.stamps import stamp
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts.header import Header
from vee_spark.model.calendar import DAY, to_date


def recognise(header: Header) -> Layout | None:
    columns = header.places(end="date", value="Usage_kWh")
    if not columns or header.place("NSM", "Load_Type") is None:
        return None
    return Layout(
        "the steel plant data set",
        "intervals",
        columns | header.ours(["meter"]),
        header.width,
        unit="kWh",
        stamps="end",
        date_order="dmy",
        adapt=_midnight_last,
    )


def _midnight_last(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[CellBatch]:
    def end(text: str) -> str:
        found = stamp(text, layout.date_order)
        is_midnight = found and found.offset is None and found.clock % DAY == 0
        return f"{to_date(found.clock // DAY)} 24:00" if found and is_midnight else text

    yield rows.having(end=rows["end"].map(end))
