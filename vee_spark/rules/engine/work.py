"""A batch in the course of being settled: one value and its origin for every period."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from vee_spark.model.calendar import instant_text
from vee_spark.model.energy import Energy, Ints, Mask, kwh_text
from vee_spark.model.records import ChannelSpans
from vee_spark.model.spans import Spans
from vee_spark.rules.engine.as_adopted import AsAdopted
from vee_spark.rules.engine.layout import lay_out
from vee_spark.rules.engine.origins import (
    ADOPTED,
    AS_RECEIVED,
    EDITED,
    LACKING,
    MEASURED,
    Origin,
    fixed_origins,
)
from vee_spark.rules.engine.trace import Trace
from vee_spark.rules.findings import Finding, Notes, Recalled, Severity
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.delivered import Decisions
from vee_spark.rules.inputs.issued import IssuedFacts
from vee_spark.rules.readings.outliers import Measured
from vee_spark.rules.readings.valid_readings import ValidReadings
from vee_spark.rules.rulebook.registry import Parameters
from vee_spark.rules.rulebook.steps import Step

Derived = TypeVar("Derived")
Describe = Callable[[int], str]
"""Given n, a sentence about the nth of some periods."""


class Work:
    """What every check is given. Energy is in milliwatt-hours.

    An array is *by period* if a position on the `timeline` indexes it, and *by day* if a day does.

    Attributes:
        as_of: The date on which the run is taken to happen.
        unit: The resolution.
        owed: By day, whether it is owed a value (C1).
        in_force: By day, whether a registration covers it, or the defaults stand in for one.
        registration: By day, a position among the `registrations`.
        value: By period.
        origin: By period, a position in `origins`.
        received_as: By period, where that is AS_RECEIVED, the origin that labels it.
        measured_total: By period, a number from 1 for the measured total that it shares, or 0.
        first_value: By period, `value` as it stood once single values had been chosen (C4).
        first_origin: By period, `origin` likewise.
        marks: By period, the `Mark`s that came with it.
        shape_source: By period, which load shape its estimate used (M10).
        arrived: By period, whether anything was delivered, valid or not.
        invalid: By period, whether what was delivered failed a check.
        doubted: By period, whether it is measured and kept, but not actual or a reference (E3).
        decided: By period, whether an operator answers for it, so that it fails no span (M7).
        held: By period, whether it keeps an adopted value, whatever the rules say of it (C13).
        held_since: By period, the `receipt_order` of that adoption, or 0.
        shares_with_eve: By day, whether one amount is shared over both it and the day before.
        disturbed: By channel, whether a period was made invalid since the last estimation.
        wants_shapes: By channel, whether a method asked for load shapes that are not derived yet.
        recalled: The earlier data that the rules have drawn on.
        frozen: The issued days that may not change.
        adopted: What another system published, once the rules have run; or None if nothing.
        notes: The findings and all else that the rules have said.
    """

    def __init__(self, batch: Batch, as_of: int, trace: Trace | None = None) -> None:
        self.batch = batch
        self.as_of = as_of
        self.trace = trace
        self.rulebook = batch.rulebook
        self.context = batch.context
        self.calendar = batch.calendar
        self.unit = batch.rulebook.unit
        self.registrations = batch.registrations
        self.timeline, self.owed, self.in_force, self.registration = lay_out(batch)

        periods = self.timeline.size
        self.value: Energy = np.zeros(periods, np.int64)
        self.origin = np.full(periods, LACKING, np.int8)
        self.received_as = np.zeros(periods, np.int8)
        self.measured_total = np.zeros(periods, np.int32)
        self.marks = np.zeros(periods, np.int16)
        self.shape_source = np.zeros(periods, np.int8)
        self.arrived = np.zeros(periods, bool)
        self.invalid = np.zeros(periods, bool)
        self.doubted = np.zeros(periods, bool)
        self.decided = np.zeros(periods, bool)
        self.held = np.zeros(periods, bool)
        self.held_since = np.zeros(periods, np.int64)
        self.shares_with_eve = np.zeros(len(self.timeline.date), bool)
        self.disturbed = np.zeros(batch.channel_count, bool)
        self.wants_shapes = np.zeros(batch.channel_count, bool)

        self.origins = fixed_origins(batch.rulebook)
        self.frozen = IssuedFacts.empty()
        self.adopted: AsAdopted | None = None
        self.notes = Notes()
        self.recalled = Recalled()
        self._derived: dict[Callable[..., Any], Any] = {}
        self._check_holds: Mask | None = None  # by registration, while a check has a `when`
        self._dated_step: Step | None = None  # while one runs that is not always in force

    # What the rules read.

    @property
    def is_measured(self) -> Mask:
        """By period, whether it holds a valid measured value."""
        return self.origin == MEASURED

    @property
    def is_metered(self) -> Mask:
        """By period, whether it holds that, or a share of a valid measured total (C11)."""
        return self.is_measured | ((self.origin == AS_RECEIVED) & (self.measured_total != 0))

    @property
    def is_lacking(self) -> Mask:
        """By period, whether it has no value yet."""
        return self.origin == LACKING

    @property
    def is_reference(self) -> Mask:
        """By period: its `first_value` is valid and measured, so fit to estimate from (C5)."""
        is_sound = ~(self.invalid | self.doubted)
        is_replaced = (self.origin == EDITED) | (self.origin == ADOPTED)
        return (self.first_origin == MEASURED) & is_sound & ~is_replaced

    @cached_property
    def valid_readings(self) -> ValidReadings:
        """Judged once single values are chosen, since those can explain a zero advance (R5)."""
        return ValidReadings(self.batch, self._measured_within, self.notes, self.recalled)

    @property
    def register(self) -> ValidReadings:
        """Another name for `valid_readings`, which plug-ins may use."""
        return self.valid_readings

    @cached_property
    def region(self) -> Ints:
        """By day, its holiday region."""
        return self.batch.region[self.registration]

    @cached_property
    def is_holiday(self) -> Mask:
        """By day."""
        return self.context.day_types.is_holiday(self.region, self.timeline.date)

    @cached_property
    def is_weekend(self) -> Mask:
        """By day."""
        return self.context.day_types.is_weekend(self.region, self.timeline.date)

    def days_for(self, p: Parameters) -> Mask:
        """By day, whether a rule's `when` holds."""
        return self.registrations.matching(p.when)[self.registration]

    def on_days(self, positions: Ints, keep: Mask) -> Ints:
        """Those of some periods that lie on the days to keep."""
        return positions[keep[self.timeline.day[positions]]]

    def during(self, *events: str, wholly: bool = False) -> Mask:
        """By period, whether its start, or the whole of it, lies in an event of some names."""
        found = self.batch.events(*events)
        periods_of = self.timeline.within if wholly else self.timeline.starting_in
        return periods_of(found.channel, found.starts, found.ends).cover(self.timeline.size)

    def touched_by(self, spans: ChannelSpans) -> Spans:
        """The periods that lie even partly in each of some spans."""
        return self.timeline.touching(spans.channel, spans.starts, spans.ends)

    def is_accepted(self, check: str) -> Mask:
        """By period, whether an operator has accepted it against a check (C8)."""
        return self.touched_by(self.batch.accepts(check)).cover(self.timeline.size)

    def recorded(self, decisions: Decisions) -> Ints:
        """By period, the attempt that recorded the last of some decisions on it, or 0."""
        periods = self.touched_by(decisions)
        attempts = np.zeros(self.timeline.size, np.int64)
        np.maximum.at(attempts, periods.members, decisions.attempt[periods.owner])
        return attempts

    def last_of(self, decisions: Decisions) -> Ints:
        """By period, the `order` of the last of some decisions on it, or 0 (C8)."""
        periods = self.touched_by(decisions)
        order = np.zeros(self.timeline.size, np.int64)
        np.maximum.at(order, periods.members, decisions.order[periods.owner])
        return order

    @cached_property
    def last_reject(self) -> Ints:
        """By period, the `order` of the last reject on it, or 0."""
        return self.last_of(self.batch.decisions("reject"))

    def is_set_by(self, *names: str) -> Mask:
        """By period, whether it has a decision of some names, and no reject since (C8)."""
        decisions = self.batch.decisions(*names)
        if not len(decisions):
            return np.zeros(self.timeline.size, bool)
        return self.last_of(decisions) > self.last_reject

    def derived(self, derive: Callable[["Work"], Derived]) -> Derived:
        """Something that several rules need, worked out once for each round of estimation."""
        if derive not in self._derived:
            self._derived[derive] = derive(self)
        return self._derived[derive]

    def time_of(self, position: Any) -> str:
        """When a period starts, for a message."""
        return instant_text(self.timeline.instant(position))

    def value_at(self, position: Any) -> str:
        """A period's value and time, for a message."""
        return f"{kwh_text(self.value[position])} at {self.time_of(position)}"

    # What a check does. Each of these passes over whatever lies outside its `when` or its dates.

    def fail(self, check: str, positions: Ints, describe: Describe, *, warn: bool = False) -> None:
        """Report some periods, and make them invalid unless an operator has accepted them.

        Args:
            check: The name that the findings go under.
            positions: The periods, in order.
            describe: Tells what is wrong with the nth of them.
            warn: Only report them.
        """
        if warn:
            advice = "It is used as it is: accept or reject it."
            self.report_periods(check, positions, describe, advice, "warning")
            return
        self.report_periods(check, positions, describe, "It is estimated unless you accept it.")
        positions = positions[self.check_holds_on(positions)]
        is_accepted = self.is_accepted(check)[positions]
        self.decided[positions[is_accepted]] = True
        self.invalidate(positions[~is_accepted])

    def invalidate(self, positions: Ints) -> None:
        """What was delivered for some periods no longer counts, and they are estimated."""
        self._invalidate(positions[self.check_holds_on(positions)])

    def invalidate_spans(self, spans: ChannelSpans) -> None:
        """The same for whole spans, to the nearest period."""
        spans = spans[self.check_holds_over(spans)]
        self._invalidate(self.timeline.nearest(spans.channel, spans.starts, spans.ends).members)

    def report(self, finding: Finding) -> None:
        if self.check_holds_at(np.array([finding.channel]), np.array([finding.starts]))[0]:
            self.notes.findings.append(finding)

    def report_span(self, finding: Finding) -> None:
        """Give a finding about a span that the rule has taken up: see `check_holds_over`."""
        self.notes.findings.append(finding)

    def report_periods(
        self,
        check: str,
        positions: Ints,
        describe: Describe,
        advice: str,
        severity: Severity = "error",
        at_stake: Energy | None = None,
        *,
        about: str = "",
        accepted: bool = False,
        can_be_accepted: bool = True,
    ) -> None:
        """Give one finding for each day that has any of some periods.

        Args:
            check: The name that the findings go under.
            positions: The periods, in order.
            describe: Tells what is wrong with the nth of them. It is asked of each day's first.
            advice: What happens next, or what to do.
            severity: Of the findings.
            at_stake: For each of the periods. By default it is what they are settled at.
            about: See `Finding`.
            accepted: Whether an operator has accepted them already.
            can_be_accepted: Whether an acceptance closes them.
        """
        days = Spans.of_groups(self.timeline.day[positions])
        days = days[self.check_holds_on(positions[days.start]) & ~days.all(self.held[positions])]
        channels = self.timeline.channel(positions)
        starts = self.timeline.instant(positions)
        for first, stop in zip(days.start.tolist(), days.stop.tolist(), strict=True):
            count = stop - first
            others = "" if count == 1 else f" {count} periods of the day are affected."
            finding = Finding(
                check,
                int(channels[first]),
                starts=int(starts[first]),
                ends=int(starts[stop - 1]) + self.calendar.period_seconds,
                message=f"{describe(first)}{others} {advice}",
                severity=severity,
                at_stake=0 if at_stake is None else int(at_stake[first:stop].sum()),
                periods=positions[first:stop] if at_stake is None else None,
                about=about,
                accepted=accepted,
                can_be_accepted=can_be_accepted,
            )
            self.notes.findings.append(finding)

    def check_holds_on(self, positions: Ints) -> Mask:
        """Whether the running check is in force on each period's day, and its `when` holds."""
        if self._check_holds is None and self._dated_step is None:
            return np.ones(len(positions), bool)
        day = self.timeline.day[positions]
        return self._holds(self.registration[day], self.timeline.date[day])

    def check_holds_at(self, channel: Ints, instant: Ints) -> Mask:
        """The same for some channels, each as it is registered at an instant."""
        if self._check_holds is None and self._dated_step is None:
            return np.ones(len(channel), bool)
        return self._holds(self.registrations.at(channel, instant), self.calendar.date_of(instant))

    def check_holds_over(self, spans: ChannelSpans) -> Mask:
        """The same for spans: as registered at their starts, by their last dates' rules (C14)."""
        if self._check_holds is None and self._dated_step is None:
            return np.ones(len(spans), bool)
        registration = self.registrations.at(spans.channel, spans.starts)
        return self._holds(registration, self.batch.date_closed_at(spans.ends))

    def is_in_force(self, dates: Ints) -> Mask:
        """Whether the running check or stage is in force on each date (C14)."""
        if self._dated_step is None:
            return np.ones(len(dates), bool)
        return self._dated_step.is_in_force(dates)

    def _holds(self, registration: Ints, date: Ints) -> Mask:
        if self._check_holds is None:
            return self.is_in_force(date)
        return self.is_in_force(date) & self._check_holds[registration]

    # What the engine does.

    @contextmanager
    def limited_to(self, step: Step) -> Iterator[None]:
        """Hold a step to its dates while it runs, and a check to its `when` too."""
        when = {} if step.rule.kind == "stage" else step.parameters.when
        self._check_holds = self.registrations.matching(when) if when else None
        self._dated_step = step if step.dates else None
        try:
            yield
        finally:
            self._check_holds = None
            self._dated_step = None

    def labelling_origin(self, positions: Ints) -> Ints:
        """The origins that give some periods their methods and statuses."""
        origin = self.origin[positions]
        return np.where(origin == AS_RECEIVED, self.received_as[positions], origin)

    def pool(self, periods: Spans) -> None:
        """Note that each of some spans shares one amount, so that its days hang together (M19)."""
        periods = periods[periods.size != 0]
        first_day = self.timeline.day[periods.start]
        last_day = self.timeline.day[periods.stop - 1]
        self.shares_with_eve[Spans(first_day + 1, last_day + 1).members] = True

    def keep_first_values(self) -> None:
        self.first_value = self.value.copy()
        self.first_origin = self.origin.copy()

    def forget_derived(self) -> None:
        self._derived.clear()

    def origin_code(self, origin: Origin) -> int:
        """An origin's position in `origins`, to which it is added if it is new."""
        if origin not in self.origins:
            self.origins.append(origin)
        return self.origins.index(origin)

    def _invalidate(self, positions: Ints) -> None:
        positions = positions[~self.held[positions]]
        self.invalid[positions] = True
        self.disturbed[self.timeline.channel(positions)] = True
        delivered = positions[np.isin(self.origin[positions], (MEASURED, AS_RECEIVED))]
        self.value[delivered] = 0
        self.origin[delivered] = LACKING

    def _measured_within(self, spans: ChannelSpans) -> Measured:
        """The first values of the periods that lie wholly in each span."""
        periods = self.timeline.within(spans.channel, spans.starts, spans.ends)
        by_span = periods.packed()
        measured = by_span.sum(self.first_origin[periods.members] == MEASURED)
        expected = self.calendar.last_boundary(spans.ends) - self.calendar.next_boundary(
            spans.starts
        )
        return Measured(
            total=by_span.sum(self.first_value[periods.members]),
            is_complete=(measured != 0) & (measured == expected),
        )
