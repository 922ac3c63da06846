"""Columns that are named by times of day, as those of day-rows and RMDS profiles are."""

import re
from typing import NamedTuple

from vee_spark.formats.layouts.header import Header
from vee_spark.model.calendar import DAY

_LABEL = re.compile(
    r"""
    [\[(]?
    (?:[\d-]{10}\ )?                        # a date, which a spreadsheet may put before a time
    \d\d?:\d\d(?::00)?\ ?(?:[ap]m)?
    (?:\ ?-\ ?\d\d?:\d\d)?                  # the end of a range, as in 00:00 - 00:30
    [\])]?
    """,
    re.VERBOSE,
)
_TIME = re.compile(r"(?P<hour>\d\d?)[:_.h](?P<minute>\d\d)(?:[:_]00)? ?(?P<half>[ap]m)?")


class DayOfLabels(NamedTuple):
    """Columns whose labels make up one day.

    Attributes:
        positions: The column of each of the day's periods in turn.
        step_seconds: The time from each label to the next.
        first_label_seconds: The first period's label, as a time after midnight. It is 0 where the
            labels are periods' starts.
    """

    positions: list[int]
    step_seconds: int
    first_label_seconds: int


def time_labels(header: Header) -> dict[int, int]:
    """By position, the seconds after midnight of each column that is named by a time of day."""
    labels = {}
    for position, name in enumerate(header.names):
        if _LABEL.fullmatch(name.lower()):
            labels[position] = time_of_label(name)
    return labels


def time_of_label(label: str) -> int:
    """The seconds after midnight of the first time of day in a label, which must have one."""
    time = _TIME.search(label.lower())
    assert time is not None
    hour = _on_24_hour_clock(int(time["hour"]), time["half"])
    return hour * 3600 + int(time["minute"]) * 60


def _on_24_hour_clock(hour: int, half: str | None) -> int:
    if half == "am":
        return hour % 12
    if half == "pm":
        return hour % 12 + 12
    return hour


def as_one_day(labels: dict[int, int]) -> DayOfLabels | None:
    """The `time_labels` in time order, or None unless they step evenly through one whole day."""
    positions = sorted(labels, key=lambda position: labels[position])
    times = [labels[position] for position in positions]
    step_seconds = DAY // len(times)
    earliest = times[0]
    even_times = list(range(earliest, earliest + DAY, step_seconds))
    if times != even_times or earliest > step_seconds:
        return None

    # Ends may finish with 00:00 for 24:00. That column then stands nearer 23:30 than 00:30.
    distance_to_next = abs(positions[0] - positions[1])
    distance_to_latest = abs(positions[0] - positions[-1])
    if distance_to_latest < distance_to_next:
        positions = [*positions[1:], positions[0]]
    return DayOfLabels(positions, step_seconds, first_label_seconds=labels[positions[0]])
