"""Each kind of input as the rules read it, and how it is decoded from gathered rows."""

import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.calendar import NO_END
from vee_spark.model.codes import INSTANT_EVENTS
from vee_spark.model.columns import among, coded, lists, numbers, texts
from vee_spark.model.energy import Energy, Ints, Texts
from vee_spark.model.inputs import InputKind
from vee_spark.model.records import ChannelSpans, Records, records
from vee_spark.model.spans import Spans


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
class IntervalDays(Delivered):
    """The interval values of one channel-day that came in one file. See `GatheredRows.items`."""

    device: Texts
    source: Texts


@records
class Readings(Delivered):
    """Register readings."""

    read_at: Ints
    milliwh: Energy  # as the register showed it, or BLANK
    register: Texts
    serial: Texts
    source: Texts
    kind: Texts  # one of READING_KINDS


@records
class DailyValues(Delivered):
    """A smart meter's own figures for a day's consumption."""

    milliwh: Energy


@records
class DeliveredRegistrations(Delivered, ChannelSpans):
    serial: Texts
    device: Texts
    check_meter: Texts
    detail: Texts  # the other columns, as JSON


@records
class Events(Delivered, ChannelSpans):
    """An event that came with no end lasts an instant or stays open, by its name (C9)."""

    name: Texts
    stated_end: Ints  # as it came, or 0
    value: Texts
    note: Texts
    detail: Texts  # the value and the note, as JSON


@records
class Decisions(Delivered, ChannelSpans):
    """What operators decided (C8)."""

    name: Texts  # one of DECISIONS
    milliwh: Energy
    by: Texts
    why: Texts
    check: Texts  # for an acceptance of one finding; blank for one of a whole span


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

    def intervals(self) -> IntervalDays:
        rows = self.of_kind(InputKind.INTERVALS)
        return IntervalDays(
            **rows.columns(),
            device=self._identifiers("device", rows),
            source=self._identifiers("source", rows),
        )

    def readings(self) -> Readings:
        rows = self.of_kind(InputKind.READING)
        return Readings(
            **rows.columns(),
            read_at=numbers(self.column("starts", rows)),
            milliwh=numbers(self.column("value", rows)),
            register=texts(self.column("name", rows)),
            serial=self._identifiers("serial", rows),
            source=self._identifiers("source", rows),
            **self._details(rows, "kind"),
        )

    def daily_values(self) -> DailyValues:
        rows = self.of_kind(InputKind.DAILY)
        return DailyValues(**rows.columns(), milliwh=numbers(self.column("value", rows)))

    def registrations(self) -> DeliveredRegistrations:
        rows = self.of_kind(InputKind.REGISTRATION)
        stated_end = numbers(self.column("ends", rows))
        return DeliveredRegistrations(
            **rows.columns(),
            starts=numbers(self.column("starts", rows)),
            ends=np.where(stated_end == 0, NO_END, stated_end),
            serial=self._identifiers("serial", rows),
            device=self._identifiers("device", rows),
            check_meter=texts(self.column("name", rows)),
            detail=texts(self.column("detail", rows)),
        )

    def events(self) -> Events:
        rows = self.of_kind(InputKind.EVENT)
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
            detail=texts(self.column("detail", rows)),
            **self._details(rows, "value", "note"),
        )

    def decisions(self) -> Decisions:
        rows = self.of_kind(InputKind.DECISION)
        return Decisions(
            **rows.columns(),
            name=texts(self.column("name", rows)),
            starts=numbers(self.column("starts", rows)),
            ends=numbers(self.column("ends", rows)),
            milliwh=numbers(self.column("value", rows)),
            **self._details(rows, "by", "why", "check"),
        )

    def column(self, name: str, rows: Delivered) -> pa.ChunkedArray:
        """One column of some rows, just as it was stored."""
        return self._table[name].take(rows.row)

    def items(self, name: str, rows: Delivered) -> tuple[Ints, Spans]:
        """All the items of a list column, and the span of them that each of some rows has."""
        items, spans = lists(self._table[name])
        return items.to_numpy(), spans[rows.row]

    def _identifiers(self, name: str, rows: Delivered) -> Texts:
        """Serials, devices or sources, made to compare: no case, spaces or leading zeros."""
        column = self.column(name, rows)
        if column.null_count != len(column):
            without_spaces = pc.replace_substring(column, " ", "")
            column = pc.utf8_ltrim(pc.utf8_upper(without_spaces), "0")
        return texts(column)

    def _details(self, rows: Delivered, *keys: str) -> dict[str, Any]:
        """Some keys of the rows' JSON `detail`, each as a column of text."""
        codes, distinct = coded(self.column("detail", rows))
        parsed = [json.loads(text or "{}") for text in distinct]
        return {key: np.array([one.get(key, "") for one in parsed], object)[codes] for key in keys}
