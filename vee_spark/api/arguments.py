"""The forms in which a verb's caller may give dates, paths and names."""

import datetime as dt
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from vee_spark.formats.context import ReadOptions
from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, date_number
from vee_spark.model.codes import RUN_TYPES
from vee_spark.model.errors import UsageError
from vee_spark.pipeline.read.store_view import Selection

Date: TypeAlias = dt.date | str | None
Time: TypeAlias = dt.datetime | Date
PathLike: TypeAlias = str | os.PathLike[str]
Input: TypeAlias = Any
"""A path, folder, glob or URI; a Spark or pandas DataFrame; or an Arrow table."""


def to_day(date: Date, option: str) -> int | None:
    """A date as days since 1970. `option` names it in an error."""
    if date is None:
        return None
    text = date if isinstance(date, str) else f"{date:%Y-%m-%d}"
    try:
        day = date_number(dt.date.fromisoformat(text))
    except ValueError:
        raise UsageError(
            f"{option} is {date!r}, which is not a date. Write it like 2025-01-06."
        ) from None
    if not FIRST_DATE <= day < LAST_DATE:
        raise UsageError(f"{option} is {date}, but must be from 2000 to 2099.")
    return day


def to_days(first: Date, last: Date) -> tuple[int | None, int | None]:
    """--from and --to, either of which may be left out."""
    first_day = to_day(first, "--from")
    last_day = to_day(last, "--to")
    if first_day is not None and last_day is not None and first_day > last_day:
        raise UsageError(f"--from {first} is after --to {last}.")
    return first_day, last_day


def selecting(
    first: Date, last: Date, meter: str | None, since_run: int | None = None
) -> Selection:
    """The part of a store that a reader's options ask for."""
    first_day, last_day = to_days(first, last)
    return Selection(first_day or FIRST_DATE, last_day or LAST_DATE, meter, since_run or 0)


def to_hash(head: str | None) -> str | None:
    """--head, as the ledger spells it."""
    if head is None:
        return None
    text = head.strip().lower()
    if not re.fullmatch("[0-9a-f]{64}", text):
        raise UsageError(f"--head is {head!r}, but must be all 64 characters of a head.")
    return text


def comma_separated(names: Sequence[str] | str) -> list[str]:
    """Names that come as a list, as one text with commas, or as a list of such texts."""
    texts = [names] if isinstance(names, str) else names
    return [name for text in texts for name in text.split(",")]


def to_read_options(
    columns: Mapping[str, str] | None,
    meter: str | None,
    timezone: str | None,
    date_order: str | None,
    direction: str | None,
    period_minutes: int | None,
    ignore: Sequence[str],
) -> ReadOptions:
    """A verb's options for reading files.

    The names in `ignore` are sorted, so that their order makes no new delivery. A lone text there
    is one name.
    """
    names = [ignore] if isinstance(ignore, str) else ignore
    return ReadOptions(
        columns=dict(columns or {}),
        meter=meter,
        timezone=timezone,
        date_order=date_order,
        direction=direction,
        period_minutes=period_minutes,
        ignore=tuple(sorted({name.strip() for name in names} - {""})),
    )


def to_run_type(run_type: str, option: str) -> str:
    """One of RUN_TYPES, given in any case. `option` names it in an error."""
    code = str(run_type).strip().upper()
    if code not in RUN_TYPES:
        raise UsageError(f"{option} is {run_type!r}, but must be one of {', '.join(RUN_TYPES)}.")
    return code
