"""What programs may rely on. A line of `surface.txt` is never removed or changed; new ones are added.

Run this file to print today's lines.
"""

import dataclasses
import inspect
import json
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from typing import get_args

from typer.main import get_command

import vee_spark
from vee_spark.cli import app
from vee_spark.model.codes import MESSAGES, TABLES
from vee_spark.rules.rulebook.changes import DATED_KEYS
from vee_spark.rules.rulebook.loading import load_rulebook, shipped_names
from vee_spark.rules.rulebook.registry import Section, known_rules
from vee_spark.rules.rulebook.settings import Settings

ROOT = Path(__file__).parents[2]
RECORDED = set(Path(__file__).with_name("surface.txt").read_text().splitlines())

IMPORT_PATHS = {
    "vee_spark.cli": ["main"],
    "vee_spark.demo": ["Population"],
    "vee_spark.demo.twists": ["Story", "Twist"],
    "vee_spark.rules.gaps": ["Estimate", "Gaps"],
    "vee_spark.rules.registry": ["MethodParameters", "Parameters", "Reach", "check", "method"],
    "vee_spark.rules.work": ["Work"],
}
CALLED_BY_USERS = {"main", "Population", "Story", "Twist", "Estimate", "Reach", "check", "method"}
"""The engine makes the others, so how they are made is no part of the surface."""
MEMBERS = {
    "Estimate": ["gaps", "values", "formula"],
    "Gaps": ["__len__", "where"],
    "MethodParameters": ["actual", "reach", "status", "when"],
    "Parameters": ["reach", "when"],
    "Population": ["as_of", "meter_id", "meters", "received_at", "tables"],
    "Reach": ["before", "after"],
    "Work": ["fail", "time_of", "value"],
}
"""Those that docs/rulebooks.md and the notebooks show."""


def test_nothing_released_has_gone_and_nothing_is_released_unrecorded():
    today = set(surface())
    assert sorted(RECORDED - today) == [], "programs rely on these"
    assert sorted(today - RECORDED) == [], "add these to surface.txt, or make them private"


def test_every_import_shown_to_users_is_recorded_and_works():
    shown = {imported for text in texts_for_users() for imported in imports(text)}
    one_of_each_place = {
        ("vee_spark.rules.work", "Work"),
        ("vee_spark.demo.twists", "Twist"),
        ("vee_spark.cli", "main"),
    }
    assert one_of_each_place <= shown, "the docs, the notebooks and the jobs are all read"
    for module, name in sorted(shown):
        line = f"python {name}" if module == "vee_spark" else f"python {module}.{name}"
        assert line in RECORDED, f"users are shown `from {module} import {name}`, so it must be released"
        assert hasattr(import_module(module), name)


def test_a_name_is_the_same_thing_from_the_package_as_from_its_own_module():
    exported = {name: getattr(vee_spark, name) for name in vee_spark.__all__}
    for module in ("vee_spark.rules.gaps", "vee_spark.rules.registry", "vee_spark.rules.work"):
        for name in IMPORT_PATHS[module]:
            assert getattr(import_module(module), name) is exported[name]


def surface():
    yield from package_names()
    yield from import_paths()
    yield from commands()
    yield from rulebooks()


def package_names():
    yield from (f"python {name}" for name in vee_spark.__all__)
    yield from arguments("Vee", vee_spark.Vee)
    yield from arguments("estimate", vee_spark.estimate)
    for name, verb in inspect.getmembers(vee_spark.Vee, inspect.isfunction):
        if not name.startswith("_"):
            yield from arguments(f"Vee.{name}", verb)
    yield from (f"python Summary.{field.name}" for field in dataclasses.fields(vee_spark.Summary))


def import_paths():
    for module, names in IMPORT_PATHS.items():
        for name in names:
            path = f"{module}.{name}"
            released = getattr(import_module(module), name)
            yield f"python {path}"
            if name in CALLED_BY_USERS:
                yield from arguments(path, released)
            for member in MEMBERS.get(name, []):
                yield from member_lines(f"{path}.{member}", released, member)


def member_lines(path, owner, member):
    if inspect.isfunction(getattr(owner, member, None)):
        yield from arguments(path, getattr(owner, member))
    elif has_attribute(owner, member):
        yield f"python {path}"


def has_attribute(owner, name):
    """Whether a class's instances have it: from the class, as a declared field, or because a method sets it."""
    ours = [base for base in owner.__mro__ if base.__module__.startswith("vee_spark.")]
    is_field = any(name in inspect.get_annotations(base) for base in ours)
    is_set = any(re.search(rf"self\.{name}(: .+)? = ", inspect.getsource(base)) for base in ours)
    return hasattr(owner, name) or is_field or is_set


def arguments(name, function):
    yield f"python {name}"
    parameters = [
        parameter for parameter in inspect.signature(function).parameters.values() if parameter.name != "self"
    ]
    for place, parameter in enumerate(parameters):
        if parameter.kind is parameter.KEYWORD_ONLY:
            how = "by keyword"
        elif parameter.kind is parameter.VAR_POSITIONAL:
            how = f"from {place}"
        else:
            how = f"at {place}"
        default = "" if parameter.default is parameter.empty else f", default {parameter.default!r}"
        yield f"python {name}({parameter.name}) {how}{default}"


def commands():
    for name, command in get_command(app).commands.items():
        flags = (flag for parameter in command.params for flag in parameter.opts if flag.startswith("--"))
        yield from (f"command vee {name} {flag}" for flag in flags)
    yield from (f"command vee export {what}" for what in (*TABLES, *MESSAGES))
    formats_help = subprocess.check_output([sys.executable, "-m", "vee_spark.formats", "--help"], text=True)
    for flag in re.findall(r"^  (--[\w-]+)", formats_help, re.MULTILINE):
        yield f"command python -m vee_spark.formats {flag}"


def rulebooks():
    yield from (f"key {key}" for key in schema_keys(Settings))
    yield from (f"key change.{key}" for key in ("from", *DATED_KEYS))
    for name in shipped_names():
        yield f"rulebook {name}"
        yield from (f"key {key}" for key in keys(load_rulebook(name).source))
    for (section, name), rule in known_rules().items():
        if rule.function.__module__.startswith("vee_spark."):
            yield from (f"rule {section} {name} {key}" for key in rule.parameters.model_fields)


def schema_keys(model, prefix=""):
    """Every key that a rulebook may have, whether or not a shipped one does."""
    for name, field in model.model_fields.items():
        yield prefix + name
        for table in tables_within(field.annotation):
            yield from schema_keys(table, f"{prefix}{name}.")


def tables_within(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from tables_within(argument)


def keys(table, prefix=""):
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from keys(value, f"{prefix}{key}.")
        else:
            yield prefix + key


def texts_for_users():
    for path in (ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("jobs/*.py")):
        yield path.read_text(encoding="utf-8")
    for notebook in ROOT.glob("notebooks/*.ipynb"):
        for cell in json.loads(notebook.read_text(encoding="utf-8"))["cells"]:
            yield "".join(cell["source"])


def imports(text):
    """The module and the name of all that `from vee_spark... import ...` takes, on one line or in brackets."""
    for module, names in re.findall(r"from (vee_spark[\w.]*) import (\([^)]*\)|[\w, *]+)", text):
        for name in names.strip("()").split(","):
            if name.strip():
                yield module, name.split()[0]  # without any "as"


if __name__ == "__main__":
    print(*sorted(set(surface())), sep="\n")
