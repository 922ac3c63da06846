"""The Malaysian checks that no other market has (§3.1, §4.1; Y1, Y3)."""

from decimal import Decimal
from typing import Literal

import numpy as np
from pydantic import NonNegativeInt

from vee_spark.model.codes import FLAGS
from vee_spark.rules import finding_ids
from vee_spark.rules.common.advance_check import percent_of_advance, reconcile, sum_measured
from vee_spark.rules.common.value_checks import Flags
from vee_spark.rules.engine.values import Cause, Values
from vee_spark.rules.engine.work import Work
from vee_spark.rules.rulebook.registry import Parameters, check, value_check
from vee_spark.rules.rulebook.settings import Amount, Positive


class Demand(Parameters):
    kw_by_phases: dict[str, Positive]

    def most_kw(self, registration: dict[str, str]) -> Decimal | None:
        return self.kw_by_phases.get(registration.get("phases", ""))


@value_check("maximum-demand")
def maximum_demand(values: Values, p: Demand) -> None:
    """A value whose mean demand is above the meter's rating is invalid.

    §4.1(a) (Y3): invalid if value > rating in kW × the period's length in hours

    Args:
        values: All that were delivered, in milliwatt-hours.
        p: `kw_by_phases`, the rating for each value of the registration's `phases`.
    """
    work = values.work
    for phases, kw in p.kw_by_phases.items():
        most = work.rulebook.per_period(kw / 2)  # which takes kWh a half hour
        over = values.above(most)
        has_rating = work.registrations.matching({"phases": phases})[work.registration]
        over = over[has_rating[work.timeline.day[values.position[over]]]]
        cause = Cause(
            "maximum-demand",
            why=f"is a demand above {kw} kW, the most for {phases}-phase supply",
            about=finding_ids.ABOVE_RATING.format(kw=kw, phases=phases),
        )
        values.fail(over, cause)


class StatusCount(Flags):
    most_a_day: NonNegativeInt


@check("status-count")
def status_count(work: Work, p: StatusCount) -> None:
    """More flagged periods in a day than are allowed raise a finding.

    §3.1(b), §4.1(d) (Y1, Y3): a finding if the day's flagged periods > most_a_day

    Args:
        work: The batch.
        p: `flags`, those that are counted, and `most_a_day`. If that is 0, the finding is called
            `flags`.
    """
    is_flagged = work.marks & p.marks != 0
    has_too_many = work.timeline.days.count(is_flagged) > p.most_a_day
    flagged = work.on_days(np.flatnonzero(is_flagged), has_too_many)
    check_name = "status-count" if p.most_a_day else "flags"
    allowance = f", and a day may have {p.most_a_day} such" if p.most_a_day else ""

    def describe(n: int) -> str:
        flags = ", ".join(flag for flag in p.flags if work.marks[flagged[n]] & FLAGS[flag])
        return f"The period at {work.time_of(flagged[n])} is flagged ({flags}){allowance}."

    work.report_periods(check_name, flagged, describe, "Have the meter looked at.", "warning")


class UsageTolerance(Parameters):
    tolerance_percent: Amount
    on_failure: Literal["estimate", "report"]


@check("usage-tolerance")
def usage_tolerance(work: Work, p: UsageTolerance) -> None:
    """Complete intervals must sum to the advance between consecutive readings.

    §3.1(c) (Y1): a span fails if |sum of its periods − advance| > tolerance_percent of the advance

    Args:
        work: The batch. An advance is after the multiplier and the CT and PT ratios.
        p: `tolerance_percent`, and whether a failed span is estimated or only reported.
    """
    spans = sum_measured(work, work.valid_readings.consecutive(work.valid_readings.taken))
    spans = spans[spans.is_complete]
    tolerance = percent_of_advance(work, spans, p.tolerance_percent)
    reconcile(work, "usage-tolerance", spans, tolerance, p.on_failure)
