"""Great Britain, where a case needs several runs or another rulebook. One-run cases are scenarios."""

import pytest

from tests.support.cases import (
    daily,
    dates,
    event,
    found,
    intervals,
    midnights,
    reading,
    registered,
    shape,
    told,
    total,
    versions,
)
from tests.support.memory import Memory, day
from vee_spark.model.columns import to_table
from vee_spark.model.inputs import INPUT

MON, TUE, WED, THU, FRI = dates("2025-01-06", 5)


def source(store, date, meter="m"):
    (row,) = (row for row in store.current("day") if (row["meter"], str(row["date"])) == (meter, date))
    return {label.split("|")[3] for label in row["labels"]}


@pytest.mark.parametrize(("name", "valid"), [("DCC", True), ("supplier", True), ("", True), ("Stranger", False)])
def test_data_from_an_unexpected_source_is_invalid(name, valid):
    store = Memory().run(intervals(MON, source=name), shape(MON), reading(MON, 100, source=name))
    assert told(store, MON) == ("48×0.5 measured" if valid else "48×0.2 method-8")
    assert len(store.findings("source")) == len(store.findings("reading")) == (not valid)


def test_segments_alarms_and_site_visits_raise_findings():
    events = event("alarm", f"{MON}T10:00") + event("site-visit", f"{MON}T11:00", value="9|12")
    store = Memory().run(registered(MON, segment="A", connection_type="H"), intervals(MON, but={1: 45}), events)
    assert sorted(f["name"] for f in store.findings()) == ["alarm", *["registration"] * 2, *["site-visit"] * 2]
    assert any("tampering" in f["text"] for f in store.findings())


def test_a_rulebook_may_only_report_a_failed_reconciliation():
    store = Memory(check={"mar": {"on_failure": "report"}}).run(intervals(MON), midnights(MON, 100, 112))
    assert told(store, MON) == "48×0.5 measured" and found(store, "mar-daily") == [(MON, "open")]


@pytest.mark.parametrize(("days", "fails"), [(6, False), (7, True)])
def test_the_tighter_tolerance_starts_at_seven_days(days, fails):
    readings = reading(MON, 100.001) + reading(dates(MON, 8)[days], 100.001 + days * 24.5)  # 2% more than measured
    assert bool(Memory().run(intervals(MON, days=days), readings).findings("mar-period")) == fails


def test_a_month_is_checked_once_it_is_over_and_again_when_its_data_changes():
    levels = [100 + 24.5 * n for n in range(29)]
    store = Memory().run(registered("2025-02-01"), intervals("2025-02-01", days=28), as_of="2025-02-28")
    store.run(midnights("2025-02-01", *levels), as_of="2025-02-28")
    assert not store.findings()
    store.settle("2025-03-01")
    assert not store.findings()
    store.reconcile("2025-03-01")
    assert found(store, "mar-monthly") == [("2025-02-01", "open")] and total(store, "2025-02-01", 28) == 686
    store.ingest(intervals("2025-02-01", 0.51, days=28))  # 685.44 kWh
    store.settle("2025-03-02")
    assert not store.findings() and told(store, "2025-02-10") == "48×0.51 measured"


def test_fifteen_minute_periods_halve_the_limits():
    values = intervals(MON, 0.25, but={1: 30, 2: 30.001, 3: 22.5, 4: None}, minutes=15)
    store = Memory(period_minutes=15).run(values, midnights(MON, 100, 176))  # 76 − 52.5 − 92 × 0.25 leaves 0.5
    assert told(store, MON) == "1×30 measured, 1×0.25 method-1, 1×22.5 measured, 1×0.25 method-1, 92×0.25 measured"
    assert "periods of the day" not in store.findings("high-value")[0]["text"]


def neighbour(name, group, date, kwh):
    return registered(date, dates(date, 2)[1], meter=name, gsp_group=group), intervals(date, kwh, meter=name)


def test_a_derived_shape_changes_only_for_a_better_step_or_when_asked():
    store = Memory(shapes={"least_contributors": 2}).run(
        registered(MON, gsp_group="_A"), *neighbour("a", "_B", MON, 0.1)
    )
    for sources, kwh, step in [
        ((), 0.1, "direction"),
        (neighbour("b", "_C", MON, 0.3), 0.2, "all-regions"),
        (neighbour("c", "_A", MON, 0.5), 0.2, "all-regions"),  # one more meter moves nothing
        (neighbour("d", "_A", MON, 0.7), 0.6, "category"),
        (neighbour("e", "_A", MON, 0.9), 0.6, "category"),
    ]:
        store.run(*sources)
        assert (told(store, MON), source(store, MON)) == (f"48×{kwh} method-8", {step})
    store.settle(first=MON, refresh_shapes=True)
    assert told(store, MON) == "48×0.7 method-8"
    store.run(shape(MON, 0.11)).run(shape(MON, 0.12, gsp_group="_A")).run(shape(MON, 0.13))
    assert (told(store, MON), source(store, MON)) == ("48×0.12 method-8", {"published"})
    assert versions(store, MON) == [1, 2, 3, 4, 5, 6]


def test_an_earlier_shape_of_the_day_type_beats_a_thin_mean_and_never_crosses_direction():
    store = Memory().run(
        registered("2025-01-05") + registered(MON, meter="x", direction="export"),
        shape("2025-01-03", 0.3, direction="import"),
        *neighbour("a", "_A", MON, 0.1),
        midnights(MON, 100, 104.8, meter="x", direction="export"),
        first="2025-01-05",
    )
    assert (told(store, MON), source(store, MON)) == ("48×0.3 method-8", {"earlier-published"})
    assert told(store, "2025-01-05") == "48×None missing" and source(store, MON, "x") == {"equal"}


def publish_total(store, name, date, kwh):
    """As an IF-023 message would."""
    row = {"kind": "shape-total", "direction": "import", "date": [day(date)], "name": name, "value": kwh * 10**6}
    store.ingest(shape(date), to_table(INPUT, 1, **row))


def test_a_published_daily_total_wins():
    store = Memory().run(registered(MON), shape(MON, days=2), midnights(MON, 100, 124), last=TUE)
    assert told(store, TUE) == "48×0.5 method-4"  # 0.2 / 9.6 × 24
    publish_total(store, "day", TUE, 12)
    store.settle()
    assert told(store, TUE) == "48×0.4 method-4"  # 0.2 / 12 × 24


def test_a_short_week_is_scaled_up_and_a_published_week_wins():
    meter = registered(MON, meter_type="non-smart")
    store = Memory().run(meter, shape(MON, 0.1) + shape(TUE, 0.2, days=2), midnights(MON, 100, None, 132), last=WED)
    assert told(store, WED) == "48×0.4 method-7"  # 0.2 / (24 / 3 × 7) × 7 × 16
    publish_total(store, "week", WED, 112)
    store.settle()
    assert told(store, WED) == "48×0.2 method-7"


@pytest.mark.parametrize(("advance_on", "method"), [("2025-01-08", "method-4"), ("2025-01-07", "method-8")])
def test_method_4_reaches_89_days(advance_on, method):
    date = "2025-04-07"
    store = Memory().run(registered(date), shape(date), daily(advance_on, 24), first=date, last=date)
    assert store.day("m", date)[0].method == method


def deemed(store):
    return {row["name"]: row["milliwh"] / 10**6 for row in store.current("reading") if row["state"] == "deemed"}


def test_the_outgoing_service_deems_forwards():
    readings, change = midnights(MON, 100, None, 124), event("change-of-data-service", FRI, value="outgoing")
    store = Memory().run(registered(MON, meter_type="non-smart"), shape(MON, days=5), readings, change, last=FRI)
    assert deemed(store) == {"total": 148}  # two more days at 12
    assert deemed(store.run(reading(FRI, 150))) == {}


def test_the_outgoing_service_deems_at_the_midnight_that_ends_its_registration():
    change = event("change-of-data-service", FRI, value="outgoing")
    standing = registered(MON, FRI, meter_type="non-smart")
    store = Memory().run(standing, shape(MON, days=5), midnights(MON, 100, None, 124), change, last=FRI)
    assert deemed(store) == {"total": 148}
    assert deemed(store.run(reading(f"{FRI}T10:00", 150))) == {}
    assert store.recomputed() == []


def test_a_reading_that_is_deemed_a_day_back_bounds_no_daily_advance():
    change = event("change-of-data-service", MON, value="incoming")
    store = Memory().run(registered(MON), shape(MON, days=5), midnights(TUE, 100, 112, 124), change, first=MON)
    assert (deemed(store), told(store, MON)) == ({"total": 88}, "48×0.25 method-3")


def test_nor_one_that_is_deemed_a_day_after_an_earlier_reading():
    change = event("change-of-data-service", TUE, value="incoming")
    store = Memory().run(registered(MON), shape(MON, days=5), midnights(MON, 100, None, None, 136, 148, 160), change)
    assert (deemed(store), told(store, MON)) == ({"total": 112}, "48×0.25 method-3")


def test_the_incoming_service_deems_backwards_once_it_has_an_advance():
    change = event("change-of-data-service", MON, value="incoming")
    store = Memory().run(
        registered(MON, meter_type="non-smart"), shape(MON, days=5), reading(WED, 100), change, first=MON, last=FRI
    )
    assert found(store, "deemed-reading") == [(MON, "open")]
    store.run(reading(FRI, 124))
    assert deemed(store) == {"total": 76} and not store.findings()
    assert told(store, MON) == "48×0.25 method-6"


@pytest.mark.parametrize(
    ("side", "date", "expected"), [("outgoing", FRI, (210.2, 121)), ("incoming", MON, (196.6, 93))]
)
def test_economy_7_is_deemed_peak_and_off_peak_apart(side, date, expected):
    meter = registered(MON, meter_type="non-smart", profile_class="02", gsp_group="_A")
    readings = midnights(TUE, 200, 203.4, register="peak") + midnights(TUE, 100, 107, register="off-peak")
    change = event("change-of-data-service", date, value=side)
    store = Memory().run(meter, shape(MON, days=5), readings, change, first=MON, last=FRI)
    assert deemed(store) == dict(zip(("peak", "off-peak"), expected, strict=True))
    assert told(store, TUE) == "14×0.5 method-6, 34×0.1 method-6"


def estimated(**overrides):
    return Memory(**overrides).run(registered(MON), shape(MON, days=3), as_of=THU, first=MON, last=WED)


@pytest.mark.parametrize(("as_of", "frozen"), [("2026-02-22", False), ("2026-02-23", True)])
def test_a_date_freezes_287_working_days_on(as_of, frozen):
    """Those and England's 8 bank holidays on the way are 295 weekdays, or 59 weeks."""
    store = estimated().run(intervals(MON), as_of=as_of)
    assert told(store, MON) == ("48×0.2 method-8" if frozen else "48×0.5 measured")
    assert [f["milliwh"] for f in store.findings("frozen")] == [14_400_000] * frozen


def test_a_day_that_freezes_inside_an_advance_changes_nothing():
    """Monday is frozen at 9.6 of an advance of 40, so Tuesday and Wednesday take 15.2 each."""
    store = estimated().run(cutoff(MON, FRI), cutoff(TUE, "2025-01-20"), reading(MON, 100), as_of=FRI)
    store.run(reading(THU, 140), as_of=FRI).settle("2025-01-20")
    assert [total(store, date) for date in (MON, TUE, WED)] == [9.6, 15.2, 15.2]
    assert (found(store, "frozen"), store.recomputed()) == ([(MON, "open")], [])


def test_nor_do_the_days_that_freeze_after_it_one_by_one():
    """Monday was frozen at 24 of an advance that is corrected to 130. The other five dates share 106."""
    week = dates(MON, 7)
    calendar = [row for n, date in enumerate(week) for row in cutoff(date, dates("2025-01-20", 7)[n])]
    store = Memory().run(registered(MON), shape(MON, days=6), calendar, reading(MON, 100) + reading(week[6], 244))
    store.run(reading(week[6], 230), as_of="2025-01-20")
    for as_of in dates("2025-01-21", 5):
        store.settle(as_of)
        assert (found(store, "frozen"), store.recomputed()) == ([(MON, "open")], [])
    assert [total(store, date) for date in week[:6]] == [24, *[21.2] * 5]


def cutoff(date, final):
    return [{"date": date, "run_type": "RF", "cutoff": final}]


def test_a_calendar_freezes_and_an_upheld_dispute_opens_its_dates_only():
    store = estimated().run(cutoff(MON, FRI) + cutoff(TUE, FRI), intervals(MON, days=3), as_of=FRI)
    assert [total(store, date) for date in (MON, TUE, WED)] == [9.6, 9.6, 24]
    store.run(event("dispute-upheld", TUE, WED), as_of=FRI)
    assert [total(store, date) for date in (MON, TUE, WED)] == [9.6, 24, 24]
    assert found(store, "frozen") == [(MON, "open")]
    store.run(cutoff(MON, "2025-06-01"), as_of=FRI)
    assert total(store, MON) == 24 and not store.findings()


def test_a_date_first_settled_on_or_after_its_cut_off_stays_open():
    store = estimated(final_after_days=3).run(intervals(MON, days=2), as_of="2025-02-01")
    assert [total(store, date) for date in (MON, TUE)] == [24, 9.6]


def test_a_partly_frozen_advance_goes_to_its_open_dates():
    store = estimated().run(cutoff(MON, FRI), midnights(MON, 100, None, None, 157.6), as_of=FRI)
    assert [told(store, date) for date in (MON, TUE, WED)] == ["48×0.2 method-8", *["48×0.5 method-3"] * 2]
    assert not store.recomputed()


def test_a_day_that_was_withdrawn_at_its_cut_off_was_in_no_final_run():
    store = estimated().run(registered(MON, WED), cutoff(WED, FRI), as_of=THU)
    store.run(registered(MON, supplier=""), as_of=FRI)  # in another file than at first, which would be a repeat
    assert total(store.run(intervals(WED), as_of=FRI), WED) == 24


@pytest.mark.parametrize(("resolution", "method"), [("", "48×0.1 measured"), ("0.001", "32×0.083 method-2")])
def test_a_daily_value_has_the_registered_resolution(resolution, method):
    """4.8 against 4 is within a register of whole kWh, but not within 5%. 4 kWh over 48 periods is 0.083 or 0.084."""
    store = Memory().run(
        registered("2025-01-06", resolution=resolution), intervals("2025-01-06", 0.1), daily("2025-01-06", 4)
    )
    periods = store.day("m", "2025-01-06")
    assert f"{sum(p.kwh == periods[0].kwh for p in periods)}×{periods[0].kwh} {periods[0].method}" == method
