"""What a method is given, and what it gives back."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.results import Watch
from vee_spark.model.spans import Spans, share_out
from vee_spark.rules.engine.trace import PassedOver
from vee_spark.rules.engine.work import Work
from vee_spark.rules.shapes.shapes import NONE, SOURCES

SHARE = "R(total × upto / whole) − R(total × before / whole)"
"""One value of a total that is shared out (C3). R rounds half up to the resolution."""


class GapShapes(NamedTuple):
    """By gap."""

    values: Energy  # the load shape, or NONE
    source: Ints  # where it came from, as a position in SOURCES


class Gaps:
    """Some lacking periods, in time order. Each period is one *gap*.

    A method narrows them to those that it can fill, saying why it passes over the rest.

    Attributes:
        work: The batch that they are of.
        position: By gap, its position on the work's timeline.
        rule: The method's name in the rulebook.
    """

    def __init__(self, work: Work, position: Ints, rule: str) -> None:
        self.work = work
        self.position = position
        self.rule = rule

    def __len__(self) -> int:
        return len(self.position)

    @cached_property
    def day(self) -> Ints:
        """By gap, its day on the timeline."""
        return self.work.timeline.day[self.position]

    @cached_property
    def channel(self) -> Ints:
        """By gap."""
        return self.work.timeline.day_channel[self.day]

    @cached_property
    def date(self) -> Ints:
        """By gap."""
        return self.work.timeline.date[self.day]

    @cached_property
    def slot(self) -> Ints:
        """By gap, its period within its day, from 0."""
        return self.position - self.work.timeline.days.start[self.day]

    @cached_property
    def clock_slot(self) -> Ints:
        """By gap, the period that has its wall-clock time on a day with no clock change."""
        return self.work.calendar.clock_slots(self.date, self.slot)

    @cached_property
    def days(self) -> Ints:
        """The distinct days that have gaps."""
        return self.day[self.by_day.start]

    @cached_property
    def by_day(self) -> Spans:
        """For each of `days`, its span of the gaps. So `by_day.owner` is each gap's among them."""
        return Spans.of_groups(self.day)

    def where(self, keep: Mask, otherwise: str) -> "Gaps":
        """The gaps to keep. `otherwise` tells an analyst why the method passed over the rest."""
        if keep.all():
            return self
        if self.work.trace:
            passed_over = PassedOver(self.rule, self.position[~keep], otherwise)
            self.work.trace.passed_over.append(passed_over)
        return Gaps(self.work, self.position[keep], self.rule)

    def on_days(self, keep: Mask, otherwise: str) -> "Gaps":
        """`where`, by a mask over all the timeline's days."""
        return self.where(keep[self.day], otherwise)

    def shape(self) -> GapShapes:
        """Each gap's load shape (M10). Until shapes are derived, its channel is deferred."""
        shapes = self.work.context.shapes
        if shapes is None:
            self.work.wants_shapes[self.channel] = True
            return GapShapes(np.full(len(self), NONE), np.zeros(len(self), np.int8))
        category, date = self.shape_place
        return GapShapes(
            values=shapes.values[category, date, self.slot],
            source=shapes.sources[category, date, self.slot],
        )

    def is_off_peak(self) -> Mask:
        """By gap, whether it lies in its category's off-peak window (M9)."""
        shapes = self.work.context.shapes
        if shapes is None:
            return np.zeros(len(self), bool)
        category, _ = self.shape_place
        return shapes.off_peak[category, self.slot]

    @cached_property
    def shape_place(self) -> tuple[Ints, Ints]:
        """By gap, its category's row and its date's column in the arrays of the run's shapes."""
        shapes = self.work.context.shapes
        assert shapes is not None
        categories = self.work.registrations.categories
        row_of_registration = shapes.category_rows(categories.in_use)[categories.code]
        return row_of_registration[self.work.registration[self.day]], shapes.date_columns(self.date)


@runtime_checkable
class FillsSpans(Protocol):
    """The parameters of a method that fills a span of several dates as one."""

    def last_dates_of_spans(self, gaps: Gaps) -> Ints:
        """By gap, the last date of its span, whose methods it then goes by (C14); else its own."""


@dataclass(frozen=True)
class Estimate:
    """Values for some gaps, with arithmetic that a person can redo. Every array is by gap.

    Attributes:
        gaps: Those that are filled.
        values: In milliwatt-hours, each a whole multiple of the resolution.
        formula: How a value is made, by the names in `energies` and `numbers`.
        energies: The formula's terms that are in milliwatt-hours.
        numbers: Its other terms.
        facts: What else the method drew on. A name that ends in `_at` has instants, one that ends
            in `_dates` has a row of dates, and any other has milliwatt-hours.
        shape_source: Which load shape was used, if any.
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
    """Share each span's total over its gaps, in proportion to the load shape (C3, M10).

    value = total × shape / sum of the shape over the span's gaps

    A span is shared equally if any of its gaps has no shape, or if the shape sums to zero.

    Args:
        gaps: The periods to fill.
        span: By gap, the number of its span. A span's gaps need not lie together.
        totals: By span, in milliwatt-hours.
        facts: By span, for `Estimate.facts`.
    """
    unit = gaps.work.unit
    shape = gaps.shape()
    grouped = np.argsort(span, kind="stable")  # the gaps, with each span's together
    ungrouped = np.empty_like(grouped)  # the way back
    ungrouped[grouped] = np.arange(len(grouped))
    by_span = Spans.of_groups(span[grouped])

    _watch_shapes_of_days_not_owed(gaps.work, gaps.day[grouped], by_span)

    grouped_shape = shape.values[grouped]
    lacks_shape = by_span.any(grouped_shape == NONE) | (by_span.sum(grouped_shape) == 0)
    is_equal = lacks_shape[by_span.owner]
    weights = np.where(is_equal, 1, grouped_shape // unit)
    shares = share_out(totals[span[grouped][by_span.start]], weights, by_span, unit)
    return Estimate(
        gaps,
        shares.values[ungrouped],
        SHARE,
        energies={"total": shares.total[ungrouped]},
        numbers={name: sums[ungrouped] for name, sums in shares.weight_sums.items()},
        facts={name: fact[span] for name, fact in facts.items()} if gaps.work.trace else {},
        shape_source=np.where(is_equal[ungrouped], SOURCES.index("equal"), shape.source),
    )


def _watch_shapes_of_days_not_owed(work: Work, day: Ints, by_span: Spans) -> None:
    """A corrected shape is traced to the estimated days, but a day that is not owed is not stored.

    Args:
        work: Takes a watch for each span that has a share on such a day.
        day: By gap, with each span's gaps together and in time order.
        by_span: Each span's gaps.
    """
    spans = by_span[by_span.any(~work.owed[day])]
    first_day = day[spans.start]
    last_day = day[spans.stop - 1]
    timeline = work.timeline
    starts = work.calendar.midnight(timeline.date[first_day])
    ends = work.calendar.midnight(timeline.date[last_day] + 1)
    work.notes.watch(Watch.SHAPES, timeline.day_channel[first_day], starts, ends)


def share_by_weights(gaps: Gaps, spans: Spans, totals: Energy, weights: Ints) -> Estimate:
    """The same in proportion to any weights. Each span's gaps lie together, in `spans`."""
    shares = share_out(totals, weights, spans, gaps.work.unit)
    return Estimate(gaps, shares.values, SHARE, {"total": shares.total}, shares.weight_sums)
