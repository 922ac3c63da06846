from functools import cache

import pytest

from tests.support import scenarios
from tests.support.memory import Memory

FOLDERS = [folder for rulebook in scenarios.RULEBOOKS for folder in scenarios.folders(rulebook)]


@cache
def settled(rulebook):
    run = scenarios.options(rulebook)
    store = Memory(rulebook).run(
        *scenarios.inputs(rulebook), received_at=run["received_at"], as_of=run["as_of"], last=run["to"]
    )
    return store.days(), {(row["meter"], str(row["date"]), row["name"]) for row in store.findings()}, store.months()


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: f"{folder.parent.name}/{folder.name}")
def test_scenario(folder):
    days, findings, months = settled(folder.parent.name)
    differences = [
        *scenarios.day_differences(folder, days),
        *scenarios.finding_differences(folder, findings),
        *scenarios.month_differences(folder, months),
    ]
    if differences:
        pytest.fail("\n".join(differences), pytrace=False)


def test_a_difference_shows_its_row(tmp_path):
    (tmp_path / "expected.csv").write_text(
        "meter,direction,date,periods,kwh,status,method,reason\nm,import,2025-01-06,1-2,1,A,,\n"
    )
    days = {("m", "import", "2025-01-06"): [(1, "A", "measured", ""), (2, "A", "measured", "")]}
    (difference,) = scenarios.day_differences(tmp_path, days)
    assert difference.endswith("expected.csv:2: m,import,2025-01-06,1-2,1,A,,\n  but period 2 is 2,A,measured,")
