"""The Malaysian checks that no other market has (§3.1, §4.1; Y1, Y3)."""

from decimal import Decimal
from typing import Literal

import numpy as np
from pydantic import NonNegativeInt, PositiveInt

from vee_spark.model.calendar import month_start, to_date
from vee_spark.model.codes import FLAGS
from vee_spark.model.energy import kwh_text, scaled
from vee_spark.model.spans import Spans, keyed
from vee_spark.rules.common.advance_check import judge, measured_sums
from vee_spark.rules.common.value_checks import Flags, holding
from vee_spark.rules.engine.values import Values
from vee_spark.rules.engine.work import LACKING, Work
from vee_spark.rules.findings import Finding
from vee_spark.rules.rulebook.registry import (
    Parameters,
    Reach,
    StageParameters,
    check,
    stage,
    value_check,
)
from vee_spark.rules.rulebook.rulebook import Amount, Positive


class Demand(Parameters):
    kw_by_phases: dict[str, Positive]

    def most_kw(self, registration: dict[str, str]) -> Decimal | None:
        return self.kw_by_phases.get(registration.get("phases", ""))


@value_check("maximum-demand")
def maximum_demand(values: Values, p: Demand) -> None:
    """A value whose mean demand is above the meter's rating is invalid."""
    work = values.work
    for phases, kw in p.kw_by_phases.items():
        over = holding(values, np.flatnonzero(values.value > work.rulebook.per_period(kw / 2)), p)
        rated = work.days_for(Parameters(when={"phases": phases}))[
            work.timeline.day[values.position[over]]
        ]
        values.fail(
            "maximum-demand",
            over[rated],
            f"is a demand above {kw} kW, the most for {phases}-phase supply",
        )


class StatusCount(Flags):
    most_a_day: NonNegativeInt


@check("status-count")
def status_count(work: Work, p: StatusCount) -> None:
    """More flagged periods in a day than are allowed raise a finding, which is called `flags` if none are."""
    flagged = work.marks & p.marks > 0
    too_many = (work.timeline.days.count(flagged) > p.most_a_day) & work.days_for(p)
    at = np.flatnonzero(flagged)
    at = at[too_many[work.timeline.day[at]]]
    check_name, allowed = (
        ("status-count", f", and a day may have {p.most_a_day} such")
        if p.most_a_day
        else ("flags", "")
    )

    def describe(n: int) -> str:
        flags = ", ".join(flag for flag in p.flags if work.marks[at[n]] & FLAGS[flag])
        return f"The period at {work.time_of(at[n])} is flagged ({flags}){allowed}."

    work.report_periods(check_name, at, describe, "Have the meter looked at.", "warning")


@check("gap")
def gap(work: Work, p: Parameters) -> None:
    """A day for which fewer intervals came than it has periods is noted: the gap and interval tolerance checks."""
    at = np.flatnonzero(~work.arrived)
    at = at[(work.owed & work.days_for(p))[work.timeline.day[at]]]
    work.report_periods(
        "gap",
        at,
        lambda n: f"No value came for {work.time_of(at[n])}.",
        "Collect it if you can.",
        "info",
    )


class UsageTolerance(Parameters):
    tolerance_percent: Amount
    on_failure: Literal["estimate", "report"]


@check("usage-tolerance")
def usage_tolerance(work: Work, p: UsageTolerance) -> None:
    """Complete intervals must sum to the advance between consecutive readings, after multiplier and ratios."""
    spans = measured_sums(
        work, work.register.consecutive(np.flatnonzero(~work.register.readings.deemed)), p
    )
    spans, (above, below) = spans[spans.complete], p.tolerance_percent.as_integer_ratio()
    tolerance = scaled(
        [spans.advance, work.calendar.period_seconds, above], [below, 100], down=True
    )
    judge(work, "usage-tolerance", spans, tolerance, p.on_failure)


class Implausible(StageParameters):
    history_months: PositiveInt
    times: Positive

    def is_monthly(self) -> bool:
        return True

    def reach(self) -> Reach:
        return Reach(31 * self.history_months)


@stage("implausible-month")
def implausible_month(work: Work, p: Implausible) -> None:
    """A month whose use a day is far above or below that of the months before raises a finding."""
    timeline = work.timeline
    month = month_start(timeline.date)
    months = Spans.of_groups(timeline.day_channel, month)
    channel, first = timeline.day_channel[months.start], month[months.start]
    counted = work.owed & ~timeline.days.any(work.origin == LACKING)
    energy, days = months.sum(timeline.days.sum(work.value) * counted), months.sum(counted)
    earliest = np.searchsorted(
        keyed(channel, first), keyed(channel, month_start(first, -p.history_months))
    )
    history = Spans(earliest, np.arange(len(months)))
    usual, usual_days = history.sum(energy), history.sum(days)
    judged = (
        work.days_for(p)[months.start]
        & (days > 0)
        & (usual_days > 0)
        & (month_start(first, 1) <= work.batch.reconciled[channel])
    )
    above, below = p.times.as_integer_ratio()
    now, before = (
        energy.astype(object) * usual_days,
        usual.astype(object) * days,
    )  # beyond 64 bits for a steelworks
    odd = (now * below > before * above) | (now * above < before * below)
    for n in np.flatnonzero(judged & odd).tolist():
        expected = before[n] // int(usual_days[n]) // work.unit * work.unit
        message = (
            f"{to_date(first[n]):%B %Y} used {kwh_text(energy[n])} in {days[n]} days, where the months before "
            f"suggest {kwh_text(expected)}. It is settled as it is: check the meter and its ratios."
        )
        starts, ends = work.calendar.midnight(month_start(first[n], [0, 1])).tolist()
        at_stake = abs(int(energy[n]) - expected)
        work.report(
            Finding(
                "implausible-month", int(channel[n]), starts, ends, message, "warning", at_stake
            )
        )
