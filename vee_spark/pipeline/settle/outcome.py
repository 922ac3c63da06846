"""What a pass reports to the driver, through scratch rows among its own results."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vee_spark.model.calendar import LAST_DATE, date_number
from vee_spark.model.codes import Category
from vee_spark.model.energy import Energy, Ints
from vee_spark.model.ranges import NO_DATES, Dates
from vee_spark.model.results import ResultKind
from vee_spark.model.tally import Count, Tally


@dataclass
class Outcome:
    """The sum of what a pass's buckets report.

    Attributes:
        pass_number: That of the pass, from 1.
        tally: What they counted.
        shape_sums: By category and date, the sum of the measured values in each period, in
            milliwatt-hours, and how many values there are in each.
        needed: From the first date that any deferred meter needs to the last.
        readings_from: The first date whose readings any of them needs.
    """

    pass_number: int
    tally: Tally = field(default_factory=Tally)
    shape_sums: dict[tuple[Category, int], tuple[Energy, Ints]] = field(default_factory=dict)
    needed: Dates = NO_DATES
    readings_from: int = LAST_DATE

    @classmethod
    def of(cls, pass_number: int, scratch_rows: Iterable[Mapping[str, Any]]) -> "Outcome":
        """Add up a pass's scratch rows. Some may be the sums of others already."""
        outcome = cls(pass_number)
        for row in scratch_rows:
            if row["kind"] == ResultKind.TALLY:
                outcome.tally[row["name"]] += row["milliwh"]
            elif row["kind"] == ResultKind.SHAPE_SUMS:
                outcome._add_shape_sums(row)
            elif row["kind"] == ResultKind.DEFERRED:
                outcome.needed = outcome.needed.widened_to(Dates(row["starts"], row["ends"]))
                outcome.readings_from = min(outcome.readings_from, row["key"])
        return outcome

    def _add_shape_sums(self, row: Mapping[str, Any]) -> None:
        """The row's `values` are each period's sum, and then each period's count."""
        category = tuple(json.loads(row["name"]))
        date = date_number(row["date"])
        sums, counts = np.array(row["values"], np.int64).reshape(2, -1)
        earlier_sums, earlier_counts = self.shape_sums.get((category, date), (0, 0))
        self.shape_sums[category, date] = (earlier_sums + sums, earlier_counts + counts)

    @property
    def deferred_meters(self) -> int:
        return self.tally[Count.DEFERRED_METERS]
