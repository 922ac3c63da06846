"""All that a store knows of load shapes, and each category's shape as M9 to M11 choose it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from vee_spark.model.calendar import LAST_DATE
from vee_spark.model.codes import Category
from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.ranges import Dates
from vee_spark.rules.rulebook.day_types import DEFAULT_REGION, DayTypes
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.shapes.categories import columns_of, off_peak_periods
from vee_spark.rules.shapes.derived import (
    COUNT,
    CategoryDate,
    Derived,
    Level,
    Series,
    SumsAndCounts,
    add_late_counts,
    by_level_and_pool,
    dates_whose_means_differ,
    dates_worth_recounting,
    pool_of,
    record_means,
)
from vee_spark.rules.shapes.published import PublishedShapes
from vee_spark.rules.shapes.shapes import NONE, WEEK, ByDate, Shapes, width
from vee_spark.rules.shapes.steps import PUBLISHED, Candidates, first_step_with_a_value
from vee_spark.rules.shapes.totals import prefer_published, totals


@dataclass(frozen=True)
class _Grid:
    """The dates and periods on which a shape is worked out: a row a date, a column a period."""

    dates: Ints
    """The date of each row. They are consecutive."""
    is_period: Mask
    """Whether a row's date has each period. There are columns enough for the longest day."""
    known: Dates
    """The dates whose published and derived figures are used, from that of the first row."""
    wanted: slice
    """The rows that were asked for. Those before them are history."""

    @property
    def period_count(self) -> int:
        return self.is_period.shape[1]

    @property
    def wanted_count(self) -> int:
        return len(self.dates[self.wanted])

    def laid_out(self, by_date: ByDate) -> Energy:
        """Some dates' values in their rows, with NONE in every other row."""
        values = np.full(self.is_period.shape, NONE)
        for date in by_date.keys() & range(self.known.first, self.known.last + 1):
            values[date - self.known.first] = by_date[date]
        return values


@dataclass
class ShapeBook:
    """A store's published shapes and derived means. Dates are in days since 1970."""

    rulebook: Rulebook
    published: PublishedShapes = field(default_factory=PublishedShapes)
    derived: Derived = field(default_factory=dict)

    def resolve(
        self, categories: Iterable[Category], first: int, last: int, day_types: DayTypes
    ) -> Shapes:
        """Each category's off-peak window (M9), its shape (M10) and its totals (M11).

        Args:
            categories: Whose shapes are wanted.
            first: The first date that is wanted.
            last: The last. If it is the earlier, `first` is still given, from earlier dates alone.
            day_types: The holidays and weekends, by which an earlier date is chosen.
        """
        calendar = self.rulebook.calendar
        settings = self.rulebook.settings.shapes
        series = by_level_and_pool(self.derived)
        grid = self._grid(first, last, series)

        shapes = Shapes.unknown(first, sorted(categories), grid.wanted_count, grid.period_count)
        for row, category in enumerate(shapes.categories):
            is_off_peak = off_peak_periods(category, settings.off_peak, calendar)

            candidates = self._candidates(category, series, grid)
            own_day_types = day_types.day_type(self._region(category, day_types), grid.dates)
            found = first_step_with_a_value(
                settings.steps, candidates, own_day_types, grid.period_count
            )
            values = np.where(grid.is_period, found.values, NONE)

            own_totals = totals(values, grid.is_period, is_off_peak)
            prefer_published(own_totals, self.published.totals_for(category), grid.known)

            place = (row, slice(0, grid.wanted_count))  # every column but the spare one
            shapes.off_peak[row] = is_off_peak
            shapes.values[place] = values[grid.wanted]
            shapes.sources[place] = found.sources[grid.wanted]
            shapes.day_totals[place] = own_totals.day[grid.wanted]
            shapes.week_totals[place] = own_totals.week[grid.wanted]
            shapes.week_dates[place] = own_totals.week_dates[grid.wanted]
        return shapes

    def add_published(self, rows: pa.Table) -> None:
        """Take input rows of the kinds `shape` and `shape-total`."""
        self.published.add(rows, self.rulebook)

    def record(
        self, shape_sums: Mapping[CategoryDate, SumsAndCounts], *, afresh: bool = False
    ) -> None:
        """Derive the means that are newly possible.

        Args:
            shape_sums: The sums and the counts of measured values, for each category and date.
            afresh: Whether means that are already recorded are replaced.
        """
        record_means(self.derived, shape_sums, self.rulebook, afresh=afresh)

    def note_late(self, late: Mapping[CategoryDate, int]) -> set[int]:
        """Allow for channel-days that came after their date's values were counted.

        Args:
            late: How many there are, for each category and date.

        Returns:
            The dates on which they could make a better step possible.
        """
        add_late_counts(self.derived, late, self.rulebook)
        late_dates = {date for _, date in late}
        return dates_worth_recounting(self.derived, late_dates, self.rulebook)

    def first_difference(self, other: "ShapeBook") -> int:
        """The first date on which two books' shapes or totals differ, or else LAST_DATE."""
        dates = [
            *self.published.dates_that_differ(other.published),
            *dates_whose_means_differ(self.derived, other.derived),
        ]
        return min(dates, default=LAST_DATE)

    @property
    def counted_dates(self) -> set[int]:
        """The dates whose measured values have been counted."""
        return {date for level, _, date in self.derived if level == COUNT}

    @property
    def categories(self) -> set[Category]:
        """The categories whose measured values have been counted on any date."""
        return {category for level, category, _ in self.derived if level == COUNT}

    def _grid(self, first: int, last: int, series: Series) -> _Grid:
        """The wanted dates, and all before that an `earlier-` step or a week's total can use."""
        calendar = self.rulebook.calendar
        histories = [*self.published.values.values(), *series.values()]
        first_of_each_history = [min(by_date) for by_date in histories]
        oldest = min([first - WEEK, *first_of_each_history])
        dates = np.arange(oldest, max(first, last) + 1)
        return _Grid(
            dates=dates,
            is_period=np.arange(width(calendar)) < calendar.period_count(dates)[:, None],
            known=Dates(oldest, last),
            wanted=slice(first - oldest, None),
        )

    def _candidates(self, category: Category, series: Series, grid: _Grid) -> Candidates:
        """The published shapes that match a category, and the means of each pool that it is in."""
        published = self.published.values_for(category)
        candidates = {PUBLISHED: [grid.laid_out(by_date) for by_date in published]}
        for level in Level:
            means = series.get((level, pool_of(level, category)), {})
            candidates[level] = [grid.laid_out(means)]
        return candidates

    def _region(self, category: Category, day_types: DayTypes) -> int:
        """Whose holidays hold for a category."""
        region_column = self.rulebook.settings.holidays.region_column or ""
        value = columns_of(category).get(region_column, "")
        return day_types.region_of.get(value.lower(), DEFAULT_REGION)
