"""A rulebook's numbers on each side of their bounds, the limits that follow from them, and day types."""

import datetime as dt
import re

import numpy as np
import pytest

from vee_spark.model.calendar import date_number
from vee_spark.model.errors import UsageError
from vee_spark.rules.rulebook.day_types import DEFAULT_REGION, HOLIDAY, WORKING_DAY, day_types
from vee_spark.rules.rulebook.loading import load_rulebook


def with_key(key, value, rules="mhhs"):
    """A rulebook with one key set, which may be within a table: "registers.rollover_share"."""
    for name in reversed(key.split(".")):
        value = {name: value}
    return load_rulebook(rules, **value)


def dates(*texts):
    return np.array([date_number(dt.date.fromisoformat(text)) for text in texts])


@pytest.mark.parametrize(
    ("key", "taken", "refused"),
    [
        ("ready_actual_percent", 0, -0.001),
        ("resolution_kwh", 0.000001, 0),
        ("permissible_kwh_per_half_hour", 0.001, 0),
        ("time_tolerance_seconds", 0, -1),
        ("final_after_days", 1, 0),
        ("silent_dates_limit", 1, 0),
        ("registers.rollover_share", 0, -0.001),
        ("registers.rollover_share", 0.5, 0.501),
        ("registers.midnight_minutes", 0, -1),
        ("registers.exchange_minutes", 0, -1),
        ("registers.zero_memory_days", 0, -1),
        ("shapes.least_contributors", 1, 0),
        ("shapes.annual_kwh", 0, -1),
        ("months.inspect_above_percent", 0, -1),
        ("months.hold_above_times", 0.001, 0),
        ("months.hold_history_months", 1, 0),
    ],
)
def test_a_number_is_taken_up_to_its_bound_and_refused_beyond_it(key, taken, refused):
    with_key(key, taken)
    with pytest.raises(UsageError, match=re.escape(f"{key}: Input should be")):
        with_key(key, refused)


def test_contingency_copies_a_day_before_but_not_the_day_itself():
    with_key("contingency.days_before", [1], "esbn")
    with pytest.raises(UsageError, match="greater than 0"):
        with_key("contingency.days_before", [0], "esbn")


@pytest.mark.parametrize(
    ("rules", "key", "value", "milliwh"),
    [
        ("mhhs", "period_minutes", 15, 1000),  # 0.001 kWh, however long the period
        ("esbn", "period_minutes", 30, 500),  # 0.001 kW for half an hour
        ("esbn", "period_minutes", 15, 250),
        ("mhhs", "resolution_kwh", 0.0000001, 1),  # finer than energy is counted
    ],
)
def test_the_resolution_in_milliwatt_hours(rules, key, value, milliwh):
    assert with_key(key, value, rules).unit == milliwh


def test_the_lowest_limit_that_holds_for_a_channel_is_its_most():
    single_phase = {"consumer": "ordinary", "phases": "1"}  # 40 kW, or 20 kWh a half hour
    large = {"consumer": "large", "phases": "1"}
    assert load_rulebook("malaysia").most(single_phase) == 20_000_000
    assert load_rulebook("malaysia").most(large) is None
    assert load_rulebook("malaysia", period_minutes=15).most(single_phase) == 10_000_000
    assert load_rulebook("malaysia", permissible_kwh_per_half_hour=19).most(single_phase) == 19_000_000
    assert load_rulebook("malaysia", permissible_kwh_per_half_hour=21).most(single_phase) == 20_000_000


def test_day_types_from_the_day_before_good_friday_to_the_day_after_easter_monday():
    easter = dates("2025-04-17", "2025-04-18", "2025-04-19", "2025-04-20", "2025-04-21", "2025-04-22")
    types = day_types(load_rulebook("mhhs").settings.holidays, easter[0], easter[-1])
    assert (WORKING_DAY, HOLIDAY) == (0, 8)
    assert types.day_type(DEFAULT_REGION, easter).tolist() == [0, 8, 6, 7, 8, 0]
    assert types.day_type(types.region_of["_n"], easter).tolist() == [0, 8, 6, 7, 0, 0]  # Scotland works the Monday


def test_day_types_cover_the_whole_year_before_and_the_whole_year_after():
    ends = dates("2024-01-01", "2026-12-31")
    holidays = load_rulebook("mhhs", holidays={"add": ["2023-12-31", "2026-12-31", "2027-01-01"]}).settings.holidays
    recorded = day_types(holidays, *dates("2025-01-01", "2025-12-31")).record()["ENG"]
    assert [recorded[0], recorded[-1]] == ends.tolist()
