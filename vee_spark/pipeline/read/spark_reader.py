"""Carry out queries on a store's Delta tables with Spark.

The methods that give a DataFrame run no job, and the others run one.
"""

from dataclasses import replace
from functools import cached_property, reduce

import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from vee_spark.model.calendar import DAY, FIRST_DATE, LAST_DATE, NO_END, MarketCalendar
from vee_spark.model.inputs import METER_DATA, REGISTER_DATA, STANDING, InputKind
from vee_spark.model.ranges import Dates
from vee_spark.model.results import GATHERED, ISSUED, DayState, ResultKind, Watch
from vee_spark.pipeline.read import scans
from vee_spark.pipeline.read.frames import of_meters, owning_meter, sieved, with_schema
from vee_spark.pipeline.read.reader import DecisionEvidence, RegisteredTime, Windows
from vee_spark.selection.at_hand import ALL_READINGS
from vee_spark.selection.queries import (
    ANY_DATE,
    InputQuery,
    MarketQuery,
    ResultQuery,
    WindowQuery,
)
from vee_spark.store import openings
from vee_spark.store.conditions import (
    at_places,
    in_months_of,
    is_recent,
    of_attempts,
    of_kinds,
    stored_date,
)
from vee_spark.store.store import Store
from vee_spark.store.upkeep_records import Horizon
from vee_spark.store.views import query as run_sql
from vee_spark.store.views import utc_clock

_EVIDENCE = f"""
SELECT d.file, d.block, d.line, d.meter, d.direction, d.name, d.starts, d.ends,
       d.value AS milliwh, get_json_object(max(d.detail), '$.check') AS `check`,
       count_if(i.kind = 'intervals' AND i.date BETWEEN d.date AND d.last_date
                AND get_json_object(i.detail, '$.adopted') IS NOT NULL
       ) > 0 AS is_adopted,
       count(i.kind) > 0 AS is_known,
       count_if(i.kind = 'reading' AND i.starts BETWEEN d.starts AND d.ends
                OR i.kind IN ('intervals', 'daily') AND i.date BETWEEN d.date AND d.last_date
       ) > 0 AS has_data,
       count_if(i.kind = 'registration') > 0 AS is_registered,
       coalesce(min(i.date) <= d.date + 1 AND max(i.date) >= d.date, false) AS is_among_data,
       array_sort(collect_list(struct(i.received, i.attempt, i.starts, i.detail)) FILTER (
         WHERE i.kind = 'registration' AND i.starts < d.ends
           AND coalesce(i.ends, {NO_END}L) > d.starts
       )).detail AS registrations
FROM {{decisions}} d LEFT JOIN {{inputs}} i ON i.meter = d.meter AND i.direction = d.direction
GROUP BY d.file, d.block, d.line, d.meter, d.direction, d.name, d.starts, d.ends, d.value, d.date
"""


class SparkReader:
    """A `Reader` of DataFrames. See there for what each method gives."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.ledger = store.ledger

    # Opening a Delta table takes time, so these are kept, and opened only if a query needs them.

    @cached_property
    def _inputs(self) -> DataFrame:
        return self._store.inputs()

    @cached_property
    def _results(self) -> DataFrame:
        return self._store.results()

    @cached_property
    def _copies(self) -> Store:
        """The openings, as if they were all that the store had."""
        return Store(openings.CopiedTables(self._store.tables), self.ledger)

    # Inputs.

    def inputs(self, query: InputQuery, windows: Windows[DataFrame] | None = None) -> DataFrame:
        rows = _union(self._input_scans(query))
        if query.check_meters and self.ledger.has_check_meters:
            rows = rows.unionByName(self._check_meter_copies(rows))
        if query.meters is not None:
            is_own = F.col("meter").isin(*query.meters) & F.col("owner").isNull()
            rows = rows.where(is_own | F.col("owner").isin(*query.meters))
        if windows is None:
            return rows
        date = F.unix_date("date")
        in_window = (
            F.when(of_kinds(InputKind.INTERVALS), date.between(F.col("first"), F.col("last")))
            .when(of_kinds(*REGISTER_DATA), date >= F.col("readings_from"))
            .otherwise(True)
        )
        is_needed = in_window | scans.is_late(query)
        rows = _in_windows(rows, owning_meter(), windows, is_needed)
        return rows.union(_made_up(InputKind.SCOPE, windows.rows))

    def _input_scans(self, query: InputQuery) -> list[DataFrame]:
        found = scans.of_inputs(self._inputs, query)
        if query.horizon:
            found.append(scans.of_copied_inputs(self._copies.inputs(), query, query.horizon))
        return [with_schema(scan, GATHERED) for scan in found] + self._withdrawn_scans(query)

    def _withdrawn_scans(self, query: InputQuery) -> list[DataFrame]:
        if query.withdrawn_after is None:
            return []
        places = self.ledger.withdrawn_places(query.withdrawn_after)
        if not places:
            return []
        rows = self._store.delivered().where(of_kinds(*STANDING, *METER_DATA) & at_places(places))
        return [_made_up(InputKind.WITHDRAWN, rows.select("meter", "direction", "date"))]

    def _check_meter_copies(self, rows: DataFrame) -> DataFrame:
        """A registration's `name` is its check meter. The sieve spares shuffling all the others."""
        checked = self._registrations().where(F.col("name") != F.col("meter"))
        links = checked.select(F.col("name").alias("meter"), F.col("meter").alias("owner"))
        likely = sieved(rows, F.col("meter"), links.select(F.col("meter").alias("whose")))
        return likely.drop("owner").join(links.distinct(), "meter", "inner")

    def _registrations(self) -> DataFrame:
        """A row that only changes a registration has no direction."""
        return self._inputs.where(of_kinds(InputKind.REGISTRATION) & F.col("direction").isNotNull())

    # Results.

    def results(self, query: ResultQuery, windows: Windows[DataFrame] | None = None) -> DataFrame:
        found = self._result_scans(query)
        if not found:
            return with_schema(self._store.tables.empty("results"), ISSUED)
        rows = _union([with_schema(scan, ISSUED) for scan in found])
        if query.meters is not None:
            rows = rows.where(F.col("meter").isin(*query.meters))
        if windows is None:
            return rows
        lasts_long_enough = F.col("ends") > (F.least("first", "readings_from") - 1) * DAY
        is_in_reach = lasts_long_enough | (F.col("name") == Watch.DUE)
        is_of_any_date = (of_kinds(ResultKind.WATCH) & is_in_reach) | scans.is_named_finding(query)
        is_needed = is_of_any_date | (F.unix_date("date") >= F.col("first") - 1)
        return _in_windows(rows, F.col("meter"), windows, is_needed)

    def _result_scans(self, query: ResultQuery) -> list[DataFrame]:
        if query.dates.is_empty and not query.watches and not query.findings_of:
            return []
        if not query.horizon:
            return scans.of_facts(self._results, query)
        recent = self._results.where(is_recent(query.horizon.date, query.horizon.attempt))
        of_old_dates = query.dates.limited_to(Dates(ANY_DATE.first, query.horizon.date - 1))
        old = scans.of_facts(self._copies.results(), replace(query, dates=of_old_dates))
        return scans.of_facts(recent, query) + old

    # The meters of a later pass.

    def windows(self, query: WindowQuery) -> Windows[DataFrame]:
        of_pass = of_attempts([query.attempt]) & (F.col("version") == query.deferred_by)
        deferred = self._store.tables.read("results").where(of_kinds(ResultKind.DEFERRED) & of_pass)
        rows = deferred.select("meter", "date", "starts", "ends", F.col("key").alias("value"))
        if not query.estimated_on.is_empty:
            estimated = self._estimated_windows(query.estimated_on)
            every = _union([rows, estimated, self._watched_windows(query)])
            rows = every.groupBy("meter").agg(
                F.min("date").alias("date"),
                F.min("starts").alias("starts"),
                F.max("ends").alias("ends"),
                F.min("value").alias("value"),
            )
        if query.whole_history:
            rows = _windows_from(rows, F.lit(FIRST_DATE))
        return Windows(rows, query.meter_count)

    def _estimated_windows(self, dates: Dates) -> DataFrame:
        """A window for each estimated day, from its date on."""
        is_estimated = of_kinds(ResultKind.DAY) & (F.col("state") == DayState.ESTIMATED)
        days = self._results.where(is_estimated & in_months_of(dates))
        return _windows_from(days, F.unix_date("date"))

    def _watched_windows(self, query: WindowQuery) -> DataFrame:
        """A window for each watch on the load shapes. It begins no earlier than they changed."""
        is_on_shapes = of_kinds(ResultKind.WATCH) & (F.col("name") == Watch.SHAPES)
        watches = self._results.where(is_on_shapes & (F.col("ends") > query.shapes_changed_at))
        starts = F.greatest(F.unix_date("date"), F.lit(query.estimated_on.first))
        return _windows_from(watches, starts)

    # Answers for the driver.

    def meters_of(self, windows: Windows[DataFrame]) -> tuple[str, ...]:
        return tuple(meter for (meter,) in windows.rows.select("meter").collect())

    def horizon(self) -> Horizon | None:
        return openings.horizon_if_intact(self._store)

    def market_rows(self, query: MarketQuery) -> pa.Table:
        table = self._inputs if query.table == "inputs" else self._results
        rows = table.where(of_kinds(*query.kinds))
        if query.name is not None:
            rows = rows.where(F.upper("name") == query.name)
        return with_schema(rows, query.columns).toArrow()

    def registered_time(self, starts: int, ends: int) -> RegisteredTime:
        covered_from = F.greatest("starts", F.lit(starts))
        covered_to = F.least(F.coalesce("ends", F.lit(NO_END)), F.lit(ends))
        seconds = F.greatest(covered_to - covered_from, F.lit(0))
        totals = self._registrations().agg(F.count("*"), F.sum(seconds), F.max(seconds))
        registrations, total_seconds, longest_seconds = totals.collect()[0]
        return RegisteredTime(registrations, total_seconds or 0, longest_seconds or 0)

    def has_unregistered_data_across(self, dates: Dates) -> bool:
        meter_data = self._inputs.where(of_kinds(*METER_DATA))
        registered = self._registrations().select(
            F.col("meter").alias("whose"), F.col("direction").alias("registered_for")
        )
        fits_direction = F.col("direction").isNull() | (
            F.col("direction") == F.col("registered_for")
        )
        is_registered = (F.col("meter") == F.col("whose")) & fits_direction
        unregistered = meter_data.join(registered, is_registered, "left_anti")
        begins_before = F.min("date") < stored_date(dates.first)
        goes_past = F.max("date") >= stored_date(dates.last)
        meters = unregistered.groupBy("meter").agg((begins_before & goes_past).alias("is_across"))
        return not meters.where(F.col("is_across")).isEmpty()

    def decision_evidence(self, attempt: int, calendar: MarketCalendar) -> list[DecisionEvidence]:
        last_second = F.expr(utc_clock("timestamp_seconds(ends - 1)"))
        on_market_clock = F.convert_timezone(F.lit("UTC"), F.lit(calendar.zone), last_second)
        decisions = self._inputs.where(of_kinds(InputKind.DECISION) & of_attempts([attempt]))
        of_decided_meters = self._inputs.where(of_kinds(InputKind.REGISTRATION, *METER_DATA)).join(
            F.broadcast(decisions.select("meter")), "meter", "left_semi"
        )
        rows = run_sql(
            _EVIDENCE,
            decisions=decisions.withColumn("last_date", F.to_date(on_market_clock)),
            inputs=_in_each_possible_direction(of_decided_meters),
        )
        return [DecisionEvidence(**row.asDict()) for row in rows.collect()]


def _windows_from(rows: DataFrame, first: Column) -> DataFrame:
    """A window for each row, with all of its meter's readings."""
    dates = {"starts": first, "ends": F.lit(LAST_DATE), "value": F.lit(ALL_READINGS)}
    return rows.select(
        "meter", "date", *(date.cast("long").alias(name) for name, date in dates.items())
    )


def _in_each_possible_direction(rows: DataFrame) -> DataFrame:
    """A row with no direction counts for each that its meter is registered for, or else import."""
    stated = F.coalesce("direction", F.get_json_object("detail", "$.direction"))
    of_registration = F.when(of_kinds(InputKind.REGISTRATION), stated)
    registered_for = F.collect_set(of_registration).over(Window.partitionBy("meter"))
    possible = (
        F.when(stated.isNotNull(), F.array(stated))
        .when(F.size(registered_for) > 0, registered_for)
        .otherwise(F.array(F.lit("import")))
    )
    return rows.withColumn("possible", possible).withColumn("direction", F.explode("possible"))


def _union(frames: list[DataFrame]) -> DataFrame:
    return reduce(lambda rows, more: rows.union(more), frames)


def _made_up(kind: InputKind, rows: DataFrame) -> DataFrame:
    """Gathered rows of a kind that is never stored."""
    return with_schema(rows.withColumn("kind", F.lit(str(kind))), GATHERED)


def _in_windows(
    rows: DataFrame, meter: Column, windows: Windows[DataFrame], is_needed: Column
) -> DataFrame:
    """The rows whose meter has a window.

    `is_needed` may use the window's dates, as `first`, `last` and `readings_from`.
    """
    wanted = windows.rows.selectExpr(
        "meter AS whose", "starts AS first", "ends AS last", "value AS readings_from"
    )
    return of_meters(rows, meter, wanted, windows.meter_count, is_needed)
