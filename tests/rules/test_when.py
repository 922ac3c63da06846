"""`when` limits every check to some registrations, whether or not the check looks at it."""

import numpy as np
import pytest

from tests.support.cases import event, intervals, midnights, reading, registered, shape, told
from tests.support.memory import Memory
from vee_spark import Parameters, Work, check
from vee_spark.rules.findings import Finding
from vee_spark.rules.rulebook import registry
from vee_spark.rules.rulebook.conditions import impossible_conditions
from vee_spark.rules.rulebook.loading import from_source, load_rulebook, shipped_names

MON, TUE = "2025-01-06", "2025-01-07"
WHEN = {"received_at": "2025-01-20T06:00:00Z", "as_of": "2025-01-20"}
SUPPLIERS = {"in": "North", "out": "South"}


def for_both(make):
    return [row for meter in SUPPLIERS for row in make(meter)]


def settled(name, *inputs, **rules):
    """Two meters with the same inputs, and a check that is only for the supplier of one."""
    standing = for_both(lambda meter: registered(MON, meter=meter, supplier=SUPPLIERS[meter]))
    store = Memory(check={name: {"when": {"supplier": "North"}}}, **rules)
    return store.run(standing, shape(MON, days=9), *map(for_both, inputs), **WHEN)


def meters(rows):
    return sorted({row["meter"] for row in rows})


@pytest.fixture
def own_rules(monkeypatch):
    monkeypatch.setattr(registry, "_RULES", dict(registry.known_rules()))
    monkeypatch.setattr("vee_spark.rules.rulebook.loading.known_rules", lambda: registry._RULES)


@pytest.mark.parametrize(("name", "value"), [("alarm", ""), ("site-visit", "9")])
def test_an_event_is_reported_only_where_its_check_holds(name, value):
    store = settled(name, lambda m: intervals(MON, meter=m), lambda m: event(name, MON, value=value, meter=m))
    assert meters(store.findings(name)) == ["in"]


def test_a_reading_is_deemed_only_where_the_check_holds():
    store = settled(
        "deemed-readings",
        lambda m: midnights(MON, 100, None, 124, meter=m),
        lambda m: intervals("2025-01-12", meter=m),
        lambda m: event("change-of-supplier", "2025-01-10", value="outgoing", meter=m),
    )
    # 12 kWh a day, for the two days from the last reading.
    assert [(row["meter"], row["milliwh"]) for row in store.current("reading")] == [("in", 148_000_000)]


def test_a_source_is_held_against_readings_and_values_only_where_the_check_holds():
    store = settled(
        "source", lambda m: intervals(MON, meter=m, source="FAX"), lambda m: reading(TUE, 100, m, source="FAX")
    )
    assert meters(store.findings("source")) == meters(store.findings("reading")) == ["in"]


@pytest.mark.parametrize("way", ["fail", "warn", "invalidate", "report", "report_periods"])
def test_a_check_of_ones_own_acts_only_where_it_holds(own_rules, way):
    @check("mine")
    def mine(work: Work, p: Parameters) -> None:
        every = np.arange(work.timeline.size)

        def describe(n):
            return f"{work.batch.names[work.batch.meter[work.timeline.channel(every[n])]]} is wrong."

        if way in ("fail", "warn"):
            work.fail("mine", every, describe, warn=way == "warn")
        elif way == "invalidate":
            work.invalidate(every)
        elif way == "report_periods":
            work.report_periods("mine", every, describe, "Mend it.")
        else:
            for n in work.timeline.channels.start.tolist():
                starts = int(work.timeline.instant(n))
                work.report(Finding("mine", int(work.timeline.channel(n)), starts, starts + 1, describe(n)))

    store = settled("mine", lambda m: intervals(MON, meter=m), extra_checks=["mine"])
    assert told(store, MON, "out") == "48×0.5 measured"
    assert told(store, MON, "in") == ("48×0.2 method-8" if way in ("fail", "invalidate") else "48×0.5 measured")
    findings = [(row["meter"], row["text"][:12]) for row in store.findings("mine")]
    assert findings == ([] if way == "invalidate" else [("in", "in is wrong.")])


def test_a_rule_that_raises_leaves_its_traceback_in_the_log(own_rules, caplog):
    @check("mine")
    def divides_by_zero(work: Work, p: Parameters) -> None:
        raise ZeroDivisionError("no good")

    Memory(guarded=True, extra_checks=["mine"]).run(registered(MON), intervals(MON), **WHEN)
    assert "The rules failed on meter m" in caplog.text and "in divides_by_zero" in caplog.text


@pytest.mark.parametrize(
    ("keys", "mistake"),
    [
        (
            {"method": {"method-4": {"when": {"meter_type": "smrt"}}}},
            "method.method-4.when.meter_type is 'smrt', but a channel's is smart or non-smart",
        ),
        (
            {"check": {"mar": {"when": {"domestic": "yes"}}}},
            "check.mar.when.domestic is 'yes', but a channel's is true or false",
        ),
        ({"defaults": {"phases": "three"}}, "defaults.phases is 'three', but a channel's is 1 or 2 or 3"),
        ({"defaults": {"domestic": "False"}}, "defaults.domestic is 'False', but a channel's is true or false"),
        ({"months": {"hold_when": {"consumr": "large"}}}, "months.hold_when names 'consumr', which is not one of"),
        (
            {"shapes": {"off_peak": [{"when": {"region": ["_A"]}, "start": "00:00", "end": "07:00"}]}},
            "shapes.off_peak.when names 'region', which is not one of direction, gsp_group,",
        ),
    ],
)
def test_a_condition_that_nothing_can_meet_is_warned_of_once(caplog, keys, mistake):
    load_rulebook("mhhs", **keys)
    load_rulebook("mhhs", **keys)
    (warning,) = caplog.messages
    assert warning.startswith(f"In the rulebook mhhs, {mistake}")


@pytest.mark.parametrize("name", shipped_names())
def test_conditions_that_can_be_met_are_not_warned_of(name):
    rulebook = load_rulebook(name, months={"hold_when": {"consumer": "Large", "supplier": "any", "domestic": ""}})
    assert list(impossible_conditions(rulebook)) == []


def test_an_off_peak_window_may_be_for_those_who_do_not_give_a_column():
    window = {"when": {"domestic": ["true", ""]}, "start": "00:00", "end": "07:00"}
    assert list(impossible_conditions(load_rulebook("esbn", shapes={"off_peak": [window]}))) == []


def test_the_rulebook_that_a_ledger_remembers_is_not_warned_of(caplog):
    remembered = from_source({**load_rulebook("mhhs").source, "defaults": {"phases": "many"}})
    assert len(list(impossible_conditions(remembered))) == 1
    assert caplog.messages == []
