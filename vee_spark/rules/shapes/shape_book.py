"""The published and the derived load shapes of a store, and the order in which they are tried (M10).

A derived mean is written once for each period, when enough values are first at hand, and never
again. So a shape changes only when a better step of the rulebook's list becomes possible.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from vee_spark.model.calendar import LAST_DATE
from vee_spark.model.codes import CATEGORY, Category, Mark
from vee_spark.model.energy import Energy, Ints, rounded, scaled
from vee_spark.rules.rulebook.day_types import DayTypes
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.shapes.shapes import (
    BANDS,
    NONE,
    SOURCES,
    WEEK,
    Shapes,
    off_peak_periods,
    totals,
    width,
)

ByDate = dict[int, Energy]
Record = tuple[str, Category, int]
"""A derived level, the category or pool that it is of, and a date."""
COUNT = "count"
"""The level that holds at most how many values each period has, to tell when counting again could help."""
_POOLS = {
    "category": CATEGORY,
    "all-regions": tuple(k for k in CATEGORY if k != "gsp_group"),
    "direction": ("direction",),
}


def _pool(level: str, category: Category) -> Category:
    return tuple(
        value if key in _POOLS[level] else "" for key, value in zip(CATEGORY, category, strict=True)
    )


@dataclass
class ShapeBook:
    """In a published category, a blank column matches all."""

    rulebook: Rulebook
    published: dict[Category, ByDate] = field(default_factory=dict)
    published_totals: dict[Category, dict[tuple[str, int], int]] = field(default_factory=dict)
    derived: dict[Record, Energy] = field(default_factory=dict)

    def add_published(self, rows: pa.Table) -> None:
        """Take shape rows. A later delivery's value replaces an earlier one's, unless it is blank or negative."""
        size, receipts = width(self.rulebook.calendar), defaultdict(list)
        for row in rows.set_column(
            rows.column_names.index("date"), "date", rows["date"].cast(pa.int32())
        ).to_pylist():
            detail = {
                **json.loads(row["detail"] or "{}"),
                "direction": row["direction"] or "import",
            }
            receipts[
                row["received"],
                row["attempt"],
                tuple(detail.get(k, "") for k in CATEGORY),
                row["date"],
            ].append(row)
        for (_, _, category, date), together in sorted(receipts.items()):
            lowest, highest = np.full(size, np.iinfo(np.int64).max), np.full(size, NONE)
            for row in sorted(together, key=lambda row: row["value"]):
                if row["kind"] == "shape-total":
                    if row["value"] >= 0:
                        total = int(rounded(row["value"], self.rulebook.unit))
                        self.published_totals.setdefault(category, {})[row["name"], date] = total
                    continue
                values = np.array(row["values"], np.int64)
                good = (values >= 0) & (np.array(row["marks"] or [0]) & Mark.BLANK == 0)
                slots = np.array(row["slots"] or range(len(values)), np.int64)[good]
                np.minimum.at(lowest, slots, values[good])
                np.maximum.at(highest, slots, values[good])
            dates = self.published.setdefault(category, {})
            earlier = dates.get(date, np.full(size, NONE))
            dates[date] = np.where(lowest == highest, rounded(highest, self.rulebook.unit), earlier)

    @property
    def counted_dates(self) -> set[int]:
        return {date for level, _, date in self.derived if level == COUNT}

    @property
    def categories(self) -> set[Category]:
        return {category for level, category, _ in self.derived if level == COUNT}

    def first_difference(self, other: "ShapeBook") -> int:
        """The first date on which two books hold something different."""

        def flat(book: ShapeBook) -> dict[Record, Any]:
            entries: dict[Record, Any] = {
                key: means for key, means in book.derived.items() if key[0] != COUNT
            }
            entries |= {
                ("", c, date): values
                for c, dates in book.published.items()
                for date, values in dates.items()
            }
            return entries | {
                (name, c, d): n
                for c, own in book.published_totals.items()
                for (name, d), n in own.items()
            }

        ours, theirs = flat(self), flat(other)
        differing = (
            key for key in ours.keys() | theirs.keys() if ours.get(key) is not theirs.get(key)
        )
        return min(
            (
                key[2]
                for key in differing
                if not np.array_equal(ours.get(key, ()), theirs.get(key, ()))
            ),
            default=LAST_DATE,
        )

    def _levels(self) -> Iterator[tuple[str, int]]:
        shapes = self.rulebook.settings.shapes
        for level in _POOLS:
            if level in shapes.steps:
                yield level, 1 if level == "direction" else shapes.least_contributors

    def record(
        self, census: dict[tuple[Category, int], tuple[Energy, Ints]], *, afresh: bool = False
    ) -> None:
        """Derive what is newly possible from each category's sums and counts of measured values."""
        for (category, date), (_, counts) in census.items():
            self.derived[COUNT, category, date] = counts
        for level, least in self._levels():
            pooled = _pooled(level, ((key, np.array(pair)) for key, pair in census.items()))
            for (pool, date), (sums, counts) in pooled.items():
                means = np.where(
                    counts >= least,
                    scaled([sums], [np.maximum(counts, 1)], self.rulebook.unit),
                    NONE,
                )
                earlier = self.derived.get((level, pool, date))
                if earlier is not None:
                    self.derived[level, pool, date] = (
                        means if afresh else np.where(earlier == NONE, means, earlier)
                    )
                elif (means != NONE).any():
                    self.derived[level, pool, date] = means

    def note_late(self, late: dict[tuple[Category, int], int]) -> set[int]:
        """Allow for late channel-days, and give the dates on which they could make a better step possible."""
        calendar, shapes = self.rulebook.calendar, self.rulebook.settings.shapes
        for (category, date), more in late.items():
            counts = self.derived.get((COUNT, category, date), np.zeros(width(calendar), np.int64))
            if counts[: calendar.period_count(date)].min() < shapes.least_contributors:
                self.derived[COUNT, category, date] = counts + more
        dates, hopeful = {date for _, date in late}, set()
        counted = [
            ((c, d), n)
            for (level, c, d), n in self.derived.items()
            if level == COUNT and d in dates
        ]
        for level, least in self._levels():
            for (pool, date), counts in _pooled(level, counted).items():
                lacking = self.derived.get((level, pool, date), NONE) == NONE
                if (lacking & (counts >= least))[: calendar.period_count(date)].any():
                    hopeful.add(date)
        return hopeful

    def resolve(
        self, categories: Iterable[Category], first: int, last: int, day_types: DayTypes
    ) -> Shapes:
        """Every category's shape on the dates from `first` to `last`."""
        rulebook, categories = self.rulebook, sorted(categories)
        calendar, size = rulebook.calendar, width(rulebook.calendar)
        derived: dict[tuple[str, Category], ByDate] = defaultdict(dict)
        for (level, pool, date), means in self.derived.items():
            derived[level, pool][date] = means
        start = min(
            [
                first - WEEK,
                *(min(known) for known in (*self.published.values(), *derived.values()) if known),
            ]
        )
        dates = np.arange(start, max(last, first) + 1)
        periods = np.arange(size) < calendar.period_count(dates)[:, None]

        def grid(known: ByDate) -> Energy:
            values = np.full((len(dates), size), NONE)
            for date in known.keys() & range(start, last + 1):
                values[date - start] = known[date]
            return values

        kept = slice(first - start, None)
        shape = (len(categories) + 1, len(dates[kept]) + 1)
        result = Shapes(
            first,
            categories,
            np.full((*shape, size), NONE),
            np.zeros((*shape, size), np.int8),
            np.zeros((shape[0], size), bool),
            *(np.full((*shape, len(BANDS)), NONE) for _ in range(3)),
        )
        for n, category in enumerate(categories):
            own = dict(zip(CATEGORY, category, strict=True))
            region = day_types.region_of.get(
                own.get(rulebook.settings.holidays.region_column or "", "").lower(), 0
            )
            levels = [
                ("published", grid(self.published[row]))
                for row in _fitting(self.published, category)
            ]
            levels += [(level, grid(derived[level, _pool(level, category)])) for level in _POOLS]
            values, sources = _first_of(
                rulebook.settings.shapes.steps, levels, day_types.day_type(region, dates)
            )
            result.values[n, :-1], result.sources[n, :-1] = (
                np.where(periods, values, NONE)[kept],
                sources[kept],
            )
            result.off_peak[n] = off_peak_periods(
                category, rulebook.settings.shapes.off_peak, calendar
            )
            sums = (part[kept] for part in totals(values, periods, result.off_peak[n]))
            result.day_totals[n, :-1], result.week_totals[n, :-1], result.week_dates[n, :-1] = sums
            self._apply_published_totals(result, n, last)
        return result

    def _apply_published_totals(self, shapes: Shapes, n: int, last: int) -> None:
        for row in reversed(_fitting(self.published_totals, shapes.categories[n])):
            for (name, date), total in self.published_totals[row].items():
                if shapes.first <= date <= last:
                    span = name.split("-")[0]
                    at = n, date - shapes.first, BANDS.index(name.removeprefix(span))
                    if span == "day":
                        shapes.day_totals[at] = total
                    else:
                        shapes.week_totals[at], shapes.week_dates[at] = total, WEEK


def _pooled(
    level: str, items: Iterable[tuple[tuple[Category, int], Ints]]
) -> dict[tuple[Category, int], Ints]:
    pooled: dict[tuple[Category, int], Ints] = {}
    for (category, date), numbers in items:
        key = _pool(level, category), date
        pooled[key] = pooled.get(key, 0) + numbers
    return pooled


def _fitting(rows: Iterable[Category], category: Category) -> list[Category]:
    """The published categories that match, the most specific first."""
    fits = [
        row
        for row in rows
        if all(given in ("", own) for given, own in zip(row, category, strict=True))
    ]
    return sorted(fits, key=lambda row: (row.count(""), [not given for given in row]))


def _first_of(
    steps: Iterable[str], levels: list[tuple[str, Energy]], day_type: Ints
) -> tuple[Energy, Ints]:
    """Each period's first step that has a value. Neighbouring `earlier-` steps seek one latest date together."""
    size = levels[0][1].shape
    values, sources = np.full(size, NONE), np.zeros(size, np.int8)
    groups: list[list[str]] = []
    for step in steps:
        if groups and step.startswith("earlier-") and groups[-1][-1].startswith("earlier-"):
            groups[-1].append(step)
        else:
            groups.append([step])
    for group in groups:
        found, source = np.full(size, NONE), np.zeros(size, np.int8)
        for step in group:
            for grid in (grid for level, grid in levels if level == step.removeprefix("earlier-")):
                better = (found == NONE) & (grid != NONE)
                found[better], source[better] = grid[better], SOURCES.index(step)
        if group[0].startswith("earlier-"):
            for kind in np.unique(day_type):
                rows = np.flatnonzero(day_type == kind)
                latest = np.maximum.accumulate(
                    np.where(found[rows] != NONE, rows[:, None], rows[0]), axis=0
                )
                found[rows], source[rows] = (
                    np.take_along_axis(a, latest, axis=0) for a in (found, source)
                )
        better = (values == NONE) & (found != NONE)
        values[better], sources[better] = found[better], source[better]
    return values, sources
