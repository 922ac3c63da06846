"""Daily and period advances (M3, M4)."""

from functools import cached_property

import numpy as np

from vee_spark.model.columns import Rows
from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.spans import Spans, find, keyed, take_or
from vee_spark.rules.engine.work import Work


class Advances:
    """Both kinds, over all the readings at hand, whether or not the timeline holds their dates.

    `daily` has channel, date, advance, and the instants that bound it. `period` has the readings'
    true times, and the dates `first` and `stop` to which they are deemed. Both are in time order.
    """

    def __init__(self, work: Work) -> None:
        self.work, register, registrations = work, work.register, work.registrations
        anchors = register.anchors
        pairs = register.consecutive(anchors.reading)
        a, b = (
            anchors[np.searchsorted(anchors.reading, end)] for end in (pairs.earlier, pairs.later)
        )
        registration = registrations.at(pairs.channel, pairs.ends - 1)
        switched = registrations.is_switched(work.rulebook.settings.shapes.switched_load_classes)
        pairs = pairs.plus(
            first=a.date,
            stop=b.date,
            switched=switched[registration] & a.has_off_peak & b.has_off_peak,
        )
        is_daily = (
            (b.date - a.date == 1)
            & a.at_midnight
            & b.at_midnight
            & registrations.is_smart[registration]
        )
        self.period, read = pairs[~is_daily], pairs[is_daily]
        values = register.daily
        self.unread_daily = values[
            find(keyed(read.channel, read.first), keyed(values.channel, values.date)) < 0
        ]
        """The daily consumption values of dates that have no advance from readings."""
        read = Rows(
            channel=read.channel,
            date=read.first,
            advance=read.advance,
            starts=read.starts,
            ends=read.ends,
        )
        daily = Rows.joined([read, self.unread_daily])
        self.daily = daily[np.argsort(keyed(daily.channel, daily.date), kind="stable")]
        self.daily_keys = keyed(self.daily.channel, self.daily.date)

    @cached_property
    def of_day(self) -> Ints:
        """Each day's daily advance, or -1."""
        return find(self.daily_keys, keyed(self.work.timeline.day_channel, self.work.timeline.date))

    @cached_property
    def run_length(self) -> Ints:
        """For each daily advance, how many consecutive dates with one end there."""
        runs = Spans.of_groups(self.daily_keys - np.arange(len(self.daily)))
        return np.arange(len(self.daily)) - runs.start[runs.owner] + 1

    @cached_property
    def period_spans(self) -> Spans:
        """Each period advance's periods. A reading counts at 00:00, or beside measured periods at its true time."""
        work, rows = self.work, self.period
        timeline, has_measured = work.timeline, work.timeline.days.any(work.is_reference)

        def deemed(time: Ints, date: Ints) -> Ints:
            true_time = take_or(has_measured, timeline.day_of(rows.channel, date), False)
            return np.where(true_time, time, work.calendar.midnight(date))

        return timeline.nearest(
            rows.channel, deemed(rows.starts, rows.first), deemed(rows.ends, rows.stop)
        )

    def covering(self, positions: Ints) -> Ints:
        """The period advance that covers each position, or -1."""
        held = np.flatnonzero(self.period_spans.size)
        at = take_or(
            held, np.searchsorted(self.period_spans.start[held], positions, "right") - 1, -1
        )
        return np.where(positions < take_or(self.period_spans.stop, at, 0), at, -1)

    def last_daily(self, channel: Ints, date: Ints, among: Mask | None = None) -> Ints:
        """The latest daily advance before each date, or -1."""
        which = np.arange(len(self.daily)) if among is None else np.flatnonzero(among)
        at = take_or(which, np.searchsorted(self.daily_keys[which], keyed(channel, date)) - 1, -1)
        return np.where(take_or(self.daily.channel, at, -1) == channel, at, -1)

    def last_period(self, channel: Ints, date: Ints) -> Ints:
        """The latest period advance that ended on or before each date, or -1."""
        at = (
            np.searchsorted(
                keyed(self.period.channel, self.period.stop), keyed(channel, date), "right"
            )
            - 1
        )
        return np.where(take_or(self.period.channel, at, -1) == channel, at, -1)

    def daily_total(self, last: Ints, count: Ints) -> Energy:
        """The sum of the `count` daily advances that end with each `last`."""
        return Spans(last + 1 - count, last + 1).sum(self.daily.advance)

    def rate_before(self, channel: Ints, date: Ints, most_days: int) -> Rows:
        """The latest period advance before each date, for which a run of daily advances may stand (M14).

        `ends` is 0 where there is none.
        """
        at, run = (
            self.last_period(channel, date),
            self.last_daily(channel, date, self.run_length >= 2),
        )
        by_run = take_or(self.daily.date, run, -2) + 1 > take_or(self.period.stop, at, -1)
        count = np.minimum(take_or(self.run_length, run, 0), most_days)
        run_ends = take_or(self.daily.date, run, 0) + 1
        midnight = self.work.calendar.midnight
        return Rows(
            advance=np.where(
                by_run, self.daily_total(run, count), take_or(self.period.advance, at, 0)
            ),
            off_peak=take_or(self.period.off_peak, at, 0),
            switched=~by_run & take_or(self.period.switched, at, False),
            starts=np.where(by_run, midnight(run_ends - count), take_or(self.period.starts, at, 0)),
            ends=np.where(by_run, midnight(run_ends), take_or(self.period.ends, at, 0)),
        )
