"""Exact energy, sharing out (C2, C3), spans and the calendar."""

from decimal import Decimal
from fractions import Fraction
from math import floor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.memory import day
from vee_spark.model.calendar import MarketCalendar, month_start, weekday
from vee_spark.model.energy import from_kwh, rounded, scaled, to_kwh
from vee_spark.model.ranges import in_ranges, to_dates, to_ranges
from vee_spark.model.spans import Spans, share_out
from vee_spark.model.timeline import Timeline

seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None)
DUBLIN = MarketCalendar("Europe/Dublin", 30)


def shared(total, weights, unit=1000):
    over = Spans.of_sizes(np.array([len(weights)]))
    return share_out(np.array([total]), np.array(weights), over, unit).values.tolist()


def test_a_kilowatt_hour_over_three_equal_weights():
    assert shared(1_000_000, [1, 1, 1]) == shared(1_000_000, [0, 0, 0]) == [333_000, 334_000, 333_000]


def test_a_negative_total_is_shared_by_its_size():
    assert shared(-1000, [1, 1]) == [-1000, 0]


@seeded
@given(
    st.lists(st.tuples(st.integers(0, 10**12), st.lists(st.integers(0, 10**10), min_size=1)), min_size=1, max_size=4)
)
def test_sharing_out_is_cumulative_rounding_and_sums_exactly(spans):
    expected = []
    for total, weights in spans:
        weights = weights if any(weights) else [1] * len(weights)
        reached = [
            floor(Fraction(total * sum(weights[:n]), sum(weights)) + Fraction(1, 2)) for n in range(len(weights) + 1)
        ]
        expected += (np.diff(reached) * 500).tolist()
    over, totals = Spans.of_sizes(np.array([len(w) for _, w in spans])), np.array([t * 500 for t, _ in spans])
    values = share_out(totals, np.concatenate([w for _, w in spans]), over, 500).values
    assert values.tolist() == expected
    assert (over.sum(values) == totals).all() and (values >= 0).all()


@pytest.mark.parametrize(("kwh", "settled"), [("0.0005", "0.001"), ("0.00049999999", "0"), ("1.9220001", "1.922")])
def test_a_fine_value_is_rounded_half_up_once(kwh, settled):
    assert to_kwh(rounded(from_kwh(kwh), 1000)) == Decimal(settled)


def test_a_product_beyond_64_bits_is_exact():
    assert scaled([np.array([10**15 + 1, 3]), 10**9], [2 * 10**9]).tolist() == [5 * 10**14 + 1, 2]


@seeded
@given(st.lists(st.booleans(), max_size=20), st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20)), max_size=5))
def test_spans_may_overlap_or_be_empty(mask, ends):
    ends = np.sort(np.minimum(np.array(ends, np.int64).reshape(-1, 2), len(mask)))
    spans, mask = Spans(*ends.T), np.array(mask, bool)
    assert spans.sum(mask).tolist() == spans.count(mask).tolist() == [mask[a:b].sum() for a, b in ends]


def test_ranges_of_dates():
    assert to_ranges(np.array([7, 3, 4, 4])) == [(3, 4), (7, 7)]
    assert to_dates([(3, 4), (7, 7)]).tolist() == [3, 4, 7]
    assert np.flatnonzero(in_ranges([(3, 4), (7, 7)], np.arange(9))).tolist() == [3, 4, 7]


def test_days_around_the_clock_changes():
    dates = np.array([day("2025-03-30"), day("2025-07-01"), day("2025-10-26")])
    assert DUBLIN.period_count(dates).tolist() == [46, 48, 50]
    assert DUBLIN.date_of(DUBLIN.instant("2025-06-30T23:00:00Z") + np.array([-1, 0])).tolist() == [
        dates[1] - 1,
        dates[1],
    ]
    assert DUBLIN.clock_slots(np.full(4, dates[0]), np.arange(4)).tolist() == [0, 1, 4, 5]
    assert DUBLIN.clock_slots(np.full(7, dates[2]), np.arange(7)).tolist() == [0, 1, 2, 3, 2, 3, 4]


def test_months_and_weekdays():
    assert month_start(day("2024-02-29"), [0, 1, -2]).tolist() == [
        day(d) for d in ("2024-02-01", "2024-03-01", "2023-12-01")
    ]
    assert weekday(day("2025-01-06")) == 0


@pytest.mark.parametrize(
    ("way", "periods"),
    [("within", [1, 2]), ("starting_in", [1, 2, 3]), ("touching", [0, 1, 2, 3]), ("nearest", [0, 1, 2])],
)
def test_the_periods_from_00_10_to_01_40(way, periods):
    date = np.array([day("2025-01-06")])
    midnight = DUBLIN.midnight(date)
    spans = getattr(Timeline(DUBLIN, date, date), way)(np.array([0]), midnight + 600, midnight + 6000)
    assert spans.members.tolist() == periods
