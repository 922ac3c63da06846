"""Gather one meter from a store, and explain its days."""

import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.analysis.explain_history import (
    DeliveredRow,
    StoredVersion,
    add_versions,
    name_deliveries,
)
from vee_spark.analysis.explain_trace import trace_days
from vee_spark.analysis.explanation import Explanation
from vee_spark.model.calendar import to_date
from vee_spark.model.columns import numbers
from vee_spark.model.energy import to_kwh
from vee_spark.model.errors import VeeError
from vee_spark.model.results import GATHERED, ISSUED, ResultKind
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.inputs.batch import Batch
from vee_spark.selection import queries
from vee_spark.store.conditions import of_kinds

_UNSETTLED_NOTE = "Inputs for this meter have come since the last run, and are not counted here."


def explain(view: StoreView, selection: Selection, *, all_periods: bool = False) -> Explanation:
    """Why a meter's published values are what they are.

    Args:
        view: A store that has had a run.
        selection: The meter and the dates.
        all_periods: See `Explanation`.
    """
    ledger = view.store.ledger
    assert ledger.last_run is not None
    as_of = ledger.last_run.as_of
    batch = meter_batch(view, selection)
    days = trace_days(batch, as_of, selection.meter, selection.first, selection.last)
    if not days:
        raise VeeError(
            f"What was published for the meter {selection.meter!r} on those dates "
            "has been withdrawn."
        )

    delivered = _delivered_rows(view, selection)
    name_deliveries(days, ledger, delivered)
    add_versions(days, ledger, delivered, _stored_versions(view, selection))
    return Explanation(
        rules=view.rulebook.settings.name,
        resolution_kwh=to_kwh(view.rulebook.unit),
        days=days,
        all_periods=all_periods,
        note=_UNSETTLED_NOTE if _any_is_unsettled(view, delivered) else "",
    )


def meter_batch(view: StoreView, selection: Selection, *, shapes: bool = True) -> Batch:
    """The whole of one meter, on the driver.

    Args:
        view: The store. Inputs that no run has seen are left out.
        selection: The meter, which must have something published on these dates.
        shapes: Whether the batch gets the load shapes, which cost a query.
    """
    assert selection.meter is not None
    issued = view.reader.results(queries.all_issued(selection.meter)).toArrow().cast(ISSUED)
    _check_is_published(issued, selection)
    inputs = view.settled_reader.inputs(queries.whole_meters(selection.meter)).toArrow()
    context = view.with_shapes if shapes else view.context
    return Batch(inputs.cast(GATHERED), issued, view.rulebook, context)


def _check_is_published(issued: pa.Table, selection: Selection) -> None:
    days = issued.filter(pc.equal(issued["kind"], ResultKind.DAY))
    dates = numbers(days["date"])
    if not len(dates):
        raise VeeError(
            f"Nothing is published for the meter {selection.meter!r}. "
            "`vee export days` lists those that are."
        )
    is_selected = (dates >= selection.first) & (dates <= selection.last)
    if not is_selected.any():
        raise VeeError(
            f"The meter {selection.meter!r} is published "
            f"from {to_date(dates.min())} to {to_date(dates.max())}, but not then."
        )


def _delivered_rows(view: StoreView, selection: Selection) -> list[DeliveredRow]:
    """All of the meter's, whatever their dates."""
    rows = selection.of_meter(view.store.delivered()).select(*DeliveredRow._fields)
    return [DeliveredRow(**row) for row in rows.toArrow().to_pylist()]


def _stored_versions(view: StoreView, selection: Selection) -> list[StoredVersion]:
    """Every version of the selected days, the earliest first."""
    days = selection.of(view.store.results()).where(of_kinds(ResultKind.DAY))
    rows = days.orderBy("version").select(*StoredVersion._fields)
    return [StoredVersion(**row) for row in rows.toArrow().to_pylist()]


def _any_is_unsettled(view: StoreView, delivered: list[DeliveredRow]) -> bool:
    """Whether any of some rows came after the last run that settled inputs."""
    settled_entries = view.settled.ledger.entries
    if not settled_entries:
        return False
    return any(row.attempt > settled_entries[-1].attempt for row in delivered)
