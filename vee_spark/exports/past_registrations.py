"""Each meter's registrations as they were known at each time, for a date shown as it once stood.

What is known of a meter changes with each attempt that delivers or withdraws one of its rows. Each
such *state* is given to the rules as a meter of its own, whose name says when it held.
"""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from vee_spark.model.inputs import InputKind
from vee_spark.model.results import GATHERED
from vee_spark.pipeline.read.frames import with_schema
from vee_spark.pipeline.read.store_view import Selection
from vee_spark.store.conditions import at_places, of_kinds
from vee_spark.store.store import Store

_NEVER = 2**63 - 1  # as an attempt


def states_as_meters(store: Store, selection: Selection) -> DataFrame:
    """The rows that counted in each state, in the layout GATHERED."""
    delivered = selection.of_meter(store.delivered().where(of_kinds(InputKind.REGISTRATION)))
    rows = delivered.withColumn("withdrawn_by", _withdrawing_attempt(store))
    change = F.explode(F.array("attempt", "withdrawn_by")).alias("known_from")
    states = rows.select("meter", change).where(F.col("known_from") != _NEVER).distinct()
    next_change = F.lead("known_from", default=_NEVER).over(
        Window.partitionBy("meter").orderBy("known_from")
    )
    states = states.withColumn("known_until", next_change)
    counts = F.col("known_from").between(F.col("attempt"), F.col("withdrawn_by") - 1)
    counting = rows.join(states, "meter", "inner").where(counts)
    name = F.concat_ws(" ", "known_from", "known_until", "meter")
    return with_schema(counting.withColumn("meter", name), GATHERED)


def with_state_apart(rows: DataFrame, meter_column: str) -> DataFrame:
    """Part a state's name into the meter's own, and the attempts that began and ended it."""
    parts = F.split(meter_column, " ", limit=3)
    return rows.withColumns(
        {
            "known_from": parts[0].cast("long"),
            "known_until": parts[1].cast("long"),
            meter_column: parts[2],
        }
    )


def _withdrawing_attempt(store: Store) -> Column:
    attempts = [
        F.when(at_places([withdrawal.place for withdrawal in entry.withdrawals]), entry.attempt)
        for entry in store.ledger.entries
        if entry.withdrawals
    ]
    return F.coalesce(*attempts, F.lit(_NEVER))
