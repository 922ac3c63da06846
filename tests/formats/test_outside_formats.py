"""Markets' messages and flows, and suppliers' downloads, each in the smallest file that shows its rules."""

import json

import pytest

from tests.formats.reading import DUBLIN, instant, read, refusal
from vee_spark.model.codes import Mark

MPAN = "2000056535971"


def flow(name, *records, count=None):
    """A British data flow. Its trailer counts the records rightly, unless `count` is given."""
    if count is None:
        count = len(records)
    return "\r\n".join([f"ZHV|77|{name}002|D|", *records, f"ZPT|77|{count}||"])


D0010 = flow(
    "D0010",
    f"026|{MPAN}|V|",
    "028|A 1|C|",
    "030|TO|20250115000000|81.5|||T|N|",
    "033|skipped|",
    "030|02|20250115000000|9|||F|N|",
    "028|A 1|W|",
    "030|TO|20250116000000|82|||T|N|",
)


def test_d0010_gives_readings_and_withdrawals_and_rejects_the_suspect():
    result = read(D0010)
    assert result.kind("reading", "meter", "direction", "serial", "name", "starts", "value", "detail") == [
        (MPAN, None, "A 1", "to", instant("2025-01-15"), 81_500_000, '{"kind": "customer"}'),
        (MPAN, None, "A 1", "to", instant("2025-01-16"), 82_000_000, '{"kind": "withdrawn"}'),
    ]
    assert result.rejects == {6: "its sender marks the reading as suspect"}


@pytest.mark.parametrize(
    ("status", "reading_type", "flag", "kinds"),
    [
        ("V", "O", "T", ["deemed"]),
        ("V", "D", "T", ["deemed"]),
        ("U", "R", "T", ["actual"]),
        ("F", "R", "T", []),
        ("F", "W", "F", ["withdrawn"]),
    ],
)
def test_d0010s_codes(status, reading_type, flag, kinds):
    records = f"026|{MPAN}|{status}|", f"028|A|{reading_type}|", f"030|S|20250115000000|1|||{flag}|N|"
    result = read(flow("D0010", *records))
    assert [json.loads(detail)["kind"] for (detail,) in result.kind("reading", "detail")] == kinds
    assert len(result.rejects) == 1 - len(kinds)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (flow("D0010", "026|1|", count=2), "counts"),
        (D0010.rpartition("ZPT")[0], "cut short"),
        (D0010.replace("ZPT|77", "ZPT|78"), "another file"),
        (D0010 + "\n026|1|", "goes on"),
        (flow("D0150"), "D0150"),
    ],
)
def test_a_flow_that_did_not_come_whole_is_refused(text, cause):
    assert cause in refusal(text)


def test_d0379_is_on_utc_dates_and_a_short_day_is_rejected_whole():
    day = ["66L|E|2.5|", *["66L|A|1|"] * 47]
    result = read(flow("D0379", f"25B|{MPAN}|AE|S|", "26B|20250715|", *day, "26B|20250716|", *day[1:]))
    assert result.each("at", "direction", "kwh", "mark")[0] == ("2025-07-15 00:00", "export", "2.5", Mark.ESTIMATED)
    assert len(result.values) == 48
    assert result.rejects == {52: "the date has 47 values for 48 periods"}


def test_d0036_is_on_the_british_clock():
    result = read(flow("D0036", f"101|{MPAN}|AI|S|", "102|20251026|", *["103|A|1|"] * 50))
    starts = [start for start, _ in result.values]
    assert len(starts) == 50
    assert starts[0] == "2025-10-25 23:00"
    assert starts[-1] == "2025-10-26 23:30"


def message(interface, custom_block):
    common_block = {"S0": {"interfaceID": interface}, "M0": {"MPANCore": MPAN}}
    return {"payload": {"CommonBlock": common_block, "CustomBlock": custom_block}}


def if021(minutes=30, quantity="AE"):
    periods = [
        {"sp": "2025-01-15T00:30:00+00:00", "v": "0.100", "q": "A"},
        {"sp": "2025-01-16T00:00:00+00:00", "v": "0.200", "q": "A1"},
    ]
    day = {"settlementDay": {"periodDuration": minutes}, "consumptionPeriods": periods}
    consumption = {"MQID": {"measurementQuantityID": quantity}, "settlementDayConsumptionPeriods": [day]}
    return message("IF-021", {"B900": consumption})


IF041 = message(
    "IF-041",
    {
        "B064List": [
            {
                "meterID": "S1",
                "cumulativeRegisterReading": "12.000",
                "cumulativeRegisterReadingDateTime": "2025-01-15T00:00:00+00:00",
                "readingMethod": "S",
            }
        ],
        "B065List": [
            {
                "meterID": "S1",
                "configurableRegisterID": "01",
                "configurableRegisterReading": "7.000",
                "configurableRegisterReadingDate": "2025-01-15T00:00:00+00:00",
            }
        ],
    },
)


def test_dip_messages_of_several_interfaces_in_one_file():
    result = read(json.dumps([if021(), IF041, if021(quantity="RI")]))
    assert result.each("meter", "direction", "at", "kwh", "mark") == [
        (MPAN, "export", "2025-01-15 00:00", "0.1", 0),
        (MPAN, "export", "2025-01-15 23:30", "0.2", Mark.ESTIMATED),
    ]
    assert result.kind("reading", "name", "value", "detail") == [
        ("total", 12_000_000, '{"kind": "deemed"}'),
        ("01", 7_000_000, '{"kind": "deemed"}'),
    ]
    assert (result.rejects, result.report.passed_over) == ({}, {"IF-021 messages": 1})
    assert result.report.format == "a file of DIP messages (IF-021, IF-041)"


@pytest.mark.parametrize(
    "text",
    [
        json.dumps([if021()]),
        flow("D0379", f"25B|{MPAN}|AI|S|", "26B|20250715|", *["66L|A|1|"] * 48),
        flow("D0036", f"101|{MPAN}|AI|S|", "102|20250715|", *["103|A|1|"] * 48),
    ],
)
def test_half_hours_say_their_length_to_a_store_of_quarter_hours(text):
    result = read(text, minutes=15)
    assert {json.loads(detail)["minutes"] for (detail,) in result.kind("intervals", "detail")} == {"30"}
    assert result.rejects == {}


def insights_row(value, run):
    return {
        "settlementPeriodStartDateTime": "2025-01-15T00:30:00Z",
        "loadShapePeriodValue": value,
        "gspGroupId": "_C",
        "domesticPremiseIndicator": "T",
        "measurementQuantityId": "AI",
        "runNumber": run,
    }


INSIGHTS = [insights_row(0.25, run=10), insights_row(0.5, run=9)]
INSIGHTS_CSV = (
    "settlementPeriodStartDateTime,loadShapePeriodValue,gspGroupId,domesticPremiseIndicator,measurementQuantityId,"
    "runNumber\n"
    "2025-01-15T00:30:00Z,0.25,_C,T,AI,10\n"
    "2025-01-15T00:30:00Z,0.5,_C,T,AI,9"
)


@pytest.mark.parametrize("text", [json.dumps(INSIGHTS), json.dumps({"data": INSIGHTS}), INSIGHTS_CSV])
def test_insights_shapes_take_the_latest_run(text):
    result = read(text)
    assert result.kind("shape", "direction", "detail", "slots", "values") == [
        ("import", '{"domestic": "true", "gsp_group": "_C"}', [1], [250_000])
    ]
    assert list(result.rejects.values()) == ["a later run in the file replaces it"]


N3RGY = {"resource": f"/{MPAN}/electricity/consumption/1", "values": [{"timestamp": "2025-07-15 09:30", "value": 0.25}]}
DOWNLOADS = {
    "Octopus": "Consumption (kwh), Estimated Cost Inc. Tax (p), Start, End\n"
    "0.25, 7, 2025-07-15T10:00:00+01:00, 2025-07-15T10:30:00+01:00",
    "Octopus API": '{"results": [{"consumption": 0.25, "interval_start": "2025-07-15T10:00:00+0100", '
    '"interval_end": "2025-07-15T09:30:00Z"}]}',
    "n3rgy download": "timestamp (UTC),energyConsumption (kWh)\n2025-07-15 09:30,0.25",
    "n3rgy": json.dumps(N3RGY),
    "Glow": "epochTimestamp,kWh,dateTime\n1752570000,0.25,2025-07-15T10:00:00",
    "London": f"LCLid,DateTime,KWH/hh (per half hour) \n"
    f"{MPAN},2025-07-15 09:30:00.0000000, 0.25 \n{MPAN},2025-07-15 10:00:00,Null",
}


@pytest.mark.parametrize("name", DOWNLOADS)
def test_a_download_is_known_by_its_content(name):
    result = read(DOWNLOADS[name], zone=DUBLIN, meter=MPAN)
    assert result.each("meter", "at", "kwh") == [(MPAN, "2025-07-15 09:00", "0.25")]
    assert result.rejects == {}
    assert name in result.report.format


def test_gas_and_monthly_downloads_are_refused():
    assert "gas" in refusal(json.dumps(N3RGY).replace("electricity", "gas"))
    months = "".join(f"{instant(f'2025-0{month}-01')},300,\n" for month in range(1, 5))
    assert "a month" in refusal("epochTimestamp,kWh,dateTime\n" + months, meter="m")


def test_the_steel_plants_midnight_closes_the_date_beside_it():
    text = "date,Usage_kWh,NSM\n01/02/2018 23:45,1,85500\n01/02/2018 00:00,2,0\n"
    assert read(text, minutes=15, meter="m").values == [("2018-02-01 23:30", "1"), ("2018-02-01 23:45", "2")]


MM343 = """<?xml version="1.0"?><x:ieXMLDocument xmlns:x="urn:x"><MessageHeader MessageTypeCode="343"/>
<MIM343_SMARTMeteringIntervalData><MPRNLevelInfo MPRN="10000000001"><MeterID SerialNumber="7">
<ChannelInfo MeteringInterval="30" RegisterTypeCode="70" UOM_Code="KWT">
<IntervalInfo IntervalValue="0.001" IntervalPeriodTimestamp="2025-07-15T00:00:00+01:00" IntervalStatusCode="VCHG"/>
</ChannelInfo><ChannelInfo MeteringInterval="30" RegisterTypeCode="71" UOM_Code="KWT">
<IntervalInfo IntervalValue="1" IntervalPeriodTimestamp="2025-07-15T00:00:00+01:00" IntervalStatusCode="VVAK"/>
</ChannelInfo></MeterID></MPRNLevelInfo></MIM343_SMARTMeteringIntervalData></x:ieXMLDocument>"""


def test_343mm_is_mean_power_from_each_start():
    result = read(MM343, zone=DUBLIN)
    assert result.each("meter", "at", "kwh", "mark") == [("10000000001", "2025-07-14 23:00", "0.0005", Mark.ESTIMATED)]
    assert "RegisterTypeCode" in result.rejects[2]


def test_343mm_gives_its_version_status_and_period_length():
    """0.001 kW is stored as the 500 milliwatt-hours of a whole period, for the rules to scale."""
    text = MM343.replace('l="30"', 'l="15"').replace(" MPRN=", ' ReadingReplacementVersionNumber="10" MPRN=')
    ((direction, values, version, detail),) = read(text, zone=DUBLIN).kind(
        "intervals", "direction", "values", "sequence", "detail"
    )
    assert (direction, values, version) == ("import", [500], 10)
    assert json.loads(detail) == {"minutes": "15", "sender": "343MM", "status": "VCHG", "unit": "kW"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MM343[:-9], "cut short"),
        (MM343.replace("?><", '?><!DOCTYPE a [<!ENTITY b "c">]><'), "DOCTYPE"),
        (MM343.replace('l="30"', 'l="half"'), "MeteringInterval"),
        ("<html><body/></html>", "343MM"),
    ],
)
def test_xml_that_is_no_whole_343mm_is_refused(text, cause):
    assert cause in refusal(text, zone=DUBLIN)
