"""Load shapes from Elexon's Insights service, as CSV or JSON. The layout is unconfirmed.

    settlementPeriodStartDateTime,loadShapePeriodValue,gspGroupId,runNumber
    2025-01-15T00:30:00Z,0.25,_C,2

Times are periods' starts in UTC, and values are kWh. Only the first two columns are required.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column, combinations
from vee_spark.formats.cells.numbers import Notation, number
from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts.header import Header
from vee_spark.model.energy import Mask
from vee_spark.model.inputs import InputKind

_CATEGORY_COLUMNS = {
    "gsp_group": "gspGroupId",
    "domestic": "domesticPremiseIndicator",
    "direction": "measurementQuantityId",
    "segment": "marketSegmentIndicator",
    "connection_type": "connectionTypeIndicator",
}


def recognise(header: Header) -> Layout | None:
    columns = header.required_columns(
        start="settlementPeriodStartDateTime", value="loadShapePeriodValue"
    )
    if columns is None:
        return None
    return Layout(
        format="Elexon Insights load shapes",
        kind=InputKind.SHAPE,
        columns=columns | header.optional_columns(**_CATEGORY_COLUMNS, run="runNumber"),
        width=header.width,
        unit="kWh",
        stamps="start",
        zone="UTC",
        market="insights",
        read_whole=True,
        sift=_reject_earlier_runs,
    )


def _reject_earlier_runs(chunks: Iterable[CellBatch]) -> Iterator[CellBatch]:
    """A download may hold several runs of one period, which would contradict each other."""
    batches = list(chunks)
    if not batches:
        return
    is_replaced = _has_later_run(batches)
    start = 0
    for rows in batches:
        stop = start + len(rows)
        rows.reject(is_replaced[start:stop], "a later run in the file replaces it")
        yield rows.take(np.flatnonzero(rows.ok))
        yield from rows.faults()
        start = stop


def _has_later_run(batches: Sequence[CellBatch]) -> Mask:
    """For each row of the file, whether another of its period and category has a higher run."""

    def whole_column(name: str) -> Column:
        return Column.joined([rows[name] for rows in batches])

    run_column = whole_column("run")
    run_of_text = [_run_number(text) for text in run_column.values.to_pylist()]
    runs = run_column.spread(np.array(run_of_text))

    keys, _ = combinations([whole_column(name) for name in ("start", *_CATEGORY_COLUMNS)])
    distinct_keys, key_of_row = np.unique(keys, return_inverse=True)
    latest_runs = np.full(len(distinct_keys), -np.inf)
    np.maximum.at(latest_runs, key_of_row, runs)
    return runs < latest_runs[key_of_row]


def _run_number(text: str) -> float:
    """A run that is blank, or no number, counts as 0."""
    return float(number(text, Notation.UNGROUPED) or 0)
