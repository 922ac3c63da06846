"""A run, as passes over the meters.

The first pass gathers only the dates that are due. It publishes the meters with nothing amiss, sums
their values for the load shapes, and defers the rest, saying which dates each one needs. Later passes
gather those dates for those meters alone. So history is moved only for the few that need it.
"""

import json
import logging
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
import pyarrow as pa

from vee_spark.model.calendar import LAST_DATE
from vee_spark.model.codes import Category
from vee_spark.model.energy import Energy, Ints
from vee_spark.model.ranges import Dates, Ranges, to_dates, to_ranges
from vee_spark.pipeline.settle.bucket import BucketSettler
from vee_spark.pipeline.settle.plan import Plan
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.shapes.shape_book import Record, ShapeBook
from vee_spark.rules.shapes.shapes import WEEK, Shapes
from vee_spark.selection.dates_to_settle import first_window

MOST_PASSES = 4
"""In the last of this many, whoever is still deferred gets their whole history."""
log = logging.getLogger("vee_spark")


@dataclass
class Outcome:
    """What a pass reports."""

    tally: Counter[str] = field(default_factory=Counter)
    census: dict[tuple[Category, int], tuple[Energy, Ints]] = field(default_factory=dict)
    needed: tuple[int, int] = (LAST_DATE, 0)  # the dates that its deferred meters need

    def listed(self, kind: str) -> dict[str, int]:
        """Take the tallies of one kind out."""
        names = [name for name in self.tally if name.startswith(f"{kind}|")]
        return {name.removeprefix(f"{kind}|"): self.tally.pop(name) for name in names}


class Passes(Protocol):
    """Gathers rows by meter, calls the job on them, and keeps what it gives."""

    def over_all(self, job: BucketSettler) -> Outcome: ...

    def over_deferred(
        self, job: BucketSettler, earlier: Outcome, reshaped: tuple[int, int] | None, *, whole: bool
    ) -> Outcome:
        """The meters that the last pass deferred, and those with an estimate on the `reshaped` dates."""
        ...

    def published_shapes(self, *, as_last_settled: bool) -> pa.Table: ...

    def derived_shapes(self) -> dict[Record, Energy]: ...

    def record_shapes(self, derived: dict[Record, Energy]) -> None: ...


def run_passes(
    passes: Passes,
    rulebook: Rulebook,
    plan: Plan,
    *,
    refresh_shapes: bool = False,
    audit: bool = False,
) -> Counter[str]:
    """Carry out a plan, and return the tallies of all its passes."""
    if not plan.has_work:
        return Counter()
    task, context = plan.task, plan.context
    window = first_window(
        rulebook, task.due_from, context.publish[-1][1], max(context.reconciled.values(), default=0)
    )
    if context.contingency and rulebook.settings.contingency:
        window = Dates(task.due_from - max(rulebook.settings.contingency.days_before), window[1])
    job = BucketSettler(
        rulebook,
        context,
        replace(task, all_readings=window[0] <= task.data[0]),
        window,
        audit=audit,
    )
    shaping = _Shaping(passes, job, plan, refresh_shapes)
    log.info("Validating")
    outcome = passes.over_all(
        replace(job, sum_on=shaping.first_count, count_late_on=shaping.counted)
    )
    shaping.take(outcome)
    tally, channels = outcome.tally.copy(), outcome.tally["channels"]
    for n in range(2, MOST_PASSES + 1):
        whole = n == MOST_PASSES
        needed = (
            (task.data[0], LAST_DATE) if whole and outcome.tally["deferred"] else outcome.needed
        )
        shapes, reshaped = shaping.prepare(needed)
        if not outcome.tally["deferred"] and not reshaped:
            break
        log.info("Estimating%s", f" {outcome.tally['deferred']:,} meters" if not reshaped else "")
        deep = replace(
            job,
            context=replace(context, shapes=shapes),
            bounds=replace(task, all_readings=True),
            audit=False,
        )
        outcome = passes.over_deferred(deep, outcome, reshaped, whole=whole)
        outcome.listed("category")
        tally.update(outcome.tally)
    assert not outcome.tally["deferred"], "a meter's whole history must suffice"
    shaping.record()
    tally["channels"] = channels
    return tally


class _Shaping:
    """Keeps the load shapes ready for the dates that deferred meters need, and notices when settled dates' change."""

    def __init__(self, passes: Passes, job: BucketSettler, plan: Plan, afresh: bool) -> None:
        self.passes, self.job, self.plan = passes, job, plan
        self.in_use = bool(job.rulebook.settings.shapes.steps) and not plan.context.contingency
        self.book = ShapeBook(job.rulebook)
        self.last_book = ShapeBook(job.rulebook)  # as the settled dates were estimated with
        if self.in_use:
            self.last_book.derived = passes.derived_shapes()
            self.last_book.add_published(passes.published_shapes(as_last_settled=True))
            self.book.derived = dict(self.last_book.derived)
            self.book.add_published(passes.published_shapes(as_last_settled=False))
        self.stored, self.categories = dict(self.book.derived), self.book.categories
        self.afresh, self.again = afresh, set[int]()
        self.done = self.book.counted_dates - (
            set(to_dates(plan.context.publish).tolist()) if afresh else set()
        )
        self.counted = to_ranges(np.array(list(self.done)))
        self.first_count = self._uncounted(*job.window)

    def _uncounted(self, first: int, last: int) -> Ranges:
        """Dates that are neither settled nor over have none of their shape recorded yet."""
        task, settled = self.plan.task, self.plan.context.settled
        first, last = (
            max(first, min(task.data[0], settled[0][0])),
            min(last, max(task.data[1], settled[-1][1]), task.as_of - 1),
        )
        return (
            to_ranges(np.array(list(set(range(first, last + 1)) - self.done)))
            if self.in_use
            else []
        )

    def take(self, outcome: Outcome) -> None:
        self.categories |= {tuple(json.loads(name)) for name in outcome.listed("category")}
        late: Counter[tuple[Category, int]] = Counter()
        for name, count in outcome.listed("late").items():
            category, first, last = json.loads(name)
            late.update(
                {
                    (tuple(category), date): count
                    for date in self.done.intersection(range(first, last + 1))
                }
            )
        self.again = self.book.note_late(late)
        self.book.record(outcome.census, afresh=self.afresh)
        self.done |= set(to_dates(self.first_count).tolist())

    def prepare(self, needed: tuple[int, int]) -> tuple[Shapes | None, tuple[int, int] | None]:
        """The shapes, and the settled dates on which they are not what they were."""
        if not self.in_use:
            return None, None
        dates = self.again.union(
            to_dates(self._uncounted(needed[0] - WEEK + 1, needed[1])).tolist()
        )
        if dates:
            log.info("Deriving load shapes")
            count = to_ranges(np.array(list(dates)))
            census = replace(
                self.job,
                window=Dates(count[0][0], count[-1][1]),
                sum_on=count,
                sums_only=True,
                audit=False,
            )
            self.book.record(self.passes.over_all(census).census, afresh=self.afresh)
            self.done, self.again = self.done | dates, set()
        reshaped = self._reshaped()
        if needed[0] > needed[1] and not reshaped:
            return None, None
        task, settled = self.plan.task, self.plan.context.settled
        first = (
            min(task.data[0], settled[0][0])
            if reshaped
            else max(needed[0], min(task.data[0], settled[0][0]))
        )
        last = max(task.data[1], settled[-1][1])
        return self.book.resolve(
            self.categories, first, last, self.plan.context.day_types
        ), reshaped

    def _reshaped(self) -> tuple[int, int] | None:
        settled, last_book = self.plan.previous.settled, self.last_book
        self.last_book = replace(self.book, derived=dict(self.book.derived))
        since = self.book.first_difference(last_book)
        if not settled or since > settled[-1][1] or self.plan.task.due_from <= settled[0][0]:
            return None
        first, types = max(since, settled[0][0]), self.plan.context.day_types
        was, now = (
            book.resolve(self.categories, first, settled[-1][1], types)
            for book in (last_book, self.book)
        )
        differs = [
            (a != b).any(axis=(0, 2))
            for a, b in (
                (was.values, now.values),
                (was.day_totals, now.day_totals),
                (was.week_totals, now.week_totals),
            )
        ]
        dates = first + np.flatnonzero(np.logical_or.reduce(differs))
        return (int(dates[0]), int(dates[-1])) if len(dates) else None

    def record(self) -> None:
        new = {
            key: values
            for key, values in self.book.derived.items()
            if not np.array_equal(values, self.stored.get(key, ()))
        }
        if new:
            self.passes.record_shapes(new)
