"""The time zone that a title or a footer states, as `All times are UTC` does."""

import re
from collections.abc import Iterable
from dataclasses import replace
from zoneinfo import available_timezones

from vee_spark.formats.cells.batch import shown
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import CIVIL_ZONE, Layout

UNKNOWN_ZONE = "unknown"

_IS_NOTE = re.compile(
    r"time ?zone|\b(times|timestamps|periods|dates|all data) (\w+ ){0,3}"
    r"(in |on )?\(?(utc|gmt|bst|local|clock|uk|british|irish)\b"
)
_ZONE_NAME = re.compile(r"\b[A-Z][a-z]+/[A-Z][A-Za-z_]+")
_OFFSET = re.compile(r"(?:utc|gmt) ?(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?")
_FIXED_CLOCK = re.compile(
    r"\b(no|not|without|excluding|ignoring)\b.{0,25}(daylight|dst|bst|summer)"
)
_CIVIL_CLOCK = re.compile(r"daylight|\b(dst|bst|local|clock|uk|british|irish|london|dublin)\b")
_UNIVERSAL = re.compile(r"\b(utc|gmt|greenwich|universal)\b")
_LONGEST_NOTE = 200
_BRITISH_AND_IRISH = ("Europe/London", "Europe/Dublin")


def zone_in_note(text: str) -> str:
    """A zone's name, CIVIL_ZONE or UNKNOWN_ZONE. Blank if the text is no note of a zone."""
    text = text.strip(' ,;|\t"')
    words = re.sub(r'[\s,;|"]+', " ", text.lower())
    if len(text) > _LONGEST_NOTE or not _IS_NOTE.search(words):
        return ""
    return _zone_named(text)


def with_noted_zone(layout: Layout, notes: Iterable[str]) -> Layout:
    """The layout with the zone that some titles or footers state, or a doubt if it is not known."""
    for note in notes:
        zone = zone_in_note(note)
        if zone == UNKNOWN_ZONE:
            doubt = f"Its file says {shown(note.strip())}, which names no known time zone."
            return replace(layout, doubt=layout.doubt or doubt)
        if zone:
            return replace(layout, likely_zone=zone)
    return layout


def zone_of_cell(text: str, context: ReadContext) -> tuple[str, ...]:
    """The zones that fit a cell in a column of zones. GMT is also the name of winter's clock."""
    zone = _zone_named(text)
    if zone == CIVIL_ZONE:
        return (context.civil_zone or _BRITISH_AND_IRISH[0],)
    if text.upper() == "GMT":
        return ("UTC", *_BRITISH_AND_IRISH)
    return () if zone == UNKNOWN_ZONE else (zone,)


def _zone_named(text: str) -> str:
    for name in _ZONE_NAME.findall(text):
        if name in available_timezones():
            return name

    words = text.lower()
    is_civil = _CIVIL_CLOCK.search(words) and not _FIXED_CLOCK.search(words)
    offset = _OFFSET.search(words)
    if offset and (int(offset["hours"]) or int(offset["minutes"] or 0)):
        if is_civil or int(offset["minutes"] or 0):
            return UNKNOWN_ZONE
        # These zones' names have the opposite sign to their offsets.
        name = f"Etc/GMT{'-' if offset['sign'] == '+' else '+'}{int(offset['hours'])}"
        return name if name in available_timezones() else UNKNOWN_ZONE
    if is_civil:
        return CIVIL_ZONE
    return "UTC" if _UNIVERSAL.search(words) else UNKNOWN_ZONE
