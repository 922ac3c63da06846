"""Each column of a file is used, named as ignored, or the cause of a refusal."""

import json

import pytest

from tests.formats.reading import labels, read, refusal
from vee_spark.model.codes import Mark

MPAN = "2000056535971"
START = "2025-01-15T10:00Z"


def with_column(name, *cells):
    """A meter for each cell, and each with 2 kWh."""
    return f"meter,start,kwh,{name}\n" + "".join(f"m{n},{START},2,{cell}\n" for n, cell in enumerate(cells))


def ignored(result):
    return [name for name, is_heeded in result.report.spare_columns.items() if not is_heeded]


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("Site Name", "Gas Street"),
        ("Cost (p)", "12.5"),
        ("solar_spill", "0.2"),
        ("Type", "School"),
        ("Band", "E"),
        ("Measurement Class", "G"),
        ("Connection Type", "E"),
        ("Meter Type", "Import/Export"),
        ("Actual kWh", "0"),
        ("Actual", "4.0"),
        ("Estimated kWh", "0.0"),
        ("Read Type (latest)", "1"),
        ("Description", "Main hall"),
        ("Loaded", "2025-01-16 06:00"),
    ],
)
def test_a_column_that_changes_nothing_is_named_as_ignored(name, cell):
    result = read(with_column(name, cell))
    assert (result.each("kwh", "mark", "direction"), ignored(result)) == ([("2", 0, None)], [name])


@pytest.mark.parametrize(
    ("name", "cell", "expected"),
    [
        ("Description", "Active Energy (kWh)", ("2", 0, None)),
        ("Channel", "Active Export", ("2", 0, "export")),
        ("MQ", "AE", ("2", 0, "export")),
        ("MQ", "\uff21\uff25", ("2", 0, "export")),  # in full-width letters
        ("I/E", "E", ("2", 0, "export")),
        ("Is Export", "TRUE", ("2", 0, "export")),
        ("Description", "Export to grid", ("2", 0, "export")),
        ("Source", "Estimated", ("2", Mark.ESTIMATED, None)),
        ("Flow", "I", ("2", 0, "import")),
        ("OBIS", "2.29.0", ("2", 0, "export")),
        ("Type", "KW", ("1", 0, None)),
        ("Unit Name", "Wh", ("0.002", 0, None)),
        ("Estimated kWh", "2", ("2", Mark.ESTIMATED, None)),
        ("Data Type", "Wh", ("0.002", 0, None)),
        ("Quality", "Estimated", ("2", Mark.ESTIMATED, None)),
        ("Est", "Y", ("2", Mark.ESTIMATED, None)),
        ("Is Actual", "false", ("2", Mark.ESTIMATED, None)),
        ("Is Actual", "true", ("2", 0, None)),
        ("Read Type", "E", ("2", Mark.ESTIMATED, None)),
    ],
)
def test_a_column_that_changes_a_rows_meaning_is_obeyed(name, cell, expected):
    result = read(with_column(name, cell))
    assert (result.each("kwh", "mark", "direction"), ignored(result)) == ([expected], [])


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("Description", "Reactive Energy (Lag)"),
        ("Channel", "kVArh"),
        ("MQ", "RI"),
        ("Type", "Gas"),
        ("Commodity", "Water"),
        ("Measure", "Maximum Demand"),
        ("Type", "MWh"),
        ("OBIS", "1.8.0"),
        ("Quality", "Missing"),
        ("Valid", "N"),
        ("Type", "Solar Generation"),
    ],
)
def test_a_row_that_is_no_energy_to_settle_is_rejected_by_that_column(name, cell):
    result = read(with_column(name, "", cell))
    assert result.each("meter") == [("m0",)]
    assert result.rejects[3].startswith(f"{name} is '{cell}', so the row is ")


@pytest.mark.parametrize(("name", "cell"), [("Quality", "Z9"), ("Col7", "Export"), ("X", "kVArh"), ("Type", "E")])
def test_a_cell_that_cannot_be_obeyed_refuses_the_file_until_its_column_is_ignored(name, cell):
    assert f"--ignore '{name}'" in refusal(with_column(name, cell))
    result = read(with_column(name, cell), ignore=(name.lower(),))
    assert (result.each("kwh", "mark"), ignored(result)) == ([("2", 0)], [name])


def test_a_telling_word_in_a_column_of_names_is_only_a_doubt():
    ((detail,),) = read(with_column("Tariff Name", "Export")).kind("intervals", "detail")
    assert "'Tariff Name'" in json.loads(detail)["doubt"]


def test_two_columns_that_give_different_directions_refuse_the_file():
    assert "'Channel'" in refusal(with_column("direction,Channel", "import,Export"))


def test_a_column_of_zones_must_agree_with_the_clock():
    text = "meter,start,kwh,Time Zone\nm,2025-07-15 10:00,1,Europe/London\n"
    assert "--timezone Europe/London" in refusal(text)
    assert read(text, timezone="Europe/London").values == [("2025-07-15 09:00", "1")]


def test_it_may_give_offsets_and_is_not_asked_of_times_that_have_their_own():
    text = "meter,start,kwh,Time Zone\nm,2025-07-15 10:00,1,+01:00\n"
    assert "--timezone" in refusal(text)
    assert read(text, zone="Europe/Dublin").values == [("2025-07-15 09:00", "1")]
    assert read(with_column("Time Zone", "Europe/London")).values == [("2025-01-15 10:00", "2")]


def test_a_value_that_is_flagged_as_missing_is_not_measured():
    assert list(read(with_column("flags", "missing")).rejects) == [2]


def test_an_mpan_with_a_bad_check_digit_is_still_the_meter():
    result = read(f"MPAN,Meter Number,start,kwh\n2000056535970,10123456789,{START},1\n")
    assert result.each("meter") == [("2000056535970",)]


def test_columns_wins_over_ignore_and_over_our_own_names():
    text = f"meter,start,kwh,Other\nm,{START},1,2\n"
    result = read(text, columns={"kwh": "Other"}, ignore=("Other",))
    assert (result.each("kwh"), ignored(result)) == ([("2",)], ["kwh"])


def test_columns_makes_readings_of_a_file_with_the_names_of_intervals():
    text = f"meter,End Time,Energy (kWh)\nm,{START},5\n"
    result = read(text, columns={"read_at": "End Time", "reading": "Energy (kWh)"})
    assert result.kind("reading", "value") == [(5_000_000,)]


@pytest.mark.parametrize("names", ["Meter ID,Supply Number", "MPAN,Meter Number"])
@pytest.mark.parametrize("cells", [f"K123,{MPAN}", f"{MPAN},K123"])
def test_a_valid_mpan_beats_a_serial_in_whichever_column(names, cells):
    result = read(f"{names},date,{labels(1)}\n{cells},2025-01-15{',1' * 48}\n")
    assert result.kind("intervals", "meter", "serial") == [(MPAN, "K123")]


@pytest.mark.parametrize("cells", ["31774820,10000000001", "10000000001,31774820"])
def test_so_does_an_irish_mprn(cells):
    result = read(f"Meter ID,MPRN,date,{labels(1)}\n{cells},2025-01-15{',1' * 48}\n")
    assert result.kind("intervals", "meter", "serial") == [("10000000001", "31774820")]


def test_the_spare_columns_of_a_registration_are_named():
    assert ignored(read("meter,valid_from,Colour\nm,2025-01-01,red\n")) == ["Colour"]


@pytest.mark.parametrize(
    ("option", "expected"),
    [("export", [("m0", "export"), ("m1", "import")]), ("import", [("m0", "import"), ("m1", "import")])],
)
def test_the_direction_option_is_for_rows_that_give_none(option, expected):
    assert read(with_column("direction", "", "import"), direction=option).each("meter", "direction") == expected


def test_a_net_value_gives_the_other_direction_a_zero():
    result = read(f"meter,start,kwh\na,{START},2\nb,{START},-3\n", direction="net")
    assert result.each("meter", "direction", "kwh") == [
        ("a", "export", "0"),
        ("a", "import", "2"),
        ("b", "export", "3"),
        ("b", "import", "0"),
    ]


@pytest.mark.parametrize(("options", "cause"), [({"direction": "both"}, "--direction"), ({"period_minutes": 20}, "20")])
def test_an_option_that_no_file_could_satisfy(options, cause):
    assert cause in refusal(with_column("note", "a"), **options)
