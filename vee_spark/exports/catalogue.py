"""Every table that can be exported, by name. docs/commands.md lists their columns."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.exports import inputs, ledger, readings, results
from vee_spark.exports.columns import KWH_TYPE, with_numbered_columns
from vee_spark.exports.load_shapes import load_shapes
from vee_spark.exports.months import months
from vee_spark.exports.readiness import readiness
from vee_spark.exports.totals import totals
from vee_spark.model.codes import FINAL_RUN
from vee_spark.model.energy import KWH
from vee_spark.pipeline.read.store_view import Selection, StoreView

_FEWEST_DECIMALS = 3


def table(
    view: StoreView,
    what: str,
    selection: Selection,
    by: list[str],
    billing_day: int,
    run_type: str = FINAL_RUN,
) -> DataFrame:
    """One of the tables, with its energy at the market's resolution.

    Args:
        view: The store, as it stands or as it stood after some run.
        what: One of `codes.TABLES`, but for the outbox, which gives its own.
        selection: The dates, the meter, and the run after which only changes are wanted.
        by: What `totals` groups by, as the user gave it. With none, it groups by date.
        billing_day: The day of the month on which each of the `months` starts.
        run_type: The run to whose cut-off `readiness` counts the days.
    """
    exports: dict[str, Callable[[StoreView, Selection], DataFrame]] = {
        "periods": results.periods,
        "days": results.days,
        "findings": results.findings,
        "reconciliations": results.reconciliations,
        "readiness": partial(readiness, run_type=run_type),
        "totals": partial(totals, by=by),
        "months": partial(months, billing_day=billing_day),
        "readings": readings.issued_readings,
        "unissued-readings": readings.unissued_readings,
        "load-shapes": load_shapes,
        "originals": inputs.originals,
        "rejects": inputs.rejects,
        "decisions": inputs.decisions,
        "deliveries": ledger.deliveries,
        "runs": ledger.runs,
    }
    rows = exports[what](view, selection)
    return at_resolution(rows, view.rulebook.unit)


def at_resolution(rows: DataFrame, unit_milliwh: int) -> DataFrame:
    """Give the kWh columns as many decimals as the market's resolution has, and at least three.

    Args:
        rows: Any table. Its kWh columns are those of `KWH_TYPE` with "kwh" in their names.
        unit_milliwh: The market's resolution.
    """
    unit_kwh = (Decimal(unit_milliwh) / KWH).normalize()
    decimals = max(-int(unit_kwh.as_tuple().exponent), _FEWEST_DECIMALS)

    numbered = with_numbered_columns(rows)
    columns = []
    for name, (number, column_type) in zip(rows.columns, numbered.dtypes, strict=True):
        column = F.col(number)
        if "kwh" in name and column_type == KWH_TYPE:
            column = column.cast(f"decimal(19, {decimals})")
        columns.append(column.alias(name))
    return numbered.select(columns)
