"""Smearing: aligning non-actual values to the register (MCR 1238, steps 1 to 8; S1 to S5)."""

import numpy as np

from vee_spark.model.calendar import instant_text
from vee_spark.model.columns import among
from vee_spark.model.energy import Energy, Ints, Mask, kwh_text
from vee_spark.model.results import WAITING, SpanState, Watch
from vee_spark.model.spans import NOT_FOUND, Spans, share_out
from vee_spark.rules.engine.gaps import Estimate, Gaps
from vee_spark.rules.engine.origins import EDITED, FROZEN, LACKING, Origin
from vee_spark.rules.engine.trace import Estimated
from vee_spark.rules.engine.work import Work
from vee_spark.rules.esbn.smearing_runs import Outcomes, Smearing, decide
from vee_spark.rules.esbn.smearing_spans import SmearSpans, spans_around
from vee_spark.rules.findings import Finding, Smear
from vee_spark.rules.rulebook.registry import stage

SMEARED = "smeared"
"""The method of a value that smearing has changed."""

_NEVER_MOVED = (LACKING, EDITED, FROZEN)
_CLAUSE = (
    "Make the periods between two issued midnight readings sum to the advance, by moving the "
    "non-actual ones. Add or take the same amount on each span's non-zero values, or on all if "
    "all are zero; none goes below zero."
)


@stage("smear")
def smear(work: Work, p: Smearing) -> None:
    """Make the periods between two issued midnight readings sum to the advance.

    MCR 1238, in milliwatt-hours:

    difference = advance − sum of all the span's periods (steps 4 to 7; S2)
    if |difference| > threshold, it is spread over the span's non-actual values (step 8; S3)

    An *issued* reading is a valid one that Sum Demand has not withheld (E3). Step 6, from kW to
    kWh, was done as the values were read. Every run records each span's state, but a span is first
    smeared only by a run that is asked to reconcile, once the span is due (S5).

    Args:
        work: The batch, with its estimates.
        p: Which spans are due, and the thresholds; see `Smearing`.
    """
    is_non_actual = _non_actual(work, p)  # step 1
    days = np.flatnonzero(work.timeline.days.any(is_non_actual) & work.owed)
    spans = spans_around(work, days, p)  # steps 2 to 6
    outcomes = decide(work, spans, p)  # step 7, and the test of step 8

    was = work.value.copy()
    _spread_differences(work, spans[outcomes.is_smeared_afresh], is_non_actual)
    _put_back_earlier_smears(work, spans, outcomes)
    moved = np.flatnonzero(work.value != was)
    work.origin[moved] = work.origin_code(Origin(SMEARED, p.status))  # step 8: VCHG

    _record(work, spans, outcomes)
    if work.trace:
        estimate = _workings(work, spans, moved, was)
        work.trace.estimated.append(Estimated(SMEARED, _CLAUSE, estimate))


def spread(values: Energy, over: Spans, difference: Energy, unit: int) -> Energy:
    """Add or take the same amount on each span's non-zero values (MCR 1238, step 8 a; S3).

    i.   value = value + difference / the number of non-zero values
    ii.  None goes below zero: what one cannot give is taken evenly from the others.
    iii. If all are zero, an addition goes to all of them.

    So 0.2, 1.0, 0 and 2.0 with a difference of −1.2 become 0, 0.5, 0 and 1.5. Odd units go by
    cumulative rounding (C3). If there is too little to take, all become zero.

    Args:
        values: The non-actual values, in milliwatt-hours.
        over: Each span's part of them. The spans lie end to end.
        difference: By span, in milliwatt-hours; negative to take away.
        unit: The resolution, in milliwatt-hours.
    """
    span = over.owner
    is_taking = difference < 0
    is_non_zero = values != 0
    adds_to_all = ~over.any(is_non_zero) & ~is_taking  # iii
    takes_part = is_non_zero | adds_to_all[span]
    left = np.abs(difference)
    result = values.copy()

    while True:  # ii: a value that is no more than its even share gives all that it has
        is_within_even_share = values * over.count(takes_part)[span] <= left[span]
        gives_all = takes_part & is_taking[span] & is_within_even_share
        if not gives_all.any():
            break
        result[gives_all] = 0
        left = left - over.sum(np.where(gives_all, values, 0))
        takes_part &= ~gives_all

    participants = Spans.of_sizes(over.count(takes_part))  # i
    equal_weights = np.ones(takes_part.sum(), np.int64)
    amount = np.where(is_taking, -left, left)
    result[takes_part] += share_out(amount, equal_weights, participants, unit).values
    return result


def _non_actual(work: Work, p: Smearing) -> Mask:
    """By period, whether it is estimated, or measured but failed by Sum Demand (S4).

    An operator's values are never moved, nor adopted ones that stand. Nor are true zeros, unless
    `whole_mixed_days` is set: that takes every period of a day that is not wholly measured, as a
    system must that sees only the day's status.
    """
    can_move = ~np.isin(work.origin, _NEVER_MOVED) & ~work.held
    is_actual_origin = np.array([origin.actual for origin in work.origins])
    is_estimated = can_move & ~is_actual_origin[work.origin]
    failed_sum_demand = work.is_measured & work.doubted
    is_non_actual = is_estimated | failed_sum_demand
    if p.whole_mixed_days:
        is_mixed_day = ~work.timeline.days.all(work.is_measured)
        is_non_actual |= can_move & is_mixed_day[work.timeline.day]
    return is_non_actual


def _spread_differences(work: Work, spans: SmearSpans, is_non_actual: Mask) -> None:
    periods = spans.periods.members
    movable = periods[is_non_actual[periods]]
    by_span = Spans.of_sizes(spans.periods.count(is_non_actual))
    work.value[movable] = spread(work.value[movable], by_span, spans.difference, work.unit)


def _put_back_earlier_smears(work: Work, spans: SmearSpans, outcomes: Outcomes) -> None:
    """A later run never undoes a smear, unless the span's own data has changed (S5)."""
    stands = outcomes.standing_smear != NOT_FOUND
    smears = outcomes.earlier_smears[outcomes.standing_smear[stands]]
    work.value[spans.periods[stands].members] = work.batch.issued.values(smears)


def _record(work: Work, spans: SmearSpans, outcomes: Outcomes) -> None:
    """Note each span's outcome, what a later run must look at again, and each smear's values."""
    notes = work.notes
    sum_after = spans.periods.sum(work.value)
    notes.add_reconciliations("smear", spans, outcomes.state, before=spans.total, after=sum_after)
    notes.watch(Watch.DATA, spans.channel, spans.starts, spans.ends + 1)
    waiting = spans[among(outcomes.state, WAITING)]
    at_stake = np.abs(waiting.difference)
    notes.watch(Watch.DUE, waiting.channel, waiting.starts, waiting.ends, at_stake)

    for n in np.flatnonzero(outcomes.state == SpanState.SMEARED).tolist():
        done = Smear(
            channel=int(spans.channel[n]),
            starts=int(spans.starts[n]),
            ends=int(spans.ends[n]),
            threshold=int(outcomes.threshold[n]),
            fingerprint=int(outcomes.fingerprint[n]),
            values=work.value[spans.periods.start[n] : spans.periods.stop[n]].copy(),
        )
        notes.smears.append(done)
        _report_any_excess(work, done, int(spans.advance[n]))


def _report_any_excess(work: Work, done: Smear, advance: int) -> None:
    """Smearing cannot meet an advance that the actual values alone exceed (S3)."""
    excess = int(done.values.sum()) - advance
    if not excess:
        return
    message = (
        f"From {instant_text(done.starts)} to {instant_text(done.ends)} the actual values alone "
        f"exceed the advance of {kwh_text(advance)} by {kwh_text(excess)}, so the others are zero. "
        "Check the readings."
    )
    work.report_span(
        Finding("smear-residual", done.channel, done.starts, done.ends, message, at_stake=excess)
    )


def _workings(work: Work, spans: SmearSpans, moved: Ints, was: Energy) -> Estimate:
    """The arithmetic of the periods that moved, for `explain`."""
    span = spans[np.searchsorted(spans.periods.start, moved, "right") - 1]
    return Estimate(
        Gaps(work, moved, SMEARED),
        work.value[moved],
        "was + share",
        energies={"was": was[moved], "share": work.value[moved] - was[moved]},
        facts={
            "advance": span.advance,
            "known": span.total,
            "opened_at": span.starts,
            "closed_at": span.ends,
        },
    )
