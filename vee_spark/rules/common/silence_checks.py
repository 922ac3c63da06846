"""Checks on channels that send nothing. No market orders them: name them in `extra_checks`."""

import numpy as np
from pydantic import PositiveInt

from vee_spark.model.calendar import FIRST_DATE, NO_END, to_date
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.results import Watch
from vee_spark.model.spans import Spans
from vee_spark.rules.common.optional_checks import OptionalCheck
from vee_spark.rules.engine.work import Work
from vee_spark.rules.findings import Finding
from vee_spark.rules.rulebook.registry import Reach, check


class Silence(OptionalCheck):
    """There is nothing here to make invalid, so failing makes the finding an error."""

    longest_days: PositiveInt

    def reach(self) -> Reach:
        return Reach(before=self.longest_days + 1)


@check("long-estimation")
def long_estimation(work: Work, p: Silence) -> None:
    """A smart meter that has been estimated for too many days in a row.

    Args:
        work: The batch. A day on which the customer has opted out is not counted.
        p: `longest_days`, how many in a row may have no measured value.
    """
    is_excused = work.timeline.days.any(work.is_measured | work.during("opt-out"))
    is_silent = ~is_excused & work.registrations.is_smart[work.registration]
    told = "every period has been estimated. Restore the meter's data, or read it."
    _report(work, "long-estimation", _first_days_too_many(work, is_silent, p), told, p)


@check("never-sent")
def never_sent(work: Work, p: Silence) -> None:
    """A registered channel that has sent no data since it was first registered.

    Args:
        work: The batch.
        p: `longest_days`, for how many it may be registered and send nothing.
    """
    timeline = work.timeline
    has_no_data = ~_has_sent_since_registered(work)
    store_first = work.context.settled[0].first if work.context.settled else 0
    owed_from = np.maximum(work.registrations.first_dates(work.calendar), store_first)
    is_seen_from_its_start = timeline.first <= owed_from
    is_silent = (has_no_data & is_seen_from_its_start)[timeline.day_channel]

    days = _first_days_too_many(work, is_silent, p)
    told = "the channel has been registered and has sent nothing. Check the installation."
    _report(work, "never-sent", days, told, p)
    channel = timeline.day_channel[days]
    work.notes.watch(Watch.DATA, channel, work.calendar.midnight(timeline.date[days]), NO_END)
    work.recalled.note_advances(channel, timeline.date[days], np.full(len(days), FIRST_DATE))


def _has_sent_since_registered(work: Work) -> Mask:
    """By channel. Earlier data does not count, since a pass need not have gathered it."""
    batch = work.batch
    registered_on = work.registrations.first_dates(work.calendar)
    has_sent = np.zeros(batch.channel_count, bool)
    for channel, date in (
        (batch.intervals.channel, batch.intervals.date),
        (batch.daily_values.channel, batch.daily_values.date),
        (batch.readings.channel, batch.date_opened_at(batch.readings.read_at)),
    ):
        has_sent[channel[date >= registered_on[channel]]] = True
    return has_sent


def _first_days_too_many(work: Work, is_silent: Mask, p: Silence) -> Ints:
    """The day on which each run of silent days passes the limit."""
    is_silent = is_silent & work.owed & work.days_for(p)
    runs = Spans.of_groups(work.timeline.day_channel, is_silent)
    too_long = runs[is_silent[runs.start] & (runs.size > p.longest_days)]
    return too_long.start + p.longest_days


def _report(work: Work, check_name: str, days: Ints, told: str, p: Silence) -> None:
    for day in days.tolist():
        date = work.timeline.date[day]
        since = to_date(date - p.longest_days)
        finding = Finding(
            check_name,
            int(work.timeline.day_channel[day]),
            starts=int(work.calendar.midnight(date)),
            ends=int(work.calendar.midnight(date + 1)),
            message=f"Since {since}, for over {p.longest_days} days, {told}",
            severity="warning" if p.warn else "error",
        )
        work.report(finding)
