"""Answers of n3rgy's API, versions 1 and 2: periods' ends in UTC, with the MPAN inside `resource`."""

import re
from collections.abc import Iterator
from typing import Any

from vee_spark.formats.containers.json_text import at, items, text
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import Layout
from vee_spark.model.errors import RefusedFile

_LAYOUT = Layout("an n3rgy download", "intervals", unit="kWh", stamps="end", zone="UTC")


def layout_of(value: Any) -> Layout | None:
    return (
        _LAYOUT
        if at(value, "resource") and (at(value, "values"), at(value, "devices")) != (None, None)
        else None
    )


def records(answer: Any, context: ReadContext) -> Iterator[dict[str, str]]:
    path = text(answer, "resource").partition("?")[0].lower().split("/")
    if "gas" in path or text(answer, "unit").lower() in ("m3", "m³"):
        raise RefusedFile("It holds gas, and only electricity is settled.")
    if "tariff" in path:
        raise RefusedFile("It holds a tariff. Ask n3rgy for consumption or production.")
    channel = {
        "direction": "export" if "production" in path else "import",
        "unit": text(answer, "unit"),
    }
    if meter := next((part for part in path if re.fullmatch(r"\d{13}", part)), None):
        channel["meter"] = meter
    for device in items(answer, "devices") if "devices" in answer else [answer]:
        for entry in items(device, "values"):
            cells = channel | {
                "device_id": text(device, "deviceId"),
                "end": text(entry, "timestamp"),
            }
            yield cells | {"value": text(entry, "primaryValue") or text(entry, "value")}
            if at(entry, "secondaryValue") is not None:
                raise RefusedFile(
                    "It is a twin-element meter's, with two values a period. Give their sums as CSV."
                )
