"""What the messages of Elexon's Data Integration Platform (DIP) share, by its schema v2.1.0.

A file is a JSON array of messages, one a line. Each has this envelope, where `M0` is only for a
message about one meter point:

    {"payload":{"CommonBlock":{
        "S0":{"interfaceID":"IF-021","schemaVersion":"011","eventCode":"[ActivePower]"},
        "S1":{"environmentTag":"DEV","senderDIPID":"1000000001",...},
        "M0":{"MPANCore":"2000056535971","distributorDIPID":"2000000002","GSPGroupID":"_C"}},
      "CustomBlock":{...}}}
"""

import hashlib
import json
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import pyarrow as pa

from vee_spark.formats.dip_codes import DIP_ID_LENGTH, ENVIRONMENTS, KWH_DIGITS
from vee_spark.formats.writers.writer import Body, Writer
from vee_spark.model.calendar import DAY, MarketCalendar, instant_text
from vee_spark.model.energy import KWH
from vee_spark.model.errors import UsageError

PERIOD_SECONDS = 1800
MILLIWH_IN_A_WH = 1000
"""Energy has three decimals of a kWh, so it is a whole number of watt-hours."""
TOO_LARGE_MILLIWH = 10**KWH_DIGITS * KWH
"""The least energy that has too many digits to be written."""
QUANTITIES = {"import": "AI", "export": "AE"}
"""Each direction's `measurementQuantityID`."""

_SCHEMA_VERSION = "011"
_SENDER_ID = re.compile(f"[0-9A-Fa-f]{{{DIP_ID_LENGTH}}}")
_SENDER_ROLE = re.compile("[A-Z]{3,5}")
_REGISTER_IDS = {"peak": "DY", "off-peak": "NT", "day": "DY", "night": "NT"}
"""Ids that British meters use for day and night, and that read back as peak and off-peak."""
_DIGEST_BYTES = 10
_BETWEEN_MESSAGES = b",\n"

to_json = json.JSONEncoder(separators=(",", ":")).encode


@dataclass(frozen=True)
class DipSettings:
    """A rulebook's `[writes.dip]` table, and its permissible limit.

    Attributes:
        sender_id: The DIP id of the data service that sends the messages.
        sender_role: Its role, such as SDS.
        environment: The `environmentTag`, such as PRD or DEV.
        distributor_id: The distributor's DIP id for an MPAN that `distributors` does not cover.
        permissible_milliwh: The largest value that a method's estimate may have (ECS1012).
        flags: For each method, its quality indicator, `q`.
        reasons: For each reason for an estimate, its estimation reason code, `e`.
        method_reasons: For some methods, that code where the reason is only Missing, or blank.
        adjustment_code: The amendment reason code, `arc`, of an operator's adjustment.
        shape_flags: For each source of a load shape, its `defaultLoadShapeFlag`.
        connection_type: That of a registration or a shape that has none.
        segment: The market segment of a shape that has none.
        distributors: For an MPAN's first two digits, its distributor's DIP id.
        register_ids: For a register whose name is too long for IF-041, the id that it goes by.
    """

    sender_id: str
    sender_role: str
    environment: str
    distributor_id: str
    permissible_milliwh: int
    flags: Mapping[str, str]
    reasons: Mapping[str, str]
    method_reasons: Mapping[str, str]
    adjustment_code: str
    shape_flags: Mapping[str, str]
    connection_type: str
    segment: str
    distributors: Mapping[str, str] = field(default_factory=dict)
    register_ids: Mapping[str, str] = field(default_factory=_REGISTER_IDS.copy)


class Interface(NamedTuple):
    name: str  # such as IF-021
    event_code: str  # with its brackets


def writer(
    settings: DipSettings, calendar: MarketCalendar, body: Callable[[pa.Table], Body]
) -> Writer:
    """A writer of a JSON array of the messages that `body` makes.

    Raises:
        UsageError: The store's periods are not the DIP's, or the sender's settings are unfit.
    """
    if calendar.zone != "UTC" or calendar.period_seconds != PERIOD_SECONDS:
        raise UsageError(
            "DIP messages carry only half hours on UTC dates (ECS1004), but this store has periods "
            f"of {calendar.period_minutes} minutes in {calendar.zone}. Export periods instead."
        )
    _check_envelope(settings)
    return Writer(
        suffix=".json", header=b"[\n", body=body, separator=_BETWEEN_MESSAGES, footer=b"\n]\n"
    )


def _check_envelope(settings: DipSettings) -> None:
    """Refuse settings with which the schema would refuse every message."""
    if not _SENDER_ID.fullmatch(settings.sender_id):
        raise _unfit("sender_id", settings.sender_id, f"{DIP_ID_LENGTH} hexadecimal digits")
    if not _SENDER_ROLE.fullmatch(settings.sender_role):
        raise _unfit("sender_role", settings.sender_role, "3 to 5 capital letters, such as SDS")
    if settings.environment not in ENVIRONMENTS:
        raise _unfit("environment", settings.environment, f"one of {', '.join(ENVIRONMENTS)}")

    distributor_ids = {"distributor_id": settings.distributor_id}
    for number, dip_id in settings.distributors.items():
        distributor_ids[f"distributors.{number}"] = dip_id
    for key, dip_id in distributor_ids.items():
        if len(dip_id) != DIP_ID_LENGTH:
            raise _unfit(key, dip_id, f"a DIP id of {DIP_ID_LENGTH} characters")


def _unfit(key: str, given: str, expected: str) -> UsageError:
    return UsageError(f"In the rulebook, writes.dip.{key} is {given!r}, but must be {expected}.")


def meter_point(mpan: str, gsp_group: str, settings: DipSettings) -> dict[str, str]:
    """The block `M0`. An MPAN's first two digits are its distributor's number."""
    distributor_number = mpan[:2]
    return {
        "MPANCore": mpan,
        "distributorDIPID": settings.distributors.get(distributor_number, settings.distributor_id),
        "GSPGroupID": gsp_group,
    }


def join_messages(messages: Iterable[str]) -> bytes:
    return _BETWEEN_MESSAGES.join(text.encode() for text in messages)


def message(
    interface: Interface,
    custom_block: str,
    settings: DipSettings,
    sent_at: int,
    meter_point: dict[str, str] | None = None,
) -> str:
    """One message, as JSON.

    Args:
        interface: What the message is.
        custom_block: Its content, which is JSON already.
        settings: Who sends it.
        sent_at: The instant of sending.
        meter_point: The block `M0`, if the message is about one meter point.
    """
    sent = time_text(sent_at)
    content = f"{sent}{meter_point}{custom_block}"
    common_block: dict[str, object] = {
        "S0": {
            "interfaceID": interface.name,
            "schemaVersion": _SCHEMA_VERSION,
            "eventCode": interface.event_code,
        },
        "S1": {
            "environmentTag": settings.environment,
            "subText": None,
            "senderUniqueReference": _unique_reference(interface, settings, sent, content),
            "senderTimestamp": sent,
            "senderDIPID": settings.sender_id,
            "senderRoleID": settings.sender_role,
            "senderCorrelationID": None,
            "DIPConnectionProviderID": None,
        },
    }
    if meter_point:
        common_block["M0"] = meter_point
    payload = json_object(CommonBlock=to_json(common_block), CustomBlock=custom_block)
    return json_object(payload=payload)


def _unique_reference(interface: Interface, settings: DipSettings, sent: str, content: str) -> str:
    """`S-IF-021-<DIP id>-<role>-<yyyymmdd>-<digest>`. A digest needs no counter to be shared."""
    sent_date, _, _ = sent.partition("T")
    yyyymmdd = sent_date.replace("-", "")
    digest = hashlib.blake2b(content.encode(), digest_size=_DIGEST_BYTES).hexdigest()
    return f"S-{interface.name}-{settings.sender_id}-{settings.sender_role}-{yyyymmdd}-{digest}"


def json_object(**members: str) -> str:
    """A JSON object of values that are JSON already, as the periods that Arrow has spelt are."""
    pairs = ",".join([f'"{key}":{value}' for key, value in members.items()])
    return f"{{{pairs}}}"


@lru_cache(maxsize=4096)
def time_text(instant: int) -> str:
    """Such as 2025-01-06T00:30:00+00:00, since the schema's times have 25 characters."""
    return instant_text(instant).replace("Z", "+00:00")


def settlement_day(date: int) -> dict[str, str | int]:
    """The `settlementDay` of a date, which is given as days since 1970."""
    return {"settlementDayDate": time_text(date * DAY), "periodDuration": PERIOD_SECONDS // 60}
