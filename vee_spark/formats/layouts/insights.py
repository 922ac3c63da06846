"""Load shapes from Elexon's Insights service, as CSV or JSON."""

from collections.abc import Iterable, Iterator

import numpy as np

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column, combinations
from vee_spark.formats.cells.numbers import Notation, number
from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts.header import Header

_CATEGORY = {
    "gsp_group": "gspGroupId",
    "domestic": "domesticPremiseIndicator",
    "direction": "measurementQuantityId",
    "segment": "marketSegmentIndicator",
    "connection_type": "connectionTypeIndicator",
}


def recognise(header: Header) -> Layout | None:
    columns = header.places(start="settlementPeriodStartDateTime", value="loadShapePeriodValue")
    if not columns:
        return None
    for ours, theirs in (_CATEGORY | {"run": "runNumber"}).items():
        columns |= header.places(**{ours: theirs}) or {}
    return Layout(
        "Elexon Insights load shapes",
        "shape",
        columns,
        header.width,
        unit="kWh",
        stamps="start",
        zone="UTC",
        market="insights",
        whole=True,
        sift=_latest_runs,
    )


def _latest_runs(chunks: Iterable[CellBatch]) -> Iterator[CellBatch]:
    """A download may hold several runs of one period, which would otherwise contradict each other."""
    held = list(chunks)
    if not held:
        return
    *keys, run = (
        Column.joined([rows[name] for rows in held]) for name in ("start", *_CATEGORY, "run")
    )
    runs = run.spread(
        np.array([float(number(text, Notation.UNGROUPED) or 0) for text in run.values.to_pylist()])
    )
    distinct, which = np.unique(combinations(keys)[0], return_inverse=True)
    latest = np.full(len(distinct), -np.inf)
    np.maximum.at(latest, which, runs)
    replaced = np.split(runs < latest[which], np.cumsum([len(rows) for rows in held]))
    for rows, stale in zip(held, replaced, strict=False):
        rows.reject(stale, "a later run in the file replaces it")
        yield rows.take(np.flatnonzero(rows.ok))
        yield from rows.faults()
