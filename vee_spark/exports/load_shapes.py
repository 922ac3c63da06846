"""The load shapes that the settled dates have, and their totals (M9 to M11).

The shapes are small and the driver holds them, so these tables are made with NumPy and Arrow.
"""

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.exports.columns import kwh
from vee_spark.model.codes import CATEGORY, SHAPE_TOTALS
from vee_spark.model.energy import Ints, Mask, scaled
from vee_spark.model.ranges import in_ranges
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.shapes.shapes import ALL, BANDS, NONE, SOURCES, WEEK, Shapes


def load_shapes(view: StoreView, selection: Selection) -> DataFrame:
    """The shapes in the layout of a load shapes file, so that they can be ingested again."""
    periods = view.store.spark.createDataFrame(shape_periods(view, selection))
    return periods.select(
        F.timestamp_seconds("start").alias("start"),
        kwh("milliwh").alias("shape_kwh"),
        *CATEGORY,
        "source",
    )


def shape_periods(view: StoreView, selection: Selection) -> pa.Table:
    """A row for each category and period that has a value, with the step of M10 that gave it."""
    shapes = view.shapes
    is_selected = _is_selected(view, selection)
    row, column, slot = np.nonzero(is_selected[:, :, None] & (shapes.values != NONE))
    date = shapes.first + column
    calendar = view.rulebook.calendar
    return pa.table(
        {
            **_category_and_date(shapes, row, date),
            "start": calendar.midnight(date) + slot * calendar.period_seconds,
            "milliwh": shapes.values[row, column, slot],
            "source": pa.array(SOURCES).take(shapes.sources[row, column, slot]),
        }
    )


def shape_totals(view: StoreView, selection: Selection) -> pa.Table:
    """A row for each category and date that has a shape, with SHAPE_TOTALS in milliwatt-hours.

    A week's total over fewer than seven dates is scaled up to seven (M11):

    week = total × 7 / the dates that it is over
    """
    shapes = view.shapes
    has_shape = shapes.day_totals[:, :, ALL] != NONE
    row, column = np.nonzero(_is_selected(view, selection) & has_shape)

    day_by_band = shapes.day_totals[row, column]
    week_so_far = shapes.week_totals[row, column].ravel()
    dates_so_far = shapes.week_dates[row, column].ravel()
    whole_week = scaled([week_so_far, WEEK], [dates_so_far], view.rulebook.unit)
    week_by_band = whole_week.reshape(-1, len(BANDS))
    totals = [*day_by_band.T, *week_by_band.T]
    return pa.table(
        {
            **_category_and_date(shapes, row, shapes.first + column),
            **dict(zip(SHAPE_TOTALS, totals, strict=True)),
        }
    )


def _is_selected(view: StoreView, selection: Selection) -> Mask:
    """By category and date, whether it is settled, is asked for, and changed after `since_run`."""
    shapes = view.shapes
    row_count, column_count, _ = shapes.values.shape
    dates = shapes.first + np.arange(column_count)
    is_asked_for = (dates >= selection.first) & (dates <= selection.last)
    is_settled = in_ranges(view.context.settled, dates)
    is_selected = np.tile(is_asked_for & is_settled, (row_count, 1))
    if selection.since_run:
        earlier = StoreView(view.store.at_run(selection.since_run))
        is_selected &= ~_is_unchanged(shapes, dates, earlier)
    return is_selected


def _is_unchanged(shapes: Shapes, dates: Ints, earlier: StoreView) -> Mask:
    """By category and date, whether it was settled earlier, with the same values and totals."""
    before = earlier.shapes
    no_category = ()  # so that the spare row is set against the spare row
    rows = before.category_rows([*shapes.categories, no_category])
    same_place = np.ix_(rows, before.date_columns(dates))
    same_values = (before.values[same_place] == shapes.values).all(axis=2)
    same_day_totals = (before.day_totals[same_place] == shapes.day_totals).all(axis=2)
    same_week_totals = (before.week_totals[same_place] == shapes.week_totals).all(axis=2)
    was_settled = in_ranges(earlier.context.settled, dates)
    return was_settled & same_values & same_day_totals & same_week_totals


def _category_and_date(shapes: Shapes, row: Ints, date: Ints) -> dict[str, pa.Array]:
    """The columns that say whose shape each row is. A blank part of a category is null."""
    columns = {}
    for position, name in enumerate(CATEGORY):
        by_category = [category[position] or None for category in shapes.categories]
        columns[name] = pa.array(by_category, pa.string()).take(row)
    columns["date"] = pa.array(date.astype(np.int32), pa.date32())
    return columns
