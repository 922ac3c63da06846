"""The order in which a period's load shape is sought (M10).

The rulebook lists the steps. In Great Britain they are:

| step of M10 | in the rulebook |
|---|---|
| 1 | published |
| 2 | category |
| 3 | all-regions |
| 4 | earlier-published, earlier-category, earlier-all-regions |
| 5 | direction |
| 6 | earlier-direction |
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Self

import numpy as np

from vee_spark.model.energy import Energy, Ints
from vee_spark.rules.shapes.shapes import NONE, SOURCES

PUBLISHED = "published"
_EARLIER = "earlier-"

Candidates = Mapping[str, Sequence[Energy]]
"""For PUBLISHED and each derived level, one category's shapes, the best first.

Each is in milliwatt-hours or NONE, by date and period of the day. The dates are consecutive.
"""


@dataclass(frozen=True)
class Found:
    """What some steps have found of one category's shape, by date and period of the day."""

    values: Energy
    """Milliwatt-hours, or NONE."""
    sources: Ints
    """The place in SOURCES of the step that gave each value."""

    @classmethod
    def nothing(cls, date_count: int, period_count: int) -> Self:
        size = (date_count, period_count)
        return cls(np.full(size, NONE), np.zeros(size, np.int8))

    def fill_in(self, values: Energy, sources: Ints | int) -> None:
        """Take the offered values for the periods that have none yet."""
        is_taken = (self.values == NONE) & (values != NONE)
        np.copyto(self.values, values, where=is_taken)
        np.copyto(self.sources, sources, where=is_taken)


def first_step_with_a_value(
    steps: Sequence[str], candidates: Candidates, day_types: Ints, period_count: int
) -> Found:
    """Give each period the value of the first step that has one (M10).

    Neighbouring `earlier-` steps seek one date together: the latest on which any of them has a
    value. So last week's derived mean comes before last month's published shape.

    Args:
        steps: The rulebook's steps, in order.
        candidates: The shapes among which the steps choose.
        day_types: The day type of each of the candidates' dates.
        period_count: The most periods that a day can have.
    """
    date_count = len(day_types)
    chosen = Found.nothing(date_count, period_count)
    for looks_earlier, neighbours in groupby(steps, key=lambda step: step.startswith(_EARLIER)):
        found = Found.nothing(date_count, period_count)
        for step in neighbours:
            for values in candidates[step.removeprefix(_EARLIER)]:
                found.fill_in(values, SOURCES.index(step))
        if looks_earlier:
            _carry_forward(found, day_types)
        chosen.fill_in(found.values, found.sources)
    return chosen


def _carry_forward(found: Found, day_types: Ints) -> None:
    """Give a period with no value that of the latest earlier date of its day type that has one."""
    periods = np.arange(found.values.shape[1])
    for day_type in np.unique(day_types):
        dates = np.flatnonzero(day_types == day_type)
        has_value = found.values[dates] != NONE
        # Until a date has a value, the first date stands in, and gives its NONE.
        date_if_has_value = np.where(has_value, dates[:, None], dates[0])
        latest_with_value = np.maximum.accumulate(date_if_has_value, axis=0)
        found.values[dates] = found.values[latest_with_value, periods]
        found.sources[dates] = found.sources[latest_with_value, periods]
