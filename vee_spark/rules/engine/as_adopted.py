"""What the published results keep of another system's days (C13)."""

from typing import NamedTuple

from vee_spark.model.energy import Ints, Mask
from vee_spark.model.records import Records, records
from vee_spark.model.results import Label

OWN_LABEL = 0
"""In `AsAdopted.code`, a period that is labelled by our rules."""
ACTUAL_LABEL = 1
"""Likewise, one that came as actual with no reason, like those of a plain day."""


@records
class AdoptedDays(Records):
    day: Ints  # on the timeline
    attempt: Ints  # that which stored its latest adoption
    sequence: Ints  # its place in its sender's own order, such as a 343MM's version, or 0
    is_published: Mask  # an earlier run has taken up that adoption
    stands: Mask  # nothing that bears on it has come since
    is_as_given: Mask  # it is settled just as the other system published it


class AsAdopted(NamedTuple):
    days: AdoptedDays  # each that has adopted values, in order
    labels: list[Label]  # the distinct ones that they came with, the plain day's first
    code: Ints  # by period, OWN_LABEL, or a position in `labels` counted from 1
