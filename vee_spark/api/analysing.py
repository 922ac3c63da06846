"""The verbs for analysts and auditors. None of them changes a store."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from vee_spark.analysis.backtest import Accuracy, backtest
from vee_spark.analysis.explain import explain, meter_batch
from vee_spark.analysis.explanation import Explanation
from vee_spark.analysis.plot import new_figure, plot_meter
from vee_spark.analysis.report import Report, report
from vee_spark.api.arguments import Date, PathLike, comma_separated, selecting, to_day, to_run_type
from vee_spark.api.base import Base, check_same_calendar
from vee_spark.exports import files
from vee_spark.model.codes import DIRECTIONS
from vee_spark.model.errors import UsageError
from vee_spark.pipeline.read.store_view import Selection
from vee_spark.rules.rulebook.loading import from_source, load_rulebook, nearest
from vee_spark.rules.rulebook.rulebook import Rulebook

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LARGEST_SEED = 2**63 - 1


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
        """Why a meter's values on a date, or from `first` to `last`, are what they are.

        Args:
            meter: Its id.
            first: The date, or the first of several.
            last: The last of several.
            at_run: As they stood after this run.
            all_periods: Show the arithmetic of every estimated period, not only the first few.
        """
        first_day = to_day(first, "The date")
        last_day = to_day(last or first, "The last date")
        if first_day is None or last_day is None or first_day > last_day:
            raise UsageError("Give a date to explain, or a first date and then a last.")
        selection = Selection(first_day, last_day, str(meter))
        return explain(self._settled_view(at_run), selection, all_periods=all_periods)

    def backtest(
        self,
        *rules: PathLike,
        methods: Sequence[str] | str = (),
        seed: int = 1,
        first: Date = None,
        last: Date = None,
        exclude: Sequence[str] | str = (),
    ) -> Accuracy:
        """Hide measured values, and score their estimates by the store's rulebook and a baseline.

        Args:
            rules: Other rulebooks to score as well.
            methods: Methods to score each alone as well.
            seed: Decides which values are hidden.
            first: The first date on which to hide any.
            last: The last date on which to hide any.
            exclude: Meters that still feed the load shapes, but are not scored.
        """
        if not 0 <= seed <= _LARGEST_SEED:
            raise UsageError(f"--seed is {seed}, but must be from 0 to {_LARGEST_SEED}.")
        selection = selecting(first, last, None)
        others = [load_rulebook(os.fspath(one)) for one in rules]
        view = self._settled_view()
        rulebooks = _distinct_rulebooks(view.rulebook, others)
        alone = [_with_one_method(name, rulebooks) for name in _distinct_names(methods)]
        return backtest(view, rulebooks + alone, selection, seed, _distinct_names(exclude))

    def report(
        self,
        out: PathLike | None = None,
        *,
        first: Date = None,
        last: Date = None,
        at_run: int | None = None,
        at_cutoff: str | None = None,
    ) -> Report:
        """One self-contained HTML page on some dates.

        Args:
            out: A file to write it to as well.
            first: The first date.
            last: The last date.
            at_run: As they stood after this run.
            at_cutoff: Each date as the last run before this cut-off left it, such as "SF".
        """
        path = None if out is None else os.fspath(out)
        if path is not None and not path.lower().endswith((".html", ".htm")):
            raise UsageError(
                f"--out is {path}, but the report is a page: give a name that ends in .html."
            )
        selection = selecting(first, last, None)
        at_cutoff = at_cutoff and to_run_type(at_cutoff, "--at-cutoff")
        page = report(self._settled_view(at_run), selection, at_cutoff)
        if path is not None:
            files.write_text(self.spark, page.html, path)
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
        """A meter's published values, measured and estimated apart, under its register.

        It needs matplotlib.
        """
        if direction not in DIRECTIONS:
            raise UsageError(f"direction is {direction!r}, but must be import or export.")
        figure = new_figure()
        selection = selecting(first, last, str(meter))
        view = self._settled_view(at_run)
        batch = meter_batch(view, selection, shapes=False)
        as_of = view.store.ledger.runs[-1].as_of
        plot_meter(figure, batch, as_of, str(meter), direction, selection.first, selection.last)
        return figure


def _distinct_names(names: Sequence[str] | str) -> list[str]:
    trimmed = [name.strip() for name in comma_separated(names)]
    return list(dict.fromkeys(name for name in trimmed if name))


def _distinct_rulebooks(own: Rulebook, others: list[Rulebook]) -> list[Rulebook]:
    """The store's and each other one, once. One whose name is taken gets a number."""
    rulebooks = [own]
    for other in others:
        check_same_calendar(own, other)
        if any(other.source == rulebook.source for rulebook in rulebooks):
            continue
        name = other.settings.name
        if any(name == rulebook.settings.name for rulebook in rulebooks):
            other = from_source({**other.source, "name": f"{name} ({len(rulebooks) + 1})"})
        rulebooks.append(other)
    return rulebooks


def _with_one_method(method: str, rulebooks: list[Rulebook]) -> Rulebook:
    """The first rulebook that has a method, with no other method."""
    home_of = {name: book for book in reversed(rulebooks) for name in book.settings.methods}
    if method not in home_of:
        raise UsageError(
            f"These rulebooks have no method {method!r}{nearest(method, home_of)}: give one of "
            f"{', '.join(home_of)}."
        )
    return from_source({**home_of[method].source, "name": f"{method} alone", "methods": [method]})
