"""All or nothing."""

import pytest

from tests.support.stores import day_of, flat, stamp, write
from vee_spark import Vee, VeeError
from vee_spark.store.attempt import Attempt
from vee_spark.store.store import Store
from vee_spark.store.tables import Tables


class Died(BaseException):
    """Nothing handles it, as nothing handles a kill."""


def test_a_run_that_dies_between_any_two_commits_shows_nothing(spark, own_store, tmp_path, monkeypatch):
    new_day = [("clean", stamp("2025-01-15", slot), "0.2") for slot in range(48)]
    file = write(tmp_path / "new.csv", "meter,start,kwh", [*new_day, ("gappy", stamp("2025-01-14", 20), "0.3")])
    vee, append, written = Vee(own_store), Tables.append, []

    def visible():
        store = Store(Tables(spark, str(own_store)))
        return store.ledger, store.inputs().count(), store.results().count()

    def dying(tables, table, rows, **options):
        if len(written) == survives:
            raise Died
        append(tables, table, rows, **options)
        written.append(table)

    before = visible()
    monkeypatch.setattr(Tables, "append", dying)
    for survives in range(1, 10):  # noqa: B007  `dying` reads it
        written.clear()
        try:
            summary = vee.run(file, received_at="2025-01-16", as_of="2025-01-16")
            break
        except Died:
            assert visible() == before
    assert written == ["inputs", "results", "results", "results", "ledger"]
    assert (summary.run, summary.new_days, summary.revised_days) == (2, 3, 1)
    assert summary.warnings == []
    assert day_of(vee, "clean", "2025-01-15") == flat("0.2", "A")

    history = vee.spark.sql(f"SELECT * FROM delta.`{own_store}/results`").where("kind = 'day' AND meter = 'clean'")
    assert history.count() == 2 + 4  # the first run's days; the new one from three dead attempts and the live one
    monkeypatch.undo()
    counts = vee.maintain()
    assert counts["dead_rows"] > 0
    assert counts["files_after"] < counts["files_before"]
    vee.views("after_")
    versions = spark.sql("SELECT meter, count(*) / 48 FROM after_period_versions GROUP BY 1 ORDER BY 1").collect()
    assert versions == [("=double", 3), ("clean", 3), ("gappy", 4)]
    assert spark.read.format("delta").load(f"{own_store}/results").where("kind = 'day'").count() == 10


def test_of_two_writers_that_start_from_one_ledger_the_second_keeps_nothing(spark, own_store):
    """As where there is no lock to hold: the ledger's own commit is conditional."""
    tables = Tables(spark, str(own_store))
    first, second = (Attempt(Store(tables), command, {}) for command in ("first", "second"))
    first.commit()
    with pytest.raises(VeeError, match="Another writer"):
        second.commit()
    assert [entry.command for entry in Store(tables).ledger.entries] == ["run", "first"]
