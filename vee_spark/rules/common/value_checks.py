"""Checks on single values that any market may name. C4 chooses among the values that pass them."""

from functools import reduce
from operator import or_

import numpy as np
from pydantic import field_validator

from vee_spark.model.codes import FLAGS, Mark
from vee_spark.model.energy import Ints, kwh_text
from vee_spark.model.mpan import bad_check_digit
from vee_spark.model.spans import changes
from vee_spark.rules.engine.values import Values
from vee_spark.rules.engine.work import Work
from vee_spark.rules.findings import Finding
from vee_spark.rules.readings.read_times import is_expected
from vee_spark.rules.rulebook.registry import Parameters, check, value_check


def holding(values: Values, which: Ints, p: Parameters) -> Ints:
    """Those of some values for whose channels a rule holds."""
    return (
        which[values.work.days_for(p)[values.work.timeline.day[values.position[which]]]]
        if p.when
        else which
    )


@value_check("permissible-limit")
def permissible_limit(values: Values, p: Parameters) -> None:
    """A value above the rulebook's permissible limit is invalid (C4, M1, E2)."""
    if (limit := values.work.rulebook.limit) is not None:
        over = holding(values, np.flatnonzero(values.value > limit), p)
        values.fail(
            "permissible-limit", over, f"is above the permissible limit of {kwh_text(limit)}"
        )


class Flags(Parameters):
    flags: list[str]

    @field_validator("flags")
    @classmethod
    def _known(cls, flags: list[str]) -> list[str]:
        if unknown := set(flags) - set(FLAGS):
            raise ValueError(f"{min(unknown)!r} is not one of {', '.join(FLAGS)}")
        return flags

    @property
    def marks(self) -> int:
        return reduce(or_, (FLAGS[flag].value for flag in self.flags), 0)


@value_check("flags")
def invalid_flags(values: Values, p: Flags) -> None:
    """A value that carries one of some flags is invalid (E2, Y1, Y3)."""
    for flag in p.flags:
        values.fail(
            "flags", holding(values, values.marked(FLAGS[flag]), p), f"carries the flag {flag}"
        )


@value_check("time-tolerance")
def time_tolerance(values: Values, p: Parameters) -> None:
    """A value stamped too far from a period boundary is invalid (Y1)."""
    why = f"is stamped more than {values.work.rulebook.settings.time_tolerance_seconds} seconds from a period boundary"
    values.fail("time-tolerance", holding(values, values.marked(Mark.OFF_BOUNDARY), p), why)


class Sources(Parameters):
    expected_sources: list[str]


@value_check("source")
def source(values: Values, p: Sources) -> None:
    """A value or reading that names an unexpected source is invalid (M2)."""
    if p.expected_sources:
        wrong = values.of_rows(~is_expected(values.rows.source, p.expected_sources))
        values.fail(
            "source",
            holding(values, wrong, p),
            f"names a source other than {', '.join(p.expected_sources)}",
        )


@value_check("device")
def device(values: Values, p: Parameters) -> None:
    """A value that names a device other than the registered one is invalid (M2)."""
    registrations, timeline = values.work.registrations, values.work.timeline
    if not len(named := values.of_rows(values.rows.device != "")):
        return
    position, sent = values.position[named], values.rows.device[values.row[named]]
    channel, starts = timeline.channel(position), timeline.instant(position)
    wrong = np.ones(len(named), bool)
    for instant in (
        starts,
        starts + timeline.calendar.period_seconds - 1,
    ):  # either device of an exchange's period
        registered = registrations.rows.device[registrations.at(channel, instant)]
        wrong &= (registered != "") & (registered != sent)
    values.fail(
        "device",
        holding(values, named[wrong], p),
        "is from a device that is not the registered one",
    )


@value_check("opt-out")
def opt_out(values: Values, p: Parameters) -> None:
    """The interval data of a customer who has opted out is not used (M16)."""
    if len(values.work.batch.events("opt-out")):
        unused = holding(values, np.flatnonzero(values.work.during("opt-out")[values.position]), p)
        values.failure[unused] = 0  # whatever else is wrong with it concerns nobody
        values.fail(
            "opt-out", unused, "is of a customer who has opted out", acceptable=False, silent=True
        )


@check("check-digit")
def check_digit(work: Work, p: Parameters) -> None:
    """An MPAN whose check digit is wrong raises a finding, and is settled all the same."""
    spans, batch = work.registrations.rows, work.batch
    wrong = bad_check_digit(batch.meters)[batch.meter][spans.channel] & changes(spans.channel)
    message = "The MPAN's check digit is wrong. It is settled as it is: look for a mistyped digit."
    for n in np.flatnonzero(wrong & work.registrations.matching(p.when)).tolist():
        work.report(
            Finding(
                "check-digit",
                int(spans.channel[n]),
                int(spans.starts[n]),
                int(spans.ends[n]),
                message,
                "warning",
            )
        )
