"""The SQL through which people and other engines read results: current facts, a row a period, decimal kWh."""

from pyspark.sql import DataFrame

from vee_spark.store.tables import Tables


def kwh(milliwh: str) -> str:
    return f"CAST(CAST({milliwh} AS decimal(19, 0)) * 0.000001 AS decimal(19, 6))"


def utc_clock(timestamp: str) -> str:
    """What a clock in UTC shows, whatever the session's zone."""
    return f"(TIMESTAMP_NTZ '1970-01-01' + unix_seconds({timestamp}) * INTERVAL 1 SECOND)"


def current(kind: str, where: str = "true") -> str:
    """The last version of each fact of a kind, withdrawn or not, from `{results}`."""
    newest = "row_number() OVER (PARTITION BY meter, direction, date, key ORDER BY version DESC)"
    return f"SELECT * FROM (SELECT *, {newest} AS nth FROM {{results}} WHERE kind = '{kind}' AND {where}) WHERE nth = 1"


DAYS = f"{current('day')} AND NOT withdrawn"

PERIODS_OF_DAYS = f"""
SELECT meter, direction, date, slot + 1 AS period,
       timestamp_seconds(starts + slot * ((ends - starts) DIV periods)) AS start,
       CASE WHEN label[4] != 'missing' THEN {kwh("value")} END AS kwh,
       label[0] AS status, label[1] AS method, label[2] AS reason, version,
       label[3] AS shape, label[4] AS quality, run
FROM (
  SELECT meter, direction, date, starts, ends, periods, version, run, slot, value,
         parts[coalesce(get(codes, slot), 0)] AS label
  FROM (SELECT *, size(`values`) AS periods, transform(labels, one -> split(one, '[|]')) AS parts FROM {{days}})
  LATERAL VIEW posexplode(`values`) AS slot, value
)"""

FINDINGS = f"""
SELECT concat('F', lpad(hex(key), 16, '0')) AS finding, meter, direction, date, name AS `check`,
       told.severity, state, {kwh("told.milliwh")} AS kwh_at_stake, told.text AS message,
       timestamp_seconds(starts) AS start, timestamp_seconds(ends) AS `end`, first_run, run
FROM (
  SELECT meter, direction, date, key, min(run) AS first_run, max(run) AS run, max(name) AS name,
         max_by(state, version) AS state, max_by(starts, version) AS starts, max_by(ends, version) AS ends,
         max_by(struct(severity, milliwh, text), version) FILTER (WHERE NOT withdrawn) AS told
  FROM {{results}} WHERE kind = 'finding' GROUP BY meter, direction, date, key
)"""

_KNOWN = ", ".join(
    f"{kwh(f'nullif(`values`[{n}], -1)')} AS {name}"
    for n, name in enumerate(
        ("opening_reading", "closing_reading", "advance_kwh", "sum_before_kwh", "sum_after_kwh")
    )
)
RECONCILIATIONS = f"""
SELECT meter, direction, date, name AS `check`, timestamp_seconds(starts) AS start, timestamp_seconds(ends) AS `end`,
       {_KNOWN},
       CAST(100BD * (`values`[3] - `values`[2]) / nullif(greatest(`values`[2], 0), 0) AS decimal(22, 3))
         AS error_percent,
       state AS outcome, run
FROM ({current("reconciliation")} AND NOT withdrawn)"""

VIEWS = {
    "days": f"SELECT meter, direction, date, {kwh('milliwh')} AS kwh, state, unfilled, version, run FROM ({DAYS})",
    "periods": PERIODS_OF_DAYS.replace("{days}", f"({DAYS})"),
    "period_versions": PERIODS_OF_DAYS.replace(
        "{days}", "(SELECT * FROM {results} WHERE kind = 'day' AND NOT withdrawn)"
    ),
    "findings": FINDINGS,
    "reconciliations": RECONCILIATIONS,
}


def query(sql: str, **frames: DataFrame) -> DataFrame:
    return next(iter(frames.values())).sparkSession.sql(sql, None, **frames)


def create_views(tables: Tables, prefix: str = "") -> list[str]:
    """Views that follow the ledger: in the store's schema if it is in a catalog, else temporary ones."""
    committed = f"SELECT attempt FROM {tables.sql_name('ledger')}"
    results = f"(SELECT * FROM {tables.sql_name('results')} WHERE attempt IN ({committed}))"
    names = []
    for name, sql in VIEWS.items():
        kind, full = (
            ("VIEW", f"{tables.location}.{prefix}{name}")
            if tables.in_catalog
            else ("TEMPORARY VIEW", prefix + name)
        )
        tables.spark.sql(f"CREATE OR REPLACE {kind} {full} AS {sql.replace('{results}', results)}")
        names.append(full)
    return names


def keep_in_catalog(tables: Tables) -> None:
    """A store in a catalog has its views from its first results on."""
    if (
        not tables.spark.catalog.tableExists(f"{tables.location}.{list(VIEWS)[-1]}")
        and tables.find("results") is not None
    ):
        create_views(tables)
