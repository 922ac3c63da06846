"""The verb that compares: two runs, two cut-offs, two rulebooks, or two systems."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

from vee_spark.analysis.diff import Diff, diff, store_under_rulebook
from vee_spark.analysis.parallel_run import Comparison, compare_with
from vee_spark.api.arguments import (
    Date,
    Input,
    PathLike,
    comma_separated,
    selecting,
    to_read_options,
    to_run_type,
)
from vee_spark.api.arrival import Arrival
from vee_spark.api.base import Base, check_same_calendar
from vee_spark.exports import files
from vee_spark.formats.context import COMPARED, ReadOptions
from vee_spark.model.codes import RUN_TYPES
from vee_spark.model.errors import UsageError
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.rulebook.loading import load_rulebook
from vee_spark.store.attempt import Attempt
from vee_spark.store.store import Store
from vee_spark.store.tables import DryRunTables


class Comparing(Base):
    def diff(
        self,
        since_run: int | None = None,
        at_run: int | None = None,
        *,
        rules: PathLike | None = None,
        first: Date = None,
        last: Date = None,
        meter: str | None = None,
        at_cutoff: str | None = None,
        against: Input = None,
        out: PathLike | None = None,
        columns: Mapping[str, str] | None = None,
        timezone: str | None = None,
        date_order: str | None = None,
        direction: str | None = None,
        ignore: Sequence[str] = (),
    ) -> Diff | Comparison:
        """What moved between two runs, would move under other rules, or differs from theirs.

        Nothing is stored. The last five arguments are `ingest`'s, and say how to read `against`.

        Args:
            since_run: The earlier run; by default, the one before the later.
            at_run: The later run; by default, the last.
            rules: In place of `since_run`: set that run against what this rulebook would give.
            first: The first date to compare.
            last: The last date to compare.
            meter: For this one alone. It is also the meter of a file that names none.
            at_cutoff: In place of `since_run`, each date as it stood at a cut-off, such as "SF".
                With two, such as "SF,R1", those are compared. With `against`, it is our side.
            against: Another system's periods, as `adopt` takes them: one input, or a list.
            out: A .csv or .parquet file, or a new folder, for the periods that differ.
        """
        selection = selecting(first, last, meter)
        cutoffs = [to_run_type(one, "--at-cutoff") for one in comma_separated(at_cutoff or ())]
        read_options = to_read_options(columns, None, timezone, date_order, direction, None, ignore)
        _check_sides(since_run, rules, cutoffs, has_against=against is not None)
        if against is None and read_options != ReadOptions():
            raise UsageError("The options for reading files need --against.")
        if out is not None:
            files.one_file(os.fspath(out), ".csv", ".parquet")  # which refuses any other kind

        result: Diff | Comparison
        if against is not None:
            inputs = list(against) if isinstance(against, list | tuple) else [against]
            _check_is_no_input(out, inputs)
            options = replace(read_options, meter=meter, published=COMPARED)
            arrival = Arrival(inputs, (), None, None, options)
            result = self._against(arrival, at_run, cutoffs, selection)
        elif rules is not None:
            result = self._under_rules(rules, at_run, selection)
        elif cutoffs:
            result = _diff_of_cutoffs(self._settled_view(at_run), cutoffs, selection)
        else:
            result = _diff_of_runs(self._settled_view(at_run), since_run, selection)
        if out is not None:
            files.write_table(result.periods, os.fspath(out))
        return result

    def _against(
        self, arrival: Arrival, at_run: int | None, cutoffs: list[str], selection: Selection
    ) -> Comparison:
        view = self._settled_view(at_run)
        theirs = Attempt(Store(DryRunTables(self.spark, None)), "diff", view.rulebook.source)
        arrival.ingest(theirs, view.rulebook)
        return compare_with(view.at_cutoff(cutoffs[0]) if cutoffs else view, theirs, selection)

    def _under_rules(self, rules: PathLike, at_run: int | None, selection: Selection) -> Diff:
        other = load_rulebook(os.fspath(rules))
        view = self._settled_view(at_run)
        check_same_calendar(view.rulebook, other)
        before = f"run {len(view.store.ledger.runs)} under {view.rulebook.settings.name}"
        after = f"what {other.settings.name} would give"
        would_be = store_under_rulebook(view, other, self._udf)
        return diff(view, would_be, selection, (before, after))


def _check_sides(
    since_run: int | None, rules: PathLike | None, cutoffs: list[str], *, has_against: bool
) -> None:
    if rules is not None and since_run is not None:
        raise UsageError("Give runs to compare, or --rules, but not both.")
    if has_against and (since_run is not None or rules is not None):
        raise UsageError("--against compares our current periods, so it takes no run or --rules.")
    if cutoffs and (since_run is not None or rules is not None):
        raise UsageError("--at-cutoff gives the earlier side, so it takes no run or --rules.")
    if len(cutoffs) > (1 if has_against else 2):
        raise UsageError("--at-cutoff takes one type of run, or without --against two.")
    if len(cutoffs) == 2 and RUN_TYPES.index(cutoffs[0]) >= RUN_TYPES.index(cutoffs[1]):
        raise UsageError(f"--at-cutoff takes the earlier run first: {', '.join(RUN_TYPES)}.")


def _check_is_no_input(out: PathLike | None, inputs: list[Input]) -> None:
    paths = [os.path.realpath(one) for one in inputs if isinstance(one, str | os.PathLike)]
    if out is not None and os.path.realpath(out) in paths:
        raise UsageError(f"--out is {out}, which is one of their files. Give another name.")


def _diff_of_cutoffs(view: StoreView, cutoffs: list[str], selection: Selection) -> Diff:
    """From one cut-off to a second, or else to the view's last run."""
    earlier, *later = cutoffs
    after = view.at_cutoff(later[0]) if later else view
    name_after = f"the {later[0]} cut-off" if later else f"run {len(view.store.ledger.runs)}"
    return diff(view.at_cutoff(earlier), after, selection, (f"the {earlier} cut-off", name_after))


def _diff_of_runs(view: StoreView, since_run: int | None, selection: Selection) -> Diff:
    later_run = len(view.store.ledger.runs)
    if since_run is None and later_run == 1:
        raise UsageError(
            "There is no run before run 1 to compare it with. Give --rules to try another rulebook."
        )
    earlier_run = later_run - 1 if since_run is None else since_run
    if earlier_run >= later_run:
        raise UsageError(
            f"The first run to compare must be before the second, which is run {later_run}."
        )
    earlier = StoreView(view.store.at_run(earlier_run))
    return diff(earlier, view, selection, (f"run {earlier_run}", f"run {later_run}"))
