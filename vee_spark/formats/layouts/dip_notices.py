"""IF-024, a supplier's notice to its data service. Each is an event, or the end of one.

"B057": {"supplierNotificationEffectiveFromDate": "2025-01-15T00:00:00+00:00",
         "supplierNotificationExpiryDate": null, "additionalInformation": null}
"""

from collections.abc import Iterator

from vee_spark.formats.containers.json_text import text
from vee_spark.formats.layouts.dip_message import Message, Row, as_end, optional_time, required_time
from vee_spark.formats.layouts.dip_standing import end_of_event, event

NOTICES = {
    "[SN-Vacant]": "vacant",
    "[SN-NoComms]": "comms-fault",
    "[SN-RemoteDisabled]": "disabled",
}
"""Our event for each notice that begins one."""


def notice(message: Message) -> Iterator[Row]:
    """An event until the notice expires, if it does."""
    expires = optional_time(message.custom_block, "B057", "supplierNotificationExpiryDate")
    yield event(
        message,
        NOTICES[message.event],
        start=_effective_from(message),
        end=None if expires is None else as_end(expires),
        note=text(message.custom_block, "B057", "additionalInformation"),
    )


def remote_enabled(message: Message) -> Iterator[Row]:
    """`[SN-RemoteEnabled]` ends a remote disablement."""
    yield end_of_event(message, "disabled", _effective_from(message))


def _effective_from(message: Message) -> int:
    return required_time(message.custom_block, "B057", "supplierNotificationEffectiveFromDate")
