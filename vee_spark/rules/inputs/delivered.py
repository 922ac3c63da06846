"""Each kind of input as the rules read it, and how it is decoded from gathered rows."""

import json
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.calendar import NO_END
from vee_spark.model.codes import DIRECTIONS, INSTANT_EVENTS, REGISTRATION_DETAILS
from vee_spark.model.columns import among, coded, lists, numbers, stable_hash, texts, truths
from vee_spark.model.energy import Energy, Ints, Mask, Texts
from vee_spark.model.inputs import InputKind
from vee_spark.model.records import ChannelSpans, Records, records
from vee_spark.model.spans import NOT_FOUND, Spans


@records
class Delivered(Records):
    """What every input has."""

    row: Ints  # its position among the gathered rows
    meter: Ints
    channel: Ints
    date: Ints
    received: Ints  # an instant
    attempt: Ints  # the write that stored it; a later one has a higher number


@records
class Sent(Delivered):
    """An input that may have a place in its sender's own order (C4)."""

    sender: Texts  # blank if it has none
    sequence: Ints  # a later one has a higher number


@records
class IntervalDays(Sent):
    """The interval values of one channel-day that came in one file. See `GatheredRows.items`.

    `model/inputs.py` says more of `minutes`, `stamps` and `offset`.
    """

    serial: Texts
    device: Texts
    source: Texts
    status: Texts  # the market's code with which estimates or adopted values came, or blank
    is_adopted: Mask  # another system published them (C13)
    reason: Texts  # with which it did, or blank
    minutes: Ints  # the values' length, or 0 if that is the store's or is not known
    stamps: Texts  # start or end if it is not known, and otherwise blank
    offset: Ints  # in minutes
    is_power: Mask  # each value is the energy that its mean power would give in a whole period
    doubt: Texts

    @property
    def wording(self) -> Ints:
        """A number that is the same for rows with the same status and reason."""
        return stable_hash(self.status, self.reason)


@records
class Readings(Sent):
    """Register readings."""

    read_at: Ints
    milliwh: Energy  # as the register showed it, or BLANK
    register: Texts
    serial: Texts
    source: Texts
    kind: Texts  # one of READING_KINDS
    doubt: Texts


@records
class DailyValues(Delivered):
    """A smart meter's own figures for a day's consumption."""

    milliwh: Energy
    doubt: Texts


@records
class DeliveredRegistrations(Sent, ChannelSpans):
    """Registrations, and messages that change them. A change has a meter, but no channel."""

    is_export: Mask
    serial: Texts
    spelling: Texts  # of the serial, as it was written
    device: Texts
    check_meter: Texts
    detail: Texts  # the other columns, as JSON
    stated: Texts  # the columns that it states, joined by bars; blank for all
    change: Texts  # a `Change`, or blank
    new_direction: Texts  # of an amendment that reverses it

    @property
    def is_message(self) -> Mask:
        """Whether each came in a market's message, and not in a file of registrations."""
        return (self.sender != "") | (self.change != "")


@records
class Events(Sent, ChannelSpans):
    """An event that came with no end lasts an instant or stays open, by its name (C9)."""

    name: Texts
    stated_end: Ints  # as it came, or 0
    value: Texts
    note: Texts
    change: Texts  # `Change.CLOSE` if the row only ends the events of its name
    detail: Texts  # the value and the note, as JSON


@records
class Namesakes(Delivered):
    """Ids that a registered one becomes when a spreadsheet drops its leading zeros."""

    registered_as: Texts


@records
class Decisions(Delivered, ChannelSpans):
    """What operators decided (C8)."""

    name: Texts  # one of DECISIONS
    milliwh: Energy
    by: Texts
    why: Texts
    check: Texts  # for an acceptance of one finding; blank for one of a whole span
    order: Ints  # its place in the order recorded, from 1; of two that overlap the higher wins


@records
class Responses(Delivered):
    """The market's answers to days that were sent. `model/inputs.py` says more of the texts."""

    name: Texts  # a `Response`
    note: Texts
    reference: Texts
    quoted: Texts


class RowOrigin(NamedTuple):
    """Where a row of meter data came from. The fields are columns of `inputs`."""

    attempt: int
    file: int
    block: int
    line: int
    line_step: int


class GatheredRows:
    """Decodes a table in the layout GATHERED, one kind at a time."""

    def __init__(self, table: pa.Table, meter: Ints, channel: Ints) -> None:
        """`meter` and `channel` number those of each row."""
        self._table = table
        self._meter = meter
        self._channel = channel
        self._kind_code, self._kinds = coded(table["kind"])

    def of_kind(self, kind: InputKind) -> Delivered:
        row = np.arange(0)
        if kind in self._kinds:
            row = np.flatnonzero(self._kind_code == self._kinds.index(kind))
        return Delivered(
            row=row,
            meter=self._meter[row],
            channel=self._channel[row],
            date=numbers(self._table["date"].take(row)),
            received=numbers(self._table["received"].take(row)),
            attempt=numbers(self._table["attempt"].take(row)),
        )

    def receipt_order(self, rows: Delivered) -> Ints:
        """A number that is higher for a row that was received later, or else was stored later."""
        return rows.received * len(self._attempts) + np.searchsorted(self._attempts, rows.attempt)

    def attempt_of(self, receipt_order: Ints) -> Ints:
        """The attempt that stored the row of each `receipt_order`."""
        return self._attempts[receipt_order % len(self._attempts)]

    @cached_property
    def _attempts(self) -> Ints:
        return np.unique(numbers(self._table["attempt"]))

    def without_channel(self, kind: InputKind) -> Delivered:
        """The rows of a kind that name no direction."""
        rows = self.of_kind(kind)
        return rows[rows.channel == NOT_FOUND]

    def intervals(self) -> IntervalDays:
        rows, details = self._sent(InputKind.INTERVALS)
        return IntervalDays(
            **rows.columns(),
            serial=self._identifiers("serial", rows),
            device=self._identifiers("device", rows),
            source=self._identifiers("source", rows),
            status=details.texts("status"),
            is_adopted=details.each(lambda detail: "adopted" in detail, bool),
            reason=details.texts("reason"),
            minutes=details.numbers("minutes"),
            stamps=details.texts("stamps"),
            offset=details.numbers("offset"),
            is_power=details.each(lambda detail: detail.get("unit") == "kW", bool),
            doubt=details.texts("doubt"),
        )

    def readings(self) -> Readings:
        rows, details = self._sent(InputKind.READING)
        return Readings(
            **rows.columns(),
            read_at=numbers(self.column("starts", rows)),
            milliwh=numbers(self.column("value", rows)),
            register=texts(self.column("name", rows)),
            serial=self._identifiers("serial", rows),
            source=self._identifiers("source", rows),
            kind=details.texts("kind"),
            doubt=details.texts("doubt"),
        )

    def daily_values(self) -> DailyValues:
        rows = self.of_kind(InputKind.DAILY)
        return DailyValues(
            **rows.columns(),
            milliwh=numbers(self.column("value", rows)),
            doubt=self._details(rows).texts("doubt"),
        )

    def registrations(self) -> DeliveredRegistrations:
        rows, details = self._sent(InputKind.REGISTRATION)
        stated_end = numbers(self.column("ends", rows))
        return DeliveredRegistrations(
            **rows.columns(),
            starts=numbers(self.column("starts", rows)),
            ends=np.where(stated_end == 0, NO_END, stated_end),
            is_export=truths(pc.equal(self.column("direction", rows), "export")),
            serial=self._identifiers("serial", rows),
            device=self._identifiers("device", rows),
            spelling=texts(self.column("serial", rows)),
            check_meter=texts(self.column("name", rows)),
            detail=details.each(registration_detail, object),
            stated=details.texts("columns"),
            change=details.texts("change"),
            new_direction=details.texts("direction"),
        )

    def events(self) -> Events:
        rows, details = self._sent(InputKind.EVENT)
        name = texts(self.column("name", rows))
        starts = numbers(self.column("starts", rows))
        stated_end = numbers(self.column("ends", rows))
        implied_end = np.where(among(name, INSTANT_EVENTS), starts + 1, NO_END)
        return Events(
            **rows.columns(),
            name=name,
            starts=starts,
            ends=np.where(stated_end == 0, implied_end, stated_end),
            stated_end=stated_end,
            value=details.texts("value"),
            note=details.texts("note"),
            change=details.texts("change"),
            detail=texts(self.column("detail", rows)),
        )

    def responses(self) -> Responses:
        rows = self.of_kind(InputKind.RESPONSE)
        details = self._details(rows)
        return Responses(
            **rows.columns(),
            name=texts(self.column("name", rows)),
            note=details.texts("note"),
            reference=details.texts("reference"),
            quoted=details.texts("value"),
        )

    def namesakes(self) -> Namesakes:
        rows = self.of_kind(InputKind.NAMESAKE)
        return Namesakes(**rows.columns(), registered_as=texts(self.column("name", rows)))

    def decisions(self) -> Decisions:
        """In the order recorded: by write, then by file, then from the top line down (C8)."""
        rows = self.of_kind(InputKind.DECISION)
        place = [numbers(self.column(name, rows)) for name in ("file", "block", "line")]
        rows = rows.sorted_by(rows.attempt, *place)
        details = self._details(rows)
        return Decisions(
            **rows.columns(),
            name=texts(self.column("name", rows)),
            starts=numbers(self.column("starts", rows)),
            ends=numbers(self.column("ends", rows)),
            milliwh=numbers(self.column("value", rows)),
            by=details.texts("by"),
            why=details.texts("why"),
            check=details.texts("check"),
            order=np.arange(1, len(rows) + 1),
        )

    def column(self, name: str, rows: Delivered) -> pa.ChunkedArray:
        """One column of some rows, just as it was stored."""
        return self._table[name].take(rows.row)

    def cells(self, name: str, rows: Ints) -> pa.ChunkedArray:
        """The same by the rows' positions, with a null for NOT_FOUND."""
        return self._table[name].take(pa.array(rows, mask=rows == NOT_FOUND))

    def origin(self, row: int) -> RowOrigin:
        return RowOrigin(*(self._table[name][row].as_py() for name in RowOrigin._fields))

    def items(self, name: str, rows: Delivered) -> tuple[Ints, Spans]:
        """All the items of a list column, and the span of them that each of some rows has."""
        items, spans = lists(self._table[name])
        return items.to_numpy(), spans[rows.row]

    def periods(self, rows: Delivered, first_period: Ints) -> tuple[Ints, Spans]:
        """The periods of some rows' values, one after another, and each row's span of them.

        A row's values fill its day's periods in order, unless it has `slots` to say which.

        Args:
            rows: Of intervals.
            first_period: By row, the number to give its day's first period.
        """
        _, values = self.items("values", rows)
        of_row = values.packed()
        period = Spans(first_period, first_period + of_row.size).members
        slots, listed = self.items("slots", rows)
        period[of_row[listed.size != 0].members] = (
            first_period[listed.owner] + slots[listed.members]
        )
        return period, of_row

    def _identifiers(self, name: str, rows: Delivered) -> Texts:
        """Serials, devices or sources, made to compare: no case, spaces or leading zeros."""
        column = self.column(name, rows)
        if column.null_count != len(column):
            without_spaces = pc.replace_substring(column, " ", "")
            column = pc.utf8_ltrim(pc.utf8_upper(without_spaces), "0")
        return texts(column)

    def _sent(self, kind: InputKind) -> tuple[Sent, "_Details"]:
        rows = self.of_kind(kind)
        details = self._details(rows)
        sequence = numbers(self.column("sequence", rows))
        return Sent(**rows.columns(), sender=details.texts("sender"), sequence=sequence), details

    def _details(self, rows: Delivered) -> "_Details":
        return _Details(self.column("detail", rows))


def channel_key(meter: Ints, is_export: Mask | bool) -> Ints:
    """A number for each channel that a batch could have, whether or not it does."""
    return meter * len(DIRECTIONS) + is_export


def registration_detail(columns: Mapping[str, str]) -> str:
    """Those of some columns that are a registration's details and are not blank, as JSON."""
    given = {name: columns[name] for name in REGISTRATION_DETAILS if columns.get(name)}
    return json.dumps(given, sort_keys=True, ensure_ascii=False)


class _Details:
    """The JSON `detail` of some rows. Few are distinct, and each of those is parsed once."""

    def __init__(self, column: pa.ChunkedArray) -> None:
        self._codes, distinct = coded(column)
        self._parsed: list[dict[str, str]] = [json.loads(text or "{}") for text in distinct]

    def each(self, ask: Callable[[dict[str, str]], Any], dtype: type) -> Any:
        """By row, the answer to a question about its detail."""
        return np.array([ask(detail) for detail in self._parsed], dtype)[self._codes]

    def texts(self, key: str) -> Texts:
        return self.each(lambda detail: detail.get(key, ""), object)

    def numbers(self, key: str) -> Ints:
        """With 0 for a row that lacks the key."""
        return self.each(lambda detail: int(detail.get(key, 0)), np.int64)
