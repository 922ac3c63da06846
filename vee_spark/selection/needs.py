"""Which intervals and readings it takes to settle each channel."""

import numpy as np

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.spans import changes
from vee_spark.rules.findings import Recalled, Recalls
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.rejections import rejects_over_register_data
from vee_spark.rules.readings.read_times import ReadTimes
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.rulebook.steps import reach_of
from vee_spark.selection import new_inputs
from vee_spark.selection.dates_to_settle import DatesToSettle

EVE_DAYS = 2  # a reading just before midnight opens a date, and is itself of the date before


def days_recalled(rulebook: Rulebook) -> int:
    """How old an advance may be and still count, other than as the latest (R5, M14)."""
    by_advances = [step for step in rulebook.methods if not reach_of((step,)).before]
    of_methods = [getattr(step.parameters, "within_days", 0) for step in by_advances]
    return max([_zero_memory_days(rulebook), *of_methods])


def _zero_memory_days(rulebook: Rulebook) -> int:
    return max(rules.settings.registers.zero_memory_days for _, rules in rulebook.editions)


class InputsNeeded:
    """What each channel is known to need, from the rows that a pass has.

    Args:
        dates: Those that are to be settled.
        is_estimated: By channel, whether it has more to do than pass measured values through.
        recalled: The earlier data that the rules drew on.

    Attributes:
        judged_from: The first date that is settled, or that a stage sets a settled one against.
        first: The first date of its intervals.
        last: The last.
        may_need_earlier: Whether a link ran out of readings, so that `first` may be too late.
        advances_from: The first date whose advance it needs.
        lacks_readings: Whether the pass has too few to give those advances.
    """

    def __init__(self, dates: DatesToSettle, is_estimated: Mask, recalled: Recalled) -> None:
        self._dates = dates
        self._batch = dates.batch
        self._bounds = dates.bounds
        self._links = dates.links
        self._rulebook = dates.batch.rulebook
        self._settle_from = dates.first[dates.batch.meter]

        self.judged_from = self._settle_from - self._days_read_by_stages()
        is_before_window = self.judged_from < self._batch.window.first[self._batch.meter]
        self._is_unseen = self._links.needs_older_readings | is_before_window
        self._may_estimate = is_estimated | self._is_unseen
        self.first = self._first_needed(Recalls.joined(recalled.intervals))
        # Finding `first` has followed every link, so by now they show which ran out of readings.
        has_some_readings = ~self._links.at_hand.has_all_readings
        self.may_need_earlier = self._links.needs_older_readings & has_some_readings
        self.last = np.where(self.may_need_earlier, LAST_DATE, self._last_needed())
        self.advances_from = self._first_advance_needed(Recalls.joined(recalled.advances))
        self.lacks_readings = self._find_those_that_lack_readings() & has_some_readings

    # The intervals.

    def _first_needed(self, recalls: Recalls) -> Ints:
        links = self._links
        first = self._first_read_by_methods(recalls)
        first = links.back(np.minimum(first, links.before_changes(self._settle_from)))

        for_checks = reach_of(self._rulebook.checks).before
        first = first - for_checks
        if for_checks and not self._bounds.has_margin_only:
            # The days that a check reads must have had their own spans checked.
            first = links.to_opening_reading(first)
        first = np.minimum(first, self._dates.first_doubtful_zero)
        first = np.minimum(first, self._first_reject_in_reach(first))
        return np.where(first < LAST_DATE, first - self._dates.for_period_lengths, first)

    def _days_read_by_stages(self) -> Ints:
        is_reconciled = self._links.is_reconciled(self._settle_from)
        return np.where(is_reconciled, reach_of(self._rulebook.stages).before, 0)

    def _first_read_by_methods(self, recalls: Recalls) -> Ints:
        """For the dates that are settled, and those whose values a stage sets them against.

        Until those dates are seen, any method may be wanted for any of them.
        """
        contingency = self._rulebook.settings.contingency
        if self._batch.context.contingency and contingency:
            return self._settle_from - max(contingency.days_before)
        recalls = recalls[recalls.date >= self.judged_from[recalls.channel]]
        read = new_inputs.earliest(self._batch, recalls.channel, recalls.back_to)
        if_unseen = self.judged_from - reach_of(self._rulebook.methods).before
        return np.minimum(read, np.where(self._is_unseen, if_unseen, self.judged_from))

    def _first_reject_in_reach(self, first_needed: Ints) -> Ints:
        """The first date of the rejects over readings that some dates can hang on.

        Only its span's intervals tell whether a reject strikes those readings out (C8).
        """
        batch = self._batch
        rejects = batch.derived(rejects_over_register_data)
        if not len(rejects):
            return np.full(batch.channel_count, LAST_DATE)
        reach = self._links.before_latest_advance(first_needed) - days_recalled(self._rulebook)
        in_reach = rejects[batch.calendar.date_of(rejects.ends) >= reach[rejects.channel]]
        return new_inputs.earliest(batch, in_reach.channel, in_reach.date)

    def _last_needed(self) -> Ints:
        rulebook = self._rulebook
        publish = self._batch.context.publish
        last = np.where(self._may_estimate, reach_of(rulebook.methods).after, 0)
        last += publish[-1].last if publish else LAST_DATE
        for _ in ("the advance", "the spans that check it"):
            if (last < self._bounds.data.last).any():
                last = self._links.forward(last)
        last = np.maximum(last + reach_of(rulebook.checks).after, _last_rejected_date(self._batch))
        last = last + self._dates.for_period_lengths

        is_from_first_date = self._settle_from == FIRST_DATE
        is_unregistered = ~self._batch.registrations.is_registered & is_from_first_date
        has_doubtful_zero = self._dates.first_doubtful_zero < LAST_DATE
        may_wait_for_reading = self._may_estimate & rulebook.leaves_spans_waiting
        is_open_ended = is_unregistered | has_doubtful_zero | may_wait_for_reading
        return np.where(is_open_ended, LAST_DATE, last)

    # The readings.

    def _first_advance_needed(self, recalls: Recalls) -> Ints:
        """Those of the dates needed, those that the rules recall, and those that explain a zero."""
        batch = self._batch
        recalls = recalls[recalls.date >= self.first[recalls.channel]]
        recalled = new_inputs.earliest(batch, recalls.channel, recalls.back_to - 1)
        zero = self._dates.first_doubtful_zero
        for_zeros = np.where(zero < LAST_DATE, zero - _zero_memory_days(self._rulebook) - 1, zero)
        first = np.minimum.reduce([self.first, recalled, for_zeros])

        # A plug-in does not say which advances it reads.
        may_read_any = self._may_estimate & self._rulebook.has_plug_ins
        may_read_any |= may_inherit_serial(batch)
        return np.where(may_read_any, FIRST_DATE, first)

    def _find_those_that_lack_readings(self) -> Mask:
        """All is at hand if a firm reading is, before the first advance that is needed."""
        lacks_opening = self._links.lacks_opening_reading(self.advances_from)
        begin_too_late = self._links.at_hand.readings_from > self.advances_from - EVE_DAYS
        return self.may_need_earlier | lacks_opening | begin_too_late


def _last_rejected_date(batch: Batch) -> Ints:
    """By channel, the last date of the rejects over readings, or 0."""
    rejects = batch.derived(rejects_over_register_data)
    last = np.zeros(batch.channel_count, np.int64)
    np.maximum.at(last, rejects.channel, batch.calendar.date_of(rejects.ends - 1))
    return last


def may_inherit_serial(batch: Batch) -> Mask:
    """By channel, whether its first reading names no meter and a later one does.

    The first is then of whichever meter was last named before it, however long before (R2).
    """
    readings = batch.derived(ReadTimes).counting_readings
    is_blank = readings.serial == ""
    begins_blank = batch.among_channels(readings.channel[changes(readings.channel) & is_blank])
    return begins_blank & batch.among_channels(readings.channel[~is_blank])
