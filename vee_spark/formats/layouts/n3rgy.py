"""Answers of n3rgy's API, as its sandbox gives them: periods' ends in UTC, and kWh.

The MPAN and the direction are inside `resource`. Version 1 lists the values:

    {"resource": "/2000056535971/electricity/consumption/1",
     "values": [{"timestamp": "2025-07-15 09:30", "value": 0.25}]}

Version 2 lists them by device:

    {"resource": "/mpxn/2000056535971/utility/electricity/readingtype/consumption", "unit": "kWh",
     "devices": [{"deviceId": "01-00-00-00-00-00-01-01",
                  "values": [{"timestamp": "2025-07-15 09:30", "primaryValue": 0.25}]}]}
"""

import re
from collections.abc import Iterator
from typing import Any

from vee_spark.formats.containers.json_text import at, items, text
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import Layout
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import InputKind

_LAYOUT = Layout("an n3rgy download", InputKind.INTERVALS, unit="kWh", stamps="end", zone="UTC")
_MPAN = re.compile(r"\d{13}")


def layout_of(value: Any) -> Layout | None:
    """The layout of a JSON value, or None if it is no n3rgy answer."""
    has_values = at(value, "values") is not None or at(value, "devices") is not None
    return _LAYOUT if has_values and at(value, "resource") else None


def rows_of(answer: Any, context: ReadContext) -> Iterator[dict[str, str]]:
    """The cells of a row of intervals for each of an answer's values."""
    channel = _channel(answer)
    devices = items(answer, "devices") if "devices" in answer else [answer]
    for device in devices:
        for entry in items(device, "values"):
            yield {
                **channel,
                "device_id": text(device, "deviceId"),
                "end": text(entry, "timestamp"),
                "value": text(entry, "primaryValue") or text(entry, "value"),
            }
            if at(entry, "secondaryValue") is not None:
                raise RefusedFile(
                    "It is a twin-element meter's, with two values a period. "
                    "Give their sums as CSV."
                )


def _channel(answer: Any) -> dict[str, str]:
    """The cells that all an answer's rows share. If it names no MPAN, `--meter` must."""
    path, _, _query = text(answer, "resource").partition("?")
    path_parts = path.lower().split("/")
    unit = text(answer, "unit")
    if "gas" in path_parts or unit.lower() in ("m3", "m³"):
        raise RefusedFile("It holds gas, and only electricity is settled.")
    if "tariff" in path_parts:
        raise RefusedFile("It holds a tariff. Ask n3rgy for consumption or production.")

    cells = {"direction": "export" if "production" in path_parts else "import", "unit": unit}
    mpans = [part for part in path_parts if _MPAN.fullmatch(part)]
    if mpans:
        cells["meter"] = mpans[0]
    return cells
