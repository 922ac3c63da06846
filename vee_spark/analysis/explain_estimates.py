"""Which method gave each of a day's estimates, by what arithmetic, and which methods did not.

All of it is read from the engine's trace. No rule is worked out here a second time.
"""

import datetime as dt
import re
from typing import Any, NamedTuple

import numpy as np

from vee_spark.analysis.explain_day import TracedDay
from vee_spark.analysis.explain_records import (
    EstimatedPeriod,
    EstimateGroup,
    Fact,
    PassedOverMethod,
    Terms,
    periods_where,
)
from vee_spark.model.calendar import date_number, instant_text, to_date
from vee_spark.model.energy import Ints, to_kwh
from vee_spark.rules.engine.contingency import CONTINGENCY
from vee_spark.rules.engine.estimation import ruling_dates
from vee_spark.rules.engine.gaps import Estimate, Gaps
from vee_spark.rules.engine.origins import LACKING, MEASURED
from vee_spark.rules.engine.work import Work
from vee_spark.rules.shapes.shapes import SOURCES

_CLAUSES_WITHOUT_ARITHMETIC = {
    "as-received": "The value came marked as estimated, and is kept as the estimate (C5).",
    "adopted": (
        "Another system published the value. An estimate stands until meter data or a decision "
        "that is received after the adoption bears on it, and an adjustment until a decision (C13)."
    ),
    "edited": "An operator gave the value (C8).",
    "frozen": (
        "The date is past its Final Reconciliation, and keeps the values that were published (M19)."
    ),
}
_EARLIER_VALUE = "was"
"""The term by which a smear's or an adjustment's formula names the value that it started from."""
_NAME_OF_TERM = re.compile(r"[a-z_]+")


class _Calculation(NamedTuple):
    """How a method came to one period's value: it is the nth of an estimate's gaps."""

    method: str
    estimate: Estimate
    n: int

    @property
    def milliwh(self) -> int:
        return int(self.estimate.values[self.n])

    def own(self, term: Any) -> int:
        """The period's own number, from a term that has one for each gap or one for them all."""
        return int(term[self.n] if np.ndim(term) else term)


# The methods that applied.


def estimate_groups(day: TracedDay) -> list[EstimateGroup]:
    """The day's values that are not measured, grouped by their method and what it drew on."""
    origin = day.work.origin[day.positions]
    estimated = day.positions[(origin != LACKING) & (origin != MEASURED)]
    groups: dict[str, EstimateGroup] = {}
    for position in estimated.tolist():
        calculations = _calculations(day, position)
        for calculation in calculations:
            empty_group = EstimateGroup(
                method=calculation.method,
                clause=_clause(day, calculation.method),
                formula=calculation.estimate.formula,
                facts=_facts(calculation),
                periods=[],
            )
            group = groups.setdefault(repr(empty_group), empty_group)
            is_final = calculation is calculations[-1]
            group["periods"].append(_estimated_period(day, position, calculation, is_final))
    return list(groups.values())


def _calculations(day: TracedDay, position: int) -> list[_Calculation]:
    """What led to a period's value, in order.

    There are several if a smear or an adjustment started from an earlier estimate. The trace also
    holds estimates that were later thrown away, so it is followed back from the final value.
    """
    work = day.work
    final_method = work.origins[work.labelling_origin(np.array([position]))[0]].method
    wanted_milliwh = int(work.value[position])
    latest_first: list[_Calculation] = []
    for estimated in reversed(day.trace.estimated):
        gap_positions = estimated.estimate.gaps.position
        n = int(np.searchsorted(gap_positions, position))
        if n == len(gap_positions) or gap_positions[n] != position:
            continue
        calculation = _Calculation(estimated.rule, estimated.estimate, n)
        if calculation.milliwh != wanted_milliwh:
            continue
        if not latest_first and calculation.method != final_method:
            continue
        latest_first.append(calculation)
        wanted_milliwh = calculation.own(calculation.estimate.energies.get(_EARLIER_VALUE, 0))
        if wanted_milliwh == 0:
            break
    if not latest_first:
        return [_without_arithmetic(work, position, final_method)]
    return latest_first[::-1]


def _without_arithmetic(work: Work, position: int, method: str) -> _Calculation:
    """For a value that was given or copied. Its formula is just the value."""
    gaps = Gaps(work, np.array([position]), method)
    values = work.value[gaps.position]
    estimate = Estimate(gaps, values, formula="value", energies={"value": values})
    return _Calculation(method, estimate, n=0)


def _clause(day: TracedDay, method: str) -> str:
    """What a method does, in a sentence or two."""
    contingency = day.work.rulebook.settings.contingency
    if method == CONTINGENCY and contingency:
        events = " or ".join(contingency.zero_during)
        earlier = ", else ".join(f"{days} days before" for days in contingency.days_before)
        return f"0 while {events}; else what was issued {earlier}; else 0 (E7)."
    traced_clauses = {estimated.rule: estimated.clause for estimated in day.trace.estimated}
    return traced_clauses.get(method) or _CLAUSES_WITHOUT_ARITHMETIC.get(method, "")


def _facts(calculation: _Calculation) -> dict[str, Fact]:
    """What the method drew on for the period. The end of a fact's name tells its kind."""
    estimate = calculation.estimate
    facts: dict[str, Fact] = {}
    for name, by_gap in estimate.facts.items():
        fact = by_gap[calculation.n]
        if name.endswith("_dates"):
            facts[name] = _dates(fact)
        elif name.endswith("_at"):
            facts[name] = instant_text(fact)
        else:
            facts[name] = to_kwh(fact)
    if estimate.shape_source is not None:
        shape_step = SOURCES[estimate.shape_source[calculation.n]]
        if shape_step:
            facts["load_shape"] = shape_step
    return facts


def _dates(row: Ints) -> list[dt.date]:
    """The distinct dates of a fact's row, in which 0 fills the places that are not used."""
    return [to_date(date) for date in np.unique(row) if date != 0]


def _estimated_period(
    day: TracedDay, position: int, calculation: _Calculation, is_final: bool
) -> EstimatedPeriod:
    estimate = calculation.estimate
    energies = {name: to_kwh(calculation.own(term)) for name, term in estimate.energies.items()}
    numbers = {name: calculation.own(term) for name, term in estimate.numbers.items()}
    terms: Terms = {**energies, **numbers}
    period = EstimatedPeriod(
        period=day.period_number(position),
        start=day.work.time_of(position),
        kwh=to_kwh(calculation.milliwh),
        arithmetic=_arithmetic(estimate.formula, terms),
        terms=terms,
        is_final=is_final,
    )
    if "reference_dates" in estimate.facts:
        reference_dates = _dates(estimate.facts["reference_dates"][calculation.n])
        references = _values_at_same_clock(day, position, reference_dates)
        period["references"] = [to_kwh(milliwh) for milliwh in references]
    return period


def _arithmetic(formula: str, terms: Terms) -> str:
    """A formula with each term's number in place of its name. A negative one is bracketed."""

    def number_for(match: re.Match[str]) -> str:
        name = match.group()
        if name not in terms:
            return name
        number = terms[name]
        text = str(number) if isinstance(number, int) else f"{number:f}"
        return f"({text})" if number < 0 else text

    return _NAME_OF_TERM.sub(number_for, formula)


def _values_at_same_clock(day: TracedDay, position: int, dates: list[dt.date]) -> Ints:
    """The channel's delivered values on other dates, at a period's wall-clock time."""
    timeline = day.work.timeline
    date_numbers = np.array([date_number(date) for date in dates], np.int64)
    other_days = timeline.day_of(np.full(len(dates), day.channel), date_numbers)
    positions = timeline.at_same_clock(np.full(len(dates), position), other_days)
    return day.work.first_value[positions]


# The methods that did not.


def passed_over_methods(day: TracedDay) -> list[PassedOverMethod]:
    """Why each method before the one that filled a period did not fill it."""
    ruling_date = int(ruling_dates(day.work, day.positions).max())
    methods = [step.name for step in day.work.rulebook.on(ruling_date).methods]
    methods_passed = np.array(
        [_count_methods_passed(day, position, methods) for position in day.positions.tolist()]
    )
    found = []
    for place, method in enumerate(methods):
        reasons = np.full(len(day.positions), "", object)
        # The trace is in order, so a later round of estimation overwrites an earlier one.
        for passed_over in day.trace.passed_over:
            if passed_over.rule == method:
                reasons[np.isin(day.positions, passed_over.positions)] = passed_over.why
        reasons[methods_passed <= place] = ""
        for why in dict.fromkeys(reasons[reasons != ""]):
            periods = periods_where(reasons == why)
            found.append(PassedOverMethod(method=method, periods=periods, why=why))
    return found


def _count_methods_passed(day: TracedDay, position: int, methods: list[str]) -> int:
    """How many of the rulebook's methods were tried on a period before one filled it."""
    origin = day.work.origin[position]
    if origin == MEASURED:
        return 0
    if origin == LACKING:
        return len(methods)
    first_method = _calculations(day, position)[0].method
    return methods.index(first_method) if first_method in methods else 0
