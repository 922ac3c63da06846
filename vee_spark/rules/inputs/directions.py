"""The direction of meter data whose format gives none (C1)."""

import numpy as np

from vee_spark.model.codes import DIRECTIONS
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.time_index import overlaps
from vee_spark.rules.inputs.delivered import channel_key
from vee_spark.rules.inputs.registration_overlay import RegistrationSpans


def days_are_export(registered: RegistrationSpans, meter: Ints, starts: Ints, ends: Ints) -> Mask:
    """A day's data is export where only export is registered on that day, and otherwise import.

    Args:
        registered: The registrations in force, each with its `channel_key`.
        meter: Each day's.
        starts: The instant at which each day begins.
        ends: The instant at which it ends.
    """
    has_export = overlaps(registered, channel_key(meter, True), starts, ends)
    has_import = overlaps(registered, channel_key(meter, False), starts, ends)
    return has_export & ~has_import


def readings_are_export(registered: RegistrationSpans, meter: Ints, read_at: Ints) -> Mask:
    """The same at each reading's time.

    A reading also serves the days beside it. So it is export if it is an export registration's
    final one, or if its meter was never registered for anything else.
    """
    has_export = overlaps(registered, channel_key(meter, True), read_at - 1, read_at + 1)
    has_import = overlaps(registered, channel_key(meter, False), read_at, read_at + 1)
    ever = {
        direction: np.isin(channel_key(meter, direction == "export"), registered.channel)
        for direction in DIRECTIONS
    }
    return (has_export & ~has_import) | (ever["export"] & ~ever["import"])
