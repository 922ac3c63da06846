"""ESB Networks' Harmonised Downloadable File (HDF): an Irish meter's intervals or registers.

    MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time
    10000000001,99000004,0.628,Active Import Interval (kW),11-10-2023 18:30
    10000000001,99000004,4321.5,24 Hr Active Import Register (kWh),11-10-2023 00:00

Times are on the Irish clock, day first, and the newest row comes first. An interval's time is its
period's end, and kW is its mean power. Registers are read at midnight.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vee_spark.formats.cells.batch import CellBatch, shown
from vee_spark.formats.cells.words import key
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.date_order import DAY_FIRST
from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts.header import Header
from vee_spark.model.inputs import InputKind


class _ReadType(NamedTuple):
    direction: str
    unit: str
    register: str = ""  # blank for an interval


_READ_TYPES = {
    key("Active Import Interval (kW)"): _ReadType("import", "kW"),
    key("Active Export Interval (kW)"): _ReadType("export", "kW"),
    key("Active Import Interval (kWh)"): _ReadType("import", "kWh"),
    key("Active Export Interval (kWh)"): _ReadType("export", "kWh"),
    key("24 Hr Active Import Register (kWh)"): _ReadType("import", "kWh", "total"),
    key("24 Hr Active Export Register (kWh)"): _ReadType("export", "kWh", "total"),
    key("Night Import Register (kWh)"): _ReadType("import", "kWh", "night"),
    key("Day Peak Import Register (kWh)"): _ReadType("import", "kWh", "peak"),
    key("Day Off-Peak Import Register (kWh)"): _ReadType("import", "kWh", "day"),
}
_UNKNOWN_TYPE = _ReadType(direction="", unit="")


def recognise(header: Header) -> Layout | None:
    columns = header.required_columns(
        value="Read Value", type="Read Type", end="Read Date and End Time"
    )
    if columns is None:
        return None
    return Layout(
        format="an ESB Networks HDF download",
        kind=InputKind.INTERVALS,
        columns=columns | header.own_columns(["meter", "serial"]),
        width=header.width,
        stamps="end",
        zone="Europe/Dublin",
        date_order=DAY_FIRST,
        market="hdf",
        read_whole=True,
        newest_first=True,
        adapt=_intervals_and_readings,
    )


def _intervals_and_readings(
    rows: CellBatch, layout: Layout, context: ReadContext
) -> Iterator[CellBatch]:
    """Spell out what each row's read type means, and part the intervals from the readings."""
    read_types = rows["type"]
    rows = rows.having(
        direction=read_types.map(lambda text: _meaning(text).direction),
        unit=read_types.map(lambda text: _meaning(text).unit),
        register=read_types.map(lambda text: _meaning(text).register),
    )
    rows = rows.with_faults(read_types.map(_fault))
    is_interval = rows["register"].where("")
    yield rows.take(np.flatnonzero(is_interval))

    readings = rows.take(np.flatnonzero(~is_interval))
    yield replace(readings, kind=InputKind.READING).having(read_at=readings["end"])


def _meaning(read_type: str) -> _ReadType:
    return _READ_TYPES.get(key(read_type), _UNKNOWN_TYPE)


def _fault(read_type: str) -> str:
    if key(read_type) in _READ_TYPES:
        return ""
    return f"the read type or its unit is unknown: {shown(read_type)}"
