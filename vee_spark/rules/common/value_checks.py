"""Checks on single values that any market may name. C4 chooses among the values that pass them."""

from functools import reduce
from operator import or_

import numpy as np
from pydantic import field_validator

from vee_spark.model.codes import FLAGS, Mark
from vee_spark.model.energy import kwh_text, to_kwh
from vee_spark.rules import finding_ids
from vee_spark.rules.engine.values import PASSED, Cause, Values
from vee_spark.rules.readings.single_readings import is_expected_source
from vee_spark.rules.rulebook.registry import Parameters, value_check


@value_check("permissible-limit")
def permissible_limit(values: Values, p: Parameters) -> None:
    """A value above the rulebook's permissible limit is invalid (C4, M1, E2).

    invalid if value > permissible_kwh_per_half_hour × its own length in minutes / 30

    Args:
        values: All that were delivered, in milliwatt-hours.
        p: Has no numbers, since edits and advances share the limit.
    """
    for dates, rules in values.work.rulebook.editions:
        if rules.limit is None:
            continue
        cause = Cause(
            "permissible-limit",
            why=f"is above the permissible limit of {kwh_text(rules.limit)}",
            about=finding_ids.ABOVE_LIMIT.format(kwh=to_kwh(rules.limit)),
        )
        values.fail(values.on_dates(values.above(rules.limit), dates), cause)


class Flags(Parameters):
    flags: list[str]  # words of an intervals file's `flags` column

    @field_validator("flags")
    @classmethod
    def _known(cls, flags: list[str]) -> list[str]:
        unknown = set(flags) - set(FLAGS)
        if unknown:
            raise ValueError(f"{min(unknown)!r} is not one of {', '.join(FLAGS)}")
        return flags

    @property
    def marks(self) -> int:
        """The flags' bits together."""
        return reduce(or_, (FLAGS[flag].value for flag in self.flags), 0)


@value_check("flags")
def invalid_flags(values: Values, p: Flags) -> None:
    """A value that carries one of some flags is invalid (E2, Y1, Y3).

    Args:
        values: All that were delivered.
        p: `flags`, those that make a value invalid.
    """
    for flag in p.flags:
        cause = Cause("flags", f"carries the flag {flag}", finding_ids.FLAGGED.format(flag=flag))
        values.fail(values.marked(FLAGS[flag]), cause)


@value_check("time-tolerance")
def time_tolerance(values: Values, p: Parameters) -> None:
    """A value stamped too far from a period boundary is invalid (Y1).

    Args:
        values: All that were delivered. The readers marked those beyond the tolerance.
        p: Has no numbers, since the readers use the rulebook's `time_tolerance_seconds` too.
    """
    seconds = values.work.rulebook.settings.time_tolerance_seconds
    cause = Cause(
        "time-tolerance",
        why=f"is stamped more than {seconds} seconds from a period boundary",
        about=finding_ids.OFF_BOUNDARY.format(seconds=seconds),
    )
    values.fail(values.marked(Mark.OFF_BOUNDARY), cause)


class Sources(Parameters):
    expected_sources: list[str]


@value_check("source")
def source(values: Values, p: Sources) -> None:
    """A value or reading that names an unexpected source is invalid (M2).

    SDS §3.3. Readings are held to the same list in readings/single_readings.py.

    Args:
        values: All that were delivered.
        p: `expected_sources`; with none, any source will do.
    """
    if not p.expected_sources:
        return
    sources = ", ".join(p.expected_sources)
    cause = Cause(
        "source",
        why=f"names a source other than {sources}",
        about=finding_ids.UNEXPECTED_SOURCE.format(sources=sources),
    )
    values.fail(values.of_rows(~is_expected_source(values.rows.source, p.expected_sources)), cause)


@value_check("device")
def device(values: Values, p: Parameters) -> None:
    """A value that names a device other than the registered one is invalid (M2).

    SDS §3.5. In the period of an exchange, either device will do.

    Args:
        values: All that were delivered.
        p: Has no numbers.
    """
    named = values.of_rows(values.rows.device != "")
    if not len(named):
        return
    work = values.work
    sent_by = values.rows.device[values.row[named]]
    channel = work.timeline.channel(values.position[named])
    first_second = work.timeline.instant(values.position[named])
    last_second = first_second + work.calendar.period_seconds - 1

    is_other_device = np.ones(len(named), bool)
    for instant in (first_second, last_second):
        registered = work.registrations.spans.device[work.registrations.at(channel, instant)]
        is_other_device &= (registered != "") & (registered != sent_by)
    why = "is from a device that is not the registered one"
    values.fail(named[is_other_device], Cause("device", why, finding_ids.UNREGISTERED_DEVICE))


@value_check("opt-out")
def opt_out(values: Values, p: Parameters) -> None:
    """The interval data of a customer who has opted out is not used (M16).

    Args:
        values: All that were delivered.
        p: Has no numbers.
    """
    work = values.work
    if not len(work.batch.events("opt-out")):
        return
    unused = values.where_check_holds(np.flatnonzero(work.during("opt-out")[values.position]))
    values.failure[unused] = PASSED  # whatever else is wrong with them concerns nobody
    why = "is of a customer who has opted out"
    values.fail(unused, Cause("opt-out", why, can_be_accepted=False))
