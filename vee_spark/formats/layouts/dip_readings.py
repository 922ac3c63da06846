"""Register readings: IF-041 from a data service, and IF-065 from a smart meter's retriever.

    "B064List": [{"meterID": "S1", "cumulativeRegisterReading": "12.000", "readingMethod": "A",
                  "cumulativeRegisterReadingDateTime": "2025-01-15T00:00:00+00:00"}],
    "B065List": [{"meterID": "S1", "configurableRegisterID": "01",
                  "configurableRegisterReading": "7.000",
                  "configurableRegisterReadingDate": "2025-01-15T00:00:00+00:00"}]

That is IF-041. IF-065 calls the first list `B076List`, and has no method: all are actual. Either
list may be absent. No reading has a direction, so it takes the registration's (C1).
"""

from collections.abc import Iterator
from typing import Any

from vee_spark.formats.cells.batch import FAULT
from vee_spark.formats.cells.stamps import Stamp, stamp
from vee_spark.formats.containers.json_text import text
from vee_spark.formats.layouts.dip_message import (
    Cells,
    MalformedMessage,
    Message,
    Row,
    code,
    optional_list,
)
from vee_spark.model.inputs import InputKind

IF041_EVENTS = {
    "[ReadingRemote]": "actual",
    "[ReadingOnSite]": "actual",
    "[ReadingInstl]": "actual",
    "[ReadingRemv]": "actual",
    "[ReadingEnergisationChg]": "actual",
    "[ReadingCOS]": "actual",
    "[ReadingOverride]": "actual",
    "[ReadingCOR]": "customer",
    "[DSEstimate]": "deemed",
    "[SupplierAgreedCOS]": "deemed",
}
"""Each event, and the kind of those of its readings for which no method is given (our reading)."""

_KINDS = {"A": "actual", "C": "customer", "E": "deemed", "S": "deemed"}
"""By `readingMethod`."""


def if041(message: Message) -> Iterator[Row]:
    """A configurable reading has no method. It takes that of a cumulative one read with it."""
    kind_of_event = IF041_EVENTS.get(message.event, "actual")
    kind_of_read = {}
    for entry in _entries(message, "B064List"):
        cells = _cumulative(message, entry)
        kind = _KINDS.get(code(entry, "readingMethod"), kind_of_event)
        kind_of_read[_read(cells)] = kind
        yield Row(InputKind.READING, cells | {"kind": kind})
    for entry in _entries(message, "B065List"):
        cells = _configurable(message, entry)
        kind = kind_of_read.get(_read(cells), kind_of_event)
        yield Row(InputKind.READING, cells | {"kind": kind})


def if065(message: Message) -> Iterator[Row]:
    for entry in _entries(message, "B076List"):
        yield Row(InputKind.READING, _cumulative(message, entry))
    for entry in _entries(message, "B065List"):
        yield Row(InputKind.READING, _configurable(message, entry))


def _read(cells: Cells) -> tuple[str, Stamp | None]:
    """The meter and the time of a reading, however that is spelt."""
    return cells["serial"], stamp(cells["read_at"].strip(), None)


def _entries(message: Message, list_name: str) -> list[Any]:
    if not isinstance(message.custom_block, dict):
        raise MalformedMessage("it lacks its CustomBlock")
    return optional_list(message.custom_block, list_name)


def _cumulative(message: Message, entry: Any) -> Cells:
    """A reading of the register `total`."""
    return message.heading | {
        "serial": text(entry, "meterID"),
        "read_at": text(entry, "cumulativeRegisterReadingDateTime"),
        "value": text(entry, "cumulativeRegisterReading"),
    }


def _configurable(message: Message, entry: Any) -> Cells:
    register = text(entry, "configurableRegisterID").strip()
    return message.heading | {
        "serial": text(entry, "meterID"),
        "read_at": text(entry, "configurableRegisterReadingDate"),
        "value": text(entry, "configurableRegisterReading"),
        "register": register,
        FAULT: "" if register else "configurableRegisterID is blank",
    }
