"""A month's import energy by time-of-use band, and whether it may be billed (Y5).

This is for `export months`. The monthly reconciliation is in mhhs/mar_monthly.py.
"""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from vee_spark.model.calendar import month_start, weekday
from vee_spark.model.energy import Energy, Ints, Mask, Texts, is_over
from vee_spark.model.records import Records, records
from vee_spark.model.results import Quality, ResultKind
from vee_spark.model.spans import Spans
from vee_spark.model.time_index import TimeIndex
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.issued import IssuedDays, IssuedFacts
from vee_spark.rules.shapes.shapes import in_window

_SATURDAY = 5


class Billing(StrEnum):
    """A month's verdict."""

    INSPECT = "inspect"
    HOLD = "hold"
    BILL = "bill"


@records
class Months(Records):
    channel: Ints
    first: Ints  # the date on which the month starts
    days: Ints  # how many are issued
    total: Energy
    estimated: Energy
    verdict: Texts  # a Billing


class _MonthDays(NamedTuple):
    """Issued import days, by channel and date, in their billing months."""

    days: IssuedFacts
    unpacked: IssuedDays
    registration: Ints  # by day
    by_month: Spans  # each month's span of the days
    channel: Ints  # by month
    first: Ints  # by month, the date on which it starts

    def sum_of(self, counts: Mask) -> Energy:
        """By month, the energy of the periods that count."""
        day_total = self.unpacked.periods.sum(self.unpacked.value * counts)
        return self.by_month.sum(day_total)


def billing_month(dates: Ints, billing_day: int, months_later: int = 0) -> Ints:
    """The date on which each date's month starts, if months start on the `billing_day`."""
    return month_start(dates - (billing_day - 1), months_later) + (billing_day - 1)


def months(batch: Batch, billing_day: int) -> tuple[Months, dict[str, Energy]]:
    """Each import channel's months that have an issued day, and their energy in each band.

    The verdict is the first that holds (Energy Commission §4.1(f)):

    inspect if estimated energy > inspect_above_percent of the month's;
    hold if a period is unfilled, or use is high, until an operator accepts the month;
    else bill.

    Args:
        batch: Has the issued days, with those of the months before for comparison.
        billing_day: The day of the month on which a billing month starts.
    """
    settings = batch.rulebook.settings.months
    month = _month_days(batch, billing_day)
    total = month.by_month.sum(month.days.milliwh)
    estimated = month.sum_of(month.unpacked.is_of_quality(Quality.ESTIMATED))

    # In Python's integers, since a steelworks' products are beyond 64 bits.
    percent = settings.inspect_above_percent
    needs_inspection = is_over(estimated.astype(object) * 100, percent, total.astype(object))
    has_unfilled = month.by_month.any(month.days.unfilled != 0)
    is_held = has_unfilled | _is_use_high(batch, month, total, billing_day)
    is_held[is_held] = ~_is_accepted(batch, month, np.flatnonzero(is_held))
    verdict = np.select([needs_inspection, is_held], [Billing.INSPECT, Billing.HOLD], Billing.BILL)
    found = Months(
        channel=month.channel,
        first=month.first,
        days=month.by_month.size,
        total=total,
        estimated=estimated,
        verdict=verdict.astype(object),
    )
    return found, _by_band(batch, month)


def _month_days(batch: Batch, billing_day: int) -> _MonthDays:
    days = batch.issued.current(ResultKind.DAY)
    days = days[~batch.is_export[days.channel]]
    days = days.sorted_by(days.channel, days.date)
    registration, _ = batch.registrations.during(days.channel, days.starts, days.ends)
    first = billing_month(days.date, billing_day)
    by_month = Spans.of_groups(days.channel, first)
    return _MonthDays(
        days=days,
        unpacked=IssuedDays(batch.issued.table(days)),
        registration=registration,
        by_month=by_month,
        channel=days.channel[by_month.start],
        first=first[by_month.start],
    )


def _is_use_high(batch: Batch, month: _MonthDays, total: Energy, billing_day: int) -> Mask:
    """total / days > hold_above_times × the mean of the wholly filled days of the months before."""
    settings = batch.rulebook.settings.months
    history_from = billing_month(month.first, billing_day, -settings.hold_history_months)
    earliest = TimeIndex(month.channel, month.first).first_at_or_after(month.channel, history_from)
    history = Spans(earliest, np.arange(len(month.first)))
    is_filled = month.days.unfilled == 0
    usual_total = history.sum(month.by_month.sum(month.days.milliwh * is_filled))
    usual_days = history.sum(month.by_month.count(is_filled))

    now = total.astype(object) * usual_days
    usual = usual_total.astype(object) * month.by_month.size
    last_registration = month.registration[month.by_month.stop - 1]
    applies = batch.registrations.matching(settings.hold_when)[last_registration]
    return applies & is_over(now, settings.hold_above_times, usual)


def _is_accepted(batch: Batch, month: _MonthDays, which: Ints) -> Mask:
    """For each of some months, whether one acceptance covers all of its issued days."""
    accepts = batch.accepts()
    starts = month.days.starts[month.by_month.start[which]]
    ends = month.days.ends[month.by_month.stop[which] - 1]
    channel = month.channel[which]
    is_accepted = np.zeros(len(which), bool)
    for n in np.flatnonzero(np.isin(channel, accepts.channel)).tolist():
        own = accepts[accepts.channel == channel[n]]
        is_accepted[n] = ((own.starts <= starts[n]) & (own.ends >= ends[n])).any()
    return is_accepted


def _by_band(batch: Batch, month: _MonthDays) -> dict[str, Energy]:
    """A period goes to the first band whose window has its start, or else to the other band."""
    settings = batch.rulebook.settings.months
    periods = month.unpacked.periods
    date = month.days.date
    slot = periods.members - periods.start[periods.owner]
    minute = batch.calendar.clock_slots(date[periods.owner], slot) * batch.calendar.period_minutes
    is_holiday = batch.context.day_types.is_holiday(batch.region[month.registration], date)
    is_working_day = (weekday(date) < _SATURDAY) & ~is_holiday

    energy = {}
    is_left = np.ones(len(minute), bool)
    for name, band in settings.bands.items():
        is_inside = is_left & in_window(minute, band.start, band.end)
        if band.working_days_only:
            is_inside &= is_working_day[periods.owner]
        energy[name] = month.sum_of(is_inside)
        is_left &= ~is_inside
    energy[settings.other_band] = month.sum_of(is_left)
    return energy
