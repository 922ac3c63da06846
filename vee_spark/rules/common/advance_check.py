"""Setting a span's periods against its advance: what MAR, Sum Demand and usage tolerance share (M5, M6)."""

from typing import Any, Literal

import numpy as np

from vee_spark.model.calendar import instant_text
from vee_spark.model.columns import Rows
from vee_spark.model.energy import Energy, Mask, kwh_text
from vee_spark.model.spans import take_or
from vee_spark.rules.engine.work import MEASURED, Work
from vee_spark.rules.findings import Finding
from vee_spark.rules.inputs.batch import overlaps
from vee_spark.rules.rulebook.registry import Parameters

OnFailure = Literal["estimate", "doubt", "report"]
_OUTCOMES = {
    "estimate": "The span is estimated unless you accept its data.",
    "doubt": "The values are issued as estimates, and the closing reading is not, unless you accept them.",
    "report": "The values are used as they are: reject them if they are wrong.",
}
_CAUSES = {
    2: "kW sent as kWh",
    10: "a wrong multiplier or decimal point",
    1000: "Wh sent as kWh, or a wrong multiplier",
}


def summed(work: Work, spans: Rows, values: Energy, present: Mask, measured: Mask) -> Rows:
    """Those of some spans (channel, starts, ends) that have a measured value, with the sum of their periods.

    A period that a reading cuts counts pro rata. So that this is exact, `sum` and `slack`, the most
    by which it can be wrong, are multiplied by the period's length. Absent periods must hold 0.
    """
    length = work.calendar.period_seconds
    touched = work.timeline.touching(spans.channel, spans.starts, spans.ends)
    checked = touched.any(measured)
    spans, touched = spans[checked], touched[checked]
    first, stop = spans.starts // length, -(-spans.ends // length)
    held = touched.size == stop - first
    total, slack = touched.sum(values) * length, np.zeros(len(spans), np.int64)
    if ((spans.starts % length > 0) | (spans.ends % length > 0)).any():
        single = stop - first == 1
        for period, counted in ((first, True), (stop - 1, ~single)):
            inside = np.minimum(spans.ends, (period + 1) * length) - np.maximum(
                spans.starts, period * length
            )
            at = work.timeline.spans(spans.channel, period, period + 1)
            value = take_or(values, at.start, 0) * (at.size > 0) * (inside < length) * counted
            total -= value * (length - inside)
            slack += value * np.maximum(inside, length - inside)
    complete = held & (touched.count(present) == touched.size)
    return spans.plus(sum=total, slack=slack, complete=complete, decided=touched.any(work.decided))


def measured_sums(work: Work, spans: Rows, p: Parameters) -> Rows:
    """`summed` over the valid measured values, for the spans that a rule holds for."""
    if p.when:
        spans = spans[
            work.registrations.matching(p.when)[work.registrations.at(spans.channel, spans.starts)]
        ]
    measured = work.origin == MEASURED
    return summed(work, spans, work.value * measured, measured, measured)


def judge(work: Work, names: Any, spans: Rows, tolerance: Energy, on_failure: OnFailure) -> Rows:
    """Record each summed span as passed, failed or accepted, act on the failures, and return them.

    `tolerance` is multiplied by the period's length too. A span with gaps fails only by excess.
    """
    length = work.calendar.period_seconds
    names = np.broadcast_to(np.asarray(names, object), len(spans))
    excess = spans.sum - spans.advance * length
    beyond = np.where(spans.complete, np.abs(excess), excess) > tolerance + spans.slack
    accepts = work.batch.accepts(*set(names[beyond].tolist()), "mar-daily", "mar-period")
    accepted = spans.decided | overlaps(accepts, spans.channel, spans.starts, spans.ends)
    total = (spans.sum + length // 2) // length
    state = np.where(beyond, np.where(accepted, "accepted", "failed"), "passed").astype(object)
    work.notes.reconciled(names, spans, state, total, total)
    for n in np.flatnonzero(beyond).tolist():
        span, difference = (
            (int(spans.starts[n]), int(spans.ends[n])),
            abs(int(total[n] - spans.advance[n])),
        )
        message = _message(
            span,
            int(total[n]),
            int(spans.advance[n]),
            int(tolerance[n] // length),
            _OUTCOMES[on_failure],
        )
        work.report(
            Finding(
                names[n],
                int(spans.channel[n]),
                *span,
                message,
                "error",
                difference,
                str(span[0]),
                bool(accepted[n]),
            )
        )
    failed = spans[beyond & ~accepted]
    periods = work.timeline.nearest(failed.channel, failed.starts, failed.ends).members
    if on_failure == "estimate":
        work.invalidate(periods)
    elif on_failure == "doubt":
        work.doubted[periods] = True
    return failed


def _message(span: tuple[int, int], total: int, advance: int, tolerance: int, outcome: str) -> str:
    ratio = hint = ""
    if advance:
        ratio = f", a ratio of {total / advance:.4g}"
        times = max(total, advance) / max(min(total, advance), 1)
        for factor, cause in _CAUSES.items():
            if abs(times / factor - 1) <= 0.1:
                hint = f" A factor of {factor:,} suggests {cause}."
    return (
        f"From {instant_text(span[0])} to {instant_text(span[1])} the periods sum to {kwh_text(total)} and the advance "
        f"is {kwh_text(advance)}{ratio}; they may differ by {kwh_text(tolerance)}.{hint} {outcome}"
    )
