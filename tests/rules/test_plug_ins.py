"""A plug-in may replace a built-in rule, but not in silence. Each case has a process, and so a registry, of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from vee_spark.rules.rulebook.loading import load_rulebook, shipped_names

ROOT = Path(__file__).parents[2]

OWN_SHAPE = '''
from vee_spark.rules.registry import MethodParameters, method

@method("shape")
def own_shape(gaps, p: MethodParameters):
    """Our own shape.

    And more about it.
    """

@method("new")
def new(gaps, p: MethodParameters): ...
'''

WRAPPED_ZERO = """
from functools import wraps
from vee_spark.rules.registry import method
from vee_spark.rules.rulebook.registry import known_rules

built_in = known_rules()["method", "zero"].function

@method("zero")
@wraps(built_in)
def own_zero(gaps, p):
    return built_in(gaps, p)
"""

LOAD_TWICE = """
import json, logging
from vee_spark.rules.rulebook.loading import from_source, load_rulebook
logging.basicConfig(format="%(name)s %(levelname)s %(message)s")
rulebook = from_source(load_rulebook("mhhs", **{overrides!r}).source)
print(json.dumps([rulebook.replaced_rules, [step.rule.summary for step in rulebook.methods]]))
"""


def loaded_with(plug_in, folder, *, first="", **overrides):
    """Install a plug-in, run `first`, and load `mhhs`. Give its replaced rules, its methods' summaries and the log."""
    (folder / "my_rules.py").write_text(plug_in)
    installed = folder / "my_rules-1.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Name: my-rules\nVersion: 1\n")
    (installed / "entry_points.txt").write_text("[vee_spark.rules]\nmine = my_rules\n")
    script = first + LOAD_TWICE.format(overrides=overrides)
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    replaced, summaries = json.loads(done.stdout)
    return replaced, summaries, done.stderr.splitlines()


@pytest.mark.parametrize("first", ["", "import my_rules"], ids=["built-in first", "plug-in first"])
def test_a_plug_in_replaces_a_built_in_rule_with_one_warning(tmp_path, first):
    replaced, summaries, log = loaded_with(OWN_SHAPE, tmp_path, first=first)
    assert summaries[-1] == "Our own shape."
    assert replaced == ["method shape by my_rules"]
    assert log == [
        "vee_spark WARNING The plug-in my_rules replaces the built-in method 'shape'. "
        "If that is not meant, rename its rule."
    ]


def test_nothing_is_said_of_a_new_rule_or_of_a_replacement_that_is_not_in_use(tmp_path):
    replaced, _, log = loaded_with(OWN_SHAPE, tmp_path, methods=["new"], method={"new": {"status": "E"}})
    assert replaced == []
    assert log == []


def test_a_wrapper_of_a_built_in_rule_is_named_once_though_three_steps_use_it(tmp_path):
    replaced, _, log = loaded_with(WRAPPED_ZERO, tmp_path, first="import my_rules")
    assert replaced == ["method zero by my_rules"]
    assert len(log) == 1


@pytest.mark.parametrize("name", shipped_names())
def test_without_a_plug_in_nothing_is_replaced(name):
    assert load_rulebook(name).replaced_rules == []
