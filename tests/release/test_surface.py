"""What programs may rely on. A line of `surface.txt` is never removed or changed; new ones are added.

Run this file to print today's lines.
"""

import dataclasses
import inspect
from pathlib import Path

from typer.main import get_command

import vee_spark
from vee_spark.cli import app
from vee_spark.model.codes import MESSAGES, TABLES
from vee_spark.rules.rulebook.loading import load_rulebook, shipped_names
from vee_spark.rules.rulebook.registry import known_rules


def arguments(name, function):
    yield f"python {name}"
    for place, p in enumerate(p for p in inspect.signature(function).parameters.values() if p.name != "self"):
        how = "by keyword" if p.kind is p.KEYWORD_ONLY else f"{'from' if p.kind is p.VAR_POSITIONAL else 'at'} {place}"
        yield f"python {name}({p.name}) {how}{'' if p.default is p.empty else f', default {p.default!r}'}"


def keys(table, prefix=""):
    for key, value in table.items():
        yield from keys(value, f"{prefix}{key}.") if isinstance(value, dict) and value else [prefix + key]


def surface():
    yield from (f"python {name}" for name in vee_spark.__all__)
    yield from arguments("Vee", vee_spark.Vee)
    yield from arguments("estimate", vee_spark.estimate)
    for name, verb in inspect.getmembers(vee_spark.Vee, inspect.isfunction):
        yield from arguments(f"Vee.{name}", verb) if not name.startswith("_") else ()
    yield from (f"python Summary.{field.name}" for field in dataclasses.fields(vee_spark.Summary))
    for name, command in get_command(app).commands.items():
        flags = (flag for parameter in command.params for flag in parameter.opts if flag.startswith("--"))
        yield from (f"command vee {name} {flag}" for flag in flags)
    yield from (f"command vee export {what}" for what in (*TABLES, *MESSAGES))
    for name in shipped_names():
        yield f"rulebook {name}"
        yield from (f"key {key}" for key in keys(load_rulebook(name).source))
    for (section, name), rule in known_rules().items():
        if rule.function.__module__.startswith("vee_spark."):
            yield from (f"rule {section} {name} {key}" for key in rule.parameters.model_fields)


def test_nothing_released_has_gone_and_nothing_is_released_unrecorded():
    recorded = set(Path(__file__).with_name("surface.txt").read_text().splitlines())
    assert sorted(recorded - set(surface())) == [], "programs rely on these"
    assert sorted(set(surface()) - recorded) == [], "add these to surface.txt, or make them private"


if __name__ == "__main__":
    print(*sorted(set(surface())), sep="\n")
