"""An operator's verbs: a decision is a row to ingest, and a withdrawal an entry of the ledger (C8)."""

import re
import time
from decimal import Decimal
from typing import Any

import pyarrow as pa
from pyspark.sql import functions as F

from vee_spark.api.summary import Summary
from vee_spark.api.writing import Time, Writing
from vee_spark.formats.context import ReadOptions
from vee_spark.model.calendar import DAY, NO_END, MarketCalendar, instant_text
from vee_spark.model.codes import DECISIONS
from vee_spark.model.errors import UsageError, VeeError
from vee_spark.pipeline.ingest.ingest import ingest, read_context
from vee_spark.pipeline.ingest.listing import Input
from vee_spark.store import views
from vee_spark.store.ledger import Withdrawal
from vee_spark.store.store import Store


class Deciding(Writing):
    def decide(
        self,
        decision: str,
        *,
        by: str,
        why: str,
        finding: str | None = None,
        meter: str | None = None,
        start: Time = None,
        end: Time = None,
        direction: str = "import",
        kwh: Decimal | str | int | None = None,
        dry_run: bool = False,
    ) -> Summary:
        """Record one decision (accept, reject, edit, adjust or add), on a finding or on a meter and a span."""
        if decision not in DECISIONS:
            raise UsageError(f"A decision is one of {', '.join(DECISIONS)}, not {decision!r}.")
        if not (
            (finding and not (meter or start or end)) or (not finding and meter and start and end)
        ):
            raise UsageError("Give --finding, or else --meter with --start and --end.")
        if (kwh is None) != (decision in ("accept", "reject")):
            raise UsageError(f"{decision} {'needs' if kwh is None else 'takes no'} --kwh.")
        _check_signed(by, why)
        with self._attempt("decide", dry_run) as (attempt, rulebook):
            span: dict[str, Any] = {
                "meter": meter,
                "direction": direction,
                "start": start,
                "end": end,
            }
            if finding:
                span = _of_finding(attempt.before, finding, decision, rulebook.calendar)
            row = self.spark.createDataFrame(
                _decision_row({"decision": decision, **span, "by": by, "why": why, "kwh": kwh})
            )
            context = read_context(rulebook, int(time.time()), ReadOptions())
            ingest(
                attempt,
                rulebook,
                [Input(f"{decision} by {by}", frame=row)],
                context,
                f"{decision}-{attempt.entry.n}",
            )
            if (delivery := attempt.entry.deliveries[0]).state != "stored" or delivery.rows.get(
                "reject"
            ):
                rejects = attempt.own("inputs").where("kind = 'reject'").select("name").collect()
                raise VeeError(
                    f"The decision was refused. {rejects[0].name if rejects else delivery.cause}"
                )
            return self._finish(attempt, rulebook, self._summary(attempt, dry_run))

    def withdraw(self, id: str, *, by: str, why: str, dry_run: bool = False) -> Summary:
        """Stop a delivery or a decision from counting. It stays on record, and the next run undoes its effect."""
        _check_signed(by, why)
        with self._attempt("withdraw", dry_run) as (attempt, rulebook):
            attempt.entry.withdrawals = _withdrawals(attempt.before, id, by, why)
            return self._finish(attempt, rulebook, self._summary(attempt, dry_run))


def _check_signed(by: str, why: str) -> None:
    if not by.strip() or not why.strip():
        raise UsageError("Say who decides with --by, and why with --why.")


def _of_finding(
    store: Store, finding: str, decision: str, calendar: MarketCalendar
) -> dict[str, str]:
    """The columns that a finding gives a decision."""
    if not re.fullmatch(r"F[0-9A-F]{16}", finding := finding.strip().upper()):
        raise UsageError(
            f"{finding!r} is not a finding's id, which is F and 16 more characters. See `vee export findings`."
        )
    key = int.from_bytes(bytes.fromhex(finding[1:]), "big", signed=True)
    found = views.query(views.FINDINGS, results=store.results().where(F.col("key") == key))
    row = next(
        iter(
            found.selectExpr(
                "*", "unix_seconds(start) AS starts", "unix_seconds(`end`) AS ends"
            ).collect()
        ),
        None,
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
        starts, ends = ((at + length // 2) // length * length for at in (starts, ends))
    span = {"start": instant_text(starts), "end": instant_text(ends)}
    return {
        "meter": row.meter,
        "direction": row.direction,
        **span,
        "finding": finding,
        "check": row.check,
    }


def _decision_row(columns: dict[str, object]) -> pa.Table:
    return pa.table({name: [str(value)] for name, value in columns.items() if value is not None})


def _withdrawals(store: Store, name: str, by: str, why: str) -> list[Withdrawal]:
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
        lines = (
            store.delivered()
            .where(f"kind = 'decision' AND line = {line}")
            .select("attempt", "file")
            .collect()
        )
        found = [one for one in found if (one.attempt, one.file) in lines]
    if not found:
        raise VeeError(
            f"The store has no delivery or decision {name}. `vee export deliveries` and `decisions` list their ids."
        )
    gone = {(one.attempt, one.file, one.line) for one in ledger.withdrawals()}
    if not (
        found := [
            one
            for one in found
            if gone.isdisjoint({(one.attempt, one.file, n) for n in (line, None)})
        ]
    ):
        raise VeeError(f"{name} is withdrawn already.")
    return found
