"""A grid as typed tables, in the layouts of our own input files."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from vee_spark.demo.grid import Grid
from vee_spark.demo.meters import DIGITS, Channels, Kind
from vee_spark.model.codes import DIRECTIONS, FLAGS
from vee_spark.model.energy import Ints, Mask

KWH = pa.decimal128(12, 3)
TIME = pa.timestamp("us", "UTC")
_OFF_PEAK_PERCENT = 40

EventRow = tuple[str, str, int, int | None]
"""Meter, event, start and end."""


def registrations(
    ids: pa.Array, channels: Channels, first: int, details: Mapping[str, Any]
) -> pa.Table:
    common = {
        "meter": ids,
        "valid_from": _dates(np.full(len(ids), first)),
        "direction": _directions(channels.export),
        "digits": np.full(len(ids), DIGITS),
    }
    return pa.table(common | {name: pa.array(column) for name, column in details.items()})


def intervals(ids: pa.Array, grid: Grid, flags: bool) -> pa.Table:
    rows = np.repeat(np.arange(len(ids)), grid.sent.sum(axis=(1, 2)))
    table = pa.table(
        {
            "meter": ids.take(rows),
            "start": _times(np.broadcast_to(grid.starts, grid.sent.shape)[grid.sent]),
            "kwh": _kwh(grid.wh[grid.sent]),
            "direction": _directions(grid.channels.export[rows]),
        }
    )
    if not flags:
        return table
    marks = pa.array(grid.marks[grid.sent]).dictionary_encode()
    words = [
        "|".join(word for word, flag in FLAGS.items() if flag & mark)
        for mark in marks.dictionary.to_pylist()
    ]
    return table.append_column(
        "flags", pa.array([word or None for word in words], pa.string()).take(marks.indices)
    )


def readings(ids: pa.Array, grid: Grid) -> pa.Table:
    """A non-smart meter shows whole kWh, and an Economy 7 meter has two registers and no total."""
    channels = grid.channels
    rows, edges = np.nonzero(grid.read & (channels.kind != Kind.OPTED_OUT)[:, None])
    copies = 1 + (channels.kind[rows] == Kind.ECONOMY_7)
    register = np.repeat(copies - 1, copies)
    register[(np.cumsum(copies) - 1)[copies == 2]] = 2
    rows, edges = np.repeat(rows, copies), np.repeat(edges, copies)

    percent = np.array([100, 100 - _OFF_PEAK_PERCENT, _OFF_PEAK_PERCENT])[register]
    shown = (
        grid.register_wh[rows, edges] * percent // 100 // channels.ratio[rows] % (10**DIGITS * 1000)
    )
    return pa.table(
        {
            "meter": ids.take(rows),
            "read_at": _times(grid.midnights[edges]),
            "reading": _kwh(np.where(channels.non_smart[rows], shown // 1000 * 1000, shown)),
            "direction": _directions(channels.export[rows]),
            "register": pa.array(["total", "peak", "off-peak"]).take(register),
        }
    )


def daily(ids: pa.Array, grid: Grid) -> pa.Table:
    """An opted-out meter sends only its daily consumption."""
    rows, days = np.nonzero(grid.read[:, 1:] & (grid.channels.kind == Kind.OPTED_OUT)[:, None])
    advances = grid.register_wh[rows, days + 1] - grid.register_wh[rows, days]
    return pa.table(
        {"meter": ids.take(rows), "date": _dates(grid.dates[days]), "daily_kwh": _kwh(advances)}
    )


def events(rows: Sequence[EventRow]) -> pa.Table:
    seconds = pa.timestamp("s", "UTC")
    meter, event, start, end = (
        zip(*sorted(rows, key=lambda row: row[:3]), strict=True) if rows else ((),) * 4
    )
    return pa.table(
        {
            "meter": pa.array(meter, pa.string()),
            "event": pa.array(event, pa.string()),
            "start": pa.array(start, seconds).cast(TIME),
            "end": pa.array(end, seconds).cast(TIME),
        }
    )


def _directions(export: Mask) -> pa.Array:
    return pa.array(DIRECTIONS).take(export.astype(np.int8))


def _dates(dates: Ints) -> pa.Array:
    return pa.array(dates.astype(np.int32), pa.date32())


def _times(instants: Ints) -> pa.Array:
    return pa.array(instants * 1_000_000, TIME)


def _kwh(wh: Ints) -> pa.Array:
    """Watt-hours, never negative here, are the low word of a decimal with three places."""
    words = np.zeros((len(wh), 2), np.int64)
    words[:, 0] = wh
    return pa.Array.from_buffers(KWH, len(wh), [None, pa.py_buffer(words)])
