"""The meters at a meter point, as an appointment lists them and as IF-006 changes them.

    "B905List": [{"existingMeter": {...}}],       all that are there
    "B906": {"existingMeter": {"meterID": "S1", "meterType": "S2A", "ESMEGUID": null,
                               "numberOfDisplayedRegisterDigits": 5,
                               "meterInstallationDate": "2025-01-15T00:00:00+00:00"}},
    "B039": {"meterIDRemoved": "K1", "meterRemovalDate": "2025-01-15T00:00:00+00:00"}

A registration holds one meter at a time. A check meter is never that one.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from vee_spark.formats.containers.json_text import at, text
from vee_spark.formats.layouts.dip_message import (
    Cells,
    MalformedMessage,
    Message,
    Row,
    code,
    optional_list,
    optional_time,
    required_time,
)
from vee_spark.formats.layouts.dip_standing import alarm, amendment

_SMART_TYPES = ("S1", "S2", "2")
"""How the `meterType` of a smart meter begins."""
_CHECK_METER = "CHECK"
_MOST_SERIALS_NAMED = 5


class Meter(NamedTuple):
    serial: str
    meter_type: str  # the message's own code
    device_id: str
    digits: str  # blank if not known
    installed_at: int | None

    @classmethod
    def of(cls, existing_meter: Any) -> "Meter":
        digits = text(existing_meter, "numberOfDisplayedRegisterDigits").strip()
        return cls(
            serial=text(existing_meter, "meterID").strip(),
            meter_type=code(existing_meter, "meterType"),
            device_id=text(existing_meter, "ESMEGUID"),
            digits="" if digits == "0" else digits,
            installed_at=optional_time(existing_meter, "meterInstallationDate"),
        )


def listed_meters(message: Message) -> list[Meter]:
    """Those of `B905List`, each once, without check meters or one that the message removes."""
    removed = text(message.custom_block, "B039", "meterIDRemoved").strip()
    entries = optional_list(message.custom_block, "B905List")
    meters = [Meter.of(entry["existingMeter"]) for entry in entries if at(entry, "existingMeter")]
    by_serial = {
        meter.serial: meter
        for meter in meters
        if meter.meter_type != _CHECK_METER and not (removed and meter.serial == removed)
    }
    return list(by_serial.values())


def meter_columns(meters: list[Meter]) -> Cells:
    """What a registration says of the meters in place. Of several, it can name none."""
    if len(meters) != 1:
        return {"serial": "", "device_id": "", "digits": ""} | type_column(meters)
    (meter,) = meters
    own = {"serial": meter.serial, "device_id": meter.device_id, "digits": meter.digits}
    return own | type_column(meters)


def type_column(meters: list[Meter]) -> Cells:
    """Smart if all are. It is not stated if no meter has a type."""
    types = [meter.meter_type for meter in meters if meter.meter_type]
    if not types:
        return {}
    all_are_smart = all(meter_type.startswith(_SMART_TYPES) for meter_type in types)
    return {"meter_type": "smart" if all_are_smart else "non-smart"}


def alarm_for_several(message: Message, meters: list[Meter], since: int) -> Iterator[Row]:
    """No rule adds two meters' advances over one span, so a person must look."""
    if len(meters) > 1:
        serials = ", ".join(meter.serial for meter in meters[:_MOST_SERIALS_NAMED])
        note = f"lists {len(meters)} meters, {serials}, whose readings are not added together"
        yield alarm(message, since, note)


def installation(message: Message) -> Iterator[Row]:
    """`[MeterInstall]` and `[MeterExchange]`: the new meter is registered from its installation."""
    path = "B906", "existingMeter"
    installed_at = required_time(message.custom_block, *path, "meterInstallationDate")
    new_meter = Meter.of(at(message.custom_block, *path))
    if not new_meter.serial:
        raise MalformedMessage(f"it lacks {'.'.join(path)}.meterID")
    if new_meter.meter_type == _CHECK_METER:
        return
    others = [meter for meter in listed_meters(message) if meter.serial != new_meter.serial]
    yield from _in_place(message, [new_meter, *others], installed_at)


def removal(message: Message) -> Iterator[Row]:
    """`[MeterRemoval]`: the meters that remain are registered from the removal.

    If none is listed the registration stays as it is, and an alarm says so. The meter point is
    still owed its values, and its new meter's message may have come first.
    """
    serial = text(message.custom_block, "B039", "meterIDRemoved").strip()
    if not serial:
        raise MalformedMessage("it lacks B039.meterIDRemoved")
    removed_at = optional_time(message.custom_block, "B039", "meterRemovalDate") or message.sent_at
    if removed_at is None:
        raise MalformedMessage("it lacks both B039.meterRemovalDate and S1.senderTimestamp")

    if remaining := listed_meters(message):
        yield from _in_place(message, remaining, removed_at)
    else:
        yield alarm(message, removed_at, f"removes the meter {serial}, and names none in its place")


def _in_place(message: Message, meters: list[Meter], since: int) -> Iterator[Row]:
    yield amendment(message, since, meter_columns(meters))
    yield from alarm_for_several(message, meters, since)
