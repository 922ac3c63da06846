"""What a store holds for the market as a whole: load shapes and the settlement calendar. These go to the driver."""

import json

import numpy as np
import pyarrow as pa

from vee_spark.model.calendar import MarketCalendar, date_number
from vee_spark.model.columns import lists, numbers
from vee_spark.model.energy import Energy
from vee_spark.model.results import GATHERED
from vee_spark.pipeline.read.gather import standing
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.shapes.shape_book import Record, ShapeBook
from vee_spark.store.store import Store


def published_shapes(store: Store) -> pa.Table:
    kinds = "shape", "shape-total"
    return standing(store, *kinds).toArrow() if store.ledger.has(*kinds) else GATHERED.empty_table()


def derived_shapes(store: Store) -> dict[Record, Energy]:
    """Each record as the latest run wrote it."""
    if not store.ledger.runs:
        return {}
    table = (
        store.results()
        .where("kind = 'shape'")
        .select("run", "name", "date", "values")
        .toArrow()
        .sort_by("run")
    )
    items, spans = lists(table["values"])
    values, keys = (
        np.split(numbers(items), spans.stop[:-1]),
        {name: json.loads(name) for name in set(table["name"].to_pylist())},
    )
    records = zip(table["name"].to_pylist(), numbers(table["date"]).tolist(), values, strict=False)
    return {(keys[name][0], tuple(keys[name][1]), date): own for name, date, own in records}


def shape_book(store: Store, rulebook: Rulebook) -> ShapeBook:
    book = ShapeBook(rulebook, derived=derived_shapes(store))
    book.add_published(published_shapes(store))
    return book


def cutoffs(store: Store, calendar: MarketCalendar) -> dict[int, int]:
    """The date of each date's final run, by the latest settlement calendar that lists it."""
    if not store.ledger.has("cutoff"):
        return {}
    rows = (
        store.inputs()
        .where("kind = 'cutoff' AND upper(name) = 'RF'")
        .select("received", "attempt", "starts", "date")
        .collect()
    )
    return {date_number(row.date): int(calendar.date_of(row.starts)) for row in sorted(rows)}
