"""C11: values that are shorter or longer than the store's period."""

import pytest

from tests.support.cases import dates, decision, found, gap, intervals, midnights, registered, shape, told, total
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


@pytest.mark.parametrize("rules", ["mhhs", "esbn", "malaysia"])
def test_with_no_shape_a_total_is_shared_evenly_and_exactly(rules):
    store = settled(intervals(MON, "0.001", minutes=60), rules=rules, period_minutes=60)
    assert total(store, MON) == 0.024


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


def test_an_edit_beats_a_share_and_the_day_keeps_the_other_shares():
    store = Memory().run(registered(MON, period_minutes=60), intervals(MON, 1, minutes=60))
    store.run(decision("edit", MON, f"{MON}T00:30", 0.1))
    assert told(store, MON) == "1×0.1 edited, 47×0.5 shared-total"


def test_shares_that_meet_the_advance_stand():
    store = settled(registered(MON, period_minutes=60), intervals(MON, 1, minutes=60), midnights(MON, 100, 124))
    assert (total(store, MON), store.findings()) == (24, [])
