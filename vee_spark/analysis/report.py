"""One self-contained page about some settled dates. Spark does the summing, so its size does not follow the meters'."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from html import escape
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from vee_spark.analysis import charts
from vee_spark.analysis.showing import printable
from vee_spark.exports import results
from vee_spark.exports.readiness import readiness
from vee_spark.exports.standing import with_registration
from vee_spark.model.calendar import to_date
from vee_spark.model.errors import VeeError
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.store import views

Record = dict[str, Any]
_MOST_COLUMNS, _MOST_SUPPLIERS, _MOST_FINDINGS, _MOST_DATES = 92, 12, 15, 7
_ERROR_BANDS = ("-50", "-5", "-0.7", "0.7", "5", "50")
_BAND_NAMES = (
    "below −50%",
    "−50% to −5%",
    "−5% to −0.7%",
    "within ±0.7%",
    "0.7% to 5%",
    "5% to 50%",
    "above 50%",
)
_BAND = " + ".join(
    f"CAST(error {'>=' if edge[0] == '-' else '>'} {edge} AS int)" for edge in _ERROR_BANDS
)
_ERRORS = f"""
SELECT `check`, outcome, {_BAND} AS band, count(*) AS spans
FROM (SELECT *, coalesce(error_percent, sign(sum_before_kwh) * 100) AS error
      FROM {{spans}} WHERE advance_kwh IS NOT NULL)
GROUP BY 1, 2, 3"""
_COMPLETENESS = """
SELECT date, left(coalesce(supplier, '(none)'), 100) AS supplier, sum(periods) AS periods,
       sum(IF(label[1] = 'measured', periods, 0)) AS measured FROM {parts} GROUP BY 1, 2"""


@dataclass(frozen=True, repr=False)
class Report:
    html: str

    def __repr__(self) -> str:
        return f"Report({len(self.html):,} characters of HTML)"

    def _repr_html_(self) -> str:
        return f'<iframe sandbox srcdoc="{escape(self.html)}" style="width:100%;height:900px;border:0"></iframe>'


def report(study: StoreView, selection: Selection) -> Report:
    dates = readiness(study, selection, ()).toArrow().to_pylist()
    if not dates:
        raise VeeError(
            "Nothing is settled on those dates. `vee export runs` gives the dates of each run."
        )
    parts = results.parts(
        with_registration(study, selection, results.current_days(study, selection))
    )
    spans = results.facts(study, selection, views.RECONCILIATIONS)
    queue = (
        results.findings(study, selection)
        .where("state = 'open'")
        .drop("start", "end")
        .limit(_MOST_FINDINGS)
    )
    completeness, errors, findings = (
        frame.toArrow().to_pylist()
        for frame in (
            views.query(_COMPLETENESS, parts=parts),
            views.query(_ERRORS, spans=spans),
            queue,
        )
    )
    run, settings = study.store.ledger.last_run, study.rulebook.settings
    assert run is not None
    about = {
        "run": run.id,
        "as_of": to_date(run.as_of),
        "rules": settings.name,
        "least": settings.ready_actual_percent,
    }
    return Report(page(about, dates, completeness, errors, findings))


def page(
    about: Record,
    dates: list[Record],
    completeness: list[Record],
    errors: list[Record],
    findings: list[Record],
) -> str:
    """From Spark's sums. Over a long range a column of the charts holds several dates."""
    first, last = dates[0]["date"], dates[-1]["date"]
    each = (last - first).days // _MOST_COLUMNS + 1
    starts = [first + dt.timedelta(days=n) for n in range(0, (last - first).days + 1, each)]
    columns = [
        f"{date.day} {date:%b}" + f" {date:%y}" * (first.year != last.year) for date in starts
    ]

    def column(row: Record) -> int:
        return (row["date"] - first).days // each

    methods: dict[str, Decimal] = defaultdict(Decimal)
    for method, energy in (pair for date in dates for pair in date["kwh_by_method"]):
        methods[method] += energy
    methods = dict(sorted(methods.items(), key=lambda pair: -pair[1]))
    late = sorted(
        (date for date in dates if not date["ready"]), key=lambda date: (date["days_left"] or 0) < 0
    )
    totals = {
        key: sum(date[key] for date in dates)
        for key in dates[0]
        if key.endswith(("kwh", "periods", "failures", "findings", "stake"))
    }
    pages = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    pages.filters |= {"number": _number, "text": lambda text: printable(text)[:600]}
    return pages.get_template("report.html").render(
        about,
        first=first,
        last=last,
        each=each,
        dates=dates,
        late=late,
        most_dates=_MOST_DATES,
        totals=totals,
        methods=methods,
        energy=charts.stacked(columns, _by_method(dates, methods, column, len(columns)), "kWh"),
        heat=charts.heat_map(columns, _by_supplier(completeness, column, len(columns))),
        bands=_BAND_NAMES,
        errors=_by_band(errors),
        findings=findings,
        width=charts.WIDTH,
    )


def _number(value: Decimal | int | None, places: int = 0) -> str:
    return f"{value or 0:,.{places}f}"


def _by_method(
    dates: list[Record], methods: dict[str, Decimal], column: Callable[[Record], int], count: int
) -> dict[str, list[float]]:
    named = [name for name, energy in methods.items() if name != "measured" and energy][
        : len(charts.COLOURS) - 1
    ]
    series = {name: [0.0] * count for name in (*sorted(named), "others")}
    for date in dates:
        for method, energy in date["kwh_by_method"]:
            if method != "measured":
                series[method if method in named else "others"][column(date)] += float(energy)
    return {name: amounts for name, amounts in series.items() if any(amounts)}


def _by_supplier(
    rows: list[Record], column: Callable[[Record], int], count: int
) -> dict[str, list[float | None]]:
    sizes, owed, measured = Counter[str](), Counter[tuple[str, int]](), Counter[tuple[str, int]]()
    for row in sorted(rows, key=lambda row: row["supplier"]):
        sizes[row["supplier"]] += row["periods"]
    named = [name for name, _ in sizes.most_common(_MOST_SUPPLIERS)]
    for row in rows:
        cell = row["supplier"] if row["supplier"] in named else "(all others)", column(row)
        owed[cell] += row["periods"]
        measured[cell] += row["measured"]
    names = sorted(named) + ["(all others)"] * (len(sizes) > len(named))
    return {
        printable(name): [
            100 * measured[name, n] / owed[name, n] if owed[name, n] else None for n in range(count)
        ]
        for name in names
    }


def _by_band(errors: list[Record]) -> dict[tuple[str, str], list[int]]:
    table: dict[tuple[str, str], list[int]] = defaultdict(lambda: [0] * len(_BAND_NAMES))
    for row in errors:
        table[row["check"], row["outcome"]][row["band"]] = row["spans"]
    return dict(sorted(table.items()))
