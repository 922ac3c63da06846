"""Findings that every market gives about registration (C1)."""

import numpy as np
import pyarrow.compute as pc

from vee_spark.model.calendar import LAST_DATE, NO_END, instant_text, to_date
from vee_spark.model.codes import ZERO_PADDED_ID
from vee_spark.model.columns import truths
from vee_spark.model.energy import Mask
from vee_spark.model.ranges import in_ranges
from vee_spark.model.results import Watch
from vee_spark.model.spans import changes, take_or
from vee_spark.rules import finding_ids
from vee_spark.rules.engine.work import Work
from vee_spark.rules.findings import Finding, Severity
from vee_spark.rules.inputs.registration_history import rival_registrations

_ONLY_EXPORT = (
    "The meter is registered for export alone, but this data says that it is import, or gives no "
    "direction and lies outside that registration."
)


def check_standing(work: Work) -> None:
    _report_unregistered(work)
    _report_namesakes(work)
    _report_rival_registrations(work)
    _report_data_outside_registration(work)
    _report_unknown_region(work)


def report_registrations(work: Work, is_wrong: Mask, message: str, about: str) -> None:
    """Give one warning for each run of a channel's registrations that has some fault.

    It has no end, since a run that ends a registration does not settle its first date again.

    Args:
        work: The batch.
        is_wrong: By registration.
        message: For a person to read.
        about: From finding_ids.py.
    """
    spans = work.registrations.spans
    starts_run = is_wrong & changes(spans.channel, is_wrong)
    wrong = spans[starts_run & work.registrations.is_registered[spans.channel]]
    for channel, starts, _ in wrong.each():
        finding = Finding("registration", channel, starts, NO_END, message, "warning", about=about)
        work.report(finding)


def _report_unregistered(work: Work) -> None:
    """A channel that has data, but is in no registration file."""
    is_registered = work.registrations.is_registered
    first_date = work.batch.data_dates.first
    channels = np.flatnonzero(~is_registered & (first_date != LAST_DATE))
    work.notes.watch(Watch.HISTORY, channels, 0, NO_END)  # it is owed from its very first datum

    severity: Severity = "info"
    outcome = "it is settled with the rulebook's defaults"
    if work.rulebook.settings.strict_registration:
        severity = "error"
        outcome = "its data is held back"
    message = f"The channel is in no registration file, so {outcome}. Ingest its registration."
    batch = work.batch
    exports = take_or(is_registered, batch.channel_of(batch.meter[channels], True), False)
    for channel, is_export_meter in zip(channels.tolist(), exports.tolist(), strict=True):
        starts = int(work.calendar.midnight(first_date[channel]))
        finding = Finding("unregistered", channel, starts, NO_END, message, severity)
        if is_export_meter:
            finding = finding._replace(message=f"{_ONLY_EXPORT} {message}", severity="error")
        work.report(finding)


def _report_namesakes(work: Work) -> None:
    """An unregistered id may be another meter's, with leading zeros lost or gained."""
    batch = work.batch
    first_date = batch.data_dates.first
    channels = np.flatnonzero(~work.registrations.is_registered & (first_date != LAST_DATE))
    if not len(channels):
        return
    namesakes = batch.gathered.namesakes()
    namesakes = namesakes.sorted_by(np.unique(namesakes.registered_as, return_inverse=True)[1])
    registered_as = dict(zip(namesakes.meter.tolist(), namesakes.registered_as, strict=True))
    is_padded = truths(pc.match_substring_regex(batch.meters, ZERO_PADDED_ID))
    is_suspect = is_padded[batch.meter[channels]] | np.isin(batch.meter[channels], namesakes.meter)
    for channel in channels[is_suspect].tolist():
        meter = int(batch.meter[channel])
        name = batch.names[meter]
        if meter in registered_as:
            suspicion = f"{name} is not registered, but {registered_as[meter]} is"
        else:
            suspicion = (
                f"{name} is not registered, and may be known elsewhere as {name.lstrip('0')}"
            )
        message = (
            f"{suspicion}. Ids that differ in their leading zeros are settled as two meters: if "
            "they are one, withdraw the file and send it with the same id."
        )
        starts = int(work.calendar.midnight(first_date[channel]))
        work.report(Finding("similar-id", channel, starts, NO_END, message, "warning"))


def _report_rival_registrations(work: Work) -> None:
    """Nothing says which of two is right, if they differ but have one start and one receipt."""
    for channel, starts, _ in rival_registrations(work.batch.delivered_registrations).each():
        message = (
            f"Two registrations from {instant_text(starts)} differ, and were received at the same "
            "time. One of them is used: send the right one again."
        )
        about = finding_ids.RIVAL_REGISTRATIONS
        work.report(Finding("registration", channel, starts, NO_END, message, about=about))


def _report_data_outside_registration(work: Work) -> None:
    """Data of a registered channel, on a settled date that no registration covers."""
    timeline = work.timeline
    is_registered = work.registrations.is_registered[timeline.day_channel]
    is_settled = in_ranges(work.context.settled, timeline.date)
    is_settled &= timeline.date >= work.rulebook.settle_from
    periods = timeline.days[is_registered & is_settled & ~work.owed].members
    stray = periods[work.arrived[periods]]

    def describe(n: int) -> str:
        date = to_date(timeline.date[timeline.day[stray[n]]])
        return f"Data came for {date}, when the channel is not registered."

    advice = "It is kept but not settled: correct the registration if it should be."
    work.report_periods("not-registered", stray, describe, advice, "warning", work.value[stray])


def _report_unknown_region(work: Work) -> None:
    """Where every region has holidays of its own, a registration must name a real one."""
    holidays = work.rulebook.settings.holidays
    column = holidays.region_column
    if not column or holidays.regions:
        return
    known = work.context.day_types.region_of
    is_unknown = work.registrations.each(
        lambda profile: column in profile and profile[column].lower() not in known, bool
    )
    message = (
        f"The registration's {column} is not a known one, so national holidays are used. "
        "Correct its spelling."
    )
    report_registrations(
        work, is_unknown, message, finding_ids.UNKNOWN_REGION.format(column=column)
    )
