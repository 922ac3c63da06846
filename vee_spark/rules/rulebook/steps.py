"""A rulebook's checks, methods and stages, each with the dates on which it is in force (C14)."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vee_spark.model.energy import Ints, Mask
from vee_spark.model.ranges import Dates, in_ranges
from vee_spark.rules.rulebook.registry import Reach, Rule


@dataclass(frozen=True)
class Step:
    """A rule as a rulebook uses it. One rule may serve several steps, each with its own numbers."""

    name: str
    """The rulebook's name for the step, such as "method-8"."""
    rule: Rule
    parameters: Any
    """The step's table, validated as an instance of the rule's own class, `rule.parameters`."""
    dates: tuple[Dates, ...] = ()
    """Those on which it is in force, in order. With none given, it always is."""

    def is_in_force(self, dates: Ints) -> Mask:
        if not self.dates:
            return np.ones(len(dates), bool)
        return in_ranges(list(self.dates), dates)


def merged_steps(steps_by_dates: dict[Dates, tuple[Step, ...]]) -> tuple[Step, ...]:
    """One list in which the steps that are in force on any date come in that date's order.

    A step that a change leaves as it was stays one step, so it works across the change as before.
    One whose numbers or place are changed comes again, for the later dates.
    """
    merged: list[Step] = []
    for dates, steps in steps_by_dates.items():
        place = 0
        for step in steps:
            place = _place_among(merged, step, place)
            merged[place] = replace(step, dates=(*merged[place].dates, dates))
            place += 1
    return tuple(
        replace(step, dates=()) if len(step.dates) == len(steps_by_dates) else step
        for step in merged
    )


def _place_among(merged: list[Step], step: Step, earliest: int) -> int:
    """The place of the same step, from some place on. If there is none, it is put in there."""
    for place in range(earliest, len(merged)):
        if replace(merged[place], dates=()) == step:
            return place
    merged.insert(earliest, step)
    return earliest


def reach_of(steps: Iterable[Step]) -> Reach:
    """The most dates that any of the steps reads before, and after, the date that it decides."""
    reaches = [Reach(before=0, after=0), *(step.parameters.reach() for step in steps)]
    return Reach(
        before=max(reach.before for reach in reaches),
        after=max(reach.after for reach in reaches),
    )
