"""A bucket's part in the derived load shapes: sums and counts of its measured values (M10)."""

import json

import numpy as np
import pyarrow as pa

from vee_spark.model.calendar import LAST_DATE
from vee_spark.model.columns import to_lists, to_table
from vee_spark.model.energy import Ints
from vee_spark.model.ranges import Dates, Ranges, extent, in_ranges
from vee_spark.model.results import RESULT, ResultKind
from vee_spark.model.spans import Spans
from vee_spark.model.tally import LateChannels
from vee_spark.rules.engine.origins import MEASURED
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.shapes.shapes import width

_DATE_CODES = LAST_DATE + 1  # so that a category and a date make one number
_NOT_SUMMED = -1


def sum_for_shapes(work: Work, dates: Ranges, pass_number: int) -> pa.Table:
    """A row for each category and date. Its `values` are each period's sum, then each one's count.

    Args:
        work: With its single values chosen.
        dates: Those on which to sum.
        pass_number: The rows carry it as their version.
    """
    timeline = work.timeline
    categories = work.registrations.categories
    is_own = ~work.batch.is_check_copy[timeline.day_channel]
    is_summed = work.in_force & is_own & in_ranges(dates, timeline.date)
    if not is_summed.any():
        return RESULT.empty_table()
    key = categories.code[work.registration] * _DATE_CODES + timeline.date
    keys, group = np.unique(np.where(is_summed, key, _NOT_SUMMED), return_inverse=True)
    sums_and_counts = _sums_and_counts(work, group, len(keys))[keys != _NOT_SUMMED]

    category, date = np.divmod(keys[keys != _NOT_SUMMED], _DATE_CODES)
    category_names = np.array([json.dumps(one) for one in categories.in_use], object)
    rows, row_length = sums_and_counts.shape
    return to_table(
        RESULT,
        rows,
        kind=ResultKind.SHAPE_SUMS,
        version=pass_number,
        name=category_names[category],
        date=date,
        values=to_lists(sums_and_counts.ravel(), np.full(rows, row_length)),
    )


def _sums_and_counts(work: Work, group: Ints, groups: int) -> Ints:
    """A row for each group of days: each period's sum of measured values, and then their count."""
    slots = width(work.calendar)
    cell = Spans(group * slots, group * slots + work.timeline.days.size).members  # by period
    is_measured = work.first_origin == MEASURED
    sums = np.zeros(groups * slots, np.int64)
    np.add.at(sums, cell, work.first_value * is_measured)
    counts = np.bincount(cell[is_measured], minlength=len(sums))
    return np.hstack([sums.reshape(groups, slots), counts.reshape(groups, slots)])


def count_late(
    batch: Batch, counted: Ranges, consumed: int, standing_changes: Ints
) -> list[LateChannels]:
    """How many channels may newly contribute on dates whose shapes are already derived.

    Args:
        batch: The meters.
        counted: Those dates; there is at least one.
        consumed: The intervals of later attempts than this are late, each for its own date.
        standing_changes: By channel, the date from which its registration or events have changed.
    """
    counted_dates = extent(counted)
    late = batch.intervals
    late = late[(late.attempt > consumed) & in_ranges(counted, late.date)]
    changed = np.flatnonzero(standing_changes <= counted_dates.last)
    changed_from = np.maximum(standing_changes[changed], counted_dates.first)

    channel = np.concatenate([late.channel, changed])
    firsts = np.concatenate([late.date, changed_from])
    lasts = np.concatenate([late.date, np.full(len(changed), counted_dates.last)])
    categories = batch.registrations.categories
    codes = categories.code[batch.registrations.at(channel, batch.calendar.midnight(lasts))]
    groups, sizes = np.unique(np.stack([codes, firsts, lasts], axis=1), axis=0, return_counts=True)
    return [
        LateChannels(categories.in_use[code], Dates(first, last), channels)
        for (code, first, last), channels in zip(groups.tolist(), sizes.tolist(), strict=True)
    ]
