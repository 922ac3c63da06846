"""What a summary says of the outbox."""

from pathlib import Path

from vee_spark.api.summary import BatchRow, Summary
from vee_spark.model import codes
from vee_spark.pipeline.settle.failed_meter import ENGINE_ERROR
from vee_spark.store.ledger import Ledger
from vee_spark.store.outbox_records import OutboxBatch

_TOLD_OF_FINDINGS = {
    codes.BLOCKED: "cannot be written",
    codes.REJECTED: "rejected by the market",
    codes.WITHDRAWN_AFTER_SENDING: "withdrawn after being sent",
}


def add_outbox(
    summary: Summary, ledger: Ledger, batches: list[OutboxBatch], folder: Path | None
) -> None:
    """Add a send's batches, and what a person should know of the outbox."""
    summary.batches = [
        BatchRow(
            batch=batch.id,
            channel_days=batch.days,
            readings=batch.readings,
            folder=str(folder) if folder else None,
            files=0,
        )
        for batch in batches
    ]
    add_outbox_findings(summary, ledger)
    summary.warnings += _other_environment(ledger)
    if ledger.inputs_changed(after=ledger.runs[-1].consumed):
        summary.notes.append(
            "Inputs have come that no run has settled. What they change goes later."
        )


def count_files(summary: Summary, ledger: Ledger) -> None:
    """Give each of a summary's batches the number of files that it was last written as."""
    files = {one.batch: one.files for entry in ledger.entries for one in entry.written}
    for row in summary.batches:
        row["files"] = files[row["batch"]]


def add_outbox_findings(summary: Summary, ledger: Ledger) -> None:
    """Count them among the open findings, and warn of those that mean the market lacks a day."""
    findings = ledger.last_review.findings
    summary.outbox_findings = dict(findings)
    summary.open_findings = ledger.runs[-1].open_findings + sum(findings.values())
    told = [
        f"{findings[check]:,} {what}"
        for check, what in _TOLD_OF_FINDINGS.items()
        if check in findings
    ]
    if failed_meters := ledger.last_review.failed_meters:
        summary.outbox_findings[ENGINE_ERROR] = failed_meters
        summary.warnings.append(
            f"The outbox failed on {failed_meters:,} meters, and sends nothing for them until that "
            "is mended. `vee export outbox` lists them, and Spark's log has the cause."
        )
    if told:
        summary.warnings.append(
            f"Channel-days in the outbox: {', '.join(told)}. See `vee export findings`."
        )


def _other_environment(ledger: Ledger) -> list[str]:
    """What went to a test system counts as sent, though the live one has never seen it."""
    senders = [entry for entry in ledger.entries if entry.review and entry.review.batch]
    sent = [entry for entry in senders if entry.review and not entry.review.only_marks]
    if len(sent) < 2 or sent[-1] is not ledger.entries[-1]:
        return []
    before, now = (entry.rulebook.get("writes", {}).get("dip") or {} for entry in sent[-2:])
    if before.get("environment") == now.get("environment"):
        return []
    return [
        f"This batch is for {now.get('environment')}, but the one before went to "
        f"{before.get('environment')}. What went there counts as sent, and is not in this one."
    ]
