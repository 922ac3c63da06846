"""What each change to an appointment does to the values that are settled, whichever message comes first."""

from dataclasses import replace
from decimal import Decimal

import pytest

from tests.support.cases import registered, told
from tests.support.feed import by_runs, if021_of, if041_of, served
from vee_spark.demo.feed import AS_OF, FRIDAY, MIDNIGHTS, MONDAY, THURSDAY, TUESDAY, WEDNESDAY, WEEK
from vee_spark.demo.feed_messages import MeterPoint, dated, existing_meter, flat_load_shape, time_text
from vee_spark.exports.registrations import _registered_dates
from vee_spark.model.calendar import instant_text

POINT = MeterPoint("2000056535971", "S1")
APPOINTED = POINT.appointed(MONDAY, scenario="USP")
SHAPES = [flat_load_shape(date, quantity, Decimal("0.25")) for date in WEEK for quantity in ("AI", "AE")]


@pytest.fixture(params=["in order", "in reverse"])
def serve(request):
    """Settles the week from some messages, each as a delivery of its own."""

    def serve(*messages, data=None):
        files = [[message] for message in messages]
        if request.param == "in reverse":
            files.reverse()
        return served([*SHAPES, *(data or readings(POINT, MIDNIGHTS)), *files[0]], *files[1:], as_of=AS_OF)

    return serve


def readings(point, midnights):
    """9.6 kWh a day."""
    return [point.remote_reading(time, 100 + Decimal("9.6") * days) for days, time in enumerate(midnights)]


def history(store, *columns):
    """The date on which each registration starts, with some of its columns."""
    registrations = store.batch().registrations
    spans = registrations.spans
    own = {"serial": spans.serial, "device_id": spans.device}
    cells = [own[name] if name in own else registrations.each(lambda p, n=name: p.get(n), object) for name in columns]
    return sorted(zip((instant_text(starts)[:10] for starts in spans.starts), *cells, strict=True))


def settled_dates(store, direction="import"):
    return [date for _, own, date in store.days() if own == direction]


def connection(connection_type, since, direction="I"):
    dates = {"connectionTypeEffectiveFromDate": time_text(since)}
    return {"connectionTypeIndicator": connection_type, "energyDirection": direction, **dates}


def test_an_appointment_gives_the_whole_registration():
    meter = existing_meter("K 1", "N", "2019-05-01")
    meter["existingMeter"]["ESMEGUID"] = "AA-01"
    blocks = {"B905List": [meter, existing_meter("C1", "CHECK", MONDAY)], "B032": dated("profileClass", "2", MONDAY)}
    store = served([POINT.appointed(MONDAY, **blocks)], as_of=AS_OF)
    expected = {
        "direction": "import",
        "supplier": "DEMO",
        "gsp_group": "_C",
        "serial": "K1",
        "device_id": "AA-01",
        "digits": "5",
        "meter_type": "non-smart",
        "profile_class": "02",
        "segment": "S",
        "connection_type": "W",
        "domestic": "true",
    }
    assert history(store, *expected) == [(MONDAY, *expected.values())]


@pytest.mark.parametrize(
    ("interface", "event", "blocks", "column", "before", "after"),
    [
        (
            "IF-018",
            "[DomPremInd]",
            {"B028": dated("domesticPremiseIndicator", False, FRIDAY)},
            "domestic",
            "true",
            "false",
        ),
        ("IF-026", "[SSCandProfileClass]", {"B032": dated("profileClass", "4", FRIDAY)}, "profile_class", None, "04"),
        ("IF-026", "[SSCandProfileClass]", {"B032": {"profileClass": "4"}}, "profile_class", None, "04"),
        ("IF-043", "[ConnectionTypeChange]", {"B023": connection("L", FRIDAY)}, "connection_type", "W", "L"),
        (
            "IF-044",
            "[MarketSegmentChange]",
            {"B026": dated("marketSegmentIndicator", "A", FRIDAY)},
            "segment",
            "S",
            "A",
        ),
    ],
)
def test_a_change_alters_its_own_column_from_its_date(serve, interface, event, blocks, column, before, after):
    store = serve(APPOINTED, POINT.message(interface, event, FRIDAY, blocks))
    assert history(store, column, "serial") == [(MONDAY, before, "S1"), (FRIDAY, after, "S1")]


def test_a_change_of_gsp_group(serve):
    change = POINT.message("IF-018", "[GSPChg]", FRIDAY, {"B001": {"GSPGroupEffectiveFromDate": time_text(FRIDAY)}})
    change["payload"]["CommonBlock"]["M0"]["GSPGroupID"] = "_J"
    assert history(serve(APPOINTED, change), "gsp_group") == [(MONDAY, "_C"), (FRIDAY, "_J")]


def test_a_change_of_direction_takes_the_readings_with_it(serve):
    store = serve(
        APPOINTED, POINT.message("IF-018", "[EnergyDirection]", FRIDAY, {"B023": connection("W", FRIDAY, "E")})
    )
    assert (settled_dates(store), settled_dates(store, "export")) == (WEEK[:4], WEEK[4:])
    assert told(store, WEEK[5], POINT.mpan, "export") == "48×0.2 method-2"


def test_a_correction_that_is_dated_before_the_appointment_holds(serve):
    correction = POINT.message("IF-018", "[EnergyDirection]", FRIDAY, {"B023": connection("W", POINT.since, "E")})
    store = serve(APPOINTED, correction)
    assert (settled_dates(store), settled_dates(store, "export")) == ([], WEEK)


@pytest.mark.parametrize(
    ("ends", "blocks", "days"),
    [
        (f"{WEDNESDAY}T23:59:59", {}, 3),
        (THURSDAY, {}, 3),
        (THURSDAY, {"B011": {"incomingDataServiceEffectiveFromDate": time_text(THURSDAY)}}, 3),
        (THURSDAY, {"B011": {"incomingDataServiceEffectiveFromDate": time_text(FRIDAY)}}, 4),
        (THURSDAY, {"B002": {"supplierEffectiveFromDate": time_text(FRIDAY)}}, 4),
    ],
)
def test_an_appointment_ends_where_its_successor_begins(serve, ends, blocks, days):
    assert settled_dates(serve(APPOINTED, POINT.de_appointed(ends, **blocks))) == WEEK[:days]


def test_a_late_appointment_revives_the_end_of_the_one_before():
    ends = [POINT.de_appointed(TUESDAY), POINT.de_appointed(WEEK[5])]
    store = served([*SHAPES, *readings(POINT, MIDNIGHTS), APPOINTED, *ends], [POINT.appointed(FRIDAY)], as_of=AS_OF)
    assert (settled_dates(store), store.recomputed()) == ([MONDAY, FRIDAY], [])


def test_a_file_of_roles_keeps_an_appointments_direction_and_end():
    point = replace(POINT, direction="E")
    messages = [*SHAPES, *readings(point, MIDNIGHTS), point.appointed(MONDAY), point.de_appointed(THURSDAY)]
    store = served(messages, as_of=AS_OF)
    store.run([{"meter": POINT.mpan, "valid_from": MONDAY, "registers": "R1=ignore"}], as_of=AS_OF)
    assert (settled_dates(store), settled_dates(store, "export")) == ([], WEEK[:3])


def test_a_new_supplier_may_appoint_the_same_service(serve):
    again = POINT.appointed(THURSDAY, "COS", B012={"serviceProviderAppointmentRequestingSupplierMPID": "NEXT"})
    store = serve(APPOINTED, POINT.de_appointed(f"{WEDNESDAY}T23:59:59"), again)
    assert settled_dates(store) == WEEK
    assert history(store, "supplier") == [(MONDAY, "DEMO"), (THURSDAY, "NEXT")]


@pytest.mark.parametrize(
    ("messages", "reason"),
    [
        ([POINT.notice("[SN-RemoteDisabled]", TUESDAY), POINT.notice("[SN-RemoteEnabled]", THURSDAY)], "6"),
        ([POINT.notice("[SN-NoComms]", TUESDAY, expires=THURSDAY)], "4"),
        ([POINT.notice("[SN-Vacant]", TUESDAY, expires=f"{WEDNESDAY}T23:59:59")], "5"),
        ([POINT.consent("N", TUESDAY), POINT.consent("M", WEDNESDAY), POINT.consent("H", THURSDAY)], "1"),
    ],
)
def test_an_event_gives_its_reason_until_it_ends(serve, messages, reason):
    (runs,) = by_runs(if021_of(serve(APPOINTED, *messages))).values()
    assert [(count, codes[2]) for count, codes in runs] == [(48, "2"), (96, reason), (192, "2")]


def test_an_appointment_may_begin_de_energised(serve):
    appointed = POINT.appointed(MONDAY, "USP", B025=dated("energisationStatus", "D", "2024-01-01"))
    store = serve(appointed, POINT.energisation("E", WEDNESDAY), data=readings(POINT, MIDNIGHTS[2:]))
    store.settle(AS_OF, first=MONDAY)
    assert store.day(POINT.mpan, TUESDAY)[0] == (0, "ZE3", "method-11", "De-Energised")
    assert store.day(POINT.mpan, WEDNESDAY)[0] == (Decimal("0.2"), "E2", "method-2", "Missing")


def test_a_meter_that_came_after_the_appointment_began_is_registered_from_then():
    store = served([POINT.appointed(MONDAY, B905List=[existing_meter("S2", "S1", THURSDAY)])], as_of=AS_OF)
    assert history(store, "serial") == [(MONDAY, ""), (THURSDAY, "S2")]


def test_several_meters_raise_a_finding_and_none_is_taken_for_the_only_one(serve):
    meters = [existing_meter(serial, "N", POINT.since) for serial in ("S1", "K2")]
    store = serve(POINT.appointed(MONDAY, "USP", B905List=meters))
    assert history(store, "serial", "digits", "meter_type") == [(MONDAY, "", None, "non-smart")]
    (alarm,) = store.findings("alarm")
    assert "2 meters, S1, K2" in alarm["text"]


@pytest.mark.parametrize("removed_at", [time_text(WEDNESDAY), time_text(THURSDAY), time_text(FRIDAY), None])
def test_a_removal_never_undoes_the_new_meters_installation(serve, removed_at):
    removal = {"B039": {"meterIDRemoved": "S1", "meterRemovalDate": removed_at}}
    store = serve(
        APPOINTED,
        POINT.message("IF-006", "[MeterRemoval]", FRIDAY, removal),
        POINT.message("IF-006", "[MeterInstall]", THURSDAY, {"B906": existing_meter("S2", "2AF", THURSDAY)}),
        data=readings(POINT, MIDNIGHTS[:4]) + readings(replace(POINT, serial="S2"), MIDNIGHTS[3:]),
    )
    assert history(store, "serial", "digits") == [(MONDAY, "S1", "5"), (THURSDAY, "S2", "5")]
    assert {told(store, date, POINT.mpan) for date in WEEK} == {"48×0.2 method-2"}
    (alarm,) = store.findings("alarm")
    assert "removes the meter S1" in alarm["text"]


def test_the_connection_type_keeps_its_date_through_other_changes(serve):
    change = POINT.message("IF-043", "[ConnectionTypeChange]", FRIDAY, {"B023": connection("L", FRIDAY)})
    registered_dates = _registered_dates(serve(APPOINTED, POINT.exchanged("S2", WEDNESDAY), change).batch())
    assert [instant_text(since)[:10] for since in registered_dates["connection_from"].to_pylist()] == [
        MONDAY,
        MONDAY,
        FRIDAY,
    ]


def test_a_file_of_our_own_adds_register_roles_and_an_ignored_register_is_not_sent():
    entries = [
        {
            "meterID": "S1",
            "configurableRegisterID": register,
            "configurableRegisterReading": kwh,
            "configurableRegisterReadingDate": time_text(TUESDAY),
        }
        for register, kwh in {"TO": "9.000", "01": "6.000", "R1": "4.000"}.items()
    ]
    store = served([APPOINTED, POINT.message("IF-041", "[ReadingOnSite]", TUESDAY, {"B065List": entries})], as_of=AS_OF)
    store.run(registered(MONDAY, meter=POINT.mpan, registers="TO=total|01=peak|R1=ignore"), as_of=AS_OF)
    (message,) = if041_of(store)
    blocks = message["payload"]["CustomBlock"]
    assert [entry["cumulativeRegisterReading"] for entry in blocks["B064List"]] == ["9.000"]
    assert blocks["B065List"] == entries[1:2]
