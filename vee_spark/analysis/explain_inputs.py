"""What arrived for a channel-day: its interval values, readings, events and decisions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vee_spark.analysis.explain_day import TracedDay
from vee_spark.analysis.explain_records import (
    Arrival,
    FailedValue,
    Notice,
    PeriodRanges,
    Reading,
    period_ranges,
)
from vee_spark.model.calendar import NO_END, instant_text
from vee_spark.model.codes import DECISIONS, EVENTS, TOTAL, Mark
from vee_spark.model.energy import Ints, Mask, to_kwh
from vee_spark.model.spans import changes
from vee_spark.rules.engine.values import NOT_METER_DATA, PASSED
from vee_spark.rules.inputs.rejections import is_rejected_daily_value, is_rejected_reading

_DAILY_REGISTER = "daily consumption"
"""Shown as the register of a smart meter's own figure for the day."""
_REJECTED = "rejected"
"""Shown as the kind of a reading or a daily value that an operator struck out (C8)."""


_STANDS = "It stands: no check, and no decision from before it, changes a value (C13)."
_REOPENED = "Data or a decision has come since, so the day is settled by our rules (C13)."


class _DeliveredReading(NamedTuple):
    """The fields are in the order by which readings are listed."""

    read_at: int
    register: str
    milliwh: int
    received: int
    kind: str = "actual"
    role: str = TOTAL
    multiplier: str = "1"


# Interval values.


def arrivals(day: TracedDay) -> list[Arrival]:
    """The day's interval values, grouped by the time of their receipt, the earliest first."""
    values = day.batch_values
    own = day.own_values
    rows = values.rows[values.row[own]]
    receipts = set(zip(rows.received.tolist(), rows.attempt.tolist(), strict=True))
    is_chosen = _is_chosen(day)
    has_failed = (values.failure != PASSED) & ~is_chosen
    has_failed[values.failed_by(NOT_METER_DATA)] = False

    found = []
    for received, attempt in sorted(receipts):
        arrived = own[(rows.received == received) & (rows.attempt == attempt)]
        chosen = arrived[is_chosen[arrived]]
        failed = arrived[has_failed[arrived]]
        is_repeat_of_total = ~changes(values.delivered_value(arrived))
        lengths = np.unique(values.minutes(arrived)).tolist()
        arrival = Arrival(
            received_at=instant_text(received),
            attempt=attempt,
            periods=_periods_of(day, arrived),
            kwh=to_kwh(values.value[arrived[~is_repeat_of_total]].sum()),
            minutes=[] if lengths == [day.work.calendar.period_minutes] else lengths,
            chosen=_periods_of(day, chosen),
            failed=[_failed_value(day, which) for which in failed],
        )
        found.append(arrival)
    return found


def _is_chosen(day: TracedDay) -> Mask:
    """By value of the batch, whether it counts: as adopted where that stands (C13), else by C4."""
    values = day.batch_values
    is_chosen = np.zeros(len(values), bool)
    is_chosen[values.chosen.value] = True
    held = np.flatnonzero(day.work.held[values.position])
    is_chosen[held] = np.isin(held, values.adopted.given)
    return is_chosen


def _periods_of(day: TracedDay, which: Ints) -> PeriodRanges:
    """The periods that some of the batch's values are for."""
    positions = np.unique(day.batch_values.position[which])
    return period_ranges([day.period_number(position) for position in positions])


def _failed_value(day: TracedDay, which: int) -> FailedValue:
    values = day.batch_values
    cause = values.causes[values.failure[which]]
    is_blank = values.marks[which] & Mark.BLANK
    return FailedValue(
        period=day.period_number(values.position[which]),
        kwh=None if is_blank else to_kwh(values.value[which]),
        check=cause.check,
        why=cause.why,
    )


# Readings.


def readings(day: TracedDay) -> list[Reading]:
    """The readings around the day and its daily consumption values, valid or not, in time order."""
    delivered = sorted([*_register_readings(day), *_daily_values(day)])
    return [
        Reading(
            read_at=instant_text(reading.read_at),
            register=reading.register,
            kwh=to_kwh(reading.milliwh) if reading.milliwh >= 0 else None,
            received_at=instant_text(reading.received),
            kind=reading.kind,
            role=reading.role,
            multiplier=reading.multiplier,
        )
        for reading in delivered
    ]


def _register_readings(day: TracedDay) -> list[_DeliveredReading]:
    """Those taken on the day, and on each side as far as the nearest that is not rejected.

    One near midnight is on its side.
    """
    batch = day.work.batch
    is_rejected = batch.derived(is_rejected_reading) & (batch.readings.kind != "withdrawn")
    of_batch = replace(batch.readings, kind=np.where(is_rejected, _REJECTED, batch.readings.kind))
    own = of_batch[of_batch.channel == day.channel]
    times = own.read_at[own.kind != _REJECTED]
    near_seconds = day.work.rulebook.midnight_seconds
    times_before = times[times <= day.starts + near_seconds]
    times_after = times[times >= day.ends - near_seconds]
    opens = max(times_before, default=own.read_at.min(initial=day.starts))
    closes = min(times_after, default=own.read_at.max(initial=day.ends))

    around = own[(own.read_at >= opens) & (own.read_at <= closes)]
    registrations = day.work.registrations
    registration = registrations.at(around.channel, around.read_at)
    roles = registrations.register_roles(registration, around.register)
    multiplier = registrations.multiplier
    factors = (multiplier.numerator / multiplier.denominator)[registration]
    rows = zip(
        around.read_at,
        around.register,
        around.milliwh,
        around.received,
        around.kind,
        roles,
        [f"{factor:.15g}" for factor in factors],
        strict=True,
    )
    return [_DeliveredReading(*row) for row in rows]


def _daily_values(day: TracedDay) -> list[_DeliveredReading]:
    """They are listed as if they were read when the day began."""
    batch = day.work.batch
    is_own = (batch.daily_values.channel == day.channel) & (batch.daily_values.date == day.date)
    own = batch.daily_values[is_own]
    kinds = np.where(batch.derived(is_rejected_daily_value)[is_own], _REJECTED, "actual").tolist()
    return [
        _DeliveredReading(day.starts, _DAILY_REGISTER, milliwh, received, kind)
        for milliwh, received, kind in zip(own.milliwh, own.received, kinds, strict=True)
    ]


# Events and decisions.


def notices(day: TracedDay) -> list[Notice]:
    """Any adoption of the day, the events that bear on it, and then the operators' decisions."""
    events = day.overlapping(day.work.batch.events(*EVENTS))
    decisions = day.overlapping(day.work.batch.decisions(*DECISIONS))
    found = _adoption_notices(day)
    for n in range(len(events)):
        found.append(_notice(events.name[n], events.starts[n], events.ends[n], events.note[n]))
    for n in range(len(decisions)):
        note = f"{decisions.by[n]}: {decisions.why[n]}"
        found.append(_notice(decisions.name[n], decisions.starts[n], decisions.ends[n], note))
    return found


def _adoption_notices(day: TracedDay) -> list[Notice]:
    adopted = day.work.adopted
    if adopted is None or day.index not in adopted.days.day:
        return []
    (stands,) = adopted.days.stands[adopted.days.day == day.index]
    note = _STANDS if stands else _REOPENED
    return [_notice("adoption", day.starts, day.ends, note)]


def _notice(name: str, starts: int, ends: int, note: str) -> Notice:
    end = instant_text(ends) if ends < NO_END else None
    return Notice(what=name, start=instant_text(starts), end=end, note=note)
