"""C14: a date is settled by the rules in force on it, and a span by those of its last date."""

import random
from dataclasses import replace

import pytest
from hypothesis import given

from tests.promises.test_incremental import nothing_to_recompute, standing
from tests.support import histories
from tests.support.cases import dates, found, gap, intervals, midnights, registered, shape, told, versions
from tests.support.histories import deliver, few, history, seeds
from tests.support.memory import Memory, day
from vee_spark.analysis.explain_trace import trace_days
from vee_spark.model.errors import UsageError
from vee_spark.rules.rulebook.loading import load_rulebook

MON, TUE, WED, THU, FRI = dates("2025-01-06", 5)
TIGHT = {"check": {"mar": {"short_span_percent": 1}}}


def change(first, **keys):
    return {"from": first, **keys}


def two_percent_over(**overrides):
    """Each day sums to 24 against an advance of 23.52."""
    readings = midnights(MON, 100.001, 123.521, 147.041, 170.561, 194.081)
    return Memory(**overrides).run(registered(MON), intervals(MON, days=4), readings, shape(MON, days=4))


def test_each_date_has_its_own_tolerance():
    store = two_percent_over(change=[change(THU, check={"mar": {"short_span_percent": 3}}), change(TUE, **TIGHT)])
    assert found(store, "mar-daily") == [(TUE, "open"), (WED, "open")]
    assert [told(store, date) for date in (MON, TUE)] == ["48×0.5 measured", "48×0.49 method-2"]


def test_explain_gives_each_dates_numbers():
    store = two_percent_over(change=[change(TUE, **TIGHT)])
    explained = trace_days(store.batch(), day(FRI), "m", day(MON), day(TUE))
    mar = [[one["numbers"] for one in date["checks"] if one["check"] == "mar"] for date in explained]
    assert [[numbers["short_span_percent"] for numbers in own] for own in mar] == [[5], [1]]
    assert [date["differs_in"] for date in explained] == ["", ""]


def test_adding_one_settles_again_only_what_it_bears_on():
    store = Memory().run(registered(MON), intervals(MON, days=30), midnights(MON, *range(100, 844, 24)))
    store.rulebook = load_rulebook("mhhs", change=[change("2025-02-03", **TIGHT)])
    assert store.settle()["channel_days"] == 2 + 1  # and the date before, as for a late reading
    assert store.settle()["channel_days"] == 0
    store.rulebook = load_rulebook("mhhs", change=[change("2025-02-03", **TIGHT), change("2026-01-01", methods=[])])
    assert store.settle()["channel_days"] == 0


def test_taking_one_away_undoes_it():
    store = two_percent_over(change=[change(THU, **TIGHT)])
    store.rulebook = load_rulebook("mhhs")
    store.settle()
    assert (told(store, THU), versions(store, THU), versions(store, WED)) == ("48×0.5 measured", [1, 2], [1])


def test_rules_that_were_tried_on_some_dates_are_undone_too():
    store = two_percent_over()
    store.rulebook = load_rulebook("mhhs", **TIGHT)
    store.settle(first=THU)
    store.rulebook = load_rulebook("mhhs")
    store.settle()
    assert told(store, THU) == "48×0.5 measured"


@pytest.mark.parametrize(("first", "monday"), [(WED, "48×0.49 method-3"), (THU, "48×0.5 measured")])
def test_a_span_follows_its_last_date(first, monday):
    readings = midnights(MON, 100.001, None, None, 170.561)
    store = Memory().run(registered(MON), intervals(MON, days=3), readings, shape(MON, days=3))
    store.rulebook = load_rulebook("mhhs", change=[change(first, **TIGHT)])
    store.settle()
    assert (told(store, MON), store.recomputed()) == (monday, [])


def test_an_advance_is_shared_by_the_methods_of_its_last_date():
    store = Memory(change=[change(WED, method={"method-3": {"status": "E9"}})])
    store.run(registered(MON), midnights(MON, 100, None, None, 172), shape(MON, days=3))
    assert {period[:2] for date in (MON, WED) for period in store.day("m", date)} == {(0.5, "E9")}


@pytest.mark.parametrize("keys", [{"methods": ["method-8"]}, {"method": {"method-3": {"when": {"mcc": "none"}}}}])
def test_a_method_that_a_change_takes_away_fills_no_part_of_an_advance_that_reaches_it(keys):
    store = Memory(change=[change(WED, **keys)])
    store.run(registered(MON), midnights(MON, 100, None, None, None, 196), shape(MON, days=4))
    assert {told(store, date) for date in (MON, THU)} == {"48×0.2 method-8"}


def test_a_run_from_the_date_of_a_change_leaves_the_dates_before_it_alone():
    store = Memory().run(registered(MON), intervals(MON, days=30))
    store.rulebook = load_rulebook("mhhs", change=[change("2025-02-03", **TIGHT)])
    store.settle(first="2025-02-03")
    assert store.settle()["channel_days"] == 2


def test_the_order_of_methods_and_the_limit_change_from_a_date():
    changes = [change(TUE, methods=["class-profile"], permissible_kwh_per_half_hour=1)]
    data = intervals(MON, days=2, but={2: None, 4: 2, 50: None, 52: 2})
    store = Memory("esbn", change=changes).run(registered(MON), data, shape(MON, days=2))
    assert [period.method for period in store.day("m", MON)[1:4:2]] == ["interpolation", "measured"]
    assert [period.method for period in store.day("m", TUE)[1:4:2]] == ["class-profile", "class-profile"]


def test_a_check_comes_in_from_a_date():
    store = Memory(change=[change(TUE, extra_checks=["spike"])])
    store.run(registered(MON), intervals(MON, days=2, but={1: 9, 49: 9}))
    assert found(store, "spike") == [(TUE, "open")]


@pytest.mark.parametrize(("first", "tuesday"), [(WED, "like-day"), (THU, "smeared")])
def test_a_smear_has_the_threshold_of_its_last_date(first, tuesday):
    """The span of Tuesday and Wednesday is 4.8 short."""
    store = Memory("esbn", change=[change(first, stage={"smear": {"threshold_kwh": 5}})])
    store.run(
        registered(MON), intervals(MON, days=3, but=gap(49, 96)), midnights(TUE, 100, None, 152.8), as_of="2025-02-01"
    )
    assert store.day("m", TUE)[0].method == tuesday


@pytest.mark.parametrize(("first", "outcome"), [("2025-01-31", "passed"), ("2025-02-01", "failed")])
def test_a_month_has_the_tolerance_of_its_last_date(first, outcome):
    store = Memory(change=[change(first, check={"mar": {"long_span_percent": 3}})])
    levels = [round(100.001 + 23.52 * n, 3) for n in range(32)]
    store.run(registered("2025-01-01"), intervals("2025-01-01", days=31), midnights("2025-01-01", *levels))
    assert [row["state"] for row in store.current("reconciliation") if row["name"] == "mar-monthly"] == [outcome]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([change(TUE, period_minutes=15)], "change from 2025-01-07, period_minutes cannot change"),
        ([change(TUE, registers={"midnight_minutes": 1})], "registers.midnight_minutes cannot change"),
        ([change(TUE, check={"mar": {"short_span": 1}})], "did you mean 'short_span_percent'"),
        ([change(TUE, checks=[])], "the stage mar-monthly needs the check mar"),
        ([change(MON, final_after_days=9), change(TUE, timetable={"RF": []})], "would do nothing"),
        ([change(TUE)], r"sets nothing.*\[change.check.mar\]"),
        ([change(TUE, to=WED)], "a change has no end"),
        ([TIGHT], "change 1 needs its first date"),
        ([change("1999-01-01")], "must be from 2000"),
        (change(TUE), "with two brackets"),
    ],
)
def test_a_wrong_change_is_named(changes, message):
    with pytest.raises(UsageError, match=message):
        load_rulebook("mhhs", change=changes)


def test_a_files_changes_add_to_those_that_it_extends(tmp_path):
    text = 'extends = "{}"\n[[change]]\nfrom = {}\ncheck.mar.{}_span_percent = 1\n'
    (tmp_path / "a.toml").write_text(text.format("mhhs", TUE, "short"))
    (tmp_path / "b.toml").write_text(text.format("a.toml", THU, "long"))
    rulebook = load_rulebook(tmp_path / "b.toml")
    tables = [rulebook.on(day(date)).settings.check["mar"] for date in (MON, TUE, THU)]
    assert [(mar["short_span_percent"], mar["long_span_percent"]) for mar in tables] == [(5, 0.7), (1, 0.7), (1, 1)]


OTHER_RULES = {
    "mhhs": {
        "check": {"mar": {"short_span_percent": 1, "long_span_percent": 3}},
        "methods": ["method-3", "method-6", "method-2", "method-1", "method-5", "method-4", "method-8"],
        "permissible_kwh_per_half_hour": 0.9,
        "registers": {"zero_needs_explaining": False, "rollover_share": 0},
    },
    "esbn": {
        "check": {"sum-demand": {"tolerance_kwh": 0.1}},
        "method": {"interpolation": {"longest_minutes": 30}},
        "extra_checks": ["consecutive-zeros"],
    },
    "malaysia": {"check": {"usage-tolerance": {"tolerance_percent": 1}}, "estimates": {"whole_days": True}},
}


@pytest.mark.parametrize("rules", OTHER_RULES)
@few
@given(seed=seeds)
def test_a_change_added_to_any_history_ends_where_one_run_under_it_does(rules, seed):
    case = history(seed, rules, meters=3)
    first = histories.date(random.Random(seed).randrange(histories.DAYS))
    changed = replace(case, overrides=case.overrides | {"change": [change(first, **OTHER_RULES[rules])]})
    if rules == "esbn":  # a smear binds later runs
        changed.overrides["stages"] = case.overrides["stages"] = []
    added_later = deliver(changed, runs=False)  # under which an edit may be refused
    for one in (case, changed):
        added_later.rulebook = one.store().rulebook
        added_later.reconcile()
        nothing_to_recompute(added_later)
    assert not sorted(standing(added_later) ^ standing(deliver(changed, runs=True)))[:4]


@pytest.mark.parametrize("rules", OTHER_RULES)
def test_a_change_before_all_the_data_is_the_rule_throughout(rules):
    case = history(1, rules, meters=3)
    dated = replace(case, overrides={"change": [change("2020-01-01", **OTHER_RULES[rules])]})
    plain = replace(case, overrides=OTHER_RULES[rules])
    assert standing(deliver(dated, runs=False)) == standing(deliver(plain, runs=False))
