"""What is sent, and where each day stands. The meter has two days of 0.5 kWh a period."""

import datetime as dt
from decimal import Decimal

import pytest

from tests.support import cases
from tests.support.cases import dates, found, gap
from tests.support.market import Sender, answer, days_of, irish_days, messages, reference, replayed
from vee_spark.model.errors import UsageError
from vee_spark.outbox.gathering import Bucket
from vee_spark.outbox.listing import LISTING, failed_meter, listing
from vee_spark.outbox.messages import format_of
from vee_spark.rules.rulebook.loading import load_rulebook
from vee_spark.selection import queries

MON, TUE, WED, THU, FRI = dates("2025-01-06", 5)
MPAN = "2000056535971"


def intervals(*arguments, **more):
    return cases.intervals(*arguments, meter=MPAN, **more)


def registered(first=MON, stop="", **more):
    return cases.registered(first, stop, meter=MPAN, **{"gsp_group": "_C", "serial": "S1", **more})


def accept(date, check):
    return cases.decision("accept", date, dates(date, 2)[1], meter=MPAN, check=check)


def states(store):
    return [(str(row["date"]), row["state"], row["batch"]) for row in store.outbox()]


def sent_dates(folder):
    return [date for message in messages(folder) for _, _, date in days_of(message)]


@pytest.fixture
def store(tmp_path):
    store = Sender().run(registered(), intervals(MON, days=2))
    assert states(store) == [(MON, "unsent", None), (TUE, "unsent", None)]
    store.send(tmp_path / "first")
    return store


def test_each_version_goes_once(store, tmp_path):
    assert replayed(messages(tmp_path / "first")) == {(MPAN, "import", date): [0.5] * 48 for date in (MON, TUE)}
    store.send(tmp_path / "second")
    assert (list((tmp_path / "second").iterdir()), len(store.ledger.batches)) == ([], 1)
    store.run(intervals(TUE, 0.25, days=2)).send(tmp_path / "second")
    assert sent_dates(tmp_path / "second") == [TUE, WED]
    assert states(store) == [(MON, "sent", 1), (TUE, "sent", 2), (WED, "sent", 2)]


def test_a_file_holds_so_many_days(tmp_path):
    store = Sender(outbox={"most_days_a_file": 2}).run(registered(), intervals(MON, days=5))
    store.send(tmp_path)
    assert sorted(file.read_text().count("payload") for file in tmp_path.iterdir()) == [1, 2, 2]


def test_the_files_of_a_sender_that_died_are_written_again_though_the_day_has_changed(tmp_path):
    store = Sender().run(registered(), intervals(MON))
    store.send(tmp_path / "died", dies="files")
    assert [(row["state"], row["cause"]) for row in store.outbox()] == [("unsent", "its batch was not all written")]
    store.run(intervals(MON, 0.25)).send(tmp_path / "again")
    (before,), (repeated, changed) = messages(tmp_path / "died"), messages(tmp_path / "again")
    assert repeated == before and reference(changed) != reference(before)
    assert replayed([changed, before]) == {(MPAN, "import", MON): [0.25] * 48}


def test_a_day_that_cannot_be_written_stays_blocked_until_it_can(tmp_path):
    store = Sender().run(registered(gsp_group=""), intervals(MON))
    for _ in range(2):
        store.send(tmp_path)
    assert [(row["state"], row["cause"]) for row in store.outbox()] == [
        ("blocked", "the registration has no gsp_group")
    ]
    assert [(row["version"], row["milliwh"]) for row in store.findings("send-blocked")] == [(1, 24_000_000)]
    store.run(intervals(MON, 0.25))
    assert (found(store, "send-blocked"), store.recomputed()) == ([(MON, "open")], [])
    store.run(registered()).send(tmp_path)
    assert (states(store), store.findings("send-blocked")) == ([(MON, "sent", 1)], [])


def test_a_day_with_an_unfilled_period_is_blocked(tmp_path):
    store = Sender(methods=[]).run(registered(), intervals(MON, but=gap(5)))
    store.send(tmp_path)
    assert [(row["state"], row["cause"]) for row in store.outbox()] == [("blocked", "it has unfilled periods")]


def test_a_date_past_its_listed_final_run_is_blocked(store, tmp_path):
    store.run([{"date": MON, "run_type": "RF", "cutoff": THU}], cases.event("dispute-upheld", MON, meter=MPAN))
    store.run(intervals(MON, 0.25), as_of=FRI).send(tmp_path)
    assert store.outbox()[0]["cause"] == "the date is past Final Reconciliation (ECS1003)"


def test_a_rejected_day_waits_until_it_changes(store, tmp_path):
    store.ingest(answer(messages(tmp_path / "first")[0], "ECS1012 - Consumption Value for SP is greater"))
    store.send(tmp_path / "second")
    assert (states(store), sent_dates(tmp_path / "second")) == ([(MON, "rejected", 1), (TUE, "sent", 1)], [])
    (finding,) = store.findings("send-rejected")
    assert "ECS1012, a value is above the maximum" in finding["text"]
    assert store.reconcile()["revised_days"] == 0
    store.run(intervals(MON, 0.25)).send(tmp_path / "second")
    assert (states(store)[0], store.findings("send-rejected")) == ((MON, "sent", 2), [])


def test_an_operator_can_have_it_go_again_as_a_new_message(store, tmp_path):
    first = messages(tmp_path / "first")[0]
    store.ingest(answer(first, "ECS1009"))
    store.send(tmp_path / "second", rejected=True)
    (second,) = messages(tmp_path / "second")
    assert days_of(second) == days_of(first) and reference(second) != reference(first)
    store.ingest(answer(first, "ECS1009") + "\n")  # the same answer, in another file
    assert states(store)[0] == (MON, "sent", 2)
    store.ingest(answer(second, "ECS1009", own_reference="S-IF-014-2"))
    assert states(store)[0] == (MON, "rejected", 2)


def test_a_late_rejection_of_an_earlier_version_leaves_the_later_one_sent(store, tmp_path):
    store.run(intervals(MON, 0.25)).send(tmp_path / "second")
    store.ingest(answer(messages(tmp_path / "first")[0], "ECS1012"))
    store.review()
    assert (states(store)[0], store.findings("send-rejected")) == ((MON, "sent", 2), [])


def test_a_warning_is_a_finding_and_no_rejection(store, tmp_path):
    event = {"event": "[ConsumptionOnDeEnergisedMPAN]", "response": "W"}
    store.ingest(answer(messages(tmp_path / "first")[0], "XYZ1 <odd>", **event))
    store.review()
    assert states(store)[0] == (MON, "sent", 1)
    assert "'XYZ1 <odd>'" in store.findings("send-warning")[0]["text"]


def test_a_day_that_is_withdrawn_once_sent_is_a_finding(store, tmp_path):
    store.run(intervals(WED)).run(registered(MON, TUE)).review()
    assert states(store) == [(MON, "sent", 1), (TUE, "blocked", 1)]
    assert [(str(row["date"]), row["milliwh"]) for row in store.findings("sent-withdrawn")] == [(TUE, 24_000_000)]
    store.run(accept(TUE, "sent-withdrawn")).review()
    assert found(store, "sent-withdrawn") == [(TUE, "accepted")]
    store.run(registered(MON, FRI)).send(tmp_path / "second")
    assert (found(store, "sent-withdrawn"), sent_dates(tmp_path / "second")) == ([], [TUE, WED])


def change_of_supplier():
    readings = cases.midnights(MON, 100, 124, 148, meter=MPAN)
    return readings, cases.event("change-of-supplier", THU, meter=MPAN), cases.shape(MON, 0.5, days=4)


def test_a_deemed_reading_is_sent_once(tmp_path):
    """It goes on from 148 at 24 kWh a day."""
    store = Sender().run(registered(), intervals(MON, days=4), *change_of_supplier())
    for _ in range(2):
        store.send(tmp_path)
    (message,) = messages(tmp_path, "IF-041")
    (reading,) = message["CustomBlock"]["B064List"]
    assert (reading["cumulativeRegisterReading"], reading["readingMethod"]) == ("172.000", "E")
    assert [(row["date"], row["state"]) for row in store.outbox() if row["item"] == "reading"] == [
        (dt.date(2025, 1, 8), "sent")
    ]


@pytest.mark.parametrize(("adopted_days", "readings"), [(4, 0), (3, 1)])
def test_a_reading_is_ours_to_send_from_go_live(tmp_path, adopted_days, readings):
    store = Sender()
    store.ingest(registered(), *change_of_supplier())
    store.adopt(intervals(MON, days=adopted_days, status="A"))
    store.settle(last=THU)
    store.send(tmp_path)
    assert len(messages(tmp_path, "IF-041")) == readings


def test_an_adopted_day_counts_as_sent_until_it_changes(tmp_path):
    store = Sender().run(registered(), intervals(MON, days=3))  # as in a parallel run
    store.adopt(intervals(MON, status="A") + intervals(TUE, 0.3, days=2, status="E4", reason="Comms Fault"))
    store.settle()
    assert {(row["state"], row["cause"], row["batch"]) for row in store.outbox()} == {("sent", "it was adopted", None)}
    store.run(cases.midnights(MON, 100, 124, meter=MPAN), intervals(WED, 0.4)).send(tmp_path)
    assert sent_dates(tmp_path) == [WED]


def test_an_adopted_day_goes_again_once_the_market_has_had_ours(tmp_path):
    store = Sender()
    store.ingest(registered())
    store.adopt(intervals(MON, 0.3, status="E7", reason="their own words"))
    late = store.ingest(intervals(MON))
    store.settle()
    store.send(tmp_path)
    store.withdraw(late)
    store.settle()
    store.send(tmp_path)
    period = messages(tmp_path)[1]["CustomBlock"]["B900"]["settlementDayConsumptionPeriods"][0]["consumptionPeriods"][0]
    assert (period["v"], period["q"], period["e"]) == ("0.300", "E7", "2")


def test_an_adoption_after_our_own_send_is_sent_since_the_market_holds_ours(store, tmp_path):
    store.adopt(intervals(MON, 0.3, status="E4") + intervals(TUE, status="A"))
    store.settle()
    store.send(tmp_path)
    assert replayed(messages(tmp_path)) == {(MPAN, "import", MON): [Decimal("0.3")] * 48}


def test_an_adopted_adjustment_goes_as_one_in_any_case(tmp_path):
    store = Sender()
    store.ingest(registered())
    store.adopt(intervals(MON, status="E2", reason="ADJUSTMENT"))
    store.run(cases.decision("edit", MON, f"{MON}T00:30", 1, meter=MPAN)).send(tmp_path)
    (day,) = messages(tmp_path)[0]["CustomBlock"]["B900"]["settlementDayConsumptionPeriods"]
    assert {(period["e"], period["arc"]) for period in day["consumptionPeriods"]} == {("9", "X")}


def test_one_meter_that_raises_stops_no_other(store):
    def listed(batch):
        assert "bad" not in batch.names
        return listing(None, {}, set(), batch)

    store.run(cases.intervals(MON, meter="bad"))
    reader = store.reader()
    bucket = Bucket(store.rulebook, store.outbox_batch().context, listed, LISTING, failed_meter)
    rows = bucket.rows(reader.inputs(queries.outbox_inputs()), reader.results(queries.outbox_results())).to_pylist()
    assert sorted((row["meter"], row["state"]) for row in rows) == [(MPAN, "sent"), (MPAN, "sent"), ("bad", "blocked")]


def test_an_adopted_message_keeps_its_flags_and_reasons(tmp_path):
    theirs = Sender().run(registered(), cases.shape(MON, days=2), cases.event("comms-fault", MON, meter=MPAN))
    theirs.run(cases.decision("adjust", TUE, WED, 48, meter=MPAN), first=MON, last=TUE).send(tmp_path)
    ours = Sender()
    ours.adopt(*tmp_path.iterdir())
    ours.settle()
    assert [ours.day(MPAN, date)[0] for date in (MON, TUE)] == [
        (Decimal("0.2"), "E9", "adopted", "Comms Fault"),
        (1, "E2", "adopted", "Adjustment"),
    ]


def test_ireland_sends_343mm_whose_versions_go_on_from_the_adopted_one(tmp_path):
    theirs = Sender("esbn").run(registered(), intervals(MON, 0.1), cases.registered(MON, direction="export"))
    theirs.run(intervals(MON, 0.2)).run(intervals(MON, 0.3)).send(tmp_path / "theirs")
    assert irish_days(tmp_path / "theirs") == [(MPAN, MON, "3", "0.600")]
    assert found(theirs, "send-blocked") == [(MON, "open")]
    ours = Sender("esbn")
    ours.adopt(*(tmp_path / "theirs").iterdir())
    ours.settle()
    ours.run(intervals(MON, 0.4)).send(tmp_path / "ours")
    assert irish_days(tmp_path / "ours") == [(MPAN, MON, "5", "0.800")]


def test_a_market_with_no_message_is_sent_an_intervals_file(tmp_path):
    Sender("malaysia").run(cases.intervals(MON, meter="=shop", but=gap(1, 2))).send(tmp_path)
    (file,) = tmp_path.iterdir()
    assert file.read_text().splitlines()[:4:3] == [
        "meter,direction,start,kwh,status,reason,version",
        "'=shop,import,2025-01-05T17:00:00Z,0.500,VAL,,1",
    ]
    assert ",,ESN,Missing,1" in file.read_text()


def test_placeholder_ids_are_refused_only_for_the_live_environment(tmp_path):
    live = {"environment": "PRD"}
    with pytest.raises(UsageError, match=r"writes.dip.sender_id and writes.dip.distributor_id"):
        format_of(load_rulebook("mhhs", writes={"dip": live}), 0)
    live |= {"sender_id": "1000000001", "distributors": {"10": "2000000002"}}
    store = Sender(writes={"dip": live}).run(registered(), intervals(MON))
    store.send(tmp_path)
    assert "distributors has no DIP id" in store.outbox()[0]["cause"]
