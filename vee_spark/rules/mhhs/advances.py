"""Daily advances (DA) and period advances (PMA), from the valid readings (SDS §5; M3, M4)."""

from functools import cached_property

import numpy as np

from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.records import Records, records
from vee_spark.model.spans import NOT_FOUND, Spans, keyed, take_or
from vee_spark.model.time_index import TimeIndex
from vee_spark.rules.engine.work import Work
from vee_spark.rules.readings.daily_values import DailyAdvances
from vee_spark.rules.readings.valid_readings import ReadingAdvances


@records
class PeriodAdvances(ReadingAdvances):
    """`starts` and `ends` are the readings' true times."""

    first_date: Ints  # that of the opening reading
    stop_date: Ints  # that of the closing reading, which the advance does not cover
    is_switched: Mask  # its peak and off-peak parts are kept apart (SDS §5.8)


@records
class DailyRuns(Records):
    """Daily advances on consecutive dates, taken together."""

    days: Ints  # how many; 0 where there is no run
    stop_date: Ints  # the date after the last of them
    advance: Energy  # their sum


class Advances:
    """Both kinds, over all the readings at hand, whether or not the timeline holds their dates.

    A daily advance lies between a smart meter's readings at two consecutive midnights, or else is
    its daily consumption value. Any other advance between two dates' readings is a period advance.

    Attributes:
        daily: By channel and then in time order.
        period: Likewise.
        unread_daily: Those of `daily` that are daily consumption values.
    """

    def __init__(self, work: Work) -> None:
        self._work = work
        advances, is_daily = _between_dates(work)
        self.period = advances[~is_daily]
        from_readings = _as_daily(advances[is_daily])

        values = work.valid_readings.daily_values
        read_dates = TimeIndex(from_readings.channel, from_readings.date)
        self.unread_daily = values[read_dates.exactly_at(values.channel, values.date) == NOT_FOUND]
        daily = DailyAdvances.joined([from_readings, self.unread_daily])
        self.daily = daily[np.argsort(keyed(daily.channel, daily.date), kind="stable")]

    @cached_property
    def daily_of_day(self) -> Ints:
        """By day of the timeline, its daily advance, or NOT_FOUND."""
        timeline = self._work.timeline
        by_date = TimeIndex(self.daily.channel, self.daily.date)
        return by_date.exactly_at(timeline.day_channel, timeline.date)

    @cached_property
    def period_spans(self) -> Spans:
        """By period advance, the periods of the timeline that it covers (M4).

        A reading counts at 00:00 of its date, as the footnote to SDS §5.1 says. We depart from that
        on a date that has valid measured periods, which would else be set against the wrong
        advance: there it counts at the period boundary nearest its true time.
        """
        work = self._work
        period = self.period
        day_has_measured = work.timeline.days.any(work.is_reference)

        def counts_at(true_time: Ints, date: Ints) -> Ints:
            day = work.timeline.day_of(period.channel, date)
            has_measured = take_or(day_has_measured, day, False)
            return np.where(has_measured, true_time, work.calendar.midnight(date))

        starts = counts_at(period.starts, period.first_date)
        ends = counts_at(period.ends, period.stop_date)
        return work.timeline.nearest(period.channel, starts, ends)

    def period_covering(self, positions: Ints) -> Ints:
        """For each of some periods, the period advance that covers it, or NOT_FOUND."""
        spans = self.period_spans
        on_timeline = np.flatnonzero(spans.size)
        begun_so_far = np.searchsorted(spans.start[on_timeline], positions, "right")
        last_begun = take_or(on_timeline, begun_so_far - 1, NOT_FOUND)
        has_not_ended = positions < take_or(spans.stop, last_begun, 0)
        return np.where(has_not_ended, last_begun, NOT_FOUND)

    def latest_period(self, channel: Ints, date: Ints) -> Ints:
        """The latest period advance that ended on or before each date, or NOT_FOUND."""
        by_stop_date = TimeIndex(self.period.channel, self.period.stop_date)
        return by_stop_date.last_at_or_before(channel, date)

    def latest_daily_run(
        self, channel: Ints, date: Ints, *, least_days: int, most_days: int
    ) -> DailyRuns:
        """The latest run of daily advances on consecutive dates before each date.

        Args:
            channel: Whose advances are wanted.
            date: For each of those, the date before which the run must lie.
            least_days: A shorter run is passed over.
            most_days: Of a longer run, only the last this many are taken.
        """
        could_end_run = self._run_length >= least_days
        by_date = TimeIndex(self.daily.channel, self.daily.date, among=could_end_run)
        last = by_date.last_before(channel, date)
        days = np.minimum(take_or(self._run_length, last, 0), most_days)
        return DailyRuns(
            days=days,
            stop_date=take_or(self.daily.date + 1, last, 0),
            advance=Spans(last + 1 - days, last + 1).sum(self.daily.advance),
        )

    @cached_property
    def _run_length(self) -> Ints:
        """By daily advance, how many on consecutive dates end with it."""
        position = np.arange(len(self.daily))
        runs = Spans.of_groups(self.daily.channel, self.daily.date - position)
        return position - runs.start[runs.owner] + 1


def _between_dates(work: Work) -> tuple[PeriodAdvances, Mask]:
    """The advance from each date's reading to the next date's that has one, and which are daily."""
    valid = work.valid_readings
    dated = valid.one_a_date
    advances = valid.consecutive(dated.reading)
    opening = dated[np.searchsorted(dated.reading, advances.earlier)]
    closing = dated[np.searchsorted(dated.reading, advances.later)]
    registration = work.registrations.at(advances.channel, advances.ends - 1)

    switched_classes = work.rulebook.settings.shapes.switched_load_classes
    is_switched_class = work.registrations.is_switched(switched_classes)[registration]
    has_off_peak = valid.readings.has_off_peak
    is_switched = is_switched_class & has_off_peak[advances.earlier] & has_off_peak[advances.later]

    is_one_day = closing.date - opening.date == 1
    is_midnight_to_midnight = opening.is_at_midnight & closing.is_at_midnight
    is_daily = is_one_day & is_midnight_to_midnight & work.registrations.is_smart[registration]
    # A reading that we deemed bounds a period advance (M18), so it feeds no Method 4 or 5 (C5).
    was_delivered = valid.readings.time == valid.read_times.time[valid.readings.read_time]
    is_daily &= was_delivered[advances.earlier] & was_delivered[advances.later]
    dated_advances = PeriodAdvances(
        **advances.columns(),
        first_date=opening.date,
        stop_date=closing.date,
        is_switched=is_switched,
    )
    return dated_advances, is_daily


def _as_daily(advances: PeriodAdvances) -> DailyAdvances:
    return DailyAdvances(
        channel=advances.channel,
        date=advances.first_date,
        starts=advances.starts,
        ends=advances.ends,
        advance=advances.advance,
        opening=advances.opening,
        closing=advances.closing,
        resolution=advances.resolution,
    )
