"""How long each channel's interval values last, where their files do not say (C11).

The registration's `period_minutes` says, or else the channel's stamps. They are judged a day at a
time. A *step* is the minutes from one of a day's distinct stamps to the next.

1. A delivery whose stamps fill half the day, a period or less apart, is *full*, and has its step.
2. Deliveries that only together step finer than a period, for most of the day, are one series.
3. The day's other deliveries are *pooled*. Beside a finer full one, they are corrections to it.
4. A pool whose stamps are less than a period apart has its own step.
5. A longer step holds only if it is kept up for most of a day, counting two dates on each side.
6. A pool of a stamp or two is like the day's full delivery.
7. A lone stamp takes a finer length from a date beside it, and far-apart stamps a longer one.
8. Any other pool has the store's length.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from vee_spark.model.calendar import DAY, MINUTE
from vee_spark.model.columns import stable_hash
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.records import Records, records
from vee_spark.model.spans import Spans, changes, keyed, take_or
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.delivered import IntervalDays

DAY_MINUTES = DAY // MINUTE
_DATES_COUNTED_EACH_SIDE = 2
REACH_DAYS = _DATES_COUNTED_EACH_SIDE + 1
"""A sparse day's length may hang on the stamps of so many dates on each side."""
_MOST_OF_A_DAY = DAY_MINUTES * 3 // 4
_NO_FULL_DELIVERY = DAY_MINUTES
_FEWEST_STAMPS = 3
"""Fewer stamps than this show no longer step than the store's."""


class Basis(IntEnum):
    """How sure a row's length is."""

    SURE = 0
    LONG_BY_STAMPS = 1  # which could also mean that the values between are missing
    FEW_STAMPS = 2  # too few to be sure of; the length is the likeliest
    MISFIT = 3  # its day's stamps fit neither the registered length nor one that can be used
    SHORTER_THAN_REGISTERED = 4  # its file says so, and is believed


@records
class Lengths(Records):
    """By row of a batch's intervals."""

    minutes: Ints
    basis: Ints  # a `Basis`
    is_sparse: Mask  # its stamps are so few or far apart that the dates beside it have a say


def judge_lengths(batch: Batch) -> Lengths:
    """The length of every row's values. Nearly all are the store's, and take no work."""
    rows = batch.intervals
    period_minutes = batch.calendar.period_minutes
    registered = _registered_minutes(batch, rows)
    is_unknown = rows.stamps != ""
    stated = np.where(rows.minutes != 0, rows.minutes, period_minutes)
    is_shorter = ~is_unknown & (stated < registered)
    lengths = Lengths(
        minutes=stated,
        basis=np.where(is_shorter, Basis.SHORTER_THAN_REGISTERED, Basis.SURE),
        is_sparse=np.zeros(len(rows), bool),
    )

    _, slots = batch.gathered.items("slots", rows)
    _, values = batch.gathered.items("values", rows)
    runs_period_by_period = (rows.offset == 0) & (slots.size == 0) & (values.size > 1)
    is_usual = runs_period_by_period & np.isin(registered, (0, period_minutes))
    day = keyed(rows.channel, rows.date)
    judged = np.flatnonzero(is_unknown & np.isin(day, day[is_unknown & ~is_usual]))
    if len(judged):
        found = _by_stamps(batch, rows[judged], registered[judged])
        for name, column in found.columns().items():
            getattr(lengths, name)[judged] = column
    return lengths


def _registered_minutes(batch: Batch, rows: IntervalDays) -> Ints:
    registrations = batch.registrations
    if not registrations.period_minutes.any():
        return np.zeros(len(rows), np.int64)
    starts = batch.calendar.midnight(rows.date)
    ends = batch.calendar.midnight(rows.date + 1)
    registration, _ = registrations.during(rows.channel, starts, ends)
    return registrations.period_minutes[registration]


class _Stamps(NamedTuple):
    row: Ints
    minute: Ints  # after its day's midnight


@records
class _Steps(Records):
    """What the distinct stamps of each of some groups of rows show."""

    count: Ints
    usual: Ints  # the step that more than half of its steps are, or 0
    common: Ints  # the greatest divisor of all its steps, or 0 if it has one stamp
    inside_periods: Ints  # how many stamps are off the periods' boundaries
    first: Ints  # its earliest stamp


def _by_stamps(batch: Batch, rows: IntervalDays, registered: Ints) -> Lengths:
    """The lengths of all the rows of unknown length of some channel-days."""
    period_minutes = batch.calendar.period_minutes
    stamps = _stamps(batch, rows)
    days, day = np.unique(keyed(rows.channel, rows.date), return_inverse=True)
    is_full, own_minutes = _full_deliveries(rows, stamps, day, period_minutes)
    of_full_delivery = np.full(len(days), _NO_FULL_DELIVERY)
    np.minimum.at(of_full_delivery, day[is_full], own_minutes[is_full])

    is_pooled = ~is_full[stamps.row]
    pools = _steps(day[stamps.row[is_pooled]], stamps.minute[is_pooled], len(days), period_minutes)
    example = np.unique(day, return_index=True)[1]
    pooled = _of_pools(batch, pools, rows[example], of_full_delivery, registered[example] == 0)[day]

    minutes = np.where(is_full, own_minutes, pooled.minutes)
    basis = np.where(is_full | (registered != 0), Basis.SURE, pooled.basis)
    shown = np.where(is_full, own_minutes, _short_or_usual(pools, period_minutes)[day])
    is_finer_than_registered = (shown != 0) & (shown < registered)
    minutes = np.where(registered != 0, registered, minutes)
    is_misfit = is_finer_than_registered | ~batch.calendar.fits_periods(minutes * MINUTE)
    return Lengths(
        minutes=np.where(is_misfit, period_minutes, minutes),
        basis=np.where(is_misfit, Basis.MISFIT, basis),
        is_sparse=pooled.is_sparse & ~is_full,
    )


def _full_deliveries(
    rows: IntervalDays, stamps: _Stamps, day: Ints, period_minutes: int
) -> tuple[Mask, Ints]:
    """Rules 1 and 2. By row, whether its delivery is full, and if so its length in minutes.

    full if its step ≤ a period, and its stamps × that step ≥ half a day
    one series if the day's step < a period, and its stamps × that step ≥ 18 hours
    """
    _, delivery = np.unique(stable_hash(day, rows.attempt), return_inverse=True)
    own = _steps(delivery[stamps.row], stamps.minute, len(rows), period_minutes)[delivery]
    own_minutes = _short_or_usual(own, period_minutes)
    is_full = 2 * own.count * own_minutes >= DAY_MINUTES

    together = _steps(day[stamps.row], stamps.minute, len(rows), period_minutes)[day]
    is_interleaved = together.count * together.usual >= _MOST_OF_A_DAY
    is_interleaved &= together.usual < period_minutes
    is_interleaved &= ~np.isin(day, day[is_full & (own_minutes < period_minutes)])
    return is_full | is_interleaved, np.where(is_interleaved, together.usual, own_minutes)


def _stamps(batch: Batch, rows: IntervalDays) -> _Stamps:
    period_minutes = batch.calendar.period_minutes
    slot, of_row = batch.gathered.periods(rows, first_period=np.zeros(len(rows), np.int64))
    row = of_row.owner
    is_end = (rows.stamps == "end")[row]
    offset = rows.offset[row]
    return _Stamps(row, slot * period_minutes + np.where(is_end, period_minutes - offset, offset))


def _steps(group: Ints, minute: Ints, group_count: int, period_minutes: int) -> _Steps:
    """By group, from each stamp's group and minute. A group may have none."""
    order = np.argsort(keyed(group, minute), kind="stable")
    distinct = order[changes(group[order], minute[order])]
    group = group[distinct]
    minute = minute[distinct]
    follows = np.flatnonzero(~changes(group))
    step_group = group[follows]
    step = minute[follows] - minute[follows - 1]

    # A step that is more than half of a group's steps is also their median.
    steps = Spans.of_sizes(np.bincount(step_group, minlength=group_count))
    median = take_or(step[np.lexsort((step, step_group))], steps.start + steps.size // 2, 0)
    is_usual = 2 * steps.sum(step == median[step_group]) > steps.size
    common = np.zeros(group_count, np.int64)
    np.gcd.at(common, step_group, step)
    first = np.zeros(group_count, np.int64)
    first[group[changes(group)]] = minute[changes(group)]
    return _Steps(
        count=np.bincount(group, minlength=group_count),
        usual=np.where(is_usual, median, 0),
        common=common,
        inside_periods=np.bincount(group[minute % period_minutes != 0], minlength=group_count),
        first=first,
    )


def _short_or_usual(steps: _Steps, period_minutes: int) -> Ints:
    """Each group's step if that is a period or less, and otherwise 0.

    Where gaps leave no usual step, a third of the stamps inside periods still show a short one.
    """
    has_usual = (steps.usual != 0) & (steps.usual <= period_minutes)
    are_many_inside = (steps.inside_periods > 1) & (3 * steps.inside_periods >= steps.count)
    has_short = are_many_inside & (steps.common < period_minutes)
    return np.select([has_usual, has_short], [steps.usual, steps.common], 0)


def _of_pools(
    batch: Batch, pools: _Steps, days: IntervalDays, of_full_delivery: Ints, is_open: Mask
) -> Lengths:
    """By channel-day, in order, the length of its pooled deliveries.

    Args:
        batch: Gives the calendar.
        pools: What their stamps show.
        days: A row of each channel-day.
        of_full_delivery: The length of the day's full delivery, or _NO_FULL_DELIVERY.
        is_open: No registration gives the length.
    """
    period_minutes = batch.calendar.period_minutes
    has_full = of_full_delivery != _NO_FULL_DELIVERY
    is_far_apart = (pools.count == 1) | (pools.common > period_minutes)
    belongs_to_full = has_full & (pools.count < _FEWEST_STAMPS)
    is_sparse = is_open & is_far_apart & (pools.inside_periods == 0) & ~belongs_to_full

    own = _short_or_usual(pools, period_minutes)
    short = np.where(own != 0, own, period_minutes)
    short = np.minimum(short, of_full_delivery)
    short = _short_like_dates_beside(short, is_sparse, pools, days)

    apparent = np.where(is_sparse, _apparent_long_step(batch, pools, days), 0)
    long = _kept_up(apparent, pools, days)
    long = _long_like_dates_beside(long, is_sparse, pools, days)

    is_long = long != 0
    minutes = np.where(is_long, long, short)
    basis = _basis_of_pools(pools, minutes, is_long, period_minutes)
    return Lengths(minutes=minutes, basis=basis, is_sparse=is_sparse)


def _short_like_dates_beside(
    short: Ints, is_sparse: Mask, pools: _Steps, days: IntervalDays
) -> Ints:
    """Rule 7. A lone stamp takes any shorter length from a date beside it that is not sparse."""
    is_lone_stamp = is_sparse & (pools.count == 1)
    for beside in _on_dates_beside(np.where(is_sparse, 0, short), days):
        short = np.where(is_lone_stamp & (beside != 0), np.minimum(short, beside), short)
    return short


def _long_like_dates_beside(long: Ints, is_sparse: Mask, pools: _Steps, days: IntervalDays) -> Ints:
    """Rule 7. A sparse pool with no long step takes that of a date beside it, if its stamps fit."""
    for beside in _on_dates_beside(long, days):
        is_part_of_a_day = (beside != 0) & (beside < DAY_MINUTES)
        fits = is_part_of_a_day & (pools.common % np.maximum(beside, 1) == 0)
        long = np.where(is_sparse & (long == 0) & fits, beside, long)
    return long


def _basis_of_pools(pools: _Steps, minutes: Ints, is_long: Mask, period_minutes: int) -> Ints:
    """By pool, how sure its length is, as a `Basis`."""
    is_brief = pools.count * minutes < _MOST_OF_A_DAY
    may_be_long = (pools.usual > period_minutes) & (pools.count >= _FEWEST_STAMPS)
    may_be_otherwise = may_be_long | ((minutes < period_minutes) & is_brief)
    return np.select(
        [is_long, may_be_otherwise], [Basis.LONG_BY_STAMPS, Basis.FEW_STAMPS], Basis.SURE
    )


def _on_dates_beside(by_day: Ints, days: IntervalDays) -> list[Ints]:
    """For each channel-day, something of the date before, and of the date after; or 0."""
    day = keyed(days.channel, days.date)
    return [
        np.where(np.roll(day, shift) == day - shift, np.roll(by_day, shift), 0) for shift in (1, -1)
    ]


def _apparent_long_step(batch: Batch, pools: _Steps, days: IntervalDays) -> Ints:
    """The step of a sparse pool, if that is even and divides a day. A day for one at midnight."""
    period_minutes = batch.calendar.period_minutes
    step = np.maximum(pools.usual, 1)
    is_even = pools.common == pools.usual
    is_long = is_even & (pools.count != 1) & (DAY_MINUTES % step == 0)
    day_minutes = batch.calendar.period_count(days.date) * period_minutes
    is_at_midnight = (pools.count == 1) & (pools.first % day_minutes == 0)
    return np.select([is_long, is_at_midnight], [step, DAY_MINUTES], 0)


def _kept_up(apparent: Ints, pools: _Steps, days: IntervalDays) -> Ints:
    """The long steps that last most of a day, on their own and nearby dates; and otherwise 0."""
    own = np.arange(len(days))
    stretches = Spans.of_groups(days.channel, days.date - own, apparent)
    stretch = stretches[stretches.owner]
    nearby = Spans(
        np.maximum(own - _DATES_COUNTED_EACH_SIDE, stretch.start),
        np.minimum(own + _DATES_COUNTED_EACH_SIDE + 1, stretch.stop),
    )
    count = nearby.sum(pools.count)
    is_kept_up = (count >= _FEWEST_STAMPS) & (count * apparent >= _MOST_OF_A_DAY)
    return np.where(is_kept_up, apparent, 0)
