"""Lay out the report from its sums. The page's words are in the template, report.html."""

import datetime as dt
from collections import Counter, defaultdict
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple, TypedDict

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from vee_spark.analysis.display import printable
from vee_spark.analysis.report_charts import COLOURS, Chart, heat_map, stacked_bars
from vee_spark.model.codes import RUN_TYPES

LATEST = "latest"
STAGES = (*RUN_TYPES, LATEST)
"""A date's settlement runs in order, and then how it stands now."""

# These keep the page small, however large the store.
_MOST_COLUMNS = 92
_MOST_SUPPLIERS = 12
_MOST_UNREADY_DATES = 7
_MOST_CHARACTERS = 600  # of a name or a message

_OTHER_METHODS = "others"
_OTHER_SUPPLIERS = "(all others)"
_ERROR_BANDS = (
    "below −50%",
    "−50% to −5%",
    "−5% to −0.7%",
    "within ±0.7%",
    "0.7% to 5%",
    "5% to 50%",
    "above 50%",
)


class About(TypedDict):
    """What the report is of."""

    run: int
    as_of: dt.date
    rules: str  # the rulebook's name
    least: Decimal  # the percentage of a date's energy that must be actual for it to be ready
    at_cutoff: str | None  # the type of run for which each date is shown as it stood, if any


class DateReadiness(TypedDict):
    """A row of the readiness export, for all suppliers together."""

    date: dt.date
    days_left: int | None  # until its final run, if it has one
    ready: bool
    kwh: Decimal
    actual_kwh: Decimal
    actual_percent: Decimal
    unfilled_periods: int
    mar_failures: int
    open_findings: int
    kwh_at_stake: Decimal
    kwh_by_method: list[tuple[str, Decimal]]


class Completeness(TypedDict):
    """How many periods a supplier has on a date, and how many of them are measured."""

    date: dt.date
    supplier: str
    periods: int
    measured: int


class SpanErrors(TypedDict):
    """How many spans of one check and outcome have an error in one band."""

    check: str
    outcome: str
    band: int  # a position in _ERROR_BANDS
    spans: int


class SupplierAtRun(TypedDict):
    """A supplier's energy as it stood for one settlement run, over the dates that have had it."""

    stage: str  # one of STAGES
    supplier: str
    direction: str
    dates: int
    kwh: Decimal
    actual_kwh: Decimal
    net_kwh: Decimal  # since each date's run before
    moved_kwh: Decimal  # the sum of the sizes of the changes in channel-days' totals


class OpenFinding(TypedDict):
    finding: str  # its id
    meter: str
    direction: str
    date: dt.date
    check: str
    kwh_at_stake: Decimal | None
    message: str


class _Totals(NamedTuple):
    """Over all the dates."""

    kwh: Decimal
    actual_percent: Decimal
    unfilled_periods: int
    open_findings: int
    kwh_at_stake: Decimal


@dataclass(frozen=True)
class _DateColumns:
    """The charts' columns. Over a long range, each holds several dates."""

    first: dt.date
    last: dt.date

    @property
    def dates_in_each(self) -> int:
        return (self.last - self.first).days // _MOST_COLUMNS + 1

    def column_of(self, date: dt.date) -> int:
        return (date - self.first).days // self.dates_in_each

    def __len__(self) -> int:
        return self.column_of(self.last) + 1

    @property
    def names(self) -> list[str]:
        """Each column's first date, with its year only if the columns span several."""
        month_format = "%b" if self.first.year == self.last.year else "%b %y"
        step = dt.timedelta(days=self.dates_in_each)
        first_dates = [self.first + column * step for column in range(len(self))]
        return [f"{date.day} {date:{month_format}}" for date in first_dates]


def page(
    about: About,
    dates: list[DateReadiness],
    completeness: list[Completeness],
    errors: list[SpanErrors],
    findings: list[OpenFinding],
    at_runs: list[SupplierAtRun],
) -> str:
    """The report's HTML. `dates` has at least one, in order. `findings` are listed as they come."""
    columns = _DateColumns(dates[0]["date"], dates[-1]["date"])
    kwh_by_method = _kwh_by_method(dates)
    return _template().render(
        about=about,
        at_runs=_of_largest_suppliers(at_runs),
        supplier_count=len({row["supplier"] for row in at_runs}),
        most_suppliers=_MOST_SUPPLIERS,
        columns=columns,
        date_count=len(dates),
        totals=_totals(dates),
        unready_dates=_unready_dates(dates),
        most_unready_dates=_MOST_UNREADY_DATES,
        kwh_by_method=kwh_by_method,
        energy_chart=_energy_chart(dates, kwh_by_method, columns),
        completeness_chart=_completeness_chart(completeness, columns),
        error_bands=_ERROR_BANDS,
        spans_by_band=_spans_by_band(errors),
        findings=findings,
    )


def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("vee_spark.analysis", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _as_number
    environment.filters["text"] = _as_text
    return environment.get_template("report.html")


def _as_number(value: Decimal | int | None, places: int = 0) -> str:
    return f"{value or 0:,.{places}f}"


def _as_text(value: object) -> str:
    return printable(value)[:_MOST_CHARACTERS]


def _totals(dates: list[DateReadiness]) -> _Totals:
    """The actual share is rounded down to two places, so that only a whole 100% shows as that."""
    kwh = sum((date["kwh"] for date in dates), Decimal(0))
    actual_kwh = sum((date["actual_kwh"] for date in dates), Decimal(0))
    hundredths_of_a_percent = 10_000 * actual_kwh // kwh if kwh else Decimal(10_000)
    return _Totals(
        kwh=kwh,
        actual_percent=hundredths_of_a_percent / 100,
        unfilled_periods=sum(date["unfilled_periods"] for date in dates),
        open_findings=sum(date["open_findings"] for date in dates),
        kwh_at_stake=sum((date["kwh_at_stake"] for date in dates), Decimal(0)),
    )


def _unready_dates(dates: list[DateReadiness]) -> list[DateReadiness]:
    """In order, but with those that are past their final run last."""

    def is_past_final_run(date: DateReadiness) -> bool:
        return date["days_left"] is not None and date["days_left"] < 0

    return sorted((date for date in dates if not date["ready"]), key=is_past_final_run)


def _kwh_by_method(dates: list[DateReadiness]) -> dict[str, Decimal]:
    """Over all the dates, the largest first."""
    totals: dict[str, Decimal] = defaultdict(Decimal)
    for date in dates:
        for method, kwh in date["kwh_by_method"]:
            totals[method] += kwh
    largest_first = sorted(totals, key=lambda method: totals[method], reverse=True)
    return {method: totals[method] for method in largest_first}


def _energy_chart(
    dates: list[DateReadiness], kwh_by_method: dict[str, Decimal], columns: _DateColumns
) -> Chart:
    """The energy that is not measured. The smaller methods share one colour."""
    used = [method for method, kwh in kwh_by_method.items() if method != "measured" and kwh]
    named = sorted(used[: len(COLOURS) - 1])
    series = {name: [0.0] * len(columns) for name in (*named, _OTHER_METHODS)}
    for date in dates:
        column = columns.column_of(date["date"])
        for method, kwh in date["kwh_by_method"]:
            if method != "measured":
                name = method if method in named else _OTHER_METHODS
                series[name][column] += float(kwh)
    with_energy = {name: amounts for name, amounts in series.items() if any(amounts)}
    return stacked_bars(columns.names, with_energy, "kWh")


def _completeness_chart(rows: list[Completeness], columns: _DateColumns) -> Chart:
    """The share of periods that is measured. The smaller suppliers share one row."""
    named = _largest_suppliers(rows)
    periods: Counter[tuple[str, int]] = Counter()
    measured: Counter[tuple[str, int]] = Counter()
    for row in rows:
        name = row["supplier"] if row["supplier"] in named else _OTHER_SUPPLIERS
        column = columns.column_of(row["date"])
        periods[name, column] += row["periods"]
        measured[name, column] += row["measured"]

    def percent_measured(name: str, column: int) -> float | None:
        if not periods[name, column]:
            return None
        return 100 * measured[name, column] / periods[name, column]

    has_others = any(row["supplier"] not in named for row in rows)
    names = [*named, _OTHER_SUPPLIERS] if has_others else named
    percentages = {
        printable(name): [percent_measured(name, column) for column in range(len(columns))]
        for name in names
    }
    return heat_map(columns.names, percentages)


def _largest_suppliers(rows: list[Completeness]) -> list[str]:
    """Those with most periods, in order of name. The earlier name wins a tie."""
    periods: Counter[str] = Counter()
    for row in rows:
        periods[row["supplier"]] += row["periods"]
    largest_first = sorted(periods, key=lambda supplier: (-periods[supplier], supplier))
    return sorted(largest_first[:_MOST_SUPPLIERS])


def _spans_by_band(errors: list[SpanErrors]) -> dict[tuple[str, str], list[int]]:
    """For each check and outcome, in order, how many spans are in each band."""
    table: dict[tuple[str, str], list[int]] = defaultdict(lambda: [0] * len(_ERROR_BANDS))
    for row in errors:
        table[row["check"], row["outcome"]][row["band"]] = row["spans"]
    return dict(sorted(table.items()))


def _of_largest_suppliers(at_runs: list[SupplierAtRun]) -> list[SupplierAtRun]:
    """The largest supplier first, with its import before its export, and its runs in order."""
    sizes: dict[str, Decimal] = defaultdict(Decimal)
    for row in at_runs:
        sizes[row["supplier"]] += row["kwh"]
    largest = sorted(sizes, key=lambda supplier: (-sizes[supplier], supplier))[:_MOST_SUPPLIERS]

    def place(row: SupplierAtRun) -> tuple[int, bool, int]:
        is_export = row["direction"] == "export"
        return largest.index(row["supplier"]), is_export, STAGES.index(row["stage"])

    return sorted((row for row in at_runs if row["supplier"] in largest), key=place)
