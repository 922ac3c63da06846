"""The outbox on real tables. The logic of its states is in `test_outbox.py`."""

import random
from contextlib import suppress
from decimal import Decimal

import pytest

from tests.store.test_faults import Died
from tests.support.market import answer, days_of, messages, reference, replayed
from tests.support.stores import command, files_of, on, read_csv, stamp, write
from vee_spark import UsageError, Vee
from vee_spark.store.tables import Tables

HOME, SHOP, SHED = "2000056535971", "1200023305967", "shed"
DATES = "2025-01-13", "2025-01-14"


def day_file(path, kwh, date, *meters):
    rows = [(meter, stamp(date, slot), kwh) for meter in meters for slot in range(48)]
    return write(path, "meter,start,kwh", rows)


def registration(path, *meters, valid_to=""):
    rows = [(meter, DATES[0], valid_to, "_C") for meter in meters]
    return write(path, "meter,valid_from,valid_to,gsp_group", rows)


def new_store(folder, *meters):
    vee = Vee(folder / "store", "mhhs")
    days = [day_file(folder / f"{date}.csv", "0.25", date, *meters) for date in DATES]
    vee.run(registration(folder / "registered.csv", *meters), *days, **on(15))
    return vee


def states(vee):
    return {(row.meter, row.date.day): (row.state, row.batch) for row in vee.export("outbox").collect()}


def open_checks(vee):
    return sorted(row.check for row in vee.export("findings").where("state = 'open'").collect())


@pytest.mark.slow
def test_days_are_sent_rejected_and_withdrawn(spark, tmp_path, capsys):
    vee = new_store(tmp_path, HOME, SHOP, SHED)
    store = ("--store", tmp_path / "store")
    status, summary, _ = command(capsys, "send", "--out", tmp_path / "out", *store, "--json")
    assert (status, summary["batches"][0]["channel_days"], summary["outbox_findings"]) == (0, 4, {"send-blocked": 2})
    sent = messages(tmp_path / "out")
    assert replayed(sent) == {(meter, "import", date): [0.25] * 48 for meter in (HOME, SHOP) for date in DATES}
    assert {path.suffix for path in (tmp_path / "out").iterdir()} == {".json"}

    (rejected,) = (one for one in sent if (HOME, "import", DATES[0]) in days_of(one))
    (tmp_path / "answer.json").write_text(answer(rejected, "ECS1009 - status"))
    closing = registration(tmp_path / "closed.csv", SHOP, valid_to=DATES[1])
    summary = vee.run(tmp_path / "answer.json", closing, **on(16))
    assert (summary.open_findings, summary.withdrawn_days) == (5, 1)
    assert open_checks(vee) == ["not-registered", "send-blocked", "send-blocked", "send-rejected", "sent-withdrawn"]
    assert states(vee) == {
        (HOME, 13): ("rejected", 1),
        (HOME, 14): ("sent", 1),
        (SHOP, 13): ("sent", 1),
        (SHOP, 14): ("blocked", 1),
        (SHED, 13): ("blocked", None),
        (SHED, 14): ("blocked", None),
    }

    vee.send(tmp_path / "again", again=1)
    assert sorted(map(str, messages(tmp_path / "again"))) == sorted(map(str, sent))


@pytest.mark.long
def test_what_an_operator_can_ask_of_it(spark, tmp_path, capsys):
    vee = new_store(tmp_path, HOME, SHED)
    store = ("--store", tmp_path / "store")
    before = files_of(tmp_path)
    assert vee.send(tmp_path / "out", dry_run=True).batches[0]["channel_days"] == 2
    assert files_of(tmp_path) == before

    vee.run(day_file(tmp_path / "late.csv", "0.3", DATES[1], HOME), **on(16))
    assert vee.send(sent_to_run=1).batches[0]["channel_days"] == 2  # no export could carry the shed's
    with pytest.raises(UsageError, match="told already"):
        vee.send(sent_to_run=1)
    with pytest.raises(UsageError, match="sent by other means"):
        vee.send(tmp_path / "out", again=1)
    vee.send(tmp_path / "out")
    (message,) = messages(tmp_path / "out")
    assert days_of(message) == {(HOME, "import", DATES[1]): [Decimal("0.3")] * 48}

    (tmp_path / "answer.json").write_text(answer(message, "ECS1012"))
    assert vee.ingest(tmp_path / "answer.json").outbox_findings == {"send-blocked": 2, "send-rejected": 1}
    status, printed, _ = command(capsys, "send", "--out", tmp_path / "none", "--strict", *store)
    assert (status, "Nothing to send." in printed, [*(tmp_path / "none").iterdir()]) == (3, True, [])
    (finding,) = vee.export("findings").where("`check` = 'send-rejected'").collect()
    vee.decide("accept", finding=finding.finding, by="asha", why="raised with the market")
    assert vee.settle(as_of="2025-01-16").outbox_findings == {"send-blocked": 2}
    assert vee.send(tmp_path / "none", rejected=True, meter=SHOP).batches == []
    assert vee.send(tmp_path / "none", rejected=True, meter=HOME).batches[0]["batch"] == 3

    command(capsys, "export", "outbox", "--meter", HOME, "--out", tmp_path / "outbox.csv", *store)
    listed = [(row["version"], row["state"], row["batch"]) for row in read_csv(tmp_path / "outbox.csv")]
    assert listed == [("1", "sent", "1"), ("2", "sent", "3")]
    vee.maintain()
    assert vee.verify().count() == 0


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2))
def test_after_a_random_history_with_deaths_the_market_holds_the_current_days(spark, tmp_path, monkeypatch, seed):
    """A send makes three commits: its rows, its batch, and that it was written. It may die before any."""
    rng = random.Random(seed)
    vee = new_store(tmp_path, HOME, SHOP)
    append, commits_left = Tables.append, [None]

    def dying(tables, table, rows, **options):
        if commits_left[0] == 0:
            raise Died
        commits_left[0] = commits_left[0] and commits_left[0] - 1
        append(tables, table, rows, **options)

    monkeypatch.setattr(Tables, "append", dying)
    taken = {}
    for step, survives in enumerate([*rng.sample([0, 1, 2, 2], 4), None]):
        change = f"0.{rng.randrange(1, 4)}", rng.choice(DATES), rng.choice([HOME, SHOP])
        vee.run(day_file(tmp_path / "late.csv", *change), delivery_id=f"late-{step}", **on(16 + step))
        commits_left[0] = survives
        with suppress(Died):
            vee.send(tmp_path / "out")
        commits_left[0] = None
        for message in messages(tmp_path / "out"):
            assert taken.setdefault(reference(message), message) == message
        for file in tmp_path.glob("out/*.json"):
            file.unlink()

    current = {}
    for row in vee.export("periods").collect():
        current.setdefault((row.meter, row.direction, str(row.date)), []).append(row.kwh)
    assert replayed(taken.values()) == current
    assert {state for state, _ in states(vee).values()} == {"sent"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Give --out"),
        ("--out out --again 1 --rejected", "only one of"),
        ("--out out --meter m", "they need --rejected"),
        ("--out out --sent-to-run 1", "takes no --out"),
        ("--out s3a://bucket/out", "a folder on a mounted disk"),
    ],
)
def test_a_wrong_call_is_refused_before_spark_starts(arguments, message, capsys):
    status, _, told = command(capsys, "send", *arguments.split(), "--store", "nowhere")
    assert (status, message in told) == (2, True)
