"""Offer the lacking periods to the rulebook's methods in order: the first that applies wins."""

import numpy as np

from vee_spark.model.energy import Ints, Mask, kwh_text
from vee_spark.rules.engine.gaps import Estimate, FillsSpans, Gaps
from vee_spark.rules.engine.origins import AS_RECEIVED, FIRST_METHOD, LACKING, MEASURED, Origin
from vee_spark.rules.engine.trace import Estimated
from vee_spark.rules.engine.work import Work
from vee_spark.rules.findings import Notes
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.rulebook.steps import Step

_NO_LIMIT = np.iinfo(np.int64).max


class Estimation:
    """A channel may be estimated more than once, and only the last round's findings stand.

    So what the methods note is held apart here, until `keep_notes`.
    """

    def __init__(self, work: Work) -> None:
        self._work = work
        self._notes = Notes()

    def fill(self, channels: Mask) -> None:
        """Estimate some channels afresh, dropping any earlier estimates of them."""
        work = self._work
        self._notes = Notes(
            findings=[found for found in self._notes.findings if not channels[found.channel]],
            watches=[watches[~channels[watches.channel]] for watches in self._notes.watches],
        )
        lasting_notes = work.notes
        work.notes = self._notes
        work.disturbed = np.zeros_like(work.disturbed)
        _estimate(work, channels)
        work.notes = lasting_notes

    def keep_notes(self) -> None:
        self._work.notes.findings += self._notes.findings
        self._work.notes.watches += self._notes.watches


def _estimate(work: Work, channels: Mask) -> None:
    replaces_whole_day = work.rulebook.by_date(
        work.timeline.date, lambda rules: rules.settings.estimates.whole_days
    )
    lacking = np.flatnonzero(work.is_lacking | (work.origin >= FIRST_METHOD))
    lacking = lacking[channels[work.timeline.channel(lacking)]]
    if replaces_whole_day.any():
        lacking = np.union1d(lacking, _whole_days(work, work.on_days(lacking, replaces_whole_day)))
    work.value[lacking] = 0
    work.origin[lacking] = LACKING
    work.shape_source[lacking] = 0
    work.forget_derived()

    ruled_by = ruling_dates(work, lacking)
    for step in work.rulebook.methods:
        gaps = _gaps_for(work, step, lacking[step.is_in_force(ruled_by)])
        if len(gaps):
            _put(work, step, _offer(gaps, step))
            is_still_lacking = work.origin[lacking] == LACKING
            lacking = lacking[is_still_lacking]
            ruled_by = ruled_by[is_still_lacking]
    _put_back_what_came(work, work.on_days(lacking, replaces_whole_day))


def ruling_dates(work: Work, periods: Ints) -> Ints:
    """For each period, the date whose methods estimate it: its own, or its span's last (C14).

    It is a span if the methods of any date would fill it as one, so that none fills only a part.
    """
    gaps = Gaps(work, periods, "")
    dates = gaps.date
    if not work.rulebook.dated_editions:
        return dates
    for step in work.rulebook.methods:
        is_offered = work.days_for(step.parameters)[gaps.day]
        if isinstance(step.parameters, FillsSpans):
            last_dates = step.parameters.last_dates_of_spans(gaps)
            dates = np.where(is_offered, np.maximum(dates, last_dates), dates)
    return dates


def _whole_days(work: Work, lacking: Ints) -> Ints:
    """The lacking periods, and all that was delivered for their days (ESB Networks' 2019 draft)."""
    days = np.unique(work.timeline.day[lacking])
    periods = work.timeline.days[days].members
    delivered = periods[np.isin(work.origin[periods], (MEASURED, AS_RECEIVED))]
    delivered = delivered[~work.held[delivered]]
    return np.union1d(lacking, delivered)


def _put_back_what_came(work: Work, unfilled: Ints) -> None:
    """With no reference for a whole day, what came stays, in doubt if it failed a check."""
    work.value[unfilled] = work.first_value[unfilled]
    work.origin[unfilled] = work.first_origin[unfilled]
    work.doubted[unfilled] |= work.invalid[unfilled]


def _gaps_for(work: Work, step: Step, lacking: Ints) -> Gaps:
    """The lacking periods for which a method's `when` holds."""
    gaps = Gaps(work, lacking, step.name)
    when = step.parameters.when
    if not when:
        return gaps
    condition = " and ".join(f"{column} is {value}" for column, value in when.items())
    why = f"it is only for channels whose {condition}"
    return gaps.on_days(work.days_for(step.parameters), why)


def _offer(gaps: Gaps, step: Step) -> Estimate:
    """A method's estimate. Unless a built-in one says how far back it read, that is its reach."""
    recalled = gaps.work.recalled
    notes_before = len(recalled.intervals)
    estimate = step.rule.function(gaps, step.parameters)
    has_said = step.rule.is_built_in and len(recalled.intervals) > notes_before
    reach_days = step.parameters.reach().before
    if reach_days and not has_said:
        recalled.note_intervals(gaps.channel, gaps.date, gaps.date - reach_days)
    return estimate


def _put(work: Work, step: Step, estimate: Estimate) -> None:
    """Fill the gaps that a method has values for."""
    values = estimate.values
    if values.dtype.kind != "i" or (values < 0).any() or (values % work.unit).any():
        raise ValueError(
            f"the method {step.name} gave a value that is negative or finer than the resolution"
        )
    is_allowed = _within_limit(work, step, estimate)
    filled = estimate.gaps.where(is_allowed, "its estimate is above the permissible limit").position
    origin = Origin(step.name, step.parameters.status, step.parameters.actual)
    work.value[filled] = values[is_allowed]
    work.origin[filled] = work.origin_code(origin)
    if estimate.shape_source is not None:
        work.shape_source[filled] = estimate.shape_source[is_allowed]
    if work.trace:
        work.trace.estimated.append(Estimated(step.name, step.rule.summary, estimate))


def _within_limit(work: Work, step: Step, estimate: Estimate) -> Mask:
    """By gap, whether its estimate may be used (M15; SDS §6.5).

    A date with an estimate above the permissible limit raises a finding, and goes whole to the
    next method, unless an operator accepts the estimate.
    """
    gaps = estimate.gaps
    limit = work.rulebook.by_date(gaps.date, _limit_of_estimates)
    over = np.flatnonzero(estimate.values > limit)
    if not len(over):
        return np.ones(len(gaps), bool)
    position = gaps.position[over]
    value = estimate.values[over]

    def describe(n: int) -> str:
        estimated = f"{kwh_text(value[n])} at {work.time_of(position[n])}"
        return f"{step.name} gives {estimated}, above the limit of {kwh_text(limit[over[n]])}."

    advice = (
        "The date goes to the next method, and may not sum to its advance, unless you accept the "
        "estimate."
    )
    check = "estimate-limit"
    work.report_periods(check, position, describe, advice, at_stake=value, about=step.name)
    is_accepted = work.is_accepted(check)[position]
    work.decided[position[is_accepted]] = True
    refused_days = gaps.day[over[~is_accepted]]
    return ~np.isin(gaps.day, refused_days)


def _limit_of_estimates(rulebook: Rulebook) -> int:
    """In milliwatt-hours a period."""
    if rulebook.limit is None or not rulebook.settings.estimates.keep_within_limit:
        return _NO_LIMIT
    return rulebook.limit
