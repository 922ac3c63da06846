"""A store that was damaged by hand is refused by writers, and fails `verify`.

Each case starts from the tiny case after a second run, which corrects one value of `clean`. Its first entry has 20
inputs: 6 channel-days, 9 readings, 3 registrations and 2 days of a shape. It has 17 results: 6 days, their 6
reconciliations, 4 shapes and a finding. Its second has 3: the corrected day, its reconciliation and its shape.
"""

import hashlib
import os
import shutil

import pyarrow.compute as pc
import pytest
from deltalake import DeltaTable, write_deltalake

from tests.support.processes import rows_of
from tests.support.stores import WHEN, command, correction, day_of, files_of, flat, on
from vee_spark import UsageError, Vee, VeeError
from vee_spark.model.errors import DamagedStore
from vee_spark.store import damage
from vee_spark.store.attempt import Attempt
from vee_spark.store.damage import find_damage
from vee_spark.store.store import Store
from vee_spark.store.tables import Tables

FIRST = "attempt < 2000000000000"


@pytest.fixture(scope="module")
def corrected(tiny_store, tmp_path_factory):
    folder = tmp_path_factory.mktemp("corrected")
    shutil.copytree(tiny_store, folder / "store")
    Vee(folder / "store").run(correction(folder), **on(16))
    return folder / "store"


@pytest.fixture
def store(corrected, tmp_path):
    return shutil.copytree(corrected, tmp_path / "store")


def put_back(table, store, older):
    shutil.rmtree(store / table)
    shutil.copytree(older / table, store / table)


def delete(table, where):
    return lambda store, _: DeltaTable(store / table).delete(where)


def update(table, where, **values):
    return lambda store, _: DeltaTable(store / table).update(values, predicate=where)


def write_twice(table, **where):
    def alter(store, _):
        rows = rows_of(store / table)
        for column, cell in where.items():
            rows = rows.filter(pc.field(column) == cell)
        write_deltalake(store / table, rows[:1], mode="append")

    return alter


def lose_a_file(store, _):
    next(store.glob("inputs/kind=reading/*/*.parquet")).unlink()


def cut_short(kind):
    return lambda store, _: os.truncate(next(store.glob(f"results/kind={kind}/*/*.parquet")), 300)


def lose_the_ledger_and_its_head(store, _):
    shutil.rmtree(store / "ledger")
    (store / "head.txt").unlink()


def damage_of(spark, store):
    try:
        return " ".join(find_damage(Store(Tables(spark, str(store)))))
    except DamagedStore as unreadable:
        return str(unreadable)


SEEN_BY_WRITERS = {
    "no inputs": (lambda store, _: shutil.rmtree(store / "inputs"), "table inputs is missing"),
    "older inputs": (
        lambda store, older: put_back("inputs", store, older),
        "Entry 2 wrote 1 row to inputs, and it now has 0",
    ),
    "no ledger": (lose_the_ledger_and_its_head, "ledger is missing"),
    "no results": (lambda store, _: shutil.rmtree(store / "results"), "table results is missing"),
    "older results": (
        lambda store, older: put_back("results", store, older),
        "Entry 2 wrote 3 rows to results, and it now has 0",
    ),
    "older ledger": (lambda store, older: put_back("ledger", store, older), "ends at entry 1"),
    "no log": (lambda store, _: shutil.rmtree(store / "ledger/_delta_log"), "ledger is missing"),
    "a lost file": (lose_a_file, "parquet is missing"),
    "a file cut short": (cut_short("day"), "cannot be read"),
    "a report cut short": (cut_short("tally"), "cannot be read"),
    "last entry deleted": (delete("ledger", "n = 2"), "ends at entry 1"),
    "first entry deleted": (delete("ledger", "n = 1"), "Entry 1 of the ledger is missing"),
    "every entry deleted": (delete("ledger", "n > 0"), "ledger is missing or empty"),
    "an entry twice": (write_twice("ledger", n=1), "more than once"),
    "last entry altered": (
        update("ledger", "n = 2", entry="replace(entry, 'correction.csv', 'other.csv')"),
        "Entry 2 of the ledger was altered",
    ),
    "a ledger column altered": (update("ledger", "n = 1", command="'ingest'"), "Entry 1 of the ledger was altered"),
    "a hash removed": (update("ledger", "n = 2", hash="NULL"), "Entry 2 of the ledger was altered"),
    "an original deleted": (
        delete("inputs", f"kind = 'intervals' AND meter = 'clean' AND date = '2025-01-14' AND {FIRST}"),
        "Entry 1 wrote 20 rows to inputs, and it now has 19",
    ),
    "a day twice": (
        write_twice("results", kind="day", meter="gappy"),
        "Entry 1 wrote 17 rows to results, and it now has 18",
    ),
}
SEEN_BY_VERIFY = {
    "a finding accepted": (update("results", "kind = 'finding'", state="'accepted'"), "Entry 1 .* to results"),
    "a receipt time": (
        update("inputs", f"kind = 'reading' AND {FIRST}", received="received - 1"),
        "Entry 1 wrote 20 rows to inputs",
    ),
    "a run's number": (update("results", "kind = 'day' AND version = 2", run="1"), "Entry 2 .* to results"),
    "a value moved to the next column": (
        update("inputs", "kind = 'registration' AND meter = 'clean'", starts="NULL", ends="starts"),
        "Entry 1 wrote 20 rows to inputs",
    ),
}
QUICK = {"no inputs", "older inputs", "no ledger", "older ledger", "last entry altered", "a finding accepted"}


def cases(alterations):
    return [
        pytest.param(*case, id=name, marks=() if name in QUICK else pytest.mark.long)
        for name, case in alterations.items()
    ]


@pytest.mark.parametrize(("alter", "words"), cases(SEEN_BY_WRITERS))
def test_a_writer_refuses_it_and_changes_nothing(spark, store, tiny_store, tmp_path, capsys, alter, words):
    alter(store, tiny_store)
    before = files_of(store)
    status, _, told = command(capsys, "ingest", correction(tmp_path, "0.2"), "--rules", "mhhs", "--store", store)
    assert (status, words in told, "back-up" in told) == (1, True, True), told
    assert words in damage_of(spark, store)
    assert files_of(store) == before


@pytest.mark.parametrize(("alter", "words"), cases(SEEN_BY_VERIFY))
def test_a_changed_row_breaks_its_seal_and_stops_maintain(spark, store, alter, words):
    alter(store, None)
    before = files_of(store)
    with pytest.raises(VeeError, match=f"{words}.*have been altered"):
        Vee(store).maintain()
    assert files_of(store) == before


@pytest.mark.long
def test_verify_and_export_say_what_is_wrong_however_broken_the_store_is(spark, store, tmp_path, capsys):
    no_inputs, broken_file = (shutil.copytree(store, tmp_path / name) for name in ("no-inputs", "broken-file"))
    shutil.rmtree(no_inputs / "inputs")
    next(broken_file.glob("results/kind=day/*/*.parquet")).write_bytes(b"not Parquet")
    update("ledger", "n = 1", entry="'{}'")(store, None)
    for path, words in ((no_inputs, "inputs is missing"), (broken_file, "cannot be read"), (store, "cannot be read")):
        status, report, _ = command(capsys, "verify", "--store", path, "--json")
        assert (status, words in report["damage"][0]) == (1, True), report
    assert [row.problem for row in Vee(no_inputs).verify().collect()] == ["The table inputs is missing."]
    with pytest.raises(VeeError, match="inputs is missing"):
        Vee(no_inputs).export("originals")


@pytest.mark.long
def test_a_twins_table_is_not_this_stores(spark, own_store, tiny_store, tmp_path):
    """It has as many rows, and the same values."""
    Vee(tmp_path / "twin", "mhhs").ingest(tiny_store.with_name("files"), received_at=WHEN["received_at"])
    put_back("inputs", own_store, tmp_path / "twin")
    with pytest.raises(VeeError, match="20 rows to inputs, and it now has 0"):
        Vee(own_store).settle(as_of="2025-01-16")


@pytest.mark.long
def test_with_no_head_file_a_deleted_last_entry_is_known_from_deltas_log(spark, store, tmp_path):
    """As at a URI."""
    (store / "head.txt").unlink()
    DeltaTable(store / "ledger").delete("n = 2")
    for verb in (Vee(store).maintain, lambda: Vee(store).ingest(correction(tmp_path, "0.2"))):
        with pytest.raises(VeeError, match="Entry 2 was added to the ledger, and has been deleted"):
            verb()


@pytest.mark.slow
def test_a_kept_head_shows_that_the_whole_store_was_put_back(spark, corrected, tiny_store, capsys):
    first, second = ((path / "head.txt").read_text().strip() for path in (tiny_store, corrected))
    status, report, _ = command(capsys, "verify", "--store", corrected, "--head", first.upper(), "--json")
    assert (status, report["head"], report["entries"], report["given_head_entry"]) == (0, second, 2, 1)
    status, text, _ = command(capsys, "verify", "--store", tiny_store, "--head", second)
    assert (status, "cut off or rewritten" in text) == (1, True)
    assert text.startswith("The store does not have the given head.")
    with pytest.raises(UsageError, match="64 characters"):
        Vee(corrected).verify(head=second[:12])


def test_a_writer_counts_no_row_of_a_sound_copy(spark, store, monkeypatch):
    monkeypatch.setattr(
        "vee_spark.store.store.count_rows", lambda tables: pytest.fail("the files' digest should have served")
    )
    damage.check_tables(Store(Tables(spark, str(store))))


def alter_before_next_seal(monkeypatch, alter, store):
    seal = Attempt.seal

    def altered_first(attempt):
        monkeypatch.undo()
        alter(store, None)
        seal(attempt)

    monkeypatch.setattr(Attempt, "seal", altered_first)


@pytest.mark.slow
def test_a_row_that_is_added_while_a_writer_works_is_noticed_by_the_next(spark, store, tmp_path, monkeypatch):
    alter_before_next_seal(monkeypatch, write_twice("results", kind="day", meter="gappy"), store)
    Vee(store).run(correction(tmp_path, "0.2"), **on(17))
    with pytest.raises(DamagedStore, match="Entry 1 wrote 17 rows to results, and it now has 18"):
        Vee(store).settle(as_of="2025-01-18")


@pytest.mark.slow
def test_a_file_that_is_cut_short_while_a_writer_works_is_noticed_by_the_next(spark, store, tmp_path, monkeypatch):
    alter_before_next_seal(monkeypatch, cut_short("tally"), store)
    Vee(store).ingest(correction(tmp_path, "0.2"))
    with pytest.raises(DamagedStore, match="cannot be read"):
        Vee(store).settle(as_of="2025-01-18")


@pytest.mark.long
def test_a_writer_counts_no_row_of_a_store_at_an_odd_path(spark, corrected, tmp_path, monkeypatch):
    store = shutil.copytree(corrected, tmp_path / "50% of é %20 #1")
    Vee(store).run(correction(tmp_path, "0.2"), **on(17))
    monkeypatch.setattr("vee_spark.store.store.count_rows", None)
    damage.check_tables(Store(Tables(spark, str(store))))


def test_the_chain_is_as_the_manual_has_it(spark, corrected):
    head = "0" * 64
    for row in rows_of(corrected / "ledger").sort_by("n").to_pylist():
        head = hashlib.sha256(f"{head}\n{row['format_version']}\n{row['entry']}".encode()).hexdigest()
        assert head == row["hash"]
    assert (corrected / "head.txt").read_text() == f"{head}\n"


@pytest.mark.parametrize(
    "head", [pytest.param("put back", marks=pytest.mark.slow), pytest.param("lost", marks=pytest.mark.long)]
)
def test_maintain_keeps_the_rows_of_entries_that_the_ledger_may_have_lost(spark, store, tiny_store, tmp_path, head):
    newer_ledger = shutil.copytree(store / "ledger", tmp_path / "newer/ledger").parent
    put_back("ledger", store, tiny_store)
    (store / "head.txt").unlink()
    if head == "put back":
        shutil.copy(tiny_store / "head.txt", store)
    counts = Vee(store).maintain()
    assert (counts["dead_rows"], counts["kept_rows"] > 0) == (0, True)
    mended = shutil.copytree(store, tmp_path / "mended")
    put_back("ledger", mended, newer_ledger)
    assert damage_of(spark, mended) == ""
    assert day_of(Vee(mended), "clean", "2025-01-14")[20:21] == flat("0.3", "A", 1)


TWO_BEHIND = "ends at entry 1, but the other tables have rows that were written for entry 3"


@pytest.fixture
def two_behind(store, tiny_store, tmp_path):
    """Its tables have the rows of three entries, but its ledger and head are those of the first."""
    Vee(store).ingest(correction(tmp_path, "0.2"))
    put_back("ledger", store, tiny_store)
    shutil.copy(tiny_store / "head.txt", store)
    return store


@pytest.mark.slow
def test_a_ledger_that_is_well_behind_its_tables_is_in_the_warnings(two_behind, tmp_path, capsys):
    status, report, told = command(capsys, "verify", "--store", two_behind, "--json")
    assert (status, TWO_BEHIND in report["warnings"][0]) == (0, True)
    assert f"WARNING: {report['warnings'][0]}" in told
    status, summary, told = command(capsys, "ingest", correction(tmp_path, "0.22"), "--store", two_behind, "--json")
    assert (status, summary["warnings"]) == (0, report["warnings"])
    assert told.count(TWO_BEHIND) == 1


@pytest.mark.long
def test_verify_and_maintain_still_warn_once_a_writer_has_added_to_the_ledger(store, tiny_store, tmp_path, capsys):
    Vee(store).ingest(correction(tmp_path, "0.2"))
    Vee(store).ingest(correction(tmp_path, "0.21"))
    put_back("ledger", store, tiny_store)
    shutil.copy(tiny_store / "head.txt", store)
    Vee(store).ingest(correction(tmp_path, "0.22"))
    warning = "WARNING: The ledger ends at entry 2, but the other tables have rows that were written for entry 4"
    for verb in ("verify", "maintain"):
        status, _, told = command(capsys, verb, "--store", store)
        assert (status, told.count(warning)) == (0, 1)


@pytest.mark.long
def test_an_export_of_messages_logs_that_the_ledger_is_behind(two_behind, tmp_path, caplog):
    Vee(two_behind).export("if-021", tmp_path / "out.json")
    assert caplog.text.count(TWO_BEHIND) == 1


@pytest.mark.long
def test_work_that_fails_logs_that_the_ledger_is_behind(two_behind, caplog):
    with pytest.raises(VeeError, match="--as-of 2020-01-01 is before the last run's"):
        Vee(two_behind).settle(as_of="2020-01-01")
    assert caplog.text.count(TWO_BEHIND) == 1


@pytest.mark.long
def test_work_that_is_interrupted_logs_that_the_ledger_is_behind(two_behind, caplog):
    with pytest.raises(KeyboardInterrupt), Vee(two_behind)._attempt("settle", dry_run=False):
        raise KeyboardInterrupt
    assert caplog.text.count(TWO_BEHIND) == 1


@pytest.mark.long
def test_maintain_logs_that_the_ledger_is_behind_and_finds_nothing_dead(two_behind, caplog):
    assert Vee(two_behind).maintain(dry_run=True)["dead_rows"] == 0
    assert caplog.text.count(TWO_BEHIND) == 1


@pytest.mark.long
def test_entries_that_are_committed_while_a_store_is_read_are_no_sign_of_loss(spark, store, tmp_path):
    as_first_read = Store(Tables(spark, str(store)))
    Vee(store).ingest(correction(tmp_path, "0.2"))
    Vee(store).ingest(correction(tmp_path, "0.21"))
    assert damage.signs_of_lost_entries(as_first_read) == []


def test_no_message_goes_out_from_older_results(store, tiny_store, tmp_path):
    put_back("results", store, tiny_store)
    with pytest.raises(VeeError, match="is damaged"):
        Vee(store).export("if-021", tmp_path / "out.json")


@pytest.mark.slow
def test_a_path_is_never_sql(spark, tiny_store, corrected, tmp_path):
    """Spark SQL would fill `${SUFFIX}` with nothing, and so name the store next door."""
    neighbour = shutil.copytree(corrected, tmp_path / "g b`'")
    own = shutil.copytree(tiny_store, tmp_path / "g b`'${SUFFIX}")
    before = files_of(neighbour)
    counts = Vee(own).maintain()
    assert counts["files_after"] < counts["files_before"]
    assert files_of(neighbour) == before
    Vee(own).views("own_")
    assert spark.sql("SELECT max(version) FROM own_days").first()[0] == 1
    Vee(own).run(correction(tmp_path), **on(16))
    assert spark.sql("SELECT max(version) FROM own_days").first()[0] == 2
    assert damage_of(spark, own) == ""
    with pytest.raises(UsageError, match="only letters"):
        Vee(own).views("x AS SELECT 1 --")


def test_a_folder_of_the_users_own_files_is_not_made_a_store(tmp_path):
    """`maintain` would one day remove whatever lies in a table's folder."""
    for name in ("inputs", "ledger"):
        file = correction(tmp_path / name / name)
        with pytest.raises(UsageError, match="not a store"):
            Vee(tmp_path / name, "mhhs").ingest(file)
