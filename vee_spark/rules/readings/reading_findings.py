"""What is said about readings that do not count."""

import numpy as np

from vee_spark.model.calendar import NO_END, instant_text
from vee_spark.model.energy import kwh_text
from vee_spark.model.results import BLANK, ReadingState, Watch
from vee_spark.rules.findings import UNKNOWN, Finding, Notes
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.readings.outliers import Judgement
from vee_spark.rules.readings.read_times import ReadTimes
from vee_spark.rules.readings.single_readings import InvalidReadings

NOT_USED = "It is not used: send the right one, or accept it."


def report_readings(
    batch: Batch, read_times: ReadTimes, judgement: Judgement, notes: Notes
) -> None:
    """Record each invalid reading and each break in a chain, with a finding (C4, R6)."""
    invalid = InvalidReadings.joined([_dropped(read_times, judgement), read_times.invalid_readings])
    invalid = invalid.sorted_by(invalid.milliwh)  # of one time's, the same always makes the finding
    notes.add_readings(
        ReadingState.INVALID,
        channel=invalid.channel,
        read_at=invalid.read_at,
        register=invalid.register,
        milliwh=np.maximum(invalid.milliwh, UNKNOWN),
        why=invalid.why,
    )
    for channel, read_at, milliwh, why in zip(
        invalid.channel, invalid.read_at, invalid.milliwh, invalid.why, strict=True
    ):
        amount = "" if milliwh == BLANK else f" of {kwh_text(milliwh)}"
        message = f"The reading{amount} at {instant_text(read_at)} {why}. {NOT_USED}"
        notes.findings.append(_finding(batch, "reading", int(channel), int(read_at), message))
    for read_time in judgement.breaks:
        notes.findings.append(_break_finding(batch, read_times, read_time))
    # Which registers count hangs on all of a meter's readings, however old.
    notes.watch(Watch.HISTORY, np.flatnonzero(read_times.is_irregular), 0, NO_END)


def _dropped(read_times: ReadTimes, judgement: Judgement) -> InvalidReadings:
    """Every register of the read times that disagree with their neighbours."""
    read_time, register = read_times.registers_of(np.array(sorted(judgement.dropped), np.int64))
    return InvalidReadings(
        channel=read_times.channel[read_time],
        read_at=read_times.time[read_time],
        register=read_times.register[read_time, register],
        milliwh=read_times.shown[read_time, register],
        why=np.array([judgement.dropped[one].value for one in read_time.tolist()], object),
    )


def _break_finding(batch: Batch, read_times: ReadTimes, read_time: int) -> Finding:
    read_at = int(read_times.time[read_time])
    message = (
        f"From {kwh_text(read_times.shown[read_time].sum())} at {instant_text(read_at)} the "
        "readings agree with each other but not with earlier ones, so no advance crosses the "
        "break. Was the meter exchanged or reset?"
    )
    return _finding(batch, "new-chain", int(read_times.channel[read_time]), read_at, message)


def _finding(batch: Batch, check: str, channel: int, read_at: int, message: str) -> Finding:
    """One about a reading at midnight belongs to the date that the reading closes."""
    return Finding(
        check,
        channel,
        starts=read_at,
        ends=read_at + 1,
        message=message,
        severity="warning",
        about=str(read_at),
        date=int(batch.calendar.date_of(read_at - 1)),
    )
