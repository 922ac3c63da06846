"""The rows of the openings: each meter's old rows from its floor on, and where they stop."""

from functools import partial, reduce

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vee_spark.model.calendar import DAY
from vee_spark.model.inputs import METER_DATA, REGISTER_DATA, InputKind
from vee_spark.model.ranges import Dates
from vee_spark.model.results import FACTS, ResultKind, Watch
from vee_spark.pipeline.read import sizing
from vee_spark.pipeline.read.buckets import by_bucket
from vee_spark.pipeline.read.frames import of_meters
from vee_spark.pipeline.read.halving import Halving
from vee_spark.pipeline.read.store_view import StoreView
from vee_spark.pipeline.settle.failed_meter import ENGINE_ERROR
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.context import Context
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.selection import queries
from vee_spark.selection.at_hand import ALL_READINGS
from vee_spark.selection.openings import FLOORS, as_if_reconciled, floors
from vee_spark.store.conditions import of_kinds, stored_date
from vee_spark.store.layout import OPENINGS
from vee_spark.store.ledger import Run
from vee_spark.store.store import Store
from vee_spark.store.tables import spark_schema
from vee_spark.store.upkeep_records import Horizon
from vee_spark.store.views import query

NO_FILE = -1
"""The `file` of a row of kind `opening`, so that no withdrawal takes it for a delivery's."""

# A watch is kept while it lasts. One that waits for a reconciliation is kept however old it is,
# unless it was withdrawn.
_LASTING_WATCHES = f"""
SELECT *
FROM (
  SELECT
    *,
    max_by(withdrawn, version) OVER (PARTITION BY meter, direction, date, key) AS is_gone
  FROM {{watches}}
)
WHERE ends > (floor - 1) * {DAY}L OR name = '{Watch.DUE}' AND NOT is_gone
"""

# Where a meter's copies stop. A meter of which nothing is left out needs no row.
_STOPS = f"""
SELECT '{InputKind.OPENING}' AS kind, meter, {NO_FILE} AS file,
       IF(oldest < floor, floor, {ALL_READINGS}) AS starts,
       IF(oldest_reading < readings_floor, readings_floor, {ALL_READINGS}) AS value
FROM {{extents}}
WHERE oldest < floor OR oldest_reading < readings_floor
"""


def copies(view: StoreView, horizon: Horizon, earlier: Horizon | None) -> DataFrame:
    """The rows of new openings, in the layout OPENINGS.

    Args:
        view: Of the store.
        horizon: Theirs.
        earlier: That of the openings which they replace, if those are sound.
    """
    store = Store(view.store.tables, view.store.ledger.up_to(horizon.attempt))
    inputs = store.inputs().where(of_kinds(*METER_DATA) & _is_before(_input_horizon(horizon)))
    results = store.results().where(of_kinds(*FACTS) & (F.col("date") < stored_date(horizon.date)))
    own_floors = _floors(view, horizon, earlier).localCheckpoint()
    stops = _stops(inputs, results, own_floors, horizon)
    parts = {
        "inputs": [
            _from_floors(inputs, own_floors, _input_floor()),
            stops.withColumn("attempt", F.lit(store.ledger.input_attempts[0])),
        ],
        "results": _copied_results(results, own_floors, horizon),
    }
    laid_out = [_laid_out(rows, origin) for origin, frames in parts.items() for rows in frames]
    return reduce(DataFrame.union, laid_out)


def _floors(view: StoreView, horizon: Horizon, earlier: Horizon | None) -> DataFrame:
    ledger = view.store.ledger
    run = ledger.last_ordinary_run
    assert run
    context = as_if_reconciled(view.context)
    find = partial(_floors_of_bucket, view.rulebook, context, run, ledger.data_span, horizon)
    inputs = view.reader.inputs(queries.floor_inputs(earlier))
    issued = view.reader.results(queries.floor_results(run, horizon, view.rulebook, earlier))
    channel_days = sizing.readings_of(ledger, run.channels, run.channels) + run.channels
    return by_bucket(inputs, issued, find, FLOORS, channel_days)


def _floors_of_bucket(
    rulebook: Rulebook,
    context: Context,
    run: Run,
    data: Dates,
    horizon: Horizon,
    inputs: pa.Table,
    issued: pa.Table,
) -> pa.Table:
    """A meter on which the rules raise gets no floor."""

    def of_some(inputs: pa.Table, issued: pa.Table) -> list[pa.Table]:
        batch = Batch(inputs, issued, rulebook, context)
        return [floors(batch, run, data, horizon)] if batch.channel_count else []

    tables = Halving(of_some, on_failure=lambda *_: []).rows(inputs, issued)
    return pa.concat_tables([FLOORS.empty_table(), *tables])


def _copied_results(results: DataFrame, own_floors: DataFrame, horizon: Horizon) -> list[DataFrame]:
    """A failed meter's finding has the store's first date, and every pass may want it."""
    is_watch = of_kinds(ResultKind.WATCH)
    is_failure = of_kinds(ResultKind.FINDING) & (F.col("name") == ENGINE_ERROR)
    watches = _with_floors(results.where(is_watch), own_floors, horizon)
    return [
        _from_floors(results.where(~is_watch & ~is_failure), own_floors, F.col("floor")),
        query(_LASTING_WATCHES, watches=watches),
        results.where(is_failure),
    ]


def _from_floors(rows: DataFrame, own_floors: DataFrame, floor: Column) -> DataFrame:
    wanted = own_floors.withColumnRenamed("meter", "whose")
    return of_meters(rows, F.col("meter"), wanted, wanted.count(), ~_is_before(floor))


def _stops(
    inputs: DataFrame, results: DataFrame, own_floors: DataFrame, horizon: Horizon
) -> DataFrame:
    date = F.unix_date("date").alias("day")
    of_inputs = inputs.select("meter", date, of_kinds(*REGISTER_DATA).alias("is_reading"))
    of_results = results.select("meter", date, F.lit(False).alias("is_reading"))
    extents = (
        of_inputs.union(of_results)
        .groupBy("meter")
        .agg(
            F.min(F.when(~F.col("is_reading"), F.col("day"))).alias("oldest"),
            F.min(F.when(F.col("is_reading"), F.col("day"))).alias("oldest_reading"),
        )
    )
    return query(_STOPS, extents=_with_floors(extents, own_floors, horizon))


def _with_floors(rows: DataFrame, own_floors: DataFrame, horizon: Horizon) -> DataFrame:
    """Each row with its meter's floors, which for most meters are the horizon."""
    joined = rows.join(own_floors, "meter", "left")
    return joined.fillna({"floor": horizon.date, "readings_floor": horizon.readings_date})


def _input_horizon(horizon: Horizon) -> Column:
    return F.when(of_kinds(*REGISTER_DATA), horizon.readings_date).otherwise(horizon.date)


def _input_floor() -> Column:
    return F.when(of_kinds(*REGISTER_DATA), F.col("readings_floor")).otherwise(F.col("floor"))


def _is_before(date: Column) -> Column:
    return F.unix_date("date") < date


def _laid_out(rows: DataFrame, origin: str) -> DataFrame:
    """Unlike a gathered row, a copy keeps its nulls."""
    rows = rows.withColumn("origin", F.lit(origin))
    columns = [
        (F.col(field.name) if field.name in rows.columns else F.lit(None))
        .cast(field.dataType)
        .alias(field.name)
        for field in spark_schema(OPENINGS)
    ]
    return rows.select(columns)
