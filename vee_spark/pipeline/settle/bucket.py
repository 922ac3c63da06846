"""What one call of the grouped UDF does: whole meters in, result rows out. No Spark is needed to call it."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.calendar import LAST_DATE, NO_END
from vee_spark.model.columns import single_chunk, stable_hash, to_table
from vee_spark.model.energy import Ints
from vee_spark.model.ranges import ALL_DATES, Dates, Ranges
from vee_spark.model.results import GATHERED, ISSUED, RESULT
from vee_spark.pipeline.settle.audit import altered_days
from vee_spark.pipeline.settle.publish import Publisher, finding_key
from vee_spark.pipeline.settle.shape_sums import count_late, sum_for_shapes
from vee_spark.rules.engine.engine import choose_values, settle
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.context import Context
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.selection.dates_to_settle import DatesToSettle, PassBounds

if TYPE_CHECKING:
    import pandas as pd

MOST_FAILURES = 200
"""When more meters of one bucket raise than this, the fault is not theirs, and the run fails."""


@dataclass(frozen=True)
class BucketSettler:
    """Everything that one pass tells its buckets."""

    rulebook: Rulebook
    context: Context
    bounds: PassBounds
    window: Dates = ALL_DATES
    sum_on: Ranges = field(
        default_factory=list
    )  # dates on which to sum measured values for the load shapes
    count_late_on: Ranges = field(default_factory=list)  # dates on which to count late ones
    sums_only: bool = False
    audit: bool = False  # also check that stored days are as they were written
    pass_number: int = 0  # of the pass, which its scratch rows carry as their version
    most_failures: int = MOST_FAILURES

    def arrow_udf(self, inputs: pa.Table, issued: pa.Table) -> pa.Table:
        """The grouped Arrow UDF, for `applyInArrow`."""
        return pa.concat_tables([RESULT.empty_table(), *self._guarded(inputs, issued, [])])

    def pandas_udf(self, inputs: "pd.DataFrame", issued: "pd.DataFrame") -> "pd.DataFrame":
        """The grouped pandas UDF, for `applyInPandas`."""
        tables = (
            pa.Table.from_pandas(frame, schema, preserve_index=False)
            if len(frame)
            else schema.empty_table()
            for frame, schema in ((inputs, GATHERED), (issued, ISSUED))
        )
        return self.arrow_udf(*tables).to_pandas(integer_object_nulls=True)

    def _guarded(self, inputs: pa.Table, issued: pa.Table, failures: list[str]) -> list[pa.Table]:
        """If the bucket raises, halve it until the meter is found. That one becomes a finding."""
        try:
            return [table for table in self._settle(inputs, issued) if len(table)]
        except MemoryError:
            raise
        except Exception as error:
            owner = single_chunk(pc.coalesce(inputs["owner"], inputs["meter"]))
            meters = pc.unique(pa.concat_arrays([owner, single_chunk(issued["meter"])]))
            if len(meters) == 1:
                failures.append(meters[0].as_py())
                if len(failures) > self.most_failures:
                    raise
                return [] if self.sums_only else [self._failure(failures[-1], issued, error)]
        halves = meters[: len(meters) // 2], meters[len(meters) // 2 :]
        parts = (
            (inputs.filter(pc.is_in(owner, half)), issued.filter(pc.is_in(issued["meter"], half)))
            for half in halves
        )
        return [table for part in parts for table in self._guarded(*part, failures)]

    def _settle(self, inputs: pa.Table, issued: pa.Table) -> Iterator[pa.Table]:
        tally: Counter[str] = Counter()
        batch = Batch(inputs, issued, self.rulebook, self.context, self.window)
        if self.audit:
            yield altered_days(issued)
        if not batch.channel_count:
            return
        if self.sums_only:
            choose_values(work := Work(batch, self.bounds.as_of))
            yield sum_for_shapes(work, self.sum_on, self.pass_number)
            return
        scope, verdict = DatesToSettle(batch, self.bounds), settle(batch, self.bounds.as_of)
        timeline, waiting = verdict.timeline, verdict.work.wants_shapes
        estimated = waiting.copy()
        in_scope = timeline.date >= scope.first[batch.meter[timeline.day_channel]]
        estimated[timeline.day_channel[~verdict.is_plain & in_scope]] = True
        start, end, gathered = scope.needs(estimated)
        gathered[batch.owner[batch.meter[waiting]]] = False
        deferred = np.flatnonzero(
            ~gathered & (scope.first < LAST_DATE) & (batch.owner == np.arange(len(gathered)))
        )
        yield to_table(
            RESULT,
            len(deferred),
            kind="deferred",
            version=self.pass_number,
            meter=batch.meters.take(deferred),
            date=scope.asked[deferred],
            starts=start[deferred],
            ends=end[deferred],
        )
        yield from Publisher(
            verdict, np.where(gathered, scope.first, LAST_DATE + 1), tally
        ).tables()
        if self.context.shapes is None:
            yield sum_for_shapes(verdict.work, self.sum_on, self.pass_number)
            tally.update(count_late(batch, scope, self.count_late_on))
            tally.update(
                f"category|{json.dumps(category)}" for category in batch.registrations.categories[1]
            )
        tally.update(
            channels=int((~batch.is_guest).sum()),
            deferred=len(deferred),
            deferred_days=_days_wanted(verdict.work, deferred, start, end),
        )
        yield self._tally_rows(tally)

    def _failure(self, meter: str, issued: pa.Table, error: Exception) -> pa.Table:
        """A finding, and a watch that has every later run try the meter's whole history again."""
        date, check, cause = (
            self.context.settled[0][0],
            "engine-error",
            f"{type(error).__name__}: {error}",
        )
        text = f"The rules failed on this meter, so it was not settled: {cause}. Every run tries it again."
        shared = {
            "meter": meter,
            "direction": "import",
            "date": date,
            "starts": 0,
            "ends": NO_END,
            "milliwh": 0,
        }

        def fact(kind: str, key: int, digest: int, **own: str) -> pa.Table:
            old = _last_version(issued, key)
            is_news = not old or old["withdrawn"] or old["digest"] != digest
            version = old.get("version", 0) + 1
            columns = {
                "kind": kind,
                "key": key,
                "digest": digest,
                "version": version,
                "withdrawn": False,
            }
            return to_table(RESULT, int(is_news), **columns, **shared, **own)

        key = int(finding_key(meter, False, date, check, "")[0])
        finding = fact(
            "finding",
            key,
            int(stable_hash(text)[0]),
            name=check,
            state="open",
            severity="error",
            text=text,
        )
        watch = fact("watch", int(stable_hash("history", 0, NO_END)[0]), 0, name="history")
        opened = _last_version(issued, key).get("state") != "open"
        tally = Counter({f"opened|{check}": int(opened), "failed_meters": 1})
        return pa.concat_tables([finding, watch, self._tally_rows(tally)])

    def _tally_rows(self, tally: Counter[str]) -> pa.Table:
        counted = {name: amount for name, amount in tally.items() if amount}
        return to_table(
            RESULT,
            len(counted),
            kind="tally",
            version=self.pass_number,
            name=list(counted),
            milliwh=list(counted.values()),
        )


def _days_wanted(work: Work, meters: Ints, start: Ints, end: Ints) -> int:
    """About how many channel-days some meters have between their dates, which may begin before they existed."""
    batch, timeline, spans = work.batch, work.timeline, work.registrations.rows
    spans = spans[
        (start < batch.window[0])[batch.meter[spans.channel]]
    ]  # for the dates that are still unseen
    begins = np.where(timeline.channel_days.size > 0, timeline.first, LAST_DATE)
    np.minimum.at(begins, spans.channel, work.calendar.date_of(spans.starts))
    days = end[batch.meter] - np.maximum(start[batch.meter], begins) + 1
    return int(days[np.isin(batch.owner[batch.meter], meters)].clip(min=0).sum())


def _last_version(issued: pa.Table, key: int) -> dict[str, Any]:
    versions = issued.filter(pc.equal(issued["key"], key)).to_pylist()
    return max(versions, key=lambda row: row["version"], default={})
