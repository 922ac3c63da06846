"""What a store holds for the market as a whole: its load shapes and its settlement calendar."""

import json

import pyarrow as pa

from vee_spark.model.calendar import LAST_DATE, MarketCalendar
from vee_spark.model.codes import FINAL_RUN
from vee_spark.model.columns import lists, numbers, to_table
from vee_spark.model.inputs import METER_DATA
from vee_spark.model.ranges import NO_DATES, Dates, extent
from vee_spark.model.results import RESULT, ResultKind
from vee_spark.pipeline.read.reader import Reader
from vee_spark.rules.inputs.context import Context, DeliveredFiles
from vee_spark.rules.rulebook.day_types import day_types_for
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.rulebook.timetable import Cutoffs, cutoffs_of
from vee_spark.rules.shapes.derived import Derived, DerivedKey
from vee_spark.rules.shapes.shape_book import ShapeBook
from vee_spark.rules.shapes.shapes import Shapes
from vee_spark.selection import queries
from vee_spark.store.ledger import Ledger


def last_context(reader: Reader, rulebook: Rulebook) -> Context:
    """The context in which the last run left a store. It lacks only the load shapes."""
    ledger = reader.ledger
    run = ledger.last_run
    if run is None:
        day_types = day_types_for(rulebook, [], ledger.data_span, LAST_DATE)
        return Context(day_types, settled=[], publish=[])
    day_types = day_types_for(rulebook, run.settled, ledger.data_span, run.as_of)
    return Context(
        day_types.with_holidays(run.holidays),
        settled=run.settled,
        publish=run.settled,
        owed_to=run.owed_to,
        reconciled=run.reconciled,
        cutoffs=cutoffs(reader, rulebook),
        files=meter_data_files(ledger),
        redated=run.redated,
    )


def meter_data_files(ledger: Ledger) -> DeliveredFiles:
    """For `Context.files`."""
    files = DeliveredFiles()
    for entry in ledger.entries:
        of_meter_data = {
            delivery.file: (delivery.name, delivery.lines_before)
            for delivery in entry.deliveries
            if delivery.is_stored and not delivery.rows.keys().isdisjoint(METER_DATA)
        }
        if of_meter_data:
            files.add(entry.attempt, of_meter_data)
    return files


def cutoffs(reader: Reader, rulebook: Rulebook, run_type: str = FINAL_RUN) -> Cutoffs:
    """When each date that the store has issued has a run: as listed, or else by the timetable."""
    run = reader.ledger.last_run
    listed = listed_cutoffs(reader, rulebook.calendar, run_type)
    return cutoffs_of(run.issued if run else NO_DATES, run_type, rulebook, listed)


def listed_cutoffs(reader: Reader, calendar: MarketCalendar, run_type: str = FINAL_RUN) -> Cutoffs:
    """When each date has a run, by the latest settlement calendar that lists it (M19)."""
    query = queries.listed_cutoffs(run_type)
    if not reader.ledger.has(*query.kinds):
        return {}
    latest_last = [(name, "ascending") for name in ("received", "attempt", "starts")]
    rows = reader.market_rows(query).sort_by(latest_last)
    dates = numbers(rows["date"])
    cutoff_dates = calendar.date_of(numbers(rows["starts"]))
    return dict(zip(dates.tolist(), cutoff_dates.tolist(), strict=True))


def all_shapes(reader: Reader, rulebook: Rulebook, context: Context) -> Shapes:
    """Every category's shape on every date that has data or is settled."""
    book = ShapeBook(rulebook, derived=derived_shapes(reader))
    book.add_published(delivered_shapes(reader))
    dates = reader.ledger.data_span.widened_to(extent(context.settled))
    if dates.is_empty:
        dates = Dates(dates.last, dates.last)
    return book.resolve(book.categories, dates.first, dates.last, context.day_types)


def delivered_shapes(reader: Reader) -> pa.Table:
    """The rows of the published load shapes, for `ShapeBook.add_published`."""
    query = queries.published_shapes()
    if not reader.ledger.has(*query.kinds):
        return query.columns.empty_table()
    return reader.market_rows(query)


def derived_shapes(reader: Reader) -> Derived:
    """Each record of the derived load shapes, as the latest run to write it did."""
    if not reader.ledger.runs:
        return {}
    rows = reader.market_rows(queries.derived_shapes()).sort_by("run")
    names = rows["name"].to_pylist()
    parsed_names = {name: json.loads(name) for name in set(names)}
    dates = numbers(rows["date"]).tolist()
    items, spans = lists(rows["values"])
    values = numbers(items)
    derived = {}
    for name, date, start, stop in zip(names, dates, spans.start, spans.stop, strict=True):
        level, category = parsed_names[name]
        derived[DerivedKey(level, tuple(category), date)] = values[start:stop]
    return derived


def derived_shape_rows(derived: Derived) -> pa.Table:
    """The result rows that `derived_shapes` reads back."""
    return to_table(
        RESULT,
        len(derived),
        kind=str(ResultKind.SHAPE),
        name=[json.dumps([key.level, key.pool]) for key in derived],
        date=[key.date for key in derived],
        values=pa.array(list(derived.values()), pa.list_(pa.int64())),
    )
