"""The verbs for analysts and auditors. None of them changes a store."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame, SparkSession

from vee_spark.analysis.backtest import Accuracy, backtest
from vee_spark.analysis.diff import Diff, diff, under
from vee_spark.analysis.explain import explain, meter_batch
from vee_spark.analysis.explanation import Explanation
from vee_spark.analysis.plot import new_figure, plot_meter
from vee_spark.analysis.report import Report, report
from vee_spark.api.base import Base, Date, PathLike, check_same_calendar, selecting, to_day
from vee_spark.api.writing import Input, Writing
from vee_spark.exports import catalogue, files
from vee_spark.model.codes import DIRECTIONS
from vee_spark.model.errors import UsageError, VeeError
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.rulebook.loading import from_source, load_rulebook, nearest
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store.store import Attempt
from vee_spark.store.tables import DryRunTables, Tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger("vee_spark")


class Analysing(Base):
    def explain(
        self,
        meter: str,
        first: Date,
        last: Date = None,
        *,
        at_run: int | None = None,
        all_periods: bool = False,
    ) -> Explanation:
        """Why a meter's values on a date, or from `first` to `last`, are what they are."""
        days = to_day(first, "The date"), to_day(last or first, "The last date")
        if days[0] is None or days[1] is None or days[0] > days[1]:
            raise UsageError("Give a date to explain, or a first date and then a last.")
        selection = Selection(days[0], days[1], str(meter))
        return explain(self._settled(at_run), selection, all_periods=all_periods)

    def diff(
        self,
        since_run: int | None = None,
        at_run: int | None = None,
        *,
        rules: PathLike | None = None,
        first: Date = None,
        last: Date = None,
        meter: str | None = None,
    ) -> Diff:
        """What moved after `since_run`, up to `at_run`: by default, in the last run.

        With `rules`, what would move if that run had used them. Nothing is published.
        """
        if rules is not None and since_run is not None:
            raise UsageError("Give runs to compare, or --rules, but not both.")
        selection, other = (
            selecting(first, last, meter),
            None if rules is None else load_rulebook(os.fspath(rules)),
        )
        study = self._settled(at_run)
        run = len(study.store.ledger.runs)
        if other:
            check_same_calendar(study.rulebook, other)
            names = (
                f"run {run} under {study.rulebook.settings.name}",
                f"what {other.settings.name} would give",
            )
            return diff(study, under(study, other, self._udf), selection, names)
        if since_run is None and run == 1:
            raise UsageError(
                "There is no run before run 1 to compare it with. Give --rules to try another rulebook."
            )
        since = run - 1 if since_run is None else since_run
        if since >= run:
            raise UsageError(
                f"The first run to compare must be before the second, which is run {run}."
            )
        return diff(
            StoreView(study.store.at_run(since)), study, selection, (f"run {since}", f"run {run}")
        )

    def backtest(
        self,
        *rules: PathLike,
        methods: Sequence[str] | str = (),
        seed: int = 1,
        first: Date = None,
        last: Date = None,
        exclude: Sequence[str] | str = (),
    ) -> Accuracy:
        """Hide measured values and score their estimates: by the store's rulebook, any other `rules`, and a baseline.

        Each of `methods` is also scored alone. Meters in `exclude` still feed the load shapes, but are not scored.
        """
        if not 0 <= seed < 2**63:
            raise UsageError(f"--seed is {seed}, but must be from 0 to {2**63 - 1}.")
        selection, others = (
            selecting(first, last, None),
            [load_rulebook(os.fspath(one)) for one in rules],
        )
        study = self._settled()
        books = [study.rulebook]
        for other in others:
            check_same_calendar(study.rulebook, other)
            if all(other.source != book.source for book in books):
                name, taken = other.settings.name, [book.settings.name for book in books]
                books.append(
                    from_source({**other.source, "name": f"{name} ({len(books) + 1})"})
                    if name in taken
                    else other
                )
        books += [_alone(name, books) for name in _listed(methods)]
        return backtest(study, books, selection, seed, _listed(exclude))

    def report(
        self,
        out: PathLike | None = None,
        *,
        first: Date = None,
        last: Date = None,
        at_run: int | None = None,
    ) -> Report:
        """One self-contained HTML page, also written to `out` if that is given."""
        if out is not None and not os.fspath(out).lower().endswith((".html", ".htm")):
            raise UsageError(
                f"--out is {os.fspath(out)}, but the report is a page: give a name that ends in .html."
            )
        selection = selecting(first, last, None)
        page = report(self._settled(at_run), selection)
        if out is not None:
            files.write_text(self.spark, page.html, os.fspath(out))
        return page

    def plot(
        self,
        meter: str,
        first: Date = None,
        last: Date = None,
        *,
        direction: str = "import",
        at_run: int | None = None,
    ) -> "Figure":
        """A meter's published values, measured and estimated apart, under its register. It needs matplotlib."""
        if direction not in DIRECTIONS:
            raise UsageError(f"direction is {direction!r}, but must be import or export.")
        figure, selection = new_figure(), selecting(first, last, str(meter))
        study = self._settled(at_run)
        batch, as_of = (
            meter_batch(study, selection, shapes=False),
            study.store.ledger.runs[-1].as_of,
        )
        plot_meter(figure, batch, as_of, str(meter), direction, selection.first, selection.last)
        return figure


def _listed(names: Sequence[str] | str) -> list[str]:
    parts = (
        part.strip()
        for one in ([names] if isinstance(names, str) else names)
        for part in one.split(",")
    )
    return list(dict.fromkeys(filter(None, parts)))


def _alone(method: str, books: list[Rulebook]) -> Rulebook:
    homes = {name: book for book in reversed(books) for name in book.settings.methods}
    if method not in homes:
        raise UsageError(
            f"These rulebooks have no method {method!r}{nearest(method, homes)}: give one of {', '.join(homes)}."
        )
    return from_source({**homes[method].source, "name": f"{method} alone", "methods": [method]})


class _Storeless(Writing):
    """Writes to Spark's cache alone, and keeps the attempt."""

    attempt: Attempt

    def _tables(self, *, creating: bool = False, draft: bool = False) -> Tables:
        return DryRunTables(self.spark, None)

    @contextmanager
    def _attempt(
        self, command: str, dry_run: bool, *, creating: bool = False
    ) -> Iterator[tuple[Attempt, Rulebook]]:
        with super()._attempt(command, dry_run, creating=creating) as (self.attempt, rulebook):
            yield self.attempt, rulebook


def estimate(
    *inputs: Input,
    rules: PathLike,
    as_of: Date = None,
    first: Date = None,
    last: Date = None,
    columns: Mapping[str, str] | None = None,
    meter: str | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    spark: SparkSession | None = None,
) -> DataFrame:
    """Settle DataFrames or files with no store, and give their periods. The arguments are those of `Vee.run`."""
    vee = _Storeless("", rules, spark=spark)
    summary = vee.run(
        *inputs,
        as_of=as_of,
        first=first,
        last=last,
        columns=columns,
        meter=meter,
        timezone=timezone,
        date_order=date_order,
    )
    for delivery in summary.deliveries:
        if delivery["state"] == "refused":
            raise VeeError(f"{delivery['file']} was refused. {delivery['cause']}")
    if summary.rejected_rows:
        log.warning(
            "%s rows were rejected. A store would keep them, with their causes.",
            f"{summary.rejected_rows:,}",
        )
    return catalogue.table(StoreView(vee.attempt.store), "periods", Selection(), [], 1)
