"""In 2025 Irish clocks went from 01:00 to 02:00 on 30 March, and from 02:00 back to 01:00 on 26 October."""

import pytest

from tests.formats.reading import DUBLIN, HDF, labels, read, refusal


def hdf(date, *times, kind="Active Import Interval (kWh)"):
    return HDF + "".join(f"1,007,{n},{kind},{date} {time}\n" for n, time in enumerate(times, 1))


def test_hdf_stamps_are_ends_and_go_to_utc_before_the_half_hour_is_taken_off():
    result = read(hdf("30-03-2025", "02:00", "01:30", "00:30", kind="Active Export Interval (kW)"), zone=DUBLIN)
    assert result.each("direction", "at", "kwh") == [
        ("export", "2025-03-30 00:00", "1.5"),
        ("export", "2025-03-30 00:30", "0.5"),
    ]
    assert (list(result.rejects), result.report.unit) == ([3], "kW")


@pytest.mark.parametrize("cuts", [(), (150, 250)])
def test_position_parts_autumns_twins(cuts):
    result = read(hdf("26-10-2025", "02:00", "01:30", "01:00", "01:30", "01:00", "00:30"), cuts, zone=DUBLIN)
    assert result.kind("intervals", "slots", "values") == [([], [n * 10**6 for n in (6, 5, 4, 3, 2, 1)])]


def test_twins_in_a_file_turned_oldest_first():
    result = read(hdf("26-10-2025", "01:00", "01:30", "01:00", "01:30"), zone=DUBLIN)
    assert result.kind("intervals", "slots", "values") == [([1, 2, 3, 4], [n * 10**6 for n in (1, 2, 3, 4)])]


def test_a_twin_is_placed_only_where_its_place_is_certain():
    assert read(hdf("26-10-2025", "01:00", "01:30"), zone=DUBLIN).values == [
        ("2025-10-26 00:00", "2"),
        ("2025-10-26 00:30", "1"),
    ]
    assert list(read(hdf("26-10-2025", "01:30", "01:00"), zone=DUBLIN).rejects) == [2, 3]


def test_our_own_local_times_are_parted_for_each_meter():
    times = ("01:00", "01:30", "01:00", "01:30")
    text = "meter,start,kwh\n" + "".join(f"{m},2025-10-26 {t},{n}\n" for n, t in enumerate(times) for m in "ab")
    rows = read(text, cuts=(60,), zone=DUBLIN).kind("intervals", "slots", "values")
    assert rows == [([2, 3, 4, 5], [0, 10**6, 2 * 10**6, 3 * 10**6])] * 2


def test_hdf_registers_and_unknown_types():
    kinds = [
        "24 Hr Active Export Register (kWh)",
        *(f"{band} Import Register (kWh)" for band in ("Night", "Day Peak", "Day Off-Peak")),
    ]
    result = read(
        HDF + "".join(f"1,007,5,{kind},02-07-2025 00:00\n" for kind in [*kinds, "Reactive (kVArh)"]), zone=DUBLIN
    )
    assert result.kind("reading", "direction", "name") == [
        ("export", "total"),
        ("import", "night"),
        ("import", "peak"),
        ("import", "day"),
    ]
    assert set(result.kind("reading", "serial", "starts")) == {("007", 1751410800)}  # 2025-07-01T23:00Z
    assert "unknown" in result.rejects[6]


def test_a_markets_own_format_is_refused_elsewhere():
    assert "another market" in refusal(hdf("15-01-2025", "10:00"), formats=("dip", "flow"))


def day_row(date, cells, first=1):
    return read(f"meter,date,{labels(first)}\nm,{date},{','.join(map(str, cells))}\n", zone=DUBLIN)


@pytest.mark.parametrize(
    ("date", "cells", "first", "periods"),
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
def test_a_day_rows_cells_are_its_periods_in_order(date, cells, first, periods):
    assert day_row(date, cells, first).kind("intervals", "slots", "values") == [
        ([], [n * 10**6 for n in range(periods)])
    ]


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
    assert (result.values, result.rejects) == ([], {2: f"the row has {count} values for {periods} periods"})


def test_a_blank_cell_is_a_gap_and_a_word_is_invalid():
    assert day_row("2025-01-15", ["", "err", 2, *[""] * 45]).each("at", "kwh", "mark") == [
        ("2025-01-15 00:30", "0", 1024),
        ("2025-01-15 01:00", "2", 0),
    ]


def test_labels_that_end_in_midnight_are_ends():
    text = f"date,{labels(1, 47)},00:00,Total,MPAN\n2025-01-15,{',' * 47}7,7,m\n"
    assert read(text).values == [("2025-01-15 23:30", "7")]


def test_a_day_row_keeps_its_past_and_is_rejected_once_for_its_future():
    result = read(f"meter,date,{labels(1)}\nm,2025-01-15{',1' * 48}\n", received="2025-01-15T01:00")
    assert (len(result.values), len(result.kind("reject"))) == (2, 1)


def test_day_rows_of_another_period_length_are_refused():
    assert "period_minutes = 15" in refusal(f"meter,date,{labels(1, 96, 15)}\n")


@pytest.mark.parametrize(
    ("date", "cells", "periods"),
    [
        ("15/01/2025", ["0.00001"] * 96, 48),
        ("30/03/2025", ["0.00001"] * 4 + ["0"] * 4 + ["0.00001"] * 88, 46),
        ("26/10/2025", ["0.00001"] * 100, 50),
    ],
)
def test_an_rmds_profile_is_shares_of_4200_kwh_added_in_pairs(date, cells, periods):
    result = read(
        f"Date,{labels(1, 95, 15)},24:00:00,,,,\n{date},{','.join(cells)}\n01/01/2025,1\n", zone=DUBLIN, meter="m"
    )
    assert result.kind("shape", "direction", "slots", "values") == [("import", [], [84_000] * periods)]
    assert list(result.rejects) == [3]
