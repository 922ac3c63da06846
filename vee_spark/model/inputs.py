"""The one row layout in which every kind of input is stored.

| kind | columns used, beside `line` |
|---|---|
| intervals | meter, direction, date, device, source, slots, values, marks, text |
| reading | meter, direction, date, starts, value, name, serial, source, detail (kind), text |
| daily | meter, direction, date, value, text |
| registration | meter, direction, date, starts, ends, serial, device, name (check meter), detail |
| event | meter, date, starts, ends, name, detail (value, note) |
| decision | meter, direction, date, starts, ends, name, value, detail (by, why, check, finding) |
| shape | direction, date, slots, values, detail (category) |
| shape-total | direction, date, name, value, detail (category) |
| cutoff | date, name (run type), starts (the cut-off) |
| reject | name (cause), text |

An intervals row is one channel-day of one file, or a part of one: several rows may share a
channel-day, and a period may repeat. `slots` gives each value's period within the day, from 0, and
is empty when they are simply 0, 1, 2 and so on. `marks` holds each value's `Mark`s, and is empty
when there are none. Arrays are never null. A reading's `name` is its register.

`starts` and `ends` are instants; an open span has a null `ends`. Energy is in milliwatt-hours,
rounded down, and a reading or daily value that is not a number is null. `text` keeps what was
written where it was not a number. `detail` is a JSON object of strings, with sorted keys and
without blank ones. A reading's `date` is that of the second before it, so that a reading at
midnight belongs to the date that it closes.
"""

from enum import StrEnum

import pyarrow as pa


class InputKind(StrEnum):
    """An input row's `kind`."""

    INTERVALS = "intervals"
    READING = "reading"
    DAILY = "daily"
    REGISTRATION = "registration"
    EVENT = "event"
    DECISION = "decision"
    SHAPE = "shape"
    SHAPE_TOTAL = "shape-total"
    CUTOFF = "cutoff"
    REJECT = "reject"
    RECEIPT = "receipt"  # what a block of a file held; no reader shows it
    # A pass makes up these two as it gathers. They are never stored.
    SCOPE = "scope"  # settle a meter from `date`, with intervals for the dates `starts` to `ends`
    WITHDRAWN = "withdrawn"  # a row of this meter and date was withdrawn since the last run


INPUT = pa.schema(
    [
        ("kind", pa.string()),
        ("meter", pa.string()),
        ("direction", pa.string()),
        ("date", pa.date32()),
        ("starts", pa.int64()),
        ("ends", pa.int64()),
        ("name", pa.string()),
        ("value", pa.int64()),
        ("serial", pa.string()),
        ("device", pa.string()),
        ("source", pa.string()),
        ("detail", pa.string()),
        ("slots", pa.list_(pa.int16())),
        ("values", pa.list_(pa.int64())),
        ("marks", pa.list_(pa.int16())),
        ("line", pa.int64()),
        ("text", pa.string()),
    ]
)

METER_DATA = (InputKind.INTERVALS, InputKind.READING, InputKind.DAILY)
STANDING = (InputKind.REGISTRATION, InputKind.EVENT, InputKind.DECISION)
"""Inputs about a meter that hold over spans of any length."""
MARKET_DATA = (InputKind.SHAPE, InputKind.SHAPE_TOTAL, InputKind.CUTOFF)
