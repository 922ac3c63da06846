"""Warnings of what is allowed, but is more often a slip than meant."""

import shlex
import time
from collections.abc import Iterator

from vee_spark.model.calendar import instant_text, to_date
from vee_spark.model.inputs import InputKind
from vee_spark.pipeline.settle.options import RunOptions, today
from vee_spark.rules.rulebook.loading import from_source
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store.ledger import Delivery, Entry, Ledger


def warnings(
    entry: Entry, before: Ledger, rulebook: Rulebook, options: RunOptions | None
) -> list[str]:
    """A sentence on each.

    Args:
        entry: What an attempt did.
        before: The ledger that it found.
        rulebook: The one in force.
        options: Those of its run, if it has one.
    """
    return [
        *_dates_ahead(options or RunOptions(), today(rulebook)),
        *_receipts_ahead(entry, before),
        *_wholly_rejected(entry),
        *_read_again(entry, before),
        *_reasons_ignored(entry),
        *_guards_dropped(before, rulebook),
    ]


def _dates_ahead(options: RunOptions, date_now: int) -> Iterator[str]:
    if options.as_of is not None and options.as_of > date_now:
        yield (
            f"--as-of {to_date(options.as_of)} is in the future: today is {to_date(date_now)}. "
            "If that is a slip, run again with the true date, which thaws what this froze."
        )
    for option, date in (("--from", options.first), ("--to", options.last)):
        if date is not None and date > date_now:
            yield f"{option} {to_date(date)} is in the future: today is {to_date(date_now)}."


def _receipts_ahead(entry: Entry, before: Ledger) -> Iterator[str]:
    """This attempt's is taken as now. One that an earlier release stored still stands."""
    stored = [delivery for delivery in entry.deliveries if delivery.is_stored]
    if not stored:
        return
    stated = [delivery.stated_received_at for delivery in stored if delivery.stated_received_at]
    if stated:
        yield (
            f"--received-at {instant_text(stated[0])} is in the future, where it would beat every "
            f"later correction. The files count as received now, at "
            f"{instant_text(stored[0].received_at)}."
        )
    now = time.time()
    ahead = [delivery for delivery in before.counting() if delivery.received_at > now]
    if ahead:
        yield (
            f"{ahead[0].name} ({ahead[0].id}) was stored as received at "
            f"{instant_text(ahead[0].received_at)}, in the future, so it beats these files. "
            "Withdraw it, and give it again with a new --delivery-id."
        )


def _wholly_rejected(entry: Entry) -> Iterator[str]:
    stored = [delivery for delivery in entry.deliveries if delivery.is_stored]
    rejected = [delivery for delivery in stored if _has_only_rejects(delivery)]
    if not rejected:
        return
    first, *others = rejected
    more = f", and of {len(others):,} more," if others else ""
    yield (
        f"Every row of {first.name} ({first.id}){more} was rejected: `vee export rejects` says "
        "why. If --received-at was too early, withdraw it and give it again with a new "
        "--delivery-id."
    )


def _has_only_rejects(delivery: Delivery) -> bool:
    kinds = {kind for kind, count in delivery.rows.items() if count}
    return kinds == {InputKind.REJECT}


def _read_again(entry: Entry, before: Ledger) -> Iterator[str]:
    by_content = {delivery.content: delivery for delivery in before.counting()}
    for delivery in entry.deliveries:
        earlier = by_content.get(delivery.content)
        is_taken_over = earlier and delivery.adoption and not earlier.adoption
        if delivery.is_stored and delivery.content and earlier and not is_taken_over:
            yield (
                f"{delivery.name} is the file of {earlier.id}, and these options read it in "
                f"another way. Both now count, and {delivery.id} beats any correction received "
                "before it. Withdraw the one that is wrong."
            )


def _reasons_ignored(entry: Entry) -> Iterator[str]:
    """Only its reason keeps an adopted adjustment from being estimated again (C13)."""
    adoptions = [delivery for delivery in entry.deliveries if delivery.adoption]
    ignored = [name for delivery in adoptions for name in delivery.ignored_columns]
    for name in dict.fromkeys(ignored):
        if "reason" in name.lower():
            yield (
                f"The column {name!r} was not adopted. If it has the reasons, withdraw the "
                f"adoption, and give it again with --columns {shlex.quote(f'reason={name}')}."
            )


def _guards_dropped(before: Ledger, rulebook: Rulebook) -> Iterator[str]:
    if not before.entries:
        return
    guards = dict(rulebook.settings.guards)
    for key, percent in from_source(before.entries[-1].rulebook).settings.guards:
        if percent is not None and guards[key] is None:
            yield f"The store had guards.{key} = {percent}, and this rulebook turns that off."
