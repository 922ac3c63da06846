"""What a method is given, and what it gives back."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.spans import Spans, share_out
from vee_spark.rules.engine.work import Work
from vee_spark.rules.shapes.shapes import NONE, SOURCES

SHARE = "R(total × upto / whole) − R(total × before / whole)"
"""One value of a total that is shared out (C3). R rounds half up to the resolution."""


class Gaps:
    """Some lacking periods, in time order. A method narrows them to those that it can fill, saying why."""

    def __init__(self, work: Work, position: Ints, rule: str) -> None:
        self.work, self.position, self.rule = work, position, rule

    def __len__(self) -> int:
        return len(self.position)

    @cached_property
    def day(self) -> Ints:
        return self.work.timeline.day[self.position]

    @cached_property
    def channel(self) -> Ints:
        return self.work.timeline.day_channel[self.day]

    @cached_property
    def date(self) -> Ints:
        return self.work.timeline.date[self.day]

    @cached_property
    def slot(self) -> Ints:
        return self.position - self.work.timeline.days.start[self.day]

    @cached_property
    def by_day(self) -> Spans:
        return Spans.of_groups(self.day)

    @cached_property
    def days(self) -> Ints:
        """The distinct days."""
        return self.day[self.by_day.start]

    def where(self, keep: Mask, otherwise: str) -> "Gaps":
        """The gaps to keep. `otherwise` tells an analyst why the method passed over the rest."""
        if keep.all():
            return self
        if self.work.trace:
            self.work.trace.passed_over.append((self.rule, self.position[~keep], otherwise))
        return Gaps(self.work, self.position[keep], self.rule)

    def on_days(self, keep: Mask, otherwise: str) -> "Gaps":
        """`where`, by a mask over all the timeline's days."""
        return self.where(keep[self.day], otherwise)

    def shape(self) -> tuple[Energy, Ints]:
        """Each gap's load shape, or NONE, and where it came from."""
        shapes = self.work.context.shapes
        if shapes is None:
            self.work.wants_shapes[self.channel] = True
            return np.full(len(self), NONE), np.zeros(len(self), np.int8)
        at = *self.shape_place, self.slot
        return shapes.values[at], shapes.sources[at]

    @cached_property
    def shape_place(self) -> tuple[Ints, Ints]:
        """Each gap's category and date in the arrays of the run's shapes."""
        shapes, (codes, categories) = self.work.context.shapes, self.work.registrations.categories
        assert shapes is not None
        return shapes.category_rows(categories)[codes][
            self.work.registration[self.day]
        ], shapes.date_columns(self.date)

    def is_off_peak(self) -> Mask:
        shapes = self.work.context.shapes
        return (
            shapes.off_peak[self.shape_place[0], self.slot] if shapes else np.zeros(len(self), bool)
        )


@dataclass(frozen=True)
class Estimate:
    """Values for some gaps, with arithmetic that a person can redo.

    `formula` uses the names of `energies` (in milliwatt-hours) and `numbers`. `facts` are what else
    the method drew on: instants if the name ends in `_at`, rows of dates if in `_dates`.
    """

    gaps: Gaps
    values: Energy
    formula: str
    energies: dict[str, Any] = field(default_factory=dict)
    numbers: dict[str, Any] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    shape_source: Ints | None = None


def zeros(gaps: Gaps) -> Estimate:
    return Estimate(gaps, np.zeros(len(gaps), np.int64), "0")


def share_by_shape(gaps: Gaps, span: Ints, totals: Energy, **facts: Any) -> Estimate:
    """Share each span's total over its gaps by the load shape, or equally if any of them has none (M10).

    `span` numbers each gap's span, and `totals` and the facts are by span.
    """
    order = np.argsort(span, kind="stable")
    back = np.empty_like(order)
    back[order] = np.arange(len(order))
    over, (shape, source) = Spans.of_groups(span[order]), gaps.shape()
    equal = (over.any(shape[order] == NONE) | (over.sum(shape[order]) == 0))[over.owner][back]
    unit = gaps.work.unit
    shares = share_out(
        totals[span[order][over.start]], np.where(equal, 1, shape // unit)[order], over, unit
    )
    numbers = {
        "before": shares.before[back],
        "upto": shares.upto[back],
        "whole": shares.whole[back],
    }
    told = {name: fact[span] for name, fact in facts.items()} if gaps.work.trace else {}
    source = np.where(equal, SOURCES.index("equal"), source)
    return Estimate(
        gaps, shares.values[back], SHARE, {"total": shares.total[back]}, numbers, told, source
    )
