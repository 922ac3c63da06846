"""Settle a batch again with a trace, and tell each channel-day's story from it. No Spark is needed."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from vee_spark.analysis.batches import inputs_of
from vee_spark.analysis.workings import Record, passed_over, ranges, summary, workings
from vee_spark.model.calendar import NO_END, instant_text, to_date
from vee_spark.model.codes import DECISIONS, DIRECTIONS, EVENTS, Mark
from vee_spark.model.energy import Ints, to_kwh
from vee_spark.model.inputs import STANDING
from vee_spark.model.ranges import Dates
from vee_spark.model.results import ResultKind
from vee_spark.rules.engine.contingency import CONTINGENCY
from vee_spark.rules.engine.engine import settle
from vee_spark.rules.engine.origins import LACKING, MEASURED
from vee_spark.rules.engine.trace import Trace
from vee_spark.rules.engine.verdict import Verdict
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.issued import IssuedDays


def trace_days(batch: Batch, as_of: int, meter: str | None, first: int, last: int) -> list[Record]:
    """A record for each published channel-day of a meter, or of all, between two dates."""
    verdict, issued = settle(batch, as_of, Trace()), batch.issued.current(ResultKind.DAY)
    issued = issued[(issued.date >= first) & (issued.date <= last)]
    if meter is not None:
        issued = issued[np.array(batch.names, object)[batch.meter[issued.channel]] == meter]
    issued = issued.sorted_by(issued.date, issued.channel)
    published, days = IssuedDays(batch.issued.table(issued)), []
    for n, (channel, date) in enumerate(
        zip(issued.channel.tolist(), issued.date.tolist(), strict=True)
    ):
        name, is_export = batch.names[batch.meter[channel]], bool(batch.is_export[channel])
        own = published.periods[[n]].members
        labels, values = (
            [published.labels[code] for code in published.code[own]],
            published.value[own],
        )
        again = _contingency(batch, as_of, date) if labels[0].method == CONTINGENCY else verdict
        head = {"meter": name, "direction": DIRECTIONS[is_export], "date": to_date(date)}
        head |= {"version": int(issued.version[n]), "kwh": to_kwh(values.sum())}
        head["statuses"] = list(dict.fromkeys(label.status for label in labels))
        head["reasons"] = list(dict.fromkeys(label.reason for label in labels if label.reason))
        days.append(
            head | _story(again.work, _positions(again.work, name, is_export, date), values)
        )
    return days


def _contingency(batch: Batch, as_of: int, date: int) -> Verdict:
    """The run that filled a date, from what stands for the dates before it."""
    issued = batch.issued.current(ResultKind.DAY)
    dates = [Dates(min(int(issued.date.min()), date), date)]
    context = replace(
        batch.context, settled=dates, publish=[Dates(date, date)], owed_to=date, contingency=True
    )
    inputs, earlier = (
        inputs_of(batch, *STANDING, "intervals"),
        batch.issued.table(issued[issued.date < date]),
    )
    return settle(Batch(inputs, earlier, batch.rulebook, context), as_of, Trace())


def _positions(work: Work, meter: str, is_export: bool, date: int) -> Ints:
    batch = work.batch
    channel = np.flatnonzero(
        (batch.meter == batch.names.index(meter)) & (batch.is_export == is_export)
    )
    day = work.timeline.day_of(channel, np.full(len(channel), date))
    return work.timeline.days[day[day >= 0]].members


def _story(work: Work, at: Ints, published: Ints) -> Record:
    lists = (
        "arrived",
        "readings",
        "notices",
        "checks",
        "reconciliations",
        "findings",
        "passed_over",
        "estimates",
    )
    if not len(at):
        nothing = {"recomputed_kwh": None, "differs_in": ranges(np.arange(len(published)) + 1)}
        return nothing | {"measured": "", "unfilled": ""} | {name: [] for name in lists}
    channel, starts = int(work.timeline.channel(at[0])), int(work.timeline.instant(at[0]))
    span = channel, starts, starts + len(at) * work.calendar.period_seconds
    date = work.timeline.date[work.timeline.day[at[0]]]
    findings = [
        {"check": f.check, "severity": f.severity, "message": f.message}
        for f in work.notes.findings
        if f.channel == channel
        and (f.date == date if f.date is not None else f.starts < span[2] and f.ends > starts)
    ]
    is_validated = not work.context.contingency
    parts = (
        _arrived(work, at) if is_validated else (),
        _readings(work, *span) if is_validated else (),
        _notices(work, *span),
        _checks(work, at, findings) if is_validated else (),
        _reconciliations(work, *span),
        findings,
        passed_over(work, at),
        workings(work, at),
    )
    return {
        "recomputed_kwh": to_kwh(work.value[at].sum()),
        "differs_in": ranges(np.flatnonzero(work.value[at] != published) + 1),
        "measured": ranges(np.flatnonzero(work.origin[at] == MEASURED) + 1),
        "unfilled": ranges(np.flatnonzero(work.origin[at] == LACKING) + 1),
        **{name: list(part) for name, part in zip(lists, parts, strict=True)},
    }


def _arrived(work: Work, at: Ints) -> Iterator[Record]:
    """The day's interval values, by the time of their receipt."""
    assert work.trace is not None and work.trace.values is not None
    values = work.trace.values
    own = np.flatnonzero((values.position >= at[0]) & (values.position <= at[-1]))
    counts = np.isin(own, np.arange(len(values.value))[values.chosen])
    rows, period = values.rows[values.row[own]], values.position[own] - at[0] + 1
    for received, attempt in sorted(
        set(zip(rows.received.tolist(), rows.attempt.tolist(), strict=True))
    ):
        came = (rows.received == received) & (rows.attempt == attempt)
        failed = [
            {
                "period": int(period[n]),
                "kwh": None if values.marks[own[n]] & Mark.BLANK else to_kwh(values.value[own[n]]),
                **dict(
                    zip(("check", "why"), values.causes[values.failure[own[n]]][:2], strict=True)
                ),
            }
            for n in np.flatnonzero(came & (values.failure[own] > 0))
        ]
        yield {
            "received_at": instant_text(received),
            "attempt": attempt,
            "periods": ranges(np.unique(period[came])),
            "kwh": to_kwh(values.value[own[came]].sum()),
            "chosen": ranges(np.unique(period[came & counts])),
            "failed": failed,
        }


def _readings(work: Work, channel: int, starts: int, ends: int) -> Iterator[Record]:
    """The readings taken on the day and the nearest on each side, and its daily consumption values."""
    rows, near = work.batch.readings, work.rulebook.midnight_seconds
    rows = rows[rows.channel == channel]
    opens = max(rows.read_at[rows.read_at <= starts + near], default=starts)
    closes = min(rows.read_at[rows.read_at >= ends - near], default=ends)
    rows = rows[(rows.read_at >= opens) & (rows.read_at <= closes)]
    daily = work.batch.daily_values
    daily = daily[(daily.channel == channel) & (daily.date == work.calendar.date_of(starts))]
    told = [*zip(rows.read_at, rows.register, rows.milliwh, rows.received, strict=True)]
    told += [
        (starts, "daily consumption", *pair)
        for pair in zip(daily.milliwh, daily.received, strict=True)
    ]
    for time, register, value, received in sorted(told):
        kwh = to_kwh(value) if value >= 0 else None
        yield {
            "read_at": instant_text(time),
            "register": register,
            "kwh": kwh,
            "received_at": instant_text(received),
        }


def _touching(rows: Any, channel: int, starts: int, ends: int) -> Any:
    return rows[(rows.channel == channel) & (rows.starts < ends) & (rows.ends > starts)]


def _notices(work: Work, *span: int) -> Iterator[Record]:
    events, decisions = (
        _touching(work.batch.events(*EVENTS), *span),
        _touching(work.batch.decisions(*DECISIONS), *span),
    )
    for rows, notes in ((events, events.note), (decisions, decisions.by + ": " + decisions.why)):
        for name, starts, ends, note in zip(rows.name, rows.starts, rows.ends, notes, strict=True):
            end = instant_text(ends) if ends < NO_END else None
            yield {"what": name, "start": instant_text(starts), "end": end, "note": note}


def _checks(work: Work, at: Ints, findings: list[Record]) -> Iterator[Record]:
    assert work.trace is not None and work.trace.values is not None
    values = work.trace.values
    own = values.failure[(values.position >= at[0]) & (values.position <= at[-1])]
    objecting = {values.causes[code][0] for code in own.tolist()} | {
        one["check"] for one in findings
    }
    for step in (*work.rulebook.checks, *work.rulebook.stages):
        hit = np.concatenate(
            [at[:0], *(positions for name, positions in work.trace.checked if name == step.name)]
        )
        failed = ranges(np.flatnonzero(np.isin(at, hit)) + 1)
        numbers = {key: value for key, value in step.parameters if isinstance(value, int | Decimal)}
        if step.rule.name == "permissible-limit" and work.rulebook.limit is not None:
            numbers["kwh"] = to_kwh(work.rulebook.limit)
        if work.days_for(step.parameters)[work.timeline.day[at[0]]]:
            told = {"check": step.name, "clause": summary(step.rule.function), "numbers": numbers}
            yield told | {
                "objected": bool(failed) or not objecting.isdisjoint({step.name, step.rule.name}),
                "failed": failed,
            }


def _reconciliations(work: Work, *span: int) -> Iterator[Record]:
    for rows in (_touching(rows, *span) for rows in work.notes.reconciliations):
        for n in range(len(rows)):
            advance, total = int(rows.advance[n]), int(rows.before[n])
            yield {
                "check": rows.check[n],
                "start": instant_text(rows.starts[n]),
                "end": instant_text(rows.ends[n]),
                "advance_kwh": to_kwh(advance) if advance >= 0 else None,
                "sum_kwh": to_kwh(total),
                "error_percent": round(Decimal(100 * (total - advance)) / advance, 2)
                if advance > 0
                else None,
                "outcome": rows.state[n],
            }
