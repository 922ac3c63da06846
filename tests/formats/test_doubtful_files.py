"""Nothing doubtful passes in silence, and a file that only looks odd is still read."""

import gzip
import io
import json
import zipfile

import openpyxl
import pytest

from tests.formats.reading import labels, read, refusal, stepped

HEADER = "meter,start,kwh\n"


def rows(*values, meter="m"):
    return "".join(f"{meter},{start},{kwh}\n" for start, kwh in zip(stepped(30, len(values)), values, strict=True))


def doubts(result):
    return [kwh for kwh, detail in result.each("kwh", "detail") if "doubt" in json.loads(detail or "{}")]


def test_the_same_header_again_is_counted():
    result = read(HEADER + rows(1) + HEADER + rows(2, meter="n"))
    assert (result.each("kwh"), result.rejects) == ([("1",), ("2",)], {})
    assert result.report.passed_over == {"repeated headers": 1}


@pytest.mark.parametrize("second", ["meter,start,wh", "meter,end,kwh", "start,meter,kwh", "meter,start,kvarh"])
@pytest.mark.parametrize("cuts", [(), (40,)])
def test_another_header_refuses_the_file(second, cuts):
    assert "second header" in refusal(HEADER + rows(1, 1) + second + "\n" + rows(2, meter="n"), cuts=cuts)


@pytest.mark.parametrize(
    "names", [("start,kwh,Note", "start,kwh,Unit Name"), ("start (GMT),kwh,a", "start (local),kwh,a")]
)
def test_so_does_one_that_differs_in_a_spare_column_or_in_its_clock(names):
    assert "second header" in refusal(
        "".join(f"meter,{one}\nm,2025-07-15 10:00,400,Wh\n" for one in names).replace("Wh", "", 1)
    )


@pytest.mark.parametrize(("last", "doubted"), [("1", ["1"]), ("12.3", ["12.3"]), ("12.346", []), ("1\n", [])])
def test_a_last_cell_that_is_cut_short_is_in_doubt(last, doubted):
    assert doubts(read(HEADER + rows("12.345", "12.345", last)[:-1])) == doubted


def dated(*dates, each=48):
    times = [f"{time:%H:%M}" for time in stepped(30, each)]
    return "".join(f"m,{date} {time},1\n" for date in dates for time in times)


@pytest.mark.parametrize(
    ("usual", "stray"), [(["03/02/2025", "04/02/2025"], "02/13/2025"), (["02/03/2025", "02/04/2025"], "13/02/2025")]
)
def test_one_stray_date_does_not_decide_for_96_others(usual, stray):
    told = refusal(HEADER + dated(*usual) + dated(stray, each=1))
    assert stray in told and "--date-order" in told


@pytest.mark.parametrize(
    ("usual", "last"), [(["11/02/2025", "12/02/2025"], "13/02/2025"), (["02/11/2025", "02/12/2025"], "02/13/2025")]
)
def test_one_date_that_runs_on_from_the_others_does(usual, last):
    assert read(HEADER + dated(*usual) + dated(last, each=1)).values[0][0] == "2025-02-11 00:00"


def test_one_day_first_date_decides_for_readings():
    monthly = "".join(f"m{n},01/{month:02}/2025,1\n" for n in range(30) for month in (2, 3))
    result = read(f"meter,read_at,reading\n{monthly}m,20/04/2025,1\n")
    assert str(result.kind("reading", "date")[0][0]) == "2025-01-31"


@pytest.mark.parametrize("unit", ["wh", "kwh"])
def test_a_mark_among_hundreds_is_in_doubt_and_between_semicolons_rejects_its_row(unit):
    text = f"meter,start,{unit}\n" + rows(980, 975, "1.250")
    assert len(doubts(read(text))) == 3
    result = read(text.replace(",", ";"))
    assert (len(result.values), "thousand" in result.rejects[4]) == (2, True)


def test_watt_hours_that_all_have_three_decimals_are_decimals():
    assert read("meter,start,wh\n" + rows("125.000", "98.500")).each("kwh") == [("0.0985",), ("0.125",)]


def test_a_row_that_starts_with_a_hash_is_data_if_it_has_a_rows_cells():
    result = read('site,meter,start,kwh\n#4 Mill Lane,"m",2025-01-15T10:00Z,1\n# end of report\n')
    assert (result.each("kwh"), result.report.passed_over) == ([("1",)], {"comments": 1})


@pytest.mark.parametrize("meter", ["NULL", "null", "N/A", "#N/A", "nan", "-", "\\N", "#2000056535971"])
def test_what_stands_for_no_id_is_no_meter(meter):
    result = read(HEADER + rows(1, meter=meter))
    assert (result.values, list(result.rejects)) == ([], [2])


def test_decisions_that_have_lost_a_column_do_not_pass_for_intervals():
    assert "lacks decision" in refusal("meter,start,end,kwh,by,why\nm,2025-01-15,2025-01-16,1,ann,checked\n")


def test_a_zone_that_is_stated_only_at_the_end_of_a_packed_file_refuses_it():
    text = HEADER + "".join(rows(*[1] * 48, meter=f"m{n}") for n in range(2000)) + "Time zone: Europe/London\n"
    assert "--timezone Europe/London" in refusal(gzip.compress(text.encode()))


def workbook(cell, result="<v></v>", asks_for_calculation=True):
    """Two rows of intervals, of which the second has a formula in the given cell."""
    book = openpyxl.Workbook()
    for row in (["meter", "start", "kwh", "Cost"], *(["m", str(start), 1, 5] for start in stepped(30, 2))):
        book.active.append(row)
    book.active[cell] = "=1+1"
    book.calculation.fullCalcOnLoad = asks_for_calculation
    book.create_sheet("old").append(["meter", "start", "kwh"])
    book["old"].sheet_state = "hidden"
    book.save(saved := io.BytesIO())

    with zipfile.ZipFile(saved) as given, zipfile.ZipFile(changed := io.BytesIO(), "w") as archive:
        for name in given.namelist():
            text = given.read(name).decode().replace("<v />", "<v></v>").replace("<v/>", "<v></v>")
            if result == "blank text":
                text = text.replace(f'<c r="{cell}">', f'<c r="{cell}" t="str">')
            else:
                text = text.replace("<v></v>", result)
            archive.writestr(name, text)
    return changed.getvalue()


@pytest.mark.parametrize("result", ["<v></v>", "<v>0</v>"])
def test_a_formula_that_was_never_calculated_rejects_its_row(result):
    given = read(workbook("C3", result))
    assert (given.each("kwh"), given.report.ignored_sheets) == ([("1",)], ["old"])
    assert given.rejects[3].startswith("cell C3 has a formula that was never calculated")


@pytest.mark.parametrize(
    ("data", "values"),
    [
        (workbook("C3", "<v>2</v>"), ["1", "2"]),
        (workbook("C3", "<v>0</v>", asks_for_calculation=False), ["0", "1"]),
        (workbook("C3", "blank text"), ["0", "1"]),
        (workbook("D3"), ["1", "1"]),
    ],
    ids=["calculated", "a true zero", "a blank", "in a spare column"],
)
def test_any_other_formula_is_taken(data, values):
    result = read(data)
    assert ([kwh for (kwh,) in result.each("kwh")], result.rejects) == (values, {})


def day_row(header="", cells=",2" * 48):
    return f"meter,date,{header or labels(0)}\nm,2025-07-15{cells}\n"


@pytest.mark.parametrize(("title", "kwh"), [("Units: kW", "1"), ("All values are in Wh", "0.002"), ("UOM,kWh", "2")])
def test_a_title_may_give_the_unit_of_day_rows(title, kwh):
    result = read(f"{title}\n{day_row()}")
    assert (set(result.each("kwh")), doubts(result)) == ({(kwh,)}, [])


@pytest.mark.parametrize(
    ("title", "count"),
    [
        ("Active Export", 48),
        ("Gas consumption report", 48),
        ("All values in MWh", 48),
        ("Reactive energy (kVArh)", 48),
        ("Times are period ending", 48),
        ("British Gas data export", 0),
        ("Report for the period ending 31 July", 0),
    ],
)
def test_a_title_that_contradicts_the_reading_is_a_doubt(title, count):
    assert len(doubts(read(f"{title}\n{day_row()}"))) == count


def test_numbered_periods_that_stop_at_24_may_be_hours():
    numbers = ",".join(map(str, range(1, 49)))
    assert len(doubts(read(day_row(numbers, ",2" * 24 + "," * 24)))) == 24
    lines = [
        f"{meter},2025-07-15,{n},{count}\n" for meter, count in (("a", 24), ("b", 48)) for n in range(1, count + 1)
    ]
    assert doubts(read("meter,date,period,kwh\n" + "".join(lines))) == ["24"] * 24


@pytest.mark.parametrize("name", ["Load (kW)", "Consumption (MWh)"])
def test_a_column_that_is_named_as_kwh_against_its_own_name_is_in_doubt(name):
    assert doubts(read(f"meter,start,{name}\n" + rows(2), columns={"kwh": name})) == ["2"]
