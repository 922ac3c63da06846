"""Which old rows a daily run can still want, so that `maintain` can keep copies of them at hand.

Most meters need nothing from before the *horizon*. One that is seldom read, silent or unregistered
does, and has a *floor*: the date from which all of its rows are copied. The floors decide only what
a run costs. A pass is told where each meter's rows stop, and a meter that needs older ones gets
them from the store's own tables in a later pass.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from vee_spark.model.calendar import LAST_DATE, NO_END, month_start
from vee_spark.model.columns import to_table
from vee_spark.model.energy import Ints
from vee_spark.model.ranges import Dates
from vee_spark.model.results import DayState, ResultKind, Watch
from vee_spark.rules.findings import Recalled
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.context import Context
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.rulebook.steps import reach_of
from vee_spark.selection.asking import LATER_GUESS_DAYS
from vee_spark.selection.at_hand import READINGS_MARGIN, PassBounds
from vee_spark.selection.dates_to_settle import DatesToSettle
from vee_spark.selection.needs import InputsNeeded, days_recalled
from vee_spark.selection.new_inputs import earliest
from vee_spark.store.ledger import Run
from vee_spark.store.upkeep_records import Horizon

FLOORS = pa.schema([("meter", pa.string()), ("floor", pa.int64()), ("readings_floor", pa.int64())])
"""The first date of a meter's intervals and results that is copied, and of its readings."""

_SPARE_DAYS = 7  # so that a meter which lacks a reading or two has no floor


def current_month(run: Run) -> int:
    """The first date of the month of the last date that a run left settled."""
    return int(month_start(run.settled[-1].last))


def horizon_after(run: Run, rulebook: Rulebook) -> Horizon:
    """All that an ordinary meter takes is later, so long as no data comes for older months.

    Data is expected for the run's own month and the one before.
    """
    month = current_month(run)
    for_every_meter = [step for step in rulebook.stages if not step.parameters.when]
    reach_days = _usual_reach(rulebook) + reach_of(for_every_meter).before
    reach_days += reach_of(rulebook.checks).before + reach_of(rulebook.checks).after
    date = int(month_start(month, -1)) - reach_days
    readings_date = min(date, month - days_recalled(rulebook))
    return Horizon(
        date=date - _SPARE_DAYS, readings_date=readings_date - _SPARE_DAYS, attempt=run.consumed
    )


def _usual_reach(rulebook: Rulebook) -> int:
    """The days within which the methods find what they copy, unless a meter has been silent."""
    return min(reach_of(rulebook.methods).before, LATER_GUESS_DAYS)


def as_if_reconciled(context: Context) -> Context:
    """The context for `floors`, in which every month is tied together, as it soon will be."""
    return replace(context, reconciled={"": LAST_DATE})


def floors(batch: Batch, run: Run, data: Dates, horizon: Horizon) -> pa.Table:
    """A row for each meter that could need old rows, were last month due and were it read.

    Args:
        batch: The meters' standing rows, readings and watches, and their days of the last week.
        run: The last.
        data: The first and last dates that have data.
        horizon: From `horizon_after`.
    """
    month = current_month(run)
    bounds = PassBounds(
        as_of=run.as_of,
        due_from=int(month_start(month, -1)),
        consumed=run.consumed,
        data=data,
        expects_readings=True,
    )
    dates = DatesToSettle(batch, bounds)
    needed = InputsNeeded(dates, np.ones(batch.channel_count, bool), _likely_recalls(dates))
    eve = dates.earliest_by_meter(needed.first) - 1
    readings_floor = dates.earliest_by_meter(_readings_floor(dates, needed, month))
    meters = np.flatnonzero((eve < horizon.date) | (readings_floor < horizon.readings_date))
    return to_table(
        FLOORS,
        len(meters),
        meter=batch.meters.take(meters),
        floor=np.minimum(eve[meters], horizon.date),
        readings_floor=np.minimum(readings_floor[meters], horizon.readings_date),
    )


def _likely_recalls(dates: DatesToSettle) -> Recalled:
    """The earlier days that the methods would read, for each channel's first date."""
    batch = dates.batch
    channel = np.arange(batch.channel_count)
    watches = batch.issued.current(ResultKind.WATCH)
    waiting = watches[(watches.name == Watch.DATA) & (watches.ends == NO_END)]
    first = np.minimum(dates.first[batch.meter], earliest(batch, waiting.channel, waiting.date))
    days = batch.issued.current(ResultKind.DAY)
    is_lately_measured = batch.among_channels(days.channel[days.state == DayState.MEASURED])
    has_fallen_silent = batch.among_channels(days.channel) & ~is_lately_measured
    full_reach = reach_of(batch.rulebook.methods).before
    reach = np.where(has_fallen_silent, full_reach, _usual_reach(batch.rulebook))
    recalled = Recalled()
    recalled.note_intervals(channel, dates.first[batch.meter], first - reach)
    return recalled


def _readings_floor(dates: DatesToSettle, needed: InputsNeeded, month: int) -> Ints:
    """By channel, back over what an estimate recalls, from this month or since it fell silent."""
    batch = dates.batch
    first_estimated = np.minimum(batch.data_dates.last, month)
    first = np.minimum(needed.advances_from, first_estimated - days_recalled(batch.rulebook))
    with_margin = dates.links.back_by_readings(first, READINGS_MARGIN)
    return np.where(batch.has_readings, with_margin, first)
