"""A month's end without settling the month again: when a run takes that way, and its one pass.

The run first settles its new dates, as if the month were not over. Then it judges the month from
what is published, and settles in full only the meters for which that is not enough.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, month_start
from vee_spark.model.tally import Count, Tally
from vee_spark.pipeline.settle.deferred import deferred_rows
from vee_spark.pipeline.settle.due_dates import DueDates
from vee_spark.pipeline.settle.publish import reconciliation_rows
from vee_spark.pipeline.settle.versions import Versions
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.rulebook.steps import reach_of
from vee_spark.selection.asking import LATER_GUESS_DAYS, READINGS_GUESS_DAYS
from vee_spark.selection.at_hand import READINGS_MARGIN, PassBounds
from vee_spark.selection.month_end import DAYS_BEFORE_MONTH, judge_month
from vee_spark.selection.needs import days_recalled

LEAST_CHANNEL_DAYS = 200_000
"""With fewer to spare, settling them again is quicker than the further passes."""


def month_to_judge_apart(due: DueDates) -> int | None:
    """The first date of the one month that a run reconciles, if it takes this way."""
    dates = due.in_months_to_reconcile
    request = due.options.request
    if not len(dates) or not request or request.meter or not due.is_complete:
        return None
    month = int(month_start(dates[0]))
    is_one_month = month == month_start(dates[-1])
    days_spared = np.count_nonzero(dates < due.due_from_but_for_months)
    is_worth_it = days_spared > 0 and days_spared * due.previous.channels >= LEAST_CHANNEL_DAYS

    first_gathered = month - DAYS_BEFORE_MONTH - READINGS_MARGIN
    has_held_days = max(due.past_final.max(initial=0), due.adopted.last) >= first_gathered
    has_plain_rules = _has_plain_rules(due.rulebook, first_gathered)
    return month if is_one_month and is_worth_it and has_plain_rules and not has_held_days else None


def _has_plain_rules(rulebook: Rulebook, first_date: int) -> bool:
    """Whether it has one stage, no plug-in, and no change from some date on."""
    has_change = rulebook.on(first_date) is not rulebook.on(LAST_DATE)
    has_one_stage = len(rulebook.stages) == 1 and not rulebook.stages[0].dates
    return has_one_stage and not has_change and not rulebook.has_plug_ins


def month_rows(
    batch: Batch, bounds: PassBounds, month: int, pass_number: int, tally: Tally
) -> Iterator[pa.Table]:
    """The reconciliations that pass, and a row that defers each meter that is not done."""
    passed, needs_settling = judge_month(batch, bounds, month)
    versions = Versions(batch, np.full(len(batch.meters), FIRST_DATE))
    yield from reconciliation_rows(passed, versions, tally, withdraws_others=False)

    deferred = np.flatnonzero(needs_settling)
    first = _first_likely_needed(batch.rulebook, month)
    tally[Count.DEFERRED_METERS] = len(deferred)
    tally[Count.DEFERRED_DAYS] = len(deferred) * (bounds.as_of - max(first, bounds.data.first))
    yield deferred_rows(
        batch.meters.take(deferred),
        pass_number,
        settle_from=month,
        first=first,
        last=LAST_DATE,
        readings_from=first - days_recalled(batch.rulebook) - READINGS_GUESS_DAYS,
    )


def _first_likely_needed(rulebook: Rulebook, month: int) -> int:
    """These meters are few, and their month's span may open in the month before."""
    for_methods = min(reach_of(rulebook.methods).before, LATER_GUESS_DAYS)
    for_rules = for_methods + reach_of(rulebook.stages).before + reach_of(rulebook.checks).before
    return int(month_start(month, -1)) - for_rules
