"""Each meter's billing months: import energy by time-of-use band, and whether to bill it (Y5).

The rule itself is `rules/common/months.py`.
"""

from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.exports.columns import kwh
from vee_spark.model.calendar import to_date
from vee_spark.model.columns import to_table
from vee_spark.model.errors import UsageError
from vee_spark.model.inputs import InputKind
from vee_spark.model.results import ResultKind
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.common import months as billing
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.selection.queries import ResultQuery, standing_rows
from vee_spark.store.conditions import of_kinds, stored_date

_LAST_BILLING_DAY = 28


def months(view: StoreView, selection: Selection, billing_day: int) -> DataFrame:
    """A row for each meter and each whole month that holds any of the selected dates.

    Check meters are not billed, so they have none.

    Args:
        view: The store.
        selection: The dates and the meter.
        billing_day: The day of the month on which a billing month starts.
    """
    if not 1 <= billing_day <= _LAST_BILLING_DAY:
        raise UsageError(
            f"--billing-day is {billing_day}, but must be from 1 to {_LAST_BILLING_DAY}, "
            "so that every month has it."
        )
    first_date = _month_start(selection.first, billing_day)
    last_date = _month_start(selection.last, billing_day, months_later=1) - 1

    # A month's use is set against that of the months before it, so those are summed too.
    history_months = view.rulebook.settings.months.hold_history_months
    history_from = _month_start(first_date, billing_day, months_later=-history_months)
    with_history = Selection(history_from, last_date, selection.meter)
    summed = _summed_months(view, with_history, billing_day)
    selected = summed.where(F.col("first_date") >= stored_date(first_date))
    billed = selected.join(_check_meters(view), "meter", "left_anti")

    bands = _band_columns(view.rulebook)
    return billed.select(
        "meter",
        "month",
        kwh("milliwh").alias("kwh"),
        kwh("estimated_milliwh").alias("estimated_kwh"),
        "verdict",
        *(kwh(column).alias(f"kwh_{band}") for band, column in bands.items()),
        "first_date",
        "days",
    ).orderBy("meter", "month")


def _month_start(date: int, billing_day: int, months_later: int = 0) -> int:
    """The first date of the billing month that holds a date, or of one some months later."""
    return int(billing.billing_month(np.array(date), billing_day, months_later))


def _summed_months(view: StoreView, selection: Selection, billing_day: int) -> DataFrame:
    """Apply the rule to the selected import days. A decision may accept a month that is held."""
    standing = standing_rows(InputKind.REGISTRATION, InputKind.DECISION, meter=selection.meter)
    days = view.reader.results(ResultQuery(selection.dates, kinds=(ResultKind.DAY,)))
    import_days = selection.of_meter(days).where(F.col("direction") == "import")
    return view.map(
        partial(_months_of_batch, billing_day),
        _schema(view.rulebook),
        view.reader.inputs(standing),
        earlier=import_days,
        channel_days=view.channel_days(selection),
    )


def _months_of_batch(billing_day: int, batch: Batch) -> pa.Table:
    found, milliwh_by_band = billing.months(batch, billing_day)
    bands = _band_columns(batch.rulebook)
    return to_table(
        _schema(batch.rulebook),
        len(found),
        meter=batch.key_columns(found.channel)["meter"],
        month=[f"{to_date(date):%Y-%m}" for date in found.first.tolist()],
        verdict=found.verdict,
        first_date=found.first,
        days=found.days,
        milliwh=found.total,
        estimated_milliwh=found.estimated,
        **{column: milliwh_by_band[band] for band, column in bands.items()},
    )


def _schema(rulebook: Rulebook) -> pa.Schema:
    """That of the rows which `_months_of_batch` gives."""
    return pa.schema(
        [
            ("meter", pa.string()),
            ("month", pa.string()),
            ("verdict", pa.string()),
            ("first_date", pa.date32()),
            ("days", pa.int64()),
            ("milliwh", pa.int64()),
            ("estimated_milliwh", pa.int64()),
            *((column, pa.int64()) for column in _band_columns(rulebook).values()),
        ]
    )


def _band_columns(rulebook: Rulebook) -> dict[str, str]:
    """The column that holds each band's energy. It is numbered, as a band's name is any text."""
    settings = rulebook.settings.months
    bands = [*settings.bands, settings.other_band]
    return {band: f"band_{number}_milliwh" for number, band in enumerate(bands)}


def _check_meters(view: StoreView) -> DataFrame:
    """The meters that another's registration gives, in its `name`, as its check meter."""
    registrations = view.store.inputs().where(of_kinds(InputKind.REGISTRATION))
    checked = registrations.where(F.col("name") != F.col("meter"))
    return checked.select(F.col("name").alias("meter"))
