"""Which channels a batch has, and which of them each row belongs to (C1).

A channel exists if some row or registration names it. Data with no direction takes one from the
registrations. So all is first worked out by `channel_key`, and the channels are numbered last.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.codes import DIRECTIONS
from vee_spark.model.columns import numbers, truths
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.inputs import METER_DATA, InputKind
from vee_spark.model.spans import NOT_FOUND
from vee_spark.rules.inputs.delivered import DeliveredRegistrations, GatheredRows, channel_key
from vee_spark.rules.inputs.directions import days_are_export, readings_are_export
from vee_spark.rules.inputs.registration_history import completed, registrations_in_force
from vee_spark.rules.inputs.registration_overlay import RegistrationSpans


class Channels(NamedTuple):
    """Numbered by meter, and then direction."""

    meter: Ints  # by channel
    is_export: Mask  # by channel
    of_row: Ints  # NOT_FOUND for a row that is of a whole meter, as an event is
    delivered_registrations: DeliveredRegistrations
    registrations_in_force: RegistrationSpans


def number_channels(
    inputs: pa.Table, row_meter: Ints, row_direction: pa.Array, calendar: MarketCalendar
) -> Channels:
    """The channels of some rows.

    Args:
        inputs: In the layout GATHERED.
        row_meter: The meter of each of the inputs, and then of any other rows.
        row_direction: Likewise, with a null where a row names none.
        calendar: The market's.
    """
    row_key = channel_key(row_meter, truths(pc.equal(row_direction, "export")))
    row_key[truths(row_direction.is_null())] = NOT_FOUND
    rows = GatheredRows(inputs, row_meter[: len(inputs)], row_key[: len(inputs)])

    delivered = completed(rows.registrations())
    own_key = channel_key(delivered.meter, delivered.is_export)
    row_key[delivered.row] = np.where(delivered.change == "", own_key, NOT_FOUND)
    in_force = registrations_in_force(delivered)
    for kind in METER_DATA:
        undirected, key = _keys_by_registration(rows, kind, in_force, calendar)
        row_key[undirected] = key

    keys, channel_of_key = _in_use(np.concatenate([row_key, in_force.channel]))
    meter, direction = np.divmod(keys, len(DIRECTIONS))
    of_row = channel_of_key[row_key]
    return Channels(
        meter=meter,
        is_export=direction == DIRECTIONS.index("export"),
        of_row=of_row,
        delivered_registrations=replace(delivered, channel=of_row[delivered.row]),
        registrations_in_force=replace(in_force, channel=channel_of_key[in_force.channel]),
    )


def _keys_by_registration(
    rows: GatheredRows, kind: InputKind, in_force: RegistrationSpans, calendar: MarketCalendar
) -> tuple[Ints, Ints]:
    """The rows of one kind of meter data that have no direction, and the key that each takes."""
    undirected = rows.without_channel(kind)
    has_any_export = (in_force.channel % len(DIRECTIONS)).any()
    if not has_any_export:
        is_export = np.zeros(len(undirected), bool)
    elif kind == InputKind.READING:
        read_at = numbers(rows.column("starts", undirected))
        is_export = readings_are_export(in_force, undirected.meter, read_at)
    else:
        starts = calendar.midnight(undirected.date)
        ends = calendar.midnight(undirected.date + 1)
        is_export = days_are_export(in_force, undirected.meter, starts, ends)
    return undirected.row, channel_key(undirected.meter, is_export)


def _in_use(keys: Ints) -> tuple[Ints, Ints]:
    """The distinct keys in order; and by key, its position among those, or NOT_FOUND."""
    exists = np.zeros(keys.max(initial=0) + 2, bool)  # the last entry answers for NOT_FOUND
    exists[keys[keys != NOT_FOUND]] = True
    return np.flatnonzero(exists), np.where(exists, np.cumsum(exists) - 1, NOT_FOUND)
