"""ESB Networks' checks on spans of periods (VEE rules §2.3; E2, E3)."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import PositiveInt

from vee_spark.model.energy import from_kwh
from vee_spark.rules.common.advance_check import reconcile, sum_measured
from vee_spark.rules.engine.work import Work
from vee_spark.rules.readings.valid_readings import ReadingAdvances
from vee_spark.rules.rulebook.registry import Parameters, Reach, check
from vee_spark.rules.rulebook.settings import Amount, Events


class SumDemand(Parameters):
    tolerance_kwh: Amount
    on_failure: Literal["doubt", "estimate", "report"]


@check("sum-demand")
def sum_demand(work: Work, p: SumDemand) -> None:
    """A complete measured day must sum to the advance between its two midnight readings.

    §2.3.2 (E3): a day fails if |sum of its periods − advance| > tolerance_kwh

    Args:
        work: The batch.
        p: `tolerance_kwh`, and `on_failure`. On "doubt" the values are issued unchanged as
            estimates, and on "estimate" they are replaced; on both, the closing reading is not
            issued. On "report" there is only a finding.
    """
    advances = _midnight_to_midnight(work)
    days = sum_measured(work, advances)
    days = days[days.is_complete]
    tolerance = np.full(len(days), from_kwh(p.tolerance_kwh) * work.calendar.period_seconds)
    failed = reconcile(work, "sum-demand", days, tolerance, p.on_failure)
    if p.on_failure != "report":
        closing_readings = advances.later[failed.given]
        work.valid_readings.withhold(closing_readings, "closes a day that failed Sum Demand")


def _midnight_to_midnight(work: Work) -> ReadingAdvances:
    """The advances over single dates, with their readings taken to be exactly at midnight."""
    advances = work.valid_readings.consecutive(work.valid_readings.midnights.reading)
    first_date = work.batch.date_opened_at(advances.starts)
    stop_date = work.batch.date_opened_at(advances.ends)
    starts = work.calendar.midnight(first_date)
    ends = work.calendar.midnight(stop_date)
    return replace(advances, starts=starts, ends=ends)[stop_date - first_date == 1]


class Zeros(Parameters):
    longest_days: PositiveInt
    except_during: Events

    def reach(self) -> Reach:
        return Reach(before=self.longest_days + 1, after=self.longest_days + 1)


@check("consecutive-zeros")
def consecutive_zeros(work: Work, p: Zeros) -> None:
    """A run of measured zeros longer than the threshold is invalid, across midnights.

    §2.3.5 (E2): invalid if the run's periods > longest_days × the periods of an ordinary day

    Args:
        work: The batch.
        p: `longest_days`, and `except_during`, the events during which a zero is expected.
    """
    is_unexpected_zero = work.is_measured & (work.value == 0) & ~work.during(*p.except_during)
    zeros = work.on_days(np.flatnonzero(is_unexpected_zero), work.days_for(p))
    runs, run = work.timeline.runs(zeros)
    is_too_long = runs.size > p.longest_days * work.calendar.usual_periods
    invalid = zeros[is_too_long[run]]

    def describe(n: int) -> str:
        return f"The zero at {work.time_of(invalid[n])} is in a run of over {p.longest_days} days."

    work.fail("consecutive-zeros", invalid, describe)
