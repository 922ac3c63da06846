"""The arithmetic behind each value, read from the engine's trace. No rule is worked out here a second time."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from vee_spark.model.calendar import instant_text, to_date
from vee_spark.model.energy import Ints, to_kwh
from vee_spark.rules.engine.contingency import CONTINGENCY
from vee_spark.rules.engine.gaps import Estimate, Gaps
from vee_spark.rules.engine.origins import LACKING, MEASURED
from vee_spark.rules.engine.work import Work
from vee_spark.rules.shapes.shapes import SOURCES

Record = dict[str, Any]
_TAKEN = {
    "as-received": "The value came marked as estimated, and is kept as the estimate (C5).",
    "edited": "An operator gave the value (C8).",
    "frozen": "The date is past its Final Reconciliation, and keeps the values that were published (M19).",
}


def ranges(periods: Any) -> str:
    """Sorted numbers, as in 1-4, 7."""
    runs = np.split(periods, np.flatnonzero(np.diff(periods) != 1) + 1)
    return ", ".join(
        f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs if len(run)
    )


def summary(rule: Any) -> str:
    return (rule.__doc__ or "").strip().split("\n")[0]


def _clause(work: Work, name: str) -> str:
    assert work.trace is not None
    clauses = {estimated.rule: estimated.clause for estimated in work.trace.estimated}
    if name == CONTINGENCY and (settings := work.rulebook.settings.contingency):
        earlier = ", else ".join(f"{days} days before" for days in settings.days_before)
        return f"0 while {' or '.join(settings.zero_during)}; else what was issued {earlier}; else 0 (E7)."
    return clauses.get(name) or _TAKEN.get(name, "")


def _at(term: Any, n: int) -> Any:
    return term[n] if np.ndim(term) else term


def _terms(estimate: Estimate, n: int) -> Record:
    energies = {name: to_kwh(_at(term, n)) for name, term in estimate.energies.items()}
    return energies | {name: int(_at(term, n)) for name, term in estimate.numbers.items()}


def _arithmetic(formula: str, terms: Record) -> str:
    def number(name: re.Match[str]) -> str:
        if (term := terms.get(name[0])) is None:
            return name[0]
        text = str(term) if isinstance(term, int) else f"{term:f}"
        return f"({text})" if term < 0 else text

    return re.sub(r"[a-z_]+", number, formula)


def _facts(estimate: Estimate, n: int) -> Record:
    facts: Record = {}
    for name, column in estimate.facts.items():
        if name.endswith("_dates"):
            facts[name] = [to_date(date) for date in np.unique(column[n]) if date]
        else:
            facts[name] = instant_text(column[n]) if name.endswith("_at") else to_kwh(column[n])
    if estimate.shape_source is not None and estimate.shape_source[n]:
        facts["load_shape"] = SOURCES[estimate.shape_source[n]]
    return facts


def _steps(work: Work, position: int) -> list[tuple[str, Estimate, int]]:
    """The estimates that led to a period's value, in order: a smear or an adjustment starts from an earlier one."""
    assert work.trace is not None
    method, wanted = work.origins[work.origin[position]].method, work.value[position]
    steps: list[tuple[str, Estimate, int]] = []
    for name, _, estimate in reversed(work.trace.estimated):
        n = int(np.searchsorted(estimate.gaps.position, position))
        covers = n < len(estimate.gaps) and estimate.gaps.position[n] == position
        if covers and estimate.values[n] == wanted and (steps or name == method):
            steps.append((name, estimate, n))
            if not (wanted := _at(estimate.energies.get("was", 0), n)):
                break
    taken = Estimate(
        Gaps(work, np.array([position]), method), np.array([wanted]), "value", {"value": wanted}
    )
    return steps[::-1] or [(method, taken, 0)]


def _references(work: Work, position: int, dates: list[Any]) -> list[Any]:
    timeline, own = work.timeline, np.full(len(dates), position)
    days = timeline.day_of(timeline.channel(own), np.array(dates, "datetime64[D]").astype(np.int64))
    return [to_kwh(value) for value in work.first_value[timeline.at_same_clock(own, days)]]


def workings(work: Work, positions: Ints) -> list[Record]:
    """A day's values that are not measured, grouped by their method and what it drew on."""
    groups: dict[str, Record] = {}
    for position in positions[~np.isin(work.origin[positions], (LACKING, MEASURED))].tolist():
        steps = _steps(work, position)
        for nth, (name, estimate, n) in enumerate(steps, 1):
            facts, terms = _facts(estimate, n), _terms(estimate, n)
            head = {
                "method": name,
                "clause": _clause(work, name),
                "formula": estimate.formula,
                "facts": facts,
            }
            period = {
                "period": position - int(positions[0]) + 1,
                "start": instant_text(work.timeline.instant(position)),
                "kwh": to_kwh(estimate.values[n]),
                "arithmetic": _arithmetic(estimate.formula, terms),
                "terms": terms,
                "is_final": nth == len(steps),
            }
            if "reference_dates" in facts:
                period["references"] = _references(work, position, facts["reference_dates"])
            groups.setdefault(repr(head), {**head, "periods": []})["periods"].append(period)
    return list(groups.values())


def passed_over(work: Work, positions: Ints) -> Iterator[Record]:
    """Why each method before the one that filled a period did not. The last round of estimation counts."""
    assert work.trace is not None
    order = [step.name for step in work.rulebook.methods]
    first = [
        _steps(work, at)[0][0] if work.origin[at] != MEASURED else "" for at in positions.tolist()
    ]
    tried = np.array(
        [order.index(name) if name in order else len(order) * (name == "missing") for name in first]
    )
    for nth, method in enumerate(order):
        why = np.full(len(positions), "", object)
        for name, skipped, reason in work.trace.passed_over:
            if name == method:
                why[np.isin(positions, skipped) & (tried > nth)] = reason
        for reason in filter(None, dict.fromkeys(why)):
            yield {
                "method": method,
                "periods": ranges(np.flatnonzero(why == reason) + 1),
                "why": reason,
            }
