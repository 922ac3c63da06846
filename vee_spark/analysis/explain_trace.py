"""Settle a batch again with a trace, and make a record of how each published day came about."""

from dataclasses import replace

import numpy as np

from vee_spark.analysis import explain_checks, explain_estimates, explain_inputs
from vee_spark.analysis.explain_day import TracedDay
from vee_spark.analysis.explain_records import (
    ExplainedDay,
    PublishedDay,
    RecomputedDay,
    period_ranges,
    periods_where,
)
from vee_spark.model.calendar import to_date
from vee_spark.model.codes import DIRECTIONS
from vee_spark.model.energy import Energy, to_kwh
from vee_spark.model.inputs import STANDING, InputKind
from vee_spark.model.ranges import Dates
from vee_spark.model.results import Label, ResultKind
from vee_spark.model.spans import NOT_FOUND
from vee_spark.rules.engine.contingency import CONTINGENCY
from vee_spark.rules.engine.engine import settle
from vee_spark.rules.engine.origins import LACKING, MEASURED
from vee_spark.rules.engine.trace import Trace
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.issued import IssuedDays, IssuedFacts
from vee_spark.rules.inputs.made_up import inputs_of


def trace_days(
    batch: Batch, as_of: int, meter: str | None, first: int, last: int
) -> list[ExplainedDay]:
    """A record for each published channel-day, by date and then channel.

    Args:
        batch: Whole meters, with all that was issued for them and with the load shapes.
        as_of: That of the last run. Dates are in days since 1970.
        meter: The one to explain, or None for all of the batch.
        first: The first date to explain.
        last: The last.
    """
    settled_again = settle(batch, as_of, Trace()).work
    issued = _issued_days(batch, meter, Dates(first, last))
    return [_explained_day(settled_again, issued[[n]]) for n in range(len(issued))]


def _issued_days(batch: Batch, meter: str | None, dates: Dates) -> IssuedFacts:
    days = batch.issued.current(ResultKind.DAY)
    days = days[(days.date >= dates.first) & (days.date <= dates.last)]
    if meter is not None:
        meter_names = np.array(batch.names, object)[batch.meter[days.channel]]
        days = days[meter_names == meter]
    return days.sorted_by(days.date, days.channel)


def _explained_day(settled_again: Work, issued: IssuedFacts) -> ExplainedDay:
    """Set one issued day beside what the engine gives for it."""
    batch = settled_again.batch
    (channel,) = issued.channel.tolist()
    (date,) = issued.date.tolist()
    (version,) = issued.version.tolist()
    periods = IssuedDays(batch.issued.table(issued))
    labels = [periods.labels[code] for code in periods.code]
    published = _published_day(batch, channel, date, version, periods.value, labels)

    work = settled_again
    if labels[0].method == CONTINGENCY:
        work = _fill_again_for_contingency(batch, settled_again.as_of, date)
    day = _find_day(work, published["meter"], bool(batch.is_export[channel]), date)
    if day is None:
        return {**published, **_day_no_longer_given(period_count=len(labels))}
    return {**published, **_recomputed_day(day, periods.value)}


def _published_day(
    batch: Batch, channel: int, date: int, version: int, values: Energy, labels: list[Label]
) -> PublishedDay:
    """`values` and `labels` have an entry for each of the day's periods."""
    return PublishedDay(
        meter=batch.names[batch.meter[channel]],
        direction=DIRECTIONS[int(batch.is_export[channel])],
        date=to_date(date),
        version=version,
        kwh=to_kwh(values.sum()),
        statuses=list(dict.fromkeys(label.status for label in labels)),
        reasons=list(dict.fromkeys(label.reason for label in labels if label.reason)),
    )


def _fill_again_for_contingency(batch: Batch, as_of: int, date: int) -> Work:
    """Repeat the contingency run that filled a date, from what stands for earlier dates (E7)."""
    issued = batch.issued.current(ResultKind.DAY)
    context = replace(
        batch.context,
        settled=[Dates(min(int(issued.date.min()), date), date)],
        publish=[Dates(date, date)],
        owed_to=date,
        contingency=True,
    )
    inputs = inputs_of(batch, *STANDING, InputKind.INTERVALS)
    issued_before = batch.issued.table(issued[issued.date < date])
    as_it_was = Batch(inputs, issued_before, batch.rulebook, context)
    return settle(as_it_was, as_of, Trace()).work


def _find_day(work: Work, meter: str, is_export: bool, date: int) -> TracedDay | None:
    """The meter is found by its name, since a contingency run's batch has numbers of its own."""
    meter_number = work.batch.names.index(meter)
    (channel,) = work.batch.channel_of(np.array([meter_number]), is_export)
    if channel == NOT_FOUND:
        return None
    (day,) = work.timeline.day_of(np.array([channel]), np.array([date]))
    return None if day == NOT_FOUND else TracedDay(work, int(day))


def _recomputed_day(day: TracedDay, published_values: Energy) -> RecomputedDay:
    values = day.work.value[day.positions]
    origin = day.work.origin[day.positions]
    is_validated = not day.work.context.contingency  # such a run looks at no delivered data
    return RecomputedDay(
        recomputed_kwh=to_kwh(values.sum()),
        differs_in=periods_where(values != published_values),
        measured=periods_where(origin == MEASURED),
        unfilled=periods_where(origin == LACKING),
        arrived=explain_inputs.arrivals(day) if is_validated else [],
        readings=explain_inputs.readings(day) if is_validated else [],
        notices=explain_inputs.notices(day),
        checks=explain_checks.check_outcomes(day) if is_validated else [],
        reconciliations=explain_checks.reconciliations(day),
        findings=explain_checks.findings(day),
        passed_over=explain_estimates.passed_over_methods(day),
        estimates=explain_estimates.estimate_groups(day),
    )


def _day_no_longer_given(period_count: int) -> RecomputedDay:
    """For a published day that the inputs do not give at all. It differs in every period."""
    return RecomputedDay(
        recomputed_kwh=None,
        differs_in=period_ranges(range(1, period_count + 1)),
        measured="",
        unfilled="",
        arrived=[],
        readings=[],
        notices=[],
        checks=[],
        reconciliations=[],
        findings=[],
        passed_over=[],
        estimates=[],
    )
