"""Registration, deliveries, versions and decisions (C1, C4, C7 to C9, M15, M17)."""

import pytest

from tests.support.cases import (
    dates,
    decision,
    event,
    found,
    gap,
    intervals,
    midnights,
    reading,
    registered,
    shape,
    told,
    versions,
)
from tests.support.memory import Memory
from vee_spark import VeeError
from vee_spark.model.codes import DECISIONS

MON, TUE, WED, THU = dates("2025-01-06", 4)


def test_an_unregistered_channel_is_owed_from_its_first_datum_to_its_meters_last():
    store = Memory().run(intervals(TUE), intervals(MON, days=3, direction="export"), intervals(MON, days=4, meter="n"))
    assert [date for meter, way, date in store.days() if (meter, way) == ("m", "import")] == [TUE, WED]
    assert [(f["severity"], str(f["date"])) for f in store.findings("unregistered") if f["meter"] == "n"] == [
        ("info", MON)
    ]


def test_to_extends_what_an_unregistered_channel_is_owed():
    store = Memory().run(intervals(MON))
    store.settle(last=TUE)
    assert told(store, TUE) == "48×0.5 method-8"


def test_strict_registration_holds_data_back_until_the_registration_comes():
    store = Memory(strict_registration=True).run(intervals(MON))
    assert not store.days() and store.findings("unregistered")[0]["severity"] == "error"
    store.run(registered(MON))
    assert told(store, MON) == "48×0.5 measured" and not store.findings()


def test_a_registration_is_closed_by_one_with_its_start_and_a_day_no_longer_owed_is_withdrawn():
    store = Memory().run(registered(MON), intervals(MON, days=3))
    store.run(registered(MON, WED))
    assert [versions(store, date) for date in (MON, TUE, WED)] == [[1], [1], [1, "withdrawn"]]
    assert found(store, "not-registered") == [(WED, "open")]
    store.run(registered(WED))
    assert versions(store, WED) == [1, "withdrawn", 3] and not store.findings()


@pytest.mark.parametrize(
    ("later", "received", "kwh"),
    [
        (0.7, THU, "0.7"),
        (0.7, TUE, "0.5"),  # ingested later, but received earlier
        ("", THU, "0.5"),
        (-1, THU, "0.5"),
        (60, THU, "60"),
        (60.001, THU, "0.5"),
        ({"kwh": 0.7, "status": "estimated"}, THU, "0.5"),
    ],
)
def test_the_latest_valid_measured_value_counts(later, received, kwh):
    store = Memory().run(registered(MON), intervals(MON), received_at=WED)
    store.run(intervals(MON, but={1: later})[:1], received_at=received)
    assert told(store, MON).startswith("48×0.5 measured" if kwh == "0.5" else f"1×{kwh} measured")
    assert versions(store, MON) == ([1] if kwh == "0.5" else [1, 2])
    assert found(store, "high-value") == ([(MON, "open")] if kwh == "60" else [])


def test_withdrawing_a_delivery_brings_back_what_it_replaced():
    store = Memory().run(registered(MON), intervals(MON))
    correction = store.ingest(intervals(MON, 0.7))
    store.settle()
    store.withdraw(correction)
    store.settle()
    assert told(store, MON) == "48×0.5 measured" and versions(store, MON) == [1, 2, 3]


def test_the_same_content_again_is_a_repeat_and_replaces_nothing():
    store = Memory().run(registered(MON), intervals(MON)).run(intervals(MON, 0.7)).run(intervals(MON))
    assert [delivery.state for _, delivery in store.ledger.deliveries()] == ["stored"] * 3 + ["repeat"]
    assert told(store, MON) == "48×0.7 measured"


@pytest.mark.parametrize(
    ("made", "cause"),
    [
        (decision("edit", MON, TUE, 60), ""),
        (decision("edit", MON, TUE, 60.001), "60.001 kWh is above the 60.000 kWh that validation allows there."),
        (decision("adjust", MON, f"{MON}T01:00", 120), ""),
        (decision("adjust", MON, f"{MON}T01:00", 120.001), "is above the 120.000 kWh"),
        (decision("edit", MON, TUE, 1, meter="n"), "The store has no import channel of meter n."),
        (decision("edit", MON, TUE, 1, direction="export"), "The store has no export channel of meter m."),
        (decision("reject", TUE, WED), "Meter m has no data to reject from 2025-01-07T00:00:00Z"),
        (decision("edit", TUE, WED, 1), ""),
        (decision("edit", WED, THU, 1), "Meter m is owed no value from 2025-01-08T00:00:00Z"),
        (decision("accept", WED, THU), "is owed no value"),
        (decision("accept", THU, "2025-01-10"), ""),  # it has data then, though no registration
    ],
)
def test_a_decision_that_matches_nothing_or_fails_validation_is_refused(made, cause):
    store = Memory().run(registered(MON, WED), intervals(MON), intervals(THU), made)
    delivery = store.ledger.entries[-1].deliveries[-1]
    assert cause in delivery.cause and bool(delivery.cause) == bool(cause)
    assert delivery.rows == ({"decision": 0, "reject": 1} if cause else {"decision": 1})
    assert len(store.batch().decisions(*DECISIONS)) == (0 if cause else 1)


def test_a_new_reason_alone_is_a_new_version_and_a_later_event_row_replaces_the_first():
    store = Memory().run(registered(MON), shape(MON, days=2), first=MON, last=TUE)
    store.run(event("comms-fault", MON))
    assert store.day("m", TUE)[0].reason == "Comms Fault"
    store.run(event("comms-fault", MON, TUE))
    assert store.day("m", TUE)[0].reason == "Missing"
    assert (versions(store, MON), versions(store, TUE)) == ([1, 2], [1, 2, 3])


def failing():
    """The periods sum to 24 kWh and the advance is 12."""
    return Memory().run(registered(MON), shape(MON), intervals(MON), midnights(MON, 100, 112))


def test_a_finding_keeps_its_id_while_it_is_accepted_reopened_and_resolved():
    store = failing()
    (opened,) = store.findings("mar-daily")
    assert (opened["milliwh"], told(store, MON)) == (12_000_000, "48×0.25 method-2")
    assert "factor of 2" in opened["text"]
    acceptance = store.ingest(decision("accept", MON, TUE))
    store.settle()
    assert found(store, "mar-daily") == [(MON, "accepted")] and told(store, MON) == "48×0.5 measured"
    store.withdraw(acceptance)
    store.settle()
    assert found(store, "mar-daily") == [(MON, "open")] and told(store, MON) == "48×0.25 method-2"
    store.run(reading(TUE, 124))
    assert not store.findings() and told(store, MON) == "48×0.5 measured"
    resolved = [f for f in store.current("finding", withdrawn=True) if f["name"] == "mar-daily"]
    assert [(f["key"], f["state"], f["version"]) for f in resolved] == [(opened["key"], "resolved", 4)]


def test_accepting_one_check_accepts_no_other():
    store = failing().run(decision("accept", MON, TUE, check="high-value"))
    assert found(store, "mar-daily") == [(MON, "open")]


def test_an_acceptance_covers_only_values_delivered_before_it():
    store = Memory().run(registered(MON), intervals(MON, but={1: 70}), shape(MON))
    store.run(decision("accept", MON, TUE)).run(intervals(MON, 90)[:1])
    assert told(store, MON) == "1×70 measured, 47×0.5 measured"


def test_rejected_data_stays_rejected_when_sent_again_but_a_correction_counts():
    store = Memory().run(registered(MON), intervals(MON), shape(MON))
    store.run(decision("reject", MON, f"{MON}T01:00")).run(intervals(MON, but={2: 0.4}))
    assert told(store, MON) == "1×0.2 method-8, 1×0.4 measured, 46×0.5 measured"


def test_measured_data_after_an_edit_raises_a_finding_and_changes_nothing():
    store = Memory().run(registered(MON), intervals(MON, but=gap(1)), decision("edit", MON, f"{MON}T00:30", 0.3))
    assert not store.findings()
    store.run(intervals(MON)[:1])
    assert told(store, MON) == "1×0.3 edited, 47×0.5 measured"
    assert [f["milliwh"] for f in store.findings("measured-after-edit")] == [200_000]


@pytest.mark.parametrize(
    ("name", "kwh", "expected"),
    [
        ("adjust", 2, "1×1.5 adjusted, 1×0.5 adjusted"),  # by the shape, 3 to 1
        ("add", 2, "1×2 adjusted, 1×1 adjusted"),  # only the added amount is shared
        ("add", -0.4, "2×0.3 adjusted"),  # taking away follows the values
        ("add", -5, "2×0 adjusted"),
    ],
)
def test_an_adjustment(name, kwh, expected):
    store = Memory().run(intervals(MON), shape(MON, but={1: 0.6}), decision(name, MON, f"{MON}T01:00", kwh))
    assert told(store, MON) == f"{expected}, 46×0.5 measured"
    assert store.day("m", MON)[0].reason == "Adjustment"


def test_an_estimate_above_the_limit_goes_to_the_next_method_unless_accepted():
    store = Memory().run(registered(MON), shape(MON), intervals(MON, but=gap(1)), midnights(MON, 100, 183.5))
    assert told(store, MON) == "1×60 method-0, 47×0.5 measured"
    store.run(reading(TUE, 183.501))
    assert told(store, MON) == "1×0.2 method-8, 47×0.5 measured" and found(store, "estimate-limit") == [(MON, "open")]
    store.run(decision("accept", MON, TUE, check="estimate-limit"))
    assert told(store, MON) == "1×60.001 method-0, 47×0.5 measured"
    assert found(store, "estimate-limit") == [(MON, "accepted")]


def test_more_than_62_silent_dates_need_to():
    store = Memory().run(registered(MON), intervals(MON), intervals("2025-03-10"))  # 7 January to 9 March is 62 dates
    assert store.tally["new_days"] == 64
    sent = registered(MON), intervals(MON), intervals("2025-03-11")
    with pytest.raises(VeeError, match="from 2025-01-07 to 2025-03-10, which is 63 dates"):
        Memory().run(*sent)
    assert Memory().run(*sent, last="2025-03-11").tally["new_days"] == 65


def test_a_silence_needs_to_only_if_some_channel_is_owed_through_it():
    sent = intervals(MON), intervals("2025-03-11")
    with pytest.raises(VeeError, match="which is 63 dates"):
        Memory().run(*sent)
    assert Memory().run(*sent, last="2025-03-11").tally["new_days"] == 65
    assert not Memory(strict_registration=True).run(*sent).days()
    assert Memory().run(intervals(MON), intervals("2025-03-11", meter="n")).tally["new_days"] == 2
    assert Memory().run(registered(MON, TUE) + registered("2025-03-11"), *sent).tally["new_days"] == 2


def test_nothing_is_settled_from_the_as_of_date_on():
    store = Memory().run(registered(MON), intervals(MON, days=2), as_of=TUE)
    assert told(store, TUE) is None
    store.settle(WED)
    assert told(store, TUE) == "48×0.5 measured"


def test_adding_to_an_unfilled_period_does_not_fill_it():
    store = Memory().run(intervals(MON, but=gap(1)), decision("add", MON, f"{MON}T01:00", 2))
    assert told(store, MON) == "1×None missing, 1×1.5 adjusted, 46×0.5 measured" and found(store, "unfilled")


def test_a_shape_that_names_no_direction_is_not_an_exports():
    """C10: with no export shape, 4.8 kWh is shared equally, and not by the import's morning peak."""
    peaked = shape("2025-01-06", 0.1, but={17: 5.0})
    readings = midnights("2025-01-06", 100, 104.8, direction="export")
    store = Memory().run(peaked, readings, registered("2025-01-06", direction="export"))
    assert told(store, "2025-01-06", direction="export") == "48×0.1 method-2"


def test_a_run_of_more_than_twenty_years_is_refused():
    store = Memory()
    store.ingest(intervals("2001-01-01"), intervals("2025-01-06"))
    with pytest.raises(VeeError, match="at most 7,320"):
        store.settle(last="2025-01-06")
