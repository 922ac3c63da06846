"""Readings deemed on a change of supplier or of data service (SDS §7.2; M18)."""

import numpy as np
from pydantic import PositiveInt

from vee_spark.model.calendar import DAY, NO_END, instant_text
from vee_spark.model.codes import CHANGES
from vee_spark.model.columns import Rows
from vee_spark.model.energy import Energy, scaled
from vee_spark.model.spans import changes, keyed, take_or
from vee_spark.rules.engine.gaps import Gaps
from vee_spark.rules.engine.work import Work
from vee_spark.rules.findings import Finding
from vee_spark.rules.mhhs.advances import Advances
from vee_spark.rules.mhhs.history_methods import at_rate
from vee_spark.rules.rulebook.registry import Parameters, check


class Deeming(Parameters):
    daily_advances: PositiveInt


@check("deemed-readings")
def deemed_readings(work: Work, p: Deeming) -> None:
    """With no reading on the date of a change, deem one by Method 7, forwards or backwards."""
    events = work.batch.events(*CHANGES)
    events = events[
        ~work.batch.is_export[events.channel]
        & (work.timeline.day_of(events.channel, events.date) >= 0)
    ]
    events = events.sorted_by(events.channel, events.starts, events.value != "incoming")
    events, anchors = events[changes(events.channel, events.starts)], work.register.anchors
    events = events[
        ~np.isin(keyed(events.channel, events.date), keyed(anchors.channel, anchors.date))
    ]
    bounding = [_deem(work, events[[n]], p) for n in range(len(events))]
    if any(bounding):
        work.register.insert(Rows.joined([reading for reading in bounding if reading]))
        work.forget_derived()


def _deem(work: Work, event: Rows, p: Deeming) -> Rows | None:
    """Deem one reading. It is returned if it is to bound a period advance, as an incoming service's does."""
    readings, advances, time = work.register.readings, work.derived(Advances), int(event.starts[0])
    at = np.searchsorted(keyed(readings.channel, readings.time), keyed(event.channel, event.starts))
    has_earlier = take_or(readings.channel, at - 1, -1)[0] == event.channel[0]
    rate, side = (
        advances.rate_before(event.channel, event.date, p.daily_advances),
        event.value[0].lower(),
    )
    forwards = side == "outgoing" or (side != "incoming" and has_earlier and rate.ends[0] > 0)
    if not forwards:
        rate = _rate_after(advances, event, p)
    work.notes.watch("registers", event.channel, time, time + DAY if forwards else rate.settled_by)
    base = at - forwards
    used = None
    if rate.ends[0] and take_or(readings.channel, base, -1)[0] == event.channel[0]:
        used = _used(work, event, int(readings.time[base[0]]), rate)
    if used is None:
        why = "there is no period advance or load shape to go by yet"
        message = f"No reading could be deemed for the change at {instant_text(time)}: {why}."
        work.report(
            Finding("deemed-reading", int(event.channel[0]), time, time + 1, message, "warning")
        )
        return None
    total, off_peak = used * (1 if forwards else -1)
    _record(
        work,
        event,
        int(readings.point[base[0]]),
        total,
        off_peak,
        "forwards" if forwards else "backwards",
    )
    deemed = readings[base]
    deemed = deemed.plus(
        time=event.starts,
        deemed=np.array([True]),
        level=deemed.level + total,
        off_peak=deemed.off_peak + off_peak,
    )
    falls = (
        has_earlier
        and readings.chain[at[0] - 1] == deemed.chain[0]
        and readings.level[at[0] - 1] > deemed.level[0]
    )
    return None if forwards or falls else deemed


def _rate_after(advances: Advances, event: Rows, p: Deeming) -> Rows:
    """The first period advance after the change, or the first run of daily ones, by its first seven at most."""
    channel, date = event.channel[0], event.date[0]
    period = advances.period[(advances.period.channel == channel) & (advances.period.first >= date)]
    daily = advances.daily[(advances.daily.channel == channel) & (advances.daily.date >= date)]
    run = daily.date[np.flatnonzero(np.diff(daily.date) == 1)]
    stop, full = (period.stop[0], True) if len(period) else (0, False)
    if len(run) and (not len(period) or run[0] < period.first[0]):
        length = int(np.cumprod(np.isin(run[0] + np.arange(p.daily_advances), daily.date)).sum())
        stop, full = run[0] + length, length == p.daily_advances
    rate = advances.rate_before(event.channel, np.array([stop]), p.daily_advances)
    return rate.plus(settled_by=np.where(full, rate.ends + DAY, NO_END))


def _used(work: Work, event: Rows, read_at: int, rate: Rows) -> Energy | None:
    """Method 7's energy between a reading and the change: in all, and off-peak."""
    starts, ends = np.sort([read_at, event.starts[0]])[:, None]
    gaps = Gaps(work, work.timeline.nearest(event.channel, starts, ends).members, "deemed-readings")
    estimate = at_rate(gaps, rate[np.zeros(len(gaps), np.int64)])
    if len(estimate.gaps) < len(gaps):
        return None
    return np.array(
        [estimate.values.sum(), estimate.values[gaps.is_off_peak()].sum() * rate.switched[0]]
    )


def _record(work: Work, event: Rows, point: int, total: int, off_peak: int, way: str) -> None:
    """Each register's deemed reading. With one advance for several registers, their sum is deemed."""
    points = work.register.points
    names, raw, is_off_peak = points.name[point], points.raw[point], points.is_off_peak[point]
    named = names != ""
    if named.sum() == 2 and is_off_peak.sum() == 1 and off_peak:
        names, raw, moved = (
            names[named],
            raw[named],
            np.where(is_off_peak[named], off_peak, total - off_peak),
        )
    else:
        names, raw, moved = (
            np.array([names[0] if named.sum() == 1 else "total"], object),
            raw.sum(keepdims=True),
            np.array([total]),
        )
    above, below = (part[points.registration[point]] for part in work.registrations.multiplier)
    shown = points.wrapped(
        raw + np.sign(moved) * scaled([np.abs(moved), below], [above], 1000), point
    )
    why = f"by Method 7, {way} from the reading at {instant_text(points.time[point])}"
    work.notes.judged(
        event.channel.repeat(len(names)),
        event.starts.repeat(len(names)),
        names,
        shown,
        "deemed",
        why,
    )
