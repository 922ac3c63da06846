"""Notes on the dates that a run could not settle from data: too recent, or with none at all."""

from vee_spark.model.calendar import to_date
from vee_spark.model.energy import Ints
from vee_spark.model.ranges import Dates, in_ranges, to_dates, to_ranges
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store.ledger import Ledger

_MOST_RANGES_NAMED = 5


def notes(ledger: Ledger, rulebook: Rulebook) -> list[str]:
    """A sentence on each, for the last run of a ledger."""
    *earlier_runs, run = ledger.runs
    data = ledger.data_span
    told = []
    if data.last >= run.as_of:
        told.append(
            f"Data up to {to_date(data.last)} is held, and waits: only dates before the as-of "
            "date are settled."
        )
    if run.is_contingency or data.is_empty:
        return told

    if rulebook.settle_from and not run.settled:
        told.append(
            f"Before settle_from, {to_date(rulebook.settle_from)}, only adopted days are owed."
        )

    consumed_before = earlier_runs[-1].consumed if earlier_runs else 0
    if not ledger.adopted_span(after=consumed_before).is_empty:
        neither = to_dates([Dates(ledger.adopted_span().last + 1, rulebook.settle_from - 1)])
        if len(neither):
            told.append(
                f"Nothing is adopted for {_named(neither)}, which is before settle_from, so "
                "nothing is published then. Adopt the rest of their history, or go live sooner."
            )

    first_owed = rulebook.settle_from or data.first
    over = to_dates([Dates(first_owed, run.as_of - 1)])
    silent = over[~in_ranges(ledger.data_dates, over)]
    is_settled = in_ranges(run.settled, silent)
    was_settled = in_ranges(earlier_runs[-1].settled if earlier_runs else [], silent)
    estimated = silent[is_settled & ~was_settled]
    if len(estimated):
        told.append(
            f"No meter data at all has come for {_named(estimated)}, so all that is owed then is "
            "estimated. Ingest it when it comes, and the next run settles it again."
        )
    unsettled = silent[~is_settled & (silent > data.last)]
    if len(unsettled):
        told.append(
            f"No meter data at all has come for {_named(unsettled)}, so nothing is settled then. "
            f"Ingest it, or estimate it with `vee settle --to {to_date(unsettled[-1])}`."
        )
    return told


def _named(dates: Ints) -> str:
    """As in: 2025-01-06, 2025-01-09 to 2025-01-11."""
    ranges = to_ranges(dates)
    names = [
        f"{to_date(first)}" if first == last else f"{to_date(first)} to {to_date(last)}"
        for first, last in ranges[:_MOST_RANGES_NAMED]
    ]
    unnamed = to_dates(ranges[_MOST_RANGES_NAMED:])
    more = f" and {len(unnamed):,} more dates" if len(unnamed) else ""
    return ", ".join(names) + more
