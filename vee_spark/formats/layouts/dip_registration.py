"""The blocks that describe a meter point, and the messages that change one of them.

Each block gives a value and the time from which it holds:

    "B025": {"energisationStatus": "D",
             "energisationStatusEffectiveFromDate": "2025-01-15T00:00:00+00:00"}

Most become a column of the registration. Energisation and consent become events.
"""

from collections.abc import Iterator
from typing import NamedTuple

from vee_spark.formats.containers.json_text import at, text
from vee_spark.formats.layouts.dip_message import (
    Cells,
    MalformedMessage,
    Message,
    Row,
    optional_time,
    required_code,
    required_time,
)
from vee_spark.formats.layouts.dip_standing import amendment, end_of_event, event

_DIRECTIONS = {"I": "import", "E": "export"}
"""By `energyDirection`."""


class Attribute(NamedTuple):
    """Where a message gives one column of a registration."""

    column: str
    block: str
    key: str
    date_key: str

    def value(self, message: Message) -> str:
        return text(message.custom_block, self.block, self.key).strip()

    def change(self, message: Message) -> Iterator[Row]:
        """The rows of a message that changes it."""
        if not self.value(message):
            raise MalformedMessage(f"it lacks {self.block}.{self.key}")
        yield amendment(message, self.since(message), {self.column: self.value(message)})

    def since(self, message: Message) -> int:
        return required_time(message.custom_block, self.block, self.date_key)


CONNECTION_TYPE = Attribute(
    "connection_type", "B023", "connectionTypeIndicator", "connectionTypeEffectiveFromDate"
)
SEGMENT = Attribute(
    "segment", "B026", "marketSegmentIndicator", "marketSegmentIndicatorEffectiveFromDate"
)
DOMESTIC = Attribute(
    "domestic", "B028", "domesticPremiseIndicator", "domesticPremiseIndicatorEffectiveFromDate"
)
PROFILE_CLASS = Attribute("profile_class", "B032", "profileClass", "profileClassEffectiveFromDate")


class Condition(NamedTuple):
    """Where a message gives a state of the meter point that is one of our events."""

    event: str
    block: str
    key: str
    begun_by: tuple[str, ...]
    ended_by: str
    says_nothing: str

    def change(self, message: Message) -> Iterator[Row]:
        """The rows of a message that gives it."""
        known = (*self.begun_by, self.ended_by, self.says_nothing)
        state = required_code(message.custom_block, self.block, self.key, among=known)
        if state == self.says_nothing:
            return
        since = required_time(message.custom_block, self.block, f"{self.key}EffectiveFromDate")
        if state == self.ended_by:
            yield end_of_event(message, self.event, since)
        else:
            yield event(message, self.event, since)


ENERGISATION = Condition(
    "de-energised", "B025", "energisationStatus", begun_by=("D",), ended_by="E", says_nothing="U"
)
CONSENT = Condition(
    "opt-out",
    "B068",
    "consentGranularity",
    begun_by=("D", "M", "N"),
    ended_by="H",
    says_nothing="X",
)
"""Consent to half-hourly data. X stands for a value that is hidden from the recipient."""


def direction_column(message: Message) -> Cells:
    given = required_code(message.custom_block, "B023", "energyDirection", among=_DIRECTIONS)
    return {"direction": _DIRECTIONS[given]}


def gsp_group(message: Message) -> str:
    return text(message.common_block, "M0", "GSPGroupID").strip()


def direction_change(message: Message) -> Iterator[Row]:
    """IF-018 `[EnergyDirection]`. The connection type's is the only date that it has."""
    yield amendment(message, CONNECTION_TYPE.since(message), direction_column(message))


def gsp_group_change(message: Message) -> Iterator[Row]:
    """IF-018 `[GSPChg]`. The new group is that of the envelope."""
    since = required_time(message.custom_block, "B001", "GSPGroupEffectiveFromDate")
    if not gsp_group(message):
        raise MalformedMessage("it lacks M0.GSPGroupID")
    yield amendment(message, since, {"gsp_group": gsp_group(message)})


def segment_change(message: Message) -> Iterator[Row]:
    """IF-044, which gives the connection type too, with a date of its own."""
    yield from SEGMENT.change(message)
    if message.block(CONNECTION_TYPE.block) is not None:
        yield from CONNECTION_TYPE.change(message)


def profile_class_change(message: Message) -> Iterator[Row]:
    """IF-026 `[SSCandProfileClass]`. The class and its date may each be null.

    A date with no class clears it. A class with no date holds from the message's sending. With
    neither, the message is only about the SSC, which is not used.
    """
    if not isinstance(at(message.custom_block, PROFILE_CLASS.block), dict):
        raise MalformedMessage(f"it lacks {PROFILE_CLASS.block}")
    profile_class = PROFILE_CLASS.value(message)
    since = optional_time(message.custom_block, PROFILE_CLASS.block, PROFILE_CLASS.date_key)
    if since is None and not profile_class:
        return
    if since is None:
        since = required_time(message.common_block, "S1", "senderTimestamp")
    yield amendment(message, since, {PROFILE_CLASS.column: profile_class})
