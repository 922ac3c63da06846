"""Which of each meter's readings a pass was given, and what it asks of every meter."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE
from vee_spark.model.columns import numbers
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.inputs import InputKind
from vee_spark.model.ranges import ALL_DATES, Dates
from vee_spark.rules.inputs.batch import Batch

READINGS_MARGIN = 3
"""Dates of readings gathered before a window: enough to put its opening reading beyond doubt."""
ALL_READINGS = FIRST_DATE - 1
"""The earliest date that a reading can have, since one at midnight has the date that it closes."""


@dataclass(frozen=True)
class PassBounds:
    """What a run asks of every meter, and what one pass of it was given.

    Attributes:
        as_of: The date on which the run is taken to happen.
        due_from: Every meter is settled from this date; LAST_DATE if only changed ones are.
        consumed: The inputs of later attempts than this are new.
        seen_to: The last date that had data at the last run.
        data: The first and last dates that have data now.
        rules_changed_from: The first date whose rules are not those of the last run (C14).
        has_margin_only: Whether the pass has only the readings of its window and its margin, as a
            first pass does. Otherwise it has all, or those that each meter's scope gives.
        expects_readings: Whether to answer as if every channel were about to be read again.
    """

    as_of: int
    due_from: int = FIRST_DATE
    consumed: int = 0
    seen_to: int = 0
    data: Dates = ALL_DATES
    rules_changed_from: int = LAST_DATE
    has_margin_only: bool = False
    expects_readings: bool = False


class AtHand(NamedTuple):
    """By channel. A check meter's copy goes by its main meter."""

    readings_from: Ints  # it has every reading of this date or later, and any that is late
    has_all_readings: Mask
    opens_on: Ints  # the first date of its intervals and results that the openings could give
    readings_open_on: Ints  # likewise


def at_hand(batch: Batch, bounds: PassBounds) -> AtHand:
    """What the pass's bounds, and its rows of the kinds SCOPE and OPENING, say of each channel."""
    readings_open_on = _latest(batch, InputKind.OPENING, "value")
    readings_from = np.maximum(_latest(batch, InputKind.SCOPE, "value"), readings_open_on)
    if bounds.has_margin_only:
        readings_from = batch.window.first[batch.meter] - READINGS_MARGIN
    return AtHand(
        readings_from=readings_from,
        has_all_readings=readings_from < bounds.data.first,
        opens_on=_latest(batch, InputKind.OPENING, "starts"),
        readings_open_on=readings_open_on,
    )


def _latest(batch: Batch, kind: InputKind, column: str) -> Ints:
    """By channel, the latest date in a column of its meter's rows of a kind, or ALL_READINGS."""
    rows = batch.gathered.of_kind(kind)
    latest = np.full(len(batch.meters), ALL_READINGS)
    dates = numbers(batch.gathered.column(column, rows))
    np.maximum.at(latest, batch.main_meter[rows.meter], dates)
    return latest[batch.main_meter[batch.meter]]
