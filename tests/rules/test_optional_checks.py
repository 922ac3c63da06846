"""The six checks that no market orders, as warnings and as failures."""

import re
from collections import Counter
from pathlib import Path

import pytest

from tests.support.cases import (
    dates,
    event,
    intervals,
    registered,
)
from tests.support.memory import Memory

MON, TUE = dates("2025-01-06", 2)
DAY_29 = dates(MON, 29)[-1]
OPTIONAL = ["spike", "high-low", "repeated-value", "use-while-disconnected", "long-estimation", "never-sent"]


def after_four_weeks(usual, kwh):
    return [intervals(MON, usual, days=28), intervals(DAY_29, kwh)]


def run(name, action, sources, **more):
    return Memory(extra_checks=[name], check={name: {"action": action}}).run(registered(MON), *sources, **more)


JUST_INSIDE_AND_OUTSIDE = [
    ("spike", MON, 1, lambda n: [intervals(MON, 0.75, but={9: 7.5 + n / 1000, 10: 4})]),
    ("spike", MON, 1, lambda n: [intervals(MON, 0.1, but={9: 6 + n / 1000})]),
    ("high-low", DAY_29, 48, lambda n: after_four_weeks(0.5, 1.5 + n / 1000)),
    ("high-low", DAY_29, 48, lambda n: after_four_weeks(0.5, 0.1 - n / 1000)),
    ("repeated-value", MON, 25, lambda n: [intervals(MON, but=dict.fromkeys(range(25 + n, 49), 0.09))]),
    ("use-while-disconnected", MON, 1, lambda n: [intervals(MON), event("disabled", MON, f"{MON}T00:{29 + n}")]),
]


@pytest.mark.parametrize(("name", "date", "periods", "sources"), JUST_INSIDE_AND_OUTSIDE)
def test_a_check_on_values_warns_or_fails(name, date, periods, sources):
    assert not run(name, "fail", sources(0)).findings(name)
    for action, severity, lost in (("warn", "warning", 0), ("fail", "error", periods)):
        store = run(name, action, sources(1))
        assert [(str(f["date"]), f["severity"]) for f in store.findings(name)] == [(date, severity)]
        assert sum(period.method != "measured" for period in store.day("m", date)) == lost


@pytest.mark.parametrize(("action", "severity"), [("warn", "warning"), ("fail", "error")])
@pytest.mark.parametrize(
    ("name", "sources", "date"), [("long-estimation", [intervals(MON)], "2025-02-06"), ("never-sent", [], "2025-01-20")]
)
def test_a_silence_is_reported_on_the_day_that_it_passes_the_limit(name, sources, date, action, severity):
    store = run(name, action, sources, first=MON, last="2025-02-28", as_of=date)
    assert not store.findings(name)
    store.settle(last=date, first=date)
    assert [(str(f["date"]), f["severity"]) for f in store.findings(name)] == [(date, severity)]
    assert not store.run(intervals("2025-01-31")).findings(name)


def test_the_documented_rates_on_real_households(shared_data):
    store = Memory(extra_checks=OPTIONAL, methods=[], shapes={"steps": []})
    store.run(shared_data / "london" / "lcl_80_households.parquet")
    findings = store.findings()
    days = Counter(f["name"] for f in findings)
    homes = Counter(name for name, _ in {(f["name"], f["meter"]) for f in findings})
    page = (Path(__file__).parents[2] / "docs" / "rulebooks.md").read_text()
    table = {name: (int(a), int(b)) for name, a, b in re.findall(r"^\| `([a-z-]+)` \| (\d+) \| (\d+) \|", page, re.M)}
    assert table == {name: (days[name], homes[name]) for name in OPTIONAL}
    assert f"{store.tally['channel_days']:,} household-days" in page
