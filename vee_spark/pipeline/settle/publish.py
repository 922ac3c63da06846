"""Turn a verdict into result rows, keeping only those that differ from what was issued (C7).

Each kind's `key` and `digest` are stored, so the hashes here are part of the store's format.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from vee_spark.model.codes import OUTBOX_CHECKS
from vee_spark.model.columns import among, stable_hash, to_lists
from vee_spark.model.energy import Ints
from vee_spark.model.results import (
    RECONCILIATION_VALUES,
    WAITING,
    FindingState,
    ReadingState,
    ResultKind,
    SpanState,
    Watch,
)
from vee_spark.model.spans import changes as differs_from_previous
from vee_spark.model.tally import Tally
from vee_spark.pipeline.settle.publish_adopted import adoption_rows
from vee_spark.pipeline.settle.publish_days import day_rows
from vee_spark.pipeline.settle.versions import Changes, Facts, Versions
from vee_spark.rules.engine.verdict import Findings, Verdict
from vee_spark.rules.finding_ids import finding_key
from vee_spark.rules.findings import JudgedReadings, Reconciliations, Smear, Watches


def result_rows(verdict: Verdict, first_date: Ints, tally: Tally) -> Iterator[pa.Table]:
    """The rows to append to the store.

    Args:
        verdict: What a batch is settled at.
        first_date: By meter, the first date to publish.
        tally: Takes the counts of what was settled and what changed.
    """
    versions = Versions(verdict.work.batch, first_date)
    yield from day_rows(verdict, versions, tally)
    if verdict.work.context.contingency:
        return
    notes = verdict.work.notes
    yield from finding_rows(verdict.findings, versions, tally, leaving=OUTBOX_CHECKS)
    yield from reconciliation_rows(Reconciliations.joined(notes.reconciliations), versions, tally)
    readings = JudgedReadings.joined(notes.readings)
    yield from _reading_rows(readings, versions)
    deemed = _reading_facts(readings[readings.state == ReadingState.DEEMED], versions)
    yield from adoption_rows(verdict, deemed, versions)
    yield from _smear_rows(notes.smears, versions)
    yield from _watch_rows(Watches.joined(notes.watches), versions)


def watch_key(name: object, starts: object, ends: object) -> Ints:
    """An argument is a column, or one value for all."""
    return stable_hash(name, starts, ends)


def finding_rows(
    findings: Findings, versions: Versions, tally: Tally, leaving: tuple[str, ...] = ()
) -> Iterator[pa.Table]:
    """The findings that are new or changed, and those that are resolved, but for some checks'."""
    batch = versions.batch
    date = versions.dates_in_store(findings.date, findings.ends)
    meter = np.array(batch.meters.take(batch.meter[findings.channel]).to_pylist(), object)
    is_export = batch.is_export[findings.channel]
    digest = stable_hash(
        findings.message,
        findings.at_stake,
        findings.is_accepted,
        findings.severity,
        findings.starts,
        findings.ends,
    )
    facts = Facts(
        channel=findings.channel,
        starts=findings.starts,
        ends=findings.ends,
        date=date,
        key=finding_key(meter, is_export, date, findings.check, findings.about),
        digest=digest,
    )
    changes = versions.compare(ResultKind.FINDING, facts)
    changes = replace(changes, gone=changes.gone[~among(changes.gone.name, leaving)])
    new = findings[changes.given]
    _count_findings(new, changes, tally)
    yield changes.new_rows(
        name=new.check,
        state=np.where(new.is_accepted, FindingState.ACCEPTED, FindingState.OPEN).astype(object),
        severity=new.severity,
        milliwh=new.at_stake,
        text=new.message,
    )
    yield changes.withdrawn_rows(name=changes.gone.name, state=FindingState.RESOLVED)


def _count_findings(new: Findings, changes: Changes, tally: Tally) -> None:
    was_open = changes.previously(changes.issued.state, otherwise="") == FindingState.OPEN
    for check in new.check[~new.is_accepted & ~was_open]:
        tally.add_opened(check)
    for check in new.check[new.is_accepted & was_open]:
        tally.add_closed(check)
    for check in changes.gone.name[changes.gone.state == FindingState.OPEN]:
        tally.add_closed(check)


def reconciliation_rows(
    spans: Reconciliations, versions: Versions, tally: Tally, *, withdraws_others: bool = True
) -> Iterator[pa.Table]:
    """The spans that are new or changed; and those that are gone, if these are all there are."""
    date = versions.dates_in_store(versions.batch.date_opened_at(spans.starts), spans.ends)
    _count_spans(spans[versions.is_open(spans.channel, date)], tally)
    amounts = [getattr(spans, name) for name in RECONCILIATION_VALUES]
    lasting_state = np.where(among(spans.state, WAITING), SpanState.AWAITING, spans.state)
    facts = Facts(
        channel=spans.channel,
        starts=spans.starts,
        ends=spans.ends,
        date=date,
        key=stable_hash(spans.check, spans.starts),
        digest=stable_hash(stable_hash(spans.check, lasting_state), spans.ends, *amounts),
    )
    changes = _compare_distinct(versions, ResultKind.RECONCILIATION, facts)
    new = spans[changes.given]
    values = np.stack(amounts, axis=1)[changes.given].ravel()
    yield changes.new_rows(
        name=new.check, state=new.state, values=to_lists(values, np.full(len(new), len(amounts)))
    )
    if withdraws_others:
        yield changes.withdrawn_rows(name=changes.gone.name)


def _count_spans(spans: Reconciliations, tally: Tally) -> None:
    outcome = stable_hash(spans.check, spans.state)
    _, examples, counts = np.unique(outcome, return_index=True, return_counts=True)
    for example, count in zip(examples.tolist(), counts.tolist(), strict=True):
        tally.add_spans(spans.check[example], spans.state[example], count)


def _reading_facts(readings: JudgedReadings, versions: Versions) -> Facts:
    date_closed = versions.batch.calendar.date_of(readings.read_at - 1)
    ends = readings.read_at + 1
    return Facts(
        channel=readings.channel,
        starts=readings.read_at,
        ends=ends,
        date=versions.dates_in_store(date_closed, ends),
        key=stable_hash(readings.register, readings.read_at, readings.state, readings.milliwh),
        digest=stable_hash(readings.why),
    )


def _reading_rows(readings: JudgedReadings, versions: Versions) -> Iterator[pa.Table]:
    changes = _compare_distinct(versions, ResultKind.READING, _reading_facts(readings, versions))
    new = readings[changes.given]
    yield changes.new_rows(name=new.register, state=new.state, text=new.why, milliwh=new.milliwh)
    yield changes.withdrawn_rows(name=changes.gone.name)


def _smear_rows(smears: list[Smear], versions: Versions) -> Iterator[pa.Table]:
    starts = np.array([smear.starts for smear in smears], np.int64)
    ends = np.array([smear.ends for smear in smears], np.int64)
    facts = Facts(
        channel=np.array([smear.channel for smear in smears], np.int64),
        starts=starts,
        ends=ends,
        date=versions.dates_in_store(versions.batch.calendar.date_of(starts), ends),
        key=starts,
        digest=np.array([smear.fingerprint for smear in smears], np.int64),
    )
    changes = versions.compare(ResultKind.SMEAR, facts)
    new = [smears[n] for n in changes.given.tolist()]
    yield changes.new_rows(
        milliwh=[smear.threshold for smear in new],
        values=pa.array([smear.values for smear in new], pa.list_(pa.int64())),
    )
    yield changes.withdrawn_rows()


def _watch_rows(watches: Watches, versions: Versions) -> Iterator[pa.Table]:
    batch = versions.batch
    facts = Facts(
        channel=watches.channel,
        starts=watches.starts,
        ends=watches.ends,
        date=versions.dates_in_store(batch.calendar.date_of(watches.starts), watches.ends),
        key=watch_key(watches.name, watches.starts, watches.ends),
        digest=watches.milliwh,
    )
    changes = _compare_distinct(versions, ResultKind.WATCH, facts)
    if batch.context.publish != batch.context.settled:
        # The dates that this run may not touch still need the meter's whole history.
        changes = replace(changes, gone=changes.gone[changes.gone.name != Watch.HISTORY])
    new = watches[changes.given]
    yield changes.new_rows(name=new.name, milliwh=new.milliwh)
    yield changes.withdrawn_rows(name=changes.gone.name)


def _compare_distinct(versions: Versions, kind: ResultKind, facts: Facts) -> Changes:
    """Of a fact that the rules noted twice, the lowest digest stands, whatever their order."""
    identity = stable_hash(facts.channel, facts.date, facts.key)
    order = np.lexsort((facts.digest, identity))
    distinct = order[differs_from_previous(identity[order])]
    changes = versions.compare(kind, facts[distinct])
    return replace(changes, given=distinct[changes.given])
