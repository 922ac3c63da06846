"""What Elexon's DIP messages share: the sender's details and the envelope."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import pyarrow as pa

from vee_spark.formats.writers.writer import Body, Writer
from vee_spark.model.calendar import DAY, MarketCalendar, instant_text
from vee_spark.model.errors import UsageError

PERIOD_SECONDS = 1800
QUANTITIES = {"import": "AI", "export": "AE"}
compact = json.JSONEncoder(separators=(",", ":")).encode


@dataclass(frozen=True)
class DipSettings:
    """A rulebook's `[dip]` table."""

    sender_id: str
    sender_role: str
    environment: str
    distributor_id: str  # for an MPAN that `distributors` does not cover
    permissible_milliwh: int
    flags: Mapping[str, str]  # method to quality indicator
    reasons: Mapping[str, str]  # reason to estimation reason code
    method_reasons: Mapping[
        str, str
    ]  # method to that code, where the reason is only Missing or blank
    adjustment_code: str
    shape_flags: Mapping[str, str]  # a shape's source to its default flag
    connection_type: str  # where a registration or a shape has none
    segment: str
    distributors: Mapping[str, str] = field(
        default_factory=dict
    )  # an MPAN's first two digits to a DIP id


def writer(
    settings: DipSettings, calendar: MarketCalendar, body: Callable[[pa.Table], Body]
) -> Writer:
    if (calendar.zone, calendar.period_seconds) != ("UTC", PERIOD_SECONDS):
        raise UsageError(
            "DIP messages carry only half hours on UTC dates (ECS1004), but this store has periods of "
            f"{calendar.period_minutes} minutes in {calendar.zone}. Export periods instead."
        )
    for dip_id in (settings.sender_id, settings.distributor_id, *settings.distributors.values()):
        if not re.fullmatch("[0-9A-Fa-f]{10}", dip_id):
            raise UsageError(
                f"The rulebook gives the DIP id {dip_id!r}, but one has 10 hexadecimal digits."
            )
    return Writer(".json", b"[\n", body, b",\n", b"\n]\n")


@lru_cache(maxsize=4096)
def time(instant: int) -> str:
    return instant_text(instant).replace("Z", "+00:00")


def settlement_day(date: int) -> dict[str, Any]:
    return {"settlementDayDate": time(date * DAY), "periodDuration": PERIOD_SECONDS // 60}


def message(
    interface: str,
    event: str,
    custom: str,
    settings: DipSettings,
    sent_at: int,
    point: dict[str, str] | None = None,
) -> str:
    """`custom` is JSON already. The reference is a digest, so that executors need share no counter."""
    sent = time(sent_at)
    digest = hashlib.blake2b(f"{sent}{point}{custom}".encode(), digest_size=10).hexdigest()
    reference = f"S-{interface}-{settings.sender_id}-{settings.sender_role}-{sent[:10].replace('-', '')}-{digest}"
    common: dict[str, Any] = {
        "S0": {"interfaceID": interface, "schemaVersion": "011", "eventCode": event},
        "S1": {
            "environmentTag": settings.environment,
            "subText": None,
            "senderUniqueReference": reference,
            "senderTimestamp": sent,
            "senderDIPID": settings.sender_id,
            "senderRoleID": settings.sender_role,
            "senderCorrelationID": None,
            "DIPConnectionProviderID": None,
        },
    }
    return f'{{"payload":{{"CommonBlock":{compact(common | ({"M0": point} if point else {}))},"CustomBlock":{custom}}}}}'
