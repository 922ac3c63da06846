"""The market's side of the outbox, and a store with no Spark that sends to it."""

import json
from decimal import Decimal
from xml.etree import ElementTree

from tests.support.histories import Store
from vee_spark.exports.senders import first_open_date
from vee_spark.model.ranges import ALL_DATES
from vee_spark.model.results import RESULT
from vee_spark.outbox import files
from vee_spark.outbox.gathering import of_all_dates
from vee_spark.outbox.listing import listing
from vee_spark.outbox.messages import format_of
from vee_spark.outbox.review import Again, Reviewer, to_batch, to_review
from vee_spark.pipeline.read import market
from vee_spark.rules.inputs.batch import Batch
from vee_spark.selection import queries
from vee_spark.store.outbox_records import Written

NOW = 1_750_000_000


class Sender(Store):
    """Its steps are those of `outbox/sending.py`, on all of its meters as one bucket."""

    def outbox_batch(self, ledger=None):
        reader = self.reader(ledger)
        context = of_all_dates(market.last_context(reader, self.rulebook))
        return Batch(
            reader.inputs(queries.outbox_inputs()), reader.results(queries.outbox_results()), self.rulebook, context
        )

    def form(self):
        return format_of(self.rulebook, 0, first_open_date(self.reader(), self.rulebook))

    def review(self, *, sending=False, rejected=False, dies=False):
        entry = self.ledger.next_entry("send", {})
        reviewer = Reviewer(
            self.form(), entry.attempt if sending else None, Again(ALL_DATES, None) if rejected else None
        )
        rows = reviewer(self.outbox_batch()).cast(RESULT)
        self.append("results", rows, run=len(self.ledger.runs), attempt=entry.attempt)
        counts = {row["name"]: row["milliwh"] for row in rows.to_pylist() if row["kind"] == "tally"}
        entry.review = to_review(counts, took_all=sending)
        entry.review.batch = to_batch(counts, self.ledger, entry.attempt, NOW)
        if not dies:
            self.ledger = self.ledger.plus(entry)

    def send(self, folder, *, rejected=False, dies=None):
        """It may die before its "record" is committed, or with its "files" written but not on record."""
        folder.mkdir(exist_ok=True)
        self.review(sending=True, rejected=rejected, dies=dies == "record")
        if dies == "record":
            return
        entry = self.ledger.next_entry("send", {})
        for sent in self.ledger.unwritten_batches:
            with files.receiving(folder, sent):
                form = format_of(self.rulebook, sent.sent_at)
                files.write_files(folder, form, sent, self.outbox_batch(self.ledger.up_to(sent.key)))
            entry.written.append(Written(batch=sent.id, folder=str(folder), files=0))
        if dies is None:
            self.ledger = self.ledger.plus(entry)

    def outbox(self):
        ids = {batch.key: batch.id for batch in self.ledger.batches}
        unwritten = {batch.key for batch in self.ledger.unwritten_batches}
        return listing(self.form(), ids, unwritten, self.outbox_batch()).to_pylist()


def messages(folder, interface="IF-021"):
    """The payloads of a folder's files, in the order of their names."""
    every = (one["payload"] for file in sorted(folder.glob("*.json")) for one in json.loads(file.read_text()))
    return [one for one in every if one["CommonBlock"]["S0"]["interfaceID"] == interface]


def reference(message):
    return message["CommonBlock"]["S1"]["senderUniqueReference"]


def days_of(message):
    """{(meter, direction, date): [kwh, ...]}"""
    block = message["CustomBlock"]["B900"]
    channel = (
        message["CommonBlock"]["M0"]["MPANCore"],
        {"AI": "import", "AE": "export"}[block["MQID"]["measurementQuantityID"]],
    )
    return {
        (*channel, day["settlementDay"]["settlementDayDate"][:10]): [Decimal(p["v"]) for p in day["consumptionPeriods"]]
        for day in block["settlementDayConsumptionPeriods"]
    }


def replayed(sent):
    """What the market holds after some IF-021s. It orders them by their own times, and no two may tie."""
    held, times = {}, {}
    for message in {reference(one): one for one in sent}.values():
        for day, values in days_of(message).items():
            time = message["CommonBlock"]["S1"]["senderTimestamp"]
            assert time != times.get(day)
            if time > times.get(day, ""):
                held[day], times[day] = values, time
    return held


def irish_days(folder):
    """[(meter, date, version, the first period's kW), ...]"""
    points = (one for file in sorted(folder.glob("*.xml")) for one in ElementTree.parse(file).iter("MPRNLevelInfo"))
    names = ("MPRN", "ReadDate", "ReadingReplacementVersionNumber")
    return [(*map(one.get, names), next(one.iter("IntervalInfo")).get("IntervalValue")) for one in points]


def answer(message, *codes, event="[ActivePowerRejected]", response="R", own_reference="S-IF-014-1"):
    """The text of a file with the IF-014 that answers an IF-021."""
    common = message["CommonBlock"] | {
        "S0": {"interfaceID": "IF-014", "schemaVersion": "011", "eventCode": event},
        "S1": {"senderDIPID": "3000000003", "senderUniqueReference": own_reference},
        "R0": {"responseCode": response, "responseMessages": list(codes)},
    }
    return json.dumps([{"payload": {"CommonBlock": common, "CustomBlock": message["CustomBlock"]}}])
