"""Plan a run: the dates that it takes up, and the record that it will leave in the ledger."""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, Redating, to_date
from vee_spark.model.errors import UsageError, VeeError
from vee_spark.model.ranges import Dates, extent, to_dates, to_ranges
from vee_spark.model.tally import Count, Tally
from vee_spark.pipeline.read import market
from vee_spark.pipeline.read.reader import Reader
from vee_spark.pipeline.settle.due_dates import ALL_METERS, DueDates
from vee_spark.pipeline.settle.month_end import month_to_judge_apart
from vee_spark.pipeline.settle.options import RunOptions, check_as_of
from vee_spark.pipeline.settle.rules_digest import (
    RULES_REVISION,
    digests_by_date,
    first_date_of_other_rules,
)
from vee_spark.pipeline.settle.silence import Silence, refuse_silence
from vee_spark.rules.inputs.context import Context
from vee_spark.rules.rulebook.day_types import day_types_for
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.rulebook.timetable import Cutoffs
from vee_spark.selection.at_hand import PassBounds
from vee_spark.store.ledger import Ledger, Run


@dataclass(frozen=True)
class Plan:
    """What a run is to do.

    Attributes:
        run: Its record for the ledger, which `conclude` completes.
        previous: The run before it. Before a store's first, that is a blank one whose id is 0.
        context: What the rules are told, but for the load shapes.
        bounds: What is asked of every meter.
        has_work: Whether any meter could need settling. If not, no row is read.
        month: The first date of a month that is judged from its published days, after the rest.
    """

    run: Run
    previous: Run
    context: Context
    bounds: PassBounds
    has_work: bool
    month: int | None = None

    @property
    def known_dates(self) -> Dates:
        """From the first date that has data or is settled to the last."""
        return self.bounds.data.widened_to(extent(self.context.settled))

    def conclude(self, tally: Tally) -> None:
        """Put what the passes counted on the run's record."""
        opened = sum(tally.opened.values())
        closed = sum(tally.closed.values())
        self.run.tally = tally.nonzero()
        self.run.channels = max(tally[Count.CHANNELS], self.previous.channels)
        self.run.unfilled = self.previous.unfilled + tally[Count.UNFILLED_CHANGE]
        self.run.open_findings = self.previous.open_findings + opened - closed


def plan(reader: Reader, rulebook: Rulebook, options: RunOptions) -> Plan:
    """Plan the run that a caller asks for, or refuse it.

    Of the inputs, only the settlement calendar is read, and the registrations after a long silence.

    Args:
        reader: Of the store, with whatever the run's own attempt has delivered.
        rulebook: The one to settle by.
        options: What the caller asks for.
    """
    ledger = reader.ledger
    previous = ledger.last_run or Run(id=0, as_of=FIRST_DATE, publish=[], settled=[])
    as_of = check_as_of(ledger, rulebook, options)
    if options.contingency:
        return _contingency_plan(ledger, rulebook, options, previous, as_of)
    listed_cutoffs = market.listed_cutoffs(reader, rulebook.calendar)
    due = DueDates(
        rulebook, options, previous, as_of, ledger.data_span, ledger.adopted_span(), listed_cutoffs
    )
    due.check()
    if options.last is None:
        refuse_silence(reader, rulebook, due.new[due.new >= rulebook.settle_from])
    return _ordinary_plan(ledger, due)


def _ordinary_plan(ledger: Ledger, due: DueDates) -> Plan:
    previous = due.previous
    run = _ordinary_run(ledger, due)
    context = Context(
        due.day_types,
        settled=run.settled,
        publish=run.publish,
        owed_to=run.owed_to,
        reconciled=run.reconciled,
        request=due.options.request,
        cutoffs=due.cutoffs,
        files=market.meter_data_files(ledger),
        redated=run.redated,
    )
    month = month_to_judge_apart(due)
    bounds = PassBounds(
        as_of=due.as_of,
        due_from=due.due_from if month is None else due.due_from_but_for_months,
        consumed=previous.consumed,
        seen_to=previous.seen_to,
        data=due.data,
        rules_changed_from=due.rules_changed_from,
    )
    may_change_a_value = due.due_from < LAST_DATE or _some_meter_may_be_due(ledger, due)
    return Plan(run, previous, context, bounds, bool(run.publish) and may_change_a_value, month)


def _ordinary_run(ledger: Ledger, due: DueDates) -> Run:
    """The record of a run. One that --from or --to keeps off some dates leaves its work owing."""
    previous = _redated(ledger, due.previous, due.as_of) if due.goes_back else due.previous
    options = due.options
    reconciled = dict(previous.reconciled)
    if options.request:
        reconciled[options.request.meter or ALL_METERS] = due.as_of
    rules = digests_by_date(due.rulebook, LAST_DATE if due.is_complete else due.rules_changed_from)
    owed_to = previous.owed_to if options.last is None else max(previous.owed_to, due.asked.last)
    return Run(
        id=previous.id + 1,
        as_of=due.as_of,
        publish=to_ranges(np.union1d(due.publish, due.taken_back)),
        settled=to_ranges(due.settled),
        consumed=ledger.last_attempt if due.is_complete else previous.consumed,
        settled_rules=rules.pop(FIRST_DATE),
        settled_changes=rules,
        rules_revision=RULES_REVISION if due.is_complete else previous.rules_revision,
        seen_to=max(previous.seen_to, due.data.last),
        owed_to=owed_to,
        reconciled=reconciled,
        contingency=to_ranges(np.setdiff1d(to_dates(previous.contingency), due.settled)),
        redated=previous.redated,
        taken_back=to_ranges(np.union1d(to_dates(previous.taken_back), due.taken_back)),
        owing=[] if due.is_complete else to_ranges(due.owing),
        past_final=to_ranges(due.past_final),
        final_digest=due.final_digest(due.past_final),
        channels=previous.channels,
        holidays=due.holidays if due.is_complete or not previous.id else previous.holidays,
        replaced_rules=due.rulebook.replaced_rules,
    )


def _redated(ledger: Ledger, previous: Run, as_of: int) -> Run:
    """The last run's record, had the latest runs been given this true date and not a later one.

    No month would be reconciled that is not over by then, and no date from then on would be owed
    or filled for contingency.
    """
    dated_ahead = takewhile(lambda run: run.as_of > as_of, reversed(ledger.runs))
    mistaken_dates = sorted({run.as_of for run in dated_ahead})
    contingency = to_dates(previous.contingency)
    return previous.model_copy(
        update={
            "redated": previous.redated + [Redating(date, as_of) for date in mistaken_dates],
            "reconciled": {meter: min(date, as_of) for meter, date in previous.reconciled.items()},
            "owed_to": min(previous.owed_to, as_of - 1),
            "contingency": to_ranges(contingency[contingency < as_of]),
        }
    )


def _some_meter_may_be_due(ledger: Ledger, due: DueDates) -> bool:
    """Whether a meter could need settling, though no date is due for all of them."""
    inputs_changed = ledger.inputs_changed(after=due.previous.consumed)
    spans_may_be_due = due.options.request is not None and due.rulebook.leaves_spans_waiting
    last_run = ledger.last_ordinary_run
    must_try_again = last_run is not None and Count.FAILED_METERS in last_run.tally
    has_data_under_new_rules = due.rules_changed_from <= due.data.last
    return inputs_changed or spans_may_be_due or must_try_again or has_data_under_new_rules


def _contingency_plan(
    ledger: Ledger, rulebook: Rulebook, options: RunOptions, previous: Run, as_of: int
) -> Plan:
    """Fill dates for which no data has come. They are not settled, so a later run replaces them."""
    if rulebook.settings.contingency is None:
        raise UsageError(f"The rulebook {rulebook.settings.name} has no contingency estimation.")
    asked = _contingency_dates(rulebook, options, previous, as_of)
    to_fill = to_dates([asked])
    settled = to_dates(previous.settled)
    waiting = np.union1d(to_dates(previous.contingency), np.setdiff1d(to_fill, settled))
    run = previous.model_copy(
        update={
            "id": previous.id + 1,
            "as_of": as_of,
            "publish": to_ranges(to_fill),
            "contingency": to_ranges(waiting),
            "is_contingency": True,
            "replaced_rules": rulebook.replaced_rules,
        }
    )
    issued = to_ranges(np.union1d(settled, waiting))
    context = Context(
        day_types_for(rulebook, issued, ledger.data_span, as_of),
        settled=issued,
        publish=run.publish,
        owed_to=asked.last,
        contingency=True,
    )
    bounds = PassBounds(
        as_of=as_of, due_from=asked.first, consumed=ledger.last_attempt, data=ledger.data_span
    )
    return Plan(run, previous, context, bounds, has_work=not asked.is_empty)


def _contingency_dates(rulebook: Rulebook, options: RunOptions, previous: Run, as_of: int) -> Dates:
    """From --from to --to, or else all between the last settled date and the as-of date."""
    last = min(options.last or LAST_DATE, as_of - 1)
    first_unsettled = previous.settled[-1].last + 1 if previous.settled else last
    first = options.first or first_unsettled
    count = last - first + 1
    if options.last is None and count > rulebook.settings.silent_dates_limit:
        raise Silence(
            f"That would fill {count:,} dates, from {to_date(first)} to {to_date(last)}. "
            "Give --to if you mean it."
        )
    return Dates(first, last)


def recomputation(ledger: Ledger, rulebook: Rulebook, cutoffs: Cutoffs) -> Plan:
    """The last ordinary run again, over every meter and every date that it left fully settled.

    Args:
        ledger: As that run left it.
        rulebook: The one to settle by. If it is not that run's, only the run's own dates are taken.
        cutoffs: The date of each date's final run, under that rulebook.
    """
    last = ledger.last_ordinary_run
    if last is None:
        raise VeeError("Nothing has been settled in this store yet. Run `vee settle` first.")
    data = ledger.at_run(last.id).data_span
    has_same_rules = first_date_of_other_rules(rulebook, last) == LAST_DATE
    day_types = day_types_for(rulebook, last.settled, data, last.as_of)
    if has_same_rules:
        day_types = day_types.with_holidays(last.holidays)
    left_work = ledger.inputs_changed(after=last.consumed) or bool(last.owing)
    dates = last.settled if has_same_rules and not left_work else last.publish
    run = last.model_copy(update={"id": len(ledger.runs) + 1, "publish": dates})
    context = Context(
        day_types,
        settled=last.settled,
        publish=dates,
        owed_to=last.owed_to,
        reconciled=last.reconciled,
        cutoffs=cutoffs,
        files=market.meter_data_files(ledger),
        redated=last.redated,
    )
    bounds = PassBounds(
        as_of=last.as_of,
        due_from=FIRST_DATE,
        consumed=ledger.last_attempt,
        seen_to=last.seen_to,
        data=data,
    )
    return Plan(run, last, context, bounds, has_work=bool(dates))
