"""What each writer writes, what it leaves out, and that the readers take it back."""

import datetime as dt
import json
import pickle
import re
from dataclasses import replace
from decimal import Decimal
from xml.etree import ElementTree

import pyarrow as pa
import pytest

from tests.formats.reading import DUBLIN, instant, read
from vee_spark.formats.writers.csv import csv
from vee_spark.formats.writers.dip import DipSettings
from vee_spark.formats.writers.if021 import if021
from vee_spark.formats.writers.if041 import METER_READS, if041
from vee_spark.formats.writers.load_shapes import if022, if023
from vee_spark.formats.writers.mm343 import Mm343Settings, mm343
from vee_spark.formats.writers.wide import wide
from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.errors import UsageError

GB = MarketCalendar("UTC", 30)
IRELAND = MarketCalendar(DUBLIN, 30)
MPAN = "2000056535971"
SENT = instant("2026-01-02")
DAY = dt.date(2025, 1, 15)
MIDNIGHT = instant("2025-01-15")
DIP = DipSettings(
    sender_id="1000000001",
    sender_role="SDS",
    environment="DEV",
    distributor_id="2000000002",
    distributors={"20": "3000000003"},
    permissible_milliwh=60_000_000,
    flags={"measured": "A", "method-0": "E0", "method-6": "E6", "method-9": "ZE1", "adjusted": "E2"},
    reasons={"Missing": "2", "De-Energised": "7", "Adjustment": "9"},
    method_reasons={"method-6": "10"},
    adjustment_code="X",
    shape_flags={"category": "A", "all-regions": "D"},
    connection_type="W",
    segment="S",
)
PERIOD = {
    "meter": MPAN,
    "direction": "import",
    "date": DAY,
    "start": MIDNIGHT,
    "milliwh": 100_000,
    "version": 3,
    "status": "VVAK",
    "method": "measured",
    "reason": "",
    "serial": "A&1",
    "gsp_group": "_C",
    "connection_type": None,
    "valid_from": instant("2024-06-01T11:00"),
}


def periods(*changes):
    """A table of half hours from midnight, each like `PERIOD` but for its changes."""
    rows = [PERIOD | {"start": MIDNIGHT + 1800 * slot} | change for slot, change in enumerate(changes)]
    return pa.Table.from_pylist(rows)


def written(writer, *tables):
    writer = pickle.loads(pickle.dumps(writer))  # as it reaches an executor
    return b"".join(writer.file(writer.body(table).data for table in tables))


def test_if021_has_every_key_and_no_other():
    table = periods(
        {},
        {"method": "method-0", "reason": "Missing"},
        {"milliwh": None},
        {"method": "method-6", "reason": "Missing"},
        {"method": "adjusted", "reason": "Adjustment", "milliwh": 60_000_000},
    )
    (message,) = json.loads(written(if021(DIP, GB, SENT), table.slice(0, 0), table))
    common = message["payload"]["CommonBlock"]
    assert re.fullmatch("S-IF-021-1000000001-SDS-20260102-[0-9a-f]+", common["S1"].pop("senderUniqueReference"))
    assert common == {
        "S0": {"interfaceID": "IF-021", "schemaVersion": "011", "eventCode": "[ActivePower]"},
        "S1": {
            "environmentTag": "DEV",
            "subText": None,
            "senderTimestamp": "2026-01-02T00:00:00+00:00",
            "senderDIPID": "1000000001",
            "senderRoleID": "SDS",
            "senderCorrelationID": None,
            "DIPConnectionProviderID": None,
        },
        "M0": {"MPANCore": MPAN, "distributorDIPID": "3000000003", "GSPGroupID": "_C"},
    }
    day = {
        "settlementDay": {"settlementDayDate": "2025-01-15T00:00:00+00:00", "periodDuration": 30},
        "consumptionPeriods": [
            {"sp": "2025-01-15T00:30:00+00:00", "v": "0.100", "q": "A", "e": None, "arc": None},
            {"sp": "2025-01-15T01:00:00+00:00", "v": "0.100", "q": "E0", "e": "2", "arc": None},
            {"sp": "2025-01-15T02:00:00+00:00", "v": "0.100", "q": "E6", "e": "10", "arc": None},
            {"sp": "2025-01-15T02:30:00+00:00", "v": "60.000", "q": "E2", "e": "9", "arc": "X"},
        ],
    }
    assert message["payload"]["CustomBlock"] == {
        "B044": {"issuingDataServiceDIPID": "1000000001"},
        "B067": {"connectionTypeIndicator": "W", "connectionTypeEffectiveFromDate": "2024-06-01T00:00:00+00:00"},
        "B900": {"MQID": {"measurementQuantityID": "AI"}, "settlementDayConsumptionPeriods": [day]},
    }


def test_if021_takes_200_days_a_message_and_reads_back():
    days = [{"date": DAY + dt.timedelta(n), "start": MIDNIGHT + 86_400 * n, "milliwh": 1000 * n} for n in range(201)]
    data = written(if021(DIP, GB, SENT), periods(*days), periods({"direction": "export"}))
    payloads = [message["payload"] for message in json.loads(data)]
    days_sent = [payload["CustomBlock"]["B900"]["settlementDayConsumptionPeriods"] for payload in payloads]
    assert [len(listed) for listed in days_sent] == [200, 1, 1]
    references = {payload["CommonBlock"]["S1"]["senderUniqueReference"] for payload in payloads}
    assert len(references) == 3
    expected = [("import", day["date"], [], [day["milliwh"]]) for day in days] + [("export", DAY, [], [100_000])]
    assert read(data).kind("intervals", "direction", "date", "slots", "values") == expected


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"start": MIDNIGHT + 1860}, "ECS1005"),
        ({"start": MIDNIGHT}, "ECS1006"),
        ({"start": MIDNIGHT + 900}, "ECS1007"),
        ({"method": "method-0", "reason": "De-Energised"}, "ECS1008"),
        ({"milliwh": -1000}, "ECS1010"),
        ({"method": "method-9", "reason": "Missing"}, "ECS1011"),
        ({"method": "method-0", "reason": "Missing", "milliwh": 60_001_000}, "ECS1012"),
        ({"valid_from": instant("2025-01-16")}, "ECS1013"),
        ({"start": MIDNIGHT + 86_400}, "ECS1014"),
        ({"method": "method-0", "reason": "LTV"}, "ECS1015"),
        ({"method": "adjusted", "reason": "Adjustment"}, "ECS1016"),
        ({"method": "unheard-of"}, "schema"),
        ({"gsp_group": None}, "schema"),
        ({"gsp_group": "_I"}, "schema"),
        ({"gsp_group": "_Z"}, "schema"),
        ({"connection_type": "CT"}, "schema"),
        ({"milliwh": 10**15}, "schema"),
    ],
)
def test_a_day_that_would_be_rejected_is_left_out_with_its_code(change, code):
    body = if021(replace(DIP, adjustment_code=""), GB, SENT).body(periods({}, change, {"direction": "export"}))
    assert [(row["meter"], row["date"], row["code"]) for row in body.left_out.to_pylist()] == [(MPAN, DAY, code)]
    assert read(body.data).each("direction") == [("export",)]


def test_dip_takes_only_open_dates_and_half_hours():
    body = if021(DIP, GB, SENT, first_open_date=MIDNIGHT // 86_400 + 1).body(periods({}))
    assert body.data == b""
    assert body.left_out["code"].to_pylist() == ["ECS1003"]
    with pytest.raises(UsageError, match="ECS1004"):
        if021(DIP, MarketCalendar("UTC", 15), SENT)


def sent_periods(settings, *changes):
    (message,) = json.loads(written(if021(settings, GB, SENT), periods(*changes)))
    (day,) = message["payload"]["CustomBlock"]["B900"]["settlementDayConsumptionPeriods"]
    return day["consumptionPeriods"]


@pytest.mark.parametrize("flags", [{}, dict.fromkeys(["edited", "adjusted", "as-received"], "E")])
@pytest.mark.parametrize(
    ("method", "status", "quality"),
    [
        ("edited", "E2", "E2"),
        ("adjusted", "E2", "E2"),
        ("shared-total", "E", "E2"),
        ("as-received", "E9", "E9"),
        ("as-received", "EA13", "EA13"),
        ("as-received", "A1", "A1"),
        ("as-received", "E", "E2"),
        ("as-received", "ZE", "E2"),
        ("as-received", "VEST", "E2"),
        ("as-received", "A", "E2"),
    ],
)
def test_a_value_outside_the_statement_is_e2_unless_it_came_with_its_own_q(flags, method, status, quality):
    """The flags are those that older stores recorded."""
    (period,) = sent_periods(replace(DIP, flags=flags), {"method": method, "status": status, "reason": "Missing"})
    assert (period["q"], period["e"]) == (quality, "2")


def test_the_rulebook_may_choose_another_flag_and_plain_e_for_an_unmetered_supply():
    edited = {"method": "edited", "reason": "Adjustment"}
    assert sent_periods(replace(DIP, flags={"edited": "E8"}), edited)[0]["q"] == "E8"
    assert sent_periods(replace(DIP, flags={"edited": "E"}), edited | {"connection_type": "U"})[0]["q"] == "E"


def test_a_measured_value_is_sent_whatever_its_size_since_validation_passed_it():
    assert sent_periods(DIP, {"milliwh": 75_000_000})[0]["v"] == "75.000"


@pytest.mark.parametrize(
    "change", [{"flags": {"adjusted": "P1"}}, {"reasons": {"Adjustment": "11"}}, {"adjustment_code": "Q"}]
)
def test_a_rulebooks_code_that_the_schema_lacks_is_not_sent(change):
    body = if021(replace(DIP, **change), GB, SENT).body(periods({"method": "adjusted", "reason": "Adjustment"}))
    assert (body.data, body.left_out["code"].to_pylist()) == (b"", ["schema"])


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("sender_id", "OURSERVICE"),
        ("sender_role", "sds"),
        ("environment", "LIVE"),
        ("distributor_id", "20"),
        ("distributors", {"20": "SOUT"}),
    ],
)
def test_an_envelope_that_the_schema_would_refuse_stops_the_export(key, value):
    with pytest.raises(UsageError, match=f"writes.dip.{key}"):
        if021(replace(DIP, **{key: value}), GB, SENT)


def reads(registers, **changes):
    """One meter's readings at midnight, from each register's kWh."""
    row = {
        "meter": MPAN,
        "direction": "import",
        "date": DAY - dt.timedelta(1),
        "read_at": MIDNIGHT,
        "kind": "actual",
        "serial": "S1",
        "gsp_group": "_C",
        "is_smart": True,
        "has_import": True,
        "registers": list(registers),
        "is_total": [name == "total" for name in registers],
        "milliwh": [int(Decimal(kwh) * 10**6) for kwh in registers.values()],
    }
    return pa.Table.from_pylist([row | changes], METER_READS)


def read_back(data):
    rows = read(data).kind("reading", "name", "value", "detail")
    return [(name, milliwh // 1000, json.loads(detail)["kind"]) for name, milliwh, detail in rows]


def test_if041_has_every_key_and_no_other():
    (message,) = json.loads(written(if041(DIP, GB, SENT), reads({"total": 12, "a1": "7.5"})))
    common = message["payload"]["CommonBlock"]
    assert common["S0"] == {"interfaceID": "IF-041", "schemaVersion": "011", "eventCode": "[ReadingRemote]"}
    assert common["M0"] == {"MPANCore": MPAN, "distributorDIPID": "3000000003", "GSPGroupID": "_C"}
    assert message["payload"]["CustomBlock"] == {
        "B064List": [
            {
                "meterID": "S1",
                "cumulativeRegisterReading": "12.000",
                "cumulativeRegisterReadingDateTime": "2025-01-15T00:00:00+00:00",
                "readingMethod": "A",
                "siteVisitCheckCode": None,
            }
        ],
        "B065List": [
            {
                "meterID": "S1",
                "configurableRegisterReadingDate": "2025-01-15T00:00:00+00:00",
                "configurableRegisterID": "A1",
                "configurableRegisterReading": "7.500",
            }
        ],
    }


@pytest.mark.parametrize(
    ("kind", "event", "kind_read_back", "total"),
    [
        ("actual", "[ReadingOnSite]", "actual", []),
        ("customer", "[ReadingCOR]", "customer", []),
        ("deemed", "[DSEstimate]", "deemed", []),
        ("deemed-on-change", "[ReadingCOS]", "deemed", [("total", 10_000, "deemed")]),
    ],
)
def test_if041_bands_read_back_with_their_kind(kind, event, kind_read_back, total):
    data = written(if041(DIP, GB, SENT), reads({"peak": 7, "off-peak": 3}, kind=kind, is_smart=False))
    assert event.encode() in data
    assert read_back(data) == [*total, ("dy", 7000, kind_read_back), ("nt", 3000, kind_read_back)]


def test_if041_takes_48_configurable_registers_a_message():
    data = written(if041(DIP, GB, SENT), reads({f"{n:02}": n for n in range(49)}))
    assert [len(message["payload"]["CustomBlock"]["B065List"]) for message in json.loads(data)] == [48, 1]
    assert read_back(data) == [(f"{n:02}", 1000 * n, "actual") for n in range(49)]


@pytest.mark.parametrize(
    ("registers", "change", "cause"),
    [
        ({"total": 1}, {"meter": "m"}, "not an MPAN"),
        ({"total": 1}, {"gsp_group": "_O"}, "gsp_group"),
        ({"total": 1}, {"serial": None}, "serial"),
        ({"total": 1}, {"serial": "12345678901"}, "over 10 characters"),
        ({"total": 1}, {"direction": "export"}, "pass for the MPAN's import"),
        ({"total": "1.0005"}, {}, "finer than a watt-hour"),
        ({"total": 10**9}, {}, "over 9 digits"),
        ({"01": 1, "weekend": 2}, {}, "'weekend' has no id"),
        ({"day": 1, "peak": 2}, {}, "two registers have one id"),
    ],
)
def test_a_read_that_if041_cannot_carry_is_left_out_whole(registers, change, cause):
    body = if041(DIP, GB, SENT).body(reads(registers, **change))
    assert body.data == b""
    (left_out,) = body.left_out.to_pylist()
    assert left_out["cause"].startswith("at 2025-01-15T00:00:00Z, ")
    assert cause in left_out["cause"]


CATEGORY = {
    "direction": "import",
    "gsp_group": "_C",
    "domestic": "true",
    "segment": "S",
    "connection_type": "W",
    "date": DAY,
}
DETAIL = '{"connection_type": "W", "domestic": "true", "gsp_group": "_C", "segment": "S"}'


def test_if022_reads_back_and_writes_a_shape_for_all_premises_as_the_one_that_lacks():
    shape = CATEGORY | {"start": MIDNIGHT + 1800, "milliwh": 123_000, "source": "all-regions"}
    data = written(if022(DIP, GB, SENT), pa.Table.from_pylist([shape, shape | {"domestic": None, "milliwh": 7000}]))
    assert b'{"sp":"2025-01-15T01:00:00+00:00","loadShapePeriodValue":"0.123","defaultLoadShapeFlag":"D"}' in data
    assert read(data).kind("shape", "direction", "detail", "slots", "values") == [
        ("import", DETAIL.replace("true", "false"), [1], [7000]),
        ("import", DETAIL, [1], [123_000]),
    ]


def test_if023_reads_back():
    totals = {"day": 9_000_000, "day-peak": 6_000_000, "day-off-peak": 3_000_000, "week": 63_001_000}
    table = pa.Table.from_pylist([CATEGORY | totals | {"week-peak": None, "week-off-peak": None}])
    rows = read(written(if023(DIP, GB, SENT), table)).kind("shape-total", "date", "detail", "name", "value")
    assert rows == [(DAY, DETAIL, name, value) for name, value in totals.items()]


def irish_day(date, midnight, count):
    """A day's half hours, whose values rise by half a watt-hour each from 0. `midnight` is in UTC."""
    return [{"date": date, "start": instant(midnight) + 1800 * slot, "milliwh": 500 * slot} for slot in range(count)]


SPRING = irish_day(dt.date(2025, 3, 30), "2025-03-30", 46)
SUMMER = irish_day(dt.date(2025, 7, 1), "2025-06-30T23:00", 48)
AUTUMN = irish_day(dt.date(2025, 10, 26), "2025-10-25T23:00", 50)


@pytest.mark.parametrize("writer", [mm343(Mm343Settings("DSO", "SUP"), IRELAND, SENT), wide(IRELAND)])
def test_irish_days_of_every_length_read_back_to_the_half_watt_hour(writer):
    result = read(written(writer, periods(*SPRING, *SUMMER), periods(*AUTUMN)), zone=DUBLIN)
    expected = [(MPAN, day[0]["date"], [], [500 * n for n in range(len(day))]) for day in (SPRING, SUMMER, AUTUMN)]
    assert result.kind("intervals", "meter", "date", "slots", "values") == expected


def test_343mm_carries_its_version_and_leaves_out_export():
    writer = mm343(Mm343Settings("DSO", "SUP"), IRELAND, SENT)
    table = periods(SUMMER[1] | {"status": "VCHG"}, {"direction": "export"})
    (point,) = ElementTree.fromstring(written(writer, table)).iter("MPRNLevelInfo")
    assert point.attrib == {"MPRN": MPAN, "ReadDate": "2025-07-01", "ReadingReplacementVersionNumber": "3"}
    assert point.find("MeterID").attrib == {"SerialNumber": "A&1"}
    interval = point.find("MeterID/ChannelInfo/IntervalInfo")
    assert list(interval.attrib.values()) == ["0.001", "2025-07-01T00:30:00+01:00", "VCHG"]
    assert writer.body(table).left_out["direction"].to_pylist() == ["export"]


def test_day_rows_keep_each_value_under_its_clock_time():
    header, spring_line, autumn_line = written(wide(IRELAND), periods(*SPRING, *AUTUMN)).decode().splitlines()
    spring = dict(zip(header.split(","), spring_line.split(","), strict=True))
    autumn = dict(zip(header.split(","), autumn_line.split(","), strict=True))
    assert [spring["00:30"], spring["01:00"], spring["02:00"]] == ["0.0005", "", "0.001"]
    assert [autumn["01:00"], autumn["01:00 again"], autumn["02:00"]] == ["0.001", "0.002", "0.003"]
    assert written(wide(GB), periods({"milliwh": None}, {})).endswith(b"2025-01-15,,0.100" + b"," * 46 + b"\n")


def test_csv_spells_each_type_and_leaves_numbers_alone():
    table = pa.table(
        {
            "text": ["-1+1", 'a,"b"'],
            "kwh": [Decimal("-0.500"), None],
            "n": [-1, 2],
            "start": pa.array([MIDNIGHT, None], pa.timestamp("s", "Asia/Tokyo")),
            "date": [DAY, None],
        }
    )
    assert written(csv(table.column_names), table).decode().splitlines() == [
        "text,kwh,n,start,date",
        "'-1+1,-0.500,-1,2025-01-15T00:00:00Z,2025-01-15",
        '"a,""b""",,2,,',
    ]


@pytest.mark.parametrize("why", ["=1+1", "+44 20", "@cmd", "'=kept", "'tis", "a;=1", "two\nlines", '-"x", y'])
def test_text_stays_text_and_reads_back(why):
    row = {"decision": "accept", "meter": "=m", "start": DAY, "end": DAY, "by": "Ann", "why": why}
    data = written(csv(list(row)), pa.Table.from_pylist([row]))
    assert not re.search(rb'(?m)(^|,)"?[=+@-]', data)
    ((meter, detail),) = read(data).kind("decision", "meter", "detail")
    assert meter == "=m"
    assert json.loads(detail)["why"] == why
