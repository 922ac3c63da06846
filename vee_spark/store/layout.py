"""The columns of a store's tables, as readers find them. docs/store.md explains them."""

import pyarrow as pa

from vee_spark.model.inputs import INPUT, METER_DATA, InputKind
from vee_spark.model.results import FACTS, RESULT, SCRATCH, SENT_KINDS

STORED_INPUT = pa.schema([*INPUT, ("file", pa.int32()), ("block", pa.int64())])
"""An input, with its file's number within the attempt, and the part of that which one task read."""

_ATTEMPT = ("attempt", pa.int64())
_MONTH = ("month", pa.string())

SCHEMAS = {
    "inputs": pa.schema([*STORED_INPUT, ("received", pa.int64()), _ATTEMPT, _MONTH]),
    "results": pa.schema([*RESULT, ("run", pa.int32()), _ATTEMPT, _MONTH]),
    "ledger": pa.schema(
        [
            ("n", pa.int64()),
            _ATTEMPT,
            ("format_version", pa.int32()),
            ("command", pa.string()),
            ("recorded_at", pa.string()),
            ("run", pa.int32()),
            ("entry", pa.string()),
            ("hash", pa.string()),
        ]
    ),
}

OPENINGS = pa.unify_schemas(
    [pa.schema([("origin", pa.string())]), SCHEMAS["inputs"], SCHEMAS["results"]]
)
"""The fourth table has only copies. A row's `origin` is the table that it is a copy from."""

ROW_TABLES = ("inputs", "results")
"""The tables whose rows the ledger lists."""
REPORT_KINDS = (*SCRATCH, InputKind.RECEIPT)
"""Rows through which executors report to the driver. They are of no use once an attempt is over."""

PARTITIONS = ("kind", "month")
MONTHLY_KINDS = (*METER_DATA, *FACTS, *SENT_KINDS)
"""These are partitioned by the month of their date, such as 2025-01."""
NO_MONTH = "all"
"""The `month` of every other kind."""
