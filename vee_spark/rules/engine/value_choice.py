"""Which of a period's valid values counts (C4), and what it gives the period (C11)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vee_spark.model.codes import Mark
from vee_spark.model.columns import stable_hash
from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.records import Records, records
from vee_spark.model.spans import Spans, keyed, share_out
from vee_spark.rules.engine.placed_values import PlacedValues
from vee_spark.rules.inputs.precedence import choose_latest

_MEASURED_RANK = 0
_TOTAL_RANK = 1
_ESTIMATED_RANK = 2
_MINUTES_AN_HOUR = 60


@records
class Candidates(Records):
    """What some periods could be settled at."""

    value: Ints  # the delivered value that stands for it; of several parts, the latest
    position: Ints
    milliwh: Energy
    marks: Ints
    is_share: Mask  # of a total


@records
class _Covered(Records):
    """The periods that some totals cover. A period comes once for each total over it."""

    entry: Ints  # the total's for it, among the delivered values
    position: Ints
    is_won: Mask  # this total is what the period chose
    weight: Ints  # 1 if the period takes a share of this total, and otherwise 0


class ValueChoice(NamedTuple):
    """The last three are positions among the delivered values."""

    chosen: Candidates
    conflicts: Ints
    lone_parts: Ints  # their period lacks another part
    small_totals: Ints  # less than the other values that count within them


def choose_among(values: PlacedValues, passed: Ints) -> ValueChoice:
    """One candidate for each period that has any, from the values that passed their checks."""
    is_part = values.has_parts[values.row[passed]]
    candidates = _as_candidates(values, passed[~is_part])
    conflicts = lone_parts = small_totals = np.arange(0)
    if is_part.any():
        parts = _as_candidates(values, passed[is_part])
        which_part = values.minutes(parts.value) * _MINUTES_AN_HOUR
        which_part += values.minutes_into_period(parts.value)
        parts, conflicts = _best(values, parts, keyed(parts.position, which_part))
        sums, lone_parts = _summed(values, parts)
        candidates = Candidates.joined([candidates, sums])

    of_period = np.bincount(candidates.position, minlength=values.work.timeline.size)
    is_alone = of_period[candidates.position] == 1
    rivals = candidates[~is_alone]
    winners, in_conflict = _best(values, rivals, rivals.position)
    chosen = Candidates.joined([candidates[is_alone], winners]) if len(rivals) else candidates
    if chosen.is_share.any():
        chosen, small_totals = _with_even_shares(values, chosen)
    return ValueChoice(chosen, np.concatenate([conflicts, in_conflict]), lone_parts, small_totals)


def _as_candidates(values: PlacedValues, which: Ints) -> Candidates:
    return Candidates(
        value=which,
        position=values.position[which],
        milliwh=values.value[which],
        marks=values.marks[which],
        is_share=values.has_totals[values.row[which]],
    )


def _best(values: PlacedValues, rivals: Candidates, key: Ints) -> tuple[Candidates, Ints]:
    """The winner for each key, and the delivered values that conflict."""
    # Of identical values, the same one must stand for all, whatever order they came in.
    row = values.row[rivals.value]
    labels = stable_hash(values.rows.doubt, values.rows.status)[row]
    is_doubted = (values.rows.doubt != "")[row]
    order = np.lexsort((labels, is_doubted, -rivals.marks))
    rivals = rivals[order]
    is_estimated = rivals.marks & Mark.ESTIMATED != 0
    rank = np.select(
        [is_estimated, rivals.is_share], [_ESTIMATED_RANK, _TOTAL_RANK], _MEASURED_RANK
    )
    choice = choose_latest(key[order], rank, values.rows.received[row[order]], rivals.milliwh)
    return rivals[choice.winners], rivals.value[choice.conflicts]


def _summed(values: PlacedValues, parts: Candidates) -> tuple[Candidates, Ints]:
    """A candidate for each period that has all its parts, and the parts of the other periods.

    It has every mark of its parts, so it is measured only if they all are.
    """
    minutes = values.minutes(parts.value)
    received = values.rows.received[values.row[parts.value]]
    is_estimated = parts.marks & Mark.ESTIMATED
    starts = values.minutes_into_period(parts.value)
    order = np.lexsort((starts, received, is_estimated, minutes, parts.position))
    parts = parts[order]
    periods = Spans.of_groups(parts.position, minutes[order])
    is_complete = (
        periods.size * minutes[order][periods.start] == values.work.calendar.period_minutes
    )
    sums = replace(
        parts[periods.stop - 1],
        milliwh=values.sum_of_parts(parts.value, periods),
        marks=np.bitwise_or.reduceat(parts.marks, periods.start) if len(parts) else parts.marks,
    )
    return sums[is_complete], parts.value[~is_complete[periods.owner]]


def _with_even_shares(values: PlacedValues, chosen: Candidates) -> tuple[Candidates, Ints]:
    """Give each period that a total has won an even share of what is left of that total.

    rest = total − the other values that count in the periods that it covers

    A covered period with no value takes a share too, which goes unused. A total that has lost some
    periods to another total waits for that one's shares.

    Returns:
        The candidates, less those of any total whose rest is negative; and that total's values.
    """
    shares = chosen[chosen.is_share]
    others = chosen[~chosen.is_share]
    covered = _covered_by_totals(values, chosen)
    totals = Spans.of_groups(values.delivered_value(covered.entry))
    whole = values.value[covered.entry[totals.start]]

    known = np.zeros(values.work.timeline.size, np.int64)
    known[others.position] = others.milliwh
    rest = np.zeros(len(totals), np.int64)
    for has_turn in _turns(covered, totals):
        rest = np.where(has_turn, whole - totals.sum(known[covered.position]), rest)
        even = share_out(np.maximum(rest, 0), covered.weight, totals, values.work.unit).values
        is_shared = covered.is_won & has_turn[totals.owner]
        known[covered.position[is_shared]] = even[is_shared]

    shares = replace(shares, milliwh=known[shares.position])
    is_too_small = np.isin(shares.value, covered.entry[(rest < 0)[totals.owner]])
    return Candidates.joined([others, shares[~is_too_small]]), shares.value[is_too_small]


def _covered_by_totals(values: PlacedValues, chosen: Candidates) -> _Covered:
    """Every period of the totals that have won any, total by total."""
    winners = chosen.value[chosen.is_share]
    every_total = values.of_rows(values.has_totals)
    is_in_use = np.isin(values.delivered_value(every_total), values.delivered_value(winners))
    entry = every_total[is_in_use]
    position = values.position[entry]
    is_won = np.isin(entry, winners)
    takes_share = is_won | ~np.isin(position, chosen.position)
    return _Covered(
        entry=entry, position=position, is_won=is_won, weight=takes_share.astype(np.int64)
    )


def _turns(covered: _Covered, totals: Spans) -> Iterator[Mask]:
    """Which totals are shared in each turn: those that have lost no period to one still waiting.

    Totals that wait for each other go together.
    """
    is_waiting = np.ones(len(totals), bool)
    while is_waiting.any():
        unshared = covered.position[covered.is_won & is_waiting[totals.owner]]
        is_lost_to_waiting = ~covered.is_won & np.isin(covered.position, unshared)
        is_ready = is_waiting & ~totals.any(is_lost_to_waiting)
        has_turn = is_ready if is_ready.any() else is_waiting
        yield has_turn
        is_waiting = is_waiting & ~has_turn
