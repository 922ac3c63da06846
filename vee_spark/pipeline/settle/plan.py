"""Which dates a run takes up, from the ledger and the caller's options alone."""

import datetime as dt
import json
from collections import Counter
from dataclasses import dataclass, field
from hashlib import sha256
from zoneinfo import ZoneInfo

import numpy as np

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, date_number, month_start, to_date
from vee_spark.model.errors import UsageError, VeeError
from vee_spark.model.ranges import in_ranges, to_dates, to_ranges
from vee_spark.rules.inputs.context import Context, Request, final_dates
from vee_spark.rules.rulebook.day_types import day_types_for
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.selection.dates_to_settle import PassBounds
from vee_spark.store.ledger import Ledger, Run

MOST_DATES = 7_320
"""Twenty years: the most new dates that one run takes up."""
_NO_BEARING = (
    "name",
    "title",
    "writes",
    "reads",
    "months",
    "ready_actual_percent",
    "silent_dates_limit",
)


class Silence(VeeError):
    """A run would estimate a long stretch on which nothing came, or take up too many dates."""


@dataclass(frozen=True)
class RunOptions:
    """What the caller asks for. Dates are days since 1970."""

    as_of: int | None = None
    first: int | None = None
    last: int | None = None
    request: Request | None = None
    contingency: bool = False
    refresh_shapes: bool = False
    cutoffs: dict[int, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    run: Run
    previous: Run
    context: Context
    task: PassBounds
    has_work: bool
    silence: tuple[int, int] | None = (
        None  # the longest stretch that needs --to, if a channel is registered in it
    )

    def conclude(self, tally: Counter[str]) -> None:
        """Put what the passes counted on the run's record."""
        run, previous = self.run, self.previous
        opened, closed = (
            sum(n for name, n in tally.items() if name.startswith(kind))
            for kind in ("opened|", "closed|")
        )
        run.tally = {name: amount for name, amount in tally.items() if amount}
        run.channels = max(tally["channels"], previous.channels)
        run.unfilled = previous.unfilled + tally["unfilled_change"]
        run.open_findings = previous.open_findings + opened - closed


def today(rulebook: Rulebook) -> int:
    return date_number(dt.datetime.now(ZoneInfo(rulebook.calendar.zone)).date())


def check_as_of(ledger: Ledger, rulebook: Rulebook, order: RunOptions) -> int:
    as_of = today(rulebook) if order.as_of is None else order.as_of
    if (last := ledger.last_run) and as_of < last.as_of:
        raise UsageError(
            f"--as-of {to_date(as_of)} is before the last run's, {to_date(last.as_of)}. Give that date or a later one."
        )
    return as_of


def plan(ledger: Ledger, rulebook: Rulebook, order: RunOptions) -> Plan:
    previous = ledger.last_run or Run(id=0, as_of=FIRST_DATE, publish=[], settled=[])
    as_of = check_as_of(ledger, rulebook, order)
    if order.contingency:
        return _contingency(ledger, rulebook, order, previous, as_of)
    data, before, waiting = (
        ledger.data_span,
        to_dates(previous.settled),
        to_dates(previous.contingency),
    )
    first = int(waiting.min(initial=data[0])) if order.first is None else order.first
    last = min(int(waiting.max(initial=data[1])) if order.last is None else order.last, as_of - 1)
    if order.first is not None and order.last is None and first > last and data[0] <= data[1]:
        raise UsageError(
            f"--from {to_date(first)} is after the last date to settle, {to_date(last)}. Give --to as well."
        )
    settled = np.union1d(before, np.arange(first, last + 1))
    if (new := len(settled) - len(before)) > MOST_DATES:
        raise Silence(
            f"From {to_date(first)} to {to_date(last)} there are {new:,} new dates, and one run takes at most "
            f"{MOST_DATES:,}. Give --from and --to; if a stamp is wrong, withdraw its delivery."
        )
    publish = settled[(settled >= (order.first or 0)) & (settled <= (order.last or LAST_DATE))]
    complete = len(publish) == len(settled)
    types = day_types_for(rulebook, to_ranges(settled), data, as_of)
    holidays, rules = types.record(), _digest(rulebook)
    reconciled = dict(previous.reconciled)
    if order.request:
        reconciled[order.request.meter or ""] = as_of
    due, owing = [np.setdiff1d(publish, before)], to_dates(previous.owing)
    if (
        order.first is not None
        or rules != previous.settled_rules
        or _holidays_moved(previous, holidays, before)
    ):
        due.append(publish)
    if order.last is not None and order.last > previous.owed_to:
        due.append(publish[-1:])  # unregistered channels are owed further
    if order.request and rulebook.is_monthly:
        done = max(previous.reconciled.get(meter, 0) for meter in ("", order.request.meter or ""))
        owing = np.union1d(
            owing, settled[(month_start(settled, 1) > done) & (month_start(settled, 1) <= as_of)]
        )
    past_final = settled[
        final_dates(settled, order.cutoffs, rulebook.settings.final_after_days) <= as_of
    ]
    reopened = np.setdiff1d(to_dates(previous.past_final), past_final)  # by a new calendar
    owing = np.union1d(owing, reopened)
    if not complete and len(
        due[0]
    ):  # a new date bears on its neighbours, which this run may not touch
        owing = np.union1d(owing, due[0])
    due.append(owing[:1].clip(min=publish[0]) if len(publish) else owing[:0])
    attempt = ledger.entries[-1].attempt
    run = Run(
        id=previous.id + 1,
        as_of=as_of,
        publish=to_ranges(publish),
        settled=to_ranges(settled),
        consumed=attempt if complete else previous.consumed,
        settled_rules=rules if complete else previous.settled_rules,
        seen_to=max(previous.seen_to, data[1]),
        owed_to=max(previous.owed_to, last if order.last is not None else 0),
        reconciled=reconciled,
        contingency=to_ranges(np.setdiff1d(waiting, settled)),
        owing=[] if complete else to_ranges(owing),
        past_final=to_ranges(past_final),
        channels=previous.channels,
        holidays=holidays if complete or not previous.id else previous.holidays,
    )
    context = Context(
        types, run.settled, run.publish, None, run.owed_to, reconciled, order.request, order.cutoffs
    )
    due_from = int(np.concatenate(due).min(initial=LAST_DATE))
    task = PassBounds(as_of, due_from, previous.consumed, previous.seen_to, data)
    changed = ledger.counting(previous.consumed) or ledger.withdrawals(previous.consumed)
    waits = order.request and rulebook.leaves_spans_waiting
    failed = next(
        (run.tally.get("failed_meters") for run in reversed(ledger.runs) if not run.is_contingency),
        0,
    )
    has_work = bool(len(publish) and (due_from < LAST_DATE or changed or waits or failed))
    silence = _silence(ledger, rulebook, due[0]) if order.last is None else None
    return Plan(run, previous, context, task, has_work, silence)


def recomputation(ledger: Ledger, rulebook: Rulebook, cutoffs: dict[int, int]) -> Plan:
    """The last ordinary run again, over every meter and every date that it left fully settled."""
    last = next((run for run in reversed(ledger.runs) if not run.is_contingency), None)
    if last is None:
        raise VeeError("Nothing has been settled in this store yet. Run `vee settle` first.")
    data = ledger.at_run(last.id).data_span
    types = day_types_for(rulebook, last.settled, data, last.as_of)
    if _digest(rulebook) == last.settled_rules:
        types = types.with_holidays(last.holidays)
    waiting = ledger.counting(last.consumed) or ledger.withdrawals(last.consumed) or last.owing
    dates = last.publish if waiting or _digest(rulebook) != last.settled_rules else last.settled
    context = Context(
        types, last.settled, dates, None, last.owed_to, last.reconciled, None, cutoffs
    )
    run = last.model_copy(update={"id": len(ledger.runs) + 1, "publish": dates})
    return Plan(
        run,
        last,
        context,
        PassBounds(last.as_of, FIRST_DATE, ledger.entries[-1].attempt, last.seen_to, data),
        bool(dates),
    )


def _contingency(
    ledger: Ledger, rulebook: Rulebook, order: RunOptions, previous: Run, as_of: int
) -> Plan:
    if rulebook.settings.contingency is None:
        raise UsageError(f"The rulebook {rulebook.settings.name} has no contingency estimation.")
    last = min(order.last or LAST_DATE, as_of - 1)
    first = order.first or (previous.settled[-1][1] + 1 if previous.settled else last)
    dates, before = np.arange(first, last + 1), to_dates(previous.settled)
    if len(dates) > rulebook.settings.silent_dates_limit and order.last is None:
        raise Silence(
            f"That would fill {len(dates):,} dates, from {to_date(first)} to {to_date(last)}. Give --to if you mean it."
        )
    waiting = np.union1d(to_dates(previous.contingency), np.setdiff1d(dates, before))
    run = previous.model_copy(
        update={
            "id": previous.id + 1,
            "as_of": as_of,
            "publish": to_ranges(dates),
            "contingency": to_ranges(waiting),
            "is_contingency": True,
        }
    )
    everything = np.union1d(before, waiting)
    types = day_types_for(rulebook, to_ranges(everything), ledger.data_span, as_of)
    context = Context(types, to_ranges(everything), run.publish, owed_to=last, contingency=True)
    return Plan(
        run,
        previous,
        context,
        PassBounds(as_of, first, ledger.entries[-1].attempt, data=ledger.data_span),
        len(dates) > 0,
    )


def _digest(rulebook: Rulebook) -> str:
    """Of all that can change a value. The numbers of a rule that is not in use cannot."""
    bearing = {key: value for key, value in rulebook.source.items() if key not in _NO_BEARING}
    for section, steps in (
        ("check", rulebook.checks),
        ("method", rulebook.methods),
        ("stage", rulebook.stages),
    ):
        bearing[section] = {step.name: bearing.get(section, {}).get(step.name) for step in steps}
    return sha256(
        json.dumps([bearing, list(bearing["reasons"])], sort_keys=True).encode()
    ).hexdigest()[:16]


def _holidays_moved(previous: Run, holidays: dict[str, list[int]], settled: np.ndarray) -> bool:
    """A newer `holidays` package may know of one on a date that is already settled."""
    return any(
        np.isin(np.setxor1d(dates, previous.holidays.get(region, dates)), settled).any()
        for region, dates in holidays.items()
    )


def _silence(ledger: Ledger, rulebook: Rulebook, new: np.ndarray) -> tuple[int, int] | None:
    stretches = to_ranges(new[~in_ranges(ledger.data_dates, new)])
    longest = max(stretches, key=lambda stretch: stretch[1] - stretch[0], default=None)
    return (
        longest
        if longest and longest[1] - longest[0] >= rulebook.settings.silent_dates_limit
        else None
    )
