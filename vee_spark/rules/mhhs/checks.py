"""British checks that warn (SDS §3.9, §3.11, §4.3, §7.4)."""

import numpy as np

from vee_spark.model.calendar import instant_text
from vee_spark.model.energy import kwh_text
from vee_spark.rules.engine.standing_checks import report_registrations
from vee_spark.rules.engine.work import MEASURED, Work
from vee_spark.rules.findings import Finding
from vee_spark.rules.readings.read_times import adverse
from vee_spark.rules.rulebook.registry import Parameters, check
from vee_spark.rules.rulebook.rulebook import Positive


class HighValue(Parameters):
    maximum_kwh_per_half_hour: Positive


@check("high-value")
def high_value(work: Work, p: HighValue) -> None:
    """A value above the maximum, but within the permissible limit, is valid with a warning (M1)."""
    maximum = work.rulebook.per_period(p.maximum_kwh_per_half_hour)
    at = np.flatnonzero(work.value > maximum)
    at = at[
        (work.origin[at] == MEASURED) & ~work.decided[at] & work.days_for(p)[work.timeline.day[at]]
    ]

    def describe(n: int) -> str:
        return f"The value of {work.value_at(at[n])} is above the maximum of {kwh_text(maximum)}."

    work.fail("high-value", at, describe, warn=True)


class Expected(Parameters):
    expect: dict[str, str]


@check("registration")
def registration(work: Work, p: Expected) -> None:
    """A registration that this service should not hold raises a finding (M2)."""
    for column, value in p.expect.items():
        wrong = ~work.registrations.matching({column: value}) & work.registrations.matching(p.when)
        message = f"The registration's {column} is not {value}. It is settled as it is: check the appointment."
        report_registrations(work, "registration", wrong, message)


@check("alarm")
def alarm(work: Work, p: Parameters) -> None:
    """A supplier's alarm raises a finding (M2)."""
    rows = work.batch.events("alarm")
    for n in range(len(rows)):
        said = " ".join(filter(None, (rows.value[n], rows.note[n])))
        when = instant_text(rows.starts[n]) + (f" ({said})" if said else "")
        message = f"An alarm was notified at {when}. Check the data near it."
        span = int(rows.starts[n]), int(rows.starts[n]) + 1
        work.report(
            Finding("alarm", int(rows.channel[n]), *span, message, "warning", about=str(span[0]))
        )


class SiteVisit(Parameters):
    items: list[str]


@check("site-visit")
def site_visit(work: Work, p: SiteVisit) -> None:
    """Each adverse check of a site visit raises a finding (M2)."""
    rows = work.batch.events("site-visit")
    for n in range(len(rows)):
        span = int(rows.starts[n]), int(rows.starts[n]) + 1
        for number in adverse(rows.value[n]):
            what = p.items[number - 1] if 0 < number <= len(p.items) else "not one of the list"
            message = f"The site visit at {instant_text(span[0])} found check {number} adverse: {what}. Follow it up."
            work.report(
                Finding(
                    "site-visit",
                    int(rows.channel[n]),
                    *span,
                    message,
                    "warning",
                    about=f"{span[0]} {number}",
                )
            )
