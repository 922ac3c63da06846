"""Each reading judged by itself, before any is compared with its neighbours (R1, R2, C4, C8)."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vee_spark.model.codes import IGNORE
from vee_spark.model.columns import among, stable_hash
from vee_spark.model.energy import Energy, Ints, Mask, Texts
from vee_spark.model.records import Records, records, repeated
from vee_spark.model.results import BLANK
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.delivered import Readings
from vee_spark.rules.inputs.precedence import choose_latest, is_outdated
from vee_spark.rules.inputs.registrations import Registrations
from vee_spark.rules.inputs.rejections import is_rejected_reading

IN_CONFLICT = "differs from another received at the same time"
REJECTED = "was rejected by an operator"


@records
class RegisteredReadings(Readings):
    """Readings cut to their register's digits, with the registration that each falls under."""

    registration: Ints
    role: Texts  # what its register counts: one of REGISTER_ROLES, or its name (R7)
    is_deemed: Mask
    is_rejected: Mask  # by an operator (C8)


@records
class InvalidReadings(Records):
    channel: Ints
    read_at: Ints
    register: Texts
    milliwh: Energy
    why: Texts  # completes "The reading …"


class SingleReadings(NamedTuple):
    counting: RegisteredReadings  # one for each register of a meter at a time
    invalid: InvalidReadings
    cancelled: InvalidReadings  # by their senders or by an operator, so they need no finding


def judge_single_readings(batch: Batch) -> SingleReadings:
    """Refuse the readings that are wrong in themselves, and choose among repeats of the rest."""
    readings, withdrawn = _less_those_cancelled(_registered(batch), batch.registrations)
    rejected = readings[readings.is_rejected]
    if len(rejected):
        readings = readings[~readings.is_rejected]
    why = _faults(batch, readings)

    passed = np.flatnonzero(why == "")
    sound = _with_registered_serial(readings[passed], batch.registrations)
    identity = _identity(sound)
    choice = choose_latest(identity, sound.is_deemed, sound.received, sound.milliwh)
    rivals = choice.conflicts
    why[passed[rivals]] = _conflicts_in_words(batch, sound[rivals], identity[rivals])
    counting = sound[choice.winners]

    is_invalid = (why != "") & (readings.role != IGNORE)
    invalid = _not_replaced(_as_invalid(readings[is_invalid], why[is_invalid]), counting)
    cancelled = [_not_replaced(withdrawn, counting), _still_rejected(rejected, counting)]
    return SingleReadings(counting, invalid, InvalidReadings.joined(cancelled))


def _identity(readings: RegisteredReadings) -> Ints:
    return stable_hash(readings.channel, readings.read_at, readings.register, readings.serial)


def _as_invalid(readings: RegisteredReadings, why: Texts | str) -> InvalidReadings:
    return InvalidReadings(
        channel=readings.channel,
        read_at=readings.read_at,
        register=readings.register,
        milliwh=readings.milliwh,
        why=repeated(why, len(readings)),
    )


def _less_those_cancelled(
    readings: RegisteredReadings, registrations: Registrations
) -> tuple[RegisteredReadings, InvalidReadings]:
    """The readings that are candidates, and those that were withdrawn (C4).

    Of one sender's, only its latest is a candidate. A withdrawal cancels the reading with its
    meter, register, time and value, whichever came first.
    """
    is_withdrawal = readings.kind == "withdrawn"
    if not is_withdrawal.any() and not readings.sequence.any():
        return readings, InvalidReadings.empty()
    registered = registrations.spans.serial[readings.registration]
    named = replace(readings, serial=np.where(readings.serial == "", registered, readings.serial))
    identity = _identity(named)
    twin = stable_hash(identity, readings.milliwh)
    is_withdrawn = np.isin(twin, twin[is_withdrawal])
    sender = np.where(is_withdrawal, "", readings.sender)
    is_candidate = ~is_withdrawn & ~is_outdated(identity, sender, readings.sequence)
    withdrawn = readings[is_withdrawn & ~is_withdrawal]
    return readings[is_candidate], _as_invalid(withdrawn, "was withdrawn by its sender")


def _conflicts_in_words(batch: Batch, rivals: RegisteredReadings, identity: Ints) -> list[str]:
    places = defaultdict(set)
    for key, row in zip(identity.tolist(), rivals.row.tolist(), strict=True):
        places[key].add(batch.place_of(row))
    return [f"{IN_CONFLICT} ({' and '.join(sorted(places[key])[:2])})" for key in identity.tolist()]


def is_expected_source(sources: Texts, expected: list[str]) -> Mask:
    """Data that names no source is not refused for it (M2)."""
    return among(sources, ("", *(name.upper() for name in expected)))


def _registered(batch: Batch) -> RegisteredReadings:
    """Find each reading's registration, and drop any digits beyond the registered ones (R1)."""
    readings = batch.readings
    registrations = batch.registrations
    registration = _registration_of(readings, registrations)
    wraps_at = registrations.wraps_at[registration]
    can_be_cut = (wraps_at != 0) & (readings.milliwh > 0)
    cut = readings.milliwh % np.maximum(wraps_at, 1)
    readings = replace(readings, milliwh=np.where(can_be_cut, cut, readings.milliwh))
    return RegisteredReadings(
        **readings.columns(),
        registration=registration,
        role=registrations.register_roles(registration, readings.register),
        is_deemed=readings.kind == "deemed",
        is_rejected=batch.derived(is_rejected_reading),
    )


def _registration_of(readings: Readings, registrations: Registrations) -> Ints:
    """The one in force; but an old meter's final reading is taken just as its own one ends."""
    serial = registrations.spans.serial
    in_force = registrations.at(readings.channel, readings.read_at)
    just_ended = registrations.at(readings.channel, readings.read_at - 1)
    is_final = (readings.serial != "") & (readings.serial != serial[in_force])
    is_final &= readings.serial == serial[just_ended]
    return np.where(is_final, just_ended, in_force)


def _faults(batch: Batch, readings: RegisteredReadings) -> Texts:
    """What is wrong with each reading, or "". Of several faults, the last below is the one told."""
    registered_serial = batch.registrations.spans.serial[readings.registration]
    both_named = (readings.serial != "") & (registered_serial != "")
    is_other_meter = both_named & (readings.serial != registered_serial)

    why = repeated("", len(readings))
    why[is_other_meter] = "is of a meter that is not the registered one"
    why[readings.milliwh < 0] = "is negative"
    why[readings.milliwh == BLANK] = "is blank or not a number"
    why[_is_from_unexpected_source(batch, readings)] = "names a source that is not expected"
    return why


def _is_from_unexpected_source(batch: Batch, readings: RegisteredReadings) -> Mask:
    """A check that lists `expected_sources` holds for readings as for interval values (M2)."""
    is_unexpected = np.zeros(len(readings), bool)
    for step in batch.rulebook.checks:
        expected = getattr(step.parameters, "expected_sources", None)
        if expected:
            holds = batch.registrations.matching(step.parameters.when)[readings.registration]
            holds &= step.is_in_force(readings.date)
            is_unexpected |= holds & ~is_expected_source(readings.source, expected)
    return is_unexpected


def _with_registered_serial(
    readings: RegisteredReadings, registrations: Registrations
) -> RegisteredReadings:
    """A reading that names no meter is of the registered one."""
    registered = registrations.spans.serial[readings.registration]
    return replace(readings, serial=np.where(registered != "", registered, readings.serial))


def _still_rejected(rejected: RegisteredReadings, counting: RegisteredReadings) -> InvalidReadings:
    """The rejected readings that would otherwise count (C4), and so must be kept from issue."""
    if not len(rejected):
        return InvalidReadings.empty()
    both = RegisteredReadings.joined([rejected, counting])
    key = stable_hash(both.channel, both.read_at, both.register)
    winners = both[choose_latest(key, both.is_deemed, both.received, both.milliwh).winners]
    return _not_replaced(_as_invalid(rejected, REJECTED), winners[~winners.is_rejected])


def _not_replaced(invalid: InvalidReadings, counting: RegisteredReadings) -> InvalidReadings:
    """An invalid reading needs no finding if a valid one came for the same register and time."""
    if not len(invalid):
        return invalid
    valid_keys = stable_hash(counting.channel, counting.read_at, counting.register)
    invalid_keys = stable_hash(invalid.channel, invalid.read_at, invalid.register)
    return invalid[~np.isin(invalid_keys, valid_keys)]
