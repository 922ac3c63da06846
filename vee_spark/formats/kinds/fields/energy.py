"""A row's `value`, in whatever unit it is given, as exact milliwatt-hours."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from vee_spark.formats.cells import numbers, words
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import Layout
from vee_spark.model.energy import LARGEST, Energy, Mask

_OTHER_FUELS = {
    "gas": ("gas", "g", "naturalgas", "lpg"),
    "water": ("water", "w"),
    "heat": ("heat", "oil", "steam"),
}


class RowEnergy(NamedTuple):
    """The energy of each row. An array may be one value broadcast, which cannot be changed."""

    milliwh: Energy  # rounded down, and 0 where the cell is unreadable
    unreadable: Mask  # the cell is blank, or no number
    units: Column  # in which it was given. A kW is taken to last for one of the store's periods


def read_energy(
    rows: CellBatch,
    layout: Layout,
    context: ReadContext,
    *,
    may_be_power: bool = False,
    largest: int = LARGEST,
) -> RowEnergy:
    """Each row's energy. A cell that is no number is marked, and its row is not rejected for it.

    Args:
        rows: The batch to read.
        layout: Gives the decimal mark, and the unit of a row that has none of its own.
        context: Gives the period's length.
        may_be_power: The rows are periods, so a value may be the period's mean kW.
        largest: In milliwatt-hours. A cell of more is no number.
    """
    if "fuel" in rows:
        fuels = rows["fuel"].map(words.key)
        for fuel, spellings in _OTHER_FUELS.items():
            is_other = fuels.where(*spellings)
            rows.reject(is_other, f"the row is for {fuel}, and only electricity is settled")
    units = rows.parsed("unit", words.unit, layout.unit or "kWh")
    if not may_be_power:
        rows.reject(units.where("kW"), "unit is kW, but only an interval can be given as power")

    first_unit, *other_units = sorted(set(units.values.to_pylist()))
    milliwh, unreadable = _read_in_unit(rows, first_unit, layout, context, largest)
    for unit in other_units:
        has_unit = units.where(unit)
        in_unit, unreadable_in_unit = _read_in_unit(rows, unit, layout, context, largest)
        milliwh = np.where(has_unit, in_unit, milliwh)
        unreadable = np.where(has_unit, unreadable_in_unit, unreadable)
    return RowEnergy(milliwh, unreadable, units)


def _read_in_unit(
    rows: CellBatch, unit: str, layout: Layout, context: ReadContext, largest: int
) -> tuple[Energy, Mask]:
    """The energy that each row would have, were they all in one unit, and whether it has none."""
    kwh_per_unit = {
        "kWh": Fraction(1),
        "Wh": Fraction(1, 1000),
        "kW": Fraction(context.calendar.period_minutes, 60),
    }
    column = rows["value"]
    milliwh, unreadable, ambiguous = numbers.milliwh(
        column.values, kwh_per_unit[unit], layout.notation, unit.lower(), largest
    )
    rows.reject_texts("value", ambiguous, _ambiguity_fault)
    if not unreadable.any():
        unreadable = unreadable[:1]  # fast path: one item is broadcast, not looked up for each row
    return column.spread(milliwh), column.spread(unreadable)


def _ambiguity_fault(text: str) -> str:
    return f"the value is {text}, but must be {numbers.Ambiguous()}"
