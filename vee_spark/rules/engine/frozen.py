"""Days that are past their Final Reconciliation, and keep the values that were published (M19)."""

import numpy as np

from vee_spark.model.calendar import LAST_DATE, to_date
from vee_spark.model.columns import stable_hash
from vee_spark.model.energy import Ints, Mask, kwh_text
from vee_spark.model.results import DayState, ResultKind, Watch
from vee_spark.model.spans import NOT_FOUND, find, keyed, take_or
from vee_spark.model.time_index import overlaps
from vee_spark.rules.engine.origins import FROZEN
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.issued import IssuedDays, IssuedFacts
from vee_spark.rules.rulebook.timetable import look_up


class Frozen:
    """The frozen days of a batch.

    A day is *bound* to its published values only if the rules would now give it others. So an
    advance that is partly frozen is not shared out again, to be rounded differently, while nothing
    about it has changed.

    The days that share one amount are bound in the order of their cut-offs. A day that took its
    share after the earlier ones were frozen then agrees again once those are bound, and is never
    bound itself. So its own freezing changes nothing.
    """

    def __init__(self, work: Work) -> None:
        self._days = _frozen_days(work)
        day = work.timeline.day_of(self._days.channel, self._days.date)
        is_on_timeline = day != NOT_FOUND
        self._day = day[is_on_timeline]
        self._issued = self._days[is_on_timeline]
        self._periods = work.timeline.days[self._day]
        self._published = work.batch.issued.values(self._issued)
        self._is_bound = np.zeros(len(self._day), bool)
        self._batch = work.batch

    def channels_that_differ(self, work: Work) -> Ints:
        """Those with a frozen day that the work has settled otherwise."""
        return np.unique(self._issued.channel[self._differs(work)])

    def bind_as(self, other: "Frozen") -> None:
        """Bind the days that are bound in a batch of some of the same meters."""
        bound_in_other = other._identities()[other._is_bound]
        self._is_bound = np.isin(self._identities(), bound_in_other)

    def bind_those_that_differ(self, work: Work) -> bool:
        """Bind some of the days that the work has settled otherwise. False if there are none.

        Those that can never agree are bound first. Only a channel that has none of those left gives
        up the others, the earliest cut-off first.
        """
        unbound = np.flatnonzero(self._differs(work) & ~self._is_bound)
        if not len(unbound):
            return False
        cannot_agree = unbound[~self._may_yet_agree(work, unbound)]
        self._is_bound[cannot_agree] = True

        channel = self._issued.channel
        has_just_bound = np.isin(channel[unbound], channel[cannot_agree])
        waiting = unbound[~has_just_bound]
        self._is_bound[self._first_to_freeze(work, waiting)] = True
        return True

    def _differs(self, work: Work) -> Mask:
        return self._periods.packed().any(work.value[self._periods.members] != self._published)

    def _identities(self) -> Ints:
        """A number for each day, which is the same in any batch."""
        channel = self._issued.channel
        meter = np.array(self._batch.names, object)[self._batch.meter[channel]]
        return stable_hash(meter, self._batch.is_export[channel], self._issued.date)

    def _may_yet_agree(self, work: Work, which: Ints) -> Mask:
        """Whether some days that differ could come to their published values as others are bound.

        Such a day shares an amount with another, by the same methods as when it was published.
        """
        day = self._day[which]
        shares_with_next_day = take_or(work.shares_with_eve, day + 1, False)
        is_pooled = work.shares_with_eve[day] | shares_with_next_day
        is_judged_now = ~work.wants_shapes[self._issued.channel[which]]  # else by a later pass
        is_estimated = self._issued.state[which] == DayState.ESTIMATED
        return is_pooled & is_judged_now & is_estimated & self._has_same_methods(work, which)

    def _has_same_methods(self, work: Work, which: Ints) -> Mask:
        """Whether each period of some days has the method with which it was published."""
        published = IssuedDays(work.batch.issued.table(self._issued[which]))
        method_of_label = np.array([label.method for label in published.labels])
        method_of_origin = np.array([origin.method for origin in work.origins])
        periods = self._periods[which]
        method = method_of_origin[work.labelling_origin(periods.members)]
        return periods.packed().all(method == method_of_label[published.code])

    def _first_to_freeze(self, work: Work, which: Ints) -> Ints:
        """Of some days, those with the earliest cut-off among the ones that share an amount."""
        pool_of_day = np.cumsum(~work.shares_with_eve)  # a run of days that share has one number
        pool = pool_of_day[self._day[which]]
        cutoff = _cutoffs(work, self._issued[which])
        earliest = np.full(len(work.shares_with_eve) + 1, LAST_DATE)
        np.minimum.at(earliest, pool, cutoff)
        return which[cutoff == earliest[pool]]

    def apply(self, work: Work) -> None:
        """Put the published values in the bound days."""
        is_bound = self._is_bound[self._periods.owner]
        position = self._periods.members[is_bound]
        work.value[position] = self._published[is_bound]
        work.origin[position] = FROZEN

    def report(self, work: Work, unfrozen: Work) -> None:
        """Data for a frozen date is kept, and reported with the energy that it would have moved.

        Args:
            work: The batch as it is settled.
            unfrozen: The batch as it would be, were nothing frozen.
        """
        work.frozen = self._days
        work.wants_shapes |= unfrozen.wants_shapes
        work.recalled = work.recalled.plus(unfrozen.recalled)
        self._watch(work, unfrozen)
        periods = self._periods
        is_still_owed = unfrozen.owed[self._day][periods.owner]
        if_open = np.where(
            self._is_bound[periods.owner], unfrozen.value[periods.members], self._published
        )
        would_be = np.where(is_still_owed, if_open, 0)
        published_total = periods.packed().sum(self._published)
        would_be_total = periods.packed().sum(would_be)
        moved = np.flatnonzero(would_be != self._published)
        moved = moved[np.argsort(periods.members[moved])]

        def describe(n: int) -> str:
            nth_day = periods.owner[moved[n]]
            return (
                f"{to_date(work.timeline.date[self._day[nth_day]])} is past its Final "
                f"Reconciliation and stays at {kwh_text(published_total[nth_day])}; the data now "
                f"held would settle it at {kwh_text(would_be_total[nth_day])}."
            )

        advice = "Record a dispute-upheld event to use it."
        at_stake = np.abs(would_be - self._published)[moved]
        work.report_periods("frozen", periods.members[moved], describe, advice, "warning", at_stake)

    def _watch(self, work: Work, unfrozen: Work) -> None:
        """What a bound day would be settled at can still change, and its finding with it."""
        if work is not unfrozen:
            work.notes.watches += unfrozen.notes.watches
        would_be_measured = self._periods.packed().all(unfrozen.is_measured[self._periods.members])
        days = self._issued[(self._issued.state == DayState.MEASURED) & ~would_be_measured]
        work.notes.watch(Watch.SHAPES, days.channel, days.starts, days.ends)


def _cutoffs(work: Work, days: IssuedFacts) -> Ints:
    return look_up(work.context.cutoffs, days.date)


def _frozen_days(work: Work) -> IssuedFacts:
    """Those that were in their final run, which has come, and are in no upheld dispute.

    One of ours was in it if it was first published before its cut-off, and is not from before
    go-live. An adopted one was in the other system's, and freezes once it is published here (C13).
    """
    days = work.batch.issued.current(ResultKind.DAY)
    was_in_final_run = work.context.first_published(days.date, days.since) < _cutoffs(work, days)
    was_in_final_run &= days.date >= work.rulebook.settle_from
    if work.adopted:
        adopted = work.adopted.days
        timeline = work.timeline
        adopted_days = keyed(timeline.day_channel[adopted.day], timeline.date[adopted.day])
        adoption = find(adopted_days, keyed(days.channel, days.date))
        is_published = take_or(adopted.is_published, adoption, False)
        was_in_final_run = np.where(adoption == NOT_FOUND, was_in_final_run, is_published)
    return days[was_in_final_run & is_closed(work, days.channel, days.date)]


def is_closed(work: Work, channel: Ints, date: Ints) -> Mask:
    """Whether each date is at its final cut-off or past it, and in no upheld dispute."""
    starts = work.calendar.midnight(date)
    ends = work.calendar.midnight(date + 1)
    is_disputed = overlaps(work.batch.events("dispute-upheld"), channel, starts, ends)
    return (look_up(work.context.cutoffs, date) <= work.as_of) & ~is_disputed
