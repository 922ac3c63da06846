"""What is said about readings that do not count."""

import numpy as np

from vee_spark.model.calendar import NO_END, instant_text
from vee_spark.model.energy import kwh_text
from vee_spark.model.results import BLANK, ReadingState, Watch
from vee_spark.model.spans import changes
from vee_spark.rules.findings import DOUBT_ADVICE, DOUBTFUL_FILE, UNKNOWN, Finding, Notes
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.readings.outliers import Judgement
from vee_spark.rules.readings.read_times import ReadTimes
from vee_spark.rules.readings.single_readings import IN_CONFLICT, InvalidReadings

NOT_USED = "It is not used: send the right one, or accept it."
SEND_AGAIN = "Neither is used: withdraw the wrong file, or send the right one in a new file."
_NO_OFF_PEAK = (
    "None of the registers read at {time} ({registers}) is off-peak, so this meter with switched "
    "load settles on their sum. Give their roles in its registration's registers."
)
_UNLISTED = (
    "The registration's registers gives no role to some of those read at {time} ({registers}), so "
    "they are counted as energy. List them too, if only as ignore."
)
_NEW_ROLES = (
    "From the reading at {time} other registers count ({registers}), so no advance leads to it. If "
    "their roles were always so, give them from the registration's start."
)


def report_readings(
    batch: Batch, read_times: ReadTimes, judgement: Judgement, notes: Notes
) -> None:
    """Record each invalid reading and each break in a chain, with a finding (C4, R6)."""
    invalid = InvalidReadings.joined([_dropped(read_times, judgement), read_times.invalid_readings])
    invalid = invalid.sorted_by(invalid.milliwh)  # of one time's, the same always makes the finding
    for readings in (invalid, read_times.cancelled_readings):
        notes.add_readings(
            ReadingState.INVALID,
            channel=readings.channel,
            read_at=readings.read_at,
            register=readings.register,
            milliwh=np.maximum(readings.milliwh, UNKNOWN),
            why=readings.why,
        )
    for channel, read_at, milliwh, why in zip(
        invalid.channel, invalid.read_at, invalid.milliwh, invalid.why, strict=True
    ):
        is_conflict = why.startswith(IN_CONFLICT)
        amount = "" if milliwh == BLANK else f" of {kwh_text(milliwh)}"
        advice = SEND_AGAIN if is_conflict else NOT_USED
        message = f"The reading{amount} at {instant_text(read_at)} {why}. {advice}"
        finding = _finding(batch, "reading", int(channel), int(read_at), message)
        notes.findings.append(finding._replace(can_be_accepted=not is_conflict))
    _report_doubts(batch, read_times, notes)
    _report_registers(batch, read_times, notes)
    for read_time in judgement.breaks:
        notes.findings.append(_break_finding(batch, read_times, read_time))
    # Which registers count hangs on all of a meter's readings, however old.
    notes.watch(Watch.HISTORY, np.flatnonzero(read_times.is_irregular), 0, NO_END)


def _report_doubts(batch: Batch, read_times: ReadTimes, notes: Notes) -> None:
    """What a reader found suspect in a file, for the readings of it that count."""
    readings = read_times.counting_readings
    doubted = readings[readings.doubt != ""]
    for channel, read_at, doubt in zip(
        doubted.channel, doubted.read_at, doubted.doubt, strict=True
    ):
        message = f"The reading at {instant_text(read_at)} is in doubt. {doubt} {DOUBT_ADVICE}"
        notes.findings.append(_finding(batch, DOUBTFUL_FILE, int(channel), int(read_at), message))


def _report_registers(batch: Batch, read_times: ReadTimes, notes: Notes) -> None:
    """Where the registers' roles cost a meter its off-peak advance, or an advance at all (R7)."""
    is_switched = batch.registrations.is_switched(
        batch.rulebook.settings.shapes.switched_load_classes
    )
    has_several = (read_times.register != "").sum(axis=1) > 1
    lacks_off_peak = has_several & ~read_times.is_off_peak.any(axis=1)
    lacks_off_peak &= is_switched[read_times.registration]
    serial = batch.registrations.spans.serial[read_times.registration]
    listed = batch.registrations.each(lambda profile: profile.get("registers", ""), object)
    lists_bands = batch.registrations.each(
        lambda profile: "peak" in profile.get("registers", ""), bool
    )
    has_new_roles = changes(listed[read_times.registration]) & ~changes(read_times.channel, serial)
    for is_affected, sentence in (
        (lacks_off_peak, _NO_OFF_PEAK),
        (read_times.has_unnamed_role & lists_bands[read_times.registration], _UNLISTED),
        (has_new_roles & changes(read_times.series), _NEW_ROLES),
    ):
        for n in np.flatnonzero(is_affected).tolist():
            read_at = int(read_times.time[n])
            names = ", ".join(sorted(filter(None, read_times.register[n])))
            message = sentence.format(time=instant_text(read_at), registers=names)
            notes.findings.append(
                _finding(batch, "registers", int(read_times.channel[n]), read_at, message)
            )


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
