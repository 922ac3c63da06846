"""Which dates an ordinary run takes up for every meter, and why.

What one meter needs beyond these, because of its own new inputs, is found with its rows in hand:
see `selection/dates_to_settle.py`.
"""

import json
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256

import numpy as np

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, month_start, to_date
from vee_spark.model.codes import FINAL_RUN
from vee_spark.model.energy import Ints
from vee_spark.model.errors import UsageError
from vee_spark.model.ranges import Dates, extent, to_dates, to_ranges
from vee_spark.pipeline.settle.options import RunOptions
from vee_spark.pipeline.settle.rules_digest import (
    RULES_REVISION,
    first_date_of_other_rules,
)
from vee_spark.pipeline.settle.silence import Silence
from vee_spark.rules.rulebook.day_types import DayTypes, day_types_for
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.rulebook.timetable import Cutoffs, cutoffs_of, look_up
from vee_spark.store.ledger import Run

MOST_DATES = 7_320
"""Twenty years: the most new dates that one run takes up."""
ALL_METERS = ""
"""Stands for a meter's name in `Run.reconciled`, when a reconciliation named none."""
_DIGEST_CHARACTERS = 16


@dataclass(frozen=True)
class DueDates:
    """Each set of dates is a sorted array of days since 1970.

    Attributes:
        rulebook: The one that the run settles by.
        options: What the caller asks for.
        previous: The last run, and so where the store stands.
        as_of: The run's own date.
        data: From the first date that has meter data to the last.
        adopted: From the first date that has adopted values to the last.
        listed_cutoffs: The date of each date's final run, where a settlement calendar gives one.
    """

    rulebook: Rulebook
    options: RunOptions
    previous: Run
    as_of: int
    data: Dates
    adopted: Dates
    listed_cutoffs: Cutoffs

    @property
    def due_from(self) -> int:
        """The date from which every meter is settled, or LAST_DATE if only changed meters are."""
        return self._due_from(self.owing)

    @property
    def due_from_but_for_months(self) -> int:
        """The same, were no month to be reconciled."""
        return self._due_from(self._owing_but_for_months)

    def _due_from(self, owing: Ints) -> int:
        if not len(self.publish):
            return int(self.taken_back.min(initial=LAST_DATE))
        due = [self.new, self.taken_back]
        if self.options.first is not None or self._holidays_changed:
            due.append(self.publish)
        due.append(self.publish[self.publish >= self.rules_changed_from])
        if self.options.last is not None and self.options.last > self.previous.owed_to:
            due.append(self.publish[-1:])  # unregistered channels are owed further (C1)
        due.append(np.maximum(owing, self.publish[0]))
        return int(np.concatenate(due).min(initial=LAST_DATE))

    def check(self) -> None:
        """Refuse a range of dates that cannot be what the caller means."""
        first, last = self.asked
        only_from_is_given = self.options.first is not None and self.options.last is None
        if only_from_is_given and self.asked.is_empty and not self.data.is_empty:
            raise UsageError(
                f"--from {to_date(first)} is after the last date to settle, {to_date(last)}. "
                "Give --to as well."
            )
        if len(self.taken_back) and not len(self.settled):
            raise UsageError(
                f"--as-of {to_date(self.as_of)} would leave no date settled. "
                f"Give a date after {to_date(self.taken_back[0])}."
            )
        added = len(self.settled) - len(self._settled_before)
        if added > MOST_DATES:
            raise Silence(
                f"From {to_date(first)} to {to_date(last)} there are {added:,} new dates, "
                f"and one run takes at most {MOST_DATES:,}. "
                "Give --from and --to; if a stamp is wrong, withdraw its delivery."
            )

    # The dates that the run covers.

    @cached_property
    def asked(self) -> Dates:
        """From --from to --to, or else over all that has data or contingency values.

        Either way they end before the as-of date. With a go-live date they begin no earlier than
        that, or than what is adopted (C13).
        """
        known = self.data.widened_to(extent(self.previous.contingency))
        first_owed = min(self.rulebook.settle_from, self.adopted.first)
        if first_owed:
            known = Dates(first_owed, known.last)
        first = known.first if self.options.first is None else max(self.options.first, first_owed)
        last = known.last if self.options.last is None else self.options.last
        return Dates(first, min(last, self.as_of - 1))

    @cached_property
    def _settled_before(self) -> Ints:
        return np.setdiff1d(to_dates(self.previous.settled), self.taken_back)

    @property
    def goes_back(self) -> bool:
        """Whether the run gives the true date after one that was dated ahead of the clock."""
        return self.as_of < self.previous.as_of

    @cached_property
    def taken_back(self) -> Ints:
        """Those that such a run issued before they were over. Their days are withdrawn."""
        issued = to_dates([*self.previous.settled, *self.previous.contingency])
        return np.unique(issued[issued >= self.as_of])

    @cached_property
    def settled(self) -> Ints:
        """All that the store has settled, once the run is done."""
        return np.union1d(self._settled_before, to_dates([self.asked]))

    @cached_property
    def publish(self) -> Ints:
        """Those that the run may change: the settled dates between --from and --to."""
        first = self.options.first or 0
        last = self.options.last or LAST_DATE
        return self.settled[(self.settled >= first) & (self.settled <= last)]

    @property
    def is_complete(self) -> bool:
        """Whether the run may change every settled date, and so leaves no work for a later one."""
        return len(self.publish) == len(self.settled)

    # Why dates are due.

    @cached_property
    def new(self) -> Ints:
        """Those that are settled for the first time."""
        return np.setdiff1d(self.publish, self._settled_before)

    @cached_property
    def rules_changed_from(self) -> int:
        """The first date whose rules are not those that it was settled by, or LAST_DATE (C14)."""
        if self.previous.rules_revision != RULES_REVISION:
            return FIRST_DATE
        return first_date_of_other_rules(self.rulebook, self.previous)

    @cached_property
    def day_types(self) -> DayTypes:
        return day_types_for(self.rulebook, to_ranges(self.settled), self.data, self.as_of)

    @cached_property
    def holidays(self) -> dict[str, list[int]]:
        """By region, as the run takes them."""
        return self.day_types.record()

    @property
    def _holidays_changed(self) -> bool:
        """A newer `holidays` package may know of one on a date that is already settled."""
        for region, holidays in self.holidays.items():
            known_before = self.previous.holidays.get(region, holidays)
            if np.isin(np.setxor1d(holidays, known_before), self._settled_before).any():
                return True
        return False

    @cached_property
    def owing(self) -> Ints:
        """Those from which every meter must be settled again, until a complete run has done so."""
        return np.union1d(self._owing_but_for_months, self.in_months_to_reconcile)

    @cached_property
    def _owing_but_for_months(self) -> Ints:
        owing = [to_dates(self.previous.owing), self._reopened]
        if self.goes_back:
            owing.append(self.settled)
        if not self.is_complete:
            owing.append(self.new)  # they bear on their neighbours, which this run may not change
        return np.unique(np.concatenate(owing))

    @property
    def in_months_to_reconcile(self) -> Ints:
        """Those of the calendar months that have ended since the last reconciliation."""
        request = self.options.request
        if not request or not self.rulebook.is_monthly:
            return to_dates([])
        reconciled = self.previous.reconciled
        last_as_of = max(
            reconciled.get(ALL_METERS, 0), reconciled.get(request.meter or ALL_METERS, 0)
        )
        next_month = month_start(self.settled, 1)
        return self.settled[(next_month > last_as_of) & (next_month <= self.as_of)]

    @cached_property
    def past_final(self) -> Ints:
        """The settled dates whose final run has come (M19)."""
        return self.settled[self._final_dates(self.settled) <= self.as_of]

    def final_digest(self, dates: Ints) -> str:
        """A digest of when some dates have their final runs, by the calendar in force."""
        text = json.dumps(self._final_dates(dates).tolist())
        return sha256(text.encode()).hexdigest()[:_DIGEST_CHARACTERS]

    def _final_dates(self, dates: Ints) -> Ints:
        return look_up(self.cutoffs, dates)

    @cached_property
    def cutoffs(self) -> Cutoffs:
        """The date of the final run of each date that is issued, or is about to be."""
        dates = self.previous.issued.widened_to(extent(to_ranges(self.settled)))
        return cutoffs_of(dates, FINAL_RUN, self.rulebook, self.listed_cutoffs)

    @property
    def _reopened(self) -> Ints:
        """Those whose final run had come, if a calendar or a timetable has moved any of those runs.

        Even an earlier cut-off can thaw a day, which may have been first published after it.
        """
        was_final = to_dates(self.previous.past_final)
        if self.final_digest(was_final) == self.previous.final_digest:
            return to_dates([])
        return np.intersect1d(was_final, self.settled)
