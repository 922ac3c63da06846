"""Our own files, as `docs/files.md` specifies them."""

import datetime as dt
import json

import pyarrow as pa
import pytest

from tests.formats.reading import DUBLIN, Result, context, instant, read, refusal, stepped
from vee_spark.formats.context import Report
from vee_spark.formats.kinds import channel_days
from vee_spark.formats.read import read_batches
from vee_spark.model.codes import Mark

DAY = dt.date(2025, 1, 15)


def test_intervals_are_packed_by_channel_day_with_repeats_and_conflicts_kept():
    result = read(
        "meter,direction,start,kwh,status,flags\n"
        "b,import,2025-01-15T00:30:00Z,0.2,,\n"
        "a,Export,2025-01-15T10:00:00Z,-1,estimated,crc|power-off\n"
        "b,import,2025-01-15T00:00:00+00:00,0.1,actual,\n"
        "a,export,2025-01-15T10:00:00Z,3,,\n"
        "b,import,2025-01-16T00:00:00Z,0.3,,\n"
    )
    assert result.kind("intervals", "meter", "direction", "date", "slots", "values", "marks") == [
        ("a", "export", DAY, [20], [-1_000_000], [Mark.ESTIMATED | Mark.CRC | Mark.POWER_OFF]),
        ("b", "import", DAY, [], [100_000, 200_000], []),
        ("a", "export", DAY, [20], [3_000_000], []),  # a row of its own, which keeps its line
        ("b", "import", dt.date(2025, 1, 16), [], [300_000], []),
    ]
    assert result.report.format == "intervals"
    assert result.report.stamps == "start"
    assert result.report.lines == 6


@pytest.mark.parametrize("ids", [range(1000, 1060), range(1060, 1000, -1), ["7", "07", "007"], ["a", "b"]])
def test_a_file_in_time_order_gives_one_row_a_channel_day(ids):
    """Each value's whole kWh are its slot, and its watt-hours are its meter's place among the ids."""
    lines = [
        f"{meter},{start},{slot}.{place:03}"
        for slot, start in enumerate(stepped(30, 48))
        for place, meter in enumerate(ids)
    ]
    rows = read("\n".join(["meter,start,kwh", *lines])).kind("intervals", "meter", "slots", "values")
    assert rows == [
        (str(meter), [], [slot * 1_000_000 + place * 1000 for slot in range(48)]) for place, meter in enumerate(ids)
    ]


def test_packing_in_instalments_loses_nothing(monkeypatch):
    text = "meter,start,kwh\n"
    for kwh, start in enumerate(stepped(30, 9)):
        text += f'm,{start},"{kwh}"\n'
        text += "m,ragged\n"
    monkeypatch.setattr(channel_days, "HELD_VALUES", 2)
    assert read(text).each("kwh") == [(str(n),) for n in range(9)]


def test_a_file_in_time_order_is_merged_into_whole_days(monkeypatch):
    monkeypatch.setattr(channel_days, "HELD_VALUES", 2)
    watt_hours = [["0", "10"], ["1", "?"], ["2", "12"]]
    instalments = [
        pa.record_batch({"meter": ["a", "b"], "start": [start, start], "wh": values})
        for start, values in zip(stepped(30, 3), watt_hours, strict=True)
    ]
    result = Result.of(read_batches(instalments, context(), Report()), context(), Report())
    assert result.kind("intervals", "meter", "slots", "values", "marks", "text") == [
        ("a", [], [0, 1000, 2000], [], None),
        ("b", [0, 2], [10_000, 12_000], [], None),
        ("b", [1], [0], [Mark.BLANK], "?"),
    ]


def test_devices_and_sources_keep_their_own_rows():
    text = "meter,end,kwh,device_id,source\nm,2025-01-16,1,d1,\nm,2025-01-16,2,d2,hes\n"
    assert read(text).kind("intervals", "date", "slots", "device", "source") == [
        (DAY, [47], "d1", None),
        (DAY, [47], "d2", "hes"),
    ]


@pytest.mark.parametrize(
    ("column", "text", "cause"),
    [
        ("direction", "sideways", "import or export"),
        ("status", "maybe", "actual or estimated"),
        ("flags", "crc|odd", "power-off"),
        ("unit", "kVArh", "kWh, Wh or kW"),
        ("end", "2025-01-15T10:40:00Z", "not one period"),
        ("fuel", "Gas", "gas"),
    ],
)
def test_an_interval_with_an_unknown_code_is_rejected(column, text, cause):
    assert cause in read(f"meter,start,kwh,{column}\nm,2025-01-15T10:00:00Z,1,{text}\n").rejects[2]


def test_a_time_of_day_belongs_to_the_date_beside_it():
    assert read("MPAN,Date,Start Time,kWh\nm,15/01/2025,09:30,1\n").values == [("2025-01-15 09:30", "1")]


def test_a_stamp_snaps_within_the_tolerance_and_is_marked_beyond_it():
    text = "meter,start,kwh\nm,2025-01-15T08:03:00,1\nm,2025-01-15T09:57:01,2\nm,2025-01-15T12:03:01,3\n"
    assert read(text, tolerance=180).each("at", "mark") == [
        ("2025-01-15 08:00", 0),
        ("2025-01-15 10:00", 0),
        ("2025-01-15 12:00", Mark.OFF_BOUNDARY),
    ]


def stepping(minutes, count):
    """A file of one meter's intervals, so many minutes apart."""
    return "meter,start,kwh\n" + "".join(f"m,{start},1\n" for start in stepped(minutes, count))


@pytest.mark.parametrize(
    ("minutes", "count", "store_minutes"), [(15, 96, 30), (60, 24, 30), (30, 48, 15), (5, 300, 30)]
)
def test_intervals_of_another_length_are_kept_for_the_rules_to_judge(minutes, count, store_minutes):
    result = read(stepping(minutes, count), minutes=store_minutes)
    assert (len(result.values), result.rejects) == (count, {})


def test_daily_totals_are_intervals_only_if_the_user_says_so():
    assert "--period-minutes 1440" in refusal(stepping(1440, 5))
    assert len(read(stepping(1440, 5), period_minutes=1440).values) == 5


def test_load_shapes_of_another_length_are_refused():
    shapes = "start,shape_kwh\n" + "".join(f"{start},1\n" for start in stepped(15, 96))
    assert "period_minutes = 15" in refusal(shapes)


def test_sparse_stamps_are_only_gaps():
    assert len(read(stepping(60, 23)).values) == 23
    assert len(read(stepping(60, 30) + "m,2025-01-15 00:30,1\n").values) == 31


def test_one_meter_of_another_length_does_not_stop_the_others():
    others = "".join(f"{meter},{start},1\n" for meter in "abc" for start in stepped(30, 48))
    assert len(read(stepping(15, 96) + others).values) == 96 + 3 * 48


def test_readings_take_defaults_keep_unreadable_text_and_may_not_lie_ahead():
    result = read(
        "meter,read_at,reading,register,kind,serial,direction\n"
        "m,2025-07-02,00012,,,0042,\n"
        "m,2025-07-02T09:00:00Z,stuck,Off Peak,Deemed,,export\n"
        "m,2026-08-01T00:00:01Z,1,,,,\n",
        zone=DUBLIN,
    )
    assert result.kind("reading", "date", "starts", "value", "name", "serial", "detail", "text") == [
        (dt.date(2025, 7, 1), instant("2025-07-01T23:00"), 12_000_000, "total", "0042", '{"kind": "actual"}', None),
        (dt.date(2025, 7, 2), instant("2025-07-02T09:00"), None, "off-peak", None, '{"kind": "deemed"}', "stuck"),
    ]
    assert list(result.rejects) == [4]


def test_a_daily_value_must_be_for_a_finished_date_since_2000():
    result = read("meter,date,daily_kwh\nm,2026-07-31T00:00:00Z,9.8\nm,2026-08-01,1\nm,1999-12-31,1\n")
    assert result.kind("daily", "direction", "date", "value") == [(None, dt.date(2026, 7, 31), 9_800_000)]
    assert list(result.rejects) == [3, 4]


def test_registrations_are_normalised_and_far_dates_clamped():
    (row,) = read(
        "Meter,Valid From,Valid To,digits,multiplier,GSP Group,domestic,meter_type,profile_class,mcc,check_meter\n"
        "m,1900-01-01,9999-12-31,5.0,4E+1,c,Yes,Non Smart,2,mcc12,other\n"
    ).kind("registration")
    assert row["starts"] == instant("2000-01-01")
    assert row["ends"] is None
    assert row["direction"] == "import"
    assert row["name"] == "other"
    assert json.loads(row["detail"]) == {
        "columns": "meter|valid_to|check_meter|digits|multiplier|gsp_group|domestic|meter_type|profile_class|mcc",
        "digits": "5",
        "multiplier": "40",
        "gsp_group": "_C",
        "domestic": "true",
        "meter_type": "non-smart",
        "profile_class": "02",
        "mcc": "MCC12",
    }


@pytest.mark.parametrize(
    ("column", "text"),
    [("digits", "5.5"), ("multiplier", "0"), ("domestic", "?"), ("gsp_group", "London"), ("valid_to", "2024-01-01")],
)
def test_a_bad_detail_rejects_its_registration(column, text):
    result = read(f"meter,valid_from,{column}\na,2025-01-01,{text}\nb,2030-01-01\n")
    assert column in result.rejects[2]
    ((meter, detail),) = result.kind("registration", "meter", "detail")
    assert (meter, list(json.loads(detail))) == ("b", ["columns"])


def test_events_and_their_values_take_their_standard_spelling():
    result = read(
        "meter,event,start,end,value,note\n"
        'm,Vacant,2025-01-15,,,"two\nlines"\n'
        "m,time change,2025-01-15,,-200.0,\n"
        "m,change-of-data-service,2025-01-15,2025-01-16,Outgoing,\n"
        "m,time-change,2025-01-15,,,\n"
        "m,flood,2025-01-15,,,\n"
    )
    assert result.kind("event", "line", "name", "ends", "detail") == [
        (2, "vacant", None, '{"note": "two\\nlines"}'),
        (4, "time-change", None, '{"value": "-200"}'),
        (5, "change-of-data-service", instant("2025-01-16"), '{"value": "outgoing"}'),
    ]
    assert list(result.rejects) == [6, 7]


def test_a_decision_needs_its_author_and_one_that_sets_energy_needs_whole_periods():
    span = "m,2025-01-15T10:00Z,2025-01-15T11:00Z"
    result = read(
        "id,decision,meter,start,end,by,why,kwh,finding\n"
        f"1,add,{span},Ann,theft,-2,f9\n"
        "2,accept,m,2025-01-15T10:07Z,2025-01-16,Ann,seen,,\n"
        f"3,edit,{span},Ann,typo,-2,\n"
        f"4,adjust,{span},Ann,typo,,\n"
        f"5,reject,{span},,typo,,\n"
        "6,edit,m,2025-01-15T10:07Z,2025-01-16,Ann,typo,1,\n"
    )
    assert result.kind("decision", "name", "value", "detail") == [
        ("add", -2_000_000, '{"by": "Ann", "finding": "f9", "why": "theft"}'),
        ("accept", None, '{"by": "Ann", "why": "seen"}'),
    ]
    assert list(result.rejects) == [4, 5, 6, 7]


@pytest.mark.parametrize("header", ["decision,meter,start,end,by,kwh", "decision,meter,start,end,why,kwh"])
def test_decisions_that_lack_a_column_do_not_pass_for_intervals(header):
    assert "For decisions it lacks" in refusal(f"{header}\nedit,m,2025-01-15T10:00Z,2025-01-15T10:30Z,x,1\n")


def test_a_shape_matches_all_that_it_leaves_out_and_may_lie_ahead():
    text = "start,shape_kwh,gsp_group,source\n2030-01-01T00:00Z,0.4,_C,x\n2030-01-01T00:30Z,0.5,,x\n"
    assert read(text).kind("shape", "direction", "detail", "slots", "values") == [
        (None, '{"gsp_group": "_C"}', [], [400_000]),
        (None, "{}", [1], [500_000]),
    ]


def test_a_settlement_calendar():
    rows = read("date,run_type,cutoff\n2025-01-15,rf,2027-03-01\n").kind("cutoff", "date", "name", "starts")
    assert rows == [(DAY, "RF", instant("2027-03-01"))]


def test_an_unknown_file_is_refused_with_what_was_expected_until_its_columns_are_named():
    text = "Site,Time,Usage\nm,2025-01-15 00:00,2\n"
    assert all(words in refusal(text) for words in ("Site, Time, Usage", "--columns", "meter, start or end, kwh"))
    columns = {"meter": "Site", "kwh": "usage"}
    assert read(text, columns=columns | {"end": "Time"}).values == [("2025-01-14 23:30", "2")]
    assert read(text, columns=columns | {"start": "Time"}).values == [("2025-01-15 00:00", "2")]
    assert "'Site' is not one of ours" in refusal(text, columns={"Site": "meter"})


def test_the_meter_option_serves_only_a_file_that_has_none():
    assert "--meter" in refusal("start,kwh\n2025-01-15,1\n")
    assert read("start,kwh\n2025-01-15,1\n", meter="given").each("meter") == [("given",)]
    assert read("MPRN,start,kwh\nown,2025-01-15,1\n", meter="given").each("meter") == [("own",)]


def test_two_columns_of_one_name_are_refused():
    assert "Two columns" in refusal("meter,start,kwh,kWh\nm,2025-01-15,1,2\n")
