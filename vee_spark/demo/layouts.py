"""A grid as typed tables, in the layouts of our own input files.

Each function's `ids` are the meter ids, with one for each of the channels.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vee_spark.demo.grid import Grid
from vee_spark.demo.meters import DIGITS, ROLLOVER_WH, WH_A_KWH, Channels, Details, Kind
from vee_spark.model.codes import DIRECTIONS, FLAGS
from vee_spark.model.energy import Ints, Mask

KWH = pa.decimal128(12, 3)
TIME = pa.timestamp("us", "UTC")
_MICROSECONDS_A_SECOND = 1_000_000

_REGISTER_NAMES = ("total", "peak", "off-peak")
_REGISTER_PERCENT = np.array([100, 60, 40])
"""How much of a channel's energy each of those registers counts."""


class Event(NamedTuple):
    """A row of an events file. Its times are in seconds since 1970."""

    meter: str
    name: str
    start: int
    end: int | None


def registrations(ids: pa.Array, channels: Channels, first: int, details: Details) -> pa.Table:
    """Each channel is registered from the date `first`, with its market's own columns."""
    common = {
        "meter": ids,
        "valid_from": _dates(np.full(len(ids), first)),
        "direction": _directions(channels.is_export),
        "digits": np.full(len(ids), DIGITS),
    }
    own = {name: pa.array(column) for name, column in details.items()}
    return pa.table(common | own)


def intervals(ids: pa.Array, grid: Grid, with_flags: bool) -> pa.Table:
    """A row for each value that is sent."""
    values_sent = grid.is_sent.sum(axis=(1, 2))
    channel = np.repeat(np.arange(len(ids)), values_sent)
    starts = np.broadcast_to(grid.starts, grid.is_sent.shape)
    columns = {
        "meter": ids.take(channel),
        "start": _times(starts[grid.is_sent]),
        "kwh": _kwh(grid.wh[grid.is_sent]),
        "direction": _directions(grid.channels.is_export[channel]),
    }
    if with_flags:
        columns["flags"] = _flags(grid.marks[grid.is_sent])
    return pa.table(columns)


def readings(ids: pa.Array, grid: Grid) -> pa.Table:
    """A row for each register that is read. A non-smart meter shows only whole kWh."""
    channels = grid.channels
    read_channel, read_midnight = np.nonzero(grid.is_read & ~channels.is_opted_out[:, None])
    reading, register = np.nonzero(_has_register(channels)[read_channel])
    channel = read_channel[reading]
    midnight = read_midnight[reading]

    counted_wh = grid.register_wh[channel, midnight] * _REGISTER_PERCENT[register] // 100
    shown_wh = (counted_wh // channels.multiplier[channel]) % ROLLOVER_WH
    in_whole_kwh = shown_wh // WH_A_KWH * WH_A_KWH
    shown_wh = np.where(channels.is_non_smart[channel], in_whole_kwh, shown_wh)
    return pa.table(
        {
            "meter": ids.take(channel),
            "read_at": _times(grid.midnights[midnight]),
            "reading": _kwh(shown_wh),
            "direction": _directions(channels.is_export[channel]),
            "register": pa.array(_REGISTER_NAMES).take(register),
        }
    )


def daily(ids: pa.Array, grid: Grid) -> pa.Table:
    """A row for each day of an opted-out meter, which sends only its daily consumption."""
    channel, day = np.nonzero(grid.is_read_at_close & grid.channels.is_opted_out[:, None])
    advance_wh = grid.register_wh[channel, day + 1] - grid.register_wh[channel, day]
    return pa.table(
        {
            "meter": ids.take(channel),
            "date": _dates(grid.dates[day]),
            "daily_kwh": _kwh(advance_wh),
        }
    )


def events(rows: Iterable[Event]) -> pa.Table:
    """The events in order of meter, name and start."""
    ordered = sorted(rows, key=lambda event: (event.meter, event.name, event.start))
    seconds = pa.timestamp("s", "UTC")
    return pa.table(
        {
            "meter": pa.array([event.meter for event in ordered], pa.string()),
            "event": pa.array([event.name for event in ordered], pa.string()),
            "start": pa.array([event.start for event in ordered], seconds).cast(TIME),
            "end": pa.array([event.end for event in ordered], seconds).cast(TIME),
        }
    )


def _has_register(channels: Channels) -> Mask:
    """By channel and register. An Economy 7 meter has a peak and an off-peak one, and no total."""
    is_economy_7 = channels.kind == Kind.ECONOMY_7
    return np.column_stack([~is_economy_7, is_economy_7, is_economy_7])


def _flags(marks: Ints) -> pa.Array:
    """Such as "power-off|crc", or null for no flag. Each distinct set of flags is worded once."""
    encoded = pa.array(marks).dictionary_encode()
    texts = []
    for mark in encoded.dictionary.to_pylist():
        words = [word for word, flag in FLAGS.items() if flag & mark]
        texts.append("|".join(words) or None)
    return pa.array(texts, pa.string()).take(encoded.indices)


def _directions(is_export: Mask) -> pa.Array:
    return pa.array(DIRECTIONS).take(is_export.astype(np.int8))


def _dates(dates: Ints) -> pa.Array:
    return pa.array(dates.astype(np.int32), pa.date32())


def _times(instants: Ints) -> pa.Array:
    return pa.array(instants * _MICROSECONDS_A_SECOND, TIME)


def _kwh(wh: Ints) -> pa.Array:
    """Watt-hours as decimal kWh, without a division.

    A decimal with three places is stored as its count of thousandths, in two 64-bit words. The
    watt-hours are never negative here, so they are the low word, and the high word is zero.
    """
    words = np.zeros((len(wh), 2), np.int64)
    words[:, 0] = wh
    return pa.Array.from_buffers(KWH, len(wh), [None, pa.py_buffer(words)])
