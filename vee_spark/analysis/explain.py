"""Gather one meter from a store, and add what only the ledger knows: the deliveries, and each version's cause."""

from collections.abc import Iterator

import pyarrow as pa

from vee_spark.analysis.explanation import Explanation
from vee_spark.analysis.tracing import trace_days
from vee_spark.analysis.workings import Record
from vee_spark.model.calendar import to_date
from vee_spark.model.energy import to_kwh
from vee_spark.model.errors import VeeError
from vee_spark.model.results import GATHERED, ISSUED
from vee_spark.pipeline.read import gather
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.inputs.batch import Batch
from vee_spark.store.ledger import Ledger

_MOST_NAMED = 3


def meter_batch(study: StoreView, selection: Selection, *, shapes: bool = True) -> Batch:
    """The whole of one meter, on the driver."""
    assert selection.meter is not None
    issued = gather.issued(selection.of_meter(study.store.results()), "true").toArrow().cast(ISSUED)
    dates = [
        row["date"] for row in issued.select(["kind", "date"]).to_pylist() if row["kind"] == "day"
    ]
    if not dates:
        raise VeeError(
            f"Nothing is published for the meter {selection.meter!r}. `vee export days` lists those that are."
        )
    if not any(to_date(selection.first) <= date <= to_date(selection.last) for date in dates):
        raise VeeError(
            f"The meter {selection.meter!r} is published from {min(dates)} to {max(dates)}, but not then."
        )
    inputs = gather.whole_meters(study.settled, [selection.meter]).toArrow().cast(GATHERED)
    return Batch(inputs, issued, study.rulebook, study.with_shapes if shapes else study.context)


def explain(study: StoreView, selection: Selection, *, all_periods: bool = False) -> Explanation:
    ledger, batch = study.store.ledger, meter_batch(study, selection)
    assert ledger.last_run is not None
    days = trace_days(
        batch, ledger.last_run.as_of, selection.meter, selection.first, selection.last
    )
    if not days:
        raise VeeError(
            f"What was published for the meter {selection.meter!r} on those dates has been withdrawn."
        )
    sent = (
        selection.of_meter(study.store.delivered())
        .select("attempt", "file", "kind", "direction", "date")
        .toArrow()
    )
    stored = selection.of(study.store.results()).where("kind = 'day'").orderBy("version")
    versions = stored.select(
        "direction", "date", "version", "run", "withdrawn", "milliwh", "labels"
    ).toArrow()
    names = {(entry.attempt, d.file): d.id for entry, d in ledger.deliveries()}
    rows = sent.to_pylist()
    for day in days:
        key = day["direction"], day["date"]
        files = {
            (r["attempt"], r["file"])
            for r in rows
            if (r["kind"], r["direction"], r["date"]) == ("intervals", *key)
        }
        for one in day["arrived"]:
            attempt = one.pop("attempt")
            one["delivery"] = ", ".join(names[file] for file in sorted(files) if file[0] == attempt)
        own = [row for row in versions.to_pylist() if (row["direction"], row["date"]) == key]
        day["versions"] = list(_versions(ledger, own, sent))
    waiting = any(
        row["attempt"] > study.settled.ledger.entries[-1].attempt
        for row in rows
        if study.settled.ledger.entries
    )
    note = "Inputs for this meter have come since the last run, and are not counted here." * waiting
    return Explanation(
        study.rulebook.settings.name, to_kwh(study.rulebook.unit), days, all_periods, note
    )


def _versions(ledger: Ledger, versions: list[Record], sent: pa.Table) -> Iterator[Record]:
    entries = {entry.run.id: entry for entry in ledger.entries if entry.run}
    for row in versions:
        entry = entries[row["run"]]
        assert entry.run is not None
        methods = dict.fromkeys(label.split("|")[1] for label in row["labels"])
        causes = [] if row["version"] == 1 else list(_causes(ledger, row["run"], sent))
        more = [f"{len(causes) - _MOST_NAMED} more"] * (len(causes) > _MOST_NAMED)
        otherwise = (
            "first settled"
            if row["version"] == 1
            else "a reconciliation, a new date or a better load shape"
        )
        yield {
            "version": row["version"],
            "run": row["run"],
            "as_of": to_date(entry.run.as_of),
            "kwh": None if row["withdrawn"] else to_kwh(row["milliwh"]),
            "methods": "withdrawn" if row["withdrawn"] else ", ".join(methods),
            "cause": "; ".join(causes[:_MOST_NAMED] + more) or otherwise,
        }


def _causes(ledger: Ledger, run: int, sent: pa.Table) -> Iterator[str]:
    """What was new to a run and can bear on the meter."""
    before, upto = ledger.at_run(run - 1), ledger.at_run(run)
    assert before.last_run is not None
    kinds: dict[tuple[int, int], set[str]] = {}
    for row in sent.group_by(["attempt", "file", "kind"]).aggregate([]).to_pylist():
        kinds.setdefault((row["attempt"], row["file"]), set()).add(row["kind"])
    if (rules := upto.entries[-1].rulebook) != before.entries[-1].rulebook:
        yield f"the rulebook changed, to {rules['name']}"
    for one in upto.withdrawals(before.last_run.consumed):
        if (one.attempt, one.file) in kinds:
            yield f"{one.id} was withdrawn by {one.by}"
    for entry, d in upto.deliveries():
        brought = kinds.get((entry.attempt, d.file)) or (
            {"shape"} & set(d.rows) if d.state == "stored" else None
        )
        if brought and entry.attempt > before.last_run.consumed:
            yield f"delivery {d.id} ({', '.join(sorted(brought))})"
