"""Messages of Elexon's Data Integration Platform (DIP), by version 2.1.0 of its schema.

A file is a JSON array of messages, of any interfaces in any order. Each message meets one of
three ends, and none of them stops the others:

- It gives rows, through the reader that `_READERS` has for its interface and event.
- It is of no use to us, and is counted and passed over.
- It is malformed, and is rejected whole.

A record's `line` is its place among the file's rows and rejected messages.
"""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from vee_spark.formats import limits
from vee_spark.formats.allowance import Allowance
from vee_spark.formats.cells.batch import FAULT, CellBatch, Record, batched, shown
from vee_spark.formats.context import ReadContext, Report
from vee_spark.formats.kinds.period_length import wrong_period_length
from vee_spark.formats.layout import Layout, Table
from vee_spark.formats.layouts import (
    dip_appointments,
    dip_load_shapes,
    dip_meters,
    dip_notices,
    dip_periods,
    dip_readings,
    dip_registration,
    dip_responses,
)
from vee_spark.formats.layouts.dip_message import MalformedMessage, Message, Row, code
from vee_spark.formats.layouts.dip_period_columns import WaitingPeriods
from vee_spark.formats.layouts.dip_periods import DayOfPeriods
from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.inputs import InputKind

_Reader = Callable[[Message], Iterator[Row | DayOfPeriods]]

_READERS: dict[str, dict[str, _Reader]] = {
    "IF-006": {
        "[MeterInstall]": dip_meters.installation,
        "[MeterExchange]": dip_meters.installation,
        "[MeterRemoval]": dip_meters.removal,
    },
    "IF-008": {"[EnergisationStatusChange]": dip_registration.ENERGISATION.change},
    "IF-014": dict.fromkeys(dip_responses.EVENTS, dip_responses.if014),
    "IF-018": {
        "[EnergyDirection]": dip_registration.direction_change,
        "[DomPremInd]": dip_registration.DOMESTIC.change,
        "[GSPChg]": dip_registration.gsp_group_change,
    },
    "IF-021": {"[ActivePower]": dip_periods.if021},
    "IF-022": {"[LSSPeriodData]": dip_load_shapes.if022},
    "IF-023": {"[LSSTotalsData]": dip_load_shapes.if023},
    "IF-024": {
        **dict.fromkeys(dip_notices.NOTICES, dip_notices.notice),
        "[SN-RemoteEnabled]": dip_notices.remote_enabled,
    },
    "IF-026": {
        "[ConsentGranularity]": dip_registration.CONSENT.change,
        "[SSCandProfileClass]": dip_registration.profile_class_change,
    },
    "IF-036": {"[DSAppActive]": dip_appointments.appointment},
    "IF-037": {"[DSDeApp]": dip_appointments.de_appointment},
    "IF-041": dict.fromkeys(dip_readings.IF041_EVENTS, dip_readings.if041),
    "IF-043": {"[ConnectionTypeChange]": dip_registration.CONNECTION_TYPE.change},
    "IF-044": {"[MarketSegmentChange]": dip_registration.segment_change},
    "IF-064": {"[MDRConsumption]": dip_periods.if064},
    "IF-065": {"[ReadingRemote]": dip_readings.if065},
}
"""By interface, and then by event."""

_DID_NOT_HAPPEN = ("R", "L")
"""The `responseCode` of a change that was rejected, or that lapsed."""
_INTERFACE_NAME = re.compile("(IF|REP)-[0-9]{3}[A-Z]?")
_EVENT_NAME = re.compile(r"\[[\w-]{1,40}\]", re.ASCII)
_MOST_NAMES_COUNTED = 20
"""Past so many kinds of message that are passed over, further kinds are counted together."""
_ROWS_IN_A_TABLE = 100_000
_MESSAGES_REMEMBERED = 100_000

_PERIODS = (InputKind.SHAPE, InputKind.INTERVALS)
_WITHOUT_ENERGY = (InputKind.EVENT, InputKind.REGISTRATION, InputKind.RESPONSE)
_ORDER_OF_TABLES = (
    InputKind.EVENT,
    InputKind.REGISTRATION,
    InputKind.RESPONSE,
    InputKind.SHAPE_TOTAL,
    InputKind.READING,
    *_PERIODS,
)
"""The last table gives the file's report its unit and stamps, so periods come last."""
_KIND_OF_REJECTS = InputKind.EVENT
"""A rejected message has no kind of its own, and a table of any kind can carry it."""


def tables(values: Iterable[Any], context: ReadContext, report: Report) -> Iterator[Table]:
    """The rows of a file's messages, gathered by kind, so that their order costs nothing.

    Raises:
        RefusedFile: A load shape's periods are not as long as the store's.
    """
    waiting = _WaitingRows(context.calendar, report)
    recent: set[int] = set()
    for number, value in enumerate(values, start=1):
        message = Message.of(value)
        try:
            rows = _rows(message, report)
        except MalformedMessage as fault:
            waiting.add_reject(number, value, fault)
        else:
            _pay_back_if_new(message, recent, context.allowance)
            for row in rows:
                waiting.add(row, message.interface)
        yield from waiting.full_tables()
    yield from waiting.last_tables()


class _WaitingRows:
    """The rows that are not yet in a table. Each takes the report's next line."""

    def __init__(self, calendar: MarketCalendar, report: Report) -> None:
        self._calendar = calendar
        self._report = report
        self._interfaces: set[str] = set()  # those that have given rows
        self._records: dict[InputKind, list[Record]] = defaultdict(list)
        self._periods = WaitingPeriods()

    def add(self, row: Row | DayOfPeriods, interface: str) -> None:
        self._interfaces.add(interface)
        if isinstance(row, DayOfPeriods):
            self._periods.add(row, first_line=self._report.lines + 1)
            self._report.lines += len(row.periods)
        else:
            _check_length_of_shape(row, self._calendar)
            self._report.lines += 1
            self._records[row.kind].append(Record(self._report.lines, row.cells))

    def add_reject(self, number: int, value: Any, fault: MalformedMessage) -> None:
        self._report.lines += 1
        self._records[_KIND_OF_REJECTS].append(_reject(self._report.lines, number, value, fault))

    def full_tables(self) -> Iterator[Table]:
        """Give up the rows of each kind that has enough."""
        for kind in list(self._records):
            if len(self._records[kind]) >= _ROWS_IN_A_TABLE:
                yield self._take_records(kind)
        if len(self._periods) >= _ROWS_IN_A_TABLE:
            yield self._take_periods()

    def last_tables(self) -> Iterator[Table]:
        """With no rows there is still a table, which says what the file is and whose format."""
        if not self._records and not self._periods:
            yield _table(_KIND_OF_REJECTS, [], self._interfaces)
        for kind in sorted(self._records, key=_ORDER_OF_TABLES.index):
            yield self._take_records(kind)
        if self._periods:
            yield self._take_periods()

    def _take_records(self, kind: InputKind) -> Table:
        return _table(kind, batched(self._records.pop(kind)), self._interfaces)

    def _take_periods(self) -> Table:
        batches = self._periods.batches()
        self._periods = WaitingPeriods()
        return _table(InputKind.INTERVALS, batches, self._interfaces)


def _pay_back_if_new(message: Message, recent: set[int], allowance: Allowance) -> None:
    """A message about another meter is no waste, though it is passed over or its rows must wait.

    Args:
        message: One that is not malformed.
        recent: A hash of the interface and meter of each recent message. It gains this one's.
        allowance: The file's.
    """
    if len(recent) >= _MESSAGES_REMEMBERED:
        recent.clear()
    subject = hash((message.interface, message.mpan))
    if subject not in recent:
        recent.add(subject)
        allowance.pay_back_steps(limits.STEPS_PAID_BY_A_ROW)


def _rows(message: Message, report: Report) -> list[Row | DayOfPeriods]:
    """All of a message's rows. If it has none, it is counted as passed over."""
    reader = _reader(message)
    is_of_a_change = reader and reader is not dip_responses.if014
    if is_of_a_change and code(message.common_block, "R0", "responseCode") in _DID_NOT_HAPPEN:
        report.passed_over["rejected or lapsed changes"] += 1
        return []
    rows = list(reader(message)) if reader else []
    if not rows:
        report.passed_over[_counted_as(message, report)] += 1
    return rows


def _reader(message: Message) -> _Reader | None:
    """None if the message is of no use. It may lack its event if only one reader could take it."""
    if not message.interface:
        raise MalformedMessage("it lacks CommonBlock.S0.interfaceID")
    by_event = _READERS.get(message.interface, {})
    if message.interface == "IF-041" and message.event not in ("", *by_event):
        raise MalformedMessage(f"its eventCode {shown(message.event)} is none of IF-041's")
    if message.event or not by_event:
        return by_event.get(message.event)
    readers = set(by_event.values())
    if len(readers) > 1:
        raise MalformedMessage("it lacks CommonBlock.S0.eventCode")
    return readers.pop()


def _counted_as(message: Message, report: Report) -> str:
    """A name for a message that is passed over. The ledger keeps them, so they must be few."""
    is_read_otherwise = message.interface in _READERS and not _reader(message)
    event = (
        f" {message.event}" if is_read_otherwise and _EVENT_NAME.fullmatch(message.event) else ""
    )
    name = f"{message.interface}{event} messages"
    has_room = name in report.passed_over or len(report.passed_over) < _MOST_NAMES_COUNTED
    if has_room and _INTERFACE_NAME.fullmatch(message.interface):
        return name
    return "other DIP messages"


def _reject(line: int, number: int, value: Any, fault: MalformedMessage) -> Record:
    """The message is kept whole as the reject's text."""
    cause = f"message {number} of the file is not used, since {fault}. Ask its sender for it again"
    cells = {"meter": Message.of(value).mpan, FAULT: cause}
    return Record(line, cells, json.dumps(value, ensure_ascii=False))


def _check_length_of_shape(row: Row, calendar: MarketCalendar) -> None:
    """A meter's periods may be of any length (C11), but a load shape's must be the store's."""
    if row.kind == InputKind.SHAPE:
        minutes = int(row.cells["minutes"])
        if minutes != calendar.period_minutes:
            raise wrong_period_length(minutes * 60, calendar)


def _table(kind: InputKind, batches: Iterable[CellBatch], interfaces: set[str]) -> Table:
    layout = Layout(
        format=_format_name(interfaces),
        kind=kind,
        unit="" if kind in _WITHOUT_ENERGY else "kWh",
        stamps="end" if kind in _PERIODS else "",
        zone="UTC",
        market="dip",
        states_length=True,
    )
    return Table(layout, batches)


def _format_name(interfaces: set[str]) -> str:
    """From the interfaces that have given rows."""
    names = ", ".join(sorted(interfaces))
    if len(interfaces) == 1:
        return f"an {names} message"
    return f"a file of DIP messages ({names})" if names else "a file of DIP messages"
