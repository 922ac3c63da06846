"""Load the scenario folders, and compare what was settled with what they expect. Nothing here needs Spark."""

import csv
import tomllib
from decimal import Decimal
from pathlib import Path

ROOT = Path(__file__).parents[1] / "scenarios"
RULEBOOKS = sorted(path.parent.name for path in ROOT.glob("*/run.toml"))


def folders(rulebook):
    return sorted(path.parent for path in (ROOT / rulebook).glob("*/README.md"))


def inputs(rulebook):
    """The files of all of a rulebook's folders, to be ingested together."""
    return sorted(path for path in (ROOT / rulebook).rglob("*.csv") if not path.name.startswith("expected"))


def options(rulebook):
    """`received_at`, `as_of` and `to`, as text."""
    return tomllib.loads((ROOT / rulebook / "run.toml").read_text())


def _rows(path):
    return list(enumerate(csv.DictReader(path.read_text().splitlines()), 2)) if path.exists() else []


def day_differences(folder, days):
    """One line for each row of `expected.csv` that does not hold.

    `days` is {(meter, direction, "2025-01-06"): [(kwh or None, status, method, reason), ...]}.
    """
    differences = []
    for line, row in _rows(folder / "expected.csv"):
        where = f"{folder.name}/expected.csv:{line}: {','.join(row.values())}"
        periods = days.get((row["meter"], row["direction"] or "import", row["date"]), [])
        first, _, last = row["periods"].partition("-")
        for number in range(int(first), int(last or first) + 1):
            if number > len(periods):
                differences.append(f"{where}\n  but the day has {len(periods)} periods")
                break
            if not _holds(row, *periods[number - 1]):
                differences.append(f"{where}\n  but period {number} is {','.join(map(str, periods[number - 1]))}")
                break
    return differences


def _holds(row, kwh, status, method, reason):
    labels = {"status": status, "method": method, "reason": reason}
    energy = not row["kwh"] or kwh == (None if row["kwh"] == "none" else Decimal(row["kwh"]))
    return energy and all(row[name] in ("", label) for name, label in labels.items())


def finding_differences(folder, findings):
    """`findings` is a set of (meter, "2025-01-06", check)."""
    return [
        f"{folder.name}/expected_findings.csv:{line}: {','.join(row.values())}\n"
        f"  but the meter has {sorted(found[1:] for found in findings if found[0] == row['meter'])}"
        for line, row in _rows(folder / "expected_findings.csv")
        if (row["meter"], row["date"], row["check"]) not in findings
    ]


def month_differences(folder, months):
    """`months` is {(meter, "2025-07"): (kwh, estimated_kwh, verdict, ...)}."""
    differences = []
    for line, row in _rows(folder / "expected_months.csv"):
        wanted = [Decimal(row[name]) if row[name] else "" for name in ("kwh", "estimated_kwh")] + [row["verdict"]]
        got = months.get((row["meter"], row["month"]))
        if got is None or any(want not in ("", have) for want, have in zip(wanted, got, strict=False)):
            differences.append(f"{folder.name}/expected_months.csv:{line}: {','.join(row.values())}\n  but it is {got}")
    return differences
