"""Which physical meter each reading is of, so that no advance is taken between two (R2)."""

import numpy as np

from vee_spark.model.calendar import NO_END
from vee_spark.model.codes import IGNORE, TOTAL
from vee_spark.model.columns import stable_hash
from vee_spark.model.energy import Ints
from vee_spark.model.records import records
from vee_spark.model.spans import NOT_FOUND, changes, take_or
from vee_spark.rules.inputs.registrations import Profile, Registrations
from vee_spark.rules.readings.single_readings import RegisteredReadings

_NO_SERIAL = 0


@records
class SeriesReadings(RegisteredReadings):
    series: Ints  # the same for a run of a channel's readings that are of one physical meter


def in_series(readings: RegisteredReadings, registrations: Registrations) -> SeriesReadings:
    """Sort readings by channel, time, meter and register, and number their series.

    Readings of different sets of registers make no advance, so a series also ends where the
    registration changes which of them count.
    """
    serial = np.where(readings.serial == "", _NO_SERIAL, stable_hash(readings.serial))
    register = stable_hash(readings.register)
    order = np.lexsort((register, serial, readings.read_at, readings.channel))
    readings = readings[order]
    serial = serial[order]
    if (serial != _NO_SERIAL).any():
        serial = _blanks_from_neighbours(readings.channel, serial)
        kept = _old_meter_first(readings, serial, register[order])
        readings = readings[kept]
        serial = serial[kept]
    set_apart = registrations.each(_registers_set_apart, object)
    counting_set = stable_hash(set_apart)[readings.registration]
    series = np.cumsum(changes(readings.channel, serial, counting_set))
    return SeriesReadings(**readings.columns(), series=series)


def _registers_set_apart(profile: Profile) -> str:
    """The registers that a registration lists as ignored or as totals."""
    pairs = profile.get("registers", "").split("|")
    return "|".join(pair for pair in pairs if pair.endswith((IGNORE, TOTAL)))


def _blanks_from_neighbours(channel: Ints, serial: Ints) -> Ints:
    """A reading with no serial takes its channel's last one before it, else the first after."""
    position = np.arange(len(serial))
    is_named = serial != _NO_SERIAL
    last_named = np.maximum.accumulate(np.where(is_named, position, NOT_FOUND))
    next_named = np.minimum.accumulate(np.where(is_named, position, len(serial))[::-1])[::-1]
    has_earlier = take_or(channel, last_named, NOT_FOUND) == channel
    has_later = take_or(channel, next_named, NOT_FOUND) == channel
    return np.select(
        [has_earlier, has_later],
        [take_or(serial, last_named, _NO_SERIAL), take_or(serial, next_named, _NO_SERIAL)],
        _NO_SERIAL,
    )


def _old_meter_first(readings: RegisteredReadings, serial: Ints, register: Ints) -> Ints:
    """The positions of the readings in their final order, without repeats.

    Where two meters are read at one time, as at an exchange, the one first read earlier leads.
    """
    _, meter = np.unique(stable_hash(readings.channel, serial), return_inverse=True)
    first_read = np.full(len(readings), NO_END)
    last_read = np.zeros(len(readings), np.int64)
    np.minimum.at(first_read, meter, readings.read_at)
    np.maximum.at(last_read, meter, readings.read_at)
    keys = readings.channel, readings.read_at, first_read[meter], last_read[meter], serial, register
    order = np.lexsort(keys[::-1])
    is_distinct = changes(*(key[order] for key in keys))
    return order[is_distinct]
