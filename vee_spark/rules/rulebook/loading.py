"""Read a rulebook file, resolve `extends`, and name what is wrong with it."""

import json
import logging
import tomllib
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, get_args

from deepmerge import Merger
from pydantic import BaseModel, ValidationError

from vee_spark.model.conf import shipped
from vee_spark.model.errors import UsageError
from vee_spark.rules.rulebook.registry import Rule, known_rules, section_of
from vee_spark.rules.rulebook.rulebook import Rulebook, Settings, Step

log = logging.getLogger("vee_spark")

BASE = "common"
Model = TypeVar("Model", bound=BaseModel)

_MERGER = Merger([(dict, "merge")], ["override"], ["override"])
"""Tables merge key by key; any other value, a list too, replaces.

It changes its first argument, which must therefore be freshly read and never a caller's.
"""


def shipped_names() -> list[str]:
    files = (file.name for file in shipped().iterdir())
    return sorted(
        name.removesuffix(".toml")
        for name in files
        if name.endswith(".toml") and name != f"{BASE}.toml"
    )


def load_rulebook(rules: str | Path, **overrides: Any) -> Rulebook:
    """A shipped rulebook by name, or a TOML file, with any keys overridden."""
    return from_source(_MERGER.merge(_resolved(str(rules), Path(), ()), overrides), str(rules))


def from_source(source: dict[str, Any], where: str = "the store's rulebook") -> Rulebook:
    source = _MERGER.merge(
        _resolved(BASE, Path(), ()), source
    )  # a key newer than the store takes its default
    source = json.loads(json.dumps(source, default=str))  # just as the ledger will give it back
    settings = _validated(Settings, source, where, "")

    def steps(section: str, names: list[str]) -> tuple[Step, ...]:
        tables: dict[str, dict[str, Any]] = getattr(settings, section)
        found = {name: _step(section, name, tables, where) for name in [*names, *tables]}
        return tuple(found[name] for name in dict.fromkeys(names))

    checks = steps("check", settings.checks + settings.extra_checks)
    methods, stages = steps("method", settings.methods), steps("stage", settings.stages)
    for stage in stages:
        if (needed := stage.parameters.needs_check()) and needed not in (
            step.rule.name for step in checks
        ):
            raise UsageError(
                f"In {where}, the stage {stage.name} needs the check {needed}: add it, or drop the stage."
            )
    rulebook = Rulebook(source, settings, checks, methods, stages)
    for rule in rulebook.replacing_rules:
        _warn_once_of_replacement(rule)
    return rulebook


@cache  # one command loads its rulebook several times
def _warn_once_of_replacement(rule: Rule) -> None:
    log.warning(
        "The plug-in %s replaces the built-in %s %r. If that is not meant, rename its rule.",
        rule.module,
        section_of(rule.kind),
        rule.name,
    )


def _resolved(rules: str, folder: Path, seen: tuple[str, ...]) -> dict[str, Any]:
    is_shipped = rules in (BASE, *shipped_names())
    file = shipped() / f"{rules}.toml" if is_shipped else (folder / rules).resolve()
    if str(file) in seen:
        raise UsageError(f"The rulebook {rules} extends itself.")
    if not file.is_file():
        names = shipped_names()
        raise UsageError(
            f"There is no rulebook {rules!r}{nearest(rules, names)}: give a file or {', '.join(names)}."
        )
    try:
        own = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise UsageError(f"The rulebook {rules} is not TOML in UTF-8: {error}.") from None
    if rules == BASE:
        return own
    parent = _resolved(str(own.pop("extends", BASE)), Path(str(file)).parent, (*seen, str(file)))
    return _MERGER.merge(parent, {"name": Path(rules).stem, **own})


def _step(section: str, name: str, tables: dict[str, dict[str, Any]], where: str) -> Step:
    table = dict(tables.get(name, {}))
    use = str(table.pop("use", name))
    rule = known_rules().get((section, use))
    if rule is None:
        names = {*(known for kind, known in known_rules() if kind == section), *tables} - {use}
        raise UsageError(
            f"In {where}, there is no {section} {use!r}{nearest(use, names)}; `vee rules` lists them."
        )
    return Step(name, rule, _validated(rule.parameters, table, where, f"{section}.{name}."))


def _validated(model: type[Model], data: dict[str, Any], where: str, prefix: str) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    key = prefix + ".".join(map(str, error["loc"]))
    if error["type"] == "extra_forbidden":
        right = nearest(str(error["loc"][-1]), _keys(model, error["loc"][:-1]), cutoff=0)
        raise UsageError(f"In {where}, there is no key {key!r}{right}.")
    raise UsageError(
        f"In {where}, {key + ': ' if key else ''}{error['msg'].removeprefix('Value error, ')}."
    )


def _keys(model: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    for part in path:
        if field := model.model_fields.get(str(part)):
            kinds = (field.annotation, *get_args(field.annotation))
            model = next(
                (k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)), model
            )
    return list(model.model_fields)


def nearest(word: str, right: Iterable[str], cutoff: float = 0.6) -> str:
    close = get_close_matches(word, list(right), 1, cutoff)
    return f" (did you mean {close[0]!r}?)" if close else ""
