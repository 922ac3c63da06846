"""In 2025 Irish clocks went from 01:00 to 02:00 on 30 March, and from 02:00 back to 01:00 on 26 October."""

import pytest

from tests.formats.reading import DUBLIN, HDF, instant, labels, read, refusal
from vee_spark.model.codes import Mark

KWH = 1_000_000  # in milliwatt-hours


def hdf(date, *times, kind="Active Import Interval (kWh)"):
    """An HDF file with a row for each time. The first row's value is 1, the second's 2, and so on."""
    return HDF + "".join(f"1,007,{value},{kind},{date} {time}\n" for value, time in enumerate(times, 1))


def test_hdf_stamps_are_ends_and_go_to_utc_before_the_half_hour_is_taken_off():
    result = read(hdf("30-03-2025", "02:00", "01:30", "00:30", kind="Active Export Interval (kW)"), zone=DUBLIN)
    assert result.each("direction", "at", "kwh") == [
        ("export", "2025-03-30 00:00", "1.5"),
        ("export", "2025-03-30 00:30", "0.5"),
    ]
    assert list(result.rejects) == [3]
    assert result.report.unit == "kW"


@pytest.mark.parametrize("cuts", [(), (150, 250)])
def test_the_order_of_the_rows_settles_autumns_repeated_hour(cuts):
    result = read(hdf("26-10-2025", "02:00", "01:30", "01:00", "01:30", "01:00", "00:30"), cuts, zone=DUBLIN)
    assert result.kind("intervals", "slots", "values") == [([], [n * KWH for n in (6, 5, 4, 3, 2, 1)])]


def test_the_repeated_hour_is_settled_in_a_file_turned_oldest_first():
    result = read(hdf("26-10-2025", "01:00", "01:30", "01:00", "01:30"), zone=DUBLIN)
    assert result.kind("intervals", "slots", "values") == [([1, 2, 3, 4], [n * KWH for n in (1, 2, 3, 4)])]


def test_a_repeated_time_is_placed_only_where_its_place_is_certain():
    assert read(hdf("26-10-2025", "01:00", "01:30"), zone=DUBLIN).values == [
        ("2025-10-26 00:00", "2"),
        ("2025-10-26 00:30", "1"),
    ]
    assert list(read(hdf("26-10-2025", "01:30", "01:00"), zone=DUBLIN).rejects) == [2, 3]


def test_the_repeated_hour_in_our_own_files_is_settled_for_each_meter():
    times = ("01:00", "01:30", "01:00", "01:30")
    lines = [f"{meter},2025-10-26 {time},{kwh}\n" for kwh, time in enumerate(times) for meter in "ab"]
    text = "meter,start,kwh\n" + "".join(lines)
    rows = read(text, cuts=(60,), zone=DUBLIN).kind("intervals", "slots", "values")
    assert rows == [([2, 3, 4, 5], [0, 1 * KWH, 2 * KWH, 3 * KWH])] * 2


def test_hdf_registers_and_unknown_types():
    read_types = [
        "24 Hr Active Export Register (kWh)",
        "Night Import Register (kWh)",
        "Day Peak Import Register (kWh)",
        "Day Off-Peak Import Register (kWh)",
        "Reactive (kVArh)",
    ]
    lines = [f"1,007,5,{read_type},02-07-2025 00:00\n" for read_type in read_types]
    result = read(HDF + "".join(lines), zone=DUBLIN)
    assert result.kind("reading", "direction", "name") == [
        ("export", "total"),
        ("import", "night"),
        ("import", "peak"),
        ("import", "day"),
    ]
    assert set(result.kind("reading", "serial", "starts")) == {("007", instant("2025-07-01T23:00"))}
    assert "unknown" in result.rejects[6]


def test_a_markets_own_format_is_refused_elsewhere():
    assert "another market" in refusal(hdf("15-01-2025", "10:00"), formats=("dip", "flow"))


def day_row(date, cells, first_label=1):
    """Read one Irish day-row. Its labels start at 00:00 if `first_label` is 0, and at 00:30 if it is 1."""
    values = ",".join(map(str, cells))
    return read(f"meter,date,{labels(first_label)}\nm,{date},{values}\n", zone=DUBLIN)


@pytest.mark.parametrize(
    ("date", "cells", "first_label", "periods"),
    [
        ("2025-01-15", range(48), 0, 48),
        ("Jan 15 2025 12:00AM", range(48), 1, 48),
        ("2025-03-30", [0, 1, "", "", *range(2, 46)], 0, 46),
        ("2025-03-30", [0, 1, "", "", *range(2, 46)], 1, 46),
        ("2025-03-30", [0, "", "", *range(1, 46)], 1, 46),
        ("2025-03-30", range(46), 1, 46),
        ("2025-03-30", [*range(46), "", ""], 1, 46),
        ("2025-10-26", range(50), 1, 50),
    ],
)
def test_a_day_rows_cells_are_its_periods_in_order(date, cells, first_label, periods):
    rows = day_row(date, cells, first_label).kind("intervals", "slots", "values")
    assert rows == [([], [n * KWH for n in range(periods)])]


@pytest.mark.parametrize(
    ("date", "count", "periods"),
    [
        ("2025-01-15", 47, 48),
        ("2025-01-15", 96, 48),
        ("2025-03-30", 48, 46),
        ("2025-10-26", 48, 50),
        ("2025-10-26", 49, 50),
    ],
)
def test_a_day_row_of_another_count_is_rejected_whole(date, count, periods):
    result = day_row(date, [1] * count)
    assert result.values == []
    assert result.rejects == {2: f"the row has {count} values for {periods} periods"}


def test_a_blank_cell_is_a_gap_and_a_word_is_invalid():
    assert day_row("2025-01-15", ["", "err", 2, *[""] * 45]).each("at", "kwh", "mark") == [
        ("2025-01-15 00:30", "0", Mark.BLANK),
        ("2025-01-15 01:00", "2", 0),
    ]


def test_labels_that_end_in_midnight_are_ends():
    text = f"date,{labels(1, 47)},00:00,Total,MPAN\n2025-01-15,{',' * 47}7,7,m\n"
    assert read(text).values == [("2025-01-15 23:30", "7")]


def test_a_day_row_keeps_its_past_and_is_rejected_once_for_its_future():
    result = read(f"meter,date,{labels(1)}\nm,2025-01-15{',1' * 48}\n", received="2025-01-15T01:00")
    assert len(result.values) == 2
    assert len(result.kind("reject")) == 1


def test_day_rows_whose_periods_fit_none_of_the_stores_are_refused():
    assert "step by 20 minutes" in refusal(f"meter,date,{labels(1, 72, 20)}\n")


@pytest.mark.parametrize(
    ("date", "cells", "periods"),
    [
        ("15/01/2025", ["0.00001"] * 96, 48),
        ("30/03/2025", ["0.00001"] * 4 + ["0"] * 4 + ["0.00001"] * 88, 46),
        ("26/10/2025", ["0.00001"] * 100, 50),
    ],
)
def test_an_rmds_profile_is_shares_of_4200_kwh_added_in_pairs(date, cells, periods):
    header = f"Date,{labels(1, 95, 15)},24:00:00,,,,"
    row_of_one_share = "01/01/2025,1"
    result = read(f"{header}\n{date},{','.join(cells)}\n{row_of_one_share}\n", zone=DUBLIN, meter="m")
    # 2 × 0.00001 × 4,200 kWh = 0.084 kWh
    assert result.kind("shape", "direction", "slots", "values") == [("import", [], [84_000] * periods)]
    assert list(result.rejects) == [3]
