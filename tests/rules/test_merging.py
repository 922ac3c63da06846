"""How a rulebook is laid over the one that it extends."""

from copy import deepcopy

from vee_spark.rules.rulebook.loading import from_source, load_rulebook


def test_a_table_keeps_its_order_and_new_keys_come_last():
    reasons = load_rulebook("mhhs", reasons={"outage": "Out", "missing": "None", "vacant": "Empty"}).settings.reasons
    as_in_common_toml = "adjusted disconnected de-energised disabled vacant opt-out invalid comms-fault missing"
    assert list(reasons) == [*as_in_common_toml.split(), "outage"]
    assert (reasons["vacant"], reasons["invalid"], reasons["missing"]) == ("Empty", "Invalid", "None")


def test_a_value_of_another_type_replaces_a_table_or_a_number():
    settings = load_rulebook("mhhs", writes={"dip": False}, final_after_days=None, resolution_kwh=1).settings
    assert (settings.writes, settings.final_after_days, settings.resolution_kwh) == ({"dip": False}, None, 1)


def test_loading_changes_nothing_that_it_is_given_and_nothing_that_a_later_load_reads():
    untouched = deepcopy(load_rulebook("mhhs").source)
    overrides = {"check": {"spike": {"times": 2}, "own": {"use": "check-digit"}}, "holidays": {"add": ["2025-01-07"]}}
    given = deepcopy(overrides)
    source = load_rulebook("mhhs", **given).source
    assert given == overrides

    del source["registers"]["midnight_minutes"]
    recorded = deepcopy(source)
    assert from_source(source).settings.registers.midnight_minutes == 5
    assert source == recorded
    assert load_rulebook("mhhs").source == untouched
