"""`maintain` on a store of some months, and the runs that go by what it leaves."""

import datetime as dt
import json
import shutil
from collections import Counter

import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable

from tests.support.openings import chosen_floors, openings
from vee_spark import Vee
from vee_spark.demo import Population
from vee_spark.pipeline.read.arrow_reader import ArrowReader
from vee_spark.pipeline.settle import month_end
from vee_spark.rules.rulebook.loading import load_rulebook
from vee_spark.store.store import Store
from vee_spark.store.tables import Tables

TODAY = dt.date(2025, 4, 30)
DAY = dt.timedelta(days=1)
AWKWARD = {"seldom_read": 0.15, "silent": 0.1, "silent_from": TODAY - 70 * DAY, "unregistered": 0.1, "late": 0.01}
POPULATION = Population("gb", 24, TODAY - 180 * DAY, 183, **AWKWARD)


def run(vee, first, last, *more):
    tables = [table for table in (*POPULATION.tables(first=first, last=last).values(), *more) if len(table)]
    return vee.run(*tables, received_at=str(last + DAY), as_of=last + DAY)


def rows_of(table):
    return DeltaTable(table).to_pyarrow_dataset().to_table()


def files_of(table, part=""):
    return {uri for uri in DeltaTable(table).file_uris() if part in uri}


def counted(rows, *left_out):
    kept = rows.drop_columns(list(left_out)).to_pylist()
    return Counter(
        json.dumps({name: cell for name, cell in row.items() if cell}, default=str, sort_keys=True) for row in kept
    )


@pytest.fixture(scope="module")
def tidy_store(spark, tmp_path_factory):
    """From 1 November to 29 April, so November to January are closed."""
    folder = tmp_path_factory.mktemp("upkeep") / "store"
    vee = Vee(folder, "mhhs")
    run(vee, POPULATION.first, TODAY - DAY)
    vee.maintain()
    return folder


@pytest.fixture
def store(tidy_store, tmp_path):
    return shutil.copytree(tidy_store, tmp_path / "store")


@pytest.mark.slow
def test_the_openings_are_what_their_definition_gives_and_a_closed_month_lies_by_meter(spark, tidy_store):
    ledger = Store(Tables(spark, str(tidy_store))).ledger
    upkeep = ledger.last_upkeep
    assert list(upkeep.closed_months) == [
        "2024-10",
        "2024-11",
        "2024-12",
        "2025-01",
    ]  # the first reading closes October
    tables = {name: rows_of(tidy_store / name) for name in ("inputs", "results")}
    floors = chosen_floors(ArrowReader(*tables.values(), ledger), load_rulebook("mhhs"), upkeep.openings.horizon)
    expected = openings(tables, ledger, upkeep.openings.horizon, floors)
    assert 0 < len(floors) < POPULATION.meters / 2
    assert counted(rows_of(tidy_store / "openings")) == counted(expected)

    (december,) = files_of(tidy_store / "results", "kind=day/month=2024-12")
    days = pq.ParquetFile(december).read(["meter", "date"])
    assert days == days.sort_by([("meter", "ascending"), ("date", "ascending")])


@pytest.mark.slow
def test_a_months_last_day_by_the_openings_and_the_published_days_is_what_the_inputs_give(store, monkeypatch, caplog):
    monkeypatch.setattr(month_end, "LEAST_CHANNEL_DAYS", 0)
    caplog.set_level("INFO", "vee_spark")
    vee = Vee(store)
    summary = run(vee, TODAY, TODAY, POPULATION.tables(last=TODAY - DAY, late=True)["intervals"])
    assert "Reconciling the month" in caplog.text
    assert summary.revised_days and summary.reconciliations["mar-monthly"]["passed"]
    assert vee.verify().count() == 0


@pytest.mark.long
def test_only_new_rows_are_rewritten_until_a_month_closes(store):
    vee = Vee(store)
    head = (store / "head.txt").read_text()
    vee.maintain()
    assert (store / "head.txt").read_text() == head

    before = {table: files_of(store / table) for table in ("inputs", "results", "openings")}
    run(vee, TODAY, TODAY)
    vee.maintain()
    assert all(files <= files_of(store / table) for table, files in before.items())

    run(vee, TODAY + DAY, TODAY + DAY)
    published = counted(vee.export("periods").toArrow())
    vee.maintain()
    rewritten = before["results"] - files_of(store / "results")
    assert rewritten and all("month=2025-02" in file for file in rewritten)
    assert not before["openings"] & files_of(store / "openings")
    assert counted(vee.export("periods").toArrow()) == published
    run(vee, TODAY + 2 * DAY, TODAY + 2 * DAY)
    assert vee.verify().count() == 0


@pytest.mark.long
@pytest.mark.parametrize("harm", ["removed", "thinned"])
def test_a_run_goes_without_openings_that_are_not_as_they_were_written(store, harm, caplog):
    if harm == "removed":
        shutil.rmtree(store / "openings")
    else:
        DeltaTable(store / "openings").delete("kind = 'opening'")
    vee = Vee(store)
    run(vee, TODAY, TODAY)
    assert caplog.text.count("openings is lost or out of date") == 1
    assert vee.verify().count() == 0
    vee.maintain()
    assert "opening" in rows_of(store / "openings")["kind"].to_pylist()


@pytest.mark.long
def test_verify_names_a_file_of_the_openings_that_was_changed_in_place(store):
    (file,) = files_of(store / "openings", "origin=inputs/kind=reading")
    with open(file, "r+b") as stream:
        stream.seek(-400, 2)
        stream.write(bytes(300))
    vee = Vee(store)
    assert [fault[:18] for fault in vee.verification().damage] == ["The table openings"]
    vee.maintain()
    assert vee.verification().damage == []
