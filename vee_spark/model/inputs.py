"""The one row layout in which every kind of input is stored.

| kind | columns used, beside `line` |
|---|---|
| intervals | meter, direction, date, serial, device, source, slots, values, marks, text, detail |
| reading | meter, direction, date, starts, value, name, serial, source, text, detail |
| daily | meter, direction, date, value, text, detail |
| registration | meter, direction, date, starts, ends, serial, device, name (check meter), detail |
| event | meter, date, starts, ends, name, detail |
| namesake | meter (a registered id without its leading zeros), date, name (that id) |
| decision | meter, direction, date, starts, ends, name, value, detail (by, why, check, finding) |
| shape | direction, date, slots, values, detail (category) |
| shape-total | direction, date, name, value, detail (category) |
| cutoff | date, name (run type), starts (the cut-off) |
| reject | name (cause), text |
| response | meter, direction, date, name (rejected or warning), detail |

An intervals row is one channel-day of one file, or a part of one: several rows may share a
channel-day, and a period may repeat. `slots` gives each value's period within the day, from 0, and
is empty when they are simply 0, 1, 2 and so on. `marks` holds each value's `Mark`s, and is empty
when there are none. Arrays are never null. `line` is that of the first value, and `line_step` the
lines from each value to the next, or 0 if that varies. A reading's `name` is its register.

`starts` and `ends` are instants; an open span has a null `ends`. Energy is in milliwatt-hours,
rounded down, and a reading or daily value that is not a number is null. `text` keeps what was
written where it was not a number. A reading's `date` is that of the second before it, so that a
reading at midnight belongs to the date that it closes. Meter data that gave no `direction` has
none, and takes the registration's (C1). `sequence` is a row's place in its sender's own order (C4).

`detail` is a JSON object of strings, with sorted keys and without blank ones:

| key | of | holds |
|---|---|---|
| sender | meter data, registration, event | whose order `sequence` is |
| doubt | meter data | a sentence on what is suspect in its file, which becomes a finding |
| status | intervals | the market's code with which an estimate came (C5) |
| adopted | intervals | true, if another system published them (C13); `status` is then any value's |
| reason | intervals | that which came with adopted values |
| minutes | intervals | the values' length, if that is known and is not the store's (C11) |
| stamps | intervals | start or end, if the length is not known |
| offset | intervals | the minutes by which that stamp, or else the start, lies inside the period |
| unit | intervals | kW, if each value is the energy that its power would give in a whole period |
| kind | reading | one of READING_KINDS |
| note, reference | response | its messages, joined by line ends; and its own reference and time |
| value | response | the periods that it quotes, as `end=milliwatt-hours`, with spaces between |
| value, note | event | as they were given |
| change | registration, event | a `Change`, if the row does not begin one |
| columns | registration | those that the row states, joined by bars; without it, all |
| any other | registration | one of REGISTRATION_DETAILS, or an amendment's new direction |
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
    NAMESAKE = "namesake"
    DECISION = "decision"
    SHAPE = "shape"
    SHAPE_TOTAL = "shape-total"
    CUTOFF = "cutoff"
    REJECT = "reject"
    RESPONSE = "response"  # the market's rejection of a day that was sent, or its warning
    RECEIPT = "receipt"  # what a block of a file held; no reader shows it
    # A pass makes up the rest as it gathers. They are never among the stored inputs.
    # Settle a meter from `date`. It has the intervals of the dates from `starts` to `ends`, and the
    # readings from the date `value` on.
    SCOPE = "scope"
    # Whatever its scope, a meter has no intervals or results before the date `starts`, and no
    # readings before the date `value`, since the pass reads old dates from the openings.
    OPENING = "opening"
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
        ("sequence", pa.int64()),
        ("line_step", pa.int32()),
    ]
)

REGISTER_DATA = (InputKind.READING, InputKind.DAILY)
METER_DATA = (InputKind.INTERVALS, *REGISTER_DATA)
STANDING = (InputKind.REGISTRATION, InputKind.EVENT, InputKind.NAMESAKE, InputKind.DECISION)
"""Inputs about a meter that hold over spans of any length."""
MARKET_DATA = (InputKind.SHAPE, InputKind.SHAPE_TOTAL, InputKind.CUTOFF)
