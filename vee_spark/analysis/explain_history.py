"""What only the ledger knows of a meter's days: the deliveries' ids, and each version's cause."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from vee_spark.analysis.explain_records import ExplainedDay, Version
from vee_spark.model.calendar import to_date
from vee_spark.model.codes import DIRECTIONS
from vee_spark.model.energy import to_kwh
from vee_spark.model.inputs import InputKind
from vee_spark.store.ledger import Delivery, Ledger

_MOST_CAUSES_NAMED = 3
_CAUSE_WITH_NO_NEW_INPUT = "a reconciliation, a new date or a better load shape"


class DeliveredRow(NamedTuple):
    """One of the meter's input rows, withdrawn or not. The fields are columns of `inputs`."""

    attempt: int
    file: int  # its number within the attempt
    kind: str
    direction: str | None
    date: dt.date | None


class StoredVersion(NamedTuple):
    """One version of one of the meter's days. The fields are columns of `results`."""

    direction: str
    date: dt.date
    version: int
    run: int
    withdrawn: bool
    milliwh: int
    labels: list[str]


class _File(NamedTuple):
    attempt: int
    number: int


def name_deliveries(
    days: Sequence[ExplainedDay], ledger: Ledger, delivered: Sequence[DeliveredRow]
) -> None:
    """In each arrival of some days, put the ids of its deliveries in place of its attempt."""
    delivery_ids = {
        _File(entry.attempt, delivery.file): _named(delivery)
        for entry, delivery in ledger.deliveries()
    }
    files_by_day = defaultdict(set)
    for row in delivered:
        if row.kind == InputKind.INTERVALS:
            for direction in [row.direction] if row.direction else DIRECTIONS:
                files_by_day[direction, row.date].add(_File(row.attempt, row.file))
    for day in days:
        files = sorted(files_by_day[day["direction"], day["date"]])
        for arrival in day["arrived"]:
            attempt = arrival.pop("attempt")
            ids = [delivery_ids[file] for file in files if file.attempt == attempt]
            arrival["delivery"] = ", ".join(ids)


def _named(delivery: Delivery) -> str:
    if delivery.adoption is None:
        return delivery.id
    return f"{delivery.id} (adopted by {delivery.adoption.by}: {delivery.adoption.why})"


def add_versions(
    days: Sequence[ExplainedDay],
    ledger: Ledger,
    delivered: Sequence[DeliveredRow],
    versions: Sequence[StoredVersion],
) -> None:
    """Give each of some days its `versions`.

    Args:
        days: Of one meter.
        ledger: The store's.
        delivered: All that was ever delivered for the meter.
        versions: Every version of those days, the earliest first.
    """
    kinds_by_file: dict[_File, set[str]] = {}
    for row in delivered:
        kinds_by_file.setdefault(_File(row.attempt, row.file), set()).add(row.kind)
    versions_by_day = defaultdict(list)
    for stored in versions:
        versions_by_day[stored.direction, stored.date].append(stored)
    for day in days:
        own = versions_by_day[day["direction"], day["date"]]
        day["versions"] = [_version(stored, ledger, kinds_by_file) for stored in own]


def _version(
    stored: StoredVersion, ledger: Ledger, kinds_by_file: dict[_File, set[str]]
) -> Version:
    run = ledger.at_run(stored.run).last_run
    assert run is not None
    is_first = stored.version == 1
    return Version(
        version=stored.version,
        run=stored.run,
        as_of=to_date(run.as_of),
        kwh=None if stored.withdrawn else to_kwh(stored.milliwh),
        methods="withdrawn" if stored.withdrawn else _methods_in(stored.labels),
        cause="first settled" if is_first else _cause(stored.run, ledger, kinds_by_file),
    )


def _methods_in(labels: list[str]) -> str:
    """The distinct methods of a day's stored labels; see `Label`."""
    methods = []
    for label in labels:
        _status, method, *_ = label.split("|")
        methods.append(method)
    return ", ".join(dict.fromkeys(methods))


def _cause(run: int, ledger: Ledger, kinds_by_file: dict[_File, set[str]]) -> str:
    """Why a run published a new version, as far as the ledger can tell."""
    changes = _changes(ledger.at_run(run - 1), ledger.at_run(run), kinds_by_file)
    if not changes:
        return _CAUSE_WITH_NO_NEW_INPUT
    named = changes[:_MOST_CAUSES_NAMED]
    if len(changes) > len(named):
        named.append(f"{len(changes) - len(named)} more")
    return "; ".join(named)


def _changes(before: Ledger, after: Ledger, kinds_by_file: dict[_File, set[str]]) -> list[str]:
    """All that was new to a run and can bear on the meter. It need not have moved the day.

    Args:
        before: The ledger just after the run before it.
        after: The ledger just after the run.
        kinds_by_file: The kinds of row that each file held for the meter, if it held any.
    """
    assert before.last_run is not None
    last_settled_attempt = before.last_run.consumed
    changes = []
    rulebook = after.entries[-1].rulebook
    if rulebook != before.entries[-1].rulebook:
        changes.append(f"the rulebook changed, to {rulebook['name']}")
    for withdrawal in after.withdrawals(last_settled_attempt):
        if _File(withdrawal.attempt, withdrawal.file) in kinds_by_file:
            changes.append(f"{withdrawal.id} was withdrawn by {withdrawal.by}")
    for entry, delivery in after.deliveries():
        kinds = kinds_by_file.get(_File(entry.attempt, delivery.file)) or _shape_kinds(delivery)
        if kinds and entry.attempt > last_settled_attempt:
            adopted = f", adopted by {delivery.adoption.by}" if delivery.adoption else ""
            changes.append(f"delivery {delivery.id} ({', '.join(sorted(kinds))}{adopted})")
    return changes


def _shape_kinds(delivery: Delivery) -> set[str]:
    """Load shapes name no meter, but can bear on any."""
    has_shapes = delivery.state == "stored" and InputKind.SHAPE in delivery.rows
    return {InputKind.SHAPE} if has_shapes else set()
