"""British checks that warn, and change no value (SDS §3.9, §3.11, §4.3, §7.4; M1, M2)."""

import numpy as np

from vee_spark.model.calendar import NO_END, instant_text
from vee_spark.model.energy import kwh_text
from vee_spark.model.mpan import bad_check_digit
from vee_spark.model.spans import changes
from vee_spark.rules import finding_ids
from vee_spark.rules.engine.standing_checks import report_registrations
from vee_spark.rules.engine.work import Work
from vee_spark.rules.findings import Finding
from vee_spark.rules.readings.advance_limits import adverse_checks
from vee_spark.rules.rulebook.registry import Parameters, check
from vee_spark.rules.rulebook.settings import Positive


class HighValue(Parameters):
    maximum_kwh_per_half_hour: Positive


@check("high-value")
def high_value(work: Work, p: HighValue) -> None:
    """A value above the maximum, but within the permissible limit, is valid with a warning (M1).

    SDS §3.11: warn if value > maximum_kwh_per_half_hour × period minutes / 30

    Args:
        work: The batch. A value that an operator answers for gets no warning.
        p: The maximum, in kWh.
    """
    maximum = work.rulebook.per_period(p.maximum_kwh_per_half_hour)
    high = np.flatnonzero((work.value > maximum) & work.is_measured & ~work.decided)

    def describe(n: int) -> str:
        return f"The value of {work.value_at(high[n])} is above the maximum of {kwh_text(maximum)}."

    work.fail("high-value", high, describe, warn=True)


class Expected(Parameters):
    expect: dict[str, str]


@check("registration")
def registration(work: Work, p: Expected) -> None:
    """A registration that this service should not hold raises a finding (M2).

    SDS §4.3: the segment must be S, and the connection type W.

    Args:
        work: The batch.
        p: `expect`, the value that each of some registration columns must have.
    """
    applies = work.registrations.matching(p.when)
    for column, value in p.expect.items():
        is_wrong = applies & ~work.registrations.matching({column: value})
        message = (
            f"The registration's {column} is not {value}. It is settled as it is: check the "
            "appointment."
        )
        about = finding_ids.UNEXPECTED_REGISTRATION.format(column=column, value=value)
        report_registrations(work, is_wrong, message, about)


@check("check-digit")
def check_digit(work: Work, p: Parameters) -> None:
    """An MPAN whose check digit is wrong raises a finding, and is settled all the same.

    Args:
        work: The batch. The finding starts with each channel's first registration. It has no end,
            since a run that ends a registration does not settle its first date again.
        p: Has no numbers.
    """
    spans = work.registrations.spans
    is_wrong = bad_check_digit(work.batch.meters)[work.batch.meter[spans.channel]]
    message = "The MPAN's check digit is wrong. It is settled as it is: look for a mistyped digit."
    for channel, starts, _ in spans[is_wrong & changes(spans.channel)].each():
        work.report(Finding("check-digit", channel, starts, NO_END, message, "warning"))


@check("alarm")
def alarm(work: Work, p: Parameters) -> None:
    """A supplier's alarm raises a finding (M2).

    SDS §3.9.

    Args:
        work: The batch, with its `alarm` events.
        p: Has no numbers.
    """
    alarms = work.batch.events("alarm")
    for n, (channel, raised_at, _) in enumerate(alarms.each()):
        said = " ".join(text for text in (alarms.value[n], alarms.note[n]) if text)
        detail = f" ({said})" if said else ""
        message = (
            f"An alarm was notified at {instant_text(raised_at)}{detail}. Check the data near it."
        )
        about = str(raised_at)
        work.report(
            Finding("alarm", channel, raised_at, raised_at + 1, message, "warning", about=about)
        )


class SiteVisit(Parameters):
    items: list[str]


@check("site-visit")
def site_visit(work: Work, p: SiteVisit) -> None:
    """Each adverse check of a site visit raises a finding (M2).

    Args:
        work: The batch. A `site-visit` event's value lists the numbers of its adverse checks.
        p: `items`, the twelve checks of SDS §7.4 in order.
    """
    item_by_number = dict(enumerate(p.items, start=1))
    visits = work.batch.events("site-visit")
    for n, (channel, visited_at, _) in enumerate(visits.each()):
        for number in adverse_checks(visits.value[n]):
            item = item_by_number.get(number, "not one of the list")
            message = (
                f"The site visit at {instant_text(visited_at)} found check {number} adverse: "
                f"{item}. Follow it up."
            )
            finding = Finding("site-visit", channel, visited_at, visited_at + 1, message, "warning")
            work.report(finding._replace(about=f"{visited_at} {number}"))
