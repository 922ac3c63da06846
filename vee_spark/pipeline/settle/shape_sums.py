"""A bucket's part in the derived load shapes: sums and counts of measured values, by category and date (M10)."""

import json
from collections import Counter

import numpy as np
import pyarrow as pa

from vee_spark.model.calendar import LAST_DATE
from vee_spark.model.columns import to_lists, to_table
from vee_spark.model.ranges import Ranges, in_ranges
from vee_spark.model.results import RESULT
from vee_spark.model.spans import Spans
from vee_spark.rules.engine.work import MEASURED, Work
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.shapes.shapes import width
from vee_spark.selection.dates_to_settle import DatesToSettle


def sum_for_shapes(work: Work, dates: Ranges, number: int) -> pa.Table:
    """One row a category and date, whose `values` are each period's sum and then each period's count."""
    timeline, (codes, categories), size = (
        work.timeline,
        work.registrations.categories,
        width(work.calendar),
    )
    wanted = (
        work.in_force & ~work.batch.is_guest[timeline.day_channel] & in_ranges(dates, timeline.date)
    )
    if not wanted.any():
        return RESULT.empty_table()
    groups, group = np.unique(
        np.where(wanted, codes[work.registration] * (LAST_DATE + 1) + timeline.date, -1),
        return_inverse=True,
    )
    cell = Spans(group * size, group * size + timeline.days.size).members
    measured = work.first_origin == MEASURED
    sums = np.zeros(len(groups) * size, np.int64)
    np.add.at(sums, cell, work.first_value * measured)
    counts = np.bincount(cell[measured], minlength=len(sums))
    values = np.hstack([sums.reshape(-1, size), counts.reshape(-1, size)])[groups >= 0]
    category, date = np.divmod(groups[groups >= 0], LAST_DATE + 1)
    names = np.array([json.dumps(one) for one in categories], object)[category]
    return to_table(
        RESULT,
        len(date),
        kind="census",
        version=number,
        name=names,
        date=date,
        values=to_lists(values.ravel(), np.full(len(date), 2 * size)),
    )


def count_late(batch: Batch, scope: DatesToSettle, counted: Ranges) -> Counter[str]:
    """How many channels may newly contribute on dates already counted: by late data, or by a changed registration."""
    if not counted:
        return Counter()
    registrations, rows = batch.registrations, batch.intervals
    rows = rows[(rows.attempt > scope.task.consumed) & in_ranges(counted, rows.date)]
    changed = np.flatnonzero(scope.standing_changes <= counted[-1][1])
    since = np.maximum(scope.standing_changes[changed], counted[0][0])
    channel, first = np.concatenate([rows.channel, changed]), np.concatenate([rows.date, since])
    last = np.concatenate([rows.date, np.full(len(changed), counted[-1][1])])
    codes, categories = registrations.categories
    category = codes[registrations.at(channel, batch.calendar.midnight(last))]
    groups, counts = np.unique(
        np.stack([category, first, last], axis=1), axis=0, return_counts=True
    )
    return Counter(
        {
            f"late|{json.dumps([categories[c], a, b])}": n
            for (c, a, b), n in zip(groups.tolist(), counts.tolist(), strict=True)
        }
    )
