"""The scans by which Spark finds a query's rows in a table.

Each kind of row has a scan of its own, which lists only that kind's partitions and takes only the
columns that it uses.
"""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vee_spark.model.inputs import REGISTER_DATA, InputKind
from vee_spark.model.ranges import Dates
from vee_spark.model.results import ResultKind, Watch
from vee_spark.selection.queries import (
    ANY_DATE,
    InputQuery,
    ResultQuery,
)
from vee_spark.store.conditions import (
    in_months_of,
    is_recent,
    of_kinds,
    on_dates,
    stored_date,
)
from vee_spark.store.upkeep_records import Horizon

_INPUT_ARRAYS = ("slots", "values", "marks")
_UNUSED_BY_INTERVALS = ("starts", "ends", "name", "value")
_UNUSED_BY_READINGS = (*_INPUT_ARRAYS, "ends", "device", "line_step")
_RESULT_ARRAYS = ("values", "labels", "codes")


def of_inputs(rows: DataFrame, query: InputQuery) -> list[DataFrame]:
    standing = rows.where(of_kinds(*query.standing)).drop(*_INPUT_ARRAYS)
    return [standing, *_interval_scans(rows, query), *_reading_scans(rows, query)]


def _interval_scans(rows: DataFrame, query: InputQuery) -> list[DataFrame]:
    if query.intervals.is_empty and query.late_after is None:
        return []
    is_wanted = of_kinds(InputKind.INTERVALS) & _on_dates_or_late(query, query.intervals)
    if query.horizon:
        is_wanted &= is_recent(query.horizon.date, query.horizon.attempt)
    return [rows.where(is_wanted).drop(*_UNUSED_BY_INTERVALS)]


def _reading_scans(rows: DataFrame, query: InputQuery) -> list[DataFrame]:
    if query.readings.is_empty and query.late_after is None:
        return []
    is_wanted = of_kinds(*REGISTER_DATA) & _on_dates_or_late(query, query.readings)
    if query.horizon:
        is_wanted &= is_recent(query.horizon.readings_date, query.horizon.attempt)
    return [rows.where(is_wanted).drop(*_UNUSED_BY_READINGS)]


def of_copied_inputs(copies: DataFrame, query: InputQuery, horizon: Horizon) -> DataFrame:
    """No copy in the openings is late. They are few, so one scan takes every kind."""
    kinds = [InputKind.OPENING, *REGISTER_DATA]
    if query.intervals.first < horizon.date:
        kinds.append(InputKind.INTERVALS)
    is_wanted = (
        F.when(of_kinds(InputKind.INTERVALS), on_dates(query.intervals))
        .when(of_kinds(*REGISTER_DATA), on_dates(query.readings))
        .otherwise(True)
    )
    return copies.where(of_kinds(*kinds) & is_wanted)


def of_facts(rows: DataFrame, query: ResultQuery) -> list[DataFrame]:
    scanners = (_watch_scans, _finding_scans, _span_scans, _dated_scans)
    return [scan for scanner in scanners for scan in scanner(rows, query)]


def _watch_scans(rows: DataFrame, query: ResultQuery) -> list[DataFrame]:
    """Watches of any date are read apart, so that Parquet can skip the other facts by date."""
    if query.watches is None:
        return []
    ends = F.col("ends")
    is_due = (F.col("name") == Watch.DUE) & (ends > query.watches.due_ending_after)
    is_wanted = (ends > query.watches.ending_after) | is_due
    if ResultKind.WATCH in query.kinds:
        is_wanted |= on_dates(query.dates)
    return [rows.where(of_kinds(ResultKind.WATCH) & is_wanted).drop(*_RESULT_ARRAYS)]


def _finding_scans(rows: DataFrame, query: ResultQuery) -> list[DataFrame]:
    if not query.findings_of:
        return []
    is_read_by_date = of_kinds(*query.kinds) & on_dates(query.dates)
    return [rows.where(is_named_finding(query) & ~is_read_by_date)]


def _span_scans(rows: DataFrame, query: ResultQuery) -> list[DataFrame]:
    if query.spans_across is None:
        return []
    begins_before = F.col("date") <= stored_date(query.spans_across.dated_by)
    ends_after = F.col("ends") > query.spans_across.ending_after
    spans = rows.where(of_kinds(ResultKind.RECONCILIATION) & begins_before & ends_after)
    return [spans.drop(*_RESULT_ARRAYS)]


def _dated_scans(rows: DataFrame, query: ResultQuery) -> list[DataFrame]:
    if query.dates.is_empty:
        return []
    kinds = list(query.kinds)
    if query.watches:  # which have a scan of their own
        kinds = [kind for kind in kinds if kind != ResultKind.WATCH]
    facts = rows.where(of_kinds(*kinds) & in_months_of(query.dates))
    if query.periods == ANY_DATE:
        return [facts]
    is_day_with_periods = of_kinds(ResultKind.DAY) & in_months_of(query.periods)
    has_arrays = of_kinds(ResultKind.SMEAR) | is_day_with_periods
    return [facts.where(has_arrays), facts.where(~has_arrays).drop(*_RESULT_ARRAYS)]


def _on_dates_or_late(query: InputQuery, dates: Dates) -> Column:
    if query.late_after is None:
        return in_months_of(dates)
    return on_dates(dates) | is_late(query)  # a late row may be of any month


def is_late(query: InputQuery) -> Column:
    if query.late_after is None:
        return F.lit(False)
    return F.col("attempt") > query.late_after


def is_named_finding(query: ResultQuery) -> Column:
    if not query.findings_of:
        return F.lit(False)
    return of_kinds(ResultKind.FINDING) & F.col("name").isin(*query.findings_of)
