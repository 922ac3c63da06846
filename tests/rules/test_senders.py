"""What a sender says of its own data: its order (C4), withdrawals (C4), statuses (C5) and doubts."""

import json
from decimal import Decimal

import pytest

from tests.support.cases import (
    daily,
    dates,
    decision,
    event,
    found,
    intervals,
    midnights,
    reading,
    registered,
    shape,
    told,
)
from tests.support.memory import Memory, as_csv
from vee_spark.demo.feed_messages import MeterPoint

MON, TUE, WED = dates("2025-01-06", 3)
POINT = MeterPoint("2000056535971", "S1")


def sent(kwh, at, quality="A", sender="5000000001"):
    text = json.dumps([POINT.periods(MON, Decimal(kwh), sent=f"{TUE}T{at}")])
    return text.replace('"q": "A"', f'"q": "{quality}"').replace("5000000001", sender)


def in_turn(*files):
    store = Memory()
    for file in files:
        store.run(file)
    assert store.recomputed() == []
    return store


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(("quality", "method"), [("A", "measured"), ("E2", "as-received")])
def test_a_senders_latest_counts_whenever_it_came_even_as_an_estimate(step, quality, method):
    store = in_turn(*[sent("0.2", "01:00"), sent("0.3", "02:00", quality)][::step])
    assert told(store, MON, POINT.mpan) == f"48×0.3 {method}"


@pytest.mark.parametrize("step", [1, -1])
def test_so_does_a_senders_latest_reading(step):
    """109.6 - 100 is 0.2 a period."""

    def sent_reading(date, kwh, at):
        message = POINT.remote_reading(date, Decimal(kwh))
        message["payload"]["CommonBlock"]["S1"]["senderTimestamp"] = f"{date}T{at}:00+00:00"
        return json.dumps([message])

    store = Memory().run(registered(MON, meter=POINT.mpan), shape(MON), sent_reading(MON, "100", "01:00"))
    for file in [sent_reading(TUE, "104.8", "01:00"), sent_reading(TUE, "109.6", "02:00")][::step]:
        store.run(file)
    assert (told(store, MON, POINT.mpan), store.recomputed()) == ("48×0.2 method-2", [])


@pytest.mark.parametrize("step", [1, -1])
def test_the_highest_version_of_a_343mm_counts_whenever_it_came(step):
    """2 kW for half an hour is 1 kWh. As text, version 9 would be the higher."""

    def message(version, kw):
        return (
            '<ieXMLDocument><MessageHeader MessageTypeCode="343"/><MIM343_SMARTMeteringIntervalData>'
            f'<MPRNLevelInfo MPRN="10000000001" ReadingReplacementVersionNumber="{version}"><MeterID SerialNumber="7">'
            '<ChannelInfo MeteringInterval="30" RegisterTypeCode="70" UOM_Code="KWT">'
            f'<IntervalInfo IntervalValue="{kw}" IntervalPeriodTimestamp="{MON}T00:00:00Z" IntervalStatusCode="VVAK"/>'
            "</ChannelInfo></MeterID></MPRNLevelInfo></MIM343_SMARTMeteringIntervalData></ieXMLDocument>"
        )

    store = Memory("esbn")
    for file in [message(9, 6), message(10, 2)][::step]:
        store.run(file)
    assert store.day("10000000001", MON)[0].kwh == 1


def test_a_message_and_its_replacement_in_one_call_are_no_conflict():
    store = Memory().run(sent("0.3", "02:00"), sent("0.2", "01:00"))
    assert (told(store, MON, POINT.mpan), store.findings("conflict")) == ("48×0.3 measured", [])


def test_two_with_one_time_of_sending_go_by_their_receipt():
    assert told(in_turn(sent("0.2", "01:00"), sent("0.3", "01:00")), MON, POINT.mpan) == "48×0.3 measured"


def test_between_senders_the_later_receipt_counts():
    store = in_turn(sent("0.3", "02:00"), sent("0.2", "01:00", sender="5000000002"))
    assert told(store, MON, POINT.mpan) == "48×0.2 measured"


@pytest.mark.parametrize(
    ("rules", "given", "kept"),
    [
        ("esbn", "VCHG", "VCHG"),
        ("esbn", "VEST", "VEST"),
        ("esbn", "E2", "VEST"),
        ("mhhs", "E6", "E6"),
        ("mhhs", "E9", "E9"),
        ("mhhs", "VCHG", "E"),
        ("mhhs", "estimated", "E"),
    ],
)
def test_a_received_estimate_keeps_a_status_of_its_own_market(rules, given, kept):
    store = Memory(rules).run(intervals(MON, status=given))
    assert {period[1:3] for period in store.day("m", MON)} == {(kept, "as-received")}


@pytest.mark.parametrize("step", [1, -1])
def test_a_withdrawal_cancels_its_twin_whichever_came_first(step):
    """Without Tuesday's reading, 19.2 kWh over two days is 0.2 a period."""
    store = Memory().run(registered(MON), shape(MON, days=2), midnights(MON, 100, None, 119.2))
    for file in [reading(TUE, 104.8), reading(TUE, 104.8, kind="withdrawn")][::step]:
        store.run(file)
    assert (told(store, MON), store.findings(), store.recomputed()) == ("48×0.2 method-3", [], [])
    assert [row["text"] for row in store.current("reading")] == ["was withdrawn by its sender"]


@pytest.mark.parametrize("other", [{"reading": 105}, {"register": "peak"}, {"serial": "B"}])
def test_a_withdrawal_leaves_any_other_reading(other):
    withdrawal = [reading(TUE, 104.8, kind="withdrawn")[0] | other]
    store = Memory().run(registered(MON, serial="A"), shape(MON), midnights(MON, 100, 104.8), withdrawal)
    assert told(store, MON) == "48×0.1 method-2"


def test_a_message_ends_the_event_that_another_began():
    messages = [POINT.notice("[SN-RemoteDisabled]", MON), POINT.notice("[SN-RemoteEnabled]", TUE)]
    store = Memory().run(json.dumps([POINT.appointed(MON, "USP"), *messages]), first=MON, last=WED)
    assert [store.day(POINT.mpan, date)[0].reason for date in (MON, TUE)] == ["Disabled", "Missing"]


def test_an_appointment_from_the_moment_that_one_ends_stands_even_if_it_came_first():
    store = in_turn(*(json.dumps([one]) for one in (POINT.appointed(MON), POINT.appointed(TUE))), sent("0.2", "01:00"))
    store.run(json.dumps([POINT.de_appointed(TUE)]), last=TUE)
    assert [date for _, _, date in store.days()] == [MON, TUE]


def test_a_conflict_names_both_files_lines_and_serials():
    first = intervals(MON, serial="A1")
    store = Memory().run(first, intervals(MON, 0.7, serial="B2")[20:21])
    (finding,) = store.findings("conflict")
    assert "0.500 kWh of meter A1 (0.csv, line 22) and 0.700 kWh of meter B2 (1.csv, line 2)" in finding["text"]


def test_a_conflict_cannot_be_accepted_and_an_edit_or_a_later_value_closes_it():
    def in_conflict():
        return Memory().run(registered(MON), intervals(MON) + intervals(MON, 0.7)[:1])

    assert found(in_conflict().run(decision("accept", MON, TUE)), "conflict") == [(MON, "open")]
    assert found(in_conflict().run(decision("edit", MON, f"{MON}T00:30", 0.7)), "conflict") == []
    assert found(in_conflict().run(intervals(MON, 0.7)[:1]), "conflict") == []


def test_conflicting_corrections_leave_the_old_value_with_a_finding():
    store = Memory().run(registered(MON), intervals(MON)).run(intervals(MON, 1)[:1] + intervals(MON, 3)[:1])
    assert (told(store, MON), found(store, "conflict")) == ("48×0.5 measured", [(MON, "open")])


def test_a_later_estimate_ends_a_conflict_of_estimates():
    def estimate(kwh):
        return intervals(MON, kwh, status="estimated")[:1]

    store = Memory().run(estimate(1) + estimate(2))
    assert found(store, "conflict") == [(MON, "open")]
    assert found(store.run(estimate(3)), "conflict") == []


@pytest.mark.parametrize("rivals", [reading(TUE, 110) + reading(TUE, 111), daily(MON, 10) + daily(MON, 11)])
def test_nor_can_a_conflict_of_readings_or_of_daily_values(rivals):
    store = Memory().run(registered(MON), intervals(MON), rivals)
    store.run(decision("accept", MON, WED, check="reading"))
    assert found(store, "reading") == [(MON, "open")]


@pytest.mark.parametrize("rows", [intervals(MON), midnights(MON, 100, 110), daily(MON, 9)])
def test_an_mprn_column_means_gas_in_britain_alone(rows):
    text = as_csv(rows).replace("meter", "MPRN", 1)
    finding, *_ = Memory().run(registered(MON), text).findings("doubtful-file")
    assert "means gas" in finding["text"]
    assert not Memory("esbn").run(registered(MON), text).findings("doubtful-file")


def rising(rises, falls=0):
    """A day that rises so often, falls so often, and is otherwise level."""
    levels = [*range(1, rises + 2), *range(rises, rises - falls, -1)]
    return intervals(MON, levels[-1] / 10, but={n: level / 10 for n, level in enumerate(levels, 1)})


@pytest.mark.parametrize("rules", ["mhhs", "esbn", "malaysia"])
@pytest.mark.parametrize(("rises", "falls", "findings"), [(8, 1, 1), (7, 0, 0), (8, 2, 0)])
def test_a_day_that_keeps_rising_looks_cumulative(rules, rises, falls, findings):
    store = Memory(rules).run(rising(rises, falls))
    assert len(store.findings("running-total")) == findings
    assert {period.method for period in store.day("m", MON)} == {"measured"}


def test_absent_stamps_are_a_finding_in_ireland():
    assert found(Memory("esbn").run(intervals(MON, but={7: None})), "gap") == [(MON, "open")]


@pytest.mark.parametrize(("seconds", "findings"), [(180, []), (181, [(MON, "open")])])
def test_a_large_malaysian_consumers_clock_correction_invalidates_its_periods(seconds, findings):
    correction = event("time-change", f"{MON}T10:05", value=seconds)
    store = Memory("malaysia").run(registered(MON, consumer="large"), intervals(MON), correction)
    assert found(store, "time-change") == findings
    assert store.day("m", MON)[20].method == ("interpolation" if findings else "measured")
