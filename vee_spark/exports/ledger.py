"""What the ledger records, for an audit: the runs, and the files that were delivered."""

from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame

from vee_spark.model.calendar import instant_text, to_date
from vee_spark.model.energy import to_kwh
from vee_spark.model.inputs import InputKind
from vee_spark.model.ranges import Dates, extent
from vee_spark.model.tally import Count, Tally
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.store.ledger import Delivery, Entry, Ledger, Place, Run, Withdrawal
from vee_spark.store.repeats import all_deliveries

_RUNS = pa.schema(
    [
        ("run", pa.int64()),
        ("as_of", pa.date32()),
        ("from", pa.date32()),
        ("to", pa.date32()),
        ("channel_days", pa.int64()),
        ("new_days", pa.int64()),
        ("revised_days", pa.int64()),
        ("withdrawn_days", pa.int64()),
        ("unfilled_periods", pa.int64()),
        ("open_findings", pa.int64()),
        ("moved_kwh", pa.decimal128(19, 6)),
        ("command", pa.string()),
        ("rules", pa.string()),
        ("recorded_at", pa.string()),
        ("user", pa.string()),
        ("product", pa.string()),
    ]
)
_DELIVERIES = pa.schema(
    [
        ("delivery", pa.string()),
        ("file", pa.string()),
        ("state", pa.string()),
        ("received_at", pa.string()),
        ("format", pa.string()),
        ("from", pa.date32()),
        ("to", pa.date32()),
        ("rows", pa.int64()),
        ("rejects", pa.int64()),
        ("cause", pa.string()),
        ("recorded_at", pa.string()),
        ("user", pa.string()),
        ("withdrawn_by", pa.string()),
        ("withdrawn_why", pa.string()),
        ("withdrawn_at", pa.string()),
        ("digest", pa.string()),
        ("ignored_columns", pa.string()),
        ("ignored_sheets", pa.string()),
        ("passed_over", pa.string()),
        ("stated_received_at", pa.string()),
        ("adopted_by", pa.string()),
        ("adopted_why", pa.string()),
    ]
)

_Cells = dict[str, object]
"""Some of a row's values, by column. A column that is left out is null."""


class _Withdrawn(NamedTuple):
    withdrawal: Withdrawal
    entry: Entry  # the one that recorded it


def runs(view: StoreView, selection: Selection) -> DataFrame:
    """A row for each run after `since_run`."""
    rows = [
        _run_cells(entry, entry.run)
        for entry in view.store.ledger.entries
        if entry.run and entry.run.id > selection.since_run
    ]
    return view.store.spark.createDataFrame(pa.Table.from_pylist(rows, _RUNS))


def deliveries(view: StoreView, selection: Selection) -> DataFrame:
    """A row for each delivery that came, or was withdrawn, after `since_run`."""
    ledger = view.store.ledger
    since_attempt = attempt_of_run(ledger, selection.since_run)
    withdrawals = _withdrawals(ledger)
    rows = []
    for entry, delivery in all_deliveries(ledger):
        cells = _delivery_cells(entry, delivery)
        last_change = entry
        withdrawn = withdrawals.get(Place(entry.attempt, delivery.file))
        if withdrawn:
            cells |= _withdrawal_cells(withdrawn)
            last_change = withdrawn.entry
        if last_change.attempt > since_attempt:
            rows.append(cells)
    return view.store.spark.createDataFrame(pa.Table.from_pylist(rows, _DELIVERIES))


def attempt_of_run(ledger: Ledger, run: int) -> int:
    """The attempt that made a run. All that came after the run has a higher one. Run 0 has 0."""
    return ledger.at_run(run).last_attempt if run else 0


def _run_cells(entry: Entry, run: Run) -> _Cells:
    tally = Tally(run.tally)
    return {
        "run": run.id,
        "as_of": to_date(run.as_of),
        **_date_cells(extent(run.publish)),
        "channel_days": tally[Count.CHANNEL_DAYS],
        "new_days": tally[Count.NEW_DAYS],
        "revised_days": tally[Count.REVISED_DAYS],
        "withdrawn_days": tally[Count.WITHDRAWN_DAYS],
        "unfilled_periods": run.unfilled,
        "open_findings": run.open_findings,
        "moved_kwh": to_kwh(tally[Count.MOVED_MILLIWH]),
        "command": entry.command,
        "rules": entry.rulebook["name"],
        "recorded_at": entry.recorded_at,
        "user": entry.user,
        "product": entry.product,
    }


def _delivery_cells(entry: Entry, delivery: Delivery) -> _Cells:
    rejects = delivery.rows.get(InputKind.REJECT, 0)
    stated = delivery.stated_received_at
    return {
        "delivery": delivery.id,
        "file": delivery.name,
        "state": delivery.state,
        "received_at": instant_text(delivery.received_at),
        "format": delivery.format,
        **_date_cells(Dates(delivery.first, delivery.last)),
        "rows": sum(delivery.rows.values()) - rejects,
        "rejects": rejects,
        "cause": delivery.cause,
        "recorded_at": entry.recorded_at,
        "user": entry.user,
        "digest": delivery.digest,
        "ignored_columns": "|".join(delivery.ignored_columns),
        "ignored_sheets": "|".join(delivery.ignored_sheets),
        "passed_over": "|".join(f"{what}={n}" for what, n in delivery.passed_over.items()),
        "stated_received_at": instant_text(stated) if stated else None,
        "adopted_by": delivery.adoption and delivery.adoption.by,
        "adopted_why": delivery.adoption and delivery.adoption.why,
    }


def _withdrawal_cells(withdrawn: _Withdrawn) -> _Cells:
    return {
        "state": "withdrawn",
        "withdrawn_by": withdrawn.withdrawal.by,
        "withdrawn_why": withdrawn.withdrawal.why,
        "withdrawn_at": withdrawn.entry.recorded_at,
    }


def _date_cells(dates: Dates) -> _Cells:
    if dates.is_empty:
        return {}
    return {"from": to_date(dates.first), "to": to_date(dates.last)}


def _withdrawals(ledger: Ledger) -> dict[Place, _Withdrawn]:
    """Every withdrawal, by the whole file or the single decision that it withdrew."""
    return {
        withdrawal.place: _Withdrawn(withdrawal, entry)
        for entry in ledger.entries
        for withdrawal in entry.withdrawals
    }
