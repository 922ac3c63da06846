"""A run, as passes over the meters.

The first pass gathers only the dates that are due. It publishes the meters with nothing amiss, sums
their values for the load shapes, and defers the rest, saying which dates each one needs. Later
passes gather those dates for those meters alone. So history is moved only for the few that need it.
"""

import logging
from dataclasses import replace

from vee_spark.model.calendar import LAST_DATE
from vee_spark.model.ranges import Dates
from vee_spark.model.tally import Count, Tally
from vee_spark.pipeline.settle.bucket import BucketSettler
from vee_spark.pipeline.settle.load_shapes import ShapeKeeper
from vee_spark.pipeline.settle.outcome import Outcome
from vee_spark.pipeline.settle.pass_runner import Depth, PassRunner
from vee_spark.pipeline.settle.plan import Plan
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.selection.dates_to_settle import first_window

_DEPTHS = (Depth.AS_ASKED, Depth.AS_ASKED, Depth.WHOLE_HISTORY)
"""Of the later passes that settle. A run ends as soon as no meter is deferred."""
_DEPTHS_WITH_OPENINGS = (Depth.OPENINGS, Depth.OPENINGS, Depth.AS_ASKED, Depth.WHOLE_HISTORY)

log = logging.getLogger("vee_spark")


def run_passes(
    runner: PassRunner,
    rulebook: Rulebook,
    plan: Plan,
    *,
    refresh_shapes: bool = False,
    audit: bool = False,
) -> Tally:
    """Carry out a plan, and return what all its passes counted.

    Args:
        runner: Gathers the rows of each pass, and keeps its results.
        rulebook: The one to settle by.
        plan: From `plan` or `recomputation`.
        refresh_shapes: Whether to derive the load shapes of the plan's dates afresh.
        audit: Whether also to check that the stored days are as they were written.
    """
    if not plan.has_work:
        return Tally()
    settler = _first_settler(rulebook, plan)
    shapes = ShapeKeeper(runner, settler, afresh=refresh_shapes)

    log.info("Validating")
    first = runner.over_all(replace(shapes.also_summing(settler), audit=audit))
    shapes.take_sums(first)
    later = _later_passes(runner, settler, shapes, first)
    if plan.month is not None:
        log.info("Reconciling the month")
        settler = replace(settler, context=plan.context)
        month = runner.over_month(settler, plan.month)
        later += [month, *_later_passes(runner, settler, shapes, month)]
    shapes.record()

    tally = Tally()
    for outcome in (first, *later):
        tally.update(outcome.tally)
    tally[Count.CHANNELS] = first.tally[Count.CHANNELS]  # the later passes count some again
    return tally


def _first_settler(rulebook: Rulebook, plan: Plan) -> BucketSettler:
    """Its window is the dates that suffice for a meter with nothing amiss."""
    bounds = plan.bounds
    context = plan.context
    if plan.month is not None:
        context = replace(context, reconciled=plan.previous.reconciled)
    last_reconciled = max(context.reconciled.values(), default=0)
    window = first_window(rulebook, bounds.due_from, context.publish[-1].last, last_reconciled)
    if context.contingency and rulebook.settings.contingency:
        farthest_days_before = max(rulebook.settings.contingency.days_before)
        window = Dates(bounds.due_from - farthest_days_before, window.last)
    reaches_first_datum = window.first <= bounds.data.first
    return BucketSettler(
        rulebook, context, replace(bounds, has_margin_only=not reaches_first_datum), window
    )


def _later_passes(
    runner: PassRunner, first_settler: BucketSettler, shapes: ShapeKeeper, first: Outcome
) -> list[Outcome]:
    """Go on until no meter is deferred, and no estimate rests on a shape that has changed."""
    plan = runner.plan
    outcomes = []
    last = first
    has_openings = runner.horizon_before(first_settler.window.first) is not None
    for depth in _DEPTHS_WITH_OPENINGS if has_openings else _DEPTHS:
        needed = last.needed
        if depth is Depth.WHOLE_HISTORY and last.deferred_meters:
            needed = Dates(plan.bounds.data.first, LAST_DATE)
        if (
            depth is Depth.OPENINGS
            and 0 < last.deferred_meters == last.tally[Count.BEYOND_OPENINGS]
        ):
            continue
        ready = shapes.prepare(needed)
        if not ready.reshaped.is_empty:
            log.info("Estimating")
        elif last.deferred_meters:
            log.info("Meters to estimate: %s", f"{last.deferred_meters:,}")
        else:
            break
        context = replace(first_settler.context, shapes=ready.shapes)
        settler = replace(first_settler, context=context, bounds=plan.bounds)
        last = runner.over_deferred(settler, last, ready.reshaped, depth)
        last.tally.take_categories()  # the first pass has named them all
        outcomes.append(last)
    assert not last.deferred_meters, "a meter's whole history must suffice"
    return outcomes
