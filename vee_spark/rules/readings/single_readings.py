"""Each reading judged by itself, before any is compared with its neighbours (R1, R2, C4)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vee_spark.model.columns import among, stable_hash
from vee_spark.model.energy import Energy, Ints, Mask, Texts
from vee_spark.model.records import Records, records, repeated
from vee_spark.model.results import BLANK
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.delivered import Readings
from vee_spark.rules.inputs.precedence import choose_latest
from vee_spark.rules.inputs.registrations import Registrations


@records
class RegisteredReadings(Readings):
    """Readings cut to their register's digits, with the registration that each falls under."""

    registration: Ints
    is_deemed: Mask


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


def judge_single_readings(batch: Batch) -> SingleReadings:
    """Refuse the readings that are wrong in themselves, and choose among repeats of the rest."""
    readings = _registered(batch.readings, batch.registrations)
    why = _faults(batch, readings)

    passed = np.flatnonzero(why == "")
    sound = _with_registered_serial(readings[passed], batch.registrations)
    identity = stable_hash(sound.channel, sound.read_at, sound.register, sound.serial)
    choice = choose_latest(identity, sound.is_deemed, sound.received, sound.milliwh)
    why[passed[choice.conflicts]] = "differs from another received at the same time"
    counting = sound[choice.winners]

    invalid = InvalidReadings(
        channel=readings.channel,
        read_at=readings.read_at,
        register=readings.register,
        milliwh=readings.milliwh,
        why=why,
    )
    return SingleReadings(counting, _not_replaced(invalid[why != ""], counting))


def is_expected_source(sources: Texts, expected: list[str]) -> Mask:
    """Data that names no source is not refused for it (M2)."""
    return among(sources, ("", *(name.upper() for name in expected)))


def _registered(readings: Readings, registrations: Registrations) -> RegisteredReadings:
    """Find each reading's registration, and drop any digits beyond the registered ones (R1)."""
    registration = _registration_of(readings, registrations)
    wraps_at = registrations.wraps_at[registration]
    can_be_cut = (wraps_at != 0) & (readings.milliwh > 0)
    cut = readings.milliwh % np.maximum(wraps_at, 1)
    readings = replace(readings, milliwh=np.where(can_be_cut, cut, readings.milliwh))
    return RegisteredReadings(
        **readings.columns(), registration=registration, is_deemed=readings.kind == "deemed"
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
            is_unexpected |= holds & ~is_expected_source(readings.source, expected)
    return is_unexpected


def _with_registered_serial(
    readings: RegisteredReadings, registrations: Registrations
) -> RegisteredReadings:
    """A reading that names no meter is of the registered one."""
    registered = registrations.spans.serial[readings.registration]
    return replace(readings, serial=np.where(registered != "", registered, readings.serial))


def _not_replaced(invalid: InvalidReadings, counting: RegisteredReadings) -> InvalidReadings:
    """An invalid reading needs no finding if a valid one came for the same register and time."""
    if not len(invalid):
        return invalid
    valid_keys = stable_hash(counting.channel, counting.read_at, counting.register)
    invalid_keys = stable_hash(invalid.channel, invalid.read_at, invalid.register)
    return invalid[~np.isin(invalid_keys, valid_keys)]
