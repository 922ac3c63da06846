"""A value that is longer than a period is a total, and is shared out as an estimate (C11)."""

import numpy as np

from vee_spark.model.spans import Spans
from vee_spark.rules.engine.gaps import Gaps, share_by_shape, share_by_weights
from vee_spark.rules.engine.origins import AS_RECEIVED, EDITED, SHARED_TOTAL
from vee_spark.rules.engine.trace import Estimated
from vee_spark.rules.engine.values import Values

_CLAUSE = (
    "The value came as a total for several periods. What other values leave of it is shared out by "
    "the load shape, or else evenly (C11)."
)


def share_totals(values: Values) -> None:
    """Share each total again, by the load shape, over those of its periods that still hold it.

    Until now they have had even shares, for the checks to go by. An operator's edit counts within
    the total, as a measured value does.
    """
    work = values.work
    every_share = values.chosen[values.chosen.is_share]
    origin = work.origin[every_share.position]
    shares = every_share[origin == AS_RECEIVED]
    if not len(shares):
        return
    shares = shares.sorted_by(shares.position)
    total_of_share = values.delivered_value(shares.value)
    totals = Spans.of_groups(total_of_share)

    edited = every_share[origin == EDITED]
    freed = np.zeros(len(values), np.int64)
    np.add.at(
        freed, values.delivered_value(edited.value), edited.milliwh - work.value[edited.position]
    )
    # Another total may part one in two, and what its edits free then goes to the first part.
    is_first_part = np.zeros(len(totals), bool)
    is_first_part[np.unique(total_of_share[totals.start], return_index=True)[1]] = True
    amounts = totals.sum(shares.milliwh) + freed[total_of_share[totals.start]] * is_first_part
    amounts = np.maximum(amounts, 0)

    gaps = Gaps(work, shares.position, SHARED_TOTAL)
    if work.rulebook.settings.shapes.steps:
        estimate = share_by_shape(gaps, totals.owner, amounts)
    else:
        estimate = share_by_weights(gaps, totals, amounts, weights=np.ones(len(gaps), np.int64))
    if estimate.shape_source is not None:
        work.shape_source[shares.position] = estimate.shape_source
    work.value[shares.position] = estimate.values
    work.first_value[shares.position] = estimate.values
    if work.trace:
        work.trace.estimated.append(Estimated(SHARED_TOTAL, _CLAUSE, estimate))
