"""Refuse the decisions that match nothing, and the edits that fail validation (C8).

A reader finds what the store holds for each. Decisions are few, so the driver then judges them.
"""

import json

import pyarrow as pa

from vee_spark.model.calendar import instant_text
from vee_spark.model.codes import OUTBOX_CHECKS
from vee_spark.model.columns import to_table
from vee_spark.model.energy import kwh_text, to_kwh
from vee_spark.model.inputs import InputKind
from vee_spark.pipeline.read.reader import DecisionEvidence, Reader
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store.layout import STORED_INPUT
from vee_spark.store.ledger import Delivery, Entry


def refuse_unfit(reader: Reader, entry: Entry, rulebook: Rulebook) -> pa.Table:
    """Stop each unfit decision of an attempt from counting.

    Args:
        reader: Of the store with the attempt's inputs. It is read only if they have a decision.
        entry: The attempt's. Its deliveries are changed in place, to list the refused lines.
        rulebook: Gives the limits of validation.

    Returns:
        A reject for each, with its cause, for the caller to add to the attempt's inputs.
    """
    stored = [delivery for delivery in entry.deliveries if delivery.is_stored]
    if not any(InputKind.DECISION in delivery.rows for delivery in stored):
        return STORED_INPUT.empty_table()
    decisions = reader.decision_evidence(entry.attempt, rulebook.calendar)
    decisions.sort(key=lambda decision: (decision.file, decision.block, decision.line))
    unfit = []
    causes = []
    for decision in decisions:
        cause = _why_unfit(decision, rulebook)
        if cause:
            unfit.append(decision)
            causes.append(cause)
            _count_as_reject(entry.deliveries[decision.file], decision.line)
    if unfit:
        entry.deliveries[unfit[0].file].cause = causes[0]
    return _rejects(unfit, causes)


def _why_unfit(decision: DecisionEvidence, rulebook: Rulebook) -> str:
    """The message for an operator, or nothing if the decision is fit."""
    meter = decision.meter
    span = f"from {instant_text(decision.starts)} to {instant_text(decision.ends)}"
    if decision.name == "accept" and decision.check in OUTBOX_CHECKS:
        return ""  # its day may be owed no longer, or never have been
    if not decision.is_known:
        return (
            f"The store has no {decision.direction} channel of meter {meter}. "
            "Check the meter and the direction."
        )
    if decision.name == "reject" and not decision.has_data:
        return f"Meter {meter} has no data to reject {span}. Check the span."
    accepts_data = decision.name == "accept" and decision.has_data
    if not _is_owed(decision) and not accepts_data:
        return f"Meter {meter} is owed no value {span}. Check the span, or ingest its registration."
    most_milliwh = _most_milliwh(decision, rulebook)
    if decision.milliwh is None or most_milliwh is None or decision.milliwh <= most_milliwh:
        return ""
    return (
        f"{kwh_text(decision.milliwh)} is above the {kwh_text(most_milliwh)} "
        "that validation allows there."
    )


def _is_owed(decision: DecisionEvidence) -> bool:
    """A channel is owed values where it is registered, or among its data if it never is (C1).

    It is also owed whatever is adopted (C13).
    """
    if decision.is_adopted:
        return True
    if decision.is_registered:
        details = map(json.loads, decision.registrations)
        return any("change" not in detail or "direction" in detail for detail in details)
    return decision.is_among_data


def _most_milliwh(decision: DecisionEvidence, rulebook: Rulebook) -> int | None:
    """The most energy that validation allows a decision, or None if no check limits it.

    An edit's energy is that of each period. Any other's is that of its whole span.
    """
    registration = {
        **rulebook.settings.defaults,
        **_last_stated(decision.registrations),
        "direction": decision.direction,
    }
    last_date = int(rulebook.calendar.date_of(decision.ends - 1))
    most_a_period = rulebook.on(last_date).most(registration)
    if most_a_period is None or decision.name == "edit":
        return most_a_period
    periods = (decision.ends - decision.starts) // rulebook.calendar.period_seconds
    return most_a_period * periods


def _last_stated(details: list[str]) -> dict[str, str]:
    """Each column as the last of some registrations to state it has it (C1)."""
    columns: dict[str, str] = {}
    for detail in map(json.loads, details):
        stated = detail["columns"].split("|") if "columns" in detail else list(columns)
        kept = {name: value for name, value in columns.items() if name not in stated}
        columns = kept | detail
    return columns


def _count_as_reject(delivery: Delivery, line: int) -> None:
    delivery.refused_lines.append(line)
    delivery.rows[InputKind.DECISION] -= 1
    delivery.rows[str(InputKind.REJECT)] = delivery.rows.get(InputKind.REJECT, 0) + 1


def _rejects(unfit: list[DecisionEvidence], causes: list[str]) -> pa.Table:
    return to_table(
        STORED_INPUT,
        len(unfit),
        kind=str(InputKind.REJECT),
        file=[decision.file for decision in unfit],
        block=[decision.block for decision in unfit],
        line=[decision.line for decision in unfit],
        meter=[decision.meter for decision in unfit],
        name=causes,
        text=[_as_text(decision) for decision in unfit],
    )


def _as_text(decision: DecisionEvidence) -> str:
    """A reject keeps what was written. For a decision, this stands for it."""
    kwh = "" if decision.milliwh is None else str(to_kwh(decision.milliwh))
    span = [instant_text(decision.starts), instant_text(decision.ends)]
    return ",".join([decision.name, decision.meter, *span, kwh])
