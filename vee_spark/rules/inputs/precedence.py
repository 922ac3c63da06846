"""Which of several deliveries counts (C1, C4, C8, C9)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vee_spark.model.columns import stable_hash
from vee_spark.model.energy import Energy, Ints
from vee_spark.model.spans import Spans, changes, keyed
from vee_spark.rules.inputs.delivered import Decisions, DeliveredRegistrations, Events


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


def registration_content(rows: DeliveredRegistrations) -> Ints:
    """A hash of what each registration says."""
    return stable_hash(rows.ends, rows.serial, rows.device, rows.check_meter, rows.detail)


def registrations_in_force(rows: DeliveredRegistrations) -> DeliveredRegistrations:
    """Each channel's registrations in time order, with no overlap (C1).

    A later delivery replaces the earlier ones from its own start on.
    """
    content = registration_content(rows)  # breaks a tie, whatever order the rows came in
    rows = rows.sorted_by(rows.channel, rows.received, rows.attempt, rows.starts, content)
    # With the channel in the key, the next channel's starts lie after all of this one's ends.
    start_keys = keyed(rows.channel, rows.starts)
    later_keys = np.append(start_keys, np.iinfo(np.int64).max)[1:]
    earliest_later_key = np.minimum.accumulate(later_keys[::-1])[::-1]
    replaced_from = earliest_later_key - keyed(rows.channel, 0)
    rows = replace(rows, ends=np.minimum(rows.ends, replaced_from))
    return rows[rows.ends > rows.starts]


def event_content(rows: Events) -> Ints:
    """A hash of what each event says."""
    return stable_hash(stable_hash(rows.name, rows.starts), rows.stated_end, rows.detail)


def events_in_force(rows: Events) -> Events:
    """A later row with the same meter, event and start replaces an earlier one (C9).

    Of two that came together, one that states an end wins.
    """
    identity = stable_hash(rows.name, rows.starts)
    keys = rows.meter, identity, -rows.received, -rows.attempt, -rows.stated_end
    best_first = np.lexsort((*keys, event_content(rows))[::-1])
    is_best = changes(rows.meter[best_first], identity[best_first])
    return rows[best_first[is_best]]


def in_recorded_order(rows: Decisions) -> Decisions:
    """Decisions in the order in which they apply (C8).

    Of those recorded together, additions come last, and their content orders the rest.
    """
    content = stable_hash(rows.starts, rows.ends, rows.milliwh)
    return rows.sorted_by(rows.attempt, rows.received, rows.name == "add", content)
