"""Which daily consumption values are valid. They pass R4 and R5, as advances do (SDS §5.3)."""

from collections.abc import Callable

import numpy as np

from vee_spark.model.calendar import FIRST_DATE, NO_END, to_date
from vee_spark.model.energy import Ints, Mask, Texts, rounded
from vee_spark.model.records import records, repeated
from vee_spark.model.spans import NOT_FOUND, changes, keyed, take_or
from vee_spark.model.time_index import TimeIndex
from vee_spark.rules.findings import (
    DOUBT_ADVICE,
    DOUBTFUL_FILE,
    UNKNOWN,
    AdvanceSpans,
    Finding,
    Notes,
    Recalled,
)
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.delivered import DailyValues
from vee_spark.rules.inputs.precedence import choose_latest
from vee_spark.rules.inputs.rejections import is_rejected_daily_value
from vee_spark.rules.readings.advance_limits import (
    apparent_resolution,
    doubt_advances,
    zero_memory_seconds,
)
from vee_spark.rules.readings.outliers import Measure
from vee_spark.rules.readings.reading_findings import NOT_USED, SEND_AGAIN
from vee_spark.rules.readings.single_readings import IN_CONFLICT


@records
class DailyAdvances(AdvanceSpans):
    """Advances over one date each."""

    date: Ints


def valid_daily_values(
    batch: Batch,
    reading_advances: Callable[[], AdvanceSpans],
    measure: Measure,
    notes: Notes,
    recalled: Recalled,
) -> DailyAdvances:
    """The valid value for each channel and date, in time order. A date left with none is reported.

    Args:
        batch: Holds the values as they came. Those that an operator rejected are passed over (C8).
        reading_advances: Gives the advances between consecutive valid readings. It is called only
            if there is a zero to explain.
        measure: Sums the measured periods of some spans.
        notes: Takes the findings.
        recalled: Is told of a zero that any earlier advance would make invalid.
    """
    delivered = batch.daily_values[~batch.derived(is_rejected_daily_value)]
    values = _as_advances(batch, delivered)
    doubts = doubt_advances(batch, values, values.advance)
    why = _faults_of_single_values(batch, delivered, doubts.is_too_large)

    key = keyed(values.channel, values.date)
    chosen, in_conflict = _latest_of_each_date(key, delivered, values, has_passed=why == "")
    why[in_conflict] = IN_CONFLICT

    is_invalid_zero = doubts.is_unexplained_zero[chosen]
    if is_invalid_zero.any():
        advances = reading_advances()
        has_no_history = _has_no_history(values[chosen], advances)
        unproved = values[chosen[is_invalid_zero & has_no_history]]
        recalled.note_advances(unproved.channel, unproved.date, np.full(len(unproved), FIRST_DATE))
        is_invalid_zero &= ~has_no_history
        is_invalid_zero &= ~_data_explain_zero(batch, values[chosen], advances, measure)
        is_invalid_zero = _unless_after_valid_zero(batch, values[chosen], is_invalid_zero)
        why[chosen[is_invalid_zero]] = "is a zero that nothing explains"
        chosen = chosen[~is_invalid_zero]

    is_unreplaced = (why != "") & ~np.isin(key, key[chosen])
    _report(values[is_unreplaced], why[is_unreplaced], notes)
    _report_doubts(values[chosen], delivered.doubt[chosen], notes)
    return values[chosen]


def _as_advances(batch: Batch, delivered: DailyValues) -> DailyAdvances:
    starts = batch.calendar.midnight(delivered.date)
    advance = rounded(delivered.milliwh, batch.rulebook.unit)
    registered = batch.registrations.resolution[batch.registrations.at(delivered.channel, starts)]
    return DailyAdvances(
        channel=delivered.channel,
        date=delivered.date,
        starts=starts,
        ends=batch.calendar.midnight(delivered.date + 1),
        advance=advance,
        opening=repeated(UNKNOWN, len(delivered)),
        closing=repeated(UNKNOWN, len(delivered)),
        resolution=np.where(registered != 0, registered, apparent_resolution(advance)),
    )


def _faults_of_single_values(batch: Batch, delivered: DailyValues, is_too_large: Mask) -> Texts:
    """By value, why it is invalid whatever the others are, or blank."""
    why = repeated("", len(delivered))
    why[delivered.milliwh < 0] = "is negative or not a number"
    why[is_too_large] = "is above the permissible limit"
    why[batch.is_export[delivered.channel]] = "is of a meter registered only for export"
    return why


def _latest_of_each_date(
    key: Ints, delivered: DailyValues, values: DailyAdvances, has_passed: Mask
) -> tuple[Ints, Ints]:
    """Of the values that passed: those that count, in time order, and those in conflict (C4).

    Args:
        key: By value, its channel and date.
        delivered: The values as they came.
        values: The same, as advances.
        has_passed: By value, whether it has no fault of its own.
    """
    passed = np.flatnonzero(has_passed)
    equal_rank = np.zeros(len(passed), np.int64)
    received = delivered.received[passed]
    choice = choose_latest(key[passed], equal_rank, received, values.advance[passed])
    chosen = passed[choice.winners]
    return chosen[np.argsort(key[chosen])], passed[choice.conflicts]


def _has_no_history(values: DailyAdvances, advances: AdvanceSpans) -> Mask:
    """Whether nothing came before each valid value, so that a zero needs no explaining (R5)."""
    all_advances = TimeIndex(advances.channel, advances.ends)
    has_earlier_advance = all_advances.last_at_or_before(values.channel, values.starts) != NOT_FOUND
    has_earlier_value = ~changes(values.channel)
    return ~has_earlier_advance & ~has_earlier_value


def _data_explain_zero(
    batch: Batch, values: DailyAdvances, advances: AdvanceSpans, measure: Measure
) -> Mask:
    """Whether a zero would be explained by intervals or by the readings (R5)."""
    intervals_agree = measure(values).is_below(values.resolution)

    zero_advances = TimeIndex(advances.channel, advances.ends, among=advances.advance == 0)
    last_zero = zero_advances.last_at_or_before(values.channel, values.ends)
    seconds_since_zero = values.ends - take_or(advances.ends, last_zero, -NO_END)
    register_stood_lately = seconds_since_zero <= zero_memory_seconds(batch, values.ends)
    return intervals_agree | register_stood_lately


def _unless_after_valid_zero(batch: Batch, values: DailyAdvances, is_invalid: Mask) -> Mask:
    """In time order, each valid zero explains those that follow it within memory (R5)."""
    is_invalid = is_invalid.copy()
    memory_seconds = zero_memory_seconds(batch, values.ends)
    last_valid_zero: dict[int, int] = {}  # by channel, when it ended
    for zero in np.flatnonzero(values.advance == 0).tolist():
        channel = values.channel[zero]
        if values.ends[zero] - last_valid_zero.get(channel, -NO_END) <= memory_seconds[zero]:
            is_invalid[zero] = False
        if not is_invalid[zero]:
            last_valid_zero[channel] = values.ends[zero]
    return is_invalid


def _report(invalid: DailyAdvances, why: Texts, notes: Notes) -> None:
    """In order of cause, so that of one date's several the same always makes the finding."""
    for n in np.argsort(why, kind="stable").tolist():
        is_conflict = why[n] == IN_CONFLICT
        advice = SEND_AGAIN if is_conflict else NOT_USED
        finding = _finding("reading", invalid, n, f"{why[n]}. {advice}")
        notes.findings.append(finding._replace(can_be_accepted=not is_conflict))


def _report_doubts(valid: DailyAdvances, doubt: Texts, notes: Notes) -> None:
    """What a reader found suspect in the values' files."""
    for n in np.flatnonzero(doubt != "").tolist():
        said = f"is in doubt. {doubt[n]} {DOUBT_ADVICE}"
        notes.findings.append(_finding(DOUBTFUL_FILE, valid, n, said))


def _finding(check: str, values: DailyAdvances, n: int, said: str) -> Finding:
    message = f"The daily consumption value of {to_date(values.date[n])} {said}"
    ends = int(values.ends[n])
    return Finding(check, int(values.channel[n]), ends - 1, ends, message, "warning")
