"""A large consumer's month, against the months before it (§3.1(f); Y1)."""

import numpy as np
from pydantic import PositiveInt

from vee_spark.model.calendar import month_start, to_date
from vee_spark.model.energy import Energy, Ints, is_over, kwh_text
from vee_spark.model.records import Records, records
from vee_spark.model.spans import Spans
from vee_spark.model.time_index import TimeIndex
from vee_spark.rules.engine.work import Work
from vee_spark.rules.findings import Finding
from vee_spark.rules.rulebook.registry import Reach, StageParameters, stage
from vee_spark.rules.rulebook.settings import Positive

_LONGEST_MONTH_DAYS = 31


class Implausible(StageParameters):
    history_months: PositiveInt
    times: Positive

    def is_monthly(self) -> bool:
        return True

    def reach(self) -> Reach:
        return Reach(before=_LONGEST_MONTH_DAYS * self.history_months)


@records
class _Months(Records):
    """Each channel's months. Only days that are owed, and have no unfilled period, are counted."""

    channel: Ints
    first_date: Ints
    first_day: Ints  # on the timeline
    energy: Energy
    days: Ints
    earlier_energy: Energy  # of the months before it
    earlier_days: Ints


@stage("implausible-month")
def implausible_month(work: Work, p: Implausible) -> None:
    """A month whose use a day is far above or below that of the months before raises a finding.

    §3.1(f) (Y1), with both in milliwatt-hours a day:

    implausible if this month's > times × the earlier months', or theirs > times × this month's

    Args:
        work: The batch, with its estimates. A month is judged once it is over and reconciled.
        p: `history_months`, how many earlier months are taken, and `times`.
    """
    months = _months(work, p)
    is_over_by_now = (
        month_start(months.first_date, 1) <= work.batch.reconciled_as_of[months.channel]
    )
    can_compare = (months.days != 0) & (months.earlier_days != 0)
    months = months[is_over_by_now & can_compare & work.days_for(p)[months.first_day]]
    months = months[work.is_in_force(month_start(months.first_date, 1) - 1)]

    # Cross-multiplied in Python's integers, since a steelworks' products are beyond 64 bits.
    now = months.energy.astype(object) * months.earlier_days
    before = months.earlier_energy.astype(object) * months.days
    is_implausible = is_over(now, p.times, before) | is_over(before, p.times, now)
    for n in np.flatnonzero(is_implausible).tolist():
        _report(work, months, n)


def _months(work: Work, p: Implausible) -> _Months:
    timeline = work.timeline
    month_of_day = month_start(timeline.date)
    by_month = Spans.of_groups(timeline.day_channel, month_of_day)
    channel = timeline.day_channel[by_month.start]
    first_date = month_of_day[by_month.start]
    is_counted = work.owed & ~timeline.days.any(work.is_lacking)
    energy = by_month.sum(np.where(is_counted, timeline.days.sum(work.value), 0))
    days = by_month.count(is_counted)

    history_from = month_start(first_date, -p.history_months)
    earliest = TimeIndex(channel, first_date).first_at_or_after(channel, history_from)
    earlier_months = Spans(earliest, np.arange(len(by_month)))
    return _Months(
        channel=channel,
        first_date=first_date,
        first_day=by_month.start,
        energy=energy,
        days=days,
        earlier_energy=earlier_months.sum(energy),
        earlier_days=earlier_months.sum(days),
    )


def _report(work: Work, months: _Months, n: int) -> None:
    first_date = int(months.first_date[n])
    energy = int(months.energy[n])
    days = int(months.days[n])
    expected = int(months.earlier_energy[n]) * days // int(months.earlier_days[n])
    expected -= expected % work.unit
    message = (
        f"{to_date(first_date):%B %Y} used {kwh_text(energy)} in {days} days, where the months "
        f"before suggest {kwh_text(expected)}. It is settled as it is: check the meter and its "
        "ratios."
    )
    finding = Finding(
        "implausible-month",
        int(months.channel[n]),
        starts=int(work.calendar.midnight(first_date)),
        ends=int(work.calendar.midnight(month_start(first_date, 1))),
        message=message,
        severity="warning",
        at_stake=abs(energy - expected),
    )
    work.report_span(finding)
