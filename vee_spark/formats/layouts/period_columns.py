"""Which columns of a day-row's header hold its periods, and which their flags.

A *family* is the columns whose names differ only in a time or a number, such as `HH1` to `HH48`,
`H0030` to `H2400`, or `00:00 Flag` to `23:30 Flag`. What they share is its *stem*. Columns that all
have one name, such as `Type`, are a family too. One family holds the values, and one of the same
size may hold their flags. So may a second set of columns with the values' very names.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from vee_spark.formats.cells.words import key
from vee_spark.formats.kinds.spare_cells import UNNAMED_FLAGS
from vee_spark.formats.layouts.header import Header
from vee_spark.formats.layouts.time_labels import as_one_day, time_of_label
from vee_spark.formats.layouts.value_names import value_name
from vee_spark.model.calendar import DAY, MINUTE
from vee_spark.model.errors import RefusedFile

AGAIN = " again"
"""Ends the labels of the hour that autumn repeats, where that hour has columns of its own."""

_FEWEST_COLUMNS = 12
"""A family of fewer columns than this is not taken for periods."""
_HOURS_A_DAY = 24
_PERIODS_AN_HOUR = (1, 2, 4, 6, 12)
_TIME_IN_NAME = re.compile(
    r"(?<!\d)(?:[\d-]{10} )?\d\d?[:_.h]\d\d(?:[:_]00)?(?: ?[ap]m\b)?(?: ?[-–] ?\d\d?:\d\d)?(?!\d)",
    re.IGNORECASE,
)
_NUMBER_IN_NAME = re.compile(r"(?<!\d)(\d{1,4})(?:\.0)?(?=\D*$)")
_FLAG_STEM = re.compile(
    r"flag|indicator|status|type|quality|marker|estimat|actual|^(ut|dq|qf)$|(^|\d)est$"
)
_VALUE_STEM = re.compile(
    "k?wh|kw|hh|consum|usage|energy|reading|value|interval|period|import|export|^(p|sp|h|hr|hour)$"
)
_CLOCK_CHANGE_COLUMN = re.compile(
    r"(dst|bst|(clock|time) ?change|extra)\b[ +]*\d.*|24:(?!00)\d\d|25:00"
)


@dataclass(frozen=True)
class PeriodColumns:
    """The positions of a day-row's values and flags.

    Attributes:
        stem: What the values' names share, which is blank for bare times or numbers.
        step_seconds: The length of a period.
        usual: The column of each period of an ordinary day, in turn.
        extra: The columns that only the long day of autumn fills.
        extra_are_repeats: They hold the hour that is repeated, and not the day's last.
        labels_are_ends: The columns are named by their periods' ends.
        are_numbered: The columns are numbered, so the values are in running order.
        flags: For a value's column, its flag's.
        flag_stem: What the flags' names share.
    """

    stem: str
    step_seconds: int
    usual: list[int]
    extra: list[int] = field(default_factory=list)
    extra_are_repeats: bool = False
    labels_are_ends: bool = False
    are_numbered: bool = False
    flags: dict[int, int] = field(default_factory=dict)
    flag_stem: str = ""


class _Family(NamedTuple):
    stem: str
    times: dict[int, int]  # by position, the seconds after midnight of those named by a time
    numbers: dict[int, int]  # by position, the number of those named by one
    positions: list[int]


def period_columns(header: Header) -> PeriodColumns | None:
    """None unless a family of the header's columns makes up one day.

    Raises:
        RefusedFile: Its bare times do not make up a day, or two families could be the values.
    """
    again, _ = _values_and_flags_named(header, re.compile(f".*{AGAIN}"))
    clock_change, change_flags = _values_and_flags_named(header, _CLOCK_CHANGE_COLUMN)
    families = _families(header, leaving_out={*again, *clock_change, *change_flags})
    days = {}
    for family in families:
        if not _FLAG_STEM.search(key(family.stem)) and (day := _as_day(family)):
            days[family.stem] = day
    if not days:
        return None

    day = days[_stem_of_values(days, header)]
    if not day.extra:
        day = replace(day, extra=again or clock_change, extra_are_repeats=bool(again))
    others = [family for family in families if family.stem != day.stem]
    day = _with_flags(day, others)
    if day.flags and len(change_flags) == len(day.extra):
        day = replace(day, flags=day.flags | dict(zip(day.extra, change_flags, strict=True)))
    return day


def _values_and_flags_named(
    header: Header, pattern: re.Pattern[str]
) -> tuple[list[int], list[int]]:
    """The positions of the columns whose names fit a pattern: those of values, and of flags."""
    names = [name.lower() for name in header.usable_names]
    positions = [position for position, name in enumerate(names) if pattern.fullmatch(name)]
    flags = [position for position in positions if _FLAG_STEM.search(key(names[position]))]
    return [position for position in positions if position not in flags], flags


def _families(header: Header, leaving_out: set[int]) -> list[_Family]:
    families: dict[tuple[str, bool], _Family] = {}
    for position, name in enumerate(header.usable_names):
        if not name or position in leaving_out:
            continue
        time = _TIME_IN_NAME.search(name)
        number = _NUMBER_IN_NAME.search(name)
        label = time or number
        stem = _without_label(name, label) if label else name
        family = families.setdefault((key(stem), bool(label)), _Family(stem, {}, {}, []))
        family.positions.append(position)
        if time:
            family.times[position] = time_of_label(time[0])
        elif number:
            family.numbers[position] = int(number[1])
    large = [family for family in families.values() if len(family.positions) >= _FEWEST_COLUMNS]
    return [one for family in large for one in _parted_if_doubled(family)]


def _parted_if_doubled(family: _Family) -> list[_Family]:
    """A family in which every label comes twice is two, and the second can only be flags."""
    positions_of_label = defaultdict(list)
    for position, label in (family.times | family.numbers).items():
        positions_of_label[label].append(position)
    if {len(positions) for positions in positions_of_label.values()} != {2}:
        return [family]
    firsts, seconds = zip(*positions_of_label.values(), strict=True)
    times = {at: time for at, time in family.times.items() if at in firsts}
    numbers = {at: number for at, number in family.numbers.items() if at in firsts}
    return [
        _Family(family.stem, times, numbers, sorted(firsts)),
        _Family(UNNAMED_FLAGS, {}, {}, sorted(seconds)),
    ]


def _without_label(name: str, label: re.Match[str]) -> str:
    rest = f"{name[: label.start()]} {name[label.end() :]}"
    return " ".join(rest.replace("_", " ").split()) if key(rest) else ""


def _as_day(family: _Family) -> PeriodColumns | None:
    """A family as a day of periods, with no flags yet. Numbers such as 30, 100, 130 are times."""
    if numbered := _as_numbered_day(family):
        return numbered
    times = family.times or {
        position: (number // 100 * 60 + number % 100) * MINUTE
        for position, number in family.numbers.items()
    }
    day = as_one_day(times) if len(times) >= _FEWEST_COLUMNS else None
    if day:
        labels_are_ends = day.first_label_seconds != 0
        return PeriodColumns(
            family.stem, day.step_seconds, day.positions, labels_are_ends=labels_are_ends
        )
    if len(family.times) >= _FEWEST_COLUMNS and not key(family.stem):
        raise RefusedFile(
            f"Its {len(family.times)} columns of times do not make up one day. "
            "Give a column for each period."
        )
    return None


def _as_numbered_day(family: _Family) -> PeriodColumns | None:
    """The numbers run on from 0 or 1, through the periods of an ordinary day or of the long one."""
    positions = sorted(family.numbers, key=lambda position: family.numbers[position])
    numbers = [family.numbers[position] for position in positions]
    if not numbers or numbers[0] > 1 or numbers != list(range(numbers[0], numbers[-1] + 1)):
        return None
    for periods_an_hour in _PERIODS_AN_HOUR:
        usual_count = _HOURS_A_DAY * periods_an_hour
        if len(numbers) in (usual_count, usual_count + periods_an_hour):
            return PeriodColumns(
                family.stem,
                step_seconds=DAY // usual_count,
                usual=positions[:usual_count],
                extra=positions[usual_count:],
                are_numbered=True,
            )
    return None


def _stem_of_values(days: dict[str, PeriodColumns], header: Header) -> str:
    """Bare labels come first, then names that speak of energy, and then any others."""

    def example(stem: str) -> str:
        return repr(header.names[days[stem].usual[0]])

    energy = [stem for stem in days if not value_name(stem).is_other_quantity]
    if not energy:
        raise RefusedFile(
            f"Its columns such as {example(next(iter(days)))} are not active energy in kWh or Wh."
        )
    bare = [stem for stem in energy if not key(stem)]
    telling = [stem for stem in energy if _VALUE_STEM.search(key(stem))]
    first, *rivals = bare or telling or energy
    if rivals:
        raise RefusedFile(
            f"It has two sets of periods, such as {example(first)} and {example(rivals[0])}. "
            f"Read one at a time, leaving the other out as in --ignore '{rivals[0]}*'."
        )
    return first


def _with_flags(day: PeriodColumns, others: list[_Family]) -> PeriodColumns:
    """The nth flag in the header is that of the nth value, whether it is beside it or far after."""
    named_as_flags = [family for family in others if _FLAG_STEM.search(key(family.stem))]
    for family in named_as_flags + [family for family in others if _may_be_flags(family)]:
        for values in (day.usual + day.extra, day.usual):
            if len(family.positions) == len(values):
                flags = dict(zip(sorted(values), family.positions, strict=True))
                return replace(day, flags=flags, flag_stem=family.stem)
    return day


def _may_be_flags(family: _Family) -> bool:
    stem = key(family.stem)
    is_of_values = _VALUE_STEM.search(stem) or value_name(family.stem).is_other_quantity
    return bool(stem) and not is_of_values
