"""Merge the fragments of channel-days: rows that each hold some of one day's values.

A merged row has the place in the file of its first value, and a `line_step` of 0. A fragment with a
value that its file contradicts stays as it is, so that a finding can name its line (C4).
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells.column import Column, Combinations, combinations
from vee_spark.formats.kinds.day_lists import LIST_COLUMNS, DayValues, as_lists, from_lists
from vee_spark.formats.kinds.stable_sort import stable_sort
from vee_spark.model.columns import numbers, single_chunk
from vee_spark.model.energy import Energy, Ints
from vee_spark.model.spans import Spans

_PLACE_COLUMNS = ("block", "line", "line_step")
_SLOT_BITS = 11  # a day has at most 1,500 periods, of a minute each


def merged(fragments: pa.Table) -> pa.Table:
    """One row for those fragments that agree in all but their values and their place.

    Args:
        fragments: At least one, with any of the columns of stored inputs. Those of the lists and
            `line_step` must be among them.
    """
    values = from_lists(fragments)
    day, day_bound = _day_of_each(fragments)
    key_bits = day_bound.bit_length() + _SLOT_BITS
    first_slots = values.slots[values.rows.start]
    order = _order_of((day << _SLOT_BITS) | first_slots, key_bits)
    day = day[order]
    values = _of_rows(values, order)

    contradicted = _contradicted_rows(day, values, key_bits)
    if len(contradicted):
        day[contradicted] = day_bound + np.arange(len(contradicted))
        those_last = np.argsort(day, kind="stable")
        day = day[those_last]
        order = order[those_last]
        values = _of_rows(values, those_last)

    days = Spans.of_groups(day)
    first_fragments = fragments.drop_columns(list(LIST_COLUMNS)).take(order[days.start])
    columns = {name: first_fragments[name] for name in first_fragments.column_names}
    line_steps = np.where(days.size == 1, numbers(columns["line_step"]), 0)
    columns["line_step"] = pa.array(line_steps, pa.int32())
    columns |= as_lists(values._replace(rows=Spans.of_sizes(days.sum(values.rows.size))))
    return pa.table(columns).select(fragments.column_names)


def clashes(repeats: Ints, milliwh: Energy) -> Ints:
    """The positions of the values that differ from a neighbour with the same key.

    Args:
        repeats: The positions of the values whose key is also the next one's.
        milliwh: The values, in the order of their keys.
    """
    differing = repeats[milliwh[repeats] != milliwh[repeats + 1]]
    return np.union1d(differing, differing + 1)


def _day_of_each(fragments: pa.Table) -> Combinations:
    """A code that the fragments of one channel-day share."""
    labels = [Column.constant("", len(fragments))]
    for name in fragments.column_names:
        cells = fragments[name]
        is_label = name not in (*LIST_COLUMNS, *_PLACE_COLUMNS)
        if is_label and cells.null_count < len(cells):
            encoded = single_chunk(pc.dictionary_encode(cells, null_encoding="encode"))
            labels.append(Column(encoded.dictionary, encoded.indices.to_numpy()))
    return combinations(labels)


def _order_of(keys: Ints, key_bits: int) -> Ints:
    order = stable_sort(keys, key_bits).order
    return np.arange(len(keys)) if order is None else order


def _of_rows(values: DayValues, rows: Ints) -> DayValues:
    """The values of some rows, in that order."""
    spans = values.rows[rows]
    return DayValues(
        rows=spans.packed(),
        milliwh=values.milliwh[spans.members],
        slots=values.slots[spans.members],
        marks=values.marks[spans.members],
    )


def _contradicted_rows(day: Ints, values: DayValues, key_bits: int) -> Ints:
    """The rows with a value for a period that has different values. `day` is by row."""
    periods = np.repeat(day << _SLOT_BITS, values.rows.size) | values.slots
    if (periods[1:] > periods[:-1]).all():  # the usual case: no period comes twice
        return np.arange(0)
    order = _order_of(periods.copy(), key_bits)
    in_order = periods[order]
    repeats = np.flatnonzero(in_order[1:] == in_order[:-1])
    contradicted_periods = in_order[clashes(repeats, values.milliwh[order])]
    return np.flatnonzero(values.rows.any(np.isin(periods, contradicted_periods)))
