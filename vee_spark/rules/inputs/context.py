"""What a whole run shares: the same for every batch."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vee_spark.model.calendar import LAST_DATE
from vee_spark.model.energy import Ints
from vee_spark.model.ranges import Ranges
from vee_spark.model.spans import find, take_or
from vee_spark.rules.rulebook.day_types import DayTypes
from vee_spark.rules.shapes.shapes import Shapes


class Request(NamedTuple):
    """A call to reconcile."""

    look_back: bool = False
    meter: str | None = None


@dataclass(frozen=True)
class Context:
    day_types: DayTypes
    settled: Ranges  # the dates that the store has settled once this run is done
    publish: Ranges  # those of them that this run may change
    shapes: Shapes | None = None  # none while they are still being derived
    owed_to: int = 0  # the latest --to ever given, to which an unregistered channel is owed (C1)
    reconciled: dict[str, int] = field(
        default_factory=dict
    )  # the latest as-of date, by meter, "" for all
    request: Request | None = None
    cutoffs: dict[int, int] = field(default_factory=dict)  # from the settlement calendar
    contingency: bool = False


def final_dates(dates: Ints, cutoffs: dict[int, int], final_after_days: int | None) -> Ints:
    """The date of each date's Final Reconciliation (M19)."""
    listed = np.array(sorted(cutoffs.items()), np.int64).reshape(-1, 2)
    at = find(listed[:, 0], dates)
    return np.where(
        at < 0,
        dates + final_after_days if final_after_days else LAST_DATE,
        take_or(listed[:, 1], at, 0),
    )
