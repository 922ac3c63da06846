"""Which measured values a back-test hides, and the inputs that are left."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from vee_spark.model.columns import positions_in, stable_hash, to_lists
from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.inputs import InputKind
from vee_spark.model.ranges import Dates
from vee_spark.model.records import Records, records
from vee_spark.model.spans import Spans
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.context import Context
from vee_spark.rules.inputs.made_up import inputs_of, made_up_rows
from vee_spark.rules.rulebook.rulebook import Rulebook

_MINUTES_A_DAY = 1440

GAP_MINUTES = {
    "30 min": 30,
    "2 h": 120,
    "6 h": 360,
    "1 day": _MINUTES_A_DAY,
    "3 days": 3 * _MINUTES_A_DAY,
    "7 days": 7 * _MINUTES_A_DAY,
}
"""The lengths that are hidden. The short ones lie within a date, and the others are whole dates."""
BLOCK_DAYS = 14
"""An import channel has one gap in each block of this many dates."""


@records
class _DrawnGaps(Records):
    """Gaps whose dates are chosen, in the timeline's order."""

    first_day: Ints  # on the timeline
    day_count: Ints  # how many days it touches
    length: Ints  # a position in GAP_MINUTES
    minutes: Ints
    period_draw: Ints  # a random number, which places a short gap within its day


@dataclass(frozen=True)
class HiddenValues:
    """Some periods of a batch, whose values a trial must estimate.

    Attributes:
        work: The batch, settled with nothing hidden.
        position: The hidden periods on its timeline, sorted.
        length: For each of them, the length of its gap, as a position in GAP_MINUTES.
    """

    work: Work
    position: Ints
    length: Ints

    @property
    def truth(self) -> Energy:
        """For each hidden period, what was measured."""
        return self.work.first_value[self.position]

    def trial(self, rulebook: Rulebook, context: Context, *, total_known: bool) -> Batch:
        """A batch of the valid values that are not hidden, with whole days' sums as daily advances.

        Real readings and decisions are left out, since they could give a hidden value away.

        Args:
            rulebook: The one on trial.
            context: With load shapes that were derived without the hidden values.
            total_known: Whether a day that has hidden values still gets its daily advance.
        """
        is_valid = self.work.is_reference
        is_shown = is_valid.copy()
        is_shown[self.position] = False
        has_advance = self.work.timeline.days.all(is_valid if total_known else is_shown)
        inputs = [
            inputs_of(self.work.batch, InputKind.REGISTRATION, InputKind.EVENT),
            _interval_rows(self.work, is_shown),
            _daily_advance_rows(self.work, has_advance),
        ]
        return Batch(pa.concat_tables(inputs), None, rulebook, context)

    def positions_in(self, trial: Work) -> Ints:
        """The hidden periods on a trial's timeline, where meters and dates have other numbers."""
        batch = self.work.batch
        timeline = self.work.timeline
        meter = batch.meter[timeline.channel(self.position)]
        date = timeline.date[timeline.day[self.position]]

        trial_meter = positions_in(trial.batch.meters, batch.meters)[meter]
        trial_channel = trial.batch.channel_of(trial_meter, is_export=False)
        trial_day = trial.timeline.day_of(trial_channel, date)
        return trial.timeline.days.start[trial_day] + timeline.slot(self.position)


# Choosing the gaps.


def hide_values(work: Work, seed: int, dates: Dates) -> HiddenValues:
    """Choose the values to hide.

    The choice depends on the seed, the meter's name and the date alone, so not on which other
    meters are in the batch.

    Args:
        work: A settled batch.
        seed: Another gives other gaps.
        dates: Every gap lies within these.
    """
    gaps = _draw_gaps(work, seed)
    gaps = gaps[_is_wanted(work, gaps, dates)]
    gaps = gaps[_is_among_whole_days(work, gaps)]
    periods = _periods_of(work, gaps)
    return HiddenValues(work, position=periods.members, length=gaps.length[periods.owner])


def _draw_gaps(work: Work, seed: int) -> _DrawnGaps:
    """Draw a length and a first date for each channel and block of dates.

    Each meter's blocks begin on dates of their own. No gap touches a block's first date, so no two
    gaps adjoin. Every array here is by day, and all the days of a block draw the same.
    """
    batch = work.batch
    timeline = work.timeline
    meter_of_day = batch.meter[timeline.day_channel]
    meter_hash = stable_hash(np.array(batch.names, object), seed)[meter_of_day]
    block, days_into_block = np.divmod(timeline.date + meter_hash % BLOCK_DAYS, BLOCK_DAYS)

    def draw(what: str) -> Ints:
        return stable_hash(meter_hash, block, what)

    length = draw("length") % len(GAP_MINUTES)
    minutes = np.array(list(GAP_MINUTES.values()))[length]
    day_count = np.maximum(minutes // _MINUTES_A_DAY, 1)
    days_before_gap = 1 + draw("date") % (BLOCK_DAYS - day_count)
    first_day = np.flatnonzero(days_into_block == days_before_gap)
    return _DrawnGaps(
        first_day=first_day,
        day_count=day_count[first_day],
        length=length[first_day],
        minutes=minutes[first_day],
        period_draw=draw("period")[first_day],
    )


def _is_wanted(work: Work, gaps: _DrawnGaps, dates: Dates) -> Mask:
    """Whether each gap is of import, within the dates, and has a day on each side."""
    timeline = work.timeline
    channel = timeline.day_channel[gaps.first_day]
    first_date = timeline.date[gaps.first_day]
    last_date = first_date + gaps.day_count - 1

    is_own_import = ~work.batch.is_export[channel] & ~work.batch.is_check_copy[channel]
    is_within_dates = (first_date >= dates.first) & (last_date <= dates.last)
    has_both_sides = (first_date > timeline.first[channel]) & (last_date < timeline.last[channel])
    return is_own_import & is_within_dates & has_both_sides


def _is_among_whole_days(work: Work, gaps: _DrawnGaps) -> Mask:
    """Whether each gap's days, and the one on each side, are owed, wholly measured and valid."""
    is_whole = work.timeline.days.all(work.is_reference) & work.owed
    with_both_sides = Spans(gaps.first_day - 1, gaps.first_day + gaps.day_count + 1)
    return with_both_sides.all(is_whole)


def _periods_of(work: Work, gaps: _DrawnGaps) -> Spans:
    """A long gap takes every period of its days, and a short one lies anywhere within its day."""
    days = work.timeline.days
    last_day = gaps.first_day + gaps.day_count - 1
    whole_days = Spans(days.start[gaps.first_day], days.stop[last_day])
    is_short = gaps.minutes < _MINUTES_A_DAY
    size = np.where(is_short, gaps.minutes // work.calendar.period_minutes, whole_days.size)
    possible_starts = whole_days.size - size + 1
    start = whole_days.start + gaps.period_draw % possible_starts
    return Spans(start, start + size)


# The inputs that are left.


def _interval_rows(work: Work, is_shown: Mask) -> pa.Table:
    """A row for each day that has any value to show. `is_shown` is by period."""
    shown = np.flatnonzero(is_shown)
    shown_by_day = work.timeline.days.count(is_shown)
    days = np.flatnonzero(shown_by_day)
    slots = to_lists(work.timeline.slot(shown).astype(np.int16), shown_by_day[days])
    values = to_lists(work.first_value[shown], shown_by_day[days])
    return _rows_of_days(work, InputKind.INTERVALS, days, slots=slots, values=values)


def _daily_advance_rows(work: Work, has_advance: Mask) -> pa.Table:
    """The sum of each day of import that is to have one. `has_advance` is by day."""
    is_import = ~work.batch.is_export[work.timeline.day_channel]
    days = np.flatnonzero(has_advance & is_import)
    day_totals = work.timeline.days.sum(work.first_value)
    return _rows_of_days(work, InputKind.DAILY, days, value=day_totals[days])


def _rows_of_days(work: Work, kind: InputKind, days: Ints, **columns: Any) -> pa.Table:
    channel = work.timeline.day_channel[days]
    return made_up_rows(work.batch, kind, channel, work.timeline.date[days], **columns)
