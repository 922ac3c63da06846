"""Thousands of whole meters, decoded from gathered rows into the arrays that the rules read."""

import json
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, NO_END
from vee_spark.model.codes import DIRECTIONS, INSTANT_EVENTS
from vee_spark.model.columns import (
    Rows,
    among,
    coded,
    lists,
    numbers,
    single_chunk,
    stable_hash,
    texts,
)
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.results import ISSUED
from vee_spark.model.spans import Spans, changes, keyed
from vee_spark.rules.inputs.context import Context
from vee_spark.rules.inputs.registrations import Registrations
from vee_spark.rules.rulebook.rulebook import Rulebook

GUEST = "\x1f"
"""Joins a main meter's name to its check meter's, for the copy that serves the main meter."""


class Batch:
    """The inputs of some meters, and what was last issued for them.

    Channels are numbered by meter and then direction. `window` bounds the dates whose interval
    rows were gathered; a row of kind `scope` gives its meter, with its check meter, a window of its own.
    """

    def __init__(
        self,
        inputs: pa.Table,
        issued: pa.Table | None,
        rulebook: Rulebook,
        context: Context,
        window: tuple[int, int] = (FIRST_DATE, LAST_DATE),
    ) -> None:
        self.rulebook, self.context, self.calendar = rulebook, context, rulebook.calendar
        self._inputs, self._issued = inputs, ISSUED.empty_table() if issued is None else issued
        self._kinds = coded(inputs["kind"])
        names = single_chunk(inputs["meter"])
        if inputs["owner"].null_count < len(inputs):
            names = pc.coalesce(
                pc.binary_join_element_wise(single_chunk(inputs["owner"]), names, GUEST), names
            )
        encoded = pc.dictionary_encode(
            pa.concat_arrays([names, single_chunk(self._issued["meter"])])
        )
        self.meters: pa.Array = encoded.dictionary
        directions = pa.concat_arrays(
            [single_chunk(inputs["direction"]), single_chunk(self._issued["direction"])]
        )
        meter = numbers(encoded.indices)
        key = meter * 2 + numbers(pc.equal(directions, "export").cast(pa.int8()))
        exists = np.zeros(len(self.meters) * 2, bool)
        exists[key[directions.is_valid().to_numpy(zero_copy_only=False)]] = True
        self.meter, exports = np.divmod(np.flatnonzero(exists), 2)
        self.is_export: Mask = exports == 1
        self.channel_count = len(self.meter)
        channel = np.where(exists, np.cumsum(exists) - 1, -1)[key]
        self.row_meter, self._channel, self._issued_channel = (
            meter,
            channel[: len(inputs)],
            channel[len(inputs) :],
        )
        self.window = (np.full(len(self.meters), window[0]), np.full(len(self.meters), window[1]))
        scope = self.rows("scope", "starts", "ends")
        scope = scope[scope.starts > 0]
        self.window[0][scope.meter], self.window[1][scope.meter] = scope.starts, scope.ends
        if len(scope):
            self.window = self.window[0][self.owner], self.window[1][self.owner]

    def _of_kind(self, kind: str) -> Ints:
        codes, kinds = self._kinds
        return np.flatnonzero(codes == kinds.index(kind)) if kind in kinds else np.arange(0)

    def rows(self, kind: str, *columns: str) -> Rows:
        """The rows of one kind. Serials, devices and sources lose case and padding, so that they compare."""
        at = self._of_kind(kind)

        def decoded(name: str) -> Any:
            column = self._inputs[name].take(at)
            if name in ("serial", "device", "source") and column.null_count < len(column):
                column = pc.utf8_ltrim(pc.utf8_upper(pc.replace_substring(column, " ", "")), "0")
            return texts(column) if pa.types.is_string(column.type) else numbers(column)

        named = {name: decoded(name) for name in ("date", "received", "attempt", *columns)}
        return Rows(row=at, meter=self.row_meter[at], channel=self._channel[at], **named)

    def items(self, column: str, rows: Rows) -> tuple[Ints, Spans]:
        """The items of a list column, and the span of them that each of the rows has."""
        items, spans = lists(self._inputs[column])
        return items.to_numpy(), spans[rows.row]

    @cached_property
    def intervals(self) -> Rows:
        return self.rows("intervals", "device", "source")

    @cached_property
    def readings(self) -> Rows:
        return self.rows("reading", "starts", "value", "name", "serial", "source", "detail")

    @cached_property
    def daily(self) -> Rows:
        return self.rows("daily", "value")

    @cached_property
    def delivered_registrations(self) -> Rows:
        rows = self.rows("registration", "starts", "ends", "serial", "device", "name", "detail")
        return rows.plus(ends=np.where(rows.ends > 0, rows.ends, NO_END))

    @cached_property
    def registrations(self) -> Registrations:
        return Registrations(
            self.delivered_registrations, self.is_export, self.rulebook.settings.defaults
        )

    @cached_property
    def region(self) -> Ints:
        """Each registration span's holiday region."""
        column, region_of = (
            self.rulebook.settings.holidays.region_column or "",
            self.context.day_types.region_of,
        )
        return self.registrations.each(
            lambda profile: region_of.get(profile.get(column, "").lower(), 0)
        )

    @cached_property
    def delivered_events(self) -> Rows:
        return self.rows("event", "starts", "ends", "name", "detail")

    @cached_property
    def _events(self) -> Rows:
        rows = latest_events(self.delivered_events)
        open_end = np.where(among(rows.name, INSTANT_EVENTS), rows.starts + 1, NO_END)
        rows = rows.plus(
            ends=np.where(rows.ends > 0, rows.ends, open_end),
            **details(rows.detail, "value", "note"),
        )
        channels = Spans(
            np.searchsorted(self.meter, rows.meter),
            np.searchsorted(self.meter, rows.meter, "right"),
        )
        return rows[channels.owner].plus(channel=channels.members)

    def events(self, *names: str) -> Rows:
        """Events by name, each once for every channel of its meter (C9)."""
        return self._events[among(self._events.name, names)]

    @cached_property
    def _decisions(self) -> Rows:
        rows = self.rows("decision", "starts", "ends", "name", "value", "detail")
        rows = rows.plus(**details(rows.detail, "by", "why", "check"))
        return rows.sorted_by(
            rows.attempt,
            rows.received,
            rows.name == "add",
            stable_hash(rows.starts, rows.ends, rows.value),
        )

    def decisions(self, *names: str) -> Rows:
        """Decisions by name, in the order in which they were recorded."""
        return self._decisions[among(self._decisions.name, names)]

    def accepts(self, *checks: str) -> Rows:
        """The acceptances that cover these checks. One made on a span, not on a finding, covers all."""
        rows = self.decisions("accept")
        return rows[among(rows.check, ("", *checks))]

    @cached_property
    def facts(self) -> Rows:
        """The last version of each result, withdrawn ones too, sorted by `identity`."""
        table = self._issued
        rows = Rows(
            row=np.arange(len(table)),
            channel=self._issued_channel,
            withdrawn=single_chunk(table["withdrawn"]).to_numpy(zero_copy_only=False),
            **{name: texts(table[name]) for name in ("kind", "name", "state")},
            **{name: numbers(table[name]) for name in _FACT_NUMBERS},
        )
        identity = fact_identity(rows.kind, rows.channel, rows.date, rows.key)
        rows = rows.plus(identity=identity).sorted_by(identity, -rows.version)
        return rows[changes(rows.identity)]

    def issued(self, kind: str) -> Rows:
        return self.facts[(self.facts.kind == kind) & ~self.facts.withdrawn]

    def issued_table(self, rows: Rows) -> pa.Table:
        return self._issued.take(rows.row)

    def as_delivered(self, column: str, rows: Rows) -> pa.ChunkedArray:
        return self._inputs[column].take(rows.row)

    def keys(self, channel: Ints) -> dict[str, pa.Array]:
        """The `meter` and `direction` columns for some channels."""
        return {
            "meter": self.meters.take(self.meter[channel]),
            "direction": pa.array(DIRECTIONS).take(self.is_export[channel].astype(np.int8)),
        }

    def issued_items(self, column: str, rows: Rows) -> tuple[pa.Array, Spans]:
        return lists(self._issued[column].take(rows.row))

    @cached_property
    def names(self) -> list[str]:
        return self.meters.to_pylist()

    @cached_property
    def owner(self) -> Ints:
        """For each meter, itself, or the main meter that this copy of a check meter serves."""
        owner = np.arange(len(self.meters))
        guests = np.flatnonzero(
            pc.match_substring(self.meters, GUEST).to_numpy(zero_copy_only=False)
        )
        mains = pa.array(
            [name.split(GUEST)[0] for name in self.meters.take(guests).to_pylist()], pa.string()
        )
        found = numbers(pc.index_in(mains, self.meters).fill_null(-1))
        owner[guests] = found
        return owner

    @cached_property
    def is_guest(self) -> Mask:
        return (self.owner != np.arange(len(self.meters)))[self.meter]

    def is_requested(self, channel: Ints) -> Mask:
        """Whether this run was asked to reconcile each of some channels."""
        request = self.context.request
        if request and request.meter:
            return self.meter[channel] == pc.index(self.meters, request.meter).as_py()
        return np.full(len(channel), request is not None)

    @cached_property
    def reconciled(self) -> Ints:
        """For each channel, the latest as-of date on which it was reconciled, or 0."""
        dates = self.context.reconciled
        at = numbers(
            pc.index_in(self.meters, pa.array(list(dates), pa.string())).fill_null(len(dates))
        )
        return np.maximum(np.array([*dates.values(), 0], np.int64)[at], dates.get("", 0))[
            self.meter
        ]


_FACT_NUMBERS = (
    "date",
    "key",
    "version",
    "digest",
    "since",
    "starts",
    "ends",
    "milliwh",
    "unfilled",
)


def fact_identity(kind: Any, channel: Ints, date: Ints, key: Ints) -> Ints:
    return stable_hash(kind, keyed(channel, date), key)


def latest_events(rows: Rows) -> Rows:
    """A later row with the same meter, event and start replaces an earlier one; on a tie, one that ends does (C9)."""
    identity = stable_hash(rows.name, rows.starts)
    rows = rows.plus(identity=identity, content=stable_hash(identity, rows.ends, rows.detail))
    rows = rows.sorted_by(
        rows.meter, identity, -rows.received, -rows.attempt, -rows.ends, rows.content
    )
    return rows[changes(rows.meter, rows.identity)]


def details(column: Any, *keys: str) -> dict[str, Any]:
    """Some keys of a column of JSON objects, as columns of text."""
    codes, distinct = coded(pa.array(column, pa.string()))
    parsed = [json.loads(text or "{}") for text in distinct]
    return {key: np.array([one.get(key, "") for one in parsed], object)[codes] for key in keys}


def overlaps(notices: Rows, channel: Ints, starts: Ints, ends: Ints) -> Mask:
    """Whether any of some events or decisions touches each span of a channel."""
    opened = np.searchsorted(np.sort(keyed(notices.channel, notices.starts)), keyed(channel, ends))
    closed = np.searchsorted(
        np.sort(keyed(notices.channel, notices.ends)), keyed(channel, starts), "right"
    )
    return opened > closed
