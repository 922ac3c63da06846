"""An operator's slips do no lasting harm, and each message is true."""

import json
import time

import pyarrow as pa
import pytest

from tests.support.processes import rows_of
from tests.support.stores import command, correction, day_of, flat, on, stamp, write
from vee_spark import Vee, VeeError
from vee_spark.pipeline.ingest import sources
from vee_spark.store import attempt
from vee_spark.store.tables import Tables

SIGNED = {"by": "asha", "why": "a slip"}


def at_ten(vee):
    return day_of(vee, "clean", "2025-01-14")[20:21]


def states(summary):
    return [delivery["state"] for delivery in summary.deliveries]


@pytest.mark.slow
def test_the_true_date_thaws_what_a_slip_of_the_year_froze(spark, own_store, tmp_path):
    vee = Vee(own_store)
    slipped = vee.run(correction(tmp_path), received_at="2025-01-16", as_of="2052-01-16")
    assert (slipped.published_days, slipped.findings_opened) == (0, {"frozen": 1})
    assert "--as-of 2052-01-16 is in the future" in slipped.warnings[0]
    with pytest.raises(VeeError, match="If that was a slip, give the true date"):
        vee.settle(as_of="2051-01-16")
    true = vee.settle(as_of="2025-01-16")
    assert (true.revised_days, true.findings_closed, true.warnings) == (1, {"frozen": 1}, [])
    assert at_ten(vee) == flat("0.3", "A", 1)
    assert vee.verify().count() == 0


@pytest.mark.slow
def test_a_receipt_in_the_future_does_not_beat_a_later_correction(spark, own_store, tmp_path):
    vee = Vee(own_store)
    only_a_header = write(tmp_path / "empty.csv", "meter,start,kwh", [])
    slipped = vee.ingest(only_a_header, correction(tmp_path, "0.3"), received_at="2052-01-16T06:00Z")
    assert "--received-at 2052-01-16T06:00:00Z is in the future" in slipped.warnings[0]
    time.sleep(1)  # receipts are in whole seconds
    vee.run(correction(tmp_path, "0.2"), as_of="2025-01-16")
    assert at_ten(vee) == flat("0.2", "A", 1)
    stated = [row.stated_received_at for row in vee.export("deliveries").collect()]
    assert stated[-2:] == ["2052-01-16T06:00:00Z", None]


@pytest.mark.long
def test_an_old_file_under_an_option_that_it_does_not_need_is_a_repeat(spark, own_store, tiny_store, tmp_path):
    vee, old = Vee(own_store), tiny_store.with_name("files") / "intervals.csv"
    vee.ingest(correction(tmp_path), received_at="2025-01-16")
    needless = {"date_order": "dmy", "timezone": "Europe/London", "direction": "import", "period_minutes": 30}
    assert states(vee.ingest(old.parent, received_at="2025-01-17", **needless)) == ["repeat"] * 4
    again = vee.run(old, **on(18), **needless)
    assert (states(again), again.deliveries[0]["rows"]) == (["repeat"], {})  # known by its hash this time
    assert at_ten(vee) == flat("0.3", "A", 1)

    needed = vee.ingest(old, received_at="2025-01-19", direction="export")
    assert states(needed) == ["stored"]
    assert "read it in another way" in needed.warnings[0]
    hourly = write(
        tmp_path / "hourly.csv", "meter,start,kwh", [("h", stamp("2025-01-14", n), 1) for n in range(0, 48, 2)]
    )
    vee.ingest(hourly)
    assert states(vee.ingest(hourly, period_minutes=30)) == ["stored"]  # now with gaps, and not hourly totals


def test_a_receipt_before_the_data_is_warned_of_with_its_remedy(spark, own_store, tmp_path):
    vee = Vee(own_store)
    slipped = vee.ingest(correction(tmp_path), received_at="2024-01-16")
    assert "Every row of" in slipped.warnings[0]
    (repeat,) = vee.ingest(correction(tmp_path), received_at="2025-01-16").deliveries
    assert f"withdraw {slipped.deliveries[0]['id']} and give it again" in repeat["cause"]


def test_stored_files_given_again_add_one_record_to_the_ledger(spark, own_store, tiny_store):
    vee = Vee(own_store)
    assert states(vee.ingest(tiny_store.with_name("files"), received_at="2025-01-16")) == ["repeat"] * 4
    entry = json.loads(rows_of(own_store / "ledger").sort_by("n")["entry"][1].as_py())
    assert (entry["deliveries"], entry["repeats"]["stretches"], entry["seals"]) == ([], [[0, 3]], [])
    rows = vee.export("deliveries").collect()
    assert [(row.file, row.delivery) for row in rows[4:]] == [(row.file, row.delivery) for row in rows[:4]]
    assert {(row.state, row.received_at) for row in rows[4:]} == {("repeat", "2025-01-16T00:00:00Z")}


@pytest.mark.long
def test_a_file_that_grows_loses_nothing(spark, own_store, tmp_path, monkeypatch):
    vee, file, slots = Vee(own_store), correction(tmp_path), iter(range(21, 48))

    def growing_before(owner, name):
        def grown(*arguments):
            with file.open("a") as stream:
                stream.write(f"clean,{stamp('2025-01-14', next(slots))},0.3\n")
            return original(*arguments)

        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, grown)

    growing_before(attempt, "_writers_lock")
    assert vee.ingest(file).deliveries[0]["rows"] == {"intervals": 2}
    growing_before(sources, "read")
    (refused,) = vee.ingest(file).deliveries
    assert (refused["state"], "changed while it was being read" in refused["cause"]) == ("refused", True)
    monkeypatch.undo()
    assert vee.ingest(file).deliveries[0]["rows"] == {"intervals": 4}


@pytest.mark.long
def test_each_decision_has_its_own_id_and_the_last_of_a_table_wins(spark, own_store, tmp_path):
    def edits(*amounts):
        return [("edit", "clean", stamp("2025-01-14", 20), stamp("2025-01-14", 21), "asha", "why", n) for n in amounts]

    header, vee = "decision,meter,start,end,by,why,kwh", Vee(own_store)
    files = [write(tmp_path / f"{kwh}.csv", header, edits(kwh)) for kwh in ("0.1", "0.2")]
    table = pa.table(list(zip(*edits("0.27", "0.23", "0.24"), strict=True)), header.split(","))
    vee.ingest(*files, spark.createDataFrame(table), delivery_id="batch")
    ids = [row.id for row in vee.export("decisions").collect()]
    assert ids == ["batch:2", "batch:2:2", "batch:3:1", "batch:3:2", "batch:3:3"]
    for name in ("batch:2", "batch:3:3"):
        vee.withdraw(name, **SIGNED)
    standing = [row.id for row in vee.export("decisions").collect() if row.state == "in force"]
    assert standing == ["batch:2:2", "batch:3:1", "batch:3:2"]
    vee.settle(as_of="2025-01-16")
    assert [kwh for kwh, _ in at_ten(vee)] == [kwh for kwh, _ in flat("0.23", "", 1)]


def test_a_summary_that_cannot_be_written_does_not_deny_the_work(spark, own_store, tmp_path, capsys):
    file = correction(tmp_path)
    status, _, told = command(capsys, "ingest", file, "--summary", file / "summary.json", "--store", own_store)
    assert (status, "The work is in the store, but its summary" in told) == (3, True)
    assert "nothing was published" not in told


@pytest.mark.long
def test_an_error_from_a_commit_that_went_through_is_no_failure(spark, own_store, tmp_path, monkeypatch):
    append = Tables.append

    def failing_afterwards(tables, table, rows, **options):
        append(tables, table, rows, **options)
        if table == "ledger":
            if is_lost_for_good:
                monkeypatch.setattr(Tables, "find", None)
            raise OSError("the connection was lost")

    monkeypatch.setattr(Tables, "append", failing_afterwards)
    is_lost_for_good = False
    assert Vee(own_store).ingest(correction(tmp_path)).head == (own_store / "head.txt").read_text().strip()
    is_lost_for_good = True
    with pytest.raises(VeeError, match="either all there or not at all"):
        Vee(own_store).ingest(correction(tmp_path, "0.2"))


@pytest.mark.long
def test_a_rejected_reading_is_not_issued_but_its_replacement_is(spark, own_store, tmp_path):
    """`clean` has no periods after the 14th. The reading of 130 is rejected, replaced, and then sent again."""

    def deliver(kwh, day):
        vee.ingest(
            write(tmp_path / "r.csv", "meter,read_at,reading", [("clean", "2025-01-15T12:00Z", kwh)]), received_at=day
        )

    vee = Vee(own_store)
    deliver("130", "2025-01-16")
    vee.decide("reject", meter="clean", start="2025-01-15T11:00Z", end="2025-01-15T13:00Z", **SIGNED)
    deliver("129", "2025-01-17")
    deliver("130.0", "2025-01-18")
    vee.settle(as_of="2025-01-18")
    assert [row.reading for row in vee.export("readings", meter="clean", first="2025-01-15").collect()] == [129]
    (unissued,) = vee.export("unissued-readings", meter="clean").collect()
    assert (unissued.reading, unissued.cause) == (130, "It was rejected by an operator.")
