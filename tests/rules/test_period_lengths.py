"""C11: values that are shorter or longer than the store's period."""

import pytest

from tests.support.cases import (
    dates,
    decision,
    found,
    gap,
    intervals,
    midnights,
    reading,
    registered,
    shape,
    told,
    total,
)
from tests.support.memory import Memory

MON, TUE, WED = dates("2025-01-06", 3)


def settled(*files, rules="mhhs", **options):
    store = Memory(rules)
    store.ingest(*files, **options)
    store.reconcile()
    return store


def as_ends(rows, minutes):
    """The same values, stamped at their ends."""
    later = intervals(rows[0]["start"], days=3, minutes=minutes)[1:]
    return [{"meter": "m", "end": one["start"], "kwh": row["kwh"]} for row, one in zip(rows, later, strict=False)]


@pytest.mark.parametrize(("minutes", "each"), [(15, "0.2"), (10, "0.3"), (5, "0.6"), (1, "3")])
def test_finer_values_are_summed(minutes, each):
    store = settled(registered(MON), intervals(MON, 0.1, minutes=minutes))
    assert (told(store, MON), store.findings()) == (f"48×{each} measured", [])


def test_each_channel_of_a_file_has_its_own_length():
    rows = intervals(MON, 0.25, minutes=15) + intervals(MON, meter="n") + intervals(MON, 1, minutes=60, meter="o")
    store = settled(rows)
    assert [told(store, MON, meter) for meter in "mno"] == ["48×0.5 measured"] * 2 + ["48×0.5 shared-total"]


def test_end_stamps_of_quarter_hours_close_the_period_that_they_lie_in():
    store = settled(as_ends(intervals(MON, 0.1, minutes=15, but={2: 0.4, 96: 0.9}), 15))
    assert told(store, MON) == "1×0.5 measured, 46×0.2 measured, 1×1 measured"


def test_parts_are_summed_before_they_are_rounded():
    assert told(settled(intervals(MON, "0.0004", minutes=15)), MON) == "48×0.001 measured"


def test_a_mean_power_lasts_its_own_length():
    """2 kW for two quarter hours is 1 kWh, and for an hour it is 2 kWh over two periods."""
    for minutes, method in ((15, "measured"), (60, "shared-total")):
        assert told(settled(intervals(MON, 2, minutes=minutes, unit="kW")), MON) == f"48×1 {method}"


def test_a_period_that_lacks_a_part_is_not_measured():
    store = settled(registered(MON), shape(MON), intervals(MON, 0.25, minutes=15, but=gap(4)))
    assert told(store, MON) == "1×0.5 measured, 1×0.2 method-8, 46×0.5 measured"
    assert found(store, "period-length") == [(MON, "open")]


def test_a_part_that_comes_later_completes_its_period():
    quarters = intervals(MON, 0.25, minutes=15)
    store = Memory().run(registered(MON, period_minutes=15), quarters[:3] + quarters[4:]).run(quarters[3:4])
    assert (told(store, MON), store.findings()) == ("48×0.5 measured", [])


def test_one_estimated_part_makes_its_period_an_estimate():
    store = settled(intervals(MON, 0.25, minutes=15, but={1: {"status": "estimated"}}))
    assert told(store, MON) == "1×0.5 as-received, 47×0.5 measured"


def test_the_limit_scales_with_a_values_length():
    """60 kWh a half hour is 30 a quarter hour and 120 an hour."""
    for minutes, most in ((15, 30), (60, 120)):
        for kwh, findings in ((most, []), (f"{most}.001", [(MON, "open")])):
            store = settled(intervals(MON, 1, minutes=minutes, but={1: kwh}))
            assert found(store, "permissible-limit") == findings


def test_a_total_is_shared_by_the_shape_as_an_estimate():
    """The first hour's shape is 0.1 and 0.3, so its 2 kWh go as 0.5 and 1.5."""
    standing = registered(MON, period_minutes=60)
    store = settled(standing, shape(MON, but={1: 0.1, 2: 0.3}), intervals(MON, 2, minutes=60))
    assert told(store, MON) == "1×0.5 shared-total, 1×1.5 shared-total, 46×1 shared-total"
    assert ({period.status for period in store.day("m", MON)}, store.findings()) == ({"E"}, [])


@pytest.mark.parametrize(
    ("rules", "halves"), [("mhhs", [0.002, 0.001]), ("malaysia", [0.002, 0.001]), ("esbn", [0.0015, 0.0015])]
)
def test_with_no_shape_a_total_is_shared_evenly_and_exactly(rules, halves):
    """3 Wh an hour is 2 and 1, the earlier period taking the odd one (C3). Ireland's unit is half a Wh."""
    store = settled(intervals(MON, "0.003", minutes=60), rules=rules, period_minutes=60)
    assert [float(period.kwh) for period in store.day("m", MON)] == halves * 24


def test_a_length_that_only_the_stamps_show_raises_a_finding_until_it_is_registered():
    store = Memory().run(registered(MON), intervals(MON, 1, minutes=60))
    assert (told(store, MON), found(store, "period-length")) == ("48×0.5 shared-total", [(MON, "open")])
    store.run(registered(MON, period_minutes=60))
    assert (told(store, MON), store.findings()) == ("48×0.5 shared-total", [])


def test_a_registered_half_hour_makes_them_gaps():
    store = settled(registered(MON, period_minutes=30), shape(MON), intervals(MON, 1, minutes=60))
    assert told(store, MON) == ", ".join(["1×1 measured, 1×0.2 method-8"] * 24)


def test_the_other_half_hours_may_come_later():
    rows = intervals(MON)
    store = Memory().run(registered(MON), rows[0::2]).run(rows[1::2])
    assert (told(store, MON), store.findings(), store.recomputed()) == ("48×0.5 measured", [], [])


def test_a_few_hours_of_every_other_value_are_gaps():
    lost = dict.fromkeys(range(2, 21, 2))
    store = settled(registered(MON), shape(MON), intervals(MON, but=lost))
    assert (total(store, MON), store.findings()) == (38 * 0.5 + 10 * 0.2, [])


def test_start_and_end_give_the_length():
    rows = [{"meter": "m", "start": MON, "end": f"{MON}T12:00", "kwh": 12}, *intervals(MON, 0.1)[24:]]
    store = settled(registered(MON), shape(MON), rows)
    assert (told(store, MON), store.findings()) == ("24×0.5 shared-total, 24×0.1 measured", [])


def test_a_measured_period_beats_a_total_which_gives_the_others_what_is_left():
    store = Memory().run(registered(MON), intervals(MON, 0.3)[:1])
    store.ingest(intervals(MON, 1, minutes=60), period_minutes=60)
    store.settle()
    assert told(store, MON) == "1×0.3 measured, 1×0.7 shared-total, 46×0.5 shared-total"


@pytest.mark.parametrize(("measured", "second"), [(1, "1×0 shared-total"), ("1.001", "1×0.2 method-8")])
def test_a_total_below_the_values_within_it_is_not_used(measured, second):
    store = Memory().run(registered(MON), shape(MON), intervals(MON, measured)[:1])
    store.ingest(intervals(MON, 1, minutes=60), period_minutes=60)
    store.settle()
    assert told(store, MON).split(", ")[1] == second


def test_a_daily_total_fills_its_day_whatever_the_clocks_do():
    rows = [{"meter": "m", "start": date, "kwh": 23} for date in ("2025-03-30", "2025-10-26")]
    store = Memory("esbn")
    store.ingest(registered("2025-03-30", "2025-03-31"), registered("2025-10-26"), rows, period_minutes=1440)
    store.settle()
    assert [told(store, "2025-03-30"), told(store, "2025-10-26")] == ["46×0.5 shared-total", "50×0.46 shared-total"]


def test_a_total_that_runs_over_midnight_is_not_used():
    store = settled([{"meter": "m", "start": f"{MON}T23:30", "end": f"{TUE}T00:30", "kwh": 1}], intervals(TUE))
    (finding,) = store.findings("period-length")
    assert "runs over midnight" in finding["text"]
    assert store.day("m", MON)[-1].method not in ("measured", "shared-total")
    assert told(store, TUE) == "48×0.5 measured"


def test_stamps_finer_than_the_registered_length_are_not_taken_for_totals():
    store = settled(registered(MON, period_minutes=60), shape(MON), intervals(MON))
    assert (told(store, MON), found(store, "period-length")) == ("48×0.2 method-8", [(MON, "open")])


def test_one_stray_stamp_among_half_hours_is_reported_and_not_used():
    store = settled(registered(MON), intervals(MON) + intervals(f"{MON}T00:15", 9)[:1])
    assert (told(store, MON), found(store, "period-length")) == ("48×0.5 measured", [(MON, "open")])


def test_a_meter_may_change_its_length_from_one_day_to_the_next():
    store = settled(registered(MON), intervals(MON) + intervals(TUE, 0.25, minutes=15) + intervals(WED))
    assert {told(store, date) for date in (MON, TUE, WED)} == {"48×0.5 measured"}


def test_half_hours_are_totals_in_a_store_of_quarter_hours():
    store = Memory(period_minutes=15).run(registered(MON, period_minutes=30), intervals(MON))
    assert told(store, MON) == "96×0.25 shared-total"


def test_an_edit_counts_within_its_total():
    store = Memory().run(registered(MON, period_minutes=60), intervals(MON, 1, minutes=60))
    store.run(decision("edit", MON, f"{MON}T00:30", 0.1))
    assert told(store, MON) == "1×0.1 edited, 1×0.9 shared-total, 46×0.5 shared-total"


@pytest.mark.parametrize(("kwh", "method", "findings"), [(1, "shared-total", 0), (10, "method-2", 1)])
def test_totals_are_held_to_the_advance(kwh, method, findings):
    standing = registered(MON, period_minutes=60)
    store = settled(standing, shape(MON), intervals(MON, kwh, minutes=60), midnights(MON, 100, 124))
    assert (told(store, MON), len(store.findings("mar-daily"))) == (f"48×0.5 {method}", findings)


def test_but_not_one_that_a_reading_cuts():
    rows = [{"meter": "m", "start": MON, "end": TUE, "kwh": 24}]
    store = settled(registered(MON), rows, midnights(MON, 100, 124), reading(f"{MON}T12:00", 101))
    assert (told(store, MON), store.findings()) == ("48×0.5 shared-total", [])


def test_a_later_total_counts_within_an_earlier_one():
    store = Memory().run(registered(MON), [{"meter": "m", "start": MON, "end": TUE, "kwh": 24}])
    store.run([{"meter": "m", "start": MON, "end": f"{MON}T12:00", "kwh": 18}])
    assert told(store, MON) == "24×0.75 shared-total, 24×0.25 shared-total"


def test_daily_files_that_run_over_midnight_lose_nothing():
    rows = intervals(MON, days=5)
    store = Memory().run(registered(MON), rows[:1])
    for first in range(1, 193, 48):
        store.run(rows[first : first + 48])
    assert {told(store, date) for date in dates(MON, 4)} == {"48×0.5 measured"}
    assert (store.findings("period-length"), store.recomputed()) == ([], [])


def test_a_lone_stamp_after_a_day_of_quarter_hours_is_a_quarter():
    store = settled(registered(MON), shape(TUE), intervals(MON, 0.25, minutes=15, days=2)[:97])
    assert told(store, TUE) == "48×0.2 method-8"


def test_a_lone_stamp_after_a_day_of_hours_is_an_hour():
    store = settled(registered(MON), shape(TUE), intervals(MON, 1, minutes=60, days=2)[:25])
    assert told(store, TUE) == "2×0.5 shared-total, 46×0.2 method-8"


def test_hours_that_one_stamp_breaks_raise_a_finding():
    store = settled(registered(MON), intervals(MON, 1, minutes=60) + intervals(f"{MON}T10:30", 0)[:1])
    assert found(store, "period-length") == [(MON, "open")]


def test_quarter_hours_may_come_in_two_interleaved_deliveries_and_be_corrected():
    quarters = intervals(MON, 0.25, minutes=15)
    store = Memory().run(registered(MON), quarters[0::2]).run(quarters[1::2])
    assert (told(store, MON), store.findings()) == ("48×0.5 measured", [])
    store = Memory().run(registered(MON), quarters).run(intervals(MON, 0.3)[:2])
    assert told(store, MON) == "2×0.55 measured, 46×0.5 measured"


def test_a_rejected_period_counts_again_once_one_of_its_parts_is_corrected():
    quarters = intervals(MON, 0.25, minutes=15)
    store = Memory().run(registered(MON, period_minutes=15), intervals(MON, 0.25, minutes=15, but={2: 9}))
    store.run(decision("reject", MON, f"{MON}T00:30")).run(quarters[:2])
    assert told(store, MON) == "48×0.5 measured"


def test_a_file_that_states_a_shorter_length_than_is_registered_raises_a_finding():
    store = settled(registered(MON, period_minutes=60), intervals(MON), period_minutes=30)
    assert (told(store, MON), found(store, "period-length")) == ("48×0.5 measured", [(MON, "open")])


def test_an_old_day_of_hours_costs_later_runs_nothing():
    store = Memory().run(registered(MON), intervals(MON, 1, minutes=60), intervals(TUE, days=9))
    store.run(intervals(dates(MON, 11)[-1]))
    assert len(store.passes) == 1
