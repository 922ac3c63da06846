"""Dates and times, however they are spelled."""

import datetime as dt
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.calendar import DAY, FIRST_DATE, LAST_DATE, date_number
from vee_spark.model.energy import Ints, Mask

_MONTHS = "january february march april may june july august september october november december"
_ZONE = r" ?(?P<zone>z|utc|gmt|bst|(?:utc|gmt)?[-+]\d\d(?::?[0-5]\d)?)?"
_TIME = (
    r"(?:(?:t|,? |_)(?P<H>\d\d?)[:.](?P<M>\d\d)(?:[:.](?P<S>\d\d)(?:[.,]\d+)?)? ?(?P<half>[ap]m)?)?"
    + _ZONE
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)" + _TIME,
        _WEEKDAY + r"(?P<a>\d\d?)[-/.](?P<b>\d\d?)(?:[/.]|-(?=\d{4}))(?P<y>\d{4}|\d\d)" + _TIME,
        _WEEKDAY
        + r"(?P<d>\d\d?)(?:st|nd|rd|th)?[-/ ]?(?P<name>[a-z]{3,9})[.,]?[-/ ]?(?P<y>\d{4}|\d\d)"
        + _TIME,
        _WEEKDAY + r"(?P<name>[a-z]{3,9})\.? (?P<d>\d\d?)(?:st|nd|rd|th)?,? (?P<y>\d{4})" + _TIME,
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)(?:t?(?P<H>\d\d)(?P<M>\d\d)(?P<S>\d\d)?)?" + _ZONE,
    )
]
_SHEET_EPOCH = date_number(dt.date(1899, 12, 30))
NUMERIC_DATE = r"^(?:[A-Za-z]+,? )?(?P<a>\d\d?)[-/.](?P<b>\d\d?)[-/.](?P<y>\d{4}|\d\d)"
"""A date whose day and month could stand in either order."""


class Stamp(NamedTuple):
    clock: int  # seconds since 1970 on the clock that it was written in
    offset: int | None


class Instants(NamedTuple):
    """A local time that happens twice has `first` < `second`; one that never happens has `first` > `second`."""

    first: Ints
    second: Ints
    readable: Mask


@lru_cache(maxsize=1 << 16)
def stamp(text: str, date_order: str | None) -> Stamp | None:
    """None if the text is no time. 24:00 is the end of its date."""
    text = " ".join(unicodedata.normalize("NFKC", text[:80]).lower().split())
    if re.fullmatch(r"\d{5}([.,]\d+)?", text, re.ASCII):  # a spreadsheet's count of days
        return Stamp(round((float(text.replace(",", ".")) + _SHEET_EPOCH) * DAY), None)
    if re.fullmatch(
        r"(9\d{8}|\d{10})(\.\d+)?|1\d{12}", text, re.ASCII
    ):  # seconds, or milliseconds, since 1970
        return Stamp(int(text.partition(".")[0][:10]), 0)
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if not match:
        return None
    parts = match.groupdict()
    try:
        return Stamp(_date(parts, date_order) * DAY + _seconds(parts), _offset(parts["zone"]))
    except ValueError:
        return None


def _date(parts: dict[str, str], date_order: str | None) -> int:
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year < 70 else 1900
    if "a" in parts:
        month, day = (parts["a"], parts["b"]) if date_order == "mdy" else (parts["b"], parts["a"])
    elif "name" in parts:
        (month,) = (
            str(n) for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(parts["name"])
        )
        day = parts["d"]
    else:
        month, day = parts["m"], parts["d"]
    return date_number(dt.date(year, int(month), int(day)))


def _seconds(parts: dict[str, str]) -> int:
    hour, minute, second = (int(parts[name] or 0) for name in "HMS")
    if half := parts.get("half"):
        if hour > 12:
            raise ValueError
        hour = hour % 12 + 12 * (half == "pm")
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second > 59 or seconds > DAY:
        raise ValueError
    return seconds


def _offset(zone: str | None) -> int | None:
    if zone is None:
        return None
    digits = re.sub(r"\D", "", zone)
    if not digits:
        return 3600 if zone == "bst" else 0
    if int(digits[:2]) > 18:
        raise ValueError
    return (int(digits[:2]) * 3600 + int(digits[2:] or 0) * 60) * (-1 if "-" in zone else 1)


def instants(texts: pa.Array, zone: str, date_order: str | None) -> Instants:
    """A time with no offset is taken on the zone's clock."""
    seconds, local, readable = _iso(texts) or _any_spelling(texts, date_order)
    first, second = seconds.copy(), seconds.copy()
    if zone != "UTC" and local.any():
        first[local], second[local] = _from_clock(seconds[local], zone)
    return Instants(first, second, readable)


def _iso(texts: pa.Array) -> tuple[Ints, Mask, Mask] | None:
    """The quick way, for a column all in ISO 8601 and all with, or all without, an offset."""
    given = pc.if_else(pc.equal(texts, ""), None, texts)
    for zone in ("UTC", None):
        try:
            times = given.cast(pa.timestamp("us", zone))
        except pa.ArrowInvalid:
            continue
        readable = times.is_valid().to_numpy(zero_copy_only=False)
        return (
            times.cast(pa.int64()).fill_null(0).to_numpy() // 1_000_000,
            readable & (zone is None),
            readable,
        )
    return None


def _any_spelling(texts: pa.Array, date_order: str | None) -> tuple[Ints, Mask, Mask]:
    stamps = [stamp(text, date_order) for text in texts.to_pylist()]
    return (
        np.array([s.clock - (s.offset or 0) if s else 0 for s in stamps], np.int64),
        np.array([s is not None and s.offset is None for s in stamps], bool),
        np.array([s is not None for s in stamps], bool),
    )


def _from_clock(clocks: Ints, zone: str) -> tuple[Ints, Ints]:
    """Offsets are looked up once a date, and once a time only on the dates when they change."""
    dates, which = np.unique(
        np.clip(clocks // DAY, FIRST_DATE - 2, LAST_DATE + 2), return_inverse=True
    )
    before = np.array([_zone_offset(zone, date * DAY, 0) for date in dates.tolist()], np.int64)[
        which
    ]
    after = np.array(
        [_zone_offset(zone, (date + 1) * DAY, 1) for date in dates.tolist()], np.int64
    )[which]
    for index in np.flatnonzero(before != after).tolist():
        before[index], after[index] = (
            _zone_offset(zone, int(clocks[index]), fold) for fold in (0, 1)
        )
    return clocks - before, clocks - after


@lru_cache(maxsize=1 << 16)
def _zone_offset(zone: str, clock: int, fold: int) -> int:
    moment = (dt.datetime(1970, 1, 1) + dt.timedelta(seconds=clock)).replace(fold=fold)
    return int((ZoneInfo(zone).utcoffset(moment) or dt.timedelta()).total_seconds())
