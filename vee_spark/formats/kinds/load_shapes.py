"""Published load shapes: their values by period, and their totals (M9, M11)."""

from collections.abc import Iterator

import pyarrow as pa

from vee_spark.formats.cells import words
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.channel_days import PeriodValues
from vee_spark.formats.kinds.fields.energy import read_energy
from vee_spark.formats.kinds.fields.ids import read_directions
from vee_spark.formats.kinds.fields.times import read_dates
from vee_spark.formats.kinds.input_rows import accepted_rows, detail_column
from vee_spark.formats.kinds.intervals import period_values
from vee_spark.formats.kinds.value_times import read_periods
from vee_spark.formats.layout import Layout
from vee_spark.model.inputs import InputKind


def read_shapes(
    rows: CellBatch, minutes: int, layout: Layout, context: ReadContext
) -> PeriodValues:
    """A shape's value for one period a row. `minutes` is always the store's length."""
    category = _read_category(rows)
    periods = read_periods(rows, minutes, layout, context)
    energy = read_energy(rows, layout, context, may_be_power=True)
    return period_values(rows, category, periods, energy, layout)


def read_shape_totals(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[pa.Table]:
    """One total a row, which the column `total` names as one of `SHAPE_TOTALS`."""
    dates = read_dates(rows, layout, context)
    energy = read_energy(rows, layout, context)
    rows.reject(energy.unreadable, "the total is not a number")
    category = _read_category(rows)
    return accepted_rows(
        InputKind.SHAPE_TOTAL,
        rows,
        date=dates,
        name=rows["total"],
        value=energy.milliwh,
        **category,
    )


def _read_category(rows: CellBatch) -> dict[str, Column]:
    """What a load shape belongs to, by stored column. What the file leaves out stays blank."""
    directions = read_directions(rows) if "direction" in rows else Column.constant("", len(rows))
    details = {name: rows.parsed(name, parse) for name, parse in words.CATEGORY.items()}
    return {"direction": directions, "detail": detail_column(details)}
