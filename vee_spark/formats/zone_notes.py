"""The time zone that a title, a footer or a column states, as `All times are UTC` does."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import replace
from zoneinfo import ZoneInfo, available_timezones

from vee_spark.formats.cells.batch import shown
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import CIVIL_ZONE, Layout

UNKNOWN_ZONE = "unknown"
"""Of a note that names no zone, or more than one clock."""

_NATIONAL_TIME = r"(uk|british|irish)( \w+)? time"
_IS_NOTE = re.compile(
    r"time ?zone|\b(times|timestamps|periods|dates|all data) (\w+ ){0,3}"
    rf"\(?(utc|gmt|bst|local|clock|daylight|{_NATIONAL_TIME})\b"
    r"|^\D*(local time|daylight saving)\D*$"
)
_ZONE_NAME = re.compile(r"\b[A-Z][a-z]+/[A-Z][A-Za-z_]+")
_OFFSET = re.compile(r"(?:utc|gmt|^) ?(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?")
_CIVIL = rf"\b(daylight( savings?)?|dst|bst|summer time|local|clock|{_NATIONAL_TIME})\b"
_DENIED = re.compile(
    rf"\b(no|not|without|excluding|ignoring)\b.{{0,25}}{_CIVIL}|{_CIVIL}.{{0,25}}\b(not|ignored)\b"
)
_SURELY_CIVIL = re.compile(
    r"\b(london|dublin)\b|(gmt|utc) ?(/|or|and) ?bst|bst ?(/|or|and) ?(gmt|utc)"
    r"|\b(with|including|adjusted for|follows?|following|observes?) (daylight|dst|bst)"
)
_UNIVERSAL = re.compile(r"\b(utc|gmt|greenwich|universal)\b|^z$")
_LONGEST_NOTE = 200
_WINTER_AND_SUMMER = dt.datetime(2025, 1, 1), dt.datetime(2025, 7, 1)


def zone_in_note(text: str) -> str:
    """A zone's name, CIVIL_ZONE or UNKNOWN_ZONE. Blank if the text is no note of a zone."""
    text = text.strip(' ,;|\t"')
    words = re.sub(r'[\s,;|"]+', " ", text.lower())
    if len(text) > _LONGEST_NOTE or not _IS_NOTE.search(words):
        return ""
    return zone_named(text)


def with_noted_zone(layout: Layout, notes: Iterable[str]) -> Layout:
    """The layout with the zone that some titles or footers state, or a doubt if it is not known."""
    for note in notes:
        zone = zone_in_note(note)
        if zone == UNKNOWN_ZONE:
            return replace(layout, doubt=layout.doubt or doubt_of_zone(note))
        if zone:
            return replace(layout, likely_zone=zone)
    return layout


def doubt_of_zone(text: str) -> str:
    return f"Its file says {shown(text.strip())}, which names no one time zone."


def cell_fits_zone(text: str, zone: str, context: ReadContext) -> bool:
    """Whether a cell in a column of zones agrees with a zone.

    It may name that zone, or give the offset that it has in winter or in summer, as GMT does.
    """
    named = zone_named(text)
    if named == CIVIL_ZONE:
        return zone == context.civil_zone
    is_offset = named.startswith("Etc/") or (named == "UTC" and "UTC" not in text.upper())
    if not is_offset:
        return zone == named
    offsets = [ZoneInfo(zone).utcoffset(day) for day in _WINTER_AND_SUMMER]
    return ZoneInfo(named).utcoffset(_WINTER_AND_SUMMER[0]) in offsets


def zone_named(text: str) -> str:
    """A zone's name, CIVIL_ZONE or UNKNOWN_ZONE, for a text that is known to speak of one."""
    for name in _ZONE_NAME.findall(text):
        if name in available_timezones():
            return name

    words = _DENIED.sub(" ", text.lower())
    if _SURELY_CIVIL.search(words):
        return CIVIL_ZONE
    fixed = _fixed_zone(words)
    if re.search(_CIVIL, words):
        return UNKNOWN_ZONE if fixed else CIVIL_ZONE
    return fixed or ("UTC" if _DENIED.search(text.lower()) else UNKNOWN_ZONE)


def _fixed_zone(words: str) -> str:
    """UTC, or the zone of an offset from it. Blank if the words name neither."""
    offset = _OFFSET.search(words)
    if not offset:
        return "UTC" if _UNIVERSAL.search(words) else ""
    hours = int(offset["hours"])
    if int(offset["minutes"] or 0):
        return UNKNOWN_ZONE
    if not hours:
        return "UTC"
    # These zones' names have the opposite sign to their offsets.
    name = f"Etc/GMT{'-' if offset['sign'] == '+' else '+'}{hours}"
    return name if name in available_timezones() else UNKNOWN_ZONE
