"""Load shapes derived as the means of measured values (M10 steps 2, 3 and 5).

A mean is written once for each period, when enough values are first at hand, and never again unless
a user asks. So one late meter does not re-version a nation: a shape changes only when a better step
of the rulebook's list becomes possible.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from enum import StrEnum
from functools import cache
from typing import NamedTuple

import numpy as np

from vee_spark.model.codes import CATEGORY, Category
from vee_spark.model.energy import Energy, Ints, scaled
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.shapes.categories import ANY, columns_of
from vee_spark.rules.shapes.shapes import NONE, ByDate, width


class Level(StrEnum):
    """How widely a mean pools the categories. Each is also the name of a rulebook's step."""

    CATEGORY = "category"  # step 2
    ALL_REGIONS = "all-regions"  # step 3
    DIRECTION = "direction"  # step 5


_COLUMNS_KEPT_APART = {
    Level.CATEGORY: CATEGORY,
    Level.ALL_REGIONS: tuple(name for name in CATEGORY if name != "gsp_group"),
    Level.DIRECTION: ("direction",),
}

COUNT = "count"
"""Takes the place of a level, for a record of at most how many values each period of a category
has. That tells whether counting a date again could help."""


class DerivedKey(NamedTuple):
    """What one record of means, or of counts, is about."""

    level: str
    """A `Level`, or COUNT."""
    pool: Category
    """The category, with ANY in each column that the level pools."""
    date: int


Derived = dict[DerivedKey, Energy]
"""For each period of the day, a mean in milliwatt-hours or NONE. Under COUNT, a count."""
Series = dict[tuple[str, Category], ByDate]
"""The records of each level and pool, by date."""
CategoryDate = tuple[Category, int]
"""A category or a pool, and a date."""
SumsAndCounts = tuple[Energy, Ints]
"""For each period of the day, the measured values' sum in milliwatt-hours, and their number."""


def record_means(
    derived: Derived,
    measured: Mapping[CategoryDate, SumsAndCounts],
    rulebook: Rulebook,
    *,
    afresh: bool,
) -> None:
    """Record each mean that is newly possible, at each level that the rulebook uses (M10).

    Args:
        derived: The records so far, which gain the new ones.
        measured: Each category's sums and counts of the measured values that pass M1 and M2.
        rulebook: Gives the levels, the values that a mean needs, and the resolution.
        afresh: Whether means that are already recorded are replaced.
    """
    sums = {}
    counts = {}
    for (category, date), (own_sums, own_counts) in measured.items():
        sums[category, date] = own_sums
        counts[category, date] = own_counts
        derived[DerivedKey(COUNT, category, date)] = own_counts

    for level in _levels_in_use(rulebook):
        least = _least_contributors(level, rulebook)
        pooled_sums = _pooled(level, sums)
        pooled_counts = _pooled(level, counts)
        for key in pooled_sums:
            means = _means(pooled_sums[key], pooled_counts[key], least, rulebook.unit)
            recorded = derived.get(key)
            if recorded is None:
                if (means != NONE).any():
                    derived[key] = means
            elif afresh:
                derived[key] = means
            else:
                derived[key] = np.where(recorded == NONE, means, recorded)


def _means(sums: Energy, counts: Ints, least: int, unit: int) -> Energy:
    """Each period's mean, or NONE where too few values contribute (M10 step 2).

    mean = sum / count, rounded half up to the resolution, if count ≥ least

    Args:
        sums: Each period's sum, in milliwatt-hours.
        counts: How many values are in each sum.
        least: How many a mean needs.
        unit: The resolution, in milliwatt-hours.
    """
    never_zero = np.maximum(counts, 1)
    means = scaled([sums], [never_zero], unit)
    return np.where(counts >= least, means, NONE)


def add_late_counts(derived: Derived, late: Mapping[CategoryDate, int], rulebook: Rulebook) -> None:
    """Raise the recorded counts as if each late channel-day had a value in every period.

    A category that already has enough values in every period of the date is left as it is.

    Args:
        derived: The records, whose counts are raised.
        late: How many channel-days came late, for each category and date.
        rulebook: Gives the calendar, and the values that a mean needs.
    """
    calendar = rulebook.calendar
    least = rulebook.settings.shapes.least_contributors
    for (category, date), channel_days in late.items():
        key = DerivedKey(COUNT, category, date)
        counts = derived.get(key, np.zeros(width(calendar), np.int64))
        fewest = counts[: calendar.period_count(date)].min()
        if fewest < least:
            derived[key] = counts + channel_days


def dates_worth_recounting(derived: Derived, dates: set[int], rulebook: Rulebook) -> set[int]:
    """Those of the dates on which a period lacks a mean that its count may now allow."""
    counts = {
        (category, date): own_counts
        for (level, category, date), own_counts in derived.items()
        if level == COUNT and date in dates
    }
    worth_recounting = set()
    for level in _levels_in_use(rulebook):
        least = _least_contributors(level, rulebook)
        for key, pooled_counts in _pooled(level, counts).items():
            lacks_mean = derived.get(key, NONE) == NONE
            may_gain_mean = lacks_mean & (pooled_counts >= least)
            if may_gain_mean[: rulebook.calendar.period_count(key.date)].any():
                worth_recounting.add(key.date)
    return worth_recounting


def by_level_and_pool(derived: Derived) -> Series:
    """The same records, with the dates of each level and pool together."""
    series: Series = defaultdict(dict)
    for (level, pool, date), means in derived.items():
        series[level, pool][date] = means
    return dict(series)


def dates_whose_means_differ(ours: Derived, theirs: Derived) -> Iterator[int]:
    """The dates on which any mean is not the same in both. A date may repeat."""
    for key in ours.keys() | theirs.keys():
        level, _, date = key
        our_means = ours.get(key, ())
        their_means = theirs.get(key, ())
        if level == COUNT or our_means is their_means:  # `is`: the fast path, for a copy of a book
            continue
        if not np.array_equal(our_means, their_means):
            yield date


@cache  # there are few categories, and each is asked for on every date
def pool_of(level: Level, category: Category) -> Category:
    """The pool that a category belongs to at a level."""
    kept_apart = _COLUMNS_KEPT_APART[level]
    columns = columns_of(category)
    return tuple(value if name in kept_apart else ANY for name, value in columns.items())


def _pooled(level: Level, numbers: Mapping[CategoryDate, Ints]) -> dict[DerivedKey, Ints]:
    """The categories' sums, or their counts, added up for each pool and date."""
    pooled: dict[DerivedKey, Ints] = {}
    for (category, date), own_numbers in numbers.items():
        key = DerivedKey(level, pool_of(level, category), date)
        pooled[key] = pooled.get(key, 0) + own_numbers
    return pooled


def _levels_in_use(rulebook: Rulebook) -> list[Level]:
    return [level for level in Level if level in rulebook.settings.shapes.steps]


def _least_contributors(level: Level, rulebook: Rulebook) -> int:
    """The mean by direction is the last resort, and takes whatever channels there are."""
    if level == Level.DIRECTION:
        return 1
    return rulebook.settings.shapes.least_contributors
