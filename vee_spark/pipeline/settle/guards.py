"""Notice a run that withdraws or revises an unusual share of what was published, and say why.

share = the channel-days that it withdraws, or revises / those that stood on the run's dates
"""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from vee_spark.model.calendar import LAST_DATE, to_date
from vee_spark.model.errors import VeeError
from vee_spark.model.ranges import extent
from vee_spark.model.tally import Count, Tally
from vee_spark.pipeline.settle.options import RunOptions
from vee_spark.pipeline.settle.rules_digest import (
    RULES_REVISION,
    first_date_of_other_rules,
)
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.rulebook.settings import Guards
from vee_spark.store import views
from vee_spark.store.attempt import Attempt
from vee_spark.store.conditions import in_months_of
from vee_spark.store.ledger import Ledger, Run
from vee_spark.store.store import Store

FEWEST_DAYS = 50
"""A run that withdraws or revises fewer channel-days is never unusual."""
UNUSUAL_WITHDRAWN_PERCENT = 1
UNUSUAL_CHANGED_PERCENT = 10
"""Above these a summary warns, whatever the guards are."""
_MOST_NAMED = 5


class _Share(NamedTuple):
    """What a run does to the days that stood."""

    verb: str
    days: int
    unusual_percent: int
    guard_key: str
    guard_percent: Decimal | None

    def exceeds(self, percent: Decimal | int | None, standing_days: int) -> bool:
        if percent is None or self.days < FEWEST_DAYS:
            return False
        return 100 * self.days > percent * standing_days


class Unusual(NamedTuple):
    """A run that a person should look at."""

    text: str  # what it does, and what could have caused that
    exceeds_a_guard: bool

    def refusal(self) -> VeeError:
        return VeeError(
            f"{self.text}\nIt was stopped: nothing was published, and no file given with it was "
            "kept. See it with --dry-run. If it is right, run the same command with --force."
        )


def unusual(attempt: Attempt, rulebook: Rulebook, options: RunOptions) -> Unusual | None:
    """What is unusual in an attempt's run, which is settled but not yet committed."""
    run = attempt.entry.run
    assert run is not None
    shares = _shares(Tally(run.tally), _guards_in_force(attempt.before.ledger, rulebook))
    if all(share.days < FEWEST_DAYS for share in shares):
        return None
    standing_days = _standing_days(attempt.before, run)
    sentences = []
    exceeds_a_guard = False
    for share in shares:
        if share.exceeds(share.guard_percent, standing_days):
            exceeds_a_guard = True
            limit = f"guards.{share.guard_key} is {share.guard_percent}"
            sentences.append(f"{_told(share, standing_days)}, and {limit}.")
        elif share.exceeds(share.unusual_percent, standing_days):
            sentences.append(f"{_told(share, standing_days)}, which is unusual.")
    if not sentences:
        return None
    causes = list(_causes(attempt.store.ledger, rulebook, options))
    sentences.append(f"New to it: {'; '.join(causes) or 'only its dates'}.")
    return Unusual(" ".join(sentences), exceeds_a_guard)


def _guards_in_force(before: Ledger, rulebook: Rulebook) -> Guards:
    """A guard that the last run had holds for one more, as a wrong rulebook would also lack it."""
    guards = rulebook.settings.guards
    if before.last_run is None:
        return guards
    last_rulebook = before.at_run(before.last_run.id).entries[-1].rulebook
    last_guards = Guards.model_validate(last_rulebook.get("guards", {}))
    return last_guards.model_copy(update=guards.model_dump(exclude_none=True))


def _shares(tally: Tally, guards: Guards) -> list[_Share]:
    withdrawn = _Share(
        verb="withdraws",
        days=tally[Count.WITHDRAWN_DAYS],
        unusual_percent=UNUSUAL_WITHDRAWN_PERCENT,
        guard_key="withdrawn_percent",
        guard_percent=guards.withdrawn_percent,
    )
    changed = _Share(
        verb="revises",
        days=tally[Count.REVISED_DAYS],
        unusual_percent=UNUSUAL_CHANGED_PERCENT,
        guard_key="changed_percent",
        guard_percent=guards.changed_percent,
    )
    return [withdrawn, changed]


def _told(share: _Share, standing_days: int) -> str:
    fraction = share.days / max(standing_days, 1)
    return (
        f"This run {share.verb} {share.days:,} of the {standing_days:,} channel-days that were "
        f"published on its dates ({fraction:.1%})"
    )


def _standing_days(before: Store, run: Run) -> int:
    """The published channel-days on a run's dates. For all dates, the ledger's counts give it."""
    if run.publish == run.settled and not run.contingency:
        tallies = [Tally(earlier.tally) for earlier in before.ledger.runs]
        return sum(tally[Count.NEW_DAYS] - tally[Count.WITHDRAWN_DAYS] for tally in tallies)
    on_its_dates = before.results().where(in_months_of(extent(run.publish)))
    return views.query(views.DAYS, results=on_its_dates).count()


def _causes(ledger: Ledger, rulebook: Rulebook, options: RunOptions) -> Iterator[str]:
    """All that is new to the last run of a ledger, the likeliest to be a slip first."""
    *earlier_runs, run = ledger.runs
    if not earlier_runs:
        return
    previous = earlier_runs[-1]
    withdrawals = ledger.withdrawals(previous.consumed)
    if withdrawals:
        told = [f"{one.id} by {one.by} ({one.why})" for one in withdrawals]
        yield f"the withdrawal of {_first_few(told)}"
    if first_date_of_other_rules(rulebook, previous) != LAST_DATE:
        yield f"a changed rulebook, {rulebook.settings.name}"
    if previous.rules_revision != RULES_REVISION:
        yield "rules that this release of vee-spark corrects"
    if run.as_of < previous.as_of:
        yield f"the true date, after a run as of {to_date(previous.as_of)}"
    if options.refresh_shapes:
        yield "--refresh-shapes"
    yield from _delivered(ledger, previous)
    if run.reconciled != previous.reconciled:
        yield f"any reconciliation that is due by {to_date(run.as_of)}"


def _delivered(ledger: Ledger, previous: Run) -> Iterator[str]:
    """The new files, by what they hold."""
    names_by_kind: dict[str, list[str]] = {}
    for delivery in ledger.counting(after=previous.consumed):
        if delivery.rows:
            main_kind = max(delivery.rows, key=delivery.rows.__getitem__)
            names_by_kind.setdefault(main_kind, []).append(f"{delivery.name} ({delivery.id})")
    for kind, names in sorted(names_by_kind.items()):
        yield f"{kind} rows in {_first_few(names)}"


def _first_few(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    shown = ", ".join(names[:_MOST_NAMED])
    more = len(names) - _MOST_NAMED
    return f"{shown} and {more:,} more" if more > 0 else shown
