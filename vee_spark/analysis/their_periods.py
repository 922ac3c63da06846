"""Set one bucket's published periods against another system's. It needs no Spark."""

from enum import StrEnum

import numpy as np
import pyarrow as pa

from vee_spark.model.calendar import LAST_DATE
from vee_spark.model.codes import ACTUAL_WORDS, ESTIMATED_WORDS
from vee_spark.model.columns import among, to_table
from vee_spark.model.energy import Energy, Ints, Mask, Texts
from vee_spark.model.records import Records, records, repeated
from vee_spark.model.results import Quality, ResultKind
from vee_spark.model.spans import NOT_FOUND, Spans, find, keyed, take_or
from vee_spark.rules.engine.values import Values
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.issued import IssuedDays


class Cause(StrEnum):
    """Why a period differs. The first that holds is given."""

    ONLY_OURS = "only ours"
    ONLY_THEIRS = "only theirs"
    VALUE = "value"
    STATUS = "status"
    ROUNDING = "rounding only"


AGREES = "agrees"
UNUSABLE = "(unusable)"
"""Their status of a period whose value is no number, is negative, or is given twice and differs."""
COMPARED = pa.schema(
    [
        ("meter", pa.string()),
        ("direction", pa.string()),
        ("date", pa.date32()),
        ("period", pa.int32()),
        ("start", pa.int64()),
        ("cause", pa.string()),
        ("periods", pa.int64()),
        ("our_milliwh", pa.int64()),
        ("their_milliwh", pa.int64()),
        ("our_status", pa.string()),
        ("their_status", pa.string()),
        ("our_method", pa.string()),
        ("our_reason", pa.string()),
        ("their_reason", pa.string()),
    ]
)
"""A row for each period that differs, and one with the cause AGREES that counts the others."""

_ANY_ESTIMATE = (*map(str.upper, ESTIMATED_WORDS), "E")
"""A status that says no more than that, as a D0379's does."""


@records
class _Periods(Records):
    """One side's. `code` is a position in that side's arrays of texts."""

    channel: Ints
    period: Ints  # an instant, divided by the period's length
    milliwh: Energy
    code: Ints

    @property
    def key(self) -> Ints:
        return keyed(self.channel, self.period)


@records
class _Wordings(Records):
    status: Texts
    reason: Texts
    method: Texts
    is_actual: Mask


@records
class _Pairs(Records):
    """The periods that either side has. A side that lacks one has the code NOT_FOUND, and 0."""

    channel: Ints
    period: Ints
    our_milliwh: Energy
    their_milliwh: Energy
    our_code: Ints
    their_code: Ints


def compare(batch: Batch) -> pa.Table:
    """The batch's intervals are the other system's, and its issued days are ours."""
    ours, our_words = _ours(batch)
    their_values = Values(Work(batch, as_of=LAST_DATE))
    theirs, their_words = _theirs(their_values)
    pairs = _paired(ours, theirs)
    causes = _causes(pairs, _statuses_agree(batch, our_words, their_words), batch.rulebook.unit)
    differs = causes != NOT_FOUND

    unusable = _unusable_keys(their_values)
    differing = _rows(batch, pairs[differs], causes[differs], our_words, their_words, unusable)
    agreeing = to_table(COMPARED, 1, cause=AGREES, periods=len(pairs) - len(differing))
    return pa.concat_tables([differing, agreeing])


def _paired(ours: _Periods, theirs: _Periods) -> _Pairs:
    keys = np.union1d(ours.key, theirs.key)
    our = find(ours.key, keys)
    their = find(theirs.key, keys)
    channel = take_or(theirs.channel, their, 0)
    channel = np.where(our == NOT_FOUND, channel, take_or(ours.channel, our, 0))
    return _Pairs(
        channel=channel,
        period=keys - keyed(channel, 0),
        our_milliwh=take_or(ours.milliwh, our, 0),
        their_milliwh=take_or(theirs.milliwh, their, 0),
        our_code=take_or(ours.code, our, NOT_FOUND),
        their_code=take_or(theirs.code, their, NOT_FOUND),
    )


def _causes(pairs: _Pairs, statuses_agree: Mask, resolution: int) -> Ints:
    """For each pair, the position in `Cause` of the first that holds, or NOT_FOUND if it agrees.

    rounding only: 0 < |ours − theirs| ≤ the resolution, in milliwatt-hours
    """
    difference = np.abs(pairs.our_milliwh - pairs.their_milliwh)
    holds = {
        Cause.ONLY_OURS: pairs.their_code == NOT_FOUND,
        Cause.ONLY_THEIRS: pairs.our_code == NOT_FOUND,
        Cause.VALUE: difference > resolution,
        Cause.STATUS: ~statuses_agree[pairs.our_code, pairs.their_code],
        Cause.ROUNDING: difference != 0,
    }
    return np.select([holds[cause] for cause in Cause], range(len(Cause)), NOT_FOUND)


def _rows(
    batch: Batch, pairs: _Pairs, causes: Ints, ours: _Wordings, theirs: _Wordings, unusable: Ints
) -> pa.Table:
    """Some pairs that differ, in the layout COMPARED. `unusable` has the keys of such periods."""
    start = pairs.period * batch.calendar.period_seconds
    date = batch.calendar.date_of(start)
    period_of_day = pairs.period - batch.calendar.first_period(date) + 1
    their_status = take_or(theirs.status, pairs.their_code, None)
    their_status[np.isin(keyed(pairs.channel, pairs.period), unusable)] = UNUSABLE
    return to_table(
        COMPARED,
        len(pairs),
        **batch.key_columns(pairs.channel),
        date=date,
        period=period_of_day.astype(np.int32),
        start=start,
        cause=np.array(list(Cause), object)[causes],
        periods=1,
        our_milliwh=pa.array(pairs.our_milliwh, mask=pairs.our_code == NOT_FOUND),
        their_milliwh=pa.array(pairs.their_milliwh, mask=pairs.their_code == NOT_FOUND),
        our_status=take_or(ours.status, pairs.our_code, None),
        their_status=their_status,
        our_method=take_or(ours.method, pairs.our_code, None),
        our_reason=take_or(ours.reason, pairs.our_code, None),
        their_reason=take_or(theirs.reason, pairs.their_code, None),
    )


def _ours(batch: Batch) -> tuple[_Periods, _Wordings]:
    """The periods that have a value, in order of `key`."""
    days = batch.issued.current(ResultKind.DAY)
    days = days.sorted_by(days.channel, days.date)
    unpacked = IssuedDays(batch.issued.table(days))
    first_period = batch.calendar.first_period(days.date)
    periods = _Periods(
        channel=days.channel[unpacked.periods.owner],
        period=Spans(first_period, first_period + unpacked.periods.size).members,
        milliwh=unpacked.value,
        code=unpacked.code,
    )
    labels = unpacked.labels
    words = _Wordings(
        status=np.array([label.status for label in labels], object),
        reason=np.array([label.reason for label in labels], object),
        method=np.array([label.method for label in labels], object),
        is_actual=np.array([label.quality == Quality.ACTUAL for label in labels]),
    )
    return periods[~unpacked.is_of_quality(Quality.MISSING)], words


def _unusable_keys(values: Values) -> Ints:
    timeline = values.work.timeline
    position = values.position[values.adopted.unusable]
    period = timeline.instant(position) // values.work.calendar.period_seconds
    return keyed(timeline.channel(position), period)


def _theirs(values: Values) -> tuple[_Periods, _Wordings]:
    """Those that an adoption would publish, but before any rounding. In order of `key`."""
    given = values.adopted.given
    position = values.position[given]
    rows = values.rows
    _, examples, code_of_row = np.unique(rows.wording, return_index=True, return_inverse=True)
    timeline = values.work.timeline
    periods = _Periods(
        channel=timeline.channel(position),
        period=timeline.instant(position) // values.work.calendar.period_seconds,
        milliwh=values.as_delivered[given],
        code=code_of_row[values.row[given]],
    )
    words = _Wordings(
        status=rows.status[examples],
        reason=rows.reason[examples],
        method=repeated("", len(examples)),
        is_actual=among(rows.status[examples], map(str.upper, ACTUAL_WORDS)),
    )
    return periods.sorted_by(periods.key), words


def _statuses_agree(batch: Batch, ours: _Wordings, theirs: _Wordings) -> Mask:
    """By our code and theirs, with a last row and column for NOT_FOUND.

    Theirs agrees if it is ours, or the flag that ours has in IF-021, or a plain word that is true
    of ours. With no status given, only the values are compared.
    """
    flags = (batch.rulebook.settings.writes.get("dip") or {}).get("flags", {})
    in_messages = np.array([flags.get(method) for method in ours.method], object)
    their_status = theirs.status[None, :]
    is_actual = ours.is_actual[:, None]
    agrees = (their_status == ours.status[:, None]) | (their_status == in_messages[:, None])
    agrees |= theirs.is_actual[None, :] & is_actual
    agrees |= among(theirs.status, _ANY_ESTIMATE)[None, :] & ~is_actual
    agrees |= their_status == ""
    return np.pad(agrees, (0, 1))
