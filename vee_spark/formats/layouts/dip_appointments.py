"""A data service's appointment to a meter point, IF-036, and its end, IF-037.

    "B015": {"incomingDataServiceEffectiveFromDate": "2025-01-15T00:00:00+00:00",
             "appointmentScenario": "COS"}
    "B009": {"dataServiceEffectiveToDate": "2025-06-30T23:59:59+00:00",
             "deAppointmentReasonCode": "CSUPP"}

An appointment also has the blocks of `dip_registration` and `dip_meters`. Each end of it is a
change of supplier or of data service, for which a reading may have to be deemed (M18).
"""

from collections.abc import Iterator

from vee_spark.formats.containers.json_text import text
from vee_spark.formats.layouts import dip_meters
from vee_spark.formats.layouts.dip_message import (
    Cells,
    Message,
    Row,
    as_end,
    code,
    optional_time,
    required_time,
)
from vee_spark.formats.layouts.dip_registration import (
    CONNECTION_TYPE,
    CONSENT,
    DOMESTIC,
    ENERGISATION,
    PROFILE_CLASS,
    SEGMENT,
    direction_column,
    gsp_group,
)
from vee_spark.formats.layouts.dip_standing import (
    amendment,
    end_of_registration,
    event,
    registration,
)
from vee_spark.model.calendar import DAY

_NEW_SUPPLIER_SCENARIOS = ("COS", "MCS")
_NO_HANDOVER_SCENARIOS = ("USP", "ALG")
"""These update or realign an appointment that we hold already."""
_NEW_SUPPLIER_REASON = "CSUPP"
_NO_HANDOVER_REASON = "DEREG"
"""The meter point is de-registered, so nobody takes it over."""


def appointment(message: Message) -> Iterator[Row]:
    """IF-036 `[DSAppActive]` registers the meter point, in its one direction."""
    starts = required_time(message.custom_block, "B015", "incomingDataServiceEffectiveFromDate")
    yield from _registrations(message, starts)
    for condition in (ENERGISATION, CONSENT):
        if code(message.custom_block, condition.block, condition.key):
            yield from condition.change(message)

    scenario = code(message.custom_block, "B015", "appointmentScenario")
    if scenario not in _NO_HANDOVER_SCENARIOS:
        yield _handover(message, starts, "incoming", scenario in _NEW_SUPPLIER_SCENARIOS)


def de_appointment(message: Message) -> Iterator[Row]:
    """IF-037 `[DSDeApp]` ends the registration."""
    ends = _end_of_appointment(message)
    yield end_of_registration(message, ends)

    reason = code(message.custom_block, "B009", "deAppointmentReasonCode")
    if reason != _NO_HANDOVER_REASON:
        yield _handover(message, ends, "outgoing", reason == _NEW_SUPPLIER_REASON)


def _registrations(message: Message, starts: int) -> Iterator[Row]:
    """A meter that was installed after the appointment began is registered only from then."""
    stated = direction_column(message) | _point_columns(message)
    meters = dip_meters.listed_meters(message)
    if not meters:
        yield registration(message, starts, stated)
        return

    in_place_since = max(starts, *(meter.installed_at or starts for meter in meters))
    if in_place_since == starts:
        yield registration(message, starts, stated | dip_meters.meter_columns(meters))
    else:
        yield registration(message, starts, stated | dip_meters.type_column(meters))
        yield amendment(message, in_place_since, dip_meters.meter_columns(meters))
    yield from dip_meters.alarm_for_several(message, meters, in_place_since)


def _point_columns(message: Message) -> Cells:
    """Those that the appointment gives. For the others, what is in force is kept (C1)."""
    supplier_path = "B012", "serviceProviderAppointmentRequestingSupplierMPID"
    columns = {
        "supplier": text(message.custom_block, *supplier_path).strip(),
        "gsp_group": gsp_group(message),
    }
    for attribute in (CONNECTION_TYPE, SEGMENT, DOMESTIC, PROFILE_CLASS):
        columns[attribute.column] = attribute.value(message)
    return {name: value for name, value in columns.items() if value}


def _end_of_appointment(message: Message) -> int:
    """The instant that the message gives, or its successor's start if that is within a day.

    Whether a date at 00:00 includes its day is unconfirmed. The successor's start settles that.
    Without one the day is left out, since data that comes for it then raises a finding.
    """
    block = message.custom_block
    ends = as_end(required_time(block, "B009", "dataServiceEffectiveToDate"))
    new_service_starts = optional_time(block, "B011", "incomingDataServiceEffectiveFromDate")
    new_supplier_starts = optional_time(block, "B002", "supplierEffectiveFromDate")
    successor_starts = new_service_starts or new_supplier_starts
    if successor_starts and ends <= successor_starts <= ends + DAY:
        return successor_starts
    return ends


def _handover(message: Message, time: int, our_side: str, is_new_supplier: bool) -> Row:
    name = "change-of-supplier" if is_new_supplier else "change-of-data-service"
    return event(message, name, time, value=our_side)
