"""Our own files, and any other table whose columns can be matched to theirs.

`docs/files.md` specifies them. The plainest is a file of intervals:

    meter,start,kwh
    2000056535971,2025-01-15T00:00:00Z,0.125
"""

from dataclasses import dataclass

from vee_spark.formats.cells.words import words_of
from vee_spark.formats.layout import Layout, StampColumn
from vee_spark.formats.layouts import period_numbers
from vee_spark.formats.layouts.header import Header
from vee_spark.formats.layouts.value_names import value_name
from vee_spark.model.codes import CATEGORY, REGISTRATION_DETAILS, REGISTRATION_IDS
from vee_spark.model.inputs import METER_DATA, InputKind


@dataclass(frozen=True)
class OwnFile:
    """One of our own files. A required "start or end" is met by either of those columns."""

    name: str
    kind: InputKind
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()

    @property
    def columns(self) -> list[str]:
        required = [name for choice in self.required for name in choice.split(" or ")]
        return [*required, *self.optional]

    def lacking(self, header: Header) -> list[str]:
        """Those of `required` that the header does not meet."""
        found = header.own_columns(self.columns).keys()
        return [choice for choice in self.required if found.isdisjoint(choice.split(" or "))]

    def count_named_by_user(self, header: Header) -> int:
        return len(header.named_by_user.keys() & self.columns)


INTERVAL_DETAILS = ("direction", "status", "flags", "serial", "device_id", "source", "unit", "fuel")
"""The optional columns of intervals, which day-rows and downloads may have too."""

_DECISIONS = OwnFile(
    "decisions",
    InputKind.DECISION,
    required=("decision", "meter", "start", "end", "by", "why"),
    optional=("direction", "kwh", "check", "finding"),
)
FILES = (
    _DECISIONS,
    OwnFile(
        "load shapes",
        InputKind.SHAPE,
        required=("start or end", "shape_kwh"),
        optional=CATEGORY,
    ),
    OwnFile(
        "intervals",
        InputKind.INTERVALS,
        required=("meter", "start or end", "kwh or wh or kw"),
        optional=(*INTERVAL_DETAILS, "date", "time"),
    ),
    OwnFile(
        "intervals by period number",
        InputKind.INTERVALS,
        required=("meter", "date", "period", "kwh or wh or kw"),
        optional=INTERVAL_DETAILS,
    ),
    OwnFile(
        "readings",
        InputKind.READING,
        required=("meter", "read_at", "reading"),
        optional=(
            "direction",
            "register",
            "kind",
            "serial",
            "source",
            "unit",
            "fuel",
            "date",
            "time",
        ),
    ),
    OwnFile(
        "daily consumption",
        InputKind.DAILY,
        required=("meter", "date", "daily_kwh"),
        optional=("direction", "unit", "fuel"),
    ),
    OwnFile(
        "registrations",
        InputKind.REGISTRATION,
        required=("meter", "valid_from"),
        optional=(
            "valid_to",
            "direction",
            *REGISTRATION_IDS,
            *REGISTRATION_DETAILS,
        ),
    ),
    OwnFile(
        "events",
        InputKind.EVENT,
        required=("meter", "event", "start"),
        optional=("end", "value", "note"),
    ),
    OwnFile(
        "settlement calendar",
        InputKind.CUTOFF,
        required=("date", "run_type", "cutoff"),
    ),
)
"""In the order in which a header is tried against them."""

REASON = "reason"
"""A column of intervals that is read only in another system's published periods."""

COLUMNS = frozenset({REASON, *(name for file in FILES for name in file.columns)})
"""Every name that `--columns` may give as ours."""

_UNIT_OF_ENERGY_COLUMN = {
    "kwh": "kWh",
    "wh": "Wh",
    "kw": "kW",
    "reading": "kWh",
    "daily_kwh": "kWh",
    "shape_kwh": "kWh",
}


def recognise(header: Header) -> Layout | None:
    """A file that lacks only its meter is recognised too, since `--meter` may name it.

    Of several files that the header could be, it is the one that uses most of what `--columns`
    names.
    """
    fitting = [file for file in possible_files(header) if file.lacking(header) in ([], ["meter"])]
    if not fitting:
        return None
    return _layout(max(fitting, key=lambda file: file.count_named_by_user(header)), header)


def is_named_by_user(header: Header) -> bool:
    """Whether `--columns` names a column of energy, and so asks for one of these files."""
    return any(name in header.named_by_user for name in _UNIT_OF_ENERGY_COLUMN)


def possible_files(header: Header) -> tuple[OwnFile, ...]:
    """The files that a header might be. One with `decision`, or `by` and `why`, is decisions.

    Decisions have all the columns of intervals, and faulty ones must not pass for measured values.
    """
    found = header.own_columns(["decision", "by", "why"])
    is_signed = "by" in found and "why" in found
    return (_DECISIONS,) if "decision" in found or is_signed else FILES


def _layout(file: OwnFile, header: Header) -> Layout:
    columns = header.own_columns(file.columns)
    if file.kind == InputKind.INTERVALS and header.context.options.published:
        columns |= header.own_columns([REASON])
    if file.kind == InputKind.INTERVALS:
        columns = _with_one_clock(_with_users_times(columns, header), header)

    unit = ""
    direction = ""
    doubt = ""
    energy_column = _energy_column(columns, header)
    if energy_column:
        unit = _UNIT_OF_ENERGY_COLUMN[energy_column]
        if file.kind in METER_DATA:
            name = header.names[columns[energy_column]]
            direction = value_name(name).direction
            doubt = "" if "unit" in columns else _doubt_of_unit(name, unit)
        columns = _with_value(columns, energy_column)
    header.check_unique(columns.values())

    stamps: StampColumn = ""
    if file.kind in (InputKind.INTERVALS, InputKind.SHAPE):
        stamps = "end" if "end" in columns and "start" not in columns else "start"
    has_notes = file.kind in (InputKind.EVENT, InputKind.DECISION)
    has_stamps = file.kind in (InputKind.INTERVALS, InputKind.READING) and "period" not in columns
    side_columns = {"date", "time"} & columns.keys() if has_stamps else set()
    others = [position for name, position in columns.items() if name not in side_columns]
    return Layout(
        format=file.name,
        kind=file.kind,
        columns=columns,
        width=header.width,
        unit=unit,
        stamps=stamps,
        direction=direction,
        doubt=doubt,
        zone=header.zone(others),
        likely_zone=header.likely_zone(others),
        read_whole=has_notes,  # a note may run over several lines
        states_length="period" in columns,
        period_minutes=(header.context.options.period_minutes or 0) if "period" in columns else 0,
        splits_times=bool(side_columns),
        adapt=period_numbers.as_starts if "period" in columns else None,
    )


def _doubt_of_unit(name: str, unit: str) -> str:
    """`--columns` wins, even where it takes a column such as `Load (kW)` for kWh."""
    if value_name(name).unit not in ("", unit) or {"mwh", "mw", "kvarh"} & set(words_of(name)):
        return f"Its file's column {name!r} is taken for {unit}, as --columns says."
    return ""


def _with_one_clock(columns: dict[str, int], header: Header) -> dict[str, int]:
    """An end such as `End (local)` is of no use beside a start that is on another clock."""
    if "start" not in columns or "end" not in columns:
        return columns
    start = [columns["start"]]
    clock_of_start = header.zone(start) or header.likely_zone(start)
    if header.likely_zone([columns["end"]]) in ("", clock_of_start):
        return columns
    return {name: position for name, position in columns.items() if name != "end"}


def _with_users_times(columns: dict[str, int], header: Header) -> dict[str, int]:
    """If the user named only one of `start` and `end`, ignore any column that matches the other."""
    times = {"start", "end"}
    if times.isdisjoint(header.named_by_user):
        return columns
    ignored = times.difference(header.named_by_user)
    return {name: position for name, position in columns.items() if name not in ignored}


def _energy_column(columns: dict[str, int], header: Header) -> str | None:
    """The column that gives the energy. Of several, one that the user named comes first."""
    present = [name for name in _UNIT_OF_ENERGY_COLUMN if name in columns]
    named_by_user = [name for name in present if name in header.named_by_user]
    candidates = named_by_user or present
    return candidates[0] if candidates else None


def _with_value(columns: dict[str, int], energy_column: str) -> dict[str, int]:
    """The columns with this one named `value`, and without any other column of energy."""
    others = {
        name: position for name, position in columns.items() if name not in _UNIT_OF_ENERGY_COLUMN
    }
    return others | {"value": columns[energy_column]}
