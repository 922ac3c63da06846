"""Readings deemed on a change of supplier or of data service (SDS §7.2; M18)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pydantic import PositiveInt

from vee_spark.model.calendar import DAY, NO_END, instant_text
from vee_spark.model.codes import CHANGES, TOTAL
from vee_spark.model.energy import WH, Ints, scaled
from vee_spark.model.results import ReadingState, Watch
from vee_spark.model.spans import NOT_FOUND, changes, keyed, take_or
from vee_spark.model.time_index import TimeIndex
from vee_spark.rules.engine.gaps import Gaps
from vee_spark.rules.engine.work import Work
from vee_spark.rules.findings import Finding
from vee_spark.rules.inputs.delivered import Events
from vee_spark.rules.mhhs.advances import Advances
from vee_spark.rules.mhhs.method_7 import PastAdvances, latest_advances, scale_to_advances
from vee_spark.rules.readings.chains import ChainedReadings
from vee_spark.rules.rulebook.registry import Parameters, check


class Deeming(Parameters):
    daily_advances: PositiveInt  # as for Method 7


class _Change(NamedTuple):
    channel: Ints  # an array of one, as the look-ups take it
    time: int
    date: int
    owed_at: int  # that time; or the second before, if the registration ends with it
    side: str  # "outgoing", "incoming", or anything else if it is not stated
    reading_before: int  # a position among the valid readings, or NOT_FOUND
    reading_after: int


class _Basis(NamedTuple):
    """What a reading is deemed from."""

    is_forwards: bool
    reading: int  # a position among the valid readings, or NOT_FOUND
    advance: PastAdvances  # just one
    may_change_until: int  # a reading taken before this instant could give another basis


class _Movement(NamedTuple):
    """From the basis reading to the deemed one, in milliwatt-hours. Backwards, it is negative."""

    total: int
    off_peak: int


@check("deemed-readings")
def deemed_readings(work: Work, p: Deeming) -> None:
    """With no reading on the date of a change, deem one by Method 7, forwards or backwards.

    SDS §7.2, in milliwatt-hours:

    outgoing: the last reading + Method 7's values from it to the change, by the latest advance
    incoming: the first reading − Method 7's values from the change to it, by the first advance

    An incoming service's deemed reading then bounds a period advance. Where the event does not say
    which side we are, it is forwards if that is possible.

    Args:
        work: The batch, with its `change-of-supplier` and `change-of-data-service` events.
        p: `daily_advances`: a run of daily advances counts as a period advance, by this many.
    """
    bounding = []
    for change in _changes_without_reading(work):
        basis = _basis(work, change, p)
        work.notes.watch(Watch.REGISTERS, change.channel, change.owed_at, basis.may_change_until)
        _watch_shapes(work, change, basis)
        movement = _movement(work, change, basis)
        if movement is None:
            _report_not_deemed(work, change)
            continue
        _record(work, change, basis, movement)
        reading = _as_valid_reading(work, change, basis, movement)
        if not basis.is_forwards and not _is_below_reading_before(work, change, reading):
            bounding.append(reading)
    if bounding:
        work.valid_readings.insert(ChainedReadings.joined(bounding))
        work.forget_derived()


def _changes_without_reading(work: Work) -> list[_Change]:
    events = _change_events(work)
    if not len(events):
        return []
    dated = work.valid_readings.one_a_date
    readings = work.valid_readings.readings
    by_time = TimeIndex(readings.channel, readings.time)
    is_read_that_date = np.isin(
        keyed(events.channel, events.date), keyed(dated.channel, dated.date)
    )
    # A reading just before midnight belongs to the next date, but it serves a change made with it.
    is_read_at_change = by_time.exactly_at(events.channel, events.starts) != NOT_FOUND
    events = events[~is_read_that_date & ~is_read_at_change]
    before = by_time.last_before(events.channel, events.starts)
    after = by_time.first_at_or_after(events.channel, events.starts)
    owed_at = _owed_at(work, events)
    return [
        _Change(
            channel=events.channel[[n]],
            time=int(events.starts[n]),
            date=int(events.date[n]),
            owed_at=int(owed_at[n]),
            side=events.value[n].lower(),
            reading_before=int(before[n]),
            reading_after=int(after[n]),
        )
        for n in range(len(events))
    ]


def _change_events(work: Work) -> Events:
    """Those of import channels on the timeline's dates. Of two at once, an incoming one wins."""
    events = work.batch.events(*CHANGES)
    dates = work.calendar.date_of(_owed_at(work, events))
    day = work.timeline.day_of(events.channel, dates)
    is_on_timeline = day != NOT_FOUND
    applies = work.check_holds_at(events.channel, events.starts)
    applies &= (dates >= work.rulebook.settle_from) | take_or(work.owed, day, False)  # C13
    events = events[is_on_timeline & applies & ~work.batch.is_export[events.channel]]
    events = events.sorted_by(events.channel, events.starts, events.value != "incoming")
    return events[changes(events.channel, events.starts)]


def _owed_at(work: Work, events: Events) -> Ints:
    """An outgoing service's change comes as its registration ends, and belongs to its last date."""
    _, is_registered = work.registrations.during(events.channel, events.starts, events.starts + 1)
    return np.where(is_registered, events.starts, events.starts - 1)


def _basis(work: Work, change: _Change, p: Deeming) -> _Basis:
    past = latest_advances(work, change.channel, np.array([change.date]), p.daily_advances)
    can_go_forwards = change.reading_before != NOT_FOUND and past.exists[0]
    if change.side == "outgoing" or (change.side != "incoming" and can_go_forwards):
        return _Basis(True, change.reading_before, past, may_change_until=change.time + DAY)

    stop_date, is_whole = _end_of_first_advance(work, change, p)
    first = latest_advances(work, change.channel, np.array([stop_date]), p.daily_advances)
    may_change_until = int(first.ends[0]) + DAY if is_whole else NO_END
    return _Basis(False, change.reading_after, first, may_change_until)


def _end_of_first_advance(work: Work, change: _Change, p: Deeming) -> tuple[int, bool]:
    """The stop date of the first period advance after a change, or 0; and whether it is whole.

    A run of daily advances counts as one, by its first `p.daily_advances`. With fewer so far, it
    is not whole yet.
    """
    advances = work.derived(Advances)
    period = advances.period
    period = period[(period.channel == change.channel) & (period.first_date >= change.date)]
    daily = advances.daily
    dates = daily.date[(daily.channel == change.channel) & (daily.date >= change.date)]
    run_firsts = dates[np.flatnonzero(np.diff(dates) == 1)]  # the dates whose next has one too

    if len(run_firsts) and (not len(period) or run_firsts[0] < period.first_date[0]):
        first = int(run_firsts[0])
        days = 0
        while days < p.daily_advances and first + days in dates:
            days += 1
        return first + days, days == p.daily_advances
    if len(period):
        return int(period.stop_date[0]), True
    return 0, False


def _watch_shapes(work: Work, change: _Change, basis: _Basis) -> None:
    """The reading hangs on the load shapes between its basis and the change, measured or not."""
    if basis.reading == NOT_FOUND or not basis.advance.exists[0]:
        return
    read_at = int(work.valid_readings.readings.time[basis.reading])
    work.notes.watch(Watch.SHAPES, change.channel, change.owed_at, max(read_at, change.time) + 1)


def _movement(work: Work, change: _Change, basis: _Basis) -> _Movement | None:
    """Method 7's energy between the basis reading and the change, if it can be had."""
    if basis.reading == NOT_FOUND or not basis.advance.exists[0]:
        return None
    read_at = int(work.valid_readings.readings.time[basis.reading])
    starts = np.array([min(read_at, change.time)])
    ends = np.array([max(read_at, change.time)])
    periods = work.timeline.nearest(change.channel, starts, ends).members
    gaps = Gaps(work, periods, "deemed-readings")
    estimate = scale_to_advances(gaps, basis.advance[np.zeros(len(gaps), np.int64)])
    if len(estimate.gaps) != len(gaps):  # a load shape is lacking
        return None
    is_off_peak = gaps.is_off_peak() & basis.advance.is_switched[0]
    sign = 1 if basis.is_forwards else -1
    return _Movement(
        total=sign * int(estimate.values.sum()),
        off_peak=sign * int(estimate.values[is_off_peak].sum()),
    )


def _as_valid_reading(
    work: Work, change: _Change, basis: _Basis, movement: _Movement
) -> ChainedReadings:
    reading = work.valid_readings.readings[[basis.reading]]
    return replace(
        reading,
        time=np.array([change.time]),
        is_deemed=np.array([True]),
        level=reading.level + movement.total,
        off_peak_level=reading.off_peak_level + movement.off_peak,
    )


def _is_below_reading_before(work: Work, change: _Change, deemed: ChainedReadings) -> bool:
    """Such a reading would make a negative advance, so it is issued but bounds none."""
    if change.reading_before == NOT_FOUND:
        return False
    before = work.valid_readings.readings[[change.reading_before]]
    return bool(before.chain[0] == deemed.chain[0] and deemed.level[0] < before.level[0])


def _record(work: Work, change: _Change, basis: _Basis, movement: _Movement) -> None:
    """Note what the registers are deemed to show: peak and off-peak apart, or else their sum."""
    read_times = work.valid_readings.read_times
    read_time = int(work.valid_readings.readings.read_time[basis.reading])
    exists = read_times.register[read_time] != ""
    register = read_times.register[read_time, exists]
    shown = read_times.shown[read_time, exists]
    is_off_peak = read_times.is_off_peak[read_time, exists]
    if len(register) == 2 and is_off_peak.sum() == 1 and movement.off_peak:
        moved = np.where(is_off_peak, movement.off_peak, movement.total - movement.off_peak)
    else:
        register = register if len(register) == 1 else np.array([TOTAL], object)
        shown = shown.sum(keepdims=True)
        moved = np.array([movement.total])

    way = "forwards" if basis.is_forwards else "backwards"
    work.notes.add_readings(
        ReadingState.DEEMED,
        channel=change.channel[0],
        read_at=change.time,
        register=register,
        milliwh=_shown_after(work, read_times.registration[read_time], shown, moved),
        why=f"by Method 7, {way} from the reading at {instant_text(read_times.time[read_time])}",
    )


def _shown_after(work: Work, registration: int, shown: Ints, moved: Ints) -> Ints:
    """What registers show after some more energy: to the watt-hour, and in their digits (R1)."""
    multiplier = work.registrations.multiplier
    above = [np.abs(moved), multiplier.denominator[registration]]
    below = [multiplier.numerator[registration]]
    shown = shown + np.sign(moved) * scaled(above, below, WH)
    wraps_at = work.registrations.wraps_at[registration]
    return shown % wraps_at if wraps_at else np.maximum(shown, 0)


def _report_not_deemed(work: Work, change: _Change) -> None:
    message = (
        f"No reading could be deemed for the change at {instant_text(change.time)}: there is no "
        "period advance or load shape to go by yet."
    )
    channel = int(change.channel[0])
    work.report(
        Finding("deemed-reading", channel, change.owed_at, change.owed_at + 1, message, "warning")
    )
