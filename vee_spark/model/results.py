"""The one row layout in which all that a run decides is stored, and the layouts that it gathers.

A result is a *fact* named by (kind, meter, direction, date, key). A run adds a row only when the
fact's `digest` differs from its last one, or to mark it `withdrawn`. docs/store.md lists the
columns.
"""

from enum import StrEnum
from typing import NamedTuple

import pyarrow as pa

from vee_spark.model.inputs import INPUT


class ResultKind(StrEnum):
    """A result row's `kind`."""

    DAY = "day"
    FINDING = "finding"
    RECONCILIATION = "reconciliation"
    READING = "reading"  # one that is not issued as it came
    SMEAR = "smear"
    WATCH = "watch"
    ADOPTED = "adopted"  # a day that another system published, and so sent (C13)
    ADOPTED_READINGS = "adopted-readings"  # a date's deemed readings, which were its to send
    SENT = "sent"  # a day in a batch of the outbox
    SENT_READINGS = "sent-readings"  # a date's deemed readings, likewise
    SHAPE = "shape"  # a derived load shape
    TALLY = "tally"
    SHAPE_SUMS = "census"
    DEFERRED = "deferred"
    ALTERED = "altered"  # a stored day that fails its audit; never stored itself


class DayState(StrEnum):
    MEASURED = "measured"  # in every period, and valid
    ESTIMATED = "estimated"


class FindingState(StrEnum):
    OPEN = "open"
    ACCEPTED = "accepted"
    RESOLVED = "resolved"


class ReadingState(StrEnum):
    """Why a reading is not issued as it came."""

    INVALID = "invalid"
    WITHHELD = "withheld"
    DEEMED = "deemed"


class SpanState(StrEnum):
    """The outcome of setting a span against its advance."""

    PASSED = "passed"
    FAILED = "failed"
    ACCEPTED = "accepted"
    # The rest are smearing's (S1 to S5).
    SMEARED = "smeared"
    WITHIN_THRESHOLD = "within-threshold"
    UNFILLED = "unfilled"
    NOT_ELIGIBLE = "not-eligible"
    NO_EARLIER_READING = "no-earlier-reading"
    NO_LATER_READING = "no-later-reading"
    REGISTER_BREAK = "register-break"
    AWAITING = "awaiting"
    TOO_RECENT = "too-recent"
    TOO_OLD = "too-old"


WAITING = (SpanState.AWAITING, SpanState.TOO_RECENT, SpanState.TOO_OLD)
"""These hang on the as-of date alone, so a move among them makes no new version."""


class Watch(StrEnum):
    """When a channel must be settled again from a watch's `starts`."""

    DATA = "data"  # when any input of a time before its `ends` changes, however early
    REGISTERS = "registers"  # the same, for readings and all else that can alter an advance
    SHAPES = "shapes"  # when a load shape of a time before its `ends` changes, however early
    HISTORY = "history"  # whenever it is settled at all, and from its very first date
    DUE = "due"  # when a reconciliation takes up the span that waits there


class Quality(StrEnum):
    ACTUAL = "actual"
    ESTIMATED = "estimated"
    MISSING = "missing"


RESULT = pa.schema(
    [
        ("kind", pa.string()),
        ("meter", pa.string()),
        ("direction", pa.string()),
        ("date", pa.date32()),
        ("key", pa.int64()),
        ("version", pa.int32()),
        ("withdrawn", pa.bool_()),
        ("digest", pa.int64()),
        ("since", pa.date32()),
        ("starts", pa.int64()),
        ("ends", pa.int64()),
        ("milliwh", pa.int64()),
        ("unfilled", pa.int32()),
        ("name", pa.string()),
        ("state", pa.string()),
        ("values", pa.list_(pa.int64())),
        ("labels", pa.list_(pa.string())),
        ("codes", pa.list_(pa.int8())),
        ("severity", pa.string()),
        ("text", pa.string()),
    ]
)

ADOPTED_KINDS = (ResultKind.ADOPTED, ResultKind.ADOPTED_READINGS)
FACTS = (
    ResultKind.DAY,
    ResultKind.FINDING,
    ResultKind.RECONCILIATION,
    ResultKind.READING,
    ResultKind.SMEAR,
    ResultKind.WATCH,
    *ADOPTED_KINDS,
)
SENT_KINDS = (ResultKind.SENT, ResultKind.SENT_READINGS)
"""The outbox's own records, which no run reads."""
SCRATCH = (ResultKind.TALLY, ResultKind.SHAPE_SUMS, ResultKind.DEFERRED)
"""Rows through which a run's passes report to its driver. No reader shows them."""

RECONCILIATION_VALUES = ("opening", "closing", "advance", "before", "after")
"""What a reconciliation's `values` hold, in milliwatt-hours, with -1 for one that is not known."""

BLANK = -(2**50)
"""Stands for a null `value`. Gathered integers are never null, as pandas would make them floats."""

GATHERED = pa.schema(
    [
        ("owner", pa.string()),
        *(field for field in INPUT if field.name != "text"),
        ("file", pa.int32()),
        ("block", pa.int64()),
        ("received", pa.int64()),
        ("attempt", pa.int64()),
    ]
)
"""Inputs as the rules get them. A check meter's rows come again with its main meter as `owner`,
which is otherwise null."""

ISSUED = pa.schema([field for field in RESULT if field.name not in ("severity", "text")])
"""Earlier results as the rules get them."""


class Label(NamedTuple):
    """What a period's value is. A day stores its distinct labels, and a code for each period."""

    status: str
    method: str
    reason: str
    shape: str  # which load shape an estimate used (M10)
    quality: str  # actual, estimated or missing

    def __str__(self) -> str:
        return "|".join(self)
