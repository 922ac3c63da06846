"""A rulebook's `[[change]]` tables: keys that take other values from a date on (C14)."""

import datetime as dt
from collections.abc import Iterator
from typing import Any, NamedTuple

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, date_number
from vee_spark.model.errors import UsageError

CHANGES = "change"
"""The key of a rulebook that lists them."""

DATED_KEYS = (
    "checks",
    "extra_checks",
    "methods",
    "stages",
    "check",
    "method",
    "stage",
    "permissible_kwh_per_half_hour",
    "estimates",
    "registers.rollover_share",
    "registers.exchange_minutes",
    "registers.zero_needs_explaining",
    "registers.zero_memory_days",
    "registers.zero_explained_by",
    "registers.stopped_meter_check",
    "final_after_days",
    "timetable",
    "ready_actual_percent",
)
"""What a change may set, with all that lies under each. The rules look these up by date."""


class Change(NamedTuple):
    first_date: int
    keys: dict[str, Any]


def read_changes(tables: object, where: str) -> list[Change]:
    """The changes in order of date, and those of one date in the order written.

    Args:
        tables: The value of the rulebook's key `change`.
        where: What a message calls the rulebook.
    """
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise UsageError(f"In {where}, each change must be headed [[change]], with two brackets.")
    changes = []
    for number, table in enumerate(tables, start=1):
        keys = dict(table)
        first_date = _first_date(keys.pop("from", None), f"In {where}, change {number}")
        if not keys:
            raise UsageError(
                f"In {where}, change {number} sets nothing. A table such as [check.mar] below it "
                "holds for all dates: write check.mar.KEY = ..., or head it [change.check.mar]."
            )
        if "to" in keys:
            raise UsageError(
                f"In {where}, change {number} has `to`, but a change has no end. Add a later one "
                "that sets the keys back."
            )
        changes.append(Change(first_date, keys))
    return sorted(changes, key=lambda change: change.first_date)


def require_dated_keys(change: Change, where: str) -> None:
    """Refuse a key that holds for the whole of a store."""
    for key in _undated_keys(change.keys):
        raise UsageError(
            f"In {where}, {key} cannot change from a date. Set it above the first [[change]], "
            f"where it holds for all dates. A change may set {', '.join(DATED_KEYS)}."
        )


def _first_date(given: object, whose: str) -> int:
    try:
        date = date_number(dt.date.fromisoformat(str(given)))
    except ValueError:
        raise UsageError(f"{whose} needs its first date, as in: from = 2025-03-05.") from None
    if not FIRST_DATE < date < LAST_DATE:
        raise UsageError(f"{whose} is from {given}, but must be from 2000-01-02 to 2099-12-31.")
    return date


def _undated_keys(table: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for name, value in table.items():
        key = prefix + name
        if key in DATED_KEYS:
            continue
        if isinstance(value, dict):
            yield from _undated_keys(value, f"{key}.")
        else:
            yield key
