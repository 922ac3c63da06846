"""The one row layout in which everything that a run decides is stored, and the layout that a run gathers.

A result is a *fact* named by (kind, meter, direction, date, key). A run adds a row only when the
fact's `digest` differs from its last one, or to mark it `withdrawn`. docs/store.md lists the columns.
"""

from typing import NamedTuple

import pyarrow as pa

from vee_spark.model.inputs import INPUT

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

FACTS = ("day", "finding", "reconciliation", "reading", "smear", "watch")
SCRATCH = ("tally", "census", "deferred")
"""Rows through which a run's passes report to its driver. No reader shows them."""

RECONCILIATION_VALUES = ("opening", "closing", "advance", "before", "after")
"""What a reconciliation's `values` hold, in milliwatt-hours, with -1 for one that is not known."""

BLANK = -(2**50)
"""A gathered value that is null. Gathered integers are never null, since pandas would make floats of them."""

GATHERED = pa.schema(
    [
        ("owner", pa.string()),
        *(field for field in INPUT if field.name not in ("line", "text")),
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
