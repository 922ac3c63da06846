"""What one call of the grouped UDF does: whole meters in, result rows out. It needs no Spark."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from vee_spark.model.calendar import LAST_DATE
from vee_spark.model.columns import to_table
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.ranges import ALL_DATES, Dates, Ranges
from vee_spark.model.results import GATHERED, ISSUED, RESULT, ResultKind
from vee_spark.model.tally import Count, Tally
from vee_spark.pipeline.read.halving import MOST_FAILURES, Halving
from vee_spark.pipeline.settle.audit import altered_days
from vee_spark.pipeline.settle.deferred import deferred_rows
from vee_spark.pipeline.settle.failed_meter import failure_rows
from vee_spark.pipeline.settle.month_end import month_rows
from vee_spark.pipeline.settle.publish import result_rows
from vee_spark.pipeline.settle.shape_sums import count_late, sum_for_shapes
from vee_spark.rules.engine.engine import choose_values, settle
from vee_spark.rules.engine.verdict import Verdict
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.context import Context
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.selection.asking import Asking, Needs
from vee_spark.selection.at_hand import PassBounds
from vee_spark.selection.dates_to_settle import DatesToSettle
from vee_spark.selection.needs import InputsNeeded

if TYPE_CHECKING:
    import pandas as pd

_NO_DATE = LAST_DATE + 1  # as a meter's first date to publish, it publishes nothing


@dataclass(frozen=True)
class BucketSettler:
    """Everything that one pass tells its buckets.

    Attributes:
        rulebook: The rules.
        context: What the whole run shares.
        bounds: What the run asks of every meter.
        window: The dates whose intervals are gathered, but for meters with a window of their own.
        sum_on: The dates on which to sum measured values for the load shapes.
        count_late_on: The dates that are summed already, on which to count late channels.
        sums_only: Settle nothing, and only sum.
        month: Settle nothing, and only judge the month that begins on this date.
        audit: Also check that stored days are as they were written.
        pass_number: The pass's scratch rows carry it as their version.
        most_failures: See MOST_FAILURES.
    """

    rulebook: Rulebook
    context: Context
    bounds: PassBounds
    window: Dates = ALL_DATES
    sum_on: Ranges = field(default_factory=list)
    count_late_on: Ranges = field(default_factory=list)
    sums_only: bool = False
    month: int | None = None
    audit: bool = False
    pass_number: int = 0
    most_failures: int = MOST_FAILURES

    def arrow_udf(self, inputs: pa.Table, issued: pa.Table) -> pa.Table:
        """The grouped UDF for `applyInArrow`: GATHERED and ISSUED rows in, RESULT rows out."""
        tables = Halving(self._rows, self._failure, self.most_failures).rows(inputs, issued)
        return pa.concat_tables([RESULT.empty_table(), *tables])

    def pandas_udf(self, inputs: "pd.DataFrame", issued: "pd.DataFrame") -> "pd.DataFrame":
        """The grouped pandas UDF, for `applyInPandas`."""
        results = self.arrow_udf(_to_arrow(inputs, GATHERED), _to_arrow(issued, ISSUED))
        return results.to_pandas(integer_object_nulls=True)

    def _rows(self, inputs: pa.Table, issued: pa.Table) -> list[pa.Table]:
        return [table for table in self._settle(inputs, issued) if len(table)]

    def _settle(self, inputs: pa.Table, issued: pa.Table) -> Iterator[pa.Table]:
        batch = Batch(inputs, issued, self.rulebook, self.context, self.window)
        if self.audit:
            yield altered_days(issued)
        if not batch.channel_count:
            return
        if self.sums_only:
            work = Work(batch, self.bounds.as_of)
            choose_values(work)
            yield sum_for_shapes(work, self.sum_on, self.pass_number)
            return

        tally = Tally()
        if self.month is None:
            yield from self._settled_rows(batch, tally)
        else:
            yield from month_rows(batch, self.bounds, self.month, self.pass_number, tally)
        yield self._tally_rows(tally)

    def _settled_rows(self, batch: Batch, tally: Tally) -> Iterator[pa.Table]:
        tally[Count.CHANNELS] = int(np.count_nonzero(~batch.is_check_copy))
        dates = DatesToSettle(batch, self.bounds)
        verdict = settle(batch, self.bounds.as_of)
        needs = _needs(verdict, dates)
        yield self._deferred_rows(verdict.work, dates, needs, tally)
        yield from result_rows(verdict, np.where(needs.is_gathered, dates.first, _NO_DATE), tally)
        if self.context.shapes is None:
            yield sum_for_shapes(verdict.work, self.sum_on, self.pass_number)
            self._count_for_shapes(batch, dates, tally)

    def _deferred_rows(
        self, work: Work, dates: DatesToSettle, needs: Needs, tally: Tally
    ) -> pa.Table:
        """A row for each meter that is left to the next pass, with the dates that it needs."""
        batch = work.batch
        is_main_meter = batch.main_meter == np.arange(len(batch.meters))
        has_work = dates.first < LAST_DATE
        is_deferred = is_main_meter & has_work & ~needs.is_gathered
        deferred = np.flatnonzero(is_deferred)
        tally[Count.DEFERRED_METERS] = len(deferred)
        tally[Count.BEYOND_OPENINGS] = int(needs.is_beyond_openings[deferred].sum())
        tally[Count.DEFERRED_DAYS] = _channel_days_needed(work, is_deferred, needs)
        return deferred_rows(
            batch.meters.take(deferred),
            self.pass_number,
            settle_from=dates.asked[deferred],
            first=needs.first[deferred],
            last=needs.last[deferred],
            readings_from=needs.readings_from[deferred],
        )

    def _count_for_shapes(self, batch: Batch, dates: DatesToSettle, tally: Tally) -> None:
        for category in batch.registrations.categories.in_use:
            tally.add_category(category)
        if self.count_late_on:
            consumed = self.bounds.consumed
            for late in count_late(batch, self.count_late_on, consumed, dates.standing_changes):
                tally.add_late(late)

    def _failure(self, meter: str, issued: pa.Table, error: Exception) -> list[pa.Table]:
        if self.sums_only:
            return []
        tally = Tally()
        rows = failure_rows(meter, issued, error, self.context.settled[0].first, tally)
        return [*rows, self._tally_rows(tally)]

    def _tally_rows(self, tally: Tally) -> pa.Table:
        counts = tally.nonzero()
        return to_table(
            RESULT,
            len(counts),
            kind=ResultKind.TALLY,
            version=self.pass_number,
            name=list(counts),
            milliwh=list(counts.values()),
        )


def _to_arrow(frame: "pd.DataFrame", schema: pa.Schema) -> pa.Table:
    if not len(frame):
        return schema.empty_table()
    return pa.Table.from_pandas(frame, schema, preserve_index=False)


def _needs(verdict: Verdict, dates: DatesToSettle) -> Needs:
    """What each meter takes. One that wants load shapes must wait until they are derived."""
    batch = verdict.work.batch
    timeline = verdict.timeline
    wants_shapes = verdict.work.wants_shapes
    is_to_settle = timeline.date >= dates.first[batch.meter[timeline.day_channel]]
    is_estimated = wants_shapes.copy()
    is_as_it_came = verdict.is_plain | timeline.days.all(verdict.work.held)
    is_estimated[timeline.day_channel[is_to_settle & ~is_as_it_came]] = True
    needs = Asking(dates, InputsNeeded(dates, is_estimated, verdict.work.recalled)).by_meter()
    needs.is_gathered[batch.main_meter[batch.meter[wants_shapes]]] = False
    return needs


def _channel_days_needed(work: Work, is_deferred: Mask, needs: Needs) -> int:
    """About how many the deferred meters have, whose dates may begin before the meters existed."""
    batch = work.batch
    first = np.maximum(needs.first[batch.meter], _first_dates_held(work, needs))
    days = np.maximum(needs.last[batch.meter] - first + 1, 0)
    return int(days[is_deferred[batch.main_meter[batch.meter]]].sum())


def _first_dates_held(work: Work, needs: Needs) -> Ints:
    """By channel, its first date on the timeline; or as registered, if it needs unseen dates."""
    batch = work.batch
    timeline = work.timeline
    seen = np.where(timeline.channel_days.size == 0, LAST_DATE, timeline.first)
    needs_unseen = (needs.first < batch.window.first)[batch.meter]
    registered = work.registrations.first_dates(work.calendar)
    return np.where(needs_unseen, np.minimum(seen, registered), seen)
