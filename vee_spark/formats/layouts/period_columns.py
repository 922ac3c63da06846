"""Which columns of a day-row's header hold its periods, and which their flags.

A *family* is the columns whose names differ only in a time or a number, such as `HH1` to `HH48`,
`H0030` to `H2400`, or `00:00 Flag` to `23:30 Flag`. What they share is its *stem*. Columns that all
have one name, such as `Type`, are a family too. One family holds the values, and others may hold
their flags. So may a second set of columns with the values' very names.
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
_HOUR = 3600
_HOURS_A_DAY = 24
_COLUMNS_OF_VALUES = ("kwh", "wh", "kw", "reading", "daily_kwh")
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
    "k?wh|kw|hh|consum|usage|energy|read|val|interval|period|slot|hour|imp|exp|active|"
    "^([a-z]|sp|hr|ai|ae|data|time|units?)$"
)
_LETTER_OF_FLAGS = re.compile("[^phv]")
"""Columns such as `F1` hold the values only if no others could."""
_CLOCK_CHANGE_COLUMN = re.compile(r"(dst|bst|(clock|time) ?change)\b[ +]*\d.*|24:(?!00)\d\d|25:00")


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
        flags: By the stem of each family of flags, and then by a value's column, its flag's.
        unpaired_flags: The columns of flags for a long day that has no columns of values.
    """

    stem: str
    step_seconds: int
    usual: list[int]
    extra: list[int] = field(default_factory=list)
    extra_are_repeats: bool = False
    labels_are_ends: bool = False
    are_numbered: bool = False
    flags: dict[str, dict[int, int]] = field(default_factory=dict)
    unpaired_flags: list[int] = field(default_factory=list)

    @property
    def flag_positions(self) -> list[int]:
        paired = [position for pairs in self.flags.values() for position in pairs.values()]
        return paired + self.unpaired_flags

    @property
    def is_surely_energy(self) -> bool:
        """Whether the values are named by bare labels, or by words that speak of energy."""
        return not key(self.stem) or bool(_VALUE_STEM.search(key(self.stem)))


class _Family(NamedTuple):
    stem: str
    times: dict[int, int]  # by position, the seconds after midnight of those named by a time
    numbers: dict[int, int]  # by position, the number of those named by one
    positions: list[int]


def period_columns(header: Header) -> PeriodColumns | None:
    """None unless a family of the header's columns makes up one day.

    Raises:
        RefusedFile: Its bare times do not make up a day, two families could be the values, or a
            family of flags does not match them.
    """
    again, _ = _values_and_flags_named(header, re.compile(f".*{AGAIN}"))
    clock_change, change_flags = _values_and_flags_named(header, _CLOCK_CHANGE_COLUMN)
    families = _families(header, leaving_out={*again, *clock_change, *change_flags})
    days = {}
    for family in families:
        if not _FLAG_STEM.search(key(family.stem)) and (day := _as_day(family)):
            days[family.stem] = day
    stem = _stem_of_values(days, header)
    if stem is None:
        return None

    day = days[stem]
    if not day.extra and again:
        day = replace(day, extra=again, extra_are_repeats=True)
    elif not day.extra and len(clock_change) * day.step_seconds == _HOUR:
        day = replace(day, extra=clock_change)
    for family in families:
        if family.stem != stem:
            day = _with_flags(day, family, change_flags, header)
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


def _stem_of_values(days: dict[str, PeriodColumns], header: Header) -> str | None:
    """Bare labels come first, then names that speak of energy, and then any others.

    None if there are no days, or if the header has a column of values and none is surely energy.
    """

    def example(stem: str) -> str:
        return repr(header.names[days[stem].usual[0]])

    energy = [stem for stem in days if not value_name(stem).is_other_quantity]
    sure = [stem for stem in energy if days[stem].is_surely_energy]
    if not days or (not sure and header.own_columns(_COLUMNS_OF_VALUES)):
        return None
    if not energy:
        raise RefusedFile(
            f"Its columns such as {example(next(iter(days)))} are not active energy in kWh or Wh."
        )
    bare = [stem for stem in sure if not key(stem)]
    directed = [stem for stem in sure if value_name(stem).direction]
    likeliest = [stem for stem in sure if not _LETTER_OF_FLAGS.fullmatch(key(stem))]
    first, *rivals = (bare + directed if bare else likeliest) or sure or energy
    if rivals:
        raise RefusedFile(
            f"It has two sets of periods, such as {example(first)} and {example(rivals[0])}. "
            f"Read one at a time, leaving the other out as in --ignore '{rivals[0]}*'."
        )
    return first


def _with_flags(
    day: PeriodColumns, family: _Family, change_flags: list[int], header: Header
) -> PeriodColumns:
    """The day with another family as flags, if it may be. They go by their labels, if any.

    Flags that all have one name go by their order: the nth is that of the nth value.
    """
    is_named_as_flags = _FLAG_STEM.search(key(family.stem))
    if not is_named_as_flags and not _may_be_flags(family):
        return day

    labelled = _as_day(family)
    values = day.usual + day.extra
    if labelled and len(labelled.usual) == len(day.usual):
        flags = labelled.usual + (labelled.extra or change_flags)
    elif len(family.positions) in (len(day.usual), len(values)):
        flags = family.positions + change_flags
        values = sorted(values[: len(family.positions)]) + values[len(family.positions) :]
    elif is_named_as_flags:
        raise RefusedFile(
            f"It has {len(family.positions)} columns such as "
            f"{header.names[family.positions[0]]!r}, which look like flags, for "
            f"{len(day.usual)} periods. If they are none, give --ignore '*{family.stem}*'."
        )
    else:
        return day
    return replace(
        day,
        flags=day.flags | {family.stem: dict(zip(values, flags, strict=False))},
        unpaired_flags=day.unpaired_flags + flags[len(values) :],
    )


def _may_be_flags(family: _Family) -> bool:
    stem = key(family.stem)
    is_of_values = _VALUE_STEM.search(stem) and not _LETTER_OF_FLAGS.fullmatch(stem)
    return bool(stem) and not is_of_values and not value_name(family.stem).is_other_quantity
