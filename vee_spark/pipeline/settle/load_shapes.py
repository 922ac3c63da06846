"""Keep the load shapes through a run (M10).

The measured values of each date are summed once, when the date is first needed, and what is derived
from them is recorded. A date is summed again only if late data could make a better shape possible.
When the shape of a settled date changes, its estimates must be made again.
"""

import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vee_spark.model.calendar import LAST_DATE
from vee_spark.model.codes import Category
from vee_spark.model.columns import numbers
from vee_spark.model.energy import Mask
from vee_spark.model.ranges import NO_DATES, Dates, Ranges, extent, to_dates, to_ranges
from vee_spark.model.tally import LateChannels
from vee_spark.pipeline.read import market
from vee_spark.pipeline.settle.bucket import BucketSettler
from vee_spark.pipeline.settle.outcome import Outcome
from vee_spark.pipeline.settle.pass_runner import PassRunner
from vee_spark.rules.shapes.shape_book import ShapeBook
from vee_spark.rules.shapes.shapes import WEEK, Shapes

log = logging.getLogger("vee_spark")


class ReadyShapes(NamedTuple):
    """What the next pass needs of the load shapes."""

    shapes: Shapes | None = None  # none if the pass can have no use for them
    reshaped: Dates = NO_DATES  # spans the settled dates whose shapes are not what they were


class ShapeKeeper:
    """Has the shapes ready for the dates that deferred meters need, and notices when they change.

    Args:
        runner: The run's. It reads the shapes, and makes any further pass to sum values.
        settler: That of the first pass.
        afresh: Whether to derive the shapes of the dates that the run may change as if none were.
    """

    def __init__(self, runner: PassRunner, settler: BucketSettler, *, afresh: bool) -> None:
        self._runner = runner
        self._settler = settler
        self._plan = runner.plan
        self._afresh = afresh
        has_shapes = bool(settler.rulebook.settings.shapes.steps)
        self._is_in_use = has_shapes and not self._plan.context.contingency

        self._recorded = market.derived_shapes(runner.earlier) if self._is_in_use else {}
        self._book = ShapeBook(settler.rulebook, derived=dict(self._recorded))
        # The book by which the settled dates were last estimated.
        self._book_as_used = ShapeBook(settler.rulebook, derived=dict(self._recorded))
        if self._is_in_use:
            self._add_published()

        self._categories = self._book.categories
        self._summed = self._book.counted_dates
        if afresh:
            self._summed -= set(to_dates(self._plan.context.publish).tolist())
        self._to_sum_again: set[int] = set()

    def _add_published(self) -> None:
        """Only the dates with new shapes are decoded twice, unless anything is withdrawn."""
        source = self._runner.source
        consumed = self._settler.bounds.consumed
        rows = market.delivered_shapes(source)
        if source.ledger.withdrawals(after=consumed):
            as_last_settled = self._runner.reader(source.ledger.up_to(consumed))
            self._book_as_used.add_published(market.delivered_shapes(as_last_settled))
            self._book.add_published(rows)
            return
        is_new = numbers(rows["attempt"]) > consumed
        date = numbers(rows["date"])
        is_on_new_date = np.isin(date, date[is_new])
        self._book.add_published(rows.filter(~is_on_new_date))
        self._book_as_used.published = self._book.published.copy()
        self._book.add_published(rows.filter(is_on_new_date))
        self._book_as_used.add_published(rows.filter(is_on_new_date & ~is_new))

    # The first pass.

    def also_summing(self, settler: BucketSettler) -> BucketSettler:
        """The settler, told to sum its window's new dates and to count late data on the others."""
        return replace(
            settler,
            sum_on=_as_ranges(self._unsummed(settler.window)),
            count_late_on=_as_ranges(self._summed),
        )

    def take_sums(self, first: Outcome) -> None:
        """Take what the first pass summed and counted. Its tally loses what was for the shapes."""
        self._categories |= first.tally.take_categories()
        self._to_sum_again = self._book.note_late(self._by_date(first.tally.take_late()))
        self._book.record(first.shape_sums, afresh=self._afresh)
        self._summed |= self._unsummed(self._settler.window)

    def _by_date(self, late: list[LateChannels]) -> Counter[tuple[Category, int]]:
        """How many channels are late, by category and by date that has been summed."""
        channels: Counter[tuple[Category, int]] = Counter()
        for group in late:
            for date in self._summed & _as_set(group.dates):
                channels[group.category, date] += group.channels
        return channels

    def _unsummed(self, dates: Dates) -> set[int]:
        """Those of some dates that can be summed and have not been.

        A date can be once it is over, if it is among those that have data or are settled.
        """
        if not self._is_in_use:
            return set()
        over = Dates(dates.first, self._plan.bounds.as_of - 1)
        return _as_set(dates.limited_to(self._plan.known_dates).limited_to(over)) - self._summed

    # Later passes.

    def prepare(self, needed: Dates) -> ReadyShapes:
        """Derive the shapes of the dates that deferred meters need, which may take a pass."""
        if not self._is_in_use:
            return ReadyShapes()
        with_weeks_before = Dates(needed.first - WEEK + 1, needed.last)  # for the weekly totals
        self._sum(self._to_sum_again | self._unsummed(with_weeks_before))
        reshaped = self._reshaped_dates()
        self._book_as_used = replace(self._book, derived=dict(self._book.derived))
        known = self._plan.known_dates
        if not reshaped.is_empty:
            return ReadyShapes(self._resolved(self._book, known), reshaped)
        if needed.is_empty:
            return ReadyShapes()
        from_needed = Dates(max(needed.first, known.first), known.last)
        return ReadyShapes(self._resolved(self._book, from_needed))

    def _sum(self, dates: set[int]) -> None:
        if not dates:
            return
        log.info("Deriving load shapes")
        ranges = _as_ranges(dates)
        summing = replace(self._settler, window=extent(ranges), sum_on=ranges, sums_only=True)
        self._book.record(self._runner.sum_for_shapes(summing).shape_sums, afresh=self._afresh)
        self._summed |= dates
        self._to_sum_again = set()

    def _reshaped_dates(self) -> Dates:
        """From the first date that was settled by a shape which has since changed, to the last."""
        settled = extent(self._plan.previous.settled)
        all_are_due = self._plan.bounds.due_from <= settled.first
        if settled.is_empty or all_are_due:
            return NO_DATES
        first_difference = self._book.first_difference(self._book_as_used)
        suspect = Dates(first_difference, LAST_DATE).limited_to(self._dates_shared_over(settled))
        if suspect.is_empty:
            return NO_DATES
        used = self._resolved(self._book_as_used, suspect)
        current = self._resolved(self._book, suspect)
        return extent(to_ranges(suspect.first + np.flatnonzero(_differs_by_date(used, current))))

    def _dates_shared_over(self, settled: Dates) -> Dates:
        """Some settled dates, and those after them into which one of their advances may reach.

        The date of the last reading is no such date. Nor is one that this run settles anyway.
        """
        data = self._plan.bounds.data
        leaves_later_data = data.last > extent(self._plan.context.settled).last + 1
        last = data.last if leaves_later_data else settled.last
        return Dates(settled.first, last)

    def _resolved(self, book: ShapeBook, dates: Dates) -> Shapes:
        return book.resolve(self._categories, dates.first, dates.last, self._plan.context.day_types)

    # The end of the run.

    def record(self) -> None:
        """Add to the run's results whatever it has derived that is not recorded yet."""
        changed = {
            record: values
            for record, values in self._book.derived.items()
            if values is not self._recorded.get(record)
            and not np.array_equal(values, self._recorded.get(record, ()))
        }
        if changed:
            self._runner.add_results(market.derived_shape_rows(changed))


def _differs_by_date(one: Shapes, other: Shapes) -> Mask:
    """Whether any category's values or totals differ. Their middle axis is the date."""
    other_axes = (0, 2)
    return (
        (one.values != other.values).any(axis=other_axes)
        | (one.day_totals != other.day_totals).any(axis=other_axes)
        | (one.week_totals != other.week_totals).any(axis=other_axes)
        | (one.week_dates != other.week_dates).any(axis=other_axes)
    )


def _as_set(dates: Dates) -> set[int]:
    return set(range(dates.first, dates.last + 1))


def _as_ranges(dates: Iterable[int]) -> Ranges:
    return to_ranges(np.array(list(dates)))
