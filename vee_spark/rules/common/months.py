"""A month's import energy by time-of-use band, and whether it may be billed (Y5)."""

import numpy as np

from vee_spark.model.calendar import month_start, weekday
from vee_spark.model.columns import Rows
from vee_spark.model.energy import Energy
from vee_spark.model.spans import Spans, keyed
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.issued import IssuedDays
from vee_spark.rules.shapes.shapes import in_window


def billing_month(dates: np.ndarray, billing_day: int, months_later: int = 0) -> np.ndarray:
    """The date on which each date's month starts."""
    return month_start(dates - (billing_day - 1), months_later) + (billing_day - 1)


def months(batch: Batch, billing_day: int) -> tuple[Rows, dict[str, Energy]]:
    """One row for each import channel and month with an issued day; and its energy in each band."""
    settings, calendar, registrations = (
        batch.rulebook.settings.months,
        batch.calendar,
        batch.registrations,
    )
    days = batch.issued("day")
    days = days[~batch.is_export[days.channel]]
    days = days.sorted_by(days.channel, days.date)
    issued, start = IssuedDays(batch.issued_table(days)), billing_month(days.date, billing_day)
    by_month, periods = Spans.of_groups(days.channel, start), issued.periods
    registration = registrations.during(days.channel, days.starts, days.ends)[0]
    channel, first, last = days.channel[by_month.start], start[by_month.start], by_month.stop - 1
    total, estimated = (
        by_month.sum(days.milliwh),
        by_month.sum(periods.sum(issued.value * issued.is_of_quality("estimated"))),
    )

    settled = days.unfilled == 0
    earliest = np.searchsorted(
        keyed(channel, first),
        keyed(channel, billing_month(first, billing_day, -settings.hold_history_months)),
    )
    history = Spans(earliest, np.arange(len(first)))
    usual, usual_days = (
        history.sum(by_month.sum(days.milliwh * settled)),
        history.sum(by_month.sum(settled)),
    )
    times, over = settings.hold_above_times.as_integer_ratio()
    high = (
        total.astype(object) * usual_days * over > usual.astype(object) * by_month.size * times
    ).astype(bool)
    held = (
        by_month.any(~settled)
        | high & registrations.matching(settings.hold_when)[registration[last]]
    )
    accepts = batch.accepts()
    for n in np.flatnonzero(held & np.isin(channel, accepts.channel)).tolist():
        covers = (accepts.starts <= days.starts[by_month.start[n]]) & (
            accepts.ends >= days.ends[last[n]]
        )
        held[n] = not (covers & (accepts.channel == channel[n])).any()
    percent, over = settings.inspect_above_percent.as_integer_ratio()
    inspect = (estimated.astype(object) * 100 * over > total.astype(object) * percent).astype(bool)
    verdict = np.select([inspect, held], ["inspect", "hold"], "bill").astype(object)

    minutes = (
        calendar.clock_slots(
            days.date[periods.owner], periods.members - periods.start[periods.owner]
        )
        * calendar.period_minutes
    )
    working = (weekday(days.date) < 5) & ~batch.context.day_types.is_holiday(
        batch.region[registration], days.date
    )
    bands, left = {}, np.ones(len(minutes), bool)
    for name, band in settings.bands.items():
        inside = (
            left
            & in_window(minutes, band.start, band.end)
            & (working[periods.owner] | (not band.working_days_only))
        )
        bands[name], left = by_month.sum(periods.sum(issued.value * inside)), left & ~inside
    bands[settings.other_band] = by_month.sum(periods.sum(issued.value * left))
    return Rows(
        channel=channel,
        first=first,
        days=by_month.size,
        total=total,
        estimated=estimated,
        verdict=verdict,
    ), bands
