"""The direction and the end of a registration whose file has no column for them (C1).

They keep the values in force, as any other column does. But they say where a registration lies, so
they are settled first, from what was received before it and from the market's messages.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from vee_spark.model.calendar import NO_END
from vee_spark.model.columns import coded
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.records import ChannelSpans
from vee_spark.model.spans import take_or
from vee_spark.model.time_index import TimeIndex
from vee_spark.rules.inputs.delivered import DeliveredRegistrations, channel_key

Overlay = Callable[[DeliveredRegistrations], ChannelSpans]


def states(rows: DeliveredRegistrations, column: str) -> Mask:
    """Whether each row states a column, even as blank."""
    codes, lists = coded(pa.array(rows.stated, pa.string()))
    return np.array([not names or column in names.split("|") for names in lists], bool)[codes]


def with_direction_and_end(
    rows: DeliveredRegistrations, overlay: Overlay
) -> DeliveredRegistrations:
    """A row with no direction is export if only that is registered. One with no end keeps the end.

    Such a row is first taken for import with no end. Then each receipt's rows, the earliest first,
    keep what was in force at their start. So one update can keep what another kept before it.

    Args:
        rows: All that were delivered.
        overlay: Gives the spans in force under some rows, sorted by `channel_key` and time.
    """
    is_from_file = ~rows.is_message
    lacks_direction = is_from_file & ~states(rows, "direction")
    lacks_end = is_from_file & ~states(rows, "valid_to")
    rows = replace(
        rows,
        is_export=rows.is_export & ~lacks_direction,
        ends=np.where(lacks_end, NO_END, rows.ends),
    )
    is_update = (lacks_direction | lacks_end) & _has_something_to_keep(rows)

    for received in np.unique(rows.received[is_update]).tolist():
        updates = np.flatnonzero(is_update & (rows.received == received))
        meter = rows.meter[updates]
        starts = rows.starts[updates]
        earlier = _said_before(rows, meter, received)
        if not len(earlier):
            continue
        in_force = _unbroken_runs(overlay(earlier))

        keeps_export = lacks_direction[updates] & _is_only_export(in_force, meter, starts)
        rows.is_export[updates[keeps_export]] = True

        channel = channel_key(meter, rows.is_export[updates])
        end_in_force = _end_in_force(in_force, channel, starts)
        keeps_end = lacks_end[updates] & (end_in_force != 0)
        rows.ends[updates[keeps_end]] = end_in_force[keeps_end]
    return rows


def _has_something_to_keep(rows: DeliveredRegistrations) -> Mask:
    """By row, whether anything said of its meter is other than import with no end."""
    is_unusual = rows.is_export | (rows.ends != NO_END) | (rows.change != "")
    return np.isin(rows.meter, rows.meter[is_unusual])


def _said_before(
    rows: DeliveredRegistrations, meters: Ints, received: int
) -> DeliveredRegistrations:
    """Of some meters, the files received before an instant, and the messages whenever they came."""
    own = rows[np.isin(rows.meter, meters)]
    return own[own.is_message | (own.received < received)]


def _unbroken_runs(spans: ChannelSpans) -> ChannelSpans:
    runs = spans.unbroken_runs()
    return ChannelSpans(
        channel=spans.channel[runs.start],
        starts=spans.starts[runs.start],
        ends=spans.ends[runs.stop - 1],
    )


def _end_in_force(runs: ChannelSpans, channel: Ints, time: Ints) -> Ints:
    """When each channel's registration at some time ends, or 0 if it has none then."""
    run = TimeIndex(runs.channel, runs.starts).last_at_or_before(channel, time)
    ends = take_or(runs.ends, run, 0)
    return np.where(ends > time, ends, 0)


def _is_only_export(runs: ChannelSpans, meter: Ints, time: Ints) -> Mask:
    """Whether only export is registered at each time, or if neither is, whether only it ever is."""
    exports = channel_key(meter, True)
    imports = channel_key(meter, False)
    is_export_then = _end_in_force(runs, exports, time) != 0
    is_import_then = _end_in_force(runs, imports, time) != 0
    is_never_import = np.isin(exports, runs.channel) & ~np.isin(imports, runs.channel)
    return (is_export_then & ~is_import_then) | is_never_import
