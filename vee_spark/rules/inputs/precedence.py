"""Which of several deliveries counts (C4)."""

import numpy as np

from vee_spark.model.energy import Energy, Ints
from vee_spark.model.spans import Spans, changes


def latest(key: Ints, rank: Ints, received: Ints, value: Energy) -> tuple[Ints, Ints]:
    """For each key, the row that counts; and the rows that conflict.

    The lowest rank wins, then the latest receipt. Rows alike in both that differ in value all fail.
    """
    if changes(np.sort(key)).all():
        return np.arange(len(key)), np.arange(0)
    order = np.lexsort((value, -received, rank, key))
    ties = Spans.of_groups(key[order], rank[order], received[order])
    conflict = (value[order][ties.start] != value[order][ties.stop - 1])[ties.owner]
    agreed = order[~conflict]
    return agreed[changes(key[agreed])], order[conflict]
