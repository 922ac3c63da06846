"""Our own files, and any other table whose columns can be matched to theirs."""

from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow.compute as pc

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts.header import Header
from vee_spark.model.codes import CATEGORY, REGISTRATION_DETAILS

_UNITS = {
    "kwh": "kWh",
    "wh": "Wh",
    "kw": "kW",
    "reading": "kWh",
    "daily_kwh": "kWh",
    "shape_kwh": "kWh",
}


@dataclass(frozen=True)
class File:
    name: str
    kind: str
    required: str  # with spaces between columns, and a slash between those of which one will do
    optional: str = ""

    @property
    def columns(self) -> list[str]:
        return f"{self.required} {self.optional}".replace("/", " ").split()

    def lacking(self, header: Header) -> list[str]:
        found = header.ours(self.columns)
        return [
            choice for choice in self.required.split() if found.keys().isdisjoint(choice.split("/"))
        ]


_DECISIONS = File(
    "decisions", "decision", "decision meter start end by why", "direction kwh check finding"
)
FILES = (
    _DECISIONS,
    File("load shapes", "shape", "start/end shape_kwh", " ".join(CATEGORY)),
    File(
        "intervals",
        "intervals",
        "meter start/end kwh/wh/kw",
        "direction status flags device_id source unit fuel date",
    ),
    File(
        "readings",
        "reading",
        "meter read_at reading",
        "direction register kind serial source unit fuel",
    ),
    File("daily consumption", "daily", "meter date daily_kwh", "direction unit fuel"),
    File(
        "registrations",
        "registration",
        "meter valid_from",
        "valid_to direction serial device_id check_meter " + " ".join(REGISTRATION_DETAILS),
    ),
    File("events", "event", "meter event start", "end value note"),
    File("settlement calendar", "cutoff", "date run_type cutoff"),
)
COLUMNS = frozenset(name for file in FILES for name in file.columns)


def recognise(header: Header) -> Layout | None:
    """A file that lacks only its meter is recognised too, since `--meter` may name it."""
    return next(
        (
            _layout(file, header)
            for file in _possible(header)
            if file.lacking(header) in ([], ["meter"])
        ),
        None,
    )


def _possible(header: Header) -> tuple[File, ...]:
    """Decisions have all the columns of intervals, and faulty ones must not pass for measured values."""
    return (_DECISIONS,) if header.ours(["decision"]) else FILES


def _layout(file: File, header: Header) -> Layout:
    columns = header.ours(file.columns)
    if not header.told.keys().isdisjoint(("start", "end")) and file.kind == "intervals":
        columns = {
            name: at
            for name, at in columns.items()
            if name in header.told or name not in ("start", "end")
        }
    values = sorted(
        (name for name in _UNITS if name in columns), key=lambda name: name not in header.told
    )
    if values:
        columns = {name: at for name, at in columns.items() if name not in _UNITS} | {
            "value": columns[values[0]]
        }
    header.check_unique(columns.values())
    by_period = file.kind in ("intervals", "shape")
    return Layout(
        file.name,
        file.kind,
        columns,
        header.width,
        unit=_UNITS[values[0]] if values else "",
        stamps=("start" if "start" in columns else "end") if by_period else "",
        zone=header.zone(columns.values()),
        whole=file.kind in ("event", "decision"),  # a note may run over several lines
        adapt=_with_dates if by_period and {"date", "start"} <= columns.keys() else None,
    )


def _with_dates(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[CellBatch]:
    """A start that is only a time of day belongs to the row's date."""
    if pc.any(pc.match_substring_regex(rows["start"].values, r"^\d\d?:\d\d")).as_py():
        dates = rows["date"].map(lambda text: text.removesuffix("00:00:00").rstrip("T "))
        rows = rows.having(
            start=Column.of(pc.binary_join_element_wise(dates.texts(), rows["start"].texts(), " "))
        )
        rows.columns.pop("end", None)
    yield rows


def expected(header: Header | None) -> str:
    """Why a table is none of ours, and what would make it one."""
    kinds = "; ".join(f"{file.name}: {_listed(file.required.split())}" for file in FILES)
    advice = (
        "Name its columns with --columns, ours=theirs, as in --columns meter=Site,end=Time,kwh=Usage. "
        f"The columns expected are, for {kinds}; day-rows: meter, date, 00:30, 01:00 and so on."
    )
    if header is None:
        return f"It has no header, and is no format that can be read. {advice}"
    names = [name if name.isprintable() else "?" for name in header.names if name]
    shown = ", ".join(name[:40] for name in names[:12]) + ", ..." * (len(names) > 12)
    nearest = min(
        _possible(header), key=lambda file: len(file.lacking(header)) / len(file.required.split())
    )
    lacking = nearest.lacking(header)
    hint = (
        f" For {nearest.name} it lacks {_listed(lacking)}."
        if len(lacking) < len(nearest.required.split())
        else ""
    )
    absent = [
        theirs for ours, theirs in header.context.options.columns.items() if ours not in header.told
    ]
    hint += f" It has no column {absent[0]!r}, which --columns names." if absent else ""
    return f"Its columns ({shown}) are those of no known file.{hint} {advice}"


def _listed(choices: list[str]) -> str:
    return ", ".join(choices).replace("/", " or ")
