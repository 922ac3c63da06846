"""An operator's decision as a row to ingest, and a withdrawal as an entry of the ledger (C8)."""

import re

import pyarrow as pa
from pyspark.sql import functions as F

from vee_spark.model.calendar import DAY, NO_END, MarketCalendar, instant_text
from vee_spark.model.errors import UsageError, VeeError
from vee_spark.store import views
from vee_spark.store.ledger import Withdrawal
from vee_spark.store.store import Store


def of_finding(store: Store, finding: str, decision: str, calendar: MarketCalendar) -> dict[str, str]:
    """The columns that a finding gives a decision."""
    if not re.fullmatch(r"F[0-9A-F]{16}", finding := finding.strip().upper()):
        raise UsageError(
            f"{finding!r} is not a finding's id, which is F and 16 more characters. See `vee export findings`."
        )
    key = int.from_bytes(bytes.fromhex(finding[1:]), "big", signed=True)
    found = views.query(views.FINDINGS, results=store.results().where(F.col("key") == key))
    row = next(
        iter(found.selectExpr("*", "unix_seconds(start) AS starts", "unix_seconds(`end`) AS ends").collect()), None
    )
    if row is None or row.state == "resolved":
        raise VeeError(
            f"The finding {finding} {'is resolved' if row else 'is not in this store'}. See `vee export findings`."
        )
    starts = max(row.starts, int(calendar.midnight(0)))
    ends, length = starts + DAY if row.ends >= NO_END else row.ends, calendar.period_seconds
    if decision != "accept":
        if row.ends - row.starts < length or row.ends >= NO_END:
            raise VeeError(
                f"The finding {finding} is about no span of periods. Accept it, or give --meter, --start and --end."
            )
        starts, ends = ((time + length // 2) // length * length for time in (starts, ends))
    span = {"start": instant_text(starts), "end": instant_text(ends)}
    return {"meter": row.meter, "direction": row.direction, **span, "finding": finding, "check": row.check}


def decision_row(columns: dict[str, object]) -> pa.Table:
    return pa.table({name: [str(value)] for name, value in columns.items() if value is not None})


def withdrawals(store: Store, name: str, by: str, why: str) -> list[Withdrawal]:
    """`name` is a delivery's id, or that, a colon and a line for one decision of it."""
    ledger, (head, _, tail) = store.ledger, name.rpartition(":")
    stored = [(entry, d) for entry, d in ledger.deliveries() if d.state == "stored"]
    line = int(tail) if tail.isdecimal() and all(d.id != name for _, d in stored) else None
    found = [
        Withdrawal(id=name, attempt=e.attempt, file=d.file, line=line, by=by, why=why)
        for e, d in stored
        if d.id == (name if line is None else head)
    ]
    if line is not None:
        lines = store.delivered().where(f"kind = 'decision' AND line = {line}").select("attempt", "file").collect()
        found = [one for one in found if (one.attempt, one.file) in lines]
    if not found:
        raise VeeError(
            f"The store has no delivery or decision {name}. `vee export deliveries` and `decisions` list their ids."
        )
    gone = {(one.attempt, one.file, one.line) for one in ledger.withdrawals()}
    if not (found := [one for one in found if gone.isdisjoint({(one.attempt, one.file, n) for n in (line, None)})]):
        raise VeeError(f"{name} is withdrawn already.")
    return found
