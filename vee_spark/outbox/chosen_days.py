"""Some channel-days on Spark, and the rows of theirs, found without reading any other date."""

from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vee_spark.exports.columns import CHANNEL_DAY
from vee_spark.model.inputs import InputKind
from vee_spark.model.ranges import Dates, extent, to_ranges
from vee_spark.pipeline.read.frames import of_meters
from vee_spark.store.conditions import of_kinds, on_dates


@dataclass(frozen=True)
class ChosenDays:
    """The channel-days that the outbox is to look at.

    Attributes:
        rows: At least one for each. Repeats do no harm, and would take a shuffle to remove.
        count_by_date: The rows that each date has, which is all that the driver holds of them.
    """

    rows: DataFrame
    count_by_date: dict[int, int]

    @classmethod
    def of(cls, rows: DataFrame) -> "ChosenDays":
        """From rows of `days_in`. It runs one job."""
        counts = rows.groupBy(F.unix_date("date")).count().collect()
        return cls(rows, {row[0]: row[1] for row in counts})

    @property
    def count(self) -> int:
        return sum(self.count_by_date.values())

    @property
    def span(self) -> Dates:
        return extent(to_ranges(np.array(list(self.count_by_date))))

    def their_inputs(self, inputs: DataFrame) -> DataFrame:
        """The market's answers to these days, and any other rows of their meters."""
        is_needed = ~of_kinds(InputKind.RESPONSE) | _is_of_wanted_day()
        return of_meters(inputs, F.col("meter"), _as_wanted(self.rows), self.count, is_needed)

    def their_results(self, results: DataFrame) -> DataFrame:
        """The rows of these days.

        A new date has all the meters, and an older one only the few with late data. The two sorts
        are matched apart, so that the other meters' rows of the older dates are not shuffled.
        """
        most = max(self.count_by_date.values(), default=0)
        full_dates = [date for date, count in self.count_by_date.items() if 2 * count > most]
        sparse_dates = [date for date in self.count_by_date if date not in full_dates]
        rows = self._results_on(full_dates, results)
        return rows.union(self._results_on(sparse_dates, results)) if sparse_dates else rows

    def _results_on(self, dates: list[int], results: DataFrame) -> DataFrame:
        is_on_dates = reduce(or_, map(on_dates, to_ranges(np.array(dates))), F.lit(False))
        wanted = _as_wanted(self.rows.where(is_on_dates))
        count = sum(self.count_by_date[date] for date in dates)
        rows = results.where(is_on_dates)
        return of_meters(rows, F.col("meter"), wanted, count, _is_of_wanted_day())


def days_in(*frames: DataFrame) -> DataFrame:
    """The channel-day of each row of some frames."""
    days = reduce(lambda rows, more: rows.union(more), [one.select(*CHANNEL_DAY) for one in frames])
    return days.where(F.col("date").isNotNull())


def _as_wanted(days: DataFrame) -> DataFrame:
    return days.toDF("whose", "wanted_direction", "wanted_date")


def _is_of_wanted_day() -> Column:
    is_of_direction = F.col("direction") == F.col("wanted_direction")
    return is_of_direction & (F.col("date") == F.col("wanted_date"))
