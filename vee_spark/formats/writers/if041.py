"""Elexon's IF-041: a meter's register readings at one time, in kWh.

Inside the envelope that `dip` describes, the `CustomBlock` has one or both of these lists:

    {"B064List":[{"meterID":"S1","cumulativeRegisterReading":"12.000",
                  "cumulativeRegisterReadingDateTime":"2025-01-15T00:00:00+00:00",
                  "readingMethod":"A","siteVisitCheckCode":null}],
     "B065List":[{"meterID":"S1","configurableRegisterReadingDate":"2025-01-15T00:00:00+00:00",
                  "configurableRegisterID":"01","configurableRegisterReading":"7.000"}]}

The total register is the cumulative one, and any other is configurable. Only a cumulative reading
has a method, so the message's event also says how its readings were obtained.
"""

import datetime as dt
import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from vee_spark.formats.dip_codes import GSP_GROUPS, KWH_DIGITS, MPAN_DIGITS
from vee_spark.formats.writers import dip
from vee_spark.formats.writers.dip import MILLIWH_IN_A_WH, TOO_LARGE_MILLIWH, DipSettings
from vee_spark.formats.writers.text import decimal_text
from vee_spark.formats.writers.writer import LEFT_OUT, Body, Writer
from vee_spark.model.calendar import MarketCalendar, instant_text

DEEMED_ON_CHANGE = "deemed-on-change"
"""The `kind` of a reading that a run deemed on a change of supplier or of data service (M18)."""

METER_READS = pa.schema(
    [
        ("meter", pa.string()),
        ("direction", pa.string()),
        ("date", pa.date32()),
        ("read_at", pa.int64()),
        ("kind", pa.string()),
        ("serial", pa.string()),
        ("gsp_group", pa.string()),
        ("is_smart", pa.bool_()),
        ("has_import", pa.bool_()),
        ("registers", pa.list_(pa.string())),
        ("is_total", pa.list_(pa.bool_())),
        ("milliwh", pa.list_(pa.int64())),
    ]
)
"""What the writer takes: a row for each `_Read`."""

_METER_ID_LENGTH = 10
_REGISTER_ID_LENGTH = 2
_MOST_CONFIGURABLE_IN_A_MESSAGE = 48
_MPAN = re.compile(f"[0-9]{{{MPAN_DIGITS}}}")

_METHODS = {"actual": "A", "customer": "C", "deemed": "E", DEEMED_ON_CHANGE: "E"}
"""The `readingMethod` of each kind of reading."""
_EVENTS = {"customer": "[ReadingCOR]", "deemed": "[DSEstimate]", DEEMED_ON_CHANGE: "[ReadingCOS]"}
"""The event of each kind but actual, whose event is by the type of meter."""

_Entry = dict[str, str | None]


class _Read(NamedTuple):
    """The readings of one kind that one meter has at one time."""

    meter: str
    direction: str
    date: dt.date  # that which it closes
    read_at: int
    kind: str
    serial: str | None
    gsp_group: str | None
    is_smart: bool
    has_import: bool  # an import channel of the meter point is registered then
    registers: list[str]
    is_total: list[bool]  # by register, whether its role is `total` (R7)
    milliwh: list[int]  # by register, as it showed


class _Configurable(NamedTuple):
    register_id: str
    milliwh: int


class _Lists(NamedTuple):
    """A read, sorted into the two lists of a message."""

    cumulative: list[int]  # milliwatt-hours; one, or none
    configurable: list[_Configurable]


def if041(settings: DipSettings, calendar: MarketCalendar, sent_at: int) -> Writer:
    """A writer of IF-041 messages, from tables in the layout METER_READS.

    Args:
        settings: The sender, and the ids of the registers that have only our own names.
        calendar: The store's, which must be of half hours in UTC.
        sent_at: The instant of sending.
    """
    return dip.writer(settings, calendar, partial(_body, settings, sent_at))


def _body(settings: DipSettings, sent_at: int, reads: pa.Table) -> Body:
    """A read goes whole or not at all, since some of a meter's registers would pass for all."""
    messages: list[str] = []
    left_out = []
    for row in reads.to_pylist():
        read = _Read(**row)
        lists = _sorted_into_lists(read, settings)
        if fault := _meter_fault(read) or _register_fault(lists):
            cause = f"at {instant_text(read.read_at)}, {fault}"
            left_out.append(row | {"code": "schema", "cause": cause})
        else:
            messages.extend(_messages(read, lists, settings, sent_at))
    return Body(dip.join_messages(messages), pa.Table.from_pylist(left_out, LEFT_OUT))


def _sorted_into_lists(read: _Read, settings: DipSettings) -> _Lists:
    """The one total register is cumulative. Where several share that role, each goes by its id.

    M18 deems all of a meter's registers at once, and must go with its method. So where it deems no
    total, their sum is the cumulative reading.
    """
    has_one_total = sum(read.is_total) == 1
    cumulative = []
    configurable = []
    for name, is_total, milliwh in zip(read.registers, read.is_total, read.milliwh, strict=True):
        if is_total and has_one_total:
            cumulative.append(milliwh)
        else:
            register_id = settings.register_ids.get(name, name.upper())
            configurable.append(_Configurable(register_id, milliwh))
    if read.kind == DEEMED_ON_CHANGE and not cumulative:
        cumulative.append(sum(read.milliwh))
    return _Lists(cumulative, sorted(configurable))


def _meter_fault(read: _Read) -> str:
    """Why a message could not name the read's meter, or blank."""
    if not _MPAN.fullmatch(read.meter):
        return f"the meter is not an MPAN of {MPAN_DIGITS} digits"
    if read.gsp_group not in GSP_GROUPS:
        return "the registration has no gsp_group from _A to _P"
    if not read.serial:
        return "neither the reading nor the registration has a serial"
    if len(read.serial) > _METER_ID_LENGTH:
        return f"the serial has over {_METER_ID_LENGTH} characters"
    if read.direction == "export" and read.has_import:
        return "an export reading has no direction in IF-041, and would pass for the MPAN's import"
    return ""


def _register_fault(lists: _Lists) -> str:
    """Why a message could not carry the read's registers, or blank."""
    ids = [register.register_id for register in lists.configurable]
    for register_id in ids:
        if not 1 <= len(register_id) <= _REGISTER_ID_LENGTH:
            return (
                f"the register {register_id.lower()!r} has no id of up to {_REGISTER_ID_LENGTH} "
                "characters: give it one in the rulebook's writes.dip.register_ids"
            )
    if len(set(ids)) != len(ids):
        return "two registers have one id: see the rulebook's writes.dip.register_ids"

    amounts = [*lists.cumulative, *(register.milliwh for register in lists.configurable)]
    if any(milliwh % MILLIWH_IN_A_WH for milliwh in amounts):
        return "a reading is finer than a watt-hour"
    if any(milliwh >= TOO_LARGE_MILLIWH for milliwh in amounts):
        return f"a reading has over {KWH_DIGITS} digits"
    return ""


def _messages(read: _Read, lists: _Lists, settings: DipSettings, sent_at: int) -> Iterator[str]:
    """One message, unless there are more configurable registers than one may list."""
    interface = dip.Interface("IF-041", _event(read))
    meter_point = dip.meter_point(read.meter, read.gsp_group or "", settings)
    cumulative = [_cumulative_entry(read, milliwh) for milliwh in lists.cumulative]
    configurable = [_configurable_entry(read, register) for register in lists.configurable]

    for first in range(0, max(len(configurable), 1), _MOST_CONFIGURABLE_IN_A_MESSAGE):
        blocks = {
            "B064List": cumulative,
            "B065List": configurable[first : first + _MOST_CONFIGURABLE_IN_A_MESSAGE],
        }
        custom_block = dip.to_json({key: entries for key, entries in blocks.items() if entries})
        yield dip.message(interface, custom_block, settings, sent_at, meter_point)


def _event(read: _Read) -> str:
    if read.kind in _EVENTS:
        return _EVENTS[read.kind]
    return "[ReadingRemote]" if read.is_smart else "[ReadingOnSite]"


def _cumulative_entry(read: _Read, milliwh: int) -> _Entry:
    return {
        "meterID": read.serial,
        "cumulativeRegisterReading": decimal_text(milliwh),
        "cumulativeRegisterReadingDateTime": dip.time_text(read.read_at),
        "readingMethod": _METHODS[read.kind],
        "siteVisitCheckCode": None,
    }


def _configurable_entry(read: _Read, register: _Configurable) -> _Entry:
    return {
        "meterID": read.serial,
        "configurableRegisterReadingDate": dip.time_text(read.read_at),
        "configurableRegisterID": register.register_id,
        "configurableRegisterReading": decimal_text(register.milliwh),
    }
