"""Dates and times, however they are spelled, and the instants that they stand for.

A column in ISO 8601 takes Arrow's fast path. Other spellings are matched by patterns, since Arrow's
`strptime` has no fractions of a second, reads `BST` as UTC, and takes 15/07/25 for the year 25.
"""

import datetime as dt
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells.column import mask_of
from vee_spark.model.calendar import DAY, FIRST_DATE, LAST_DATE, date_number
from vee_spark.model.energy import Ints, Mask

NUMERIC_DATE = r"^(?:[A-Za-z]+,? )?(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.](?P<year>\d{4}|\d\d)"
"""A date whose day and month could stand in either order, perhaps after the day of the week."""

# The patterns below are for text in lower case, with single spaces.
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_ORDINAL_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_MONTH_NAME = r"(?P<month_name>[a-z]{3,9})"
_LONG_YEAR = r"(?P<year>\d{4})"
_ANY_YEAR = r"(?P<year>\d{4}|\d\d)"
_TIME = (
    r"(?:(?:t|,? |_)"
    r"(?P<hour>\d\d?)[:.](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)?"  # a fraction of a second is dropped
    r" ?(?P<am_or_pm>[ap]m)?)?"
)
_ZONE = r" ?(?P<zone>z|utc|gmt|bst|(?:utc|gmt)?[-+]\d\d(?::?[0-5]\d)?)?"

_YEAR_FIRST = _LONG_YEAR + r"[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"  # 2025-07-15
_EITHER_FIRST = (  # 15/07/25 or 7-15-2025, but not 15-07-25, which could start with its year
    r"(?P<first_number>\d\d?)[-/.](?P<second_number>\d\d?)(?:[/.]|-(?=\d{4}))" + _ANY_YEAR
)
_DAY_THEN_NAME = _ORDINAL_DAY + "[-/ ]?" + _MONTH_NAME + "[.,]?[-/ ]?" + _ANY_YEAR  # 15-jul-25
_NAME_THEN_DAY = _MONTH_NAME + r"\.? " + _ORDINAL_DAY + ",? " + _LONG_YEAR  # july 15th, 2025
_DIGITS_ONLY = (  # 20250715143000
    _LONG_YEAR + r"(?P<month>\d\d)(?P<day>\d\d)"
    r"(?:t?(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?)?"
)
_SPELLINGS = [
    re.compile(pattern + _ZONE, re.ASCII)
    for pattern in (
        _YEAR_FIRST + _TIME,
        _WEEKDAY + _EITHER_FIRST + _TIME,
        _WEEKDAY + _DAY_THEN_NAME + _TIME,
        _WEEKDAY + _NAME_THEN_DAY + _TIME,
        _DIGITS_ONLY,
    )
]
_SPREADSHEET_DAYS = re.compile(r"\d{5}([.,]\d+)?", re.ASCII)
_UNIX_SECONDS = re.compile(r"(?P<seconds>9\d{8}|\d{10})(\.\d+)?", re.ASCII)
_UNIX_MILLISECONDS = re.compile(r"(?P<seconds>1\d{9})\d{3}", re.ASCII)

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_HOUR_SECONDS = 3600
_NAMED_OFFSET_SECONDS = {"z": 0, "utc": 0, "gmt": 0, "bst": _HOUR_SECONDS}
_LARGEST_OFFSET_HOURS = 18
_FIRST_SHORT_YEAR_OF_1900S = 70
_SPREADSHEET_DAY_ZERO = date_number(dt.date(1899, 12, 30))
_LONGEST_STAMP = 80
_CACHED = 1 << 16


class Stamp(NamedTuple):
    """A time as it was written."""

    clock: int  # seconds since 1970 on the clock that it was written in
    offset: int | None  # the seconds by which that clock is ahead of UTC, if the text says


class Instants(NamedTuple):
    """The instants that some texts stand for, in seconds since 1970 in UTC.

    `first` equals `second`, except at a clock change. A local time that happens twice has
    `first` < `second`, and one that never happens has `first` > `second`.
    """

    first: Ints
    second: Ints
    readable: Mask


class _Times(NamedTuple):
    """Times before any zone is applied: seconds since 1970 in UTC, or on a local clock."""

    seconds: Ints
    is_local: Mask
    readable: Mask


def instants(texts: pa.Array, zone: str, date_order: str | None) -> Instants:
    """The instant of each text.

    Args:
        texts: Times in any spelling.
        zone: The zone on whose clock a time with no offset is taken.
        date_order: "mdy" if 03/02/2025 is in March. Otherwise it is in February.
    """
    times = _iso_times(texts) or _times_in_any_spelling(texts, date_order)
    first = times.seconds.copy()
    second = times.seconds.copy()
    if zone != "UTC" and times.is_local.any():
        clocks = times.seconds[times.is_local]
        first_offsets, second_offsets = _zone_offsets(clocks, zone)
        first[times.is_local] = clocks - first_offsets
        second[times.is_local] = clocks - second_offsets
    return Instants(first, second, times.readable)


def _iso_times(texts: pa.Array) -> _Times | None:
    """The fast path, for texts all in ISO 8601 and all with, or all without, an offset."""
    blanks_as_null = pc.if_else(pc.equal(texts, ""), None, texts)
    for zone in ("UTC", None):
        try:
            times = blanks_as_null.cast(pa.timestamp("us", zone))
        except pa.ArrowInvalid:
            continue
        microseconds = times.cast(pa.int64()).fill_null(0).to_numpy()
        readable = mask_of(times.is_valid())
        is_local = readable if zone is None else np.zeros_like(readable)
        return _Times(microseconds // 1_000_000, is_local, readable)
    return None


def _times_in_any_spelling(texts: pa.Array, date_order: str | None) -> _Times:
    stamps = [stamp(text, date_order) for text in texts.to_pylist()]
    seconds = [found.clock - (found.offset or 0) if found else 0 for found in stamps]
    is_local = [found is not None and found.offset is None for found in stamps]
    readable = [found is not None for found in stamps]
    return _Times(np.array(seconds, np.int64), np.array(is_local, bool), np.array(readable, bool))


def _zone_offsets(clocks: Ints, zone: str) -> tuple[Ints, Ints]:
    """The zone's offset in seconds at each local time: before any clock change then, and after it.

    Offsets are looked up once a date, and once a time only on the dates when they change. Arrow
    cannot give them, since it knows no summer time as late as 2040.
    """
    # A date beyond the store's is rejected anyway, and may be beyond what Python can hold.
    dates = np.clip(clocks // DAY, FIRST_DATE - 2, LAST_DATE + 2)
    distinct_dates, date_of_clock = np.unique(dates, return_inverse=True)
    midnights = (distinct_dates * DAY).tolist()
    at_day_start = [_zone_offset(zone, midnight, fold=0) for midnight in midnights]
    at_day_end = [_zone_offset(zone, midnight + DAY, fold=1) for midnight in midnights]
    before = np.array(at_day_start, np.int64)[date_of_clock]
    after = np.array(at_day_end, np.int64)[date_of_clock]
    for index in np.flatnonzero(before != after).tolist():
        before[index] = _zone_offset(zone, int(clocks[index]), fold=0)
        after[index] = _zone_offset(zone, int(clocks[index]), fold=1)
    return before, after


@lru_cache(maxsize=_CACHED)
def _zone_offset(zone: str, clock: int, fold: int) -> int:
    """At a clock change, `fold` 0 gives the offset before it and 1 the offset after it."""
    local_time = dt.datetime(1970, 1, 1) + dt.timedelta(seconds=clock)
    offset = ZoneInfo(zone).utcoffset(local_time.replace(fold=fold))
    return int(offset.total_seconds()) if offset else 0


@lru_cache(maxsize=_CACHED)
def stamp(text: str, date_order: str | None) -> Stamp | None:
    """The time that a text gives, or None if it gives none. 24:00 is the end of its date.

    Args:
        text: A date, a date and a time, a spreadsheet's count of days, or a Unix time.
        date_order: "mdy" if 03/02/2025 is in March. Otherwise it is in February.
    """
    text = unicodedata.normalize("NFKC", text[:_LONGEST_STAMP]).lower()
    text = " ".join(text.split())
    if _SPREADSHEET_DAYS.fullmatch(text):
        days_since_1970 = float(text.replace(",", ".")) + _SPREADSHEET_DAY_ZERO
        return Stamp(round(days_since_1970 * DAY), offset=None)
    if unix_time := _UNIX_SECONDS.fullmatch(text) or _UNIX_MILLISECONDS.fullmatch(text):
        return Stamp(int(unix_time["seconds"]), offset=0)
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            return _stamp_of_parts(match.groupdict(default=""), date_order)
    return None


def _stamp_of_parts(parts: dict[str, str], date_order: str | None) -> Stamp | None:
    """None if the parts, by the names that the patterns give them, make no possible time."""
    try:
        clock = date_number(_date(parts, date_order)) * DAY + _seconds_into_day(parts)
        return Stamp(clock, _offset_seconds(parts["zone"]))
    except ValueError:
        return None


def _date(parts: dict[str, str], date_order: str | None) -> dt.date:
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= _FIRST_SHORT_YEAR_OF_1900S else 2000
    if "month_name" in parts:
        return dt.date(year, _month_number(parts["month_name"]), int(parts["day"]))
    if "month" in parts:
        return dt.date(year, int(parts["month"]), int(parts["day"]))
    first_number = int(parts["first_number"])
    second_number = int(parts["second_number"])
    if date_order == "mdy":
        return dt.date(year, month=first_number, day=second_number)
    return dt.date(year, month=second_number, day=first_number)


def _month_number(abbreviation: str) -> int:
    for month, name in enumerate(_MONTH_NAMES, 1):
        if name.startswith(abbreviation):
            return month
    raise ValueError("no such month")


def _seconds_into_day(parts: dict[str, str]) -> int:
    hour = int(parts["hour"] or 0)
    minute = int(parts["minute"] or 0)
    second = int(parts["second"] or 0)
    if am_or_pm := parts.get("am_or_pm"):
        if hour > 12:
            raise ValueError("no such hour")
        hour %= 12
        if am_or_pm == "pm":
            hour += 12
    seconds = hour * _HOUR_SECONDS + minute * 60 + second
    if minute > 59 or second > 59 or seconds > DAY:
        raise ValueError("no such time of day")
    return seconds


def _offset_seconds(zone: str) -> int | None:
    """The offset of a zone such as `z`, `bst`, `+05:30` or `utc-04`. None if it is blank."""
    if not zone:
        return None
    if zone in _NAMED_OFFSET_SECONDS:
        return _NAMED_OFFSET_SECONDS[zone]
    digits = re.sub(r"\D", "", zone)
    hours = int(digits[:2])
    minutes = int(digits[2:] or 0)
    if hours > _LARGEST_OFFSET_HOURS:
        raise ValueError("no such offset")
    seconds = hours * _HOUR_SECONDS + minutes * 60
    return -seconds if "-" in zone else seconds
