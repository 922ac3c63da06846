"""ESB Networks' HDF downloads: intervals or midnight registers, on the Irish clock, newest first."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vee_spark.formats.cells.batch import CellBatch, shown
from vee_spark.formats.cells.words import key
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts.header import Header

_TYPES = {  # direction, unit, register
    key("Active Import Interval (kW)"): ("import", "kW", ""),
    key("Active Export Interval (kW)"): ("export", "kW", ""),
    key("Active Import Interval (kWh)"): ("import", "kWh", ""),
    key("Active Export Interval (kWh)"): ("export", "kWh", ""),
    key("24 Hr Active Import Register (kWh)"): ("import", "kWh", "total"),
    key("24 Hr Active Export Register (kWh)"): ("export", "kWh", "total"),
    key("Night Import Register (kWh)"): ("import", "kWh", "night"),
    key("Day Peak Import Register (kWh)"): ("import", "kWh", "peak"),
    key("Day Off-Peak Import Register (kWh)"): ("import", "kWh", "day"),
}


def recognise(header: Header) -> Layout | None:
    columns = header.places(value="Read Value", type="Read Type", end="Read Date and End Time")
    if not columns:
        return None
    return Layout(
        "an ESB Networks HDF download",
        "intervals",
        columns | header.ours(("meter", "serial")),
        header.width,
        stamps="end",
        zone="Europe/Dublin",
        date_order="dmy",
        market="hdf",
        whole=True,
        newest_first=True,
        adapt=_by_type,
    )


def _by_type(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[CellBatch]:
    types = rows["type"]
    direction, unit, register = (types.map(lambda text, n=n: _meaning(text)[n]) for n in range(3))  # type: ignore[misc]
    fault = types.map(
        lambda text: (
            "" if key(text) in _TYPES else f"the read type or its unit is unknown: {shown(text)}"
        )
    )
    rows = rows.having(direction=direction, unit=unit, register=register).failing(fault)
    is_interval = register.where("")
    yield rows.take(np.flatnonzero(is_interval))
    yield (
        replace(rows, kind="reading").having(read_at=rows["end"]).take(np.flatnonzero(~is_interval))
    )


def _meaning(read_type: str) -> tuple[str, str, str]:
    return _TYPES.get(key(read_type), ("", "", ""))
