"""What a caller asks of a run."""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from vee_spark.model.calendar import date_number, to_date
from vee_spark.model.errors import UsageError
from vee_spark.rules.inputs.context import Request
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store.ledger import Ledger


@dataclass(frozen=True)
class RunOptions:
    """The options of `vee run`, `settle` and `reconcile`. Dates are days since 1970.

    Attributes:
        as_of: The run's own date, or None for today. Only earlier dates are settled.
        first: --from. No earlier date may change, and all from it on are settled afresh.
        last: --to. No later date may change, and channels are owed up to it even if nothing came.
        request: Given if the run reconciles as well.
        contingency: Whether to fill dates that have no data yet, instead of settling.
        refresh_shapes: Whether to derive the load shapes of the run's dates afresh.
        force: Whether to publish even if a guard would stop the run.
    """

    as_of: int | None = None
    first: int | None = None
    last: int | None = None
    request: Request | None = None
    contingency: bool = False
    refresh_shapes: bool = False
    force: bool = False


def check_as_of(ledger: Ledger, rulebook: Rulebook, options: RunOptions) -> int:
    """A run's as-of date, which may not be before the last run's.

    But runs that are dated ahead of the clock bar no date up to today, so that a slip of the year
    can be taken back.
    """
    as_of = today(rulebook) if options.as_of is None else options.as_of
    last_run = ledger.last_run
    if last_run is None or as_of >= last_run.as_of:
        return as_of
    date_now = today(rulebook)
    not_ahead = (run for run in reversed(ledger.runs) if run.as_of <= date_now)
    barring = next(not_ahead, None) if as_of <= date_now else last_run
    if barring and as_of < barring.as_of:
        which = "the last run's" if barring.id == last_run.id else f"that of run {barring.id}"
        advice = "Give that date or a later one."
        if barring.as_of > date_now:
            advice = f"If that was a slip, give the true date: {to_date(date_now)} at the latest."
        raise UsageError(
            f"--as-of {to_date(as_of)} is before {which}, {to_date(barring.as_of)}. {advice}"
        )
    if options.contingency:
        raise UsageError(
            f"Run {last_run.id} was dated {to_date(last_run.as_of)}, ahead of the clock. "
            "Take that back first, with an ordinary run on the true date."
        )
    return as_of


def today(rulebook: Rulebook) -> int:
    """Today's date on the market's clock."""
    return date_number(dt.datetime.now(ZoneInfo(rulebook.calendar.zone)).date())
