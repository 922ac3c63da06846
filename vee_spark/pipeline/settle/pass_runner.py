"""One pass of a run: choose its queries, gather their rows, and have the buckets settled."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property
from typing import Any, Generic

import pyarrow as pa

from vee_spark.model.calendar import LAST_DATE, NO_END
from vee_spark.model.inputs import STANDING, InputKind
from vee_spark.model.ranges import ALL_DATES, Dates
from vee_spark.model.tally import Count
from vee_spark.pipeline.read import sizing
from vee_spark.pipeline.read.reader import Reader, Rows
from vee_spark.pipeline.settle.bucket import BucketSettler
from vee_spark.pipeline.settle.failed_meter import ENGINE_ERROR
from vee_spark.pipeline.settle.outcome import Outcome
from vee_spark.pipeline.settle.plan import Plan
from vee_spark.selection import queries
from vee_spark.selection.at_hand import ALL_READINGS, READINGS_MARGIN
from vee_spark.selection.month_end import judges_issued_months, window_without_periods
from vee_spark.store.ledger import Entry, Ledger
from vee_spark.store.upkeep_records import Horizon

_MOST_METERS_BY_NAME = 1_000
"""So few are named to the scan, which can then skip the parts of closed months that lack them."""
_DAYS_OF_WORK_IN_A_MONTH = 7  # to judge it from its readings and totals, and not its periods


class Depth(Enum):
    """How far back a later pass goes for each meter."""

    OPENINGS = auto()  # as far as it asked, or else as far as the openings have its rows
    AS_ASKED = auto()
    WHOLE_HISTORY = auto()


class PassRunner(ABC, Generic[Rows]):
    """Runs the passes of one run. A subclass says only how rows are read, settled and kept.

    Args:
        plan: The run's.
        entry: That of the attempt which takes the results, with the run on it.
        before: The ledger that the attempt found. Its results are those that the run revises.
        source: The ledger whose inputs are to be settled.

    Attributes:
        source: Reads those inputs.
        earlier: Reads the results of the earlier runs.
    """

    def __init__(self, plan: Plan, entry: Entry, before: Ledger, source: Ledger) -> None:
        self.plan = plan
        self.entry = entry
        self.source = self.reader(source)
        self.earlier = self.reader(before)
        self._passes_run = 0
        self._channels = plan.previous.channels  # the most that the store is known to have
        self._may_publish_twice = False  # whether a meter may be published by two passes
        # A failed meter's finding is dated the store's first date, which no window need reach. If
        # the meter fails again, that finding must be at hand, or it would be issued a second time.
        some_meter_has_failed = any(Count.FAILED_METERS in run.tally for run in before.runs)
        self._findings_of = (ENGINE_ERROR,) if some_meter_has_failed else ()

    @abstractmethod
    def reader(self, ledger: Ledger) -> Reader[Rows]:
        """A reader of the tables as they stand, with all that the passes have written so far."""

    @abstractmethod
    def settle_buckets(
        self, settler: BucketSettler, inputs: Rows, issued: Rows, channel_days: int
    ) -> Iterable[Mapping[str, Any]]:
        """Call the settler on each bucket of whole meters, and add what it gives to the results.

        Args:
            settler: Has the function to call.
            inputs: In the GATHERED layout.
            issued: In the ISSUED layout.
            channel_days: About how much work they are.

        Returns:
            The scratch rows among what it gave, for `Outcome.of`.
        """

    @abstractmethod
    def add_results(self, rows: pa.Table) -> None:
        """Add some rows of the driver's own to the results."""

    @cached_property
    def _horizon(self) -> Horizon | None:
        return self.earlier.horizon()

    def horizon_before(self, date: int) -> Horizon | None:
        """That of the store's openings, if they serve a pass that takes many meters from a date."""
        recorded = self.earlier.ledger.last_upkeep.openings
        if recorded is None or date - READINGS_MARGIN <= recorded.horizon.date:
            return None
        return self._horizon

    def over_all(self, settler: BucketSettler) -> Outcome:
        """The first pass: every meter, on the dates of the settler's window."""
        plan = self.plan
        previous = plan.previous
        window = settler.window
        periods = queries.periods_needed(plan.run, audit=settler.audit)
        watches = queries.watches_in_reach(window, settler.rulebook, plan.context, plan.run.as_of)
        inputs = self.source.inputs(queries.first_pass_inputs(window, settler.bounds))
        facts = queries.first_pass_results(window, previous, periods, watches, self._findings_of)
        issued = self.earlier.results(replace(facts, horizon=self.horizon_before(window.first)))
        return self._run(settler, inputs, issued, self._channel_days(settler, window))

    def sum_for_shapes(self, settler: BucketSettler) -> Outcome:
        """A pass that settles nothing, but sums every meter's measured values in the window."""
        inputs = self.source.inputs(queries.shape_sum_inputs(settler.window, settler.bounds))
        issued = self.earlier.results(queries.NO_RESULTS)
        return self._run(settler, inputs, issued, self._channel_days(settler, settler.window))

    def over_month(self, settler: BucketSettler, month: int) -> Outcome:
        """A pass that judges every meter's month from what is published, by this run too."""
        self._may_publish_twice = True
        window = window_without_periods(month)
        bounds = replace(settler.bounds, has_margin_only=True)
        wanted = queries.standing_rows(*STANDING)
        facts = queries.lasting_results(self._findings_of)
        days = Dates(month, month)
        if judges_issued_months(settler.rulebook):
            wanted = queries.month_inputs(window.first)
            facts = queries.month_results(
                facts, window.first, month, settler.rulebook, self.plan.run
            )
            days = Dates(month, month + _DAYS_OF_WORK_IN_A_MONTH)
        inputs = self.source.inputs(wanted)
        issued = self._issued_so_far().results(facts)
        judging = replace(settler, bounds=bounds, window=window, month=month)
        return self._run(judging, inputs, issued, self._channel_days(settler, days))

    def over_deferred(
        self, settler: BucketSettler, last: Outcome, reshaped: Dates, depth: Depth
    ) -> Outcome:
        """A later pass: some meters, each on the dates that it needs.

        Args:
            settler: Has the load shapes of those dates.
            last: The outcome of the last pass that settled. The meters that it deferred are taken.
            reshaped: Settled dates whose load shapes have changed. The meters that have an
                estimate on one of them, or a watch on their shapes, are taken too.
            depth: How far back it goes.
        """
        self._may_publish_twice |= not reshaped.is_empty
        meters = self._window_query(settler, last, reshaped, depth)
        finder = self.reader(self.earlier.ledger)
        windows = finder.windows(meters)
        horizon = self._horizon if depth is Depth.OPENINGS else None
        is_for_few = depth is not Depth.OPENINGS and meters.meter_count <= _MOST_METERS_BY_NAME
        has_closed_months = bool(self.earlier.ledger.last_upkeep.closed_months)
        names = finder.meters_of(windows) if is_for_few and has_closed_months else None

        needed, readings_from = _dates_to_scan(last, meters)
        wanted = queries.deferred_inputs(needed, readings_from, settler.bounds)
        inputs = self.source.inputs(replace(wanted, meters=names, horizon=horizon), windows)
        periods = queries.periods_needed(self.plan.run, audit=settler.audit)
        facts = queries.deferred_results(needed, self.plan.previous, periods, self._findings_of)
        issued = self._issued_so_far().results(
            replace(facts, meters=names, horizon=horizon), windows
        )
        return self._run(settler, inputs, issued, self._deferred_days(settler, last, meters))

    def _window_query(
        self, settler: BucketSettler, last: Outcome, reshaped: Dates, depth: Depth
    ) -> queries.WindowQuery:
        meter_count = last.deferred_meters
        shapes_changed_at = NO_END
        if not reshaped.is_empty:
            shapes_changed_at = int(settler.rulebook.calendar.midnight(reshaped.first))
            meter_count += self.plan.previous.channels
        return queries.WindowQuery(
            attempt=self.entry.attempt,
            deferred_by=last.pass_number,
            estimated_on=reshaped,
            whole_history=depth is Depth.WHOLE_HISTORY,
            meter_count=meter_count,
            shapes_changed_at=shapes_changed_at,
        )

    def _issued_so_far(self) -> Reader[Rows]:
        """What a pass compares with. If a meter is settled twice, that includes this run's rows."""
        if self._may_publish_twice:
            return self.reader(self.earlier.ledger.plus(self.entry))
        return self.earlier

    def _run(
        self, settler: BucketSettler, inputs: Rows, issued: Rows, channel_days: int
    ) -> Outcome:
        self._passes_run += 1
        numbered = replace(settler, pass_number=self._passes_run)
        scratch_rows = self.settle_buckets(numbered, inputs, issued, channel_days)
        outcome = Outcome.of(self._passes_run, scratch_rows)
        self._channels = max(self._channels, outcome.tally[Count.CHANNELS])
        if outcome.tally[Count.FAILED_METERS]:  # a later pass may take the same meter up
            self._findings_of = (ENGINE_ERROR,)
        return outcome

    # About how much work a pass is, to size its buckets.

    def _channel_days(self, settler: BucketSettler, dates: Dates) -> int:
        """The channel-days of every meter, on some dates."""
        new_deliveries = self.source.ledger.counting(after=settler.bounds.consumed)
        registered = sum(new.rows.get(InputKind.REGISTRATION, 0) for new in new_deliveries)
        return sizing.channel_days(
            self.source,
            settler.rulebook.calendar,
            dates.limited_to(self.plan.known_dates),
            channels=max(self._channels, registered),
        )

    def _deferred_days(
        self, settler: BucketSettler, last: Outcome, meters: queries.WindowQuery
    ) -> int:
        """The channel-days of a later pass's meters, with their readings."""
        channel_days = last.tally[Count.DEFERRED_DAYS]
        if not meters.estimated_on.is_empty:
            channel_days += self._channel_days(settler, Dates(meters.estimated_on.first, LAST_DATE))
        if meters.whole_history:
            of_every_meter = self._channel_days(settler, ALL_DATES)
            channel_days += of_every_meter * meters.meter_count // max(self._channels, 1)
        readings = sizing.readings_of(self.source.ledger, meters.meter_count, self._channels)
        return channel_days + readings


def _dates_to_scan(last: Outcome, meters: queries.WindowQuery) -> tuple[Dates, int]:
    """Those whose intervals any meter of a later pass needs, and the first of their readings."""
    if meters.whole_history:
        return ALL_DATES, ALL_READINGS
    if meters.estimated_on.is_empty:
        return last.needed, last.readings_from
    return last.needed.widened_to(Dates(meters.estimated_on.first, LAST_DATE)), ALL_READINGS
