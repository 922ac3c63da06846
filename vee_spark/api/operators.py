"""The verbs that an operator signs: a decision, an adoption and a withdrawal (C8, C13)."""

import re
import time
from collections.abc import Mapping, Sequence
from decimal import Decimal

import pyarrow as pa
from pyspark.sql import Row
from pyspark.sql import functions as F

from vee_spark.api import arguments
from vee_spark.api.arguments import Time
from vee_spark.api.arrival import Arrival
from vee_spark.api.summary import Summary
from vee_spark.api.writing import Writing
from vee_spark.formats.context import ReadOptions
from vee_spark.model.calendar import DAY, NO_END, MarketCalendar, instant_text
from vee_spark.model.codes import DECISIONS
from vee_spark.model.errors import UsageError, VeeError
from vee_spark.model.inputs import InputKind
from vee_spark.model.results import FindingState
from vee_spark.pipeline.ingest.ingest import ingest, read_context
from vee_spark.pipeline.ingest.listing import Input
from vee_spark.rules.engine.values import CONFLICT
from vee_spark.store import views
from vee_spark.store.attempt import Attempt
from vee_spark.store.conditions import at_places
from vee_spark.store.ledger import Adoption, Place, Withdrawal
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
        """Record one decision, on a finding or else on a meter and a span.

        Args:
            decision: One of accept, reject, edit, adjust and add.
            by: Who decides.
            why: The reason.
            finding: A finding's id, which gives the meter and the span.
            meter: With `start` and `end`, in place of a finding.
            start: The span's first instant.
            end: The instant at which it ends.
            direction: Of the meter's channel.
            kwh: For an edit, each period's value; to adjust, the span's total; to add, the amount.
            dry_run: Keep nothing, and show what the next run would do.
        """
        _check_decision(decision, finding, [meter, start, end], kwh)
        _check_signed(by, why)
        with self._attempt("decide", dry_run) as (attempt, rulebook):
            span: dict[str, object]
            if finding:
                span = _span_of_finding(attempt.before, finding, decision, rulebook.calendar)
            else:
                span = {"meter": meter, "direction": direction, "start": start, "end": end}
            row = _as_row({"decision": decision, **span, "by": by, "why": why, "kwh": kwh})
            given = Input(f"{decision} by {by}", frame=self.spark.createDataFrame(row))
            context = read_context(rulebook, int(time.time()), ReadOptions())
            ingest(attempt, rulebook, [given], context, f"{decision}-{attempt.entry.n}")
            _check_taken(attempt)
            return self._finish(attempt, rulebook, self._summary(attempt, dry_run))

    def adopt(
        self,
        *inputs: arguments.Input,
        by: str,
        why: str,
        received_at: Time = None,
        delivery_id: str | None = None,
        tables: Sequence[str] = (),
        columns: Mapping[str, str] | None = None,
        meter: str | None = None,
        timezone: str | None = None,
        date_order: str | None = None,
        direction: str | None = None,
        period_minutes: int | None = None,
        ignore: Sequence[str] = (),
        dry_run: bool = False,
    ) -> Summary:
        """Take over another system's published periods. The next run publishes them as they are.

        They count as sent, and can be withdrawn like any delivery. It takes `ingest`'s arguments.

        Args:
            inputs: Intervals with a `status` and perhaps a `reason`, IF-021, D0379, D0036 or 343MM.
            by: Who adopts them.
            why: The reason.
        """
        _check_signed(by, why)
        read_options = arguments.to_read_options(
            columns, meter, timezone, date_order, direction, period_minutes, ignore
        )
        adoption = Adoption(by=by, why=why)
        arrival = Arrival(inputs, tables, received_at, delivery_id, read_options, adoption)
        return self._write("adopt", dry_run, arrival)

    def withdraw(self, id: str, *, by: str, why: str, dry_run: bool = False) -> Summary:
        """Stop a delivery or a decision from counting.

        It stays on record, and the next run undoes its effect.

        Args:
            id: A delivery's id; or that, a colon and a line, for one decision of it.
            by: Who withdraws it.
            why: The reason.
            dry_run: Keep nothing, and show what the next run would do.
        """
        _check_signed(by, why)
        with self._attempt("withdraw", dry_run) as (attempt, rulebook):
            attempt.entry.withdrawals = _withdrawals(attempt.before, id, by, why)
            return self._finish(attempt, rulebook, self._summary(attempt, dry_run))


def _check_decision(
    decision: str, finding: str | None, meter_and_span: list[object], kwh: object
) -> None:
    if decision not in DECISIONS:
        raise UsageError(f"A decision is one of {', '.join(DECISIONS)}, not {decision!r}.")
    is_on_finding = finding and not any(meter_and_span)
    is_on_span = not finding and all(meter_and_span)
    if not is_on_finding and not is_on_span:
        raise UsageError("Give --finding, or else --meter with --start and --end.")
    needs_kwh = decision not in ("accept", "reject")
    if needs_kwh and kwh is None:
        raise UsageError(f"{decision} needs --kwh.")
    if not needs_kwh and kwh is not None:
        raise UsageError(f"{decision} takes no --kwh.")


def _check_signed(by: str, why: str) -> None:
    if not by.strip() or not why.strip():
        raise UsageError("Say who decides with --by, and why with --why.")


def _check_taken(attempt: Attempt) -> None:
    """In a file, a bad decision is one rejected row. Given alone, it fails the call."""
    (delivery,) = attempt.entry.deliveries
    if delivery.state == "stored" and not delivery.rows.get(InputKind.REJECT):
        return
    rejects = attempt.own("inputs").where(F.col("kind") == InputKind.REJECT)
    causes = rejects.select("name").collect()
    raise VeeError(f"The decision was refused. {causes[0].name if causes else delivery.cause}")


def _as_row(cells: dict[str, object]) -> pa.Table:
    """A decisions file of one line."""
    return pa.table({name: [str(cell)] for name, cell in cells.items() if cell is not None})


def _span_of_finding(
    store: Store, finding_id: str, decision: str, calendar: MarketCalendar
) -> dict[str, object]:
    """The cells that a finding gives a decision.

    An acceptance takes the finding's own span, or the first day of one that has no end. Any other
    decision changes values, so it needs whole periods.
    """
    finding_id = finding_id.strip().upper()
    finding = _unresolved_finding(store, finding_id)
    if decision == "accept" and finding.check == CONFLICT.check:
        raise VeeError(
            f"The finding {finding_id} is a conflict, which cannot be accepted. Edit the period "
            "to the right value, withdraw the wrong file, or send the right value in a new one."
        )
    has_no_end = finding.ends >= NO_END
    starts = max(finding.starts, int(calendar.midnight(0)))  # the calendar's very first
    ends = starts + DAY if has_no_end else finding.ends
    if decision != "accept":
        if has_no_end or finding.ends - finding.starts < calendar.period_seconds:
            raise VeeError(
                f"The finding {finding_id} is about no span of periods. Accept it, or give "
                "--meter, --start and --end."
            )
        is_of_several = finding.ends - finding.starts > calendar.period_seconds
        if decision == "edit" and finding.check == CONFLICT.check and is_of_several:
            raise VeeError(
                f"The finding {finding_id} has conflicts in several periods, and an edit would set "
                "all those between them too. Edit each with --meter, --start and --end."
            )
        starts = calendar.nearest_boundary(starts) * calendar.period_seconds
        ends = calendar.nearest_boundary(ends) * calendar.period_seconds
    return {
        "meter": finding.meter,
        "direction": finding.direction,
        "start": instant_text(starts),
        "end": instant_text(ends),
        "finding": finding_id,
        "check": finding.check,
    }


def _unresolved_finding(store: Store, finding_id: str) -> Row:
    """Its row of the `findings` view, with its span as the instants `starts` and `ends`."""
    if not re.fullmatch(r"F[0-9A-F]{16}", finding_id):
        raise UsageError(
            f"{finding_id!r} is not a finding's id, which is F and 16 more characters. "
            "See `vee export findings`."
        )
    key = int.from_bytes(bytes.fromhex(finding_id[1:]), "big", signed=True)
    findings = views.query(views.FINDINGS, results=store.results().where(F.col("key") == key))
    instants = {"starts": F.unix_seconds("start"), "ends": F.unix_seconds("end")}
    rows = findings.withColumns(instants).collect()
    if not rows:
        raise VeeError(f"The finding {finding_id} is not in this store. See `vee export findings`.")
    if rows[0].state == FindingState.RESOLVED:
        raise VeeError(f"The finding {finding_id} is resolved. See `vee export findings`.")
    return rows[0]


def _withdrawals(store: Store, name: str, by: str, why: str) -> list[Withdrawal]:
    """One for each stored file or decision that a name stands for, and is not withdrawn yet."""
    places = _files_named(store, name) or _decision_named(store, name)
    if not places:
        raise VeeError(
            f"The store has no delivery or decision {name}. `vee export deliveries` and "
            "`decisions` list their ids."
        )
    gone = store.ledger.withdrawn_places()
    standing = [place for place in places if place not in gone and place.whole_file not in gone]
    if not standing:
        raise VeeError(f"{name} is withdrawn already.")
    return [Withdrawal(id=name, by=by, why=why, **place._asdict()) for place in standing]


def _files_named(store: Store, delivery_id: str) -> list[Place]:
    return [
        Place(entry.attempt, delivery.file)
        for entry, delivery in store.ledger.deliveries()
        if delivery.is_stored and delivery.id == delivery_id
    ]


def _decision_named(store: Store, name: str) -> list[Place]:
    """A name like D1A2B:7 is the decision on line 7 of a delivery, if it has one there."""
    prefix, _, line = name.rpartition(":")
    if not line.isdecimal():
        return []
    prefixes = store.ledger.decision_prefixes()
    places = [file._replace(line=int(line)) for file in prefixes if prefixes[file] == prefix]
    return [] if store.delivered().where(at_places(places)).isEmpty() else places
