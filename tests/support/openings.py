"""The openings of a store in memory, made row by row from their definition."""

import pyarrow as pa

from vee_spark.model.calendar import DAY, date_number
from vee_spark.model.inputs import REGISTER_DATA
from vee_spark.pipeline.read import market
from vee_spark.pipeline.read.arrow_reader import ArrowReader, is_old
from vee_spark.rules.inputs.batch import Batch
from vee_spark.selection import queries
from vee_spark.selection.at_hand import ALL_READINGS
from vee_spark.selection.openings import as_if_reconciled, floors
from vee_spark.store.layout import OPENINGS


def chosen_floors(reader, rulebook, horizon):
    """{meter: (floor, readings floor)}, as the product chooses them."""
    earlier = reader.horizon()
    inputs = reader.inputs(queries.floor_inputs(earlier))
    watches = reader.results(queries.floor_results(reader.ledger.last_ordinary_run, horizon, rulebook, earlier))
    batch = Batch(inputs, watches, rulebook, as_if_reconciled(market.last_context(reader, rulebook)))
    rows = floors(batch, reader.ledger.last_ordinary_run, reader.ledger.data_span, horizon).to_pylist()
    return {row["meter"]: (row["floor"], row["readings_floor"]) for row in rows}


def openings(tables, ledger, horizon, own_floors):
    reader = ArrowReader(tables["inputs"], tables["results"], ledger.up_to(horizon.attempt))
    old = [
        row | {"origin": name}
        for name, rows in (("inputs", reader._inputs), ("results", reader._results))
        for row in rows.filter(is_old(name, rows, horizon)).to_pylist()
    ]
    watches = sorted((row for row in old if row["kind"] == "watch"), key=lambda row: row["version"])
    is_gone = {_fact(row): row["withdrawn"] for row in watches}
    copies, stops = [], {}
    for row in old:
        both = own_floors.get(row["meter"], (horizon.date, horizon.readings_date))
        is_reading = row["origin"] == "inputs" and row["kind"] in REGISTER_DATA
        floor = both[is_reading]
        is_kept = date_number(row["date"]) >= floor
        if not is_kept:
            stops.setdefault(row["meter"], {})["value" if is_reading else "starts"] = floor
        if row["kind"] == "watch":
            is_kept = row["ends"] > (floor - 1) * DAY or (row["name"] == "due" and not is_gone[_fact(row)])
        if is_kept or (row["kind"], row["name"]) == ("finding", "engine-error"):
            copies.append(row)
    stop = {"origin": "inputs", "kind": "opening", "file": -1, "attempt": ledger.input_attempts[0]}
    stop |= {"starts": ALL_READINGS, "value": ALL_READINGS}
    return pa.Table.from_pylist(copies + [stop | {"meter": meter} | own for meter, own in stops.items()], OPENINGS)


def _fact(row):
    return row["meter"], row["direction"], row["date"], row["key"]
