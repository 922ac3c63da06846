"""One DIP message as its readers see it: its envelope, its fields, and the rows that it gives.

    {"payload": {"CommonBlock": {"S0": {"interfaceID": "IF-021", "eventCode": "[ActivePower]"},
                                 "S1": {"senderDIPID": "1000000001",
                                        "senderTimestamp": "2025-01-16T06:00:00+00:00"},
                                 "M0": {"MPANCore": "2000056535971", "GSPGroupID": "_C"},
                                 "R0": {"responseCode": "A"}},
                 "CustomBlock": {...}}}

A message of load shapes has no `M0`, and only an answer to a request has `R0`.
"""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import Any, NamedTuple

from vee_spark.formats.cells.batch import shown
from vee_spark.formats.cells.stamps import stamp
from vee_spark.formats.containers.json_text import at, text
from vee_spark.formats.kinds.date_order import DAY_FIRST
from vee_spark.model.calendar import DAY, FIRST_DATE, LAST_DATE, instant_text
from vee_spark.model.inputs import InputKind

Cells = dict[str, str]
"""By our name for their column."""

_WHOLE_MINUTES = re.compile(r"[0-9]{1,4}(\.0+)?")
_LAST_SECOND_OF_A_MINUTE = 59
_time_of_sending_text = lru_cache(maxsize=4096)(instant_text)
"""A sender makes many messages in one second."""


class Row(NamedTuple):
    kind: InputKind
    cells: Cells


class MalformedMessage(Exception):
    """None of a message's rows can be trusted. The text says why, and completes "…, since"."""


class Message(NamedTuple):
    interface: str  # such as IF-021
    event: str  # with its brackets
    mpan: str
    common_block: Any
    custom_block: Any

    @classmethod
    def of(cls, value: Any) -> "Message":
        payload = _payload(value)
        common_block = at(payload, "CommonBlock")
        event = text(common_block, "S0", "eventCode").strip("[] ")
        return cls(
            interface=code(common_block, "S0", "interfaceID"),
            event=f"[{event}]" if event else "",
            mpan=text(common_block, "M0", "MPANCore"),
            common_block=common_block,
            custom_block=at(payload, "CustomBlock"),
        )

    def block(self, name: str) -> Any:
        """One of the blocks of the `CustomBlock`, such as B023, or None."""
        return at(self.custom_block, name)

    @property
    def sent_at(self) -> int | None:
        return optional_time(self.common_block, "S1", "senderTimestamp")

    @property
    def heading(self) -> Cells:
        """The cells of every row about a meter point: which, and who said so when (C4)."""
        sender = text(self.common_block, "S1", "senderDIPID")
        sent_at = self.sent_at
        if not sender or sent_at is None:  # then only its time of receipt orders it
            return {"meter": self.mpan}
        return {"meter": self.mpan, "sender": sender, "sent_at": _time_of_sending_text(sent_at)}


def is_message(value: Any) -> bool:
    """Whether a JSON value is a DIP message, sound or not."""
    payload = _payload(value)
    return isinstance(payload, dict) and ("CommonBlock" in payload or "CustomBlock" in payload)


def _payload(value: Any) -> Any:
    """A message may come without its `payload` wrapper."""
    return at(value, "payload") or value


# The fields of a block. Each takes a value, and a path of keys down from it.


def code(value: Any, *path: str) -> str:
    """In capitals, or blank if it is null or absent."""
    return text(value, *path).strip().upper()


def required_code(value: Any, *path: str, among: Collection[str]) -> str:
    given = code(value, *path)
    if given not in among:
        raise _unfit(path, given, f"one of {', '.join(among)}")
    return given


def required_list(value: Any, *path: str) -> list[Any]:
    found = at(value, *path)
    if not isinstance(found, list):
        raise MalformedMessage(f"it lacks the list {'.'.join(path)}")
    return found


def optional_list(value: Any, *path: str) -> list[Any]:
    return required_list(value, *path) if at(value, *path) else []


def required_time(value: Any, *path: str) -> int:
    instant = optional_time(value, *path)
    if instant is None:
        raise MalformedMessage(f"it lacks {'.'.join(path)}")
    return instant


def optional_time(value: Any, *path: str) -> int | None:
    """An instant. Systems write 1900 for "always" and 9999 for "never", so those are clipped."""
    given = text(value, *path).strip()
    if not given:
        return None
    written = stamp(given, DAY_FIRST)
    if written is None:
        raise _unfit(path, given, "a time such as 2025-01-15T00:00:00+00:00")
    instant = written.clock - (written.offset or 0)
    return min(max(instant, FIRST_DATE * DAY), LAST_DATE * DAY)


def as_end(instant: int) -> int:
    """An end that is written as the last second of its span, 23:59:59, is the next second."""
    return instant + 1 if instant % 60 == _LAST_SECOND_OF_A_MINUTE else instant


def period_minutes(day: Any) -> int:
    """The length of the periods of an entry that has a `settlementDay`."""
    path = "settlementDay", "periodDuration"
    duration = text(day, *path)
    if not _WHOLE_MINUTES.fullmatch(duration):
        raise _unfit(path, duration, "a number of minutes")
    return int(float(duration))


def _unfit(path: tuple[str, ...], given: str, expected: str) -> MalformedMessage:
    if not given:
        return MalformedMessage(f"it lacks {'.'.join(path)}")
    return MalformedMessage(f"{'.'.join(path)} is {shown(given)}, but must be {expected}")
