"""A small data service, from DIP messages alone to IF-021 and IF-041.

The import shape is flat at 0.25 kWh, so an advance is shared evenly: 9.6 kWh a day is 0.2 a period.
"""

import json
import random
from collections import Counter

import pytest

from tests.support.feed import by_runs, if021_of, if041_of, served
from tests.support.stores import command
from vee_spark import Vee
from vee_spark.demo import feed, feed_messages

MEASURED = ("0.200", "A", None)
SHARED_OUT = ("0.200", "E2", "2")
PERIODS = {
    # Tuesday's 37th period is 9.6 - 47 × 0.2 = 0.2.
    (feed.SMART.mpan, "AI"): [(48 + 36, MEASURED), (1, ("0.200", "E0", "2")), (11 + 5 * 48, MEASURED)],
    # 4.8 / 48 = 0.1.
    (feed.EXPORTING.mpan, "AE"): [(7 * 48, ("0.100", "E2", "2"))],
    # Monday to Thursday lie between readings, the first of them deemed. Friday and Saturday go on at their rate.
    (feed.TRADITIONAL.mpan, "AI"): [(4 * 48, ("0.200", "E6", "10")), (2 * 48, ("0.200", "E7", "2"))],
    (feed.OPTING_OUT.mpan, "AI"): [(3 * 48, MEASURED), (4 * 48, ("0.200", "E2", "1"))],
    (feed.DE_ENERGISED.mpan, "AI"): [(2 * 48, MEASURED), (2 * 48, ("0.000", "ZE3", "7")), (3 * 48, MEASURED)],
    (feed.VACANT.mpan, "AI"): [(4 * 48, MEASURED), (3 * 48, ("0.000", "ZE2", "5"))],
    # Tuesday is 100,000 - 99,994.6 + 4.2 = 9.6 on five digits.
    (feed.EXCHANGED.mpan, "AI"): [(7 * 48, SHARED_OUT)],
}
TRADITIONAL_READINGS = [
    ("2026-03-02", "K003", "980.800", "[ReadingCOS]", "E"),  # 1000 - 2 × 9.6
    ("2026-03-04", "K003", "1000.000", "[ReadingOnSite]", "A"),
    ("2026-03-06", "K003", "1019.200", "[ReadingOnSite]", "A"),
    ("2026-03-08", "K003", "1038.400", "[ReadingCOS]", "E"),  # 1019.2 + 2 × 9.6
]
READING_COUNTS = {
    feed.SMART.mpan: 8,  # the midnights around seven days
    feed.EXPORTING.mpan: 8,
    feed.TRADITIONAL.mpan: len(TRADITIONAL_READINGS),
    feed.OPTING_OUT.mpan: 8,
    feed.DE_ENERGISED.mpan: 3,  # Monday to Wednesday
    feed.VACANT.mpan: 5,  # Monday to Friday
    feed.EXCHANGED.mpan: 4 + 5,  # the old meter until Thursday, and the new one from then
}
AT_THE_EXCHANGE = [
    ("2026-03-05", "S007", "13.800", "[ReadingRemote]", "A"),
    ("2026-03-05", "S107", "0.000", "[ReadingRemote]", "A"),
]


def cumulative_readings(messages, point):
    rows = []
    for payload in (message["payload"] for message in messages):
        if payload["CommonBlock"]["M0"]["MPANCore"] == point.mpan:
            (entry,) = payload["CustomBlock"]["B064List"]
            date = entry["cumulativeRegisterReadingDateTime"].removesuffix("T00:00:00+00:00")
            event = payload["CommonBlock"]["S0"]["eventCode"]
            rows.append((date, entry["meterID"], entry["cumulativeRegisterReading"], event, entry["readingMethod"]))
    return sorted(rows)


def check(if021, if041):
    assert by_runs(if021) == PERIODS
    assert cumulative_readings(if041, feed.TRADITIONAL) == TRADITIONAL_READINGS
    assert cumulative_readings(if041, feed.EXCHANGED)[3:5] == AT_THE_EXCHANGE
    sent_for = Counter(message["payload"]["CommonBlock"]["M0"]["MPANCore"] for message in if041)
    assert sent_for == READING_COUNTS


def test_the_week_from_appointment_to_if021_and_if041():
    store = served(feed.messages(), as_of=feed.AS_OF)
    check(if021_of(store), if041_of(store))
    assert store.findings() == []


def test_the_order_of_arrival_changes_nothing():
    messages = feed.messages()
    random.Random(1).shuffle(messages)
    store = served(messages[0::3], messages[1::3], messages[2::3], as_of=feed.AS_OF)
    check(if021_of(store), if041_of(store))
    assert store.recomputed() == []


@pytest.mark.parametrize("rules", ["esbn", "mhhs-plus"])
def test_the_demo_needs_a_rulebook_that_sends_if021(rules, tmp_path, capsys):
    status, _, told = command(capsys, "demo", "--feed", "--rules", rules, "--store", tmp_path / "store")
    assert (status, "Give --rules mhhs" in told) == (2, True)


@pytest.mark.long
def test_the_demo_on_spark(spark, tmp_path, capsys):
    store = tmp_path / "store"
    status, printed, _ = command(capsys, "demo", "--feed", "--store", store)
    assert status == 0
    assert "IF-024 [SN-SupplierAC] messages (1)" in printed
    check(*(json.loads((store / "messages" / name).read_text()) for name in ("if-021.json", "if-041.json")))

    # A reading that was sent before the one that counts comes late, so it is no news.
    stale = feed.SMART.message("IF-065", "[ReadingRemote]", feed.MONDAY, {}, feed_messages.DATA_RETRIEVER)
    stale["payload"]["CustomBlock"] = feed.SMART.remote_reading(feed.FRIDAY, 1)["payload"]["CustomBlock"]
    (tmp_path / "stale.json").write_text(json.dumps([stale]))
    vee = Vee(store)
    vee.run(tmp_path / "stale.json", as_of=feed.AS_OF, received_at=f"{feed.AS_OF}T07:00")
    vee.export("if-041", tmp_path / "news.json", since_run=1)
    assert json.loads((tmp_path / "news.json").read_text()) == []

    # One that was sent after it replaces it, and is news. 1000 + 4 × 9.6 = 1038.4 is what it mends.
    fresh = feed.SMART.message("IF-065", "[ReadingRemote]", feed.SUNDAY, {}, feed_messages.DATA_RETRIEVER)
    fresh["payload"]["CustomBlock"] = feed.SMART.remote_reading(feed.FRIDAY, 1038.401)["payload"]["CustomBlock"]
    (tmp_path / "fresh.json").write_text(json.dumps([fresh]))
    vee.run(tmp_path / "fresh.json", as_of=feed.AS_OF, received_at=f"{feed.AS_OF}T08:00")
    vee.export("if-041", tmp_path / "mended.json", since_run=2)
    mended = cumulative_readings(json.loads((tmp_path / "mended.json").read_text()), feed.SMART)
    assert mended == [(feed.FRIDAY, "S001", "1038.401", "[ReadingRemote]", "A")]
