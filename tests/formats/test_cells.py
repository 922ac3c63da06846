import json

import pyarrow as pa
import pytest

from tests.formats.reading import DUBLIN, instant, read, refusal
from vee_spark.formats.cells.stamps import stamp
from vee_spark.model.codes import Mark
from vee_spark.model.mpan import bad_check_digit

AT = "2025-01-15T10:00:00Z"


@pytest.mark.parametrize(
    ("column", "text", "kwh"),
    [
        ("kwh", "0.1235", "0.1235"),
        ("kwh", ".25", "0.25"),
        ("kwh", "1.9220001", "1.922"),
        ("kwh", "0.0000019", "0.000001"),
        ("kwh", "-0.0000011", "-0.000002"),
        ("kwh", "999999999.999999", "999999999.999999"),
        ("kwh", "5E+3", "5000"),
        ("kwh", "+1.5", "1.5"),
        ("kwh", "−2", "-2"),
        ("kwh", "(2.5)", "-2.5"),
        ("kwh", "2.5-", "-2.5"),
        ("kwh", "０.５", "0.5"),
        ("kwh", "0.5 kWh", "0.5"),
        ("kwh", '"1,234.5"', "1234.5"),
        ("kwh", '"1.234,5"', "1234.5"),
        ("kwh", "1\u00a0234.5", "1234.5"),
        ("kwh", '"0,25"', "0.25"),
        ("wh", "250.5", "0.2505"),
        ("kw", "0.001", "0.0005"),
        ("kw", "0.000003", "0.000001"),
    ],
)
def test_a_number_is_read_exactly_and_rounded_down(column, text, kwh):
    assert read(f"meter,start,{column}\nm,{AT},{text}\n").each("kwh", "mark") == [(kwh, 0)]


@pytest.mark.parametrize(
    "text", ["", "n/a", "NaN", "inf", "#DIV/0!", "1e400", "1000000001", "about 3", "5 Wh", "1.2.3"]
)
def test_what_is_no_number_is_kept_as_invalid(text):
    result = read(f"meter,start,kwh\nm,{AT},{text}\nm,2025-01-15T10:30:00Z,1\n")
    assert result.each("kwh", "mark", "text") == [("0", Mark.BLANK, text or None), ("1", 0, None)]
    assert not result.rejects


@pytest.mark.parametrize(
    ("separator", "other", "text", "kwh"),
    [
        (";", "2", "1,250", "1.25"),
        (";", "2", "1.250", "1.25"),
        (";", "0,5", "1.250", "1250"),
        ("\t", "0.5", "1,250", "1250"),
    ],
)
def test_the_files_other_numbers_settle_a_doubtful_mark(separator, other, text, kwh):
    rows = [("meter", "start", "kwh"), ("a", AT, text), ("b", AT, other)]
    assert read("\n".join(map(separator.join, rows))).each("meter", "kwh")[0] == ("a", kwh)


def test_a_comma_that_nothing_settles_is_not_guessed():
    assert "decimals or thousands" in read(f'meter,start,kwh\nm,{AT},"1,250"\n').rejects[2]


@pytest.mark.parametrize(
    "text",
    [
        "2025-07-15T13:30:00Z",
        "2025-07-15 14:30",
        "2025-07-15T14:30:00.0000000",
        "2025-07-15T19:00:00+05:30",
        "2025-07-15T09:30-0400",
        "2025/7/15 14:30 BST",
        "15/07/2025 14:30",
        "15.07.25 14:30",
        "7/15/2025 2:30 PM",
        "Tue 15 July 2025 14:30",
        "15-Jul-25 14:30",
        '"15th July 2025, 14:30"',
        "Jul 15 2025 2:30PM",
        "20250715143000",
        "1752586200",
        "1752586200000",
        "45853.6041666667",
    ],
)
def test_a_time_in_any_spelling(text):
    assert read(f"meter,start,kwh\nm,{text},1\n", zone=DUBLIN).values == [("2025-07-15 13:30", "1")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2025-02-30T10:00:00Z", "no possible date"),
        ("31 Feb 2025 10:00", "no possible date"),
        ("15-01-25 10:00", "no possible date"),
        ("2025-01-15 10:00 approx", "no possible date"),
        ("2025-01-15 13:00 pm", "no possible date"),
        ("2025-01-15 24:30", "no possible date"),
        ("", "start is blank"),
        ("2025-01-15T10:07:00Z", "boundary"),
        ("1999-12-31T23:30:00Z", "before 2000"),
        ("2026-08-01T00:00:00Z", "future"),
        ("2025-03-30 01:30", "there was no"),
        ("2025-10-26 01:30", "happened twice"),
    ],
)
def test_a_bad_time_is_a_reject_with_its_line_and_meter(text, cause):
    result = read(f"meter,start,kwh\nm,2026-07-31T23:30:00Z,1\nm,{text},2\n", zone=DUBLIN)
    assert result.values == [("2026-07-31 23:30", "1")]
    assert result.kind("reject", "line", "meter", "text") == [(3, "m", f"m,{text},2")]
    assert cause in result.rejects[3]


@pytest.mark.parametrize(("text", "date"), [("15 Sept 25", "2025-09-15"), ("31/12/69", "2069-12-31")])
def test_a_year_of_two_digits_is_in_this_century_up_to_69(text, date):
    result = read(f"meter,valid_from\nm,{text}\n")
    assert result.kind("registration", "starts") == [(instant(date),)]


def test_the_timezone_option_and_a_utc_heading_place_local_times():
    assert (
        read("meter,start,kwh\nm,2025-07-15 08:00,1", timezone="Asia/Kuala_Lumpur").values[0][0] == "2025-07-15 00:00"
    )
    assert read("meter,Start (UTC),kwh\nm,2025-07-15 08:00,1", zone=DUBLIN).values[0][0] == "2025-07-15 08:00"
    assert "--timezone" in refusal("meter,start,kwh\n", timezone="Dublin")


def test_day_and_month_are_never_guessed():
    text = "meter,start,kwh\nm,03/02/2025 00:00,1\n"
    assert all(words in refusal(text) for words in ("3 February 2025", "2 March 2025", "--date-order"))
    assert read(text, date_order="mdy").values == [("2025-03-02 00:00", "1")]
    assert read(text + "m,13/02/2025 00:00,2\n").values[0] == ("2025-02-03 00:00", "1")
    assert read("meter,start,kwh\nm,02/02/2025 00:00,1\n").values == [("2025-02-02 00:00", "1")]
    assert "--date-order" in refusal(text + "m,13/02/2025 00:00,2\nm,02/14/2025 00:00,2\n")


@pytest.mark.parametrize("text", ["1298000000022.0", "'1298000000022", '"1,298,000,000,022"', "12 9800 0000 022"])
def test_an_id_loses_what_a_spreadsheet_added(text):
    assert read(f"meter,start,kwh\n{text},{AT},1\n").each("meter") == [("1298000000022",)]


@pytest.mark.parametrize(
    ("text", "cause"), [("1.1E+10", "spreadsheet"), ("", "blank"), ("9" * 65, "64"), ("a\x1bb", "64")]
)
def test_a_bad_id_is_a_reject_that_names_no_meter(text, cause):
    result = read(f"meter,start,kwh\n{text},{AT},1\n")
    assert cause in result.rejects[2]
    assert result.kind("reject", "meter") == [(None,)]


def test_a_formulas_guard_is_taken_off():
    (row,) = read(f"meter,event,start,note\nm,alarm,{AT},'=SUM(A1)\n").kind("event")
    assert (json.loads(row["detail"]), row["starts"]) == ({"note": "=SUM(A1)"}, instant("2025-01-15T10:00"))


def test_only_an_id_of_13_digits_can_fail_the_check_digit():
    ids = pa.array(["x", "2000056535971", "2000056535972", "10999998001", None, "200005653597A", "2234567891000"])
    assert bad_check_digit(ids[1:]).tolist() == [False, True, False, False, False, True]
    assert bad_check_digit(ids[:0]).tolist() == []


def test_marks_that_contradict_each_other_are_not_guessed():
    assert list(read(f"meter\tstart\tkwh\na\t{AT}\t1,125\nb\t{AT}\t1.200\nc\t{AT}\t7\n").rejects) == [2, 3]


def test_a_serial_loses_only_the_point_of_a_float():
    text = "meter,valid_from,serial,check_meter\nm,2025-01-15,0042,1298000000022.0\n"
    assert read(text).kind("registration", "serial", "name") == [("0042", "1298000000022")]


@pytest.mark.parametrize("text", ["20250715.5", "20250715,75", "20250715 pm", "2007-11 07", "2011 05.13+08"])
def test_a_date_with_something_else_after_it_or_a_part_missing_is_no_time(text):
    assert stamp(text, None) is None
