"""A data service with no Spark: DIP messages into a `Memory`, and the product's writers on what it settles.

Only the joins that Spark makes in an export are made here instead.
"""

import json
from collections import defaultdict
from itertools import groupby

import pyarrow as pa

from tests.support.memory import Memory
from vee_spark.exports.markets import periods_of_days
from vee_spark.exports.meter_reads import reads_of_batch
from vee_spark.exports.readings import _counting_readings
from vee_spark.exports.registrations import _registered_dates
from vee_spark.exports.senders import _limit_of_estimates
from vee_spark.formats.writers.dip import DipSettings
from vee_spark.formats.writers.if021 import if021
from vee_spark.formats.writers.if041 import DEEMED_ON_CHANGE, if041
from vee_spark.model.results import GATHERED, RESULT
from vee_spark.pipeline.read.arrow_reader import of_kinds
from vee_spark.rules.inputs.batch import Batch
from vee_spark.selection import queries

SENT = 1_800_000_000


def served(*files, as_of, first=None):
    """A store that has run once on each list of messages, an hour apart."""
    store = Memory()
    for hour, messages in enumerate(files, start=6):
        store.run(json.dumps(messages), received_at=f"{as_of}T{hour:02}:00", as_of=as_of, first=first)
    return store


def if021_of(store):
    registered = _registered_dates(store.batch()).to_pylist()
    days = store.current("day")
    in_force = [
        next(
            row
            for row in registered
            if (row["registered_meter"], row["registered_direction"]) == (day["meter"], day["direction"])
            and row["first"] <= day["date"] <= row["last"]
        )
        for day in days
    ]
    table = pa.Table.from_pylist(days, RESULT)
    for name in ("serial", "gsp_group", "connection_type", "connection_from"):
        table = table.append_column(name, pa.array([row[name] for row in in_force]))
    return _written(if021, store, periods_of_days(table))


def if041_of(store):
    """For a store in which every reading that counts is valid."""
    batch = store.batch()
    issued = _counting_readings(batch).to_pylist()
    issued += [row | {"kind": DEEMED_ON_CHANGE} for row in store.current("reading") if row["state"] == "deemed"]
    numbers = {field.name: 0 for field in GATHERED if pa.types.is_integer(field.type)}
    rows = [
        numbers
        | {name: row.get(name) for name in ("meter", "direction", "date", "starts", "name", "serial")}
        | {"kind": "reading", "value": row["milliwh"], "detail": json.dumps({"kind": row["kind"]})}
        for row in issued
    ]
    inputs = store.reader().inputs(queries.whole_meters())
    registrations = inputs.filter(of_kinds(inputs, "registration"))
    inputs = pa.concat_tables([registrations, pa.Table.from_pylist(rows, GATHERED)]).combine_chunks()
    return _written(if041, store, reads_of_batch(Batch(inputs, None, store.rulebook, batch.context)))


def _written(make_writer, store, table):
    rulebook = store.rulebook
    settings = DipSettings(**rulebook.settings.writes["dip"], permissible_milliwh=_limit_of_estimates(rulebook))
    writer = make_writer(settings, rulebook.calendar, SENT)
    body = writer.body(table)
    assert body.left_out.to_pylist() == []
    return json.loads(b"".join(writer.file([body.data])))


def by_runs(if021_messages):
    """{(MPAN, quantity): [(count, (v, q, e)), ...]}, a run of like periods at a time."""
    periods = defaultdict(list)
    for payload in (message["payload"] for message in if021_messages):
        block = payload["CustomBlock"]["B900"]
        channel = payload["CommonBlock"]["M0"]["MPANCore"], block["MQID"]["measurementQuantityID"]
        for day in block["settlementDayConsumptionPeriods"]:
            periods[channel] += [(one["sp"], (one["v"], one["q"], one["e"])) for one in day["consumptionPeriods"]]
    return {
        channel: [(len(list(run)), codes) for codes, run in groupby(codes for _, codes in sorted(own))]
        for channel, own in periods.items()
    }
