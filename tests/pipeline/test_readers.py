"""The Spark reader and the Arrow reader give the same rows for each kind of query, on a real store's tables."""

import json
import random
import subprocess
import sys
from collections import Counter

import pytest
from deltalake import DeltaTable

from tests.support.histories import DAYS, FIRST, HEADERS, date, files, population, shapes
from vee_spark import Vee
from vee_spark.model.calendar import LAST_DATE, MarketCalendar
from vee_spark.model.inputs import InputKind
from vee_spark.model.ranges import NO_DATES, Dates
from vee_spark.model.results import ResultKind
from vee_spark.pipeline.read import frames
from vee_spark.pipeline.read.arrow_reader import ArrowReader
from vee_spark.pipeline.read.spark_reader import SparkReader
from vee_spark.selection import queries
from vee_spark.selection.at_hand import PassBounds
from vee_spark.selection.queries import ANY_DATE, ResultQuery, Watches, WindowQuery
from vee_spark.store.attempt import Attempt
from vee_spark.store.ledger import Ledger
from vee_spark.store.store import Store
from vee_spark.store.tables import Tables

CALENDAR = MarketCalendar("Europe/Dublin", 30)
WINDOW = Dates(FIRST + 20, FIRST + 24)
STANDING = {"registration", "event", "decision"}
FACTS = {"day", "finding", "reconciliation", "reading", "smear", "watch"}
DECISIONS = f"""{HEADERS["decisions"]}
edit,steady,{date(3)},{date(4)},ann,kept,0.3,
edit,steady,{date(5)},{date(6)},ann,withdrawn,0.3,
edit,nobody,{date(5)},{date(6)},ann,unknown,0.3,
edit,steady,{date(-9)},{date(-8)},ann,before its registration,0.3,
reject,steady,{date(90)},{date(91)},ann,no data,,
accept,stray,{date(1)},{date(2)},ann,unregistered,,
accept,stray,{date(40)},{date(41)},ann,after its data,,
"""


def died(attempt):
    raise KeyboardInterrupt


@pytest.fixture(scope="module")
def store(spark, tmp_path_factory):
    """A messy Irish store. Beside what counts it holds a repeat, refusals, withdrawals and a dead attempt's rows."""
    folder = tmp_path_factory.mktemp("readers")

    def written(name, *texts):
        (folder / name).mkdir()
        for n, text in enumerate(texts):
            (folder / name / f"{n}.csv").write_text(text)
        return folder / name

    records = population(random.Random(1), "esbn", 8)
    late = [record for record in records if (record.meter, record.day) == ("steady", 9)]
    early = [record for record in records if record.day < 30 and record not in late]
    stray = f"meter,start,kwh\nstray,{date(1)}T10:00,1\nstray,{date(28)}T10:00,1\n"
    checked = f"meter,valid_from,check_meter\nmain,{date(0)},steady\nother,{date(0)},steady\n007,{date(0)},\n"
    calendar = f"date,run_type,cutoff\n{date(0)},rf,{date(300)}\n{date(0)},SF,{date(20)}\n"
    vee = Vee(folder / "store", "esbn")
    first = written("first", *files([*early, shapes("esbn")]), stray, stray, checked, calendar)
    vee.run(first, received_at=date(DAYS + 1), as_of=date(30))

    rest = written("rest", *files([*late, *(record for record in records if record.day >= 30)]))
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Attempt, "commit", died)
        vee.run(rest, received_at=date(DAYS + 1), as_of=date(DAYS))
    wrong = written("wrong", f"meter,start,kwh\nsteady,{date(2)}T10:00,1\n")
    *_, decisions, mistake = vee.ingest(rest, written("decisions", DECISIONS), wrong).deliveries
    vee.withdraw(mistake["id"], by="ann", why="a test")
    vee.withdraw(f"{decisions['id']}:3", by="ann", why="a test")
    return Store(Tables(spark, str(folder / "store")))


def both_readers(store):
    inputs, results = (
        DeltaTable(store.tables.folder / name).to_pyarrow_dataset().to_table() for name in ("inputs", "results")
    )
    return SparkReader(store), ArrowReader(inputs, results, store.ledger)


@pytest.fixture(scope="module")
def readers(store):
    return both_readers(store)


def same_rows(readers, ask):
    """The rows that both readers give when asked something."""
    by_spark, by_arrow = (ask(reader) for reader in readers)
    by_spark = by_spark.toArrow() if hasattr(by_spark, "toArrow") else by_spark
    assert by_spark.column_names == by_arrow.column_names
    theirs, ours = (Counter(json.dumps(row, default=str) for row in rows.to_pylist()) for rows in (by_spark, by_arrow))
    assert not [*(theirs - ours)][:3] and not [*(ours - theirs)][:3]
    return by_arrow.to_pylist()


def values_of(column, rows, kind=None):
    return {row[column] for row in rows if kind in (None, row["kind"])}


def bounds(store):
    return PassBounds(FIRST + DAYS, consumed=store.ledger.last_run.consumed, has_margin_only=True)


@pytest.mark.slow
def test_the_inputs_of_a_first_pass(store, readers):
    rows = same_rows(readers, lambda reader: reader.inputs(queries.first_pass_inputs(WINDOW, bounds(store))))
    assert values_of("kind", rows) >= {*STANDING, "intervals", "reading", "withdrawn"}
    assert values_of("owner", rows) == {None, "main", "other"}
    steady = [row for row in rows if (row["meter"], row["owner"]) == ("steady", None)]
    dates = {
        kind: sorted(str(row["date"]) for row in steady if row["kind"] == kind) for kind in values_of("kind", steady)
    }
    assert dates["intervals"] == [date(n) for n in (9, *range(20, 25), *range(30, DAYS))]  # late, in the window, new
    assert (dates["decision"], dates["withdrawn"]) == ([date(3)], [date(2), date(5)])


@pytest.mark.slow
def test_other_inputs(store, readers):
    def asked(query):
        return same_rows(readers, lambda reader: reader.inputs(query))

    first_run = asked(queries.first_pass_inputs(WINDOW, PassBounds(FIRST + DAYS)))
    assert values_of("date", first_run, "intervals") == values_of(
        "date", asked(queries.shape_sum_inputs(WINDOW, bounds(store))), "intervals"
    )
    assert {str(day) for day in values_of("date", first_run, "intervals")} == {date(n) for n in range(20, 25)}
    assert [row["meter"] for row in asked(queries.whole_meters())].count("stray") == 2 + 1  # two days and a decision
    main = asked(queries.whole_meters("main"))
    assert {(row["owner"], row["meter"]) for row in main} == {(None, "main"), ("main", "steady")}
    assert len(asked(queries.standing_rows(InputKind.REGISTRATION, meter="steady"))) == 1


@pytest.mark.slow
def test_results(readers):
    def asked(query):
        return same_rows(readers, lambda reader: reader.results(query))

    assert not asked(queries.NO_RESULTS)
    everything = asked(queries.all_issued())
    assert values_of("kind", everything) == FACTS
    assert max(values_of("date", everything, "day")).isoformat() == date(29)  # the dead run's days do not show
    assert len(asked(ResultQuery(WINDOW, kinds=(ResultKind.DAY,), meters=("steady",)))) == 5

    watches = Watches(*CALENDAR.midnight([FIRST + 29, FIRST]).tolist())
    watching = asked(ResultQuery(watches=watches))
    assert values_of("name", watching) >= {"data", "due"}
    assert len(watching) < sum(row["kind"] == "watch" for row in everything)
    for dates in (NO_DATES, WINDOW):
        named = [row for row in asked(ResultQuery(dates, findings_of=("reading",))) if row["kind"] == "finding"]
        assert (
            [row["name"] for row in named].count("reading") == [row["name"] for row in everything].count("reading") > 0
        )
    for periods, with_periods in ((NO_DATES, []), (Dates(FIRST, FIRST + 6), [5, 6]), (ANY_DATE, range(5, 30))):
        rows = asked(ResultQuery(Dates(FIRST + 5, LAST_DATE), periods, watches))
        assert {str(row["date"]) for row in rows if row["kind"] == "day" and row["values"]} == set(
            map(date, with_periods)
        )
        assert all(row["values"] for row in rows if row["kind"] == "smear") and values_of("kind", rows) == FACTS


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimated_on", "whole_history", "meter_count"),
    [(NO_DATES, False, 1), (WINDOW, False, frames.BROADCAST_METERS + 1), (NO_DATES, True, 1)],
)
def test_the_windows_of_a_later_pass_and_the_rows_in_them(store, readers, estimated_on, whole_history, meter_count):
    results = DeltaTable(store.tables.folder / "results").to_pyarrow_dataset().to_table(columns=["attempt"])
    (dead,) = set(results["attempt"].to_pylist()) - set(store.ledger.result_attempts)
    meters = WindowQuery(dead, 1, estimated_on, whole_history, meter_count, int(CALENDAR.midnight(estimated_on.first)))
    inputs = queries.deferred_inputs(ANY_DATE, ANY_DATE.first, bounds(store))
    results = queries.deferred_results(Dates(FIRST + 10, LAST_DATE), store.ledger.last_run, NO_DATES, ("reading",))

    windows = same_rows(readers, lambda reader: reader.windows(meters).rows)
    rows = same_rows(readers, lambda reader: reader.inputs(inputs, reader.windows(meters)))
    facts = same_rows(readers, lambda reader: reader.results(results, reader.windows(meters)))
    wanted = {row["meter"] for row in windows}
    assert len(windows) == len(wanted) > 1
    assert {row["owner"] or row["meter"] for row in rows} == values_of("meter", rows, "scope") == wanted
    assert facts and values_of("meter", facts) <= wanted


@pytest.mark.slow
def test_the_markets_rows(spark, readers, tiny_store):
    assert len(same_rows(readers, lambda reader: reader.market_rows(queries.listed_cutoffs("RF")))) == 1
    published = same_rows(readers, lambda reader: reader.market_rows(queries.published_shapes()))
    assert len(published) == 2 * (8 + DAYS + 1)  # in both directions, from eight days before to one after
    british = both_readers(Store(Tables(spark, str(tiny_store))))
    assert same_rows(british, lambda reader: reader.market_rows(queries.derived_shapes()))


@pytest.mark.slow
def test_registered_time_and_unregistered_data(readers):
    by_spark, by_arrow = readers
    span = CALENDAR.midnight([WINDOW.first, WINDOW.last + 1]).tolist()
    assert by_spark.registered_time(*span) == by_arrow.registered_time(*span)
    assert by_spark.registered_time(*span).longest_seconds == 5 * 86_400
    for dates, expected in ((WINDOW, True), (Dates(FIRST - 5, FIRST), False), (Dates(FIRST + 9, FIRST + 60), False)):
        assert [reader.has_unregistered_data_across(dates) for reader in readers] == [expected] * 2


@pytest.mark.slow
def test_the_evidence_on_decisions(store):
    """With the ledger as it was before any was refused."""
    entries = [entry.model_copy(deep=True) for entry in store.ledger.entries[:2]]
    for delivery in entries[-1].deliveries:
        delivery.refused_lines = []
    readers = both_readers(Store(store.tables, Ledger(tuple(entries))))
    by_spark, by_arrow = (sorted(reader.decision_evidence(entries[-1].attempt, CALENDAR)) for reader in readers)
    assert by_spark == by_arrow
    found = [(one.is_known, one.has_data, one.is_registered, one.is_among_data) for one in by_arrow[-7:]]
    assert found == [
        (True, True, True, True),
        (True, True, True, True),
        (False, False, False, False),
        (True, False, True, False),
        (True, False, True, False),
        (True, True, False, True),
        (True, False, False, False),
    ]


def test_the_arrow_reader_and_what_is_built_on_readers_import_no_spark():
    modules = ["read.arrow_reader", "read.market", "ingest.decisions", "settle.passes"]
    imports = ", ".join(f"vee_spark.pipeline.{module}" for module in modules)
    subprocess.run([sys.executable, "-c", f"import sys, {imports}; assert 'pyspark' not in sys.modules"], check=True)
