"""Findings that every market gives about registration (C1)."""

import numpy as np

from vee_spark.model.calendar import LAST_DATE, NO_END, to_date
from vee_spark.model.ranges import in_ranges
from vee_spark.model.spans import changes
from vee_spark.rules.engine.work import Work, data_dates
from vee_spark.rules.findings import Finding


def check_standing(work: Work) -> None:
    _unregistered(work)
    _outside_registration(work)
    _unknown_region(work)


def _unregistered(work: Work) -> None:
    if work.registrations.is_registered.all():
        return
    first, _ = data_dates(work.batch)
    channels = np.flatnonzero(~work.registrations.is_registered & (first < LAST_DATE))
    work.notes.watch("history", channels, 0, NO_END)
    strict = work.rulebook.settings.strict_registration
    outcome = "its data is held back" if strict else "it is settled with the rulebook's defaults"
    message = f"The channel is in no registration file, so {outcome}. Ingest its registration."
    for channel, starts in zip(
        channels.tolist(), work.calendar.midnight(first[channels]).tolist(), strict=True
    ):
        work.report(
            Finding("unregistered", channel, starts, NO_END, message, "error" if strict else "info")
        )


def _outside_registration(work: Work) -> None:
    timeline = work.timeline
    stray = (
        ~work.owed
        & work.registrations.is_registered[timeline.day_channel]
        & in_ranges(work.context.settled, timeline.date)
    )
    position = timeline.days[stray].members
    position = position[work.arrived[position]]

    def describe(n: int) -> str:
        return f"Data came for {to_date(timeline.date[timeline.day[position[n]]])}, when the channel is not registered."

    advice = "It is kept but not settled: correct the registration if it should be."
    work.report_periods(
        "not-registered", position, describe, advice, "warning", work.value[position]
    )


def report_registrations(work: Work, check: str, wrong: np.ndarray, message: str) -> None:
    """One finding for each run of a channel's registration spans that has some fault."""
    spans = work.registrations.rows
    first = wrong & changes(spans.channel, wrong) & work.registrations.is_registered[spans.channel]
    for n in np.flatnonzero(first).tolist():
        span = int(spans.starts[n]), int(spans.ends[n])
        work.report(Finding(check, int(spans.channel[n]), *span, message, "warning", about=message))


def _unknown_region(work: Work) -> None:
    holidays, known = work.rulebook.settings.holidays, work.context.day_types.region_of
    if (column := holidays.region_column) and not holidays.regions:
        wrong = work.registrations.each(
            lambda p: column in p and p[column].lower() not in known, bool
        )
        message = f"The registration's {column} is not a known one, so national holidays are used. Correct its spelling."
        report_registrations(work, "registration", wrong, message)
