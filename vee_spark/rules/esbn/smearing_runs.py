"""Which spans a run smears: the thresholds, housekeeping and the look-back (MCR 1238; S2, S5)."""

from datetime import date
from typing import NamedTuple

import numpy as np
from pydantic import NonNegativeInt, PositiveInt

from vee_spark.model.calendar import LAST_DATE, date_number, month_start
from vee_spark.model.columns import stable_hash
from vee_spark.model.energy import Energy, Ints, Mask, Texts, from_kwh
from vee_spark.model.ranges import in_ranges
from vee_spark.model.results import ResultKind, SpanState
from vee_spark.model.spans import NOT_FOUND, take_or
from vee_spark.model.time_index import TimeIndex
from vee_spark.rules.engine.origins import ADOPTED, AS_RECEIVED, EDITED
from vee_spark.rules.engine.work import Work
from vee_spark.rules.esbn.smearing_spans import SmearSpans
from vee_spark.rules.inputs.issued import IssuedFacts
from vee_spark.rules.rulebook.registry import Due, StageParameters
from vee_spark.rules.rulebook.settings import Amount, Word

_NOT_DUE = -1
"""The threshold of a span that no run has taken up."""
_NOT_OWN = -1
"""Stands in a fingerprint for an estimate, which other dates' data can change."""


class Smearing(StageParameters):
    status: Word  # of a value that is changed
    threshold_kwh: Amount  # housekeeping acts on a difference over this,
    months_back: PositiveInt  # in spans that opened within this many months of the as-of date,
    arrears_days: NonNegativeInt  # and closed at least this many days before it
    look_back_from: date  # the look-back acts on spans that opened from this date,
    look_back_threshold_kwh: Amount  # with a difference over this
    whole_mixed_days: bool  # treat every period of a partly estimated day as non-actual (S4)

    def due(self, as_of: int, look_back: bool) -> Due:
        """The spans that the look-back, or else housekeeping, takes up on an as-of date."""
        if look_back:
            return Due(
                opened_from=date_number(self.look_back_from),
                closed_by=LAST_DATE,
                above=from_kwh(self.look_back_threshold_kwh),
            )
        return Due(
            opened_from=_months_before(as_of, self.months_back),
            closed_by=as_of - self.arrears_days,
            above=from_kwh(self.threshold_kwh),
        )


class Outcomes(NamedTuple):
    """What is to be done with each span. The arrays are by span."""

    state: Texts  # a SpanState
    threshold: Energy  # that it is held to
    fingerprint: Ints  # of its own data
    standing_smear: Ints  # the one of `earlier_smears` that still binds it, or NOT_FOUND
    earlier_smears: IssuedFacts

    @property
    def is_smeared_afresh(self) -> Mask:
        return (self.state == SpanState.SMEARED) & (self.standing_smear == NOT_FOUND)


def decide(work: Work, spans: SmearSpans, p: Smearing) -> Outcomes:
    """Whether each span is smeared, or why not.

    An earlier smear stands while the span's own data is what it was. If that has changed, the span
    is judged afresh, whether or not this run is a reconciliation (S5).
    """
    smears = work.batch.issued.current(ResultKind.SMEAR)
    smears = smears.sorted_by(smears.channel, smears.starts)
    # A stored smear has its fingerprint as its `digest`, and its threshold as its `milliwh`.
    earlier = _overlapping(smears, spans)
    fingerprint = _fingerprints(work, spans)
    stands = (earlier != NOT_FOUND) & (take_or(smears.digest, earlier, 0) == fingerprint)

    earlier_threshold = take_or(smears.milliwh, earlier, _NOT_DUE)
    threshold = _thresholds(work, spans, earlier_threshold, p)
    state = _states(work, spans, threshold, p)
    state[stands] = SpanState.SMEARED
    return Outcomes(state, threshold, fingerprint, np.where(stands, earlier, NOT_FOUND), smears)


def _thresholds(work: Work, spans: SmearSpans, earlier_threshold: Energy, p: Smearing) -> Energy:
    """By span, the threshold that it is held to.

    | this run takes it up | it was smeared before | threshold |
    |---|---|---|
    | no | no | _NOT_DUE, so it is not smeared |
    | no | yes | that of the earlier smear |
    | yes | no | this run's |
    | yes | yes | the lower of the two |
    """
    request = work.context.request
    due = p.due(work.as_of, look_back=request is not None and request.look_back)
    is_due = ~_opened_too_early(work, spans, due) & ~_closed_too_late(work, spans, due)
    is_open_day = work.owed & in_ranges(work.context.publish, work.timeline.date)
    may_be_published = spans.periods.all(is_open_day[work.timeline.day])
    is_taken_up = work.batch.is_requested(spans.channel) & is_due & may_be_published

    was_smeared = earlier_threshold != _NOT_DUE
    if_taken_up = np.where(was_smeared, np.minimum(earlier_threshold, due.above), due.above)
    return np.where(is_taken_up, if_taken_up, earlier_threshold)


def _states(work: Work, spans: SmearSpans, threshold: Energy, p: Smearing) -> Texts:
    """By span, the first of these that holds, or else AWAITING the next reconciliation."""
    housekeeping = p.due(work.as_of, look_back=False)
    look_back = p.due(work.as_of, look_back=True)
    size = np.abs(spans.difference)
    is_filled = ~work.is_lacking & work.owed[work.timeline.day]
    filled_seconds = spans.periods.count(is_filled) * work.calendar.period_seconds
    conditions = {
        SpanState.UNFILLED: filled_seconds != spans.ends - spans.starts,
        SpanState.SMEARED: (threshold != _NOT_DUE) & (size > threshold),
        SpanState.WITHIN_THRESHOLD: size <= min(housekeeping.above, look_back.above),
        SpanState.TOO_OLD: _opened_too_early(work, spans, housekeeping),
        SpanState.TOO_RECENT: _closed_too_late(work, spans, housekeeping),
    }
    state = np.select(list(conditions.values()), list(conditions), SpanState.AWAITING)
    return state.astype(object)


def _opened_too_early(work: Work, spans: SmearSpans, due: Due) -> Mask:
    return work.calendar.date_of(spans.starts) < due.opened_from


def _closed_too_late(work: Work, spans: SmearSpans, due: Due) -> Mask:
    return work.calendar.date_of(spans.ends) > due.closed_by


def _overlapping(smears: IssuedFacts, spans: SmearSpans) -> Ints:
    """By span, the last of some sorted smears that shares any time with it, or NOT_FOUND."""
    last_begun = TimeIndex(smears.channel, smears.starts).last_before(spans.channel, spans.ends)
    reaches_it = take_or(smears.ends, last_begun, 0) > spans.starts
    return np.where(reaches_it, last_begun, NOT_FOUND)


def _fingerprints(work: Work, spans: SmearSpans) -> Ints:
    """By span, a hash of its own data: its advance, and every value but our estimates.

    It is stored with a smear, so it is part of the store's format.
    """
    periods = spans.periods.members
    origin = work.origin[periods]
    is_actual_origin = np.array([one.actual for one in work.origins])
    is_own = is_actual_origin[origin] | np.isin(origin, (AS_RECEIVED, EDITED, ADOPTED))
    of_period = stable_hash(
        work.timeline.instant(periods),
        np.where(is_own, work.value[periods], _NOT_OWN),
        origin == AS_RECEIVED,
        work.doubted[periods],
    )
    of_all_periods = spans.periods.packed().sum(of_period)
    return stable_hash(of_all_periods, spans.advance, spans.starts, spans.ends)


def _months_before(as_of: int, months: int) -> int:
    """The same day of an earlier month, or that month's last day if it is shorter."""
    days_into_month = as_of - int(month_start(as_of))
    same_day = int(month_start(as_of, -months)) + days_into_month
    last_day = int(month_start(as_of, -months + 1)) - 1
    return min(same_day, last_day)
