"""Aligning non-actual values to the register (MCR 1238; S1 to S5)."""

from datetime import date

import numpy as np
from pydantic import NonNegativeInt, PositiveInt

from vee_spark.model.calendar import LAST_DATE, NO_END, date_number, instant_text, month_start
from vee_spark.model.columns import Rows, among, stable_hash
from vee_spark.model.energy import Energy, Ints, Mask, from_kwh, kwh_text
from vee_spark.model.ranges import in_ranges
from vee_spark.model.spans import Spans, keyed, share_out, take_or
from vee_spark.rules.engine.gaps import Estimate, Gaps
from vee_spark.rules.engine.work import AS_RECEIVED, EDITED, FROZEN, LACKING, MEASURED, Origin, Work
from vee_spark.rules.findings import UNKNOWN, WAITING, Finding, Smear
from vee_spark.rules.rulebook.registry import Due, StageParameters, stage
from vee_spark.rules.rulebook.rulebook import Amount, Word

SMEARED = "smeared"


class Smearing(StageParameters):
    status: Word
    threshold_kwh: Amount
    months_back: PositiveInt
    arrears_days: NonNegativeInt
    look_back_from: date
    look_back_threshold_kwh: Amount
    whole_mixed_days: bool

    def due(self, as_of: int, look_back: bool) -> Due:
        if look_back:
            return Due(
                date_number(self.look_back_from), LAST_DATE, from_kwh(self.look_back_threshold_kwh)
            )
        into_month = as_of - int(month_start(as_of))
        first = min(
            month_start(as_of, -self.months_back) + into_month,
            month_start(as_of, 1 - self.months_back) - 1,
        )
        return Due(int(first), as_of - self.arrears_days, from_kwh(self.threshold_kwh))


def spread(values: Energy, over: Spans, difference: Energy, unit: int) -> Energy:
    """Add or take the same amount on each span's non-zero values, or on all if all are zero; none goes below zero."""
    taking, left = difference < 0, np.abs(difference)
    active = (values > 0) | (~over.any(values > 0) & ~taking)[over.owner]
    result = values.copy()
    while (
        spent := active
        & taking[over.owner]
        & (values * over.count(active)[over.owner] <= left[over.owner])
    ).any():
        left, result[spent], active = left - over.sum(values * spent), 0, active & ~spent
    sharing = Spans.of_sizes(over.count(active))
    result[active] += share_out(
        np.sign(difference) * left, np.ones(active.sum(), np.int64), sharing, unit
    ).values
    return result


@stage("smear")
def smear(work: Work, p: Smearing) -> None:
    """Make the periods between two issued midnight readings sum to the advance, by moving the non-actual ones."""
    movable = _non_actual(work, p)
    spans = _spans(work, np.flatnonzero(work.timeline.days.any(movable) & work.owed), p)
    periods = work.timeline.within(spans.channel, spans.starts, spans.ends)
    before = periods.sum(work.value)
    fingerprint = _fingerprints(work, spans, periods)
    earlier, threshold, kept = _earlier_smears(work, spans, fingerprint)
    state, threshold = _states(work, spans, periods, np.abs(spans.advance - before), threshold, p)
    state[kept >= 0] = SMEARED
    fresh = (state == SMEARED) & (kept < 0)
    was = work.value.copy()
    at = periods[fresh].members
    at, over = at[movable[at]], Spans.of_sizes(periods[fresh].count(movable))
    work.value[at] = spread(was[at], over, (spans.advance - before)[fresh], work.unit)
    work.value[periods[kept >= 0].members] = work.batch.issued_items(
        "values", earlier[kept[kept >= 0]]
    )[0].to_numpy()
    moved = np.flatnonzero(work.value != was)
    work.origin[moved] = work.origin_code(Origin(SMEARED, p.status))
    after = periods.sum(work.value)
    work.notes.reconciled("smear", spans, state, before, after)
    work.notes.watch("data", spans.channel, spans.starts, spans.ends + 1)
    waits = among(state, WAITING)
    work.notes.watch(
        "due",
        spans.channel[waits],
        spans.starts[waits],
        spans.ends[waits],
        np.abs(spans.advance - before)[waits],
    )
    for n in np.flatnonzero(state == SMEARED).tolist():
        span = int(spans.channel[n]), int(spans.starts[n]), int(spans.ends[n])
        work.notes.smears.append(
            Smear(
                *span,
                int(threshold[n]),
                int(fingerprint[n]),
                work.value[periods.start[n] : periods.stop[n]].copy(),
            )
        )
        if residual := int(after[n] - spans.advance[n]):
            message = (
                f"From {instant_text(span[1])} to {instant_text(span[2])} the actual values alone exceed the "
                f"advance of {kwh_text(spans.advance[n])} by {kwh_text(residual)}, so the others are zero. "
                "Check the readings."
            )
            work.report(Finding("smear-residual", *span, message, at_stake=residual))
    if work.trace:
        owner = np.searchsorted(periods.start, moved, "right") - 1
        facts = {
            "advance": spans.advance,
            "known": before,
            "opened_at": spans.starts,
            "closed_at": spans.ends,
        }
        energies = {"was": was[moved], "share": (work.value - was)[moved]}
        estimate = Estimate(
            Gaps(work, moved, SMEARED),
            work.value[moved],
            "was + share",
            energies,
            {},
            {k: v[owner] for k, v in facts.items()},
        )
        work.trace.estimated.append((SMEARED, estimate))


def _non_actual(work: Work, p: Smearing) -> Mask:
    """Estimated, or failed by Sum Demand. True zeros and an operator's values are never moved (S4)."""
    estimated = np.array([not origin.actual for origin in work.origins])
    estimated[[LACKING, EDITED, FROZEN]] = False
    movable = estimated[work.origin] | work.doubted & (work.origin == MEASURED)
    if p.whole_mixed_days:
        mixed_day = work.timeline.days.any(work.origin != MEASURED)[work.timeline.day]
        movable |= mixed_day & ~np.isin(work.origin, (LACKING, EDITED, FROZEN))
    return movable


def _spans(work: Work, days: Ints, p: Smearing) -> Rows:
    """The spans around some days (S1). A day that has none is recorded as passed over."""
    register, midnight = work.register, work.calendar.midnight
    days = days[~work.batch.is_export[work.timeline.day_channel[days]]]
    channel, date = work.timeline.day_channel[days], work.timeline.date[days]
    read = register.midnights
    issued = read[~register.readings.withheld[read.reading]]
    later = np.searchsorted(keyed(issued.channel, issued.date), keyed(channel, date), "right")
    opened, closed = (take_or(issued.channel, at, -1) == channel for at in (later - 1, later))
    why = np.select(
        [
            ~work.days_for(p)[days],
            ~opened,
            ~closed,
            take_or(issued.chain, later - 1, 0) != take_or(issued.chain, later, 0),
        ],
        ["not-eligible", "no-earlier-reading", "no-later-reading", "register-break"],
        "",
    ).astype(object)
    none = np.full(len(days), UNKNOWN)
    alone = Rows(
        channel=channel,
        starts=midnight(date),
        ends=midnight(date + 1),
        opening=none,
        closing=none,
        advance=none,
    )
    totals = work.timeline.days.sum(work.value)[days][why != ""]
    work.notes.reconciled("smear", alone[why != ""], why[why != ""], totals, totals)
    # Where later readings were withheld, one that comes to close the span is not next to its opening one.
    after = np.searchsorted(keyed(read.channel, read.date), keyed(channel, date), "right")
    waiting = (why == "no-later-reading") & (take_or(read.channel, after, -1) == channel)
    work.notes.watch("data", channel[waiting], midnight(issued.date[later[waiting] - 1]), NO_END)
    later = np.unique(later[why == ""])
    spans = register.between(issued.reading[later - 1], issued.reading[later])
    return spans.plus(starts=midnight(issued.date[later - 1]), ends=midnight(issued.date[later]))


def _fingerprints(work: Work, spans: Rows, periods: Spans) -> Ints:
    """A hash of each span's own data: its advance, and every value that is no estimate from outside it."""
    at = periods.members
    own = np.array([origin.actual for origin in work.origins])
    own[[AS_RECEIVED, EDITED]] = True
    origin = work.origin[at]
    content = stable_hash(
        work.timeline.instant(at),
        np.where(own[origin], work.value[at], -1),
        origin == AS_RECEIVED,
        work.doubted[at],
    )
    return stable_hash(
        Spans.of_sizes(periods.size).sum(content), spans.advance, spans.starts, spans.ends
    )


def _earlier_smears(work: Work, spans: Rows, fingerprint: Ints) -> tuple[Rows, Energy, Ints]:
    """The recorded smears; and by span, or -1, the threshold of one that overlaps it and the one that binds it."""
    earlier = work.batch.issued("smear")
    earlier = earlier.sorted_by(earlier.channel, earlier.starts)
    at = (
        np.searchsorted(keyed(earlier.channel, earlier.starts), keyed(spans.channel, spans.ends))
        - 1
    )
    overlapped = (take_or(earlier.channel, at, -1) == spans.channel) & (
        take_or(earlier.ends, at, 0) > spans.starts
    )
    binds = overlapped & (take_or(earlier.digest, at, 0) == fingerprint)
    return (
        earlier,
        np.where(overlapped, take_or(earlier.milliwh, at, 0), -1),
        np.where(binds, at, -1),
    )


def _states(
    work: Work, spans: Rows, periods: Spans, size: Energy, threshold: Energy, p: Smearing
) -> tuple[Ints, Energy]:
    """Whether each span is smeared afresh, or why not; and the threshold that it is held to."""
    context, request, timeline = work.context, work.context.request, work.timeline
    first, stop = work.calendar.date_of(spans.starts), work.calendar.date_of(spans.ends)
    due, usual = (
        p.due(work.as_of, bool(request and request.look_back)),
        p.due(work.as_of, look_back=False),
    )
    asked = work.batch.is_requested(spans.channel)
    open_days = (work.owed & in_ranges(context.publish, timeline.date))[timeline.day]
    asked &= (
        (first >= due.opened_from)
        & (stop <= due.closed_by)
        & (periods.count(open_days) == periods.size)
    )
    threshold = np.where(asked & ((threshold < 0) | (due.above < threshold)), due.above, threshold)
    filled = (
        periods.count((work.origin != LACKING) & work.owed[timeline.day])
        * work.calendar.period_seconds
    )
    state = np.select(
        [
            filled < spans.ends - spans.starts,
            (threshold >= 0) & (size > threshold),
            size <= min(usual.above, p.due(work.as_of, look_back=True).above),
            first < usual.opened_from,
            stop > usual.closed_by,
        ],
        ["unfilled", SMEARED, "within-threshold", "too-old", "too-recent"],
        "awaiting",
    )
    return state.astype(object), threshold
