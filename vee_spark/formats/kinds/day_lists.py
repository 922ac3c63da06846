"""The values of channel-days, to and from the stored lists `values`, `slots` and `marks`."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vee_spark.model.columns import lists, to_lists
from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.spans import Spans

LIST_COLUMNS = ("values", "slots", "marks")


class DayValues(NamedTuple):
    """The values of some rows, end to end. Each array has an entry for each value."""

    rows: Spans
    milliwh: Energy
    slots: Ints  # its period within its day, from 0
    marks: Ints


def as_lists(values: DayValues) -> dict[str, pa.Array]:
    """A row's slots are left out if they are simply 0, 1, 2 and so on, and its marks if all 0."""
    rows, milliwh, slots, marks = values
    out_of_sequence = np.zeros(len(slots), bool)
    out_of_sequence[1:] = slots[1:] != slots[:-1] + 1
    out_of_sequence[rows.start] = slots[rows.start] != 0
    needs_slots = np.logical_or.reduceat(out_of_sequence, rows.start)
    needs_marks = np.logical_or.reduceat(marks != 0, rows.start)
    return {
        "values": to_lists(milliwh.astype(np.int64, copy=False), rows.size),
        "slots": _lists_where(needs_slots, slots, rows.size),
        "marks": _lists_where(needs_marks, marks, rows.size),
    }


def from_lists(table: pa.Table) -> DayValues:
    """The values of stored rows, with the slots and marks that were left out."""
    milliwh, rows = lists(table["values"])
    slots_in_sequence = np.arange(len(milliwh)) - np.repeat(rows.start, rows.size)
    no_marks = np.zeros(len(milliwh), np.int16)
    return DayValues(
        rows=rows,
        milliwh=milliwh.to_numpy(),
        slots=_listed_or(slots_in_sequence.astype(np.int16), table["slots"], rows),
        marks=_listed_or(no_marks, table["marks"], rows),
    )


def _lists_where(needed: Mask, items: Ints, sizes: Ints) -> pa.Array:
    """A list of its items for each row, left empty where it is not needed."""
    kept = items[np.repeat(needed, sizes)] if needed.any() else items[:0]
    return to_lists(kept.astype(np.int16, copy=False), np.where(needed, sizes, 0))


def _listed_or(usual: Ints, column: pa.ChunkedArray, rows: Spans) -> Ints:
    """For each value, its item of a list column, or the usual one. It overwrites `usual`."""
    items, listed = lists(column)
    if len(items):
        usual[np.repeat(listed.size != 0, rows.size)] = items.to_numpy()
    return usual
