"""A back-test of one bucket: hide values, let each rulebook estimate them, and sum the errors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vee_spark.analysis import baseline
from vee_spark.analysis.hidden_values import GAP_MINUTES, HiddenValues, hide_values
from vee_spark.analysis.score_table import SCORES, DayTotal, ScoreKey, ScoreSums
from vee_spark.model.calendar import FIRST_DATE, LAST_DATE
from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.ranges import ALL_DATES, Dates, extent
from vee_spark.pipeline.settle.outcome import Outcome
from vee_spark.pipeline.settle.shape_sums import sum_for_shapes
from vee_spark.rules.engine.engine import choose_values, settle
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.context import Context
from vee_spark.rules.rulebook.day_types import DayTypes
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.shapes.shape_book import ShapeBook

PEAK_FROM_HOUR = 16
PEAK_UNTIL_HOUR = 19
"""The evening peak, on the market's clock."""

_MINUTES_AN_HOUR = 60
_PASS_NUMBER = 0  # the sums for the load shapes carry one, but a back-test is no pass of a run


class Entrant(NamedTuple):
    """A rulebook on trial, with the load shapes and the day types that it would have."""

    rulebook: Rulebook
    context: Context


class Guess(NamedTuple):
    """What an entrant, or the baseline, makes of the hidden periods."""

    total: DayTotal
    rules: str  # its name
    values: Energy  # by hidden period
    method: Ints  # by hidden period, a position in `methods`
    methods: list[str]


@dataclass(frozen=True)
class Backtest:
    """A back-test's settings, and its work on a bucket. Dates are in days since 1970.

    First call `shape_sums` on every bucket, then `with_entrant` for each rulebook, and then
    `score` on every bucket.

    Attributes:
        as_of: That of the store's last run.
        seed: Decides which values are hidden.
        first: The first date on which any are.
        last: The last.
        exclude: The meters that feed the load shapes, but are not scored.
        entrants: The rulebooks to score.
    """

    as_of: int
    seed: int = 1
    first: int = FIRST_DATE
    last: int = LAST_DATE
    exclude: tuple[str, ...] = ()
    entrants: tuple[Entrant, ...] = ()

    def hide(self, batch: Batch) -> HiddenValues:
        """The same values each time, so that what is scored is what the load shapes left out."""
        work = settle(batch, self.as_of).work
        return hide_values(work, self.seed, Dates(self.first, self.last))

    def shape_sums(self, batch: Batch) -> pa.Table:
        """The bucket's sums for the load shapes (M10), without the hidden values."""
        work = self._with_gaps_unfilled(self.hide(batch), batch.rulebook, batch.context)
        return sum_for_shapes(work, [ALL_DATES], _PASS_NUMBER)

    def with_entrant(
        self,
        rulebook: Rulebook,
        context: Context,
        types: DayTypes,
        summed: pa.Table,
        published: pa.Table,
    ) -> "Backtest":
        """The same back-test with one more entrant, whose load shapes are derived afresh.

        Args:
            rulebook: The entrant's.
            context: The store's.
            types: The day types, by the entrant's holidays.
            summed: All the buckets' `shape_sums` added up, to a row for each category and date.
            published: The store's input rows of published load shapes.
        """
        book = ShapeBook(rulebook)
        book.add_published(published)
        book.record(Outcome.of(_PASS_NUMBER, summed.to_pylist()).shape_sums)
        settled = extent(context.settled)
        shapes = book.resolve(book.categories, settled.first, settled.last, types)
        own_context = replace(context, day_types=types, shapes=shapes, reconciled={})
        return replace(self, entrants=(*self.entrants, Entrant(rulebook, own_context)))

    def score(self, batch: Batch) -> pa.Table:
        """The bucket's sums, in the layout SCORES."""
        hidden = self.hide(batch)
        if not len(hidden.position):
            return SCORES.empty_table()
        meter = batch.meter[hidden.work.timeline.channel(hidden.position)]
        is_scored = ~np.isin(batch.names, self.exclude)[meter]
        is_peak = _is_in_peak(hidden.work, hidden.position)
        truth = hidden.truth
        rows = []
        for guess in self.guesses(hidden):
            for key, periods in _groups(guess, hidden, is_scored):
                sums = _sums(guess.values[periods], truth[periods], is_peak[periods])
                rows.append(key._asdict() | sums._asdict())
        return pa.Table.from_pylist(rows, SCORES)

    def guesses(self, hidden: HiddenValues) -> Iterator[Guess]:
        """Each entrant's and then the baseline's, with the days' totals known and unknown."""
        for total in DayTotal:
            for entrant in self.entrants:
                yield self._entrant_guess(hidden, entrant, total)
        yield from self._baseline_guesses(hidden)

    def _entrant_guess(self, hidden: HiddenValues, entrant: Entrant, total: DayTotal) -> Guess:
        trial = hidden.trial(entrant.rulebook, entrant.context, total_known=total == DayTotal.KNOWN)
        work = settle(trial, self.as_of).work
        position = hidden.positions_in(work)
        return Guess(
            total,
            rules=entrant.rulebook.settings.name,
            values=work.value[position],
            method=work.origin[position],
            methods=[origin.method for origin in work.origins],
        )

    def _baseline_guesses(self, hidden: HiddenValues) -> Iterator[Guess]:
        """The first entrant's checks on single values decide which the baseline may use."""
        first_entrant = self.entrants[0]
        work = self._with_gaps_unfilled(hidden, first_entrant.rulebook, first_entrant.context)
        position = hidden.positions_in(work)
        in_order = np.argsort(position)
        blend = np.zeros(len(position), np.int64)
        blend[in_order] = baseline.weighted_average(work, position[in_order])
        scaled = baseline.scaled_to_days(hidden.work, hidden.position, blend, hidden.truth)

        only_method = np.zeros(len(position), np.int64)
        yield Guess(DayTotal.KNOWN, baseline.NAME, scaled, only_method, [baseline.NAME])
        yield Guess(DayTotal.UNKNOWN, baseline.NAME, blend, only_method, [baseline.NAME])

    def _with_gaps_unfilled(
        self, hidden: HiddenValues, rulebook: Rulebook, context: Context
    ) -> Work:
        """A trial that has got as far as choosing its single values."""
        work = Work(hidden.trial(rulebook, context, total_known=False), self.as_of)
        choose_values(work)
        return work


def _is_in_peak(work: Work, position: Ints) -> Mask:
    """Whether each of some periods starts in the evening peak."""
    timeline = work.timeline
    date = timeline.date[timeline.day[position]]
    clock_slot = work.calendar.clock_slots(date, timeline.slot(position))
    hour = clock_slot * work.calendar.period_minutes // _MINUTES_AN_HOUR
    return (hour >= PEAK_FROM_HOUR) & (hour < PEAK_UNTIL_HOUR)


def _groups(guess: Guess, hidden: HiddenValues, is_scored: Mask) -> Iterator[tuple[ScoreKey, Ints]]:
    """Each method and gap length that occurs, with which of the hidden periods have them."""
    for method in np.unique(guess.method[is_scored]):
        of_method = np.flatnonzero(is_scored & (guess.method == method))
        for length, gap_name in enumerate(GAP_MINUTES):
            periods = of_method[hidden.length[of_method] == length]
            if len(periods):
                yield ScoreKey(guess.total, gap_name, guess.rules, guess.methods[method]), periods


def _sums(estimate: Energy, truth: Energy, is_peak: Mask) -> ScoreSums:
    error = estimate - truth
    return ScoreSums(
        periods=len(truth),
        truth_milliwh=int(truth.sum()),
        error_milliwh=int(error.sum()),
        absolute_error_milliwh=int(np.abs(error).sum()),
        peak_truth_milliwh=int(truth[is_peak].sum()),
        peak_error_milliwh=int(error[is_peak].sum()),
        peak_absolute_error_milliwh=int(np.abs(error[is_peak]).sum()),
    )
