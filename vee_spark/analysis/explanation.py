"""An explanation as it is shown."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby
from typing import Any

import numpy as np

from vee_spark.analysis.showing import Block, Heading, Shown, Table, heading
from vee_spark.analysis.workings import Record, ranges

_FEW = 4
_FACTS = {
    "known": "already in the span",
    "opened_at": "from",
    "closed_at": "to",
    "used_then": "used on those dates",
}


@dataclass(frozen=True, repr=False)
class Explanation(Shown):
    """`days` has a record for each channel-day, with every period's arithmetic. A few of each group are shown."""

    rules: str
    resolution_kwh: Decimal
    days: list[Record]
    all_periods: bool = False
    note: str = ""

    def _content(self) -> Any:
        return {
            "rules": self.rules,
            "resolution_kwh": self.resolution_kwh,
            "note": self.note,
            "days": self.days,
        }

    def _blocks(self) -> Iterator[Block]:
        for day in self.days:
            yield from _verdict(day)
            yield from _arrivals(day)
            yield from _checks(day)
            yield from self._methods(day)
            if versions := day.get("versions"):
                yield Heading("Versions", 2)
                yield _table(versions, "version", "run", "as_of", "kwh", "methods", "cause")
        if any(day["estimates"] for day in self.days):
            yield Heading("Reading the arithmetic", 2)
            yield f"Energy is in kWh. R rounds half up to {self.resolution_kwh} kWh. The rulebook is {self.rules}."
            if any("upto" in group["formula"] for day in self.days for group in day["estimates"]):
                yield "upto and before are the weights' running sum with and without the period; whole is their total."
        if self.note:
            yield Heading("Note", 2)
            yield self.note

    def _methods(self, day: Record) -> Iterator[Block]:
        if day["passed_over"]:
            yield Heading("Methods that did not apply", 2)
            for (periods, why), same in groupby(
                day["passed_over"], lambda one: (one["periods"], one["why"])
            ):
                yield f"{', '.join(one['method'] for one in same)} ({periods}): {why}."
        for group in day["estimates"]:
            periods = group["periods"]
            later = "" if any(one["is_final"] for one in periods) else ", before it was changed"
            yield Heading(
                f"{_periods(ranges(np.array([one['period'] for one in periods])))}: {group['method']}{later}",
                2,
            )
            yield group["clause"]
            if group["facts"]:
                yield f"It drew on: {'; '.join(_fact(*item) for item in group['facts'].items())}."
            if len(periods) > _FEW and all(
                one["arithmetic"] in ("0", str(periods[0]["kwh"])) for one in periods
            ):
                yield f"Each is {periods[0]['kwh']} kWh."
                continue
            shown = periods if self.all_periods or len(periods) <= _FEW else _telling(periods)
            more = ["references"] * ("references" in periods[0])
            rows = [
                [
                    one["period"],
                    one["start"],
                    one["kwh"],
                    one["arithmetic"],
                    *(_sum(one[key]) for key in more),
                ]
                for one in shown
            ]
            yield Table(
                ["period", "start", "kWh", f"= {group['formula']}", *more],
                [[*r[:3], f"= {r[3]}", *r[4:]] for r in rows],
            )
            if len(shown) < len(periods):
                total = sum(one["kwh"] for one in periods)
                yield f"All {len(periods)} make {total} kWh; --all-periods shows each."


def _telling(periods: list[Record]) -> list[Record]:
    """The first two, the largest between, and the last."""
    return [*periods[:2], max(periods[2:-1], key=lambda one: one["kwh"]), periods[-1]]


def _sum(terms: list[Decimal]) -> str:
    return " + ".join(map(str, terms))


def _periods(text: str) -> str:
    return f"Period {text}" if text.isdigit() else f"Periods {text}"


def _fact(name: str, fact: Any) -> str:
    if name == "load_shape":
        return (
            "equal weights, for want of a load shape"
            if fact == "equal"
            else f"the load shape's step '{fact}'"
        )
    if isinstance(fact, list):
        fact = (
            ", ".join(map(str, fact))
            if len(fact) <= 7
            else f"{len(fact)} from {fact[0]} to {fact[-1]}"
        )
    return f"{_FACTS.get(name, name.replace('_', ' '))} {fact}{' kWh' * isinstance(fact, Decimal)}"


def _table(rows: list[Record], *keys: str) -> Table:
    return Table([*map(heading, keys)], [[row.get(key) for key in keys] for row in rows])


def _verdict(day: Record) -> Iterator[Block]:
    yield Heading(
        f"{day['meter']} {day['direction']}, {day['date']}: {day['kwh']:,} kWh, version {day['version']}"
    )
    told = [f"Status {', '.join(day['statuses'])}."]
    told += [f"Reason {', '.join(day['reasons'])}."] * bool(day["reasons"])
    yield " ".join(
        [*told, *(f"{_periods(day[key])} {key}." for key in ("measured", "unfilled") if day[key])]
    )
    if day["differs_in"]:
        now = "nothing" if day["recomputed_kwh"] is None else f"{day['recomputed_kwh']:,} kWh"
        yield (
            f"WHAT FOLLOWS IS NOT WHAT IS PUBLISHED: the inputs now give {now}, and differ in periods "
            f"{day['differs_in']}. A run may have been kept off this date; `vee verify` lists all such days."
        )


def _arrivals(day: Record) -> Iterator[Block]:
    yield Heading("What arrived", 2)
    arrived = day["arrived"]
    yield (
        _table(arrived, "received_at", "delivery", "periods", "kwh", "chosen")
        if arrived
        else "No interval values."
    )
    for (check, why), same in groupby(
        (f for one in arrived for f in one["failed"]), lambda f: (f["check"], f["why"])
    ):
        first, *more = same
        seen = "" if first["kwh"] is None else f" of {first['kwh']} kWh"
        others = (
            f", as in periods {ranges(np.unique([one['period'] for one in more]))}" if more else ""
        )
        yield f"{check}: the value{seen} in period {first['period']} {why}{others}."
    if readings := day["readings"]:
        yield _table(readings, "read_at", "register", "kwh", "received_at")
    if day["notices"]:
        yield _table(day["notices"], "what", "start", "end", "note")


def _checks(day: Record) -> Iterator[Block]:
    def named(check: Record) -> str:
        numbers = ", ".join(f"{key} {value}" for key, value in check["numbers"].items())
        return f"{check['check']} ({numbers})" if numbers else check["check"]

    if day["checks"] or day["findings"]:
        yield Heading("Checks", 2)
    if quiet := [named(check) for check in day["checks"] if not check["objected"]]:
        yield f"Failed no period: {'; '.join(quiet)}."
    for check in (check for check in day["checks"] if check["objected"]):
        outcome = f"failed periods {check['failed']}" if check["failed"] else "objected"
        yield f"{named(check)} {outcome}. {check['clause']}"
    if spans := day["reconciliations"]:
        yield _table(
            spans, "check", "start", "end", "advance_kwh", "sum_kwh", "error_percent", "outcome"
        )
        if day["estimates"] and any(
            one["outcome"] == "passed" and (one["error_percent"] or 0) < 0 for one in spans
        ):
            yield "A span that had gaps when it was checked fails only if its sum is too high."
    for finding in day["findings"]:
        yield f"Finding {finding['check']} ({finding['severity']}): {finding['message']}"
