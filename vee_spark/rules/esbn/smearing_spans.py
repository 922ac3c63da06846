"""Smearing's spans, which lie between issued midnight readings (MCR 1238, steps 2 to 6; S1)."""

from dataclasses import replace

import numpy as np

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, NO_END
from vee_spark.model.energy import Energy, Ints, Texts
from vee_spark.model.records import records, repeated
from vee_spark.model.results import SpanState, Watch
from vee_spark.model.spans import NOT_FOUND, Spans, take_or
from vee_spark.model.time_index import TimeIndex
from vee_spark.rules.engine.work import Work
from vee_spark.rules.findings import UNKNOWN, AdvanceSpans
from vee_spark.rules.readings.valid_readings import DatedReadings
from vee_spark.rules.rulebook.registry import Parameters


@records
class SmearSpans(AdvanceSpans):
    """From one midnight to a later one."""

    periods: Spans  # its positions on the timeline
    total: Energy  # the sum of its periods, before smearing

    @property
    def difference(self) -> Energy:
        """What smearing would add to the span, or if it is negative, take away (S2)."""
        return self.advance - self.total


def spans_around(work: Work, days: Ints, p: Parameters) -> SmearSpans:
    """The spans that hold some days. A day that has none is recorded, with the reason.

    A day's span runs from the last issued midnight reading at or before its start to the first one
    after that. Export is never smeared.

    Args:
        work: The batch.
        days: The days of the timeline that have a non-actual value.
        p: `when` says which channels are eligible: those of configuration MCC12.
    """
    days = days[~work.batch.is_export[work.timeline.day_channel[days]]]
    channel = work.timeline.day_channel[days]
    date = work.timeline.date[days]
    issued = _issued_midnight_readings(work)
    by_date = TimeIndex(issued.channel, issued.date)
    opening = by_date.last_at_or_before(channel, date)  # step 2
    closing = by_date.first_after(channel, date)  # step 3
    work.recalled.note_advances(channel, date, take_or(issued.date, opening, FIRST_DATE))
    # The day before a reading decides whether it is issued.
    work.recalled.note_intervals(channel, date, take_or(issued.date - 1, opening, LAST_DATE))

    is_one_chain = take_or(issued.chain, opening, 0) == take_or(issued.chain, closing, 0)
    obstacles = {
        SpanState.NOT_ELIGIBLE: ~work.days_for(p)[days],
        SpanState.NO_EARLIER_READING: opening == NOT_FOUND,
        SpanState.NO_LATER_READING: closing == NOT_FOUND,
        SpanState.REGISTER_BREAK: ~is_one_chain,
    }
    first_obstacle = np.select(list(obstacles.values()), list(obstacles), "").astype(object)
    has_span = first_obstacle == ""
    is_alone = ~has_span & work.is_in_force(date)
    _record_days_without_span(work, days[is_alone], first_obstacle[is_alone])
    is_waiting = first_obstacle == SpanState.NO_LATER_READING
    _watch_past_withheld_readings(work, days[is_waiting], issued[opening[is_waiting]])

    # Each span once, however many of its days are non-actual. It opens at the reading before.
    closing = np.unique(closing[has_span])
    spans = _between(work, opening=issued[closing - 1], closing=issued[closing])
    return spans[work.check_holds_over(spans)]


def _issued_midnight_readings(work: Work) -> DatedReadings:
    """All but those that close a day that failed Sum Demand (E3)."""
    midnights = work.valid_readings.midnights
    return midnights[~work.valid_readings.readings.is_withheld[midnights.reading]]


def _between(work: Work, opening: DatedReadings, closing: DatedReadings) -> SmearSpans:
    """The advance between each pair of readings (step 4), and the sum of the periods (step 5)."""
    advances = work.valid_readings.between(opening.reading, closing.reading)
    starts = work.calendar.midnight(opening.date)
    ends = work.calendar.midnight(closing.date)
    spans = replace(AdvanceSpans.narrowed_from(advances), starts=starts, ends=ends)
    periods = work.timeline.within(spans.channel, starts, ends)
    return SmearSpans(**spans.columns(), periods=periods, total=periods.sum(work.value))


def _record_days_without_span(work: Work, days: Ints, why: Texts) -> None:
    """So that the channels passed over can be counted by reason (S5)."""
    date = work.timeline.date[days]
    unknown = repeated(UNKNOWN, len(days))
    alone = AdvanceSpans(
        channel=work.timeline.day_channel[days],
        starts=work.calendar.midnight(date),
        ends=work.calendar.midnight(date + 1),
        advance=unknown,
        opening=unknown,
        closing=unknown,
        resolution=unknown,
    )
    total = work.timeline.days.sum(work.value)[days]
    work.notes.add_reconciliations("smear", alone, why, before=total, after=total)


def _watch_past_withheld_readings(work: Work, days: Ints, opening: DatedReadings) -> None:
    """Ask that a span be settled again on any new data, if it waits behind a withheld reading.

    Say that it opens on Monday, and that Wednesday's reading is withheld. Thursday's reading will
    close it; but a new reading brings back only the dates since the one before it, which here is
    Wednesday's. The watch brings back Monday too.
    """
    channel = work.timeline.day_channel[days]
    midnights = work.valid_readings.midnights
    later = TimeIndex(midnights.channel, midnights.date).first_after(
        channel, work.timeline.date[days]
    )
    has_withheld = later != NOT_FOUND
    starts = work.calendar.midnight(opening.date[has_withheld])
    work.notes.watch(Watch.DATA, channel[has_withheld], starts, NO_END)
