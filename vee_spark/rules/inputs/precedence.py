"""Which of several deliveries counts (C4, C8, C9)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vee_spark.model.calendar import NO_END
from vee_spark.model.codes import Change
from vee_spark.model.columns import stable_hash
from vee_spark.model.energy import Energy, Ints, Mask, Texts
from vee_spark.model.spans import Spans, changes, keyed, take_or
from vee_spark.model.time_index import TimeIndex
from vee_spark.rules.inputs.delivered import Decisions, Events


class Choice(NamedTuple):
    """Positions among the values that were offered."""

    winners: Ints
    conflicts: Ints


def choose_latest(key: Ints, rank: Ints, received: Ints, milliwh: Energy) -> Choice:
    """For each key, the value that counts (C4).

    The lowest rank wins, and then the latest receipt. Values that are alike in both, but differ
    from each other, conflict: none of them counts.

    Args:
        key: What each value is for, such as a period.
        rank: 0 for a measured value, and more for an estimated or a deemed one.
        received: The instant of each value's receipt.
        milliwh: The values.
    """
    if changes(np.sort(key)).all():  # the usual case: nothing came twice
        return Choice(winners=np.arange(len(key)), conflicts=np.arange(0))
    best_first = np.lexsort((milliwh, -received, rank, key))
    equals = Spans.of_groups(key[best_first], rank[best_first], received[best_first])
    lowest = milliwh[best_first][equals.start]
    highest = milliwh[best_first][equals.stop - 1]
    is_conflict = (lowest != highest)[equals.owner]
    agreed = best_first[~is_conflict]
    return Choice(winners=agreed[changes(key[agreed])], conflicts=best_first[is_conflict])


def is_outdated(key: Ints, sender: Texts, sequence: Ints) -> Mask:
    """Whether each input's own sender has a later one with the same key, whenever that came (C4).

    Args:
        key: What each input is for, such as a period.
        sender: Blank for an input that has no place in any sender's order.
        sequence: Each one's place in that order.
    """
    outdated = np.zeros(len(key), bool)
    ordered = np.flatnonzero(sender != "")
    if not len(ordered):
        return outdated
    _, rivalry = np.unique(stable_hash(key[ordered], sender[ordered]), return_inverse=True)
    latest = np.zeros(len(ordered), np.int64)
    np.maximum.at(latest, rivalry, sequence[ordered])
    outdated[ordered] = sequence[ordered] < latest[rivalry]
    return outdated


def event_content(rows: Events) -> Ints:
    """A hash of what each event says."""
    return stable_hash(stable_hash(rows.name, rows.starts), rows.stated_end, rows.detail)


def events_in_force(rows: Events) -> Events:
    """A later row with the same meter, event and start replaces an earlier one (C9).

    Of two that came together, one that states an end wins. A row that closes events is none itself.
    """
    key = stable_hash(rows.meter, rows.name, rows.starts)
    rows = rows[~is_outdated(key, rows.sender, rows.sequence)]
    identity = stable_hash(rows.name, rows.starts)
    keys = rows.meter, identity, -rows.received, -rows.attempt, -rows.stated_end
    best_first = np.lexsort((*keys, event_content(rows))[::-1])
    is_best = changes(rows.meter[best_first], identity[best_first])
    rows = rows[best_first[is_best]]
    is_closing = rows.change == Change.CLOSE
    return _closed_by(rows[~is_closing], rows[is_closing]) if is_closing.any() else rows


def _closed_by(events: Events, closings: Events) -> Events:
    """Each event ends at its meter's first closing of its name after its start, if not before."""
    both = Events.joined([events, closings])
    _, kind = np.unique(stable_hash(both.meter, both.name), return_inverse=True)
    event_kind, closing_kind = np.split(kind, [len(events)])
    in_order = np.lexsort((closings.starts, closing_kind))
    closing_times = closings.starts[in_order]
    closing = TimeIndex(closing_kind[in_order], closing_times).first_after(
        event_kind, events.starts
    )
    closed_at = take_or(closing_times, closing, NO_END)
    is_cut = closed_at < events.ends
    return replace(
        events,
        ends=np.where(is_cut, closed_at, events.ends),
        stated_end=np.where(is_cut, closed_at, events.stated_end),
    )


def less_later_rejects(accepts: Decisions, rejects: Decisions) -> Decisions:
    """What is left of some acceptances, since a later reject wins where they overlap (C8)."""
    if not len(accepts) or not len(rejects):
        return accepts
    # Time is cut into pieces wherever one of these decisions starts or ends.
    both = Decisions.joined([accepts, rejects])
    cuts = np.union1d(keyed(both.channel, both.starts), keyed(both.channel, both.ends))
    rejected = _pieces(rejects, cuts)
    last_reject = np.zeros(len(cuts), np.int64)
    np.maximum.at(last_reject, rejected.members, rejects.order[rejected.owner])

    is_instant = accepts.starts == accepts.ends
    instants = accepts[is_instant]
    piece_from_instant = _pieces(instants, cuts).start
    instants = instants[instants.order > last_reject[piece_from_instant]]
    spans = _unrejected_parts(accepts[~is_instant], cuts, last_reject)
    left = Decisions.joined([instants, spans])
    return left.sorted_by(left.order, left.starts)


def _unrejected_parts(accepts: Decisions, cuts: Ints, last_reject: Ints) -> Decisions:
    """`last_reject` is by piece of time: the `order` of the last reject over it, or 0."""
    accepted = _pieces(accepts, cuts)
    stands = accepts.order[accepted.owner] > last_reject[accepted.members]
    piece = accepted.members[stands]
    accept = accepted.owner[stands]

    # Each unbroken run of an acceptance's pieces is joined up again.
    pieces_skipped = piece - np.arange(len(piece))  # the same all through a run
    runs = Spans.of_groups(accept, pieces_skipped)
    first_piece = piece[runs.start]
    last_piece = piece[runs.stop - 1]
    left = accepts[accept[runs.start]]
    channel_key = keyed(left.channel, 0)
    starts = cuts[first_piece] - channel_key
    ends = cuts[last_piece + 1] - channel_key
    return replace(left, starts=starts, ends=ends)


def _pieces(decisions: Decisions, cuts: Ints) -> Spans:
    """By decision, the pieces of time that it covers. A piece has the number of its first cut."""
    return Spans(
        start=np.searchsorted(cuts, keyed(decisions.channel, decisions.starts)),
        stop=np.searchsorted(cuts, keyed(decisions.channel, decisions.ends)),
    )


def first_alike(content: Ints, order: Ints) -> Ints:
    """For each input, the earliest order among those with its content: a repeat is no news (C4)."""
    distinct, which = np.unique(content, return_inverse=True)
    first = np.full(len(distinct), np.iinfo(np.int64).max)
    np.minimum.at(first, which, order)
    return first[which]
