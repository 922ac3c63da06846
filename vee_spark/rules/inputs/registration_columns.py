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

    Args:
        rows: All that were delivered.
        overlay: Gives the spans in force under some rows, sorted by `channel_key` and time.
    """
    is_message = rows.is_message
    lacks_direction = ~is_message & ~states(rows, "direction")
    lacks_end = ~is_message & ~states(rows, "valid_to")
    rows = replace(
        rows,
        is_export=rows.is_export & ~lacks_direction,
        ends=np.where(lacks_end, NO_END, rows.ends),
    )
    could_be_kept = rows.is_export | (rows.ends != NO_END) | (rows.change != "")
    is_update = (lacks_direction | lacks_end) & np.isin(rows.meter, rows.meter[could_be_kept])

    for received in np.unique(rows.received[is_update]).tolist():
        updates = np.flatnonzero(is_update & (rows.received == received))
        is_of_their_meters = np.isin(rows.meter, rows.meter[updates])
        is_before = is_of_their_meters & (is_message | (rows.received < received))
        if not is_before.any():
            continue
        runs = _unbroken_runs(overlay(rows[is_before]))
        is_export = _is_only_export(runs, rows.meter[updates], rows.starts[updates])
        rows.is_export[updates] |= is_export & lacks_direction[updates]
        channel = channel_key(rows.meter[updates], rows.is_export[updates])
        kept_end = _end_in_force(runs, channel, rows.starts[updates])
        takes_end = lacks_end[updates] & (kept_end != 0)
        rows.ends[updates[takes_end]] = kept_end[takes_end]
    return rows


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
