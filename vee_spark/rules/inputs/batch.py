"""Thousands of whole meters, with all that the rules may read of them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE
from vee_spark.model.codes import DIRECTIONS
from vee_spark.model.columns import among, numbers, positions_in, single_chunk, truths
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.inputs import InputKind
from vee_spark.model.ranges import ALL_DATES, Dates
from vee_spark.model.results import ISSUED
from vee_spark.model.spans import Spans, find, take_or
from vee_spark.rules.inputs.channels import number_channels
from vee_spark.rules.inputs.context import Context
from vee_spark.rules.inputs.delivered import (
    DailyValues,
    Decisions,
    Events,
    GatheredRows,
    IntervalDays,
    Readings,
    channel_key,
)
from vee_spark.rules.inputs.issued import Issued
from vee_spark.rules.inputs.precedence import events_in_force, less_later_rejects
from vee_spark.rules.inputs.registrations import Registrations
from vee_spark.rules.rulebook.rulebook import Rulebook

Derived = TypeVar("Derived")

_COPY_MARK = "\x1f"
"""Joins a main meter's name to its check meter's, to name the copy that serves the main meter."""


class DateRanges(NamedTuple):
    """A first and a last date for each meter, or for each channel. Both are included."""

    first: Ints
    last: Ints


class _Given(NamedTuple):
    """What a batch was made from."""

    inputs: pa.Table
    issued: pa.Table
    row_meter: Ints  # of each row of the inputs, and then of the issued
    window: Dates


class Batch:
    """The inputs of some meters, and what was last issued for them.

    Meters are numbered as they come, and channels by meter and then direction. A check meter's
    rows come twice: as its own, and as a *copy* beside the main meter that it checks. A copy is
    settled like any meter, so that its valid values are known, but it is never published.

    Attributes:
        meters: By meter, its name.
        meter: By channel, its meter.
        is_export: By channel.
        delivered_registrations: All of them, replaced ones too.
        gathered: The input rows, for what the typed records below do not hold.
        issued: What earlier runs published.
        window: By meter, the dates whose interval rows were gathered.
    """

    def __init__(
        self,
        inputs: pa.Table,
        issued: pa.Table | None,
        rulebook: Rulebook,
        context: Context,
        window: Dates = ALL_DATES,
    ) -> None:
        """`inputs` has the layout GATHERED, and `issued` the layout ISSUED."""
        self.rulebook = rulebook
        self.context = context
        self.calendar = rulebook.calendar
        self._derived: dict[Callable[..., Any], Any] = {}
        if issued is None:
            issued = ISSUED.empty_table()

        names = pa.concat_arrays([_meter_names(inputs), single_chunk(issued["meter"])])
        encoded = pc.dictionary_encode(names)
        self.meters: pa.Array = encoded.dictionary
        row_meter = numbers(encoded.indices)
        directions = pa.concat_arrays(
            [single_chunk(rows["direction"]) for rows in (inputs, issued)]
        )
        channels = number_channels(inputs, row_meter, directions, self.calendar)
        self.meter = channels.meter
        self.is_export = channels.is_export
        self.channel_count = len(channels.meter)
        self.delivered_registrations = channels.delivered_registrations
        self._in_force = channels.registrations_in_force

        row_channel = channels.of_row
        self.gathered = GatheredRows(inputs, row_meter[: len(inputs)], row_channel[: len(inputs)])
        self.issued = Issued(issued, row_channel[len(inputs) :])
        self.window = self._windows(window)
        self._as_given = _Given(inputs, issued, row_meter, window)

    def narrowed_to(self, channel: Ints) -> "Batch":
        """A batch of just the meters of some channels, with their check meters' copies."""
        given = self._as_given
        is_kept = np.isin(self.main_meter, self.main_meter[self.meter[channel]])
        of_inputs, of_issued = np.split(is_kept[given.row_meter], [len(given.inputs)])
        inputs = given.inputs.filter(of_inputs)
        issued = given.issued.filter(of_issued)
        return Batch(inputs, issued, self.rulebook, self.context, given.window)

    def derived(self, derive: Callable[["Batch"], Derived]) -> Derived:
        """Something that follows from the inputs alone, worked out once."""
        if derive not in self._derived:
            self._derived[derive] = derive(self)
        return self._derived[derive]

    # Meters and channels.

    @cached_property
    def names(self) -> list[str]:
        """By meter."""
        return self.meters.to_pylist()

    def key_columns(self, channel: Ints) -> dict[str, pa.Array]:
        """The `meter` and `direction` columns of a table with a row for each of some channels."""
        return {
            "meter": self.meters.take(self.meter[channel]),
            "direction": pa.array(DIRECTIONS).take(self.is_export[channel].astype(np.int8)),
        }

    def among_channels(self, channels: Ints) -> Mask:
        """By channel, whether it is one of some."""
        return np.isin(np.arange(self.channel_count), channels)

    def channel_of(self, meter: Ints, is_export: Any) -> Ints:
        """The channel of each meter and direction, or NOT_FOUND."""
        return find(channel_key(self.meter, self.is_export), channel_key(meter, is_export))

    @cached_property
    def main_meter(self) -> Ints:
        """By meter: itself, or for a check meter's copy the main meter that it serves."""
        main_meter = np.arange(len(self.meters))
        copies = np.flatnonzero(truths(pc.match_substring(self.meters, _COPY_MARK)))
        served = [name.split(_COPY_MARK)[0] for name in self.meters.take(copies).to_pylist()]
        main_meter[copies] = positions_in(self.meters, pa.array(served, pa.string()))
        return main_meter

    @cached_property
    def is_check_copy(self) -> Mask:
        """By channel, whether it belongs to a check meter's copy."""
        return self.main_meter[self.meter] != self.meter

    def check_channel(self, channel: Ints, check_meter: pa.Array) -> Ints:
        """For each channel, the same direction of its named check meter's copy, or NOT_FOUND."""
        main_names = self.meters.take(self.meter[channel])
        copy_names = pc.binary_join_element_wise(main_names, check_meter, _COPY_MARK)
        return self.channel_of(positions_in(self.meters, copy_names), self.is_export[channel])

    # Inputs.

    @cached_property
    def intervals(self) -> IntervalDays:
        return self.gathered.intervals()

    @cached_property
    def readings(self) -> Readings:
        return self.gathered.readings()

    @cached_property
    def has_readings(self) -> Mask:
        """By channel."""
        return self.among_channels(self.readings.channel)

    @cached_property
    def daily_values(self) -> DailyValues:
        return self.gathered.daily_values()

    @cached_property
    def data_dates(self) -> DateRanges:
        """By channel, its first and last dates with data. With none, the first is LAST_DATE.

        A first reading at midnight counts for the date that it opens, and a last one for the
        date that it closes.
        """
        first = np.full(self.channel_count, LAST_DATE)
        last = np.full(self.channel_count, FIRST_DATE - 1)
        for rows in (self.intervals, self.daily_values):
            np.minimum.at(first, rows.channel, rows.date)
            np.maximum.at(last, rows.channel, rows.date)
        readings = self.readings
        np.minimum.at(first, readings.channel, self.date_opened_at(readings.read_at))
        np.maximum.at(last, readings.channel, self.date_closed_at(readings.read_at))
        return DateRanges(first, last)

    def date_opened_at(self, instants: Any) -> Ints:
        """Each reading time's date, where one just before midnight belongs to the next (M3)."""
        return self.calendar.date_of(instants + self.rulebook.midnight_seconds)

    def date_closed_at(self, instants: Any) -> Ints:
        """The last date of each span that ends then. Just after midnight, that is the eve (M3)."""
        return self.calendar.date_of(instants - self.rulebook.midnight_seconds - 1)

    @cached_property
    def registrations(self) -> Registrations:
        defaults = self.rulebook.settings.defaults
        return Registrations(self._in_force, self.is_export, defaults)

    @cached_property
    def region(self) -> Ints:
        """By registration, its holiday region."""
        column = self.rulebook.settings.holidays.region_column or ""
        region_of = self.context.day_types.region_of
        return self.registrations.each(
            lambda profile: region_of.get(profile.get(column, "").lower(), 0)
        )

    @cached_property
    def delivered_events(self) -> Events:
        """All of them, replaced ones too. They have a meter, but no channel yet."""
        return self.gathered.events()

    def events(self, *names: str) -> Events:
        """The events in force of some names, each once for every channel of its meter (C9)."""
        return self._events[among(self._events.name, names)]

    def decisions(self, *names: str) -> Decisions:
        """The decisions of some names, in the order in which they were recorded (C8)."""
        return self._decisions[among(self._decisions.name, names)]

    def accepts(self, *checks: str) -> Decisions:
        """The acceptances that cover some checks, but for the time that was rejected since.

        One of a span, not of a finding, covers all checks.
        """
        return self._accepts[among(self._accepts.check, ("", *checks))]

    def place_of(self, row: int, nth_value: int = 0) -> str:
        """The file and line of a gathered row, or of one of its interval values, for a message.

        Args:
            row: Its position among the gathered rows.
            nth_value: From 0.
        """
        origin = self.gathered.origin(row)
        file = self.context.files.find(origin.attempt, origin.file)
        if file is None:
            return "a file"
        if origin.block and origin.block not in file.lines_before:
            return file.name
        line = file.lines_before.get(origin.block, 0) + origin.line
        if nth_value and not origin.line_step:
            return f"{file.name}, in the day that starts on line {line}"
        return f"{file.name}, line {line + nth_value * origin.line_step}"

    # Reconciliation.

    def is_requested(self, channel: Ints) -> Mask:
        """Whether this run was asked to reconcile each of some channels."""
        request = self.context.request
        if request and request.meter:
            return self.meter[channel] == pc.index(self.meters, request.meter).as_py()
        return np.full(len(channel), request is not None)

    @cached_property
    def reconciled_as_of(self) -> Ints:
        """By channel, the latest as-of date on which it was reconciled, or 0."""
        as_of_by_name = self.context.reconciled
        listed = positions_in(pa.array(list(as_of_by_name), pa.string()), self.meters)
        alone = take_or(np.array(list(as_of_by_name.values()), np.int64), listed, 0)
        with_all_meters = as_of_by_name.get("", 0)
        return np.maximum(alone, with_all_meters)[self.meter]

    @cached_property
    def _events(self) -> Events:
        events = events_in_force(self.delivered_events)
        channels = Spans(
            start=np.searchsorted(self.meter, events.meter, "left"),
            stop=np.searchsorted(self.meter, events.meter, "right"),
        )
        return replace(events[channels.owner], channel=channels.members)

    @cached_property
    def _decisions(self) -> Decisions:
        return self.gathered.decisions()

    @cached_property
    def _accepts(self) -> Decisions:
        return less_later_rejects(self.decisions("accept"), self.decisions("reject"))

    def _windows(self, usual: Dates) -> DateRanges:
        """A row of kind SCOPE gives its meter, with its check meter's copy, a window of its own.

        One of kind OPENING cuts it short. The eve of a window must be at hand too.
        """
        first = np.full(len(self.meters), usual.first)
        last = np.full(len(self.meters), usual.last)
        scopes = self.gathered.of_kind(InputKind.SCOPE)
        scopes = scopes[numbers(self.gathered.column("starts", scopes)) != 0]
        if not len(scopes):
            return DateRanges(first, last)
        first[scopes.meter] = numbers(self.gathered.column("starts", scopes))
        last[scopes.meter] = numbers(self.gathered.column("ends", scopes))
        openings = self.gathered.of_kind(InputKind.OPENING)
        opens_on = numbers(self.gathered.column("starts", openings))
        np.maximum.at(first, self.main_meter[openings.meter], opens_on + 1)
        return DateRanges(first[self.main_meter], last[self.main_meter])


def _meter_names(inputs: pa.Table) -> pa.Array:
    """Each row's meter. A row with an `owner` is a check meter's copy, and takes both names."""
    names = single_chunk(inputs["meter"])
    if inputs["owner"].null_count == len(inputs):
        return names
    copy_names = pc.binary_join_element_wise(single_chunk(inputs["owner"]), names, _COPY_MARK)
    return pc.coalesce(copy_names, names)
