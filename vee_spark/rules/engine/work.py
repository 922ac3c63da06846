"""A batch in the course of being settled: one value and its origin for every period."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, instant_text
from vee_spark.model.columns import Rows
from vee_spark.model.energy import Energy, Ints, Mask, kwh_text
from vee_spark.model.spans import Spans
from vee_spark.model.timeline import Timeline
from vee_spark.rules.findings import Finding, Notes, Severity
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.readings.valid_readings import ValidReadings
from vee_spark.rules.rulebook.registry import Parameters

LACKING, MEASURED, AS_RECEIVED, EDITED, ADJUSTED, FROZEN = range(6)
Derived = TypeVar("Derived")


class Origin(NamedTuple):
    """How a value came to be."""

    method: str
    status: str
    actual: bool = False


@dataclass
class Trace:
    """What the engine did, for `explain`. Each entry names its rule and the positions that it concerns."""

    values: Any = None
    checked: list[tuple[str, Ints]] = field(
        default_factory=list
    )  # and what each made invalid or doubted
    passed_over: list[tuple[str, Ints, str]] = field(default_factory=list)
    estimated: list[tuple[str, Any]] = field(default_factory=list)

    def clear(self) -> None:
        self.checked, self.passed_over, self.estimated = [], [], []


class Work:
    """The arrays that have one entry a period are indexed by position on the `timeline`."""

    def __init__(self, batch: Batch, as_of: int, trace: Trace | None = None) -> None:
        self.batch, self.as_of, self.trace = batch, as_of, trace
        self.rulebook, self.context, self.calendar = batch.rulebook, batch.context, batch.calendar
        self.unit, self.registrations = self.rulebook.unit, batch.registrations
        self.timeline, self.owed, self.in_force, self.registration = _lay_out(batch)
        size, statuses = self.timeline.size, self.rulebook.settings.statuses
        self.value: Energy = np.zeros(size, np.int64)
        self.origin = np.zeros(size, np.int8)  # an index into `origins`
        self.marks = np.zeros(size, np.int16)
        self.shape_source = np.zeros(size, np.int8)
        self.arrived = np.zeros(size, bool)  # something was delivered, valid or not
        self.invalid = np.zeros(size, bool)  # what was delivered failed a check
        self.doubted = np.zeros(
            size, bool
        )  # measured and kept, but neither actual nor a reference (E3)
        self.decided = np.zeros(size, bool)  # an operator answers for it, so it fails no span (M7)
        self.frozen = Rows(
            channel=np.arange(0), date=np.arange(0)
        )  # issued days that may not change
        self.wants_shapes = np.zeros(batch.channel_count, bool)
        self.disturbed = np.zeros(batch.channel_count, bool)  # made invalid since the last estimate
        self.notes = Notes()
        self.origins = [
            Origin("missing", statuses.missing),
            Origin("measured", statuses.measured, actual=True),
            Origin("as-received", statuses.as_received),
            Origin("edited", statuses.edited),
            Origin("adjusted", statuses.adjusted),
            Origin("frozen", ""),
        ]
        self._derived: dict[Callable[..., Any], Any] = {}

    def derived(self, derive: Callable[["Work"], Derived]) -> Derived:
        """Something that several rules need, worked out once for each round of estimation."""
        if derive not in self._derived:
            self._derived[derive] = derive(self)
        return self._derived[derive]

    def forget_derived(self) -> None:
        self._derived.clear()

    @cached_property
    def register(self) -> ValidReadings:
        """The valid readings. First asked for once single values are chosen, since they can explain a zero (R5)."""
        return ValidReadings(self.batch, self._measured_total, self.notes)

    def _measured_total(self, channel: Ints, starts: Ints, ends: Ints) -> tuple[Energy, Mask]:
        spans, length = self.timeline.within(channel, starts, ends), self.calendar.period_seconds
        own = Spans.of_sizes(spans.size)
        count = own.sum(self.first_origin[spans.members] == MEASURED)
        return own.sum(self.first_value[spans.members]), (count > 0) & (
            count == ends // length + -starts // length
        )

    def keep_first_values(self) -> None:
        """Note the values that passed the checks on single values."""
        self.first_value, self.first_origin = self.value.copy(), self.origin.copy()

    @property
    def is_reference(self) -> Mask:
        """Valid and measured, so fit to estimate from (C5)."""
        return (
            (self.first_origin == MEASURED)
            & ~(self.invalid | self.doubted)
            & (self.origin != EDITED)
        )

    @cached_property
    def region(self) -> Ints:
        """Each day's holiday region."""
        return self.batch.region[self.registration]

    @cached_property
    def is_holiday(self) -> Mask:
        return self.context.day_types.is_holiday(self.region, self.timeline.date)

    @cached_property
    def is_weekend(self) -> Mask:
        return self.context.day_types.is_weekend(self.region, self.timeline.date)

    def days_for(self, p: Parameters) -> Mask:
        """The days for which a rule holds."""
        return self.registrations.matching(p.when)[self.registration]

    def during(self, *events: str, wholly: bool = False) -> Mask:
        """The periods whose start, or whole, lies in one of some events."""
        rows = self.batch.events(*events)
        spans = (self.timeline.within if wholly else self.timeline.starting_in)(
            rows.channel, rows.starts, rows.ends
        )
        return spans.cover(self.timeline.size)

    def touched_by(self, notices: Rows) -> Spans:
        return self.timeline.touching(notices.channel, notices.starts, notices.ends)

    def recorded(self, decisions: Rows) -> Ints:
        """For each period, the attempt that recorded the last of some decisions on it, or 0."""
        spans, attempts = self.touched_by(decisions), np.zeros(self.timeline.size, np.int64)
        np.maximum.at(attempts, spans.members, decisions.attempt[spans.owner])
        return attempts

    def origin_code(self, origin: Origin) -> int:
        if origin not in self.origins:
            self.origins.append(origin)
        return self.origins.index(origin)

    def invalidate(self, positions: Ints) -> None:
        """What was delivered for these periods no longer counts, and they are estimated."""
        self.invalid[positions] = True
        self.disturbed[self.timeline.channel(positions)] = True
        positions = positions[np.isin(self.origin[positions], (MEASURED, AS_RECEIVED))]
        self.value[positions], self.origin[positions] = 0, LACKING

    def fail(
        self, check: str, positions: Ints, describe: Callable[[int], str], *, warn: bool = False
    ) -> None:
        """Report sorted periods and, unless it is a warning or an operator accepted them, make them invalid."""
        if warn:
            self.report_periods(
                check, positions, describe, "It is used as it is: accept or reject it.", "warning"
            )
            return
        self.report_periods(check, positions, describe, "It is estimated unless you accept it.")
        accepted = self.touched_by(self.batch.accepts(check)).cover(self.timeline.size)[positions]
        self.decided[positions[accepted]] = True
        self.invalidate(positions[~accepted])

    def report(self, finding: Finding) -> None:
        self.notes.findings.append(finding)

    def report_periods(
        self,
        check: str,
        positions: Ints,
        describe: Callable[[int], str],
        advice: str,
        severity: Severity = "error",
        at_stake: Energy | None = None,
        **more: Any,
    ) -> None:
        """One finding a day for sorted positions. `describe(n)` tells of the nth, and is asked of each day's first."""
        days, starts = (
            Spans.of_groups(self.timeline.day[positions]),
            self.timeline.instant(positions),
        )
        channels, length = (
            self.timeline.channel(positions[days.start]).tolist(),
            self.calendar.period_seconds,
        )
        for channel, first, stop in zip(
            channels, days.start.tolist(), days.stop.tolist(), strict=True
        ):
            others = f" {stop - first} periods of the day are affected." if stop - first > 1 else ""
            span = int(starts[first]), int(starts[stop - 1]) + length
            finding = Finding(
                check, channel, *span, f"{describe(first)}{others} {advice}", severity
            )._replace(**more)
            if at_stake is None:
                self.report(finding._replace(periods=positions[first:stop]))
            else:
                self.report(finding._replace(at_stake=int(at_stake[first:stop].sum())))

    def value_at(self, position: Any) -> str:
        return f"{kwh_text(self.value[position])} at {self.time_of(position)}"

    def time_of(self, position: Any) -> str:
        return instant_text(self.timeline.instant(position))


def data_dates(batch: Batch) -> tuple[Ints, Ints]:
    """Each channel's first and last dates with data. A last reading at midnight counts for the date that it closes."""
    first, last = (
        np.full(batch.channel_count, LAST_DATE),
        np.full(batch.channel_count, FIRST_DATE - 1),
    )
    near, date_of = batch.rulebook.midnight_seconds, batch.calendar.date_of
    for rows in (batch.intervals, batch.daily):
        np.minimum.at(first, rows.channel, rows.date)
        np.maximum.at(last, rows.channel, rows.date)
    np.minimum.at(first, batch.readings.channel, date_of(batch.readings.starts + near))
    np.maximum.at(last, batch.readings.channel, date_of(batch.readings.starts - near - 1))
    return first, last


def _lay_out(batch: Batch) -> tuple[Timeline, Mask, Mask, Ints]:
    """The window's dates that have data or are owed; and by day, is it owed, is it registered, and as what."""
    calendar, registrations, context = batch.calendar, batch.registrations, batch.context
    first, last = data_dates(batch)
    meter_last = np.full(len(batch.meters), context.owed_to)
    np.maximum.at(meter_last, batch.meter, last)
    spans = registrations.rows
    owed_from, owed_to = np.full_like(first, LAST_DATE), np.full_like(first, FIRST_DATE - 1)
    np.minimum.at(owed_from, spans.channel, calendar.date_of(spans.starts))
    np.maximum.at(owed_to, spans.channel, calendar.date_of(spans.ends - 1))
    held_back = LAST_DATE if batch.rulebook.settings.strict_registration else first
    owed_from = np.where(registrations.is_registered, owed_from, held_back)
    owed_to = np.where(registrations.is_registered, owed_to, meter_last[batch.meter])
    settled_from, settled_to = (
        (context.settled[0][0], context.settled[-1][1]) if context.settled else (LAST_DATE, 0)
    )
    owed_from, owed_to = np.maximum(owed_from, settled_from), np.minimum(owed_to, settled_to)
    nothing_owed = owed_from > owed_to
    timeline = Timeline(
        calendar,
        np.maximum(
            np.where(nothing_owed, first, np.minimum(first, owed_from)),
            batch.window[0][batch.meter],
        ),
        np.minimum(
            np.where(nothing_owed, last, np.maximum(last, owed_to)), batch.window[1][batch.meter]
        ),
    )
    channel, date = timeline.day_channel, timeline.date
    registration, in_force = registrations.during(
        channel, calendar.midnight(date), calendar.midnight(date + 1)
    )
    in_force &= registrations.is_registered[channel] | (
        not batch.rulebook.settings.strict_registration
    )
    return (
        timeline,
        in_force & (date >= owed_from[channel]) & (date <= owed_to[channel]),
        in_force,
        registration,
    )
