"""Cases exactly on the edge of a method, a load shape or a smear."""

import numpy as np
import pytest

from tests.support.cases import daily, dates, event, found, gap, intervals, midnights, reading, registered, shape, told
from tests.support.memory import Memory
from vee_spark.model.results import ISSUED
from vee_spark.model.spans import Spans
from vee_spark.rules.esbn.smearing import spread

MON, TUE, WED, THU, FRI = dates("2025-01-06", 5)


def test_an_estimate_may_reach_the_limit_and_no_more():
    values = intervals(MON, days=2, but=gap(1) | gap(49))
    store = Memory().run(registered(MON), values, daily(MON, 83.5, 83.501), shape(MON, days=2))
    assert told(store, MON) == "1×60 method-0, 47×0.5 measured"
    assert found(store, "estimate-limit") == [(TUE, "open")]


def test_an_estimate_at_the_limit_raises_nothing():
    store = Memory().run(registered(MON), intervals(MON, but=gap(1)), daily(MON, 83.5))
    assert not found(store, "estimate-limit")


def test_method_4_takes_four_saturdays_and_not_the_fifth():
    earlier = zip(dates("2025-01-04", 29)[::7], (240, 24, 24, 24, 24), strict=True)
    date = "2025-02-08"
    store = Memory().run(registered(date), shape(date), *(daily(*one) for one in earlier), first=date, last=date)
    assert told(store, date) == "48×0.5 method-4"


def test_a_category_has_its_own_shape_from_its_least_number_of_contributors():
    standing = [row for meter in "mab" for row in registered(MON, meter=meter)] + registered(
        MON, meter="z", segment="A"
    )
    store = Memory(shapes={"least_contributors": 2})
    store.run(standing, intervals(MON, 0.4, meter="a"), intervals(MON, 2, meter="z"))
    assert told(store, MON) == "48×1.2 method-8"  # the mean of all imports
    assert told(store.run(intervals(MON, 0.6, meter="b")), MON) == "48×0.5 method-8"


@pytest.mark.parametrize(
    ("values", "difference", "expected"),
    [([0, 100, 300], 200, [0, 200, 400]), ([0, 0], 200, [100, 100]), ([100, 300], -200, [0, 200])],
)
def test_a_smear_leaves_zeros_alone_unless_all_are_zero(values, difference, expected):
    over = Spans.of_sizes(np.array([len(values)]))
    assert spread(np.array(values), over, np.array([difference]), 1).tolist() == expected


@pytest.mark.parametrize(
    ("threshold", "advance", "method"), [(1, 23, "like-day"), (1, 22.999, "smeared"), (0, 23.952, "smeared")]
)
def test_a_difference_must_pass_the_threshold_to_be_smeared(threshold, advance, method):
    store = Memory("esbn", stage={"smear": {"threshold_kwh": threshold}})
    store.run(registered(MON), intervals(MON), midnights(TUE, 124, 124 + advance), as_of="2025-01-18")
    assert {period.method for period in store.day("m", TUE)} == {method}


def test_a_smear_stands_when_only_its_reference_day_changes():
    when = {"as_of": "2025-01-18"}
    store = Memory("esbn").run(registered(MON), intervals(MON), midnights(TUE, 124, 136), **when)
    store.run(intervals(MON, but=dict.fromkeys(range(1, 25), 0)), **when)
    assert told(store, TUE) == "48×0.25 smeared"
    assert [row["state"] for row in store.current("reconciliation") if row["name"] == "smear"] == ["smeared"]


@pytest.mark.parametrize(("as_of", "method"), [("2026-02-07", "smeared"), ("2026-02-08", "like-day")])
def test_a_waiting_span_is_taken_up_for_thirteen_months(as_of, method):
    store = Memory("esbn")
    store.run(registered(MON), intervals(MON), midnights(TUE, 124, 136), as_of=WED).reconcile(as_of)
    assert store.day("m", TUE)[0].method == method


def test_a_like_day_is_the_latest_one_alone():
    store = Memory("esbn").run(registered(MON), intervals(MON, 0.1), intervals(TUE, 0.3), last=WED)
    assert told(store, WED) == "48×0.3 like-day"


def test_the_longest_gap_that_ends_a_day_is_interpolated_when_the_next_day_comes():
    store = Memory("esbn").run(registered(MON), intervals(MON, but=gap(45, 48)), as_of=TUE)
    store.run(intervals(TUE), as_of=WED)
    assert told(store, MON) == "44×0.5 measured, 4×0.5 interpolation"


@pytest.mark.parametrize(("absent", "is_outage"), [(48, True), (49, False)])
def test_the_longest_outage(absent, is_outage):
    values = intervals(MON, days=2, but=gap(2, absent + 1) | {absent + 2: {"flags": "power-on"}})
    store = Memory("malaysia", method={"outage": {"longest_days": 1}}).run(values)
    assert (store.day("m", MON)[1].method == "outage") == is_outage


def test_a_check_meter_serves_even_if_its_rows_come_first():
    standing = registered(MON, consumer="large", check_meter="c") + registered(MON, meter="c")
    job, rows = Memory("malaysia").run(standing, intervals(MON, 0.7, meter="c")).passes[-1]
    results = job.arrow_udf(rows.sort_by("owner"), ISSUED.empty_table()).to_pylist()
    assert [row["values"] for row in results if (row["kind"], row["meter"]) == ("day", "m")] == [[700_000] * 48]


@pytest.mark.parametrize(
    ("name", "advance", "expected"),
    [
        ("own-day", midnights(TUE, 100, 124), "24×0.25 own-day, 24×0.75 own-day"),
        ("own-period", midnights(TUE, 100, None, 148), "24×0.25 own-period, 24×0.75 own-period"),
        ("own-history", [], "24×0.25 own-history, 24×0.75 own-history"),
    ],
)
def test_a_meters_very_first_day_counts_in_its_own_profile(name, advance, expected):
    store = Memory("mhhs-plus", method={name: {"least_days": 1}})
    store.run(registered(MON), intervals(MON, 0.75, but=dict.fromkeys(range(1, 25), 0.25)), advance, last=WED)
    assert told(store, TUE) == expected


def test_a_period_advance_with_too_little_history_goes_to_method_3():
    store = Memory("mhhs-plus").run(registered(MON), intervals(MON), midnights(TUE, 100, None, 148))
    assert told(store, TUE) == "48×0.5 method-3"


def deemed(store):
    return [row["milliwh"] / 10**6 for row in store.current("reading") if row["state"] == "deemed"]


def test_with_a_reading_but_no_advance_before_a_change_the_reading_is_deemed_backwards():
    readings = reading("2025-01-04", 76) + midnights(WED, 100, None, 124)
    standing = registered("2025-01-04", meter_type="non-smart")
    store = Memory().run(standing, shape("2025-01-04", days=7), readings, event("change-of-supplier", MON))
    assert deemed(store) == [76]  # two days at 12 before Wednesday's 100
    assert told(store, MON) == "48×0.25 method-6"  # it is no lower than the reading before it, so it bounds an advance


def test_daily_advances_from_the_date_of_a_change_serve_to_deem_its_reading():
    sources = daily(MON, 6, 18), reading(WED, 100), event("change-of-supplier", MON)
    assert deemed(Memory().run(registered(MON), shape(MON, days=2), *sources)) == [76]
