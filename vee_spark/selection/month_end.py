"""Which channels' month is plain from what is published, so that it need not be settled again."""

import numpy as np

from vee_spark.model.codes import DECISIONS
from vee_spark.model.energy import Mask
from vee_spark.model.ranges import Dates
from vee_spark.model.results import ResultKind, Watch
from vee_spark.rules.engine.issued_month import JudgesIssuedMonths
from vee_spark.rules.engine.work import Work
from vee_spark.rules.findings import Reconciliations
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.readings.read_times import ReadTimes
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.rulebook.steps import reach_of
from vee_spark.selection import new_inputs
from vee_spark.selection.at_hand import PassBounds
from vee_spark.selection.linked_dates import LinkedDates
from vee_spark.selection.needs import may_inherit_serial

DAYS_BEFORE_MONTH = 3
"""Gathered with a month, since its span opens earlier if its first reading is lost."""


def window_without_periods(month: int) -> Dates:
    """It is empty, and tells only where the days and the readings that are gathered begin."""
    first = month - DAYS_BEFORE_MONTH
    return Dates(first, first - 1)


def judges_issued_months(rulebook: Rulebook) -> bool:
    """Otherwise only the channels that its stage is not for are spared."""
    (stage,) = rulebook.stages
    return isinstance(stage.parameters, JudgesIssuedMonths)


def judge_month(batch: Batch, bounds: PassBounds, month: int) -> tuple[Reconciliations, Mask]:
    """The month's spans that pass; and by meter, whether it must be settled in full instead.

    Args:
        batch: With `window_without_periods`, and a rulebook that has one stage.
        bounds: Of a pass that has its margin only.
        month: Its first date.
    """
    links = LinkedDates(batch, bounds)
    is_done = ~links.is_judged_monthly
    passed = Reconciliations.empty()
    (stage,) = batch.rulebook.stages
    if isinstance(stage.parameters, JudgesIssuedMonths):
        work = Work(batch, bounds.as_of)
        work.keep_first_values()
        passed, has_nothing_to_judge = stage.parameters.judge_issued(work, month)
        passed = passed[~_is_in_doubt(batch, links, passed)[passed.channel]]
        is_done |= has_nothing_to_judge | batch.among_channels(passed.channel)

    needs_settling = np.zeros(len(batch.meters), bool)
    needs_settling[batch.meter[~is_done]] = True
    return passed[~needs_settling[batch.meter[passed.channel]]], needs_settling


def _is_in_doubt(batch: Batch, links: LinkedDates, spans: Reconciliations) -> Mask:
    """By channel, whether its span could come out otherwise with its periods and all readings."""
    opens_on = new_inputs.earliest(batch, spans.channel, batch.calendar.date_of(spans.starts))
    lacks_opening = links.lacks_opening_reading(opens_on)
    read_times = batch.derived(ReadTimes)
    has_doubtful_step = batch.among_channels(read_times.channel[read_times.step_faults.is_doubtful])
    has_unsure_readings = lacks_opening | has_doubtful_step | may_inherit_serial(batch)
    watches = batch.issued.current(ResultKind.WATCH)
    hangs_on_history = batch.among_channels(watches.channel[watches.name == Watch.HISTORY])
    return has_unsure_readings | hangs_on_history | _has_altered_days(batch, links)


def _has_altered_days(batch: Batch, links: LinkedDates) -> Mask:
    """By channel, whether its published values may not be those that the stage is given.

    An operator's adjustments come after the stage. So do the estimates of an earlier month that
    failed, which can move those of this month.
    """
    midnight = batch.calendar.midnight
    decisions = batch.decisions(*DECISIONS)
    decisions = decisions[decisions.ends > midnight(links.at_hand.readings_from[decisions.channel])]
    failures = batch.issued.current(ResultKind.FINDING)
    in_reach = links.at_hand.readings_from - reach_of(batch.rulebook.methods).before
    failures = failures[failures.ends > midnight(in_reach[failures.channel])]
    return batch.among_channels(decisions.channel) | batch.among_channels(failures.channel)
