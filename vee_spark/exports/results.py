"""Tables of what runs have published."""

from pyspark.sql import DataFrame

from vee_spark.exports.standing import with_registration
from vee_spark.model.errors import UsageError
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.store import views
from vee_spark.store.views import kwh, query

GROUPS = ("date", "period", "supplier", "gsp_group", "direction", "status", "method")
_KEY = ("meter", "direction", "date")


def facts(
    study: StoreView, selection: Selection, sql: str, *, newer_only: bool = True
) -> DataFrame:
    """A view's rows. If a fact's last version is newer than a run, it is also the last of those that are."""
    results = selection.of(study.store.results())
    if newer_only:
        return query(sql, results=results.where(f"run > {selection.since_run}"))
    return query(sql, results=results).where(f"run > {selection.since_run}")


def current_days(study: StoreView, selection: Selection) -> DataFrame:
    """Stored rows, with their arrays."""
    return facts(study, selection, views.DAYS)


def periods(study: StoreView, selection: Selection) -> DataFrame:
    """Days are sorted before they are unpacked, which keeps the order and moves 48 times fewer rows."""
    return query(views.PERIODS_OF_DAYS, days=current_days(study, selection).orderBy(*_KEY))


def days(study: StoreView, selection: Selection) -> DataFrame:
    """With `since_run`, the days withdrawn since then too."""
    rows = facts(study, selection, views.current("day")).where(
        f"NOT withdrawn OR {selection.since_run} > 0"
    )
    columns = (
        f"{kwh('milliwh')} AS kwh",
        "IF(withdrawn, 'withdrawn', state) AS state",
        "unfilled",
        "version",
        "run",
    )
    return rows.selectExpr(*_KEY, *columns).orderBy(*_KEY)


def findings(study: StoreView, selection: Selection) -> DataFrame:
    """The work queue: open ones first, by the energy at stake."""
    rows = facts(study, selection, views.FINDINGS, newer_only=False)
    return rows.orderBy(rows.state != "open", rows.kwh_at_stake.desc(), *_KEY, "finding")


def reconciliations(study: StoreView, selection: Selection) -> DataFrame:
    return facts(study, selection, views.RECONCILIATIONS).orderBy(*_KEY, "start", "check")


def parts(days: DataFrame, *, by_period: bool = False) -> DataFrame:
    """Days cut into parts of one label: `label` (split), `periods`, `energy` and the day's other columns.

    Most days have one label, and pass through without being unpacked.
    """
    whole = "false" if by_period else "size(codes) = 0"
    part = "named_struct('period', {}, 'code', {}, 'periods', {}, 'energy', {})".format
    each = part("slot + 1", "CAST(coalesce(get(codes, slot), 0) AS int)", 1, "value")
    listed = f"IF({whole}, array({part(0, 0, 'size(`values`)', 'milliwh')}), transform(`values`, (value, slot) -> {each}))"
    cut = days.selectExpr("*", f"inline({listed})")
    return cut.selectExpr("*", "split(labels[code], '[|]') AS label").drop(
        "values", "codes", "labels"
    )


def totals(study: StoreView, selection: Selection, by: list[str]) -> DataFrame:
    by = list(
        dict.fromkeys(name.strip().lower().replace("-", "_").replace(" ", "_") for name in by)
    )
    if unknown := [name for name in by if name not in GROUPS]:
        raise UsageError(f"--by cannot be {unknown[0]!r}: give any of {', '.join(GROUPS)}.")
    rows = current_days(study, selection)
    if {"supplier", "gsp_group"} & set(by):
        rows = with_registration(study, selection, rows)
    rows = parts(rows, by_period="period" in by).selectExpr(
        "*", "label[0] AS status", "label[1] AS method"
    )
    keys = "".join(f"{name}, " for name in by)
    sql = f"""
    SELECT {keys}{kwh("sum(energy)")} AS kwh, {kwh("sum(IF(label[4] = 'actual', energy, 0))")} AS actual_kwh,
           sum(periods) AS periods, sum(IF(label[4] = 'missing', periods, 0)) AS unfilled_periods
    FROM {{rows}}{f" GROUP BY {keys[:-2]} ORDER BY {keys[:-2]}" if by else ""}"""
    return query(sql, rows=rows)
