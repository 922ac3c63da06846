"""The load shapes and totals that were delivered (M10 step 1, M11; SDS §4.4, §4.6)."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from vee_spark.model.codes import CATEGORY, Category, Mark
from vee_spark.model.energy import Energy, rounded
from vee_spark.model.inputs import InputKind
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.shapes.categories import ANY
from vee_spark.rules.shapes.shapes import BANDS, NONE, ByDate, width

_Row = dict[str, Any]
"""An input row of the kind `shape` or `shape-total`."""


class TotalKey(NamedTuple):
    """Which of a category's published totals is meant."""

    date: int
    is_weekly: bool
    """Whether it is the seven-day rolling total, and not the day's."""
    band: int
    """ALL, PEAK or OFF_PEAK."""


class _Receipt(NamedTuple):
    """The arrival of one category's shape for one date. Receipts sort from earliest to latest."""

    received: int
    attempt: int
    category: Category
    date: int


@dataclass
class PublishedShapes:
    """What stands after all deliveries, by published category, in which a column may be ANY."""

    values: dict[Category, ByDate] = field(default_factory=dict)
    totals: dict[Category, dict[TotalKey, int]] = field(default_factory=dict)
    """In milliwatt-hours."""

    def add(self, rows: pa.Table, rulebook: Rulebook) -> None:
        """Take input rows of shapes and totals, and round them to the rulebook's resolution.

        A later delivery's value replaces an earlier one's, unless it is blank or negative.
        """
        rows_by_receipt = _by_receipt(rows)
        for receipt in sorted(rows_by_receipt):
            together = rows_by_receipt[receipt]
            total_rows = [row for row in together if row["kind"] == InputKind.SHAPE_TOTAL]
            shape_rows = [row for row in together if row["kind"] != InputKind.SHAPE_TOTAL]
            self._add_totals(receipt, total_rows, rulebook.unit)
            self._add_values(receipt, shape_rows, rulebook)

    def copy(self) -> "PublishedShapes":
        """One that can be added to apart from this. They share their arrays, which never change."""
        values = {category: dict(by_date) for category, by_date in self.values.items()}
        totals = {category: dict(by_key) for category, by_key in self.totals.items()}
        return PublishedShapes(values, totals)

    def values_for(self, category: Category) -> list[ByDate]:
        """The published shapes that match a category, the most specific first (M10 step 1)."""
        return [self.values[published] for published in _matching(self.values, category)]

    def totals_for(self, category: Category) -> dict[TotalKey, int]:
        """Each of a category's totals, from the most specific published category that has it."""
        totals: dict[TotalKey, int] = {}
        for published in reversed(_matching(self.totals, category)):
            totals.update(self.totals[published])
        return totals

    def dates_that_differ(self, other: "PublishedShapes") -> Iterator[int]:
        """The dates on which any value or total is not the same in both. A date may repeat."""
        for category in self.values.keys() | other.values.keys():
            our_values = self.values.get(category, {})
            their_values = other.values.get(category, {})
            if our_values is their_values:  # the fast path, for a copy of a book
                continue
            for date in our_values.keys() | their_values.keys():
                ours = our_values.get(date, ())
                theirs = their_values.get(date, ())
                if ours is not theirs and not np.array_equal(ours, theirs):
                    yield date
        for category in self.totals.keys() | other.totals.keys():
            our_totals = self.totals.get(category, {})
            their_totals = other.totals.get(category, {})
            for key in our_totals.keys() | their_totals.keys():
                if our_totals.get(key) != their_totals.get(key):
                    yield key.date

    def _add_totals(self, receipt: _Receipt, rows: list[_Row], unit: int) -> None:
        """Of several figures for one total that came together, the greatest stands."""
        usable = [row for row in rows if row["value"] >= 0]  # a blank one is negative too
        for row in sorted(usable, key=lambda row: row["value"]):
            totals = self.totals.setdefault(receipt.category, {})
            totals[_total_key(row["name"], receipt.date)] = int(rounded(row["value"], unit))

    def _add_values(self, receipt: _Receipt, rows: list[_Row], rulebook: Rulebook) -> None:
        period_count = width(rulebook.calendar)
        delivered = _agreed_values(rows, period_count)
        by_date = self.values.setdefault(receipt.category, {})
        earlier = by_date.get(receipt.date, NONE)
        is_delivered = delivered != NONE
        by_date[receipt.date] = np.where(is_delivered, rounded(delivered, rulebook.unit), earlier)


def _by_receipt(rows: pa.Table) -> dict[_Receipt, list[_Row]]:
    date_numbers = rows["date"].cast(pa.int32())
    rows = rows.set_column(rows.column_names.index("date"), "date", date_numbers)
    rows_by_receipt = defaultdict(list)
    for row in rows.to_pylist():
        receipt = _Receipt(row["received"], row["attempt"], _category_of(row), row["date"])
        rows_by_receipt[receipt].append(row)
    return rows_by_receipt


def _category_of(row: _Row) -> Category:
    """A row that gives no direction is for import. Any other column that it lacks is ANY."""
    columns = json.loads(row["detail"] or "{}")
    columns["direction"] = row["direction"] or "import"
    return tuple(columns.get(name, ANY) for name in CATEGORY)


def _total_key(name: str, date: int) -> TotalKey:
    """For a name of `SHAPE_TOTALS`, such as "day" or "week-off-peak"."""
    span, _, _ = name.partition("-")
    band = BANDS.index(name.removeprefix(span))
    return TotalKey(date, is_weekly=span == "week", band=band)


def _agreed_values(rows: list[_Row], period_count: int) -> Energy:
    """Each period's value in rows that came together, or NONE if they give none or disagree."""
    lowest = np.full(period_count, np.iinfo(np.int64).max)
    highest = np.full(period_count, NONE)
    for row in rows:
        values = np.array(row["values"], np.int64)
        periods = np.array(row["slots"] or range(len(values)), np.int64)
        marks = np.array(row["marks"] or [0])  # a row with no marks stores none
        is_blank = (marks & Mark.BLANK) != 0
        usable = (values >= 0) & ~is_blank
        np.minimum.at(lowest, periods[usable], values[usable])
        np.maximum.at(highest, periods[usable], values[usable])
    return np.where(lowest == highest, highest, NONE)


def _matching(published: Iterable[Category], category: Category) -> list[Category]:
    """The published categories that cover a category, the most specific first."""
    matching = [candidate for candidate in published if _covers(candidate, category)]
    return sorted(matching, key=_vagueness)


def _covers(published: Category, category: Category) -> bool:
    return all(given in (ANY, own) for given, own in zip(published, category, strict=True))


def _vagueness(published: Category) -> tuple[int, list[bool]]:
    """Fewer blank columns sort first. On a tie, so does giving an earlier column of CATEGORY."""
    is_blank = [given == ANY for given in published]
    return is_blank.count(True), is_blank
