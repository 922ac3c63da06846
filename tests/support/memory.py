"""The readers, the plan, the selection and the engine with no Spark: a store in lists, for quick tests.

Only the moving of rows is done here. It gathers no more than Spark's passes do, so a wrong reach shows.
"""

import copy
import csv
import datetime as dt
import io
import json
from collections import defaultdict
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.context import ReadOptions, Source
from vee_spark.formats.read import read_batches, read_range
from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, date_number, to_date
from vee_spark.model.columns import numbers, texts, to_table
from vee_spark.model.inputs import METER_DATA, STANDING
from vee_spark.model.results import BLANK, FACTS, GATHERED, ISSUED, RESULT
from vee_spark.pipeline.ingest.ingest import describe, read_context
from vee_spark.pipeline.ingest.receipts import Block
from vee_spark.pipeline.settle.passes import Outcome, run_passes
from vee_spark.pipeline.settle.plan import RunOptions, plan, recomputation
from vee_spark.rules.common.months import months
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.context import Request
from vee_spark.rules.rulebook.loading import load_rulebook
from vee_spark.rules.shapes.shape_book import ShapeBook
from vee_spark.selection.dates_to_settle import READINGS_MARGIN
from vee_spark.store.ledger import ATTEMPTS, Entry, Ledger, Withdrawal


class Period(NamedTuple):
    kwh: Decimal | None
    status: str
    method: str
    reason: str


def day(text):
    return None if text is None else date_number(dt.date.fromisoformat(str(text)))


def shaped(table, schema):
    columns = {name: table[name] for name in schema.names if name in table.column_names}
    table = to_table(schema, len(table), **columns)
    filled = [
        c.fill_null(BLANK if f.name == "value" else 0) if pa.types.is_integer(f.type) else c
        for f, c in zip(schema, table.columns, strict=True)
    ]
    return pa.table(filled, schema=schema)


def of_kinds(table, *kinds):
    return pc.is_in(table["kind"], pa.array(kinds)).to_numpy(zero_copy_only=False)


class Memory:
    """An exception in a rule is raised, unless `guarded` asks for the finding that a real run gives."""

    guarded = False

    def __init__(self, rules="mhhs", buckets=1, guarded=False, **overrides):
        self.guarded = guarded
        self.rulebook = load_rulebook(rules, **overrides) if isinstance(rules, str | Path) else rules
        self.ledger, self.buckets = Ledger(), buckets
        self.delivered, self.results, self.derived = {}, RESULT.empty_table(), {}
        self.passes = []

    def _entry(self, **more):
        n = len(self.ledger.entries) + 1
        entry = Entry(n=n, attempt=n * ATTEMPTS, command="", recorded_at="", user="", product="", rulebook={}, **more)
        self.ledger = self.ledger.plus(entry)
        return entry

    def ingest(self, *sources, received_at="2030-01-01", **options):
        """Each source is a path, CSV text, a list of dicts or an Arrow table. Returns the attempt."""
        entry = self._entry()
        context = read_context(self.rulebook, self.rulebook.calendar.instant(received_at), ReadOptions(**options))
        for file, source in enumerate(source for source in sources if isinstance(source, Path) or len(source)):
            block = Block(file, 0, context)
            rows = pa.Table.from_batches(block.rows(_read(source, block)))
            delivery = describe(file, str(file), {0: json.loads(rows["detail"][-1].as_py())}, self.rulebook, context)
            assert delivery.state == "stored", delivery.cause
            entry.deliveries.append(delivery)
            for name, value in (("received", context.received_at), ("attempt", entry.attempt)):
                rows = rows.append_column(name, pa.repeat(value, len(rows)))
            self.delivered[entry.attempt, file] = rows
        return entry.attempt

    def withdraw(self, attempt):
        files = [file for own, file in self.delivered if own == attempt]
        self._entry(withdrawals=[Withdrawal(id="", attempt=attempt, file=file, by="", why="") for file in files])

    def inputs(self, up_to=None):
        ledger = Ledger(tuple(e for e in self.ledger.entries if up_to is None or e.attempt <= up_to))
        gone = {(one.attempt, one.file) for one in ledger.withdrawals()}
        kept = [(e.attempt, d.file) for e, d in ledger.deliveries() if (e.attempt, d.file) not in gone]
        return pa.concat_tables([GATHERED.empty_table(), *(shaped(self.delivered[key], GATHERED) for key in kept)])

    def settle(self, as_of="2030-01-02", first=None, last=None, request=None, entry=None, **more):
        """Returns the run's tally."""
        entry, inputs = entry or self._entry(), self.inputs()
        rows = inputs.filter(of_kinds(inputs, "cutoff")).sort_by("attempt")
        cutoffs = dict(
            zip(
                numbers(rows["date"]).tolist(),
                self.rulebook.calendar.date_of(numbers(rows["starts"])).tolist(),
                strict=True,
            )
        )
        order = RunOptions(day(as_of), day(first), day(last), request, cutoffs=cutoffs, **more)
        self.plan, self.passes = plan(self.ledger, self.rulebook, order), []
        self.plan.conclude(tally := run_passes(self, self.rulebook, self.plan, refresh_shapes=order.refresh_shapes))
        entry.run = self.plan.run
        return tally

    def recomputed(self):
        """The rows that settling everything again would publish, as `vee verify` finds them. Nothing is kept."""
        twin = copy.copy(self)
        twin.derived, twin.passes = dict(self.derived), []
        twin.plan = recomputation(self.ledger, self.rulebook, self.plan.context.cutoffs)
        run_passes(twin, self.rulebook, twin.plan, audit=True)
        return twin.results.slice(len(self.results)).to_pylist()

    def reconcile(self, as_of="2030-01-02", look_back=False, meter=None, **more):
        return self.settle(as_of, request=Request(look_back, meter), **more)

    def run(self, *sources, received_at="2030-01-01", as_of="2030-01-02", **more):
        self.ingest(*sources, received_at=received_at)
        self.tally = self.reconcile(as_of, entry=self.ledger.entries[-1], **more)  # one attempt, as `vee run` is
        return self

    # The passes.

    def over_all(self, job):
        rows, (first, last) = self._with_owners(), job.window
        date, new = numbers(rows["date"]), self._is_new(rows) & (not job.sums_only)
        keep = of_kinds(rows, *STANDING, "withdrawn") | of_kinds(rows, "intervals") & (
            (date >= first) & (date <= last) | new
        )
        keep |= (
            of_kinds(rows, "reading", "daily")
            & ((date >= first - READINGS_MARGIN) | job.bounds.all_readings | new)
            & (not job.sums_only)
        )
        facts, midnight = self._facts(), self.rulebook.calendar.midnight
        watch = (numbers(facts["ends"]) > midnight(first - READINGS_MARGIN)) | (texts(facts["name"]) == "due")
        wanted = (of_kinds(facts, "watch") & watch | (numbers(facts["date"]) >= first)) & (not job.sums_only)
        return self._call(job, rows.filter(keep), facts.filter(wanted))

    def over_deferred(self, job, earlier, reshaped, *, whole):
        scopes = {row["meter"]: [date_number(row["date"]), row["starts"], row["ends"]] for row in self._deferred}
        for row in self._facts().to_pylist() if reshaped else ():
            if (
                row["kind"] == "day"
                and row["state"] == "estimated"
                and reshaped[0] <= (date := date_number(row["date"])) <= reshaped[1]
            ):
                was = scopes.get(row["meter"], [date, date])
                scopes[row["meter"]] = [min(was[0], date), min(was[1], date), LAST_DATE]
        dates, starts, ends = np.array([*scopes.values(), [0, 0, 0]]).T
        if whole:
            starts, ends = starts * 0 + FIRST_DATE, ends * 0 + LAST_DATE
        rows, facts, meters = self._with_owners(), self._facts(), pa.array(list(scopes), pa.string())
        at, date = (
            numbers(pc.index_in(pc.coalesce(rows["owner"], rows["meter"]), meters).fill_null(-1)),
            numbers(rows["date"]),
        )
        inside = (date >= starts[at]) & (date <= ends[at]) | self._is_new(rows)
        scope = shaped(
            to_table(
                GATHERED, len(meters), kind="scope", meter=meters, date=dates[:-1], starts=starts[:-1], ends=ends[:-1]
            ),
            GATHERED,
        )
        rows = pa.concat_tables([rows.filter((at >= 0) & (~of_kinds(rows, "intervals") | inside)), scope])
        at = numbers(pc.index_in(facts["meter"], meters).fill_null(-1))
        return self._call(
            job, rows, facts.filter((at >= 0) & (of_kinds(facts, "watch") | (numbers(facts["date"]) >= starts[at] - 1)))
        )

    def _is_new(self, rows):
        return (numbers(rows["attempt"]) > self.plan.task.consumed) & (self.plan.task.consumed > 0)

    def _facts(self):
        return shaped(self.results, ISSUED)

    def _with_owners(self):
        rows = self.inputs()
        rows = [rows.filter(of_kinds(rows, *STANDING, *METER_DATA))]
        links = {
            (r["name"], r["meter"])
            for r in rows[0].filter(of_kinds(rows[0], "registration")).select(["name", "meter"]).to_pylist()
            if r["name"]
        }
        for one in self.ledger.withdrawals(self.plan.task.consumed):
            gone = shaped(self.delivered[one.attempt, one.file], GATHERED)
            gone = gone.filter(of_kinds(gone, *STANDING, *METER_DATA))
            rows.append(gone.set_column(1, "kind", pa.repeat("withdrawn", len(gone))))
        own = pa.concat_tables(rows)
        copies = [(own.filter(pc.equal(own["meter"], check)), main) for check, main in links if check != main]
        return pa.concat_tables([own, *(one.set_column(0, "owner", pa.repeat(main, len(one))) for one, main in copies)])

    def _call(self, job, rows, facts):
        self.passes.append((job, rows))
        job = job if self.guarded else replace(job, most_failures=0)
        owners = texts(pc.coalesce(rows["owner"], rows["meter"])), texts(facts["meter"])
        buckets = [
            np.array([sum(name.encode()) % self.buckets for name in names], int)
            if self.buckets > 1
            else np.zeros(len(names))
            for names in owners
        ]
        out = pa.concat_tables(
            job.arrow_udf(rows.filter(buckets[0] == n), facts.filter(buckets[1] == n)) for n in range(self.buckets)
        )
        self.results = pa.concat_tables([self.results, out.filter(of_kinds(out, *FACTS))]).combine_chunks()
        outcome, census = Outcome(), defaultdict(int)
        for row in (
            out.filter(of_kinds(out, "tally", "census"))
            .select(["kind", "name", "date", "milliwh", "values"])
            .to_pylist()
        ):
            if row["kind"] == "tally":
                outcome.tally[row["name"]] += row["milliwh"]
            else:
                census[tuple(json.loads(row["name"])), date_number(row["date"])] += np.array(row["values"]).reshape(
                    2, -1
                )
        outcome.census = {key: tuple(pair) for key, pair in census.items()}
        if not job.sums_only:
            self._deferred = (
                out.filter(of_kinds(out, "deferred")).select(["meter", "date", "starts", "ends"]).to_pylist()
            )
            outcome.needed = (
                min((r["starts"] for r in self._deferred), default=LAST_DATE),
                max((r["ends"] for r in self._deferred), default=0),
            )
        return outcome

    def published_shapes(self, *, as_last_settled):
        rows = self.inputs(self.plan.task.consumed if as_last_settled else None)
        return rows.filter(of_kinds(rows, "shape", "shape-total"))

    def derived_shapes(self):
        return dict(self.derived)

    def record_shapes(self, derived):
        self.derived |= derived

    # What stands.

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
        book, context = ShapeBook(self.rulebook, derived=self.derived), self.plan.context
        book.add_published(self.published_shapes(as_last_settled=False))
        first, last = self.ledger.data_span
        first, last = min(first, context.settled[0][0]), max(last, context.settled[-1][1])
        context = replace(context, request=None, shapes=book.resolve(book.categories, first, last, context.day_types))
        rows = self._with_owners()
        return Batch(rows.filter(~of_kinds(rows, "withdrawn")), self._facts(), self.rulebook, context)


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _read(source, block):
    if isinstance(source, pa.Table):
        return read_batches(source.to_batches(), block.context, block.report)
    data = (
        source.read_bytes()
        if isinstance(source, Path)
        else (source if isinstance(source, str) else as_csv(source)).encode()
    )
    return read_range(Source("file", len(data), lambda: io.BytesIO(data)), block.context, block.report)
