"""Rulebook files, their errors, and rules of one's own."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from vee_spark.model.errors import UsageError
from vee_spark.rules.rulebook.loading import from_source, load_rulebook, shipped_names

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", shipped_names())
def test_a_rulebook_comes_back_from_the_ledger_as_it_was(name):
    rulebook = load_rulebook(name)
    assert from_source(rulebook.source) == rulebook


def test_extends_merges_tables_and_replaces_lists(tmp_path):
    (tmp_path / "base.toml").write_text('extends = "mhhs"\nmethods = ["method-8"]\n[check.mar]\nlong_span_days = 5')
    (tmp_path / "own.toml").write_text('extends = "base.toml"\nperiod_minutes = 15')
    rulebook = load_rulebook(tmp_path / "own.toml")
    (mar,) = (step.parameters for step in rulebook.checks if step.name == "mar")
    assert (rulebook.settings.name, rulebook.limit, len(rulebook.methods)) == ("own", 30_000_000, 1)
    assert (mar.long_span_days, mar.short_span_percent) == (5, 5)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("period_minute = 15", "no key 'period_minute' (did you mean 'period_minutes'?)"),
        ("[check.mar]\non_fail = 'report'", "no key 'check.mar.on_fail' (did you mean 'on_failure'?)"),
        ("[registers]\nmidnight_mins = 3", "did you mean 'midnight_minutes'?"),
        ("extra_checks = ['spikes']", "no check 'spikes' (did you mean 'spike'?)"),
        ("methods = ['methd-8']", "did you mean 'method-8'?"),
        ("period_minutes = 20", "period_minutes: Input should be 15 or 30"),
        ("zone = 'Mars'", "'Mars' is not a time zone"),
        ("resolution_kw = 1", "one of resolution_kwh and resolution_kw"),
        ("[method.method-8]\nwhen = { colour = 'red' }", "'colour' is not a column"),
        ("[method.method-10]\nevents = ['vacent']", "'vacent' is not one of"),
        ("checks = []", "needs the check mar"),
        ("= 3", "is not TOML"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, said):
    (tmp_path / "own.toml").write_text(f'extends = "mhhs"\n{text}')
    with pytest.raises(UsageError, match=re.escape(said)):
        load_rulebook(tmp_path / "own.toml")


def test_a_wrong_name_and_a_circle(tmp_path):
    with pytest.raises(UsageError, match="did you mean 'mhhs'"):
        load_rulebook("mhs")
    (tmp_path / "own.toml").write_text('extends = "own.toml"')
    with pytest.raises(UsageError, match="extends itself"):
        load_rulebook(tmp_path / "own.toml")


def test_the_documented_rules_of_ones_own_load_through_an_entry_point(tmp_path):
    page = (ROOT / "docs" / "rulebooks.md").read_text()
    files = {name: text for text, name in re.findall(r"```\w+\n(# (\S+)\n.*?)```", page, re.S)}
    for name in ("my_rules.py", "mine.toml"):
        (tmp_path / name).write_text(files[name])
    project = tomllib.loads(files["pyproject.toml"])["project"]
    ((group, entries),) = project["entry-points"].items()
    (installed := tmp_path / "my_rules-1.dist-info").mkdir()
    (installed / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    (installed / "entry_points.txt").write_text(f"[{group}]\nmine = {entries['mine']}\n")
    script = f"""
import sys; sys.path.append({str(ROOT)!r})
from tests.support.cases import *
from tests.support.memory import Memory
store = Memory("mine.toml").run(intervals("2025-01-06", but={{1: 8.001, 2: 8}}))
assert told(store, "2025-01-06") == "1×0.25 flat, 1×8 measured, 46×0.5 measured"
assert found(store, "fuse") == [("2025-01-06", "open")]
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_every_label_that_the_code_cites_is_on_a_rules_page():
    pages = "".join(page.read_text() for page in (ROOT / "docs").glob("rules*.md"))
    code = "".join(file.read_text() for file in (ROOT / "vee_spark" / "rules").rglob("*.py"))
    assert {label for label in re.findall(r"\b[CRMESY]\d\d?\b", code) if f"**{label} " not in pages} == set()


def test_the_coverage_page_names_functions_and_tests_that_exist():
    page = (ROOT / "docs" / "coverage.md").read_text()
    for module, name in re.findall(r"`([a-z_/]+\.py)(?::(\w+))?`", page):
        (file,) = (path for folder in ("vee_spark/rules", "tests/rules") if (path := ROOT / folder / module).exists())
        assert not name or re.search(rf"(def|class) {name}\b", file.read_text()), name
    for folder in re.findall(r"`((?:mhhs|esbn|esbn-2019|malaysia)/[a-z0-9-]+)`", page):
        assert (ROOT / "tests" / "scenarios" / folder).is_dir(), folder
