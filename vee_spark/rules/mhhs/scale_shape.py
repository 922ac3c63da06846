"""What Methods 4, 5 and 7 have in common: scaling the load shape to a meter's daily use (M11)."""

from typing import Any

import numpy as np

from vee_spark.model.calendar import DAY
from vee_spark.model.energy import Energy, Ints, scaled
from vee_spark.model.records import Records, records
from vee_spark.rules.engine.gaps import Estimate, Gaps
from vee_spark.rules.shapes.shapes import ALL, NONE

_FORMULA = "R(shape / (shape_total / shape_dates) × advance / (spans × seconds / 86400))"


@records
class DailyUse(Records):
    """The statement's Daily Advance Estimate (SDS §5.4), as a fraction so that it is not rounded.

    DAE = advance / (number × seconds / 86400)
    """

    advance: Energy  # the sum of some advances
    number: Ints  # how many they are
    seconds: Ints  # the length of each


@records
class ShapeTotals(Records):
    """A mean daily total of the load shape, as a fraction: total / date_count."""

    total: Energy  # or NONE
    date_count: Ints  # 1 for a day's total, and the statement's 7 for a whole week's


def day_totals(gaps: Gaps) -> ShapeTotals:
    """By gap, the total of its own date's load shape: the statement's LS_TOT."""
    shapes = gaps.work.context.shapes
    if shapes is None:
        return _not_derived_yet(gaps)
    category, date = gaps.shape_place
    one_date = np.ones(len(gaps), np.int64)
    return ShapeTotals(total=shapes.day_totals[category, date, ALL], date_count=one_date)


def week_totals(gaps: Gaps, band: Any = ALL) -> ShapeTotals:
    """By gap, the total over its date and the six before: the statement's LS_ROLL_TOT.

    With fewer than seven dates at hand, it is over those there are (M11).

    Args:
        gaps: The periods to fill.
        band: ALL, PEAK or OFF_PEAK; one for all gaps, or an array with one for each.
    """
    shapes = gaps.work.context.shapes
    if shapes is None:
        return _not_derived_yet(gaps)
    category, date = gaps.shape_place
    return ShapeTotals(
        total=shapes.week_totals[category, date, band],
        date_count=shapes.week_dates[category, date, band],
    )


def scale_shape(gaps: Gaps, totals: ShapeTotals, use: DailyUse, **facts: Any) -> Estimate:
    """Scale the load shape, so that its mean day would sum to the meter's daily use.

    value = shape / total × (DAE × date_count), rounded half up once

    A gap is passed over if it has no shape, or if the shape's total is zero (M11).

    Args:
        gaps: The periods to fill.
        totals: By gap, in milliwatt-hours.
        use: By gap, in milliwatt-hours.
        facts: By gap, for `Estimate.facts`.
    """
    unit = gaps.work.unit
    shapes = gaps.shape()
    can_scale = (shapes.values != NONE) & (totals.total > 0)
    gaps = gaps.where(can_scale, "the load shape is incomplete, or its total is zero")
    shape = shapes.values[can_scale]
    totals = totals[can_scale]
    use = use[can_scale]

    # Common factors are cancelled first, which keeps the products within 64 bits.
    common_seconds = np.gcd(use.seconds, DAY)
    values = scaled(
        above=[shape // unit, totals.date_count, use.advance, DAY // common_seconds],
        below=[totals.total // unit, use.number, use.seconds // common_seconds],
        unit=unit,
    )
    return Estimate(
        gaps,
        values,
        _FORMULA,
        energies={"shape": shape, "shape_total": totals.total, "advance": use.advance},
        numbers={"shape_dates": totals.date_count, "spans": use.number, "seconds": use.seconds},
        facts={name: fact[can_scale] for name, fact in facts.items()},
        shape_source=shapes.source[can_scale],
    )


def _not_derived_yet(gaps: Gaps) -> ShapeTotals:
    return ShapeTotals(total=np.full(len(gaps), NONE), date_count=np.ones(len(gaps), np.int64))
