"""One self-contained page about some settled dates.

Spark does the summing, so neither the page nor the driver's work grows with the meters.
"""

from dataclasses import dataclass
from html import escape
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.analysis.report_page import LATEST, About, page
from vee_spark.analysis.settlement_runs import at_each_run
from vee_spark.exports import results
from vee_spark.exports.readiness import readiness
from vee_spark.exports.registrations import with_registration
from vee_spark.model.calendar import date_number, to_date
from vee_spark.model.errors import VeeError
from vee_spark.model.results import FindingState
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.store import views

_MOST_FINDINGS = 15
_FRAME_STYLE = "width:100%;height:900px;border:0"

_COMPLETENESS = """
SELECT
  date,
  left(coalesce(supplier, '(none)'), 100) AS supplier,
  sum(periods) AS periods,
  sum(IF(label[1] = 'measured', periods, 0)) AS measured -- label[1] is the method
FROM {parts}
GROUP BY 1, 2"""

_SPAN_ERRORS = """
WITH errors AS (
  -- Against an advance of zero there is no percentage, so any energy at all counts as 100%.
  SELECT `check`, outcome, coalesce(error_percent, sign(sum_before_kwh) * 100) AS error
  FROM {spans}
  WHERE advance_kwh IS NOT NULL
)
SELECT
  `check`,
  outcome,
  -- The page names these bands. An error on an edge is in the band that is nearer to zero.
  CASE
    WHEN error < -50 THEN 0
    WHEN error < -5 THEN 1
    WHEN error < -0.7 THEN 2
    WHEN error <= 0.7 THEN 3
    WHEN error <= 5 THEN 4
    WHEN error <= 50 THEN 5
    ELSE 6
  END AS band,
  count(*) AS spans
FROM errors
GROUP BY 1, 2, 3"""


@dataclass(frozen=True, repr=False)
class Report:
    """A whole HTML page, with no scripts and nothing to fetch. A notebook shows it in a frame."""

    html: str

    def __repr__(self) -> str:
        return f"Report({len(self.html):,} characters of HTML)"

    def _repr_html_(self) -> str:
        return f'<iframe sandbox srcdoc="{escape(self.html)}" style="{_FRAME_STYLE}"></iframe>'


def report(view: StoreView, selection: Selection, at_cutoff: str | None = None) -> Report:
    """The report of some dates, as the store's last run left them, or the last before a cut-off."""
    at_runs = at_each_run(view, selection, last_stage=at_cutoff or LATEST)
    if at_cutoff:
        view = view.at_cutoff(at_cutoff)
    dates = _on_driver(readiness(view, selection, by=()))
    if not dates:
        raise VeeError(
            "Nothing is settled on those dates. `vee export runs` gives the dates of each run."
        )
    html = page(
        _about(view, at_cutoff, date_number(dates[-1]["date"])),
        dates,
        completeness=_on_driver(_completeness(view, selection)),
        errors=_on_driver(_span_errors(view, selection)),
        findings=_on_driver(_largest_open_findings(view, selection)),
        at_runs=[] if at_runs is None else _on_driver(at_runs),
    )
    return Report(html)


def _about(view: StoreView, at_cutoff: str | None, last_date: int) -> About:
    run = view.store.ledger.last_run
    assert run is not None
    settings = view.rulebook.on(last_date).settings
    return About(
        run=run.id,
        as_of=to_date(run.as_of),
        rules=settings.name,
        least=settings.ready_actual_percent,
        at_cutoff=at_cutoff,
    )


def _completeness(view: StoreView, selection: Selection) -> DataFrame:
    """Rows of `Completeness`."""
    days = with_registration(view, selection, results.current_days(view, selection))
    return views.query(_COMPLETENESS, parts=results.day_parts(days))


def _span_errors(view: StoreView, selection: Selection) -> DataFrame:
    """Rows of `SpanErrors`."""
    spans = results.facts(view, selection, views.RECONCILIATIONS)
    return views.query(_SPAN_ERRORS, spans=spans)


def _largest_open_findings(view: StoreView, selection: Selection) -> DataFrame:
    """Rows of `OpenFinding`. The export is in order of the energy at stake."""
    findings = results.findings(view, selection).where(F.col("state") == FindingState.OPEN.value)
    return findings.limit(_MOST_FINDINGS).select(
        "finding", "meter", "direction", "date", "check", "kwh_at_stake", "message"
    )


def _on_driver(rows: DataFrame) -> list[Any]:
    """Each row as a dict."""
    return rows.toArrow().to_pylist()
