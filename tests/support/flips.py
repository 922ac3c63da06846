"""Flip each order comparison in the rules, and see whether a test notices.

    python -m tests.support.flips              # all of vee_spark/rules
    python -m tests.support.flips method_4     # those whose names hold some text

A flip changes what happens exactly on a limit: < becomes <=, > becomes >=, and the other way round. Calls that
compare (`is_over`, `TimeIndex.last_before` and their kin) are flipped likewise. The tests first run once, to find
which of them meet each limit. Each flip is then tried against those alone.

A flip that no test catches must be in tests/rules/equivalent_flips.toml, with the reason that it changes nothing.
"""

import ast
import builtins
import json
import operator
import os
import signal
import sys
import tempfile
import tomllib
from collections import Counter, defaultdict
from importlib import import_module
from importlib.machinery import SourceFileLoader
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
RULES = ROOT / "vee_spark" / "rules"
EQUIVALENT = ROOT / "tests" / "rules" / "equivalent_flips.toml"
TESTS = ["tests/scenarios", "tests/rules", "tests/promises", "tests/analysis/test_profiles.py"]
OPTIONS = ["-m", "not spark", "-k", "not real_data and not documented", "-p", "no:cacheprovider", "-q"]
SHARES_ONE_RUN = "tests/scenarios/test_scenarios.py"  # so its first test meets the limits for all
LONGEST_SECONDS = 300

OPERATORS = {ast.Lt: ("lt", "le"), ast.LtE: ("le", "lt"), ast.Gt: ("gt", "ge"), ast.GtE: ("ge", "gt")}
FUNCTIONS = {"is_over": ("is_over", "is_not_under"), "is_under": ("is_under", "is_not_over")}
METHODS = {"last_before": "last_at_or_before", "first_after": "first_at_or_after"}
METHODS |= {flipped: method for method, flipped in METHODS.items()}


class Switch:
    """Stands in for every comparison, and flips the one that it is told to."""

    def __init__(self):
        self.flipped = self.test = None
        self.meeting = defaultdict(set)  # by comparison, the tests in which its flip would give another answer
        self.seconds = Counter()

    def __call__(self, name, original, flipped, *operands):
        if name == self.flipped:
            return self.function(flipped)(*operands)
        answer = self.function(original)(*operands)
        is_new = self.test and not self.flipped and self.test not in self.meeting[name]
        if is_new and not np.array_equal(answer, self.function(flipped)(*operands)):
            self.meeting[name].add(self.test)
        return answer

    @staticmethod
    def function(named):
        from vee_spark.model import energy

        if callable(named):
            return named
        if named.startswith("is_not_"):
            return lambda *operands: ~getattr(energy, named.replace("not_", ""))(*operands)
        return getattr(energy if named.startswith("is_") else operator, named)

    def pytest_runtest_logstart(self, nodeid):
        self.test = SHARES_ONE_RUN if nodeid.startswith(SHARES_ONE_RUN) else nodeid

    def pytest_runtest_logreport(self, report):
        self.seconds[self.test] += report.duration


class Rewriter(ast.NodeTransformer):
    """Sends a module's comparisons through the switch. Each is named by its file and its text."""

    def __init__(self, path):
        self.file, self.names = Path(path).relative_to(RULES).as_posix(), []

    def switched(self, text, original, flipped, operands):
        name = f"{self.file}: {text}"
        if repeats := sum(known.split(" #")[0] == name for known in self.names):
            name += f" #{repeats + 1}"
        self.names.append(name)
        return ast.Call(ast.Name("__switch__", ast.Load()), [ast.Constant(name), original, flipped, *operands], [])

    def visit_Compare(self, node):
        if not any(type(op) in OPERATORS for op in node.ops):
            return self.generic_visit(node)
        sides = [node.left, *node.comparators]
        pairs = [ast.Compare(left, [op], [right]) for left, op, right in zip(sides, node.ops, sides[1:], strict=False)]
        calls = []
        for pair in pairs:
            text, functions = ast.unparse(pair), map(ast.Constant, OPERATORS[type(pair.ops[0])])
            calls.append(self.switched(text, *functions, [self.visit(pair.left), self.visit(pair.comparators[0])]))
        return calls[0] if len(calls) == 1 else ast.BoolOp(ast.And(), calls)

    def visit_Call(self, node):
        text, called = ast.unparse(node), node.func
        self.generic_visit(node)
        if isinstance(called, ast.Name) and called.id in FUNCTIONS:
            return self.switched(text, *map(ast.Constant, FUNCTIONS[called.id]), node.args)
        if isinstance(called, ast.Attribute) and called.attr in METHODS:
            flipped = ast.Attribute(called.value, METHODS[called.attr], ast.Load())
            return self.switched(text, called, flipped, node.args)
        return node


def comparisons():
    names = []
    for path in sorted(RULES.rglob("*.py")):
        rewriter = Rewriter(path)
        rewriter.visit(ast.parse(path.read_text()))
        names += rewriter.names
    return names


def equivalent():
    """The reason for each flip that changes nothing."""
    files = tomllib.loads(EQUIVALENT.read_text())
    return {f"{file}: {text}": why for file, own in files.items() for text, why in own.items()}


def install(switch):
    """From now on, the rules are rewritten as they are imported. Nothing is written to disk."""
    usual = SourceFileLoader.get_code

    def get_code(loader, module):
        if not Path(loader.path).is_relative_to(RULES):
            return usual(loader, module)
        tree = Rewriter(loader.path).visit(ast.parse(Path(loader.path).read_text()))
        return compile(ast.fix_missing_locations(tree), loader.path, "exec")

    builtins.__switch__ = switch
    SourceFileLoader.get_code = get_code


def in_child(work):
    """Whether some work returns 0 in a copy of this process, in good time."""
    sys.stdout.flush()
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    try:
        os._exit(work())
    finally:
        os._exit(1)


def survey(switch):
    """By comparison, the tests that meet its limit, the quickest first."""
    with tempfile.NamedTemporaryFile("r+") as file:

        def work():
            status = pytest.main([*OPTIONS, *TESTS], plugins=[switch])
            found = {name: sorted(tests, key=switch.seconds.get) for name, tests in switch.meeting.items()}
            Path(file.name).write_text(json.dumps(found))
            sys.stdout.flush()
            return int(status)

        if not in_child(work):
            sys.exit("The tests fail with nothing flipped.")
        return json.load(file)


def is_caught(switch, name, tests):
    def work():
        switch.flipped = name
        signal.alarm(LONGEST_SECONDS)  # a flip that loops for ever is caught too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return int(pytest.main([*OPTIONS, "-x", *tests]) == pytest.ExitCode.TESTS_FAILED)

    return bool(tests) and not in_child(work)


def main(wanted):
    os.chdir(ROOT)
    switch, names, reasons = Switch(), comparisons(), equivalent()
    install(switch)
    import_module("tests.support.memory")  # once, and not in every child

    meeting, outcomes = survey(switch), Counter()
    for name in (name for name in names if not wanted or any(text in name for text in wanted)):
        tests = meeting.get(name, [])
        if name in reasons:  # a few tests are tried all the same, in case the reason is wrong
            outcome = "CAUGHT, THOUGH LISTED" if is_caught(switch, name, tests[:10]) else "equivalent"
        else:
            outcome = "caught" if is_caught(switch, name, tests) else "UNNOTICED"
        outcomes[outcome] += 1
        print(f"{outcome}: {name} ({len(tests)} tests meet its limit)", flush=True)
    print(", ".join(f"{count} {outcome}" for outcome, count in outcomes.items()))
    return int(not outcomes.keys() <= {"caught", "equivalent"})


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
