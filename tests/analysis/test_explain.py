"""The arithmetic that an explanation prints, redone in exact fractions, gives the published value."""

import json
import math
import re
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import cache

import pytest

from tests.support import scenarios
from tests.support.memory import Memory, day
from vee_spark.analysis.explain_trace import trace_days
from vee_spark.analysis.explanation import Explanation
from vee_spark.demo import demo_population
from vee_spark.model.calendar import FIRST_DATE, LAST_DATE
from vee_spark.rules.rulebook.loading import load_rulebook, shipped_names

MARKETS = {"mhhs": "gb", "mhhs-plus": "gb", "esbn": "ireland", "esbn-2019": "ireland", "malaysia": "malaysia"}
# The first pass before it, with the same window or a wider one, takes all that this could fill.
SHADOWED = {"esbn": {"same-day-second-pass"}, "esbn-2019": {"same-day", "same-day-second-pass"}}


def redo(arithmetic, unit):
    assert re.fullmatch(r"[R\d.()+−×/ -]+", arithmetic), arithmetic
    python = re.sub(r"[\d.]+", r"F('\g<0>')", arithmetic).replace("×", "*").replace("−", "-")
    step = Fraction(unit, 10**6)
    return eval(python, {"F": Fraction, "R": lambda x: math.floor(x / step + Fraction(1, 2)) * step})


def explained(memory, meter=None, date=None):
    dates = (day(date), day(date)) if date else (FIRST_DATE, LAST_DATE)
    return trace_days(memory.batch(), memory.plan.run.as_of, meter, *dates)


def redone(memory):
    """Check every period that is not measured, and give the methods that were met."""
    published, methods = memory.days(), set()
    for told in explained(memory):
        periods = published[told["meter"], told["direction"], str(told["date"])]
        assert not told["differs_in"]
        final = []
        for group in told["estimates"]:
            assert group["clause"]
            methods.add(group["method"])
            for one in group["periods"]:
                assert redo(one["arithmetic"], memory.rulebook.unit) == one["kwh"], one
                if "references" in one:
                    assert sum(one["references"]) == one["terms"]["total"]
                if one["is_final"]:
                    final.append(one["period"])
                    assert one["kwh"] == periods[one["period"] - 1].kwh
                    assert group["method"] in ("frozen", periods[one["period"] - 1].method)
        owed = {n for n, period in enumerate(periods, 1) if period.method not in ("measured", "missing")}
        assert owed <= set(final) and len(final) == len(set(final))
    return methods


@cache
def of_scenarios(rules, folders=None):
    options = scenarios.options(folders or rules)
    files = scenarios.inputs(folders or rules)
    return Memory(rules).run(*files, received_at=options["received_at"], as_of=options["as_of"], last=options["to"])


def of_demo(rules):
    population = demo_population(MARKETS[rules])
    tables = replace(population, meters=15).tables(0, 15).values()
    return Memory(rules).run(*tables, received_at=population.received_at, as_of=population.as_of)


def whole_day(meter, date, kwh):
    return [{"meter": meter, "start": f"{date}T{n // 2:02}:{n % 2 * 30:02}", "kwh": kwh} for n in range(48)]


def test_every_shipped_rulebook_is_tried():
    assert set(shipped_names()) == set(MARKETS)


@pytest.mark.parametrize("rules", MARKETS)
def test_every_method_s_arithmetic_gives_the_published_value(rules):
    methods = redone(of_scenarios(rules, rules.removesuffix("-plus"))) | redone(of_demo(rules))
    others = {"mhhs": {"edited", "adjusted", "as-received"}, "esbn": {"smeared"}}.get(rules, set())
    assert {*load_rulebook(rules).settings.methods, *others} - methods <= SHADOWED.get(rules, set())


@pytest.mark.parametrize(("rules", "method"), [(rules, name) for rules in SHADOWED for name in sorted(SHADOWED[rules])])
def test_a_shadowed_method_s_arithmetic_holds_when_it_is_alone(rules, method):
    rows = whole_day("m", "2025-01-07", "0.25") + whole_day("m", "2025-01-15", "1")
    memory = Memory(rules, methods=[method], method={method: {"least": 1}}).run(rows)
    assert redone(memory) == {method}
    assert memory.day("m", "2025-01-14")[0].kwh == Decimal("0.25")


def test_a_frozen_day_is_explained_as_frozen():
    memory = Memory().run(whole_day("m", "2025-01-06", "1"), received_at="2025-01-07", as_of="2025-01-08")
    memory.run(whole_day("m", "2025-01-06", "2"), received_at="2027-01-07", as_of="2027-01-08")
    assert redone(memory) == {"frozen"}
    (told,) = explained(memory)
    assert (told["kwh"], [one["kwh"] for one in told["arrived"]]) == (48, [48, 96])


def test_a_contingency_day_is_explained_by_the_engine():
    memory = Memory("esbn").run(whole_day("m", "2025-01-06", "0.5"), received_at="2025-01-07", as_of="2025-01-08")
    ordinary = memory.plan
    memory.settle("2025-01-14", "2025-01-13", "2025-01-13", contingency=True)
    memory.plan = ordinary
    assert redone(memory) == {"contingency"}
    assert explained(memory, "m", "2025-01-13")[0]["recomputed_kwh"] == 24


def shown(memory, meter, date):
    return Explanation("mhhs", Decimal("0.001"), explained(memory, meter, date))


def test_it_tells_of_the_failed_value_the_methods_passed_over_and_the_advance():
    rows = whole_day("m", "2025-01-06", "0.5")
    rows[2]["kwh"], rows[3]["kwh"] = "99", ""
    memory = Memory().run(rows, [{"meter": "m", "date": "2025-01-06", "daily_kwh": "24.2"}])
    text = " ".join(repr(shown(memory, "m", "2025-01-06")).split())
    assert "the value of 99.000 kWh in period 3 is above the permissible limit of 60.000 kWh" in text
    assert "method-0 (3-4): it is for a date on which just one period is lacking" in text
    assert "advance 24.200 kWh; already in the span 23.000 kWh" in text  # 46 periods of 0.5
    assert "0.600 = R(1.200 × 1 / 2) − R(1.200 × 0 / 2)" in text
    assert "in steps of 0.001 kWh, or 1 if there is none" in text
    assert "is weighted by the periods' own values" in text
    assert "shape_total" not in text
    assert "NOT WHAT IS PUBLISHED" not in text


def test_it_defines_the_terms_of_a_scaled_load_shape():
    memory = of_scenarios("mhhs")
    days = [told for told in explained(memory) if any(group["method"] == "method-4" for group in told["estimates"])]
    text = " ".join(repr(Explanation("mhhs", Decimal("0.001"), days[:1])).split())
    assert "shape_total is the load shape's sum over shape_dates dates" in text
    assert "as many advances as spans, each of which is seconds long" in text


def test_it_says_when_the_inputs_no_longer_give_what_is_published():
    memory = Memory().run(whole_day("m", "2030-01-01", "1"), received_at="2030-01-02", as_of="2030-01-03")
    memory.ingest(whole_day("m", "2030-01-01", "2")[:1], received_at="2030-01-03")
    assert "NOT WHAT IS PUBLISHED: the inputs now give 49.000 kWh" in repr(shown(memory, "m", "2030-01-01"))


def test_a_meter_s_name_stays_text():
    (told,) = explained(Memory().run(whole_day("m", "2025-01-06", "1")))
    name = "<script>\x1b[2J"
    explanation = Explanation("mhhs", Decimal("0.001"), [{**told, "meter": name}])
    assert "<script>" not in explanation._repr_html_()
    assert "\x1b" not in repr(explanation)
    assert json.loads(explanation.to_json())["days"][0]["meter"] == name
