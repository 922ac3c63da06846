"""After any history, with kills, the market holds the store's days, but for those that the outbox lists."""

import datetime as dt
import random
import re
from dataclasses import replace

import pytest
from hypothesis import given

from tests.promises.test_incremental import nothing_to_recompute, standing
from tests.support import histories
from tests.support.histories import deliver, few, history, seeds
from tests.support.market import Sender, answer, messages, reference, replayed
from vee_spark.model.calendar import to_date


def with_mpans(case):
    """Only an MPAN with a GSP group can be sent. The other meters stay as they are, to be blocked."""

    def renamed(record):
        lines = re.sub(r"(?m)(^|,)m([0-3]),", r"\g<1>100000000000\2,", record.lines)
        return record._replace(lines=lines)

    pieces = [replace(piece, records=[*map(renamed, piece.records)]) for piece in case.pieces]
    return replace(case, pieces=pieces, overrides=case.overrides | {"defaults": {"gsp_group": "_C"}})


def their_history(rng, rules, meters):
    """Some of the first days as another system published them, whatever the meters sent."""
    time, lines = histories.clock(rules), ["meter,direction,start,kwh,status,reason"]
    days = {}
    for meter in meters:
        for n in rng.sample(range(20), 12):
            status, reason = rng.choice([("A", ""), ("A", ""), ("E4", "Missing"), ("E2", "Adjustment")])
            kwh = rng.choice([0.125, 0.25])
            lines += [f"{meter},import,{time(n, 30 * slot)},{kwh},{status},{reason}" for slot in range(48)]
            days[meter, "import", histories.date(n)] = [kwh] * 48
    return "\n".join(lines) + "\n", days


class Gateway:
    """Takes every file that appears, even from a sender that then dies, and rejects a few messages."""

    def __init__(self, rng, folder, held):
        self.rng, self.folder, self.adopted = rng, folder, held
        self.taken, self.rejected = {}, set()

    def take(self, store):
        for message in messages(self.folder):
            assert self.taken.get(reference(message), message) == message
            if reference(message) not in self.taken and self.rng.random() < 0.01:
                self.rejected.add(reference(message))
                store.ingest(answer(message, "ECS1009", own_reference=reference(message)))
            self.taken[reference(message)] = message
        for file in self.folder.iterdir():
            file.unlink()

    def check(self, store):
        held = self.adopted | replayed(one for name, one in self.taken.items() if name not in self.rejected)
        listed = {
            (row["meter"], row["direction"], str(row["date"]))
            for row in store.outbox()
            if row["state"] != "sent" and row["item"] == "day"
        }
        current = {day: [period.kwh for period in periods] for day, periods in store.days().items()}
        last_date = str(to_date(store.ledger.last_run.issued.last))
        assert not [
            day for day in {*held, *current} - listed if held.get(day) != current.get(day) and day[2] <= last_date
        ][:4]
        return listed


def check_sending(seed, folder):
    rng = random.Random(f"sending {seed}")
    case = with_mpans(history(seed, "mhhs", binding=rng.random() < 0.5, meters=4))
    store = Sender(case.rules, **case.overrides)
    rows, their_days = their_history(rng, "mhhs", ["1000000000000", "1000000000001"])
    adopts_after = rng.choice([None, 1, 1, 3])  # so many runs, after which we may have sent some of its days
    gateway = Gateway(rng, folder, {})

    def send_after_run(store):
        if len(store.ledger.runs) == adopts_after:
            store.adopt(rows, received_at=dt.datetime(2025, 5, 1, 12, 30))
            store.settle(histories.date(store.ledger.last_run.as_of - histories.FIRST))
            gateway.adopted = their_days
        for _ in range(rng.choice([0, 1, 1, 2])):
            store.send(folder, rejected=rng.random() < 0.2, dies=rng.choice([None, None, "record", "files"]))
            if rng.random() < 0.3:  # it died before some of its files
                unfinished = tuple(f"{batch.id:06}" for batch in store.ledger.unwritten_batches)
                for file in [*folder.iterdir()][::2]:
                    if file.name.startswith(unfinished):
                        file.unlink()
            gateway.take(store)
        gateway.check(store)

    deliver(case, runs=True, after_run=send_after_run, store=store)
    store.send(folder)
    gateway.take(store)
    store.review()
    listed = gateway.check(store)
    with_findings = {
        (row["meter"], row["direction"], str(row["date"])) for row in store.findings() if "sen" in row["name"]
    }
    assert listed <= with_findings and (gateway.taken or listed)
    nothing_to_recompute(store)


@few
@given(seed=seeds)
def test_the_messages_replayed_are_the_current_days(tmp_path_factory, seed):
    check_sending(seed, tmp_path_factory.mktemp("gateway"))


def check_adoption_in_pieces(seed, rules):
    """Some of the history is received before the adoption, and some after."""
    rng = random.Random(f"adoption {seed}")
    case = history(seed, rules, meters=3)
    case.overrides["settle_from"] = histories.date(rng.choice([0, 10, 20]))
    rows, _ = their_history(rng, rules, ["m0", "m1", "m2"])
    received = dt.datetime(2025, 5, 1, 12, 30) + dt.timedelta(hours=rng.randrange(-1, 4))
    stores = [case.store(), case.store()]
    for store in stores:
        store.adopt(rows, received_at=received)
    in_pieces = deliver(case, runs=True, after_run=nothing_to_recompute, store=stores[0])
    at_once = deliver(case, runs=False, store=stores[1])
    facts = [{fact for fact in standing(store) if "adopted" not in fact[3]} for store in (in_pieces, at_once)]
    assert not sorted(facts[0] ^ facts[1])[:4]


@pytest.mark.parametrize("rules", ["mhhs", "esbn", "malaysia"])
@few
@given(seed=seeds)
def test_with_an_adoption_pieces_end_where_one_run_does(rules, seed):
    check_adoption_in_pieces(seed, rules)
