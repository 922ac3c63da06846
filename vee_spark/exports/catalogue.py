"""Every table that can be exported, by name."""

from collections.abc import Callable
from decimal import Decimal

from pyspark.sql import DataFrame

from vee_spark.exports import records, results, standing
from vee_spark.exports.readiness import readiness
from vee_spark.model.energy import KWH
from vee_spark.pipeline.read.store_view import Selection, StoreView

_PLAIN: dict[str, Callable[[StoreView, Selection], DataFrame]] = {
    "periods": results.periods,
    "days": results.days,
    "findings": results.findings,
    "reconciliations": results.reconciliations,
    "readiness": readiness,
    "readings": standing.readings,
    "unissued-readings": standing.unissued_readings,
    "load-shapes": standing.load_shapes,
    "originals": records.originals,
    "rejects": records.rejects,
    "decisions": records.decisions,
    "deliveries": records.deliveries,
    "runs": records.runs,
}


def table(
    study: StoreView, what: str, selection: Selection, by: list[str], billing_day: int
) -> DataFrame:
    if what == "totals":
        rows = results.totals(study, selection, by or ["date"])
    elif what == "months":
        rows = standing.months(study, selection, billing_day)
    else:
        rows = _PLAIN[what](study, selection)
    return at_resolution(rows, study.rulebook.unit)


def at_resolution(rows: DataFrame, unit: int) -> DataFrame:
    """Energy with as many decimals as the market's resolution has, and at least three."""
    places = max(-int((Decimal(unit) / KWH).normalize().as_tuple().exponent), 3)
    energies = [name for name, kind in rows.dtypes if "kwh" in name and kind == "decimal(19,6)"]
    return rows.withColumns({name: rows[name].cast(f"decimal(19, {places})") for name in energies})
