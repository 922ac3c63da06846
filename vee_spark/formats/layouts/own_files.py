"""Our own files, and any other table whose columns can be matched to theirs.

`docs/files.md` specifies them. The plainest is a file of intervals:

    meter,start,kwh
    2000056535971,2025-01-15T00:00:00Z,0.125
"""

from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow.compute as pc

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import Layout, StampColumn
from vee_spark.formats.layouts.header import Header
from vee_spark.model.codes import CATEGORY, REGISTRATION_DETAILS
from vee_spark.model.inputs import InputKind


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


INTERVAL_DETAILS = ("direction", "status", "flags", "device_id", "source", "unit", "fuel")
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
        optional=(*INTERVAL_DETAILS, "date"),
    ),
    OwnFile(
        "readings",
        InputKind.READING,
        required=("meter", "read_at", "reading"),
        optional=("direction", "register", "kind", "serial", "source", "unit", "fuel"),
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
            "serial",
            "device_id",
            "check_meter",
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

COLUMNS = frozenset(name for file in FILES for name in file.columns)
"""Every name that `--columns` may give as ours."""

_UNIT_OF_ENERGY_COLUMN = {
    "kwh": "kWh",
    "wh": "Wh",
    "kw": "kW",
    "reading": "kWh",
    "daily_kwh": "kWh",
    "shape_kwh": "kWh",
}
_TIME_OF_DAY = r"^\d\d?:\d\d"


def recognise(header: Header) -> Layout | None:
    """A file that lacks only its meter is recognised too, since `--meter` may name it."""
    for file in possible_files(header):
        if file.lacking(header) in ([], ["meter"]):
            return _layout(file, header)
    return None


def possible_files(header: Header) -> tuple[OwnFile, ...]:
    """The files that a header might be. One with a `decision` column can only be decisions.

    Decisions have all the columns of intervals, and faulty ones must not pass for measured values.
    """
    return (_DECISIONS,) if header.own_columns(["decision"]) else FILES


def _layout(file: OwnFile, header: Header) -> Layout:
    columns = header.own_columns(file.columns)
    if file.kind == InputKind.INTERVALS:
        columns = _with_users_times(columns, header)

    unit = ""
    energy_column = _energy_column(columns, header)
    if energy_column:
        unit = _UNIT_OF_ENERGY_COLUMN[energy_column]
        columns = _with_value(columns, energy_column)
    header.check_unique(columns.values())

    stamps: StampColumn = ""
    if file.kind in (InputKind.INTERVALS, InputKind.SHAPE):
        stamps = "start" if "start" in columns else "end"
    has_date_beside_start = stamps == "start" and "date" in columns
    has_notes = file.kind in (InputKind.EVENT, InputKind.DECISION)
    return Layout(
        format=file.name,
        kind=file.kind,
        columns=columns,
        width=header.width,
        unit=unit,
        stamps=stamps,
        zone=header.zone(columns.values()),
        read_whole=has_notes,  # a note may run over several lines
        adapt=_join_dates_to_starts if has_date_beside_start else None,
    )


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


def _join_dates_to_starts(
    rows: CellBatch, layout: Layout, context: ReadContext
) -> Iterator[CellBatch]:
    """A start that is only a time of day belongs to the row's date. The end is then ignored."""
    if pc.any(pc.match_substring_regex(rows["start"].values, _TIME_OF_DAY)).as_py():
        dates = rows["date"].map(_without_midnight)
        starts = pc.binary_join_element_wise(dates.texts(), rows["start"].texts(), " ")
        rows = rows.having(start=Column.of(starts))
        rows.columns.pop("end", None)
    yield rows


def _without_midnight(date: str) -> str:
    return date.removesuffix("00:00:00").rstrip("T ")
