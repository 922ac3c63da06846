"""An explanation, and how its records are put into words."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby
from operator import itemgetter

import numpy as np

from vee_spark.analysis.display import SECTION, Block, Heading, Shown, Table
from vee_spark.analysis.explain_records import (
    Arrival,
    CheckOutcome,
    EstimatedPeriod,
    EstimateGroup,
    ExplainedDay,
    Fact,
    PeriodRanges,
    Reading,
    Reconciliation,
    period_ranges,
)
from vee_spark.model.codes import TOTAL
from vee_spark.model.results import SpanState

_MOST_PERIODS_SHOWN = 4  # of one group of estimates, unless all are asked for
_MOST_DATES_LISTED = 7
_FACT_LABELS = {
    "known": "already in the span",
    "opened_at": "from",
    "closed_at": "to",
    "used_then": "used on those dates",
}
"""Any other fact is shown under its own name."""


@dataclass(frozen=True, repr=False)
class Explanation(Shown):
    """Why a meter's values are what they are.

    Attributes:
        rules: The rulebook's name.
        resolution_kwh: What the rulebook rounds to.
        days: A record for each channel-day, with every period's arithmetic.
        all_periods: Whether the text shows every estimated period, or a few of each group.
        note: Anything else that the reader should know.
    """

    rules: str
    resolution_kwh: Decimal
    days: list[ExplainedDay]
    all_periods: bool = False
    note: str = ""

    def _content(self) -> dict[str, object]:
        return {
            "rules": self.rules,
            "resolution_kwh": self.resolution_kwh,
            "note": self.note,
            "days": self.days,
        }

    def _blocks(self) -> Iterator[Block]:
        for day in self.days:
            yield from _what_is_published(day)
            yield from _what_arrived(day)
            yield from _checks(day)
            yield from _methods_passed_over(day)
            for group in day["estimates"]:
                yield from _estimates(group, self.all_periods)
            yield from _versions(day)
        yield from self._key_to_the_arithmetic()
        if self.note:
            yield Heading("Note", SECTION)
            yield self.note

    def _key_to_the_arithmetic(self) -> Iterator[Block]:
        formulas = [group["formula"] for day in self.days for group in day["estimates"]]
        if not formulas:
            return
        yield Heading("Reading the arithmetic", SECTION)
        yield (
            f"Energy is in kWh. R rounds half up to {self.resolution_kwh} kWh. "
            f"The rulebook is {self.rules}."
        )
        if any("upto" in formula for formula in formulas):
            yield (
                "upto and before are the weights' running sum with and without the period; "
                "whole is their total. A weight is a load shape's or a profile's value in steps of "
                f"{self.resolution_kwh} kWh, or 1 if there is none. An adjustment that takes "
                "energy away, or is in a market without load shapes, is weighted by the periods' "
                "own values."
            )
        if any("shape_total" in formula for formula in formulas):
            yield (
                "shape_total is the load shape's sum over shape_dates dates. advance is the sum of "
                "as many advances as spans, each of which is seconds long."
            )


# What is published.


def _what_is_published(day: ExplainedDay) -> Iterator[Block]:
    channel = f"{day['meter']} {day['direction']}"
    yield Heading(f"{channel}, {day['date']}: {day['kwh']:,} kWh, version {day['version']}")

    sentences = [f"Status {', '.join(day['statuses'])}."]
    if day["reasons"]:
        sentences.append(f"Reason {', '.join(day['reasons'])}.")
    if day["measured"]:
        sentences.append(f"{_period_or_periods(day['measured'])} measured.")
    if day["unfilled"]:
        sentences.append(f"{_period_or_periods(day['unfilled'])} unfilled.")
    yield " ".join(sentences)

    if day["differs_in"]:
        recomputed_kwh = day["recomputed_kwh"]
        recomputed = "nothing" if recomputed_kwh is None else f"{recomputed_kwh:,} kWh"
        yield (
            f"WHAT FOLLOWS IS NOT WHAT IS PUBLISHED: the inputs now give {recomputed}, "
            f"and differ in periods {day['differs_in']}. "
            "A run may have been kept off this date; `vee verify` lists all such days."
        )


def _period_or_periods(periods: PeriodRanges) -> str:
    return f"Period {periods}" if periods.isdigit() else f"Periods {periods}"


def _versions(day: ExplainedDay) -> Iterator[Block]:
    versions = day.get("versions")
    if versions:
        yield Heading("Versions", SECTION)
        yield Table.of_records(versions, "version", "run", "as_of", "kwh", "methods", "cause")


# What arrived.


def _what_arrived(day: ExplainedDay) -> Iterator[Block]:
    yield Heading("What arrived", SECTION)
    arrivals = day["arrived"]
    if arrivals:
        yield Table.of_records(arrivals, "received_at", "delivery", "periods", "kwh", "chosen")
        yield from _other_lengths(arrivals)
        yield from _failed_values(arrivals)
    else:
        yield "No interval values."
    if day["readings"]:
        yield _readings_table(day["readings"])
    if day["notices"]:
        yield Table.of_records(day["notices"], "what", "start", "end", "note")


def _other_lengths(arrivals: list[Arrival]) -> Iterator[Block]:
    for arrival in arrivals:
        if arrival["minutes"]:
            yield (
                f"The values received at {arrival['received_at']} last "
                f"{' or '.join(map(str, arrival['minutes']))} minutes each. Those shorter than a "
                "period are summed, and longer ones shared out (C11)."
            )


def _readings_table(readings: list[Reading]) -> Table:
    """A kind, a role or a multiplier is shown only if some reading's is not the usual one."""
    is_unusual = {
        "kind": any(reading["kind"] != "actual" for reading in readings),
        "role": any(reading["role"] not in (reading["register"], TOTAL) for reading in readings),
        "multiplier": any(reading["multiplier"] != "1" for reading in readings),
    }
    further = [column for column, is_shown in is_unusual.items() if is_shown]
    return Table.of_records(readings, "read_at", "register", "kwh", "received_at", *further)


def _failed_values(arrivals: list[Arrival]) -> Iterator[Block]:
    """A sentence for each run of values that failed for the same cause."""
    failed = [value for arrival in arrivals for value in arrival["failed"]]
    for (check, why), failed_alike in groupby(failed, itemgetter("check", "why")):
        first, *others = failed_alike
        amount = "" if first["kwh"] is None else f" of {first['kwh']} kWh"
        sentence = f"{check}: the value{amount} in period {first['period']} {why}"
        other_periods = np.setdiff1d([value["period"] for value in others], [first["period"]])
        if len(other_periods):
            sentence += f", as in periods {period_ranges(other_periods)}"
        yield f"{sentence}."


# The checks.


def _checks(day: ExplainedDay) -> Iterator[Block]:
    if day["checks"] or day["findings"]:
        yield Heading("Checks", SECTION)
    satisfied = [_with_its_numbers(check) for check in day["checks"] if not check["objected"]]
    if satisfied:
        yield f"Failed no period: {'; '.join(satisfied)}."
    for check in day["checks"]:
        if check["objected"]:
            outcome = f"failed periods {check['failed']}" if check["failed"] else "objected"
            yield f"{_with_its_numbers(check)} {outcome}. {check['clause']}"
    yield from _reconciliations(day)
    for finding in day["findings"]:
        yield f"Finding {finding['check']} ({finding['severity']}): {finding['message']}"


def _with_its_numbers(check: CheckOutcome) -> str:
    """As in "permissible-limit (kwh 60.000)"."""
    numbers = ", ".join(f"{key} {value}" for key, value in check["numbers"].items())
    return f"{check['check']} ({numbers})" if numbers else check["check"]


def _reconciliations(day: ExplainedDay) -> Iterator[Block]:
    spans = day["reconciliations"]
    if not spans:
        return
    yield Table.of_records(
        spans, "check", "start", "end", "advance_kwh", "sum_kwh", "error_percent", "outcome"
    )
    if day["estimates"] and any(_passed_below_its_advance(span) for span in spans):
        yield "A span that had gaps when it was checked fails only if its sum is too high."


def _passed_below_its_advance(span: Reconciliation) -> bool:
    error_percent = span["error_percent"]
    return span["outcome"] == SpanState.PASSED and error_percent is not None and error_percent < 0


# The methods.


def _methods_passed_over(day: ExplainedDay) -> Iterator[Block]:
    """Methods that follow one another, and passed over the same periods alike, share a sentence."""
    if day["passed_over"]:
        yield Heading("Methods that did not apply", SECTION)
    for (periods, why), alike in groupby(day["passed_over"], itemgetter("periods", "why")):
        methods = ", ".join(passed_over["method"] for passed_over in alike)
        yield f"{methods} ({periods}): {why}."


def _estimates(group: EstimateGroup, all_periods: bool) -> Iterator[Block]:
    periods = group["periods"]
    yield Heading(_title_of(group), SECTION)
    yield group["clause"]
    if group["facts"]:
        facts = "; ".join(_fact_in_words(name, fact) for name, fact in group["facts"].items())
        yield f"It drew on: {facts}."

    are_many = len(periods) > _MOST_PERIODS_SHOWN
    if are_many and _are_one_plain_value(periods):
        yield f"Each is {periods[0]['kwh']} kWh."
    elif are_many and not all_periods:
        yield _arithmetic_table(group["formula"], _sample_of(periods))
        total_kwh = sum(period["kwh"] for period in periods)
        yield f"All {len(periods)} make {total_kwh} kWh; --all-periods shows each."
    else:
        yield _arithmetic_table(group["formula"], periods)


def _title_of(group: EstimateGroup) -> str:
    periods = period_ranges([period["period"] for period in group["periods"]])
    title = f"{_period_or_periods(periods)}: {group['method']}"
    any_is_final = any(period["is_final"] for period in group["periods"])
    return title if any_is_final else f"{title}, before it was changed"


def _fact_in_words(name: str, fact: Fact) -> str:
    if name == "load_shape":
        if fact == "equal":
            return "equal weights, for want of a load shape"
        return f"the load shape's step '{fact}'"
    label = _FACT_LABELS.get(name, name.replace("_", " "))
    if isinstance(fact, Decimal):
        return f"{label} {fact} kWh"
    if isinstance(fact, str):
        return f"{label} {fact}"
    if len(fact) > _MOST_DATES_LISTED:
        return f"{label} {len(fact)} from {fact[0]} to {fact[-1]}"
    return f"{label} {', '.join(str(date) for date in fact)}"


def _are_one_plain_value(periods: list[EstimatedPeriod]) -> bool:
    """Whether they all have the same value, with no arithmetic to show."""
    plain_values = ("0", str(periods[0]["kwh"]))
    return all(period["arithmetic"] in plain_values for period in periods)


def _sample_of(periods: list[EstimatedPeriod]) -> list[EstimatedPeriod]:
    """The first two, the largest of those between, and the last."""
    first, second, *between, last = periods
    return [first, second, max(between, key=itemgetter("kwh")), last]


def _arithmetic_table(formula: str, periods: list[EstimatedPeriod]) -> Table:
    """The formula heads a column, in which each period has it with its own numbers."""
    has_references = "references" in periods[0]
    headings = ["period", "start", "kWh", f"= {formula}"]
    if has_references:
        headings.append("references")
    rows = []
    for period in periods:
        row = [period["period"], period["start"], period["kwh"], f"= {period['arithmetic']}"]
        if has_references:
            row.append(" + ".join(str(kwh) for kwh in period["references"]))
        rows.append(row)
    return Table(headings, rows)
