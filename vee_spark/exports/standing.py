"""Tables that take the rules to make: registrations by date, issued readings, months and load shapes."""

from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.model.calendar import to_date
from vee_spark.model.codes import CATEGORY, SHAPE_TOTALS
from vee_spark.model.columns import to_table
from vee_spark.model.energy import scaled
from vee_spark.model.errors import UsageError
from vee_spark.model.ranges import in_ranges
from vee_spark.model.spans import changes
from vee_spark.pipeline.read import gather
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.common import months as billing
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.readings.read_times import ReadTimes
from vee_spark.rules.shapes.shapes import NONE, SOURCES, WEEK, Shapes
from vee_spark.store import views
from vee_spark.store.views import kwh, query

_TEXT, _LONG, _DATE = pa.string(), pa.int64(), pa.date32()
_KEY = [("meter", _TEXT), ("direction", _TEXT)]
_REGISTERED = ("supplier", "gsp_group", "connection_type")
_SPANS = pa.schema(
    [
        *_KEY,
        ("first", _DATE),
        ("last", _DATE),
        ("valid_from", _LONG),
        *((n, _TEXT) for n in ("serial", *_REGISTERED)),
    ]
)
_READINGS = pa.schema(
    [
        *_KEY,
        ("starts", _LONG),
        ("name", _TEXT),
        ("milliwh", _LONG),
        ("kind", _TEXT),
        ("serial", _TEXT),
    ]
)


def with_registration(study: StoreView, selection: Selection, days: DataFrame) -> DataFrame:
    """Add each row's supplier, GSP group, connection type, serial and `valid_from`, as registered on its date."""
    inputs = selection.of_meter(gather.standing(study.store, "registration"))
    spans = study.map(
        _registered_spans,
        _SPANS,
        inputs,
        None,
        study.channel_days(Selection(0, 0, selection.meter)) // 2,
    )
    spans = spans.withColumnsRenamed({"meter": "whose", "direction": "way"})
    on = F.expr("meter = whose AND direction = way AND date BETWEEN first AND last")
    return days.join(spans, on, "left").drop("whose", "way", "first", "last")


def _registered_spans(batch: Batch) -> pa.Table:
    """A date on which a registration changes belongs to the one that it began with."""
    rows, date_of = batch.registrations.spans, batch.calendar.date_of
    last = date_of(rows.ends - 1)
    first = np.where(
        changes(rows.channel),
        date_of(rows.starts),
        np.maximum(date_of(rows.starts), np.roll(last, 1) + 1),
    )
    columns = {
        name: batch.registrations.each(lambda p, name=name: p.get(name), object)  # type: ignore[misc]
        for name in _REGISTERED
    }
    delivered = batch.delivered_registrations
    as_written = dict(
        zip(delivered.serial, batch.gathered.column("serial", delivered).to_pylist(), strict=True)
    )
    serial = [as_written.get(serial) for serial in rows.serial]
    return to_table(
        _SPANS,
        len(rows),
        **batch.key_columns(rows.channel),
        first=first,
        last=last,
        valid_from=rows.starts,
        serial=serial,
        **columns,
    )


def readings(study: StoreView, selection: Selection) -> DataFrame:
    """What is issued: valid readings that are not withheld, and deemed ones. Each is of the date that it closes."""
    settled = study.settled
    wanted = selection.of(settled.inputs().where("kind = 'reading'"))
    if selection.since_run:
        wanted = wanted.where(
            f"attempt > {settled.ledger.at_run(selection.since_run).entries[-1].attempt}L"
        )
    inputs = gather.with_schema(wanted, gather.GATHERED).union(
        selection.of_meter(gather.standing(settled, "registration"))
    )
    chosen = study.map(
        _chosen_readings, _READINGS, inputs, None, study.channel_days(selection) // 4
    )
    judged = _judged_readings(study, selection)
    chosen = chosen.join(
        judged.where("state != 'deemed'"), ["meter", "direction", "starts", "name"], "left_anti"
    )
    deemed = judged.where(f"state = 'deemed' AND run > {selection.since_run}").selectExpr(
        "meter", "direction", "starts", "name", "milliwh", "state AS kind", "text AS note"
    )
    return _shown_readings(
        chosen.unionByName(deemed, allowMissingColumns=True), "kind", "serial", "note"
    )


def unissued_readings(study: StoreView, selection: Selection) -> DataFrame:
    rows = _judged_readings(study, selection).where(
        f"state != 'deemed' AND run > {selection.since_run}"
    )
    return _shown_readings(rows, "state", "concat('It ', text, '.') AS cause")


def _judged_readings(study: StoreView, selection: Selection) -> DataFrame:
    return query(
        f"{views.current('reading')} AND NOT withdrawn", results=selection.of(study.store.results())
    )


def _shown_readings(rows: DataFrame, *more: str) -> DataFrame:
    columns = (
        "timestamp_seconds(starts) AS read_at",
        "name AS register",
        f"{kwh('nullif(milliwh, -1)')} AS reading",
    )
    return rows.selectExpr("meter", "direction", *columns, *more).orderBy(
        "meter", "direction", "read_at", "register", "reading"
    )


def _chosen_readings(batch: Batch) -> pa.Table:
    rows = ReadTimes(batch).counting_readings
    columns = {
        "kind": rows.kind,
        "serial": batch.gathered.column("serial", rows),
    }
    return to_table(
        _READINGS,
        len(rows),
        **batch.key_columns(rows.channel),
        starts=rows.read_at,
        name=rows.register,
        milliwh=rows.milliwh,
        **columns,
    )


def months(study: StoreView, selection: Selection, billing_day: int) -> DataFrame:
    """Whole months: those that hold any of the selected dates. Check meters are not billed."""
    if not 1 <= billing_day <= 28:
        raise UsageError(
            f"--billing-day is {billing_day}, but must be from 1 to 28, so that every month has it."
        )
    settings = study.rulebook.settings.months
    first, last = (
        int(billing.billing_month(np.array(date), billing_day, n))
        for date, n in ((selection.first, 0), (selection.last, 1))
    )
    history = Selection(
        int(billing.billing_month(np.array(first), billing_day, -settings.hold_history_months)),
        last - 1,
        selection.meter,
    )
    earlier = gather.issued(
        history.of(study.store.results()), "kind = 'day' AND direction = 'import'"
    )
    inputs = selection.of_meter(gather.standing(study.store, "registration", "decision"))
    bands = [f"kwh_{name}" for name in dict.fromkeys([*settings.bands, settings.other_band])]
    amounts = ("kwh", "estimated_kwh", *bands)
    schema = pa.schema(
        [
            ("meter", _TEXT),
            ("month", _TEXT),
            ("verdict", _TEXT),
            ("first_date", _DATE),
            ("days", _LONG),
            *((n, _LONG) for n in amounts),
        ]
    )
    rows = study.map(
        partial(_months, schema, billing_day), schema, inputs, earlier, study.channel_days(history)
    )
    check_meters = (
        study.store.inputs()
        .where("kind = 'registration' AND name != meter")
        .selectExpr("name AS meter")
    )
    shown = [f"{kwh(f'`{name}`')} AS `{name}`" for name in amounts]
    rows = rows.where(f"first_date >= {gather.day(first)}").join(check_meters, "meter", "left_anti")
    return rows.selectExpr(
        "meter", "month", *shown[:2], "verdict", *shown[2:], "first_date", "days"
    ).orderBy("meter", "month")


def _months(schema: pa.Schema, billing_day: int, batch: Batch) -> pa.Table:
    rows, bands = billing.months(batch, billing_day)
    columns = {
        "kwh": rows.total,
        "estimated_kwh": rows.estimated,
        **{f"kwh_{name}": energy for name, energy in bands.items()},
    }
    month = [f"{to_date(date):%Y-%m}" for date in rows.first.tolist()]
    return to_table(
        schema,
        len(rows),
        meter=batch.key_columns(rows.channel)["meter"],
        month=month,
        verdict=rows.verdict,
        first_date=rows.first,
        days=rows.days,
        **columns,
    )


def _selected_shapes(study: StoreView, selection: Selection) -> tuple[Shapes, np.ndarray]:
    """The shapes, and by category and date whether each is wanted: with `since_run`, whether it has changed."""
    shapes = study.shapes
    dates = shapes.first + np.arange(shapes.values.shape[1])
    wanted = np.tile(
        (dates >= selection.first)
        & (dates <= selection.last)
        & in_ranges(study.context.settled, dates),
        (len(shapes.values), 1),
    )
    if selection.since_run:
        then = StoreView(study.store.at_run(selection.since_run))
        at = (
            then.shapes.category_rows([*shapes.categories, ()])[:, None],
            then.shapes.date_columns(dates),
        )
        same = [
            (getattr(then.shapes, name)[at] == getattr(shapes, name)).all(axis=2)
            for name in ("values", "day_totals", "week_totals")
        ]
        wanted &= ~(np.logical_and.reduce(same) & in_ranges(then.context.settled, dates))
    return shapes, wanted


def _category_columns(shapes: Shapes, category: np.ndarray) -> dict[str, pa.Array]:
    return {
        key: pa.array([one[n] or None for one in shapes.categories], _TEXT).take(category)
        for n, key in enumerate(CATEGORY)
    }


def shape_periods(study: StoreView, selection: Selection) -> pa.Table:
    shapes, wanted = _selected_shapes(study, selection)
    category, column, slot = at = np.nonzero(wanted[:, :, None] & (shapes.values != NONE))
    calendar, date = study.rulebook.calendar, shapes.first + column
    columns = {
        "date": pa.array(date.astype(np.int32), _DATE),
        "start": calendar.midnight(date) + slot * calendar.period_seconds,
    }
    return pa.table(
        {
            **_category_columns(shapes, category),
            **columns,
            "milliwh": shapes.values[at],
            "source": pa.array(SOURCES).take(shapes.sources[at]),
        }
    )


def shape_totals(study: StoreView, selection: Selection) -> pa.Table:
    """A week's total over fewer than seven dates is scaled up to seven (M11)."""
    shapes, wanted = _selected_shapes(study, selection)
    category, column = at = np.nonzero(wanted & (shapes.day_totals[:, :, 0] != NONE))
    week = scaled(
        [shapes.week_totals[at].ravel(), WEEK], [shapes.week_dates[at].ravel()], study.rulebook.unit
    ).reshape(-1, 3)
    totals = dict(zip(SHAPE_TOTALS, np.hstack([shapes.day_totals[at], week]).T, strict=True))
    return pa.table(
        {
            **_category_columns(shapes, category),
            "date": pa.array((shapes.first + column).astype(np.int32), _DATE),
            **totals,
        }
    )


def load_shapes(study: StoreView, selection: Selection) -> DataFrame:
    """In the layout of a load shapes file, so that it can be ingested again."""
    rows = study.store.spark.createDataFrame(shape_periods(study, selection))
    return rows.selectExpr(
        "timestamp_seconds(start) AS start", f"{kwh('milliwh')} AS shape_kwh", *CATEGORY, "source"
    )
