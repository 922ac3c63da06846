"""The ways in which suppliers lay out a day. Period n holds n kWh, so that any shift shows."""

import json

import pytest

from tests.formats.reading import labels, read, refusal
from vee_spark.model.codes import Mark

LONDON = "Europe/London"
BRITAIN = {"civil_zone": LONDON}


def day_row(names, date="2025-01-15", cells=None):
    cells = cells or range(1, len(names) + 1)
    return f"MPAN,Date,{','.join(names)}\nm,{date},{','.join(map(str, cells))}\n"


def numbered(form, count=48, first=1):
    return [form.format(n) for n in range(first, first + count)]


def ends(result):
    """The count of values, and the first and the last."""
    return len(result.values), result.values[0], result.values[-1]


WHOLE_DAY = 48, ("2025-01-15 00:00", "1"), ("2025-01-15 23:30", "48")
SUMMER_DAY = 48, ("2025-07-14 23:00", "1"), ("2025-07-15 22:30", "48")


@pytest.mark.parametrize(
    "names",
    [
        *map(
            numbered, ["{}", "HH{}", "hh{:02}", "P{}", "kWh_{}", "Period {} (kWh)", "interval_{}", "K Wh {}", "SP {}"]
        ),
        numbered("{}", first=0),
        ["H" + label.replace(":", "") for label in labels(0).split(",")],
        [label.replace(":", "").lstrip("0") for label in labels(1).split(",")],
        [*labels(1, 47).split(","), "00:00"],
        [f"{start}-{end}" for start, end in zip(labels(0).split(","), labels(1).split(","), strict=True)],
        [f"{label} kWh" for label in labels(0).split(",")],
    ],
    ids=lambda names: names[0],
)
def test_period_columns_in_any_usual_spelling(names):
    assert ends(read(day_row(names))) == WHOLE_DAY


def test_numbered_columns_go_by_their_numbers_and_not_their_places():
    numbers = sorted(range(1, 49), key=str)
    assert read(day_row([f"HH{n}" for n in numbers], cells=numbers)).values == read(day_row(numbered("{}"))).values


@pytest.mark.parametrize("arrangement", ["after each", "before each", "after all"])
@pytest.mark.parametrize("flag_name", ["Flag {}", "HH{}_indicator", "Type", "UT{}"])
def test_a_flag_belongs_to_its_own_value(arrangement, flag_name):
    values = [(f"HH{n}", n) for n in range(1, 49)]
    flags = [(flag_name.format(n), "E" if n == 21 else "A") for n in range(1, 49)]
    columns = {
        "after each": [one for pair in zip(values, flags, strict=True) for one in pair],
        "before each": [one for pair in zip(flags, values, strict=True) for one in pair],
        "after all": values + flags,
    }[arrangement]
    result = read(day_row([name for name, _ in columns], cells=[cell for _, cell in columns]))
    assert ends(result) == WHOLE_DAY
    assert [kwh for kwh, mark in result.each("kwh", "mark") if mark == Mark.ESTIMATED] == ["21"]


@pytest.mark.parametrize("stem", ["RI", "RE", "Generation ", "Forecast ", "Rate ", "Temp "])
def test_columns_that_are_named_for_something_else_are_never_settled(stem):
    assert "not active energy" in refusal(day_row(numbered(stem + "{}")))
    beside = day_row(["daily_kwh", *numbered(stem + "{}")])
    assert read(beside).kind("daily", "value") == [(1_000_000,)]


@pytest.mark.parametrize("stem", ["AE", "Exp ", "Exported "])
def test_columns_that_are_named_for_export(stem):
    assert set(read(day_row(numbered(stem + "{}"))).each("direction")) == {("export",)}
    assert "two sets" in refusal(day_row(numbered("{}") + numbered(stem + "{}")))


def test_columns_whose_names_say_nothing_are_in_doubt():
    assert "'Widget 1'" in read(day_row(numbered("Widget {}"))).rows[0]["detail"]


@pytest.mark.parametrize("others", [["Extra 1", "Extra 2"], ["DST 1"]])
def test_other_columns_after_the_periods_do_not_move_the_clock(others):
    result = read(day_row(labels(1).split(",") + others, "2025-07-15"), market=BRITAIN)
    assert result.values[0] == ("2025-07-15 00:00", "1")


@pytest.mark.parametrize(
    "names",
    [
        sorted(numbered("HH{}")) + numbered("Flag{}"),
        numbered("HH{}") + numbered("Flag{}", 50),
        numbered("HH{}") + numbered("Type{}") + numbered("Flag{}"),
    ],
)
def test_flags_go_by_their_labels(names):
    cells = [
        name[2:] if name.startswith("HH") else {"Flag2": "E", "Flag50": "Missing"}.get(name, "A") for name in names
    ]
    result = read(day_row(names, cells=cells))
    assert ends(result) == WHOLE_DAY
    assert [kwh for kwh, mark in result.each("kwh", "mark") if mark] == ["2"]


def test_flags_that_match_no_periods_refuse_the_file():
    assert "--ignore '*Flag*'" in refusal(day_row(numbered("HH{}") + numbered("Flag{}", 30)))


@pytest.mark.parametrize("name", ["Last Updated", "Invoice Date"])
def test_another_date_is_not_taken_for_that_of_the_values(name):
    assert "--columns" in refusal(day_row(numbered("{}")).replace("Date", name))


def test_a_second_set_with_the_same_names_can_only_be_flags():
    result = read(day_row(numbered("HH{}") * 2, cells=[*range(1, 49), "E", *"A" * 47]))
    assert ends(result) == WHOLE_DAY
    assert [kwh for kwh, mark in result.each("kwh", "mark") if mark] == ["1"]
    assert "all come twice" in refusal(day_row(numbered("HH{}") * 2))


def test_the_long_days_own_columns_have_their_own_flags():
    names = [f"{what} {label}" for label in labels(0).split(",") for what in ("Consumption", "Status")]
    names += [f"Time Change {n} {what}" for n in (1, 2) for what in ("Cons", "Est")]
    cells = [cell for n in range(1, 51) for cell in (n, "E" if n == 50 else "A")]
    result = read(day_row(names, "2025-10-26", cells), market=BRITAIN)
    assert (len(result.values), [kwh for kwh, mark in result.each("kwh", "mark") if mark]) == (50, ["50"])


def test_two_sets_of_periods_are_read_one_at_a_time():
    text = day_row(numbered("Import {}") + numbered("Export {}"))
    assert "--ignore 'Export*'" in refusal(text)
    assert set(read(text, ignore=("Import*",)).each("direction")) == {("export",)}


def test_columns_of_another_quantity_are_ignored_beside_energy_and_refused_alone():
    assert ends(read(day_row(numbered("kWh{}") + numbered("kVArh{}")))) == WHOLE_DAY
    assert "not active energy" in refusal(day_row(numbered("kVArh{}")))


@pytest.mark.parametrize("padding", ["", "0"])
def test_fifty_columns_mean_the_local_clock(padding):
    text = day_row(numbered("HH{}", 50), "2025-07-15", [*range(1, 49), padding, padding])
    assert ends(read(text, market=BRITAIN)) == SUMMER_DAY
    assert "--timezone" in refusal(text)


@pytest.mark.parametrize("names", [numbered("HH{}", 50), [*labels(0).split(","), "DST 1", "DST 2"]])
def test_the_long_day_fills_them_in_running_order(names):
    result = read(day_row(names, "2025-10-26"), timezone=LONDON)
    assert ends(result) == (50, ("2025-10-25 23:00", "1"), ("2025-10-26 23:30", "50"))


def test_a_value_in_the_fiftieth_column_of_an_ordinary_day_rejects_its_row():
    assert "50 values for 48 periods" in read(day_row(numbered("HH{}", 50)), timezone=LONDON).rejects[2]


def by_period(date, numbers):
    return "MPAN,Settlement Date,Settlement Period,kWh\n" + "".join(f"m,{date},{n},{n}\n" for n in numbers)


def test_a_date_with_a_period_number():
    assert ends(read(by_period("2025-01-15", range(48, 0, -1)))) == WHOLE_DAY
    assert ends(read(by_period("2025-07-15", range(1, 49)), timezone=LONDON)) == SUMMER_DAY


@pytest.mark.parametrize(
    ("date", "numbers", "cause"),
    [
        ("2025-01-15", range(48), "period 0"),
        ("2025-01-15", range(1, 97), "--period-minutes"),
        ("2025-10-26", range(1, 51), "--timezone Europe/London"),
    ],
)
def test_numbers_that_count_otherwise_than_ours_refuse_the_file(date, numbers, cause):
    assert cause in refusal(by_period(date, numbers), market=BRITAIN)


def test_period_numbers_take_the_files_own_length():
    result = read(by_period("2025-01-15", [3, 4]), period_minutes=15)
    parts = [(at, kwh, json.loads(detail)) for at, kwh, detail in result.each("at", "kwh", "detail")]
    assert parts == [
        ("2025-01-15 00:30", "3", {"minutes": "15"}),
        ("2025-01-15 00:30", "4", {"minutes": "15", "offset": "15"}),
    ]


def test_columns_names_a_date_and_a_period_that_no_alias_would():
    text = "MPAN,Tag,Nummer,kWh\nm,2025-01-15,3,7\n"
    assert "--columns" in refusal(text)
    assert read(text, columns={"date": "Tag", "period": "Nummer"}).values == [("2025-01-15 01:00", "7")]


def test_columns_names_the_date_of_a_day_row_over_one_that_is_known():
    text = day_row(numbered("{}")).replace("Date", "Date,Tag").replace("2025-01-15", "2025-02-01,2025-01-15")
    assert ends(read(text, columns={"date": "Tag"})) == WHOLE_DAY


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("Start Time", labels(0).split(",")),
        ("End Time", labels(1).split(",")),
        ("End Time", [*labels(1, 47).split(","), "00:00"]),
        ("Time Slot", [f"{a} - {b}" for a, b in zip(labels(0).split(","), labels(1).split(","), strict=True)]),
    ],
)
def test_a_date_and_a_time_in_two_columns(name, times):
    rows = "".join(f"m,15/01/2025,{time},{n}\n" for n, time in enumerate(times, 1))
    assert ends(read(f"MPAN,Date,{name},kWh\n{rows}")) == WHOLE_DAY


@pytest.mark.parametrize("last_date", ["2025-01-15", "2025-01-16"])
def test_an_end_of_midnight_is_placed_alike_however_the_file_is_split(last_date):
    opening = "meter,date,end,kwh\na,2025-01-15,23:30,1\nb,2025-01-15,23:30,1\n"
    result = read(f"{opening}a,{last_date},00:00,2\nb,{last_date},00:00,2\n", cuts=(len(opening),))
    assert result.values[2:] == [("2025-01-15 23:30", "2")] * 2


def test_one_that_nothing_places_is_rejected():
    assert "Write 24:00" in read("meter,date,end,kwh\na,2025-01-15,00:00,1\n").rejects[2]


@pytest.mark.parametrize(
    ("names", "times", "minutes"),
    [("start,end", "22:00,00:00", "120"), ("Time Slot", "00:00-01:00", "60"), ("start,end", "00:00,00:29", None)],
)
def test_an_end_beside_a_start_gives_the_length(names, times, minutes):
    ((detail,),) = read(f"meter,date,{names},kwh\nm,2025-01-15,{times},4\n").kind("intervals", "detail")
    assert json.loads(detail).get("minutes") == minutes


def test_a_spreadsheets_serial_date_beside_a_time():
    assert read("MPAN,Date,Start Time,kWh\nm,45672,01:00,1\n").values == [("2025-01-15 01:00", "1")]


def test_an_end_of_midnight_under_the_next_date_is_as_it_is_written():
    text = "MPAN,Date,End Time,kWh\nm,2025-01-15,23:30,1\nm,2025-01-16,00:00,2\nm,2025-01-16,00:30,3\n"
    assert [at for at, _ in read(text).values] == ["2025-01-15 23:00", "2025-01-15 23:30", "2025-01-16 00:00"]


@pytest.mark.parametrize(
    "note", ["Time zone: Europe/London", "All times are local (GMT/BST)", "Timezone: UTC+1", "HH data (local time)"]
)
@pytest.mark.parametrize("form", ["{note}\n{table}", "{table}\n{note}\n"])
def test_a_zone_in_a_title_or_a_footer(note, form):
    result = read(form.format(note=note, table=day_row(numbered("{}"), "2025-07-15")), market=BRITAIN)
    assert (ends(result), result.rejects) == (SUMMER_DAY, {})


@pytest.mark.parametrize(
    ("note", "is_doubted"),
    [
        ("All times are UTC (not local time)", False),
        ("All times GMT - daylight saving is not applied", False),
        ("Time zone: UTC (UK)", False),
        ("Time zone: GMT (clock changes ignored)", False),
        ("Settlement periods for UK sites", False),
        ("All times are GMT. Add one hour for BST", True),
        ("Time zone: CET", True),
    ],
)
def test_a_note_moves_the_clock_only_if_it_names_one_that_is_not_utc(note, is_doubted):
    result = read(f"{note}\nmeter,start,kwh\nm,2025-07-15 00:00,1\n", market=BRITAIN)
    ((at, detail),) = result.each("at", "detail")
    assert (at, "doubt" in detail) == ("2025-07-15 00:00", is_doubted)


def test_a_row_of_data_is_no_footer_and_a_comment_may_state_the_zone():
    text = "meter,start,kwh,Note\nm,15 Jul 2025 00:30,1,times in BST checked\n"
    assert read(text, market=BRITAIN).values == [("2025-07-15 00:30", "1")]
    text = "meter,start,kwh\n# All times are local\n" + "m,2025-07-15 00:30,1\n" * 20
    assert "--timezone Europe/London" in refusal(text, market=BRITAIN)


@pytest.mark.parametrize(("name", "cell"), [("Date (local)", "2025-07-15"), ("End (local)", "2025-07-15 01:30")])
def test_a_column_beside_a_whole_start_does_not_set_its_clock(name, cell):
    result = read(f"meter,start,kwh,{name}\nm,2025-07-15 00:00,1,{cell}\n", market=BRITAIN)
    assert (result.values, result.report.spare_columns) == ([("2025-07-15 00:00", "1")], {name: False})


def test_a_date_on_another_clock_beside_a_time_of_day_asks_for_the_zone():
    text = "meter,Date (local),Start Time,kwh\nm,2025-07-15,00:00,1\n"
    assert "--timezone Europe/London" in refusal(text, market=BRITAIN)


def test_the_option_overrules_a_note():
    text = day_row(numbered("{}"), "2025-07-15") + "Time zone: UTC\n"
    assert ends(read(text, timezone=LONDON)) == SUMMER_DAY


@pytest.mark.parametrize(("name", "first"), [("Date (UTC)", "2025-07-15 00:00"), ("Date (local)", "2025-07-14 23:00")])
def test_a_zone_in_a_columns_name(name, first):
    text = day_row(numbered("{}"), "2025-07-15").replace("Date", name)
    assert read(text, market=BRITAIN).values[0] == (first, "1")


@pytest.mark.parametrize(
    "opening", ["Total,2025-01-15", "Grand Total,", ",Total", "TOTALS:,", "123,Total", "All Meters,2025-01-15"]
)
def test_a_total_row_is_counted_and_not_settled(opening):
    result = read(day_row(numbered("{}")) + opening + ",9" * 48 + "\n")
    assert (ends(result), result.rejects, result.report.passed_over) == (WHOLE_DAY, {}, {"total rows": 1})


@pytest.mark.parametrize("opening", ["Total,Refinery,123,", "Total,,123,", ",Total,123,"])
def test_a_customer_or_a_site_called_total_that_lacks_its_date_is_rejected(opening):
    one_to_48 = ",".join(numbered("{}"))
    text = f"Customer,Site,MPAN,Date,{one_to_48}\nTotal,Depot,123,2025-01-15,{one_to_48}\n"
    result = read(text + opening + ",9" * 48 + "\n")
    assert (ends(result), list(result.rejects), result.report.passed_over) == (WHOLE_DAY, [3], {})


@pytest.mark.parametrize("dashes", ["-,,-", "-----,-----,---", "===,===,===", "—,—,—"])
def test_a_row_of_dashes_is_counted_and_not_rejected(dashes):
    result = read(f"meter,start,kwh\n{dashes}\nm,2025-01-15T00:00Z,1\n")
    assert result.values == [("2025-01-15 00:00", "1")]
    assert (result.rejects, result.report.passed_over) == ({}, {"rows of dashes": 1})


@pytest.mark.parametrize("row", ["m,-,-", "-,-,1", "-,-,-,m,2025-01-15T00:30Z,7"])
def test_dashes_beside_a_meter_or_a_value_are_rejected(row):
    result = read(f"meter,start,kwh\n{row}\nm,2025-01-15T00:00Z,1\n")
    assert (list(result.rejects), result.report.passed_over) == ([2], {})
