"""Most tests gather rows in memory. Spark's own passes must publish the very same rows from a messy history."""

from collections import Counter

import pytest

from tests.support.histories import Store, deliver, history
from tests.support.memory import day
from vee_spark import Vee
from vee_spark.model.results import FACTS
from vee_spark.pipeline.read import frames
from vee_spark.pipeline.settle.options import RunOptions
from vee_spark.store.conditions import of_kinds

COLUMNS = ["kind", "meter", "direction", "date", "key", "version", "withdrawn", "digest"]


def verdicts(ledger):
    """What became of the last deliveries."""
    return [(one.state, one.rows, one.refused_lines, one.dates) for one in ledger.entries[-1].deliveries]


class Twins(Store):
    """Whatever is done in memory is also done to a real store."""

    def __init__(self, case, folder):
        super().__init__(case.rules, **case.overrides)
        self.folder, self.vee, self.ids = folder, Vee(folder / "store"), {}
        self.vee._given_rulebook = self.rulebook

    def ingest(self, *texts, received_at):
        attempt = super().ingest(*texts, received_at=received_at)
        (self.folder / str(attempt)).mkdir()
        paths = [self.folder / str(attempt) / f"{n}.csv" for n in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        deliveries = self.vee.ingest(*paths, received_at=received_at).deliveries if paths else []
        self.ids[attempt] = {n: one["id"] for n, one in enumerate(deliveries) if one["state"] == "stored"}
        if paths:
            assert verdicts(self.vee._view().store.ledger) == verdicts(self.ledger)
        return attempt

    def withdraw(self, attempt):
        super().withdraw(attempt)
        for delivery in self.ids[attempt].values():
            self.vee.withdraw(delivery, by="ann", why="a test")

    def withdraw_decision(self, attempt, nth):
        if place := super().withdraw_decision(attempt, nth):
            file, line = place
            self.vee.withdraw(f"{self.ids[attempt][file]}:{line}", by="ann", why="a test")

    def settle(self, as_of, first=None, last=None, request=None):
        super().settle(as_of, first, last, request)
        self.vee._write("settle", False, options=RunOptions(day(as_of), day(first), day(last), request))
        stored = self.vee._view().store.results().where(of_kinds(*FACTS)).select(*COLUMNS).toArrow()
        ours, theirs = (
            Counter(tuple(row.values()) for row in rows.select(COLUMNS).to_pylist()) for rows in (self.results, stored)
        )
        assert not [*(ours - theirs)][:3] and not [*(theirs - ours)][:3], f"run {self.plan.run.id}"


@pytest.mark.long
@pytest.mark.parametrize(("rules", "seed"), [("mhhs", 1), ("esbn", 2), ("malaysia", 3)])
def test_spark_publishes_what_the_passes_in_memory_do(spark, tmp_path, monkeypatch, rules, seed):
    monkeypatch.setattr(frames, "BROADCAST_METERS", 20)  # so that both ways to find deferred meters are taken
    case = history(seed, rules, binding=rules != "malaysia", meters=30)
    deliver(case, runs=True, store=Twins(case, tmp_path))
