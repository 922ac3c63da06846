"""A store with no Spark, for quick tests: two Arrow tables and a ledger.

It only holds the rows. The product reads the files, sorts out repeats and unfit decisions, plans each run, chooses
what each pass gathers, carries that out with its Arrow reader, and settles. So a wrong reach shows here as on Spark.

Unless a test says otherwise, data is received and settled on the day after it, as by a daily run. So a test of what
needs a month to be over, or a span to be some days old, gives its own `as_of`.
"""

import copy
import csv
import datetime as dt
import io
import json
from dataclasses import replace
from decimal import Decimal
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tests.support.openings import chosen_floors, openings
from vee_spark.formats.context import ADOPTED, ReadOptions, Source
from vee_spark.formats.read import read_batches, read_range
from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, date_number, to_date
from vee_spark.model.columns import texts, to_table
from vee_spark.model.inputs import INPUT
from vee_spark.model.results import FACTS, RESULT, SCRATCH
from vee_spark.pipeline.ingest.decisions import refuse_unfit
from vee_spark.pipeline.ingest.deliveries import Receipt, describe, sort_out
from vee_spark.pipeline.ingest.ingest import read_context
from vee_spark.pipeline.ingest.receipts import Block
from vee_spark.pipeline.read import market
from vee_spark.pipeline.read.arrow_reader import ArrowReader, of_kinds
from vee_spark.pipeline.settle.options import RunOptions
from vee_spark.pipeline.settle.pass_runner import PassRunner
from vee_spark.pipeline.settle.passes import run_passes
from vee_spark.pipeline.settle.plan import plan, recomputation
from vee_spark.rules.common.months import months
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.context import Request
from vee_spark.rules.rulebook.loading import load_rulebook
from vee_spark.selection import queries
from vee_spark.selection.openings import horizon_after
from vee_spark.store.layout import SCHEMAS, STORED_INPUT
from vee_spark.store.ledger import Adoption, Ledger, Withdrawal
from vee_spark.store.upkeep_records import Openings, Upkeep


class Period(NamedTuple):
    kwh: Decimal | None
    status: str
    method: str
    reason: str


def day(text):
    return None if text is None else date_number(dt.date.fromisoformat(str(text)))


class Memory:
    """An exception in a rule is raised, unless `guarded` asks for the finding that a real run gives.

    After a run, `plan` and `tally` are its own, and `passes` has the settler and the inputs of each of its passes.
    `rows_gathered` counts the inputs and the earlier results of them all.
    """

    def __init__(self, rules="mhhs", buckets=1, guarded=False, **overrides):
        self.rulebook = load_rulebook(rules, **overrides) if isinstance(rules, str | Path) else rules
        self.buckets = buckets
        self.guarded = guarded
        self.ledger = Ledger()
        self.tables = {name: SCHEMAS[name].empty_table() for name in ("inputs", "results")}
        self.openings = None
        self.passes = []

    def reader(self, ledger=None):
        return ArrowReader(self.tables["inputs"], self.tables["results"], ledger or self.ledger, self.openings)

    def append(self, table, rows, **stamps):
        columns = {name: rows[name] for name in rows.column_names}
        rows = to_table(SCHEMAS[table], len(rows), **columns, **stamps)
        self.tables = self.tables | {table: pa.concat_tables([self.tables[table], rows]).combine_chunks()}

    # The verbs.

    def ingest(self, *sources, received_at=None, delivery_id=None, **options):
        """Each source is a path, CSV text, a list of dicts or an Arrow table. Returns the attempt.

        As in a real store, content that came before is a repeat, and an unfit decision is refused.
        """
        entry = self.ledger.next_entry("ingest", {})
        after = self.ledger.plus(entry)
        calendar = self.rulebook.calendar
        latest = calendar.instant(received_at) if received_at else int(calendar.midnight(LAST_DATE))
        context = read_context(self.rulebook, latest, ReadOptions(**options))
        rows = [STORED_INPUT.empty_table()]
        for file, source in enumerate(source for source in sources if isinstance(source, Path) or len(source)):
            block = Block(file, 0, context)
            rows.append(pa.Table.from_batches(block.rows(_read(source, block))))
            receipt = Receipt(**json.loads(rows[-1]["detail"][-1].as_py()))
            name = source.name if isinstance(source, Path) else f"{file}.csv"
            entry.deliveries.append(describe(file, name, {0: receipt}, self.rulebook, context))
            assert entry.deliveries[-1].is_stored, entry.deliveries[-1].cause
        sort_out(entry.deliveries, self.ledger, delivery_id)
        received = latest if received_at else self._usual_receipt(after)
        for delivery in entry.deliveries:
            delivery.received_at = received
            delivery.adoption = Adoption(by="ann", why="a test") if options.get("published") else None
        self.append("inputs", pa.concat_tables(rows), received=received, attempt=entry.attempt)
        rejects = refuse_unfit(self.reader(after), entry, self.rulebook)
        self.append("inputs", rejects, received=received, attempt=entry.attempt)
        self.ledger = after
        return entry.attempt

    def adopt(self, *sources, **options):
        return self.ingest(*sources, published=ADOPTED, **options)

    def _usual_receipt(self, ledger):
        """At 06:00 on the day after the data, or else a minute after the latest delivery so far."""
        morning = int(self.rulebook.calendar.midnight(_day_after_data(ledger))) + 6 * 3600
        return max([morning, *(delivery.received_at + 60 for _, delivery in self.ledger.deliveries())])

    def withdraw(self, attempt):
        """All that an attempt delivered."""
        entry = self.ledger.next_entry("withdraw", {})
        entry.withdrawals = [
            Withdrawal(id=delivery.id, attempt=attempt, file=delivery.file, by="ann", why="a test")
            for own, delivery in self.ledger.deliveries()
            if own.attempt == attempt and delivery.is_stored
        ]
        self.ledger = self.ledger.plus(entry)

    def settle(self, as_of=None, first=None, last=None, request=None, entry=None, **more):
        """Returns the run's tally. `entry` is the ledger's last, if the run is to join its attempt."""
        before = Ledger(self.ledger.entries[:-1]) if entry else self.ledger
        entry = entry or before.next_entry("settle", {})
        after = before.plus(entry)
        as_of = day(as_of) or _day_after_data(after, day(first), day(last))
        options = RunOptions(as_of, day(first), day(last), request, **more)
        self.plan = plan(self.reader(after), self.rulebook, options)
        entry.run = self.plan.run
        runner = _Passes(self, self.plan, entry, before, after)
        self.tally = run_passes(runner, self.rulebook, self.plan, refresh_shapes=options.refresh_shapes)
        self.plan.conclude(self.tally)
        self.ledger = after
        self.passes = runner.passes
        self.rows_gathered = runner.rows_gathered
        return self.tally

    def reconcile(self, as_of=None, look_back=False, meter=None, **more):
        return self.settle(as_of, request=Request(look_back, meter), **more)

    def run(self, *sources, received_at=None, as_of=None, **more):
        self.ingest(*sources, received_at=received_at)
        self.reconcile(as_of, entry=self.ledger.entries[-1], **more)  # one attempt, as `vee run` is
        return self

    def maintain(self, horizon=None, floors=None):
        """Write the openings: by default with the product's own horizon and floors."""
        horizon = horizon or horizon_after(self.ledger.last_ordinary_run, self.rulebook)
        if floors is None:
            floors = chosen_floors(self.reader(), self.rulebook, horizon)
        self.openings = openings(self.tables, self.ledger, horizon, floors)
        entry = self.ledger.next_entry("maintain", {})
        entry.upkeep = Upkeep(openings=Openings(horizon=horizon, rows=0, digest="", data_files=""))
        self.ledger = self.ledger.plus(entry)
        return self

    def recomputed(self):
        """The rows that settling everything again would publish, as `vee verify` finds them. Nothing is kept."""
        twin = copy.copy(self)
        settled = self.ledger.as_last_settled()
        planned = recomputation(settled, self.rulebook, market.cutoffs(self.reader(), self.rulebook))
        entry = self.ledger.next_entry("verify", {})
        entry.run = planned.run
        run_passes(_Passes(twin, planned, entry, self.ledger, settled), self.rulebook, planned, audit=True)
        return twin._facts_of([entry.attempt]).to_pylist()

    # What stands.

    @property
    def results(self):
        """Every version of every fact."""
        return self._facts_of(self.ledger.result_attempts)

    def _facts_of(self, attempts):
        rows = self.tables["results"]
        return rows.filter(of_kinds(rows, *FACTS) & np.isin(rows["attempt"], attempts)).select(RESULT.names)

    def current(self, kind, withdrawn=False):
        rows = self.results.filter(of_kinds(self.results, kind)).sort_by("version").to_pylist()
        last = {(row["meter"], row["direction"], row["date"], row["key"]): row for row in rows}
        return [row for _, row in sorted(last.items()) if row["withdrawn"] == withdrawn]

    def days(self):
        """{(meter, direction, "2025-01-06"): [Period, ...]}"""
        days = {}
        for row in self.current("day"):
            labels = [label.split("|") for label in row["labels"]]
            own = (labels[code] for code in row["codes"] or [0] * len(row["values"]))
            days[row["meter"], row["direction"], str(row["date"])] = [
                Period(None if label[4] == "missing" else Decimal(value) / 10**6, *label[:3])
                for value, label in zip(row["values"], own, strict=True)
            ]
        return days

    def day(self, meter, date, direction="import"):
        return self.days().get((meter, direction, date))

    def findings(self, check=None):
        """Those that are not resolved. `name` is the check, `text` the message and `milliwh` the energy at stake."""
        return [row for row in self.current("finding") if check in (None, row["name"])]

    def months(self, billing_day=1):
        """{(meter, "2025-07"): (kwh, estimated_kwh, verdict, {band: kwh})}"""
        batch = self.batch()
        rows, bands = months(batch, billing_day)
        return {
            (batch.names[batch.meter[rows.channel[n]]], f"{to_date(rows.first[n]):%Y-%m}"): (
                Decimal(int(rows.total[n])) / 10**6,
                Decimal(int(rows.estimated[n])) / 10**6,
                rows.verdict[n],
                {band: Decimal(int(energy[n])) / 10**6 for band, energy in bands.items()},
            )
            for n in range(len(rows))
        }

    def batch(self):
        """Everything, as one batch in the last run's context, load shapes included."""
        reader = self.reader()
        context = market.last_context(reader, self.rulebook)
        context = replace(context, shapes=market.all_shapes(reader, self.rulebook, context))
        inputs = reader.inputs(queries.whole_meters())
        return Batch(inputs, reader.results(queries.all_issued()), self.rulebook, context)


def _day_after_data(ledger, *also_after):
    """The date of a daily run: after all the meter data and some other dates, and not before the last run."""
    last = max(FIRST_DATE, ledger.data_span.last, *filter(None, also_after))
    return max([last + 1, *(run.as_of for run in ledger.runs)])


class _Passes(PassRunner):
    """Does what Spark would: deals the meters into buckets, calls the UDF on each, and keeps what it gives."""

    def __init__(self, store, planned, entry, before, source):
        self.store = store
        self.passes = []
        self.rows_gathered = 0
        super().__init__(planned, entry, before, source)

    def reader(self, ledger):
        return self.store.reader(ledger)

    def settle_buckets(self, settler, inputs, issued, channel_days):
        self.passes.append((settler, inputs))
        self.rows_gathered += len(inputs) + len(issued)
        if not self.store.guarded:
            settler = replace(settler, most_failures=0)
        input_bucket = self._bucket_of(pc.coalesce(inputs["owner"], inputs["meter"]))
        issued_bucket = self._bucket_of(issued["meter"])
        results = pa.concat_tables(
            settler.arrow_udf(inputs.filter(input_bucket == n), issued.filter(issued_bucket == n))
            for n in range(self.store.buckets)
        )
        self.add_results(results)
        return results.filter(of_kinds(results, *SCRATCH)).to_pylist()

    def _bucket_of(self, meters):
        return np.array([sum(name.encode()) % self.store.buckets for name in texts(meters)], int)

    def add_results(self, rows):
        self.store.append("results", rows, run=self.plan.run.id, attempt=self.entry.attempt)


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _read(source, block):
    if isinstance(source, pa.Table):
        block.hash = _hash_of(batch.serialize() for batch in source.to_batches())
        is_read_already = source.schema == INPUT
        return [source] if is_read_already else read_batches(source.to_batches(), block.context, block.report)
    if isinstance(source, Path):
        data = source.read_bytes()
    else:
        data = (source if isinstance(source, str) else as_csv(source)).encode()
    block.hash = _hash_of([data])
    return read_range(Source("file", len(data), lambda: io.BytesIO(data)), block.context, block.report)


def _hash_of(pieces):
    return int.from_bytes(sha256(b"".join(pieces)).digest())
