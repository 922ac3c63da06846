"""R7: what each register counts. With a flat shape, 9.6 kWh in a day is 0.2 a period."""

import pytest

from tests.support.cases import dates, found, intervals, midnights, registered, shape, told, total
from tests.support.memory import Memory

MON, TUE, WED, THU = dates("2025-01-06", 4)
ECONOMY_7 = {"meter_type": "non-smart", "profile_class": "02", "gsp_group": "_A"}


def advanced(by_register, **registration):
    """A store with one day's advance on each register."""
    readings = [row for name, kwh in by_register.items() for row in midnights(MON, 100, 100 + kwh, register=name)]
    return Memory().run(registered(MON, **registration), shape(MON), readings)


@pytest.mark.parametrize(
    ("advances", "roles"),
    [
        ({"01": 3.4, "02": 7}, "01=peak|02=off-peak"),
        ({"1": 3.4, "2": 7}, "01=peak|02=off-peak"),
        ({"01": 1.4, "03": 2, "02": 7, "R1": 50}, "01=peak|03=peak|02=off-peak|R1=ignore"),
        ({"DY": 3.4, "NT": 7}, ""),
    ],
)
def test_economy_7_is_settled_by_its_registers_roles(advances, roles):
    """7 kWh over 14 night periods, and 3.4 over the other 34."""
    store = advanced(advances, registers=roles, **ECONOMY_7)
    assert (told(store, MON), store.findings()) == ("14×0.5 method-6, 34×0.1 method-6", [])


def test_with_no_off_peak_register_it_settles_on_their_sum_with_a_finding():
    store = advanced({"01": 2.6, "02": 7}, **ECONOMY_7)
    assert told(store, MON) == "48×0.2 method-6"
    assert "(01, 02)" in store.findings("registers")[0]["text"]


@pytest.mark.parametrize(
    ("advances", "roles"),
    [
        ({"S": 9.6, "MD": 30}, "MD=ignore"),
        ({"TO": 9.6, "01": 5}, "TO=total"),
        ({"A": 4, "B": 5.6, "01": 5}, "A=total|B=total"),
        ({"total": 9.6, "A": 4}, "A=total"),
        ({"1.8.0": 9.6, "1.8.1": 4, "1.8.2": 5.6}, ""),
        ({"1-0:1.8.1": 4, "1-0:1.8.2": 5.6, "1-0:3.8.0*255": 7, "1.6.0": 3}, ""),
    ],
)
def test_a_total_stands_alone_and_an_ignored_register_counts_in_nothing(advances, roles):
    store = advanced(advances, registers=roles)
    assert (told(store, MON), store.findings()) == ("48×0.2 method-2", [])


def test_one_register_alone_needs_no_role():
    assert not advanced({"01": 9.6}, **ECONOMY_7).findings()


def test_with_no_permissible_limit_an_advance_must_be_below_a_terawatt_hour():
    for closing, findings in ((10**9 - 1, 0), (10**9, 1)):
        assert len(Memory("malaysia").run(registered(MON), midnights(MON, 0, closing)).findings("reading")) == findings


def test_a_register_that_the_list_leaves_out_is_counted_with_a_finding():
    store = advanced({"01": 4.8, "R1": 4.8}, registers="01=peak")
    assert total(store, MON) == 9.6
    assert "gives no role" in store.findings("registers")[0]["text"]


def test_an_ignored_register_may_fall_or_be_blank():
    demand = midnights(MON, 30, "n/a", register="MD") + midnights(MON, 30, 2, register="M2")
    standing = registered(MON, registers="MD=ignore|M2=ignore")
    assert not Memory().run(standing, shape(MON), midnights(MON, 100, 109.6, register="S"), demand).findings()


def test_an_obis_code_gives_its_direction():
    readings = midnights(MON, 100, 109.6, register="1.8.0") + midnights(MON, 10, 14.8, register="2.8.0")
    store = Memory().run(shape(MON), shape(MON, direction="export"), readings)
    assert [told(store, MON, direction=way) for way in ("import", "export")] == ["48×0.2 method-2", "48×0.1 method-2"]


def test_roles_that_come_later_settle_the_past_again():
    store = advanced({"S": 9.6, "R1": 4.8})
    assert total(store, MON) == 14.4
    store.run(registered(MON, registers="R1=ignore"))
    assert (total(store, MON), store.recomputed()) == (9.6, [])


def test_no_advance_is_taken_between_different_sets_of_registers():
    readings = midnights(MON, 100, 110, 120, 130, register="S") + midnights(MON, 500, 501, 502, 503, register="R1")
    standing = registered(MON, registers="") + registered(WED, registers="R1=ignore")
    store = Memory().run(standing, shape(MON, days=3), readings)
    assert [total(store, date) for date in (MON, WED)] == [11, 10]
    assert found(store, "registers") == [(TUE, "open")]


def test_a_register_of_twelve_digits_gives_its_advance_and_rolls_over():
    standing = registered(MON, digits=12)
    store = Memory().run(standing, shape(MON, days=2), midnights(MON, "999999999985.6", "999999999995.2", "4.8"))
    assert [told(store, date) for date in (MON, TUE)] == ["48×0.2 method-2"] * 2


@pytest.mark.parametrize(("advance", "is_named"), [(24, True), (12, False)])
def test_mar_names_a_multiplier_that_explains_its_failure(advance, is_named):
    store = Memory().run(registered(MON, multiplier=40), intervals(MON), midnights(MON, 100, 100 + advance))
    (finding,) = store.findings("mar-daily")
    assert ("multiplier of 40" in finding["text"]) == is_named
