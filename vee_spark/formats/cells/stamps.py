"""Dates and times, however they are spelled, and the instants that they stand for.

A column in ISO 8601 takes Arrow's fast path. Any other text is split into its date, its time and
its zone, and `strptime` reads each by a list of formats.
"""

import datetime as dt
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.calendar import DAY, FIRST_DATE, LAST_DATE, date_number
from vee_spark.model.energy import Ints, Mask

NUMERIC_DATE = r"^(?:[A-Za-z]+,? )?(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.](?P<year>\d{4}|\d\d)"
"""A date whose day and month could stand in either order, perhaps after the day of the week."""

# The patterns below are for text in lower case, with single spaces.
_WORDS_TO_DROP = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "  # the day of the week
    r"|(?<=\d)(st|nd|rd|th)"  # 15th
    r"|(?<=sep)t(?![a-z])",  # sept
    re.ASCII,
)
_FIELD = r"\d+|[a-z]+"
_PARTS = re.compile(
    r"(?P<date>\d+[-/.]\d+[-/.]\d+"  # 2025-07-15, 15/07/25
    r"|\d+[-/ ]?[a-z]+[.,]?[-/ ]?\d+"  # 15-jul-25
    r"|[a-z]+\.? \d+,? \d+)"  # july 15, 2025
    r"(?:(?:t|,? |_)(?P<time>\d\d?[:.]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?) ?(?P<am_or_pm>[ap]m)?)?"
    r" ?(?P<zone>z|utc|gmt|bst|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?)?",
    re.ASCII,
)
_DIGITS_ONLY = re.compile(  # 20250715143000, with nothing after it but a zone
    r"^(\d{4})(\d\d)(\d\d)(?:t?(\d\d)(\d\d)(\d\d)?)?(?=$| ?(?:z|utc|gmt|bst|[-+]))", re.ASCII
)
_YEAR_COULD_BE_AT_EITHER_END = re.compile(r"\d\d?[-/.]\d\d?-\d\d", re.ASCII)  # 15-07-25

# The formats are for a part's fields, with one space between them.
_PLAIN_DATES = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%d %b %y", "%d %B %y", "%b %d %Y", "%B %d %Y")
_DAY_FIRST_DATES = ("%d %m %Y", "%d %m %y", *_PLAIN_DATES)
_MONTH_FIRST_DATES = ("%m %d %Y", "%m %d %y", *_PLAIN_DATES)
_TIMES = ("%H %M", "%H %M %S", "%I %M %p", "%I %M %S %p")

_SPREADSHEET_DAYS = re.compile(r"\d{5}([.,]\d+)?", re.ASCII)
_UNIX_SECONDS = re.compile(r"(?P<seconds>9\d{8}|\d{10})(\.\d+)?", re.ASCII)
_UNIX_MILLISECONDS = re.compile(r"(?P<seconds>1\d{9})\d{3}", re.ASCII)

_NAMED_OFFSETS = {"z": "+00", "utc": "+00", "gmt": "+00", "bst": "+01"}
_LARGEST_OFFSET = dt.timedelta(hours=18, minutes=59)
_SPREADSHEET_DAY_ZERO = date_number(dt.date(1899, 12, 30))
_EARLIEST_DATE = date_number(dt.date(1, 1, 3))
_LATEST_DATE = date_number(dt.date(9999, 12, 28))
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
    is_blank = pc.binary_length(texts).to_numpy() == 0
    filled = texts.filter(~is_blank) if is_blank.any() else texts
    for zone in ("UTC", None):
        try:
            times = filled.cast(pa.timestamp("us", zone))
        except pa.ArrowInvalid:
            continue
        seconds = np.zeros(len(texts), np.int64)
        seconds[~is_blank] = times.view(pa.int64()).to_numpy() // 1_000_000
        is_local = ~is_blank if zone is None else np.zeros_like(is_blank)
        return _Times(seconds, is_local, readable=~is_blank)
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
    return _spelled_out(text, date_order)


def has_offset(text: str) -> bool:
    """Whether a text is a time that gives its own offset, in either order of day and month."""
    stamps = [stamp(text, date_order) for date_order in ("dmy", "mdy")]
    return any(found and found.offset is not None for found in stamps)


def _spelled_out(text: str, date_order: str | None) -> Stamp | None:
    """A date in figures or with its month's name, perhaps with a time and a zone."""
    text = _DIGITS_ONLY.sub(_with_separators, _WORDS_TO_DROP.sub("", text))
    parts = _PARTS.fullmatch(text)
    if parts is None or _YEAR_COULD_BE_AT_EITHER_END.fullmatch(parts["date"]):
        return None
    try:
        midnight = _within_calendar(_date(parts["date"], date_order)) * DAY
        seconds = _seconds_into_day(parts["time"], parts["am_or_pm"]) if parts["time"] else 0
        offset = _offset_seconds(parts["zone"]) if parts["zone"] else None
    except ValueError:
        return None
    return Stamp(midnight + seconds, offset)


def _within_calendar(date: int) -> int:
    """A date at either end of Python's calendar is moved in, to leave room for 24:00 and an offset.

    It is far outside the store's dates either way.
    """
    return min(max(date, _EARLIEST_DATE), _LATEST_DATE)


def _with_separators(digits_only: re.Match[str]) -> str:
    """20250715143000 as 2025-07-15 14:30:00."""
    year, month, day, hour, minute, second = digits_only.groups(default="00")
    return f"{year}-{month}-{day} {hour}:{minute}:{second}"


@lru_cache(maxsize=_CACHED)
def _date(text: str, date_order: str | None) -> int:
    """In days since 1970."""
    formats = _MONTH_FIRST_DATES if date_order == "mdy" else _DAY_FIRST_DATES
    date = _parsed(re.findall(_FIELD, text), formats).date()
    if date.year == 1969 and "1969" not in text:  # our two-digit years run to 2069, not to 2068
        date = date.replace(year=2069)
    return date_number(date)


@lru_cache(maxsize=_CACHED)
def _seconds_into_day(text: str, am_or_pm: str | None) -> int:
    """A fraction of a second is dropped."""
    fields = re.findall(_FIELD, text)[:3]
    if fields in (["24", "00"], ["24", "00", "00"]) and not am_or_pm:
        return DAY
    if am_or_pm:
        hour = int(fields[0]) or 12  # people write 00:30 am too
        fields = [str(hour), *fields[1:], am_or_pm]
    time = _parsed(fields, _TIMES)
    return time.hour * 3600 + time.minute * 60 + time.second


@lru_cache(maxsize=_CACHED)
def _offset_seconds(zone: str) -> int:
    """The offset of a zone such as `z`, `bst`, `+05:30` or `utc-04`."""
    signed = _NAMED_OFFSETS.get(zone, zone).removeprefix("utc").removeprefix("gmt")
    offset = _parsed([signed.ljust(len("+0000"), "0")], ["%z"]).utcoffset()
    if offset is None or abs(offset) > _LARGEST_OFFSET:
        raise ValueError("no such offset")
    return int(offset.total_seconds())


def _parsed(fields: list[str], formats: Sequence[str]) -> dt.datetime:
    """By the first format that fits."""
    for one in formats:
        with suppress(ValueError):
            return dt.datetime.strptime(" ".join(fields), one)
    raise ValueError("no format fits")
