"""Stored days, unpacked to a value and a label for every period."""

import numpy as np
import pyarrow as pa

from vee_spark.model.columns import coded, lists, numbers
from vee_spark.model.results import Label
from vee_spark.model.spans import take_or

_UNREADABLE = Label("", "", "", "", "missing")


class IssuedDays:
    """`value` and `code` (an index into `labels`) are by period, and `periods` is each row's span of them."""

    def __init__(self, table: pa.Table) -> None:
        values, self.periods = lists(table["values"])
        (labels, own), (codes, given) = lists(table["labels"]), lists(table["codes"])
        which, distinct = coded(labels)
        self.value = numbers(values)
        parts = (text.split("|") for text in distinct)
        self.labels = [
            *(Label(*one) if len(one) == len(Label._fields) else _UNREADABLE for one in parts),
            _UNREADABLE,
        ]
        self.well_formed = (own.size > 0) & ((given.size == 0) | (given.size == self.periods.size))
        local, coded_days = np.zeros(len(self.value), np.int64), self.well_formed & (given.size > 0)
        local[self.periods[coded_days].members] = numbers(codes)[given[coded_days].members]
        self.code = take_or(which, np.repeat(own.start, self.periods.size) + local, len(distinct))

    def is_of_quality(self, quality: str) -> np.ndarray:
        return np.array([label.quality == quality for label in self.labels])[self.code]
