"""Whether a pass has all that each meter needs; and if not, what the next is asked for.

While a meter's older rows are unseen, its needs can only be guessed. The guesses decide what a run
costs and never what it publishes, since every pass checks afresh.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.ranges import extent
from vee_spark.rules.rulebook.steps import reach_of
from vee_spark.selection.at_hand import ALL_READINGS
from vee_spark.selection.dates_to_settle import DatesToSettle
from vee_spark.selection.needs import EVE_DAYS, InputsNeeded, days_recalled

FIRST_GUESS_DAYS = 7
"""Of intervals, beyond what a first pass knows to be needed."""
LATER_GUESS_DAYS = 62
"""The same for a later pass, whose meters are few."""
READINGS_GUESS_DAYS = 14
"""Of readings, before the intervals."""
REFERENCES_GUESS_DAYS = 35
"""Within which a method usually finds the earlier days or advances that it wants."""


class Needs(NamedTuple):
    """By meter, whether it has what it takes, and what it asks for."""

    is_gathered: Mask
    first: Ints  # the first date of its intervals
    last: Ints
    readings_from: Ints
    is_beyond_openings: Mask  # whether it takes older rows than the openings hold


class Asking:
    """Dates are by channel until the end, where each meter takes the widest of its channels'."""

    def __init__(self, dates: DatesToSettle, needed: InputsNeeded) -> None:
        self._dates = dates
        self._needed = needed
        self._batch = dates.batch
        self._at_hand = dates.links.at_hand
        self._is_first_pass = dates.bounds.has_margin_only
        self._methods_days = reach_of(dates.batch.rulebook.methods).before
        self._window_first = dates.batch.window.first[dates.batch.meter]
        self._lacks_dates = needed.first < self._window_first

    def by_meter(self) -> Needs:
        dates = self._dates
        context = self._batch.context
        window = self._batch.window
        oldest = min(dates.bounds.data.first, extent(context.settled).first)
        published_to = context.publish[-1].last if context.publish else LAST_DATE
        newest = max(dates.bounds.data.last, published_to)
        first = np.maximum(dates.earliest_by_meter(self._needed.first), oldest)
        last = np.minimum(dates.by_meter(self._needed.last, np.maximum, 0), newest)

        has_intervals = (window.first <= first) & (window.last >= last)
        lacks_readings = dates.by_meter(self._needed.lacks_readings, np.maximum, False)
        first_asked = self._first_for_little() if self._is_first_pass else self._first_for_enough
        return Needs(
            is_gathered=has_intervals & ~lacks_readings,
            first=np.maximum(dates.earliest_by_meter(first_asked), oldest),
            last=last,
            readings_from=dates.earliest_by_meter(self._readings_from()),
            is_beyond_openings=dates.by_meter(self._is_beyond_openings(), np.maximum, False),
        )

    @cached_property
    def _first_likely(self) -> Ints:
        """A first pass has seen few earlier days, so its methods have tried all of their reach."""
        if self._methods_days <= REFERENCES_GUESS_DAYS:
            return self._needed.first
        for_checks = reach_of(self._batch.rulebook.checks).before
        likely = self._needed.judged_from - REFERENCES_GUESS_DAYS - for_checks
        return np.maximum(self._needed.first, likely)

    def _first_for_little(self) -> Ints:
        """Old dates are dear to scan, so they are asked for once, when the readings are seen."""
        guess_days = np.where(self._needed.may_need_earlier, FIRST_GUESS_DAYS, 0)
        first = self._first_likely - guess_days
        if self._methods_days:
            return first
        newest = np.minimum(self._window_first, self._dates.bounds.data.last)
        recent = newest - FIRST_GUESS_DAYS
        return np.where(self._needed.first < recent, newest, np.maximum(first, recent))

    @cached_property
    def _first_for_enough(self) -> Ints:
        """A later pass asks for enough to make the next the last."""
        needed = self._needed
        with_every_method = np.minimum(needed.first, needed.judged_from - self._methods_days)
        first = np.where(self._lacks_dates, with_every_method, needed.first)
        guess = self._dates.links.month_start_if_reconciled(first - LATER_GUESS_DAYS)
        return np.where(needed.may_need_earlier, guess, first)

    def _readings_from(self) -> Ints:
        """First a guess; then all, as at once for a meter that is seldom read."""
        guess = self._readings_guess()
        latest = self._batch.registrations.at(
            np.arange(self._batch.channel_count), self._batch.calendar.midnight(self._needed.last)
        )
        can_guess = self._is_first_pass & self._batch.registrations.is_smart[latest]
        if_lacking = np.where(can_guess, guess, ALL_READINGS)
        otherwise = np.where(self._lacks_dates, guess, self._at_hand.readings_from)
        return np.where(self._needed.lacks_readings, if_lacking, otherwise)

    def _readings_guess(self) -> Ints:
        """A meter that has lately been read has the advances that it recalls close by."""
        all_days = days_recalled(self._batch.rulebook)
        is_lately_read = self._batch.has_readings & self._is_first_pass
        recalled_days = np.where(is_lately_read, min(all_days, REFERENCES_GUESS_DAYS), all_days)
        recalls_older = self._needed.advances_from < self._needed.first - EVE_DAYS
        # With no reading to close them, unseen dates may be estimated from older daily values.
        recalls_older |= self._lacks_dates & ~self._batch.has_readings
        first = self._first_likely if self._is_first_pass else self._first_for_enough
        guess = first - np.where(recalls_older, recalled_days, 0) - READINGS_GUESS_DAYS
        return np.clip(guess, ALL_READINGS, self._at_hand.readings_from)

    def _is_beyond_openings(self) -> Mask:
        """Whether it lacks some rows, though it has all that the openings hold of that sort."""
        at_hand = self._at_hand
        is_cut_off = at_hand.opens_on > FIRST_DATE
        has_their_dates = is_cut_off & (self._window_first == at_hand.opens_on + 1)
        has_their_readings = at_hand.readings_from == at_hand.readings_open_on
        lacks_older_readings = self._needed.lacks_readings & has_their_readings
        return (self._lacks_dates & has_their_dates) | lacks_older_readings
