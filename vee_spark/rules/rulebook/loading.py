"""Read a rulebook file, resolve `extends`, and name what is wrong with it."""

import json
import logging
import tomllib
from collections.abc import Iterable, Sequence
from copy import deepcopy
from difflib import get_close_matches
from functools import cache
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any, TypeVar, get_args

from deepmerge import Merger
from pydantic import BaseModel, ValidationError

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, to_date
from vee_spark.model.codes import FINAL_RUN
from vee_spark.model.conf import shipped
from vee_spark.model.errors import UsageError
from vee_spark.model.ranges import Dates
from vee_spark.rules.rulebook.changes import CHANGES, Change, read_changes, require_dated_keys
from vee_spark.rules.rulebook.conditions import impossible_conditions
from vee_spark.rules.rulebook.registry import Rule, RuleKey, known_rules
from vee_spark.rules.rulebook.rulebook import Edition, Rulebook
from vee_spark.rules.rulebook.settings import Settings
from vee_spark.rules.rulebook.steps import Step, merged_steps

log = logging.getLogger("vee_spark")

BASE = "common"
"""The shipped file that every rulebook starts from. It is not a rulebook itself."""

Table = dict[str, Any]
"""A rulebook file, or one of its tables, as it was read."""
Model = TypeVar("Model", bound=BaseModel)

_MERGER = Merger(
    type_strategies=[(dict, "merge")],
    fallback_strategies=["override"],
    type_conflict_strategies=["override"],
)
"""Tables merge key by key, and keep their order. Any other value, a list too, replaces.

It changes its first argument, which must therefore be freshly read and never a caller's.
"""


def load_rulebook(rules: str | Path, **overrides: Any) -> Rulebook:
    """Load a rulebook, or raise a `UsageError` that names its mistake.

    Args:
        rules: The name of a shipped rulebook, or the path of a TOML file.
        overrides: Keys that are laid over the file's, as if by a file that extends it.
    """
    source = _MERGER.merge(_read(str(rules)), overrides)
    rulebook = from_source(source, where=str(rules))
    for mistake in impossible_conditions(rulebook):  # not of a ledger's copy, which nobody can edit
        _warn_once_of_condition(rulebook.settings.name, mistake)
    return rulebook


def from_source(source: Table, where: str = "the store's rulebook") -> Rulebook:
    """Validate a rulebook's keys, and find the rules that they name.

    Args:
        source: The keys with `extends` resolved, from a file or from a store's ledger.
        where: What a message calls the rulebook.
    """
    source = _MERGER.merge(_read(BASE), source)  # a key newer than the store takes its default
    source = json.loads(json.dumps(source, default=str))  # just as the ledger will give it back
    undated = {key: value for key, value in source.items() if key != CHANGES}
    rulebook = _without_changes(undated, where)
    changes = read_changes(source.get(CHANGES, []), where)
    if not changes:
        return rulebook
    editions = _editions(rulebook, changes, where)
    return Rulebook(
        source,
        rulebook.settings,
        checks=merged_steps({dates: rules.checks for dates, rules in editions}),
        methods=merged_steps({dates: rules.methods for dates, rules in editions}),
        stages=merged_steps({dates: rules.stages for dates, rules in editions}),
        dated_editions=editions,
    )


def _editions(before_changes: Rulebook, changes: list[Change], where: str) -> tuple[Edition, ...]:
    """Each change is laid over all the earlier ones, and the result must be a sound rulebook."""
    by_first_date = {FIRST_DATE: before_changes}
    source = before_changes.source
    for change in changes:
        whose = f"{where}, in the change from {to_date(change.first_date)}"
        source = _MERGER.merge(deepcopy(source), deepcopy(change.keys))
        by_first_date[change.first_date] = _without_changes(source, whose)
        require_dated_keys(change, whose)
        if FINAL_RUN in change.keys.get("timetable", {}) and source.get("final_after_days"):
            raise UsageError(
                f"In {whose}, timetable.{FINAL_RUN} would do nothing, since final_after_days is "
                "set. Use one of them throughout."
            )
    last_dates = [first - 1 for first in list(by_first_date)[1:]] + [LAST_DATE]
    return tuple(
        Edition(Dates(first, last), rulebook)
        for (first, rulebook), last in zip(by_first_date.items(), last_dates, strict=True)
    )


def _without_changes(source: Table, where: str) -> Rulebook:
    settings = _validated(Settings, source, where)
    rulebook = Rulebook(
        source,
        settings,
        checks=_steps("check", settings.checks + settings.extra_checks, settings.check, where),
        methods=_steps("method", settings.methods, settings.method, where),
        stages=_steps("stage", settings.stages, settings.stage, where),
    )
    _require_checks_of_stages(rulebook, where)
    for rule in rulebook.replacing_rules:
        _warn_once_of_replacement(rule)
    return rulebook


def shipped_names() -> list[str]:
    """The names of the rulebooks that come with the package."""
    file_names = [file.name for file in shipped().iterdir()]
    names = [name.removesuffix(".toml") for name in file_names if name.endswith(".toml")]
    return sorted(name for name in names if name != BASE)


def nearest(word: str, right: Iterable[str], cutoff: float = 0.6) -> str:
    """The words " (did you mean …?)" for a message, or nothing if no right word is close.

    Args:
        word: What the user wrote.
        right: The words that would have been taken.
        cutoff: How alike the two must be, from 0 for not at all to 1 for the same.
    """
    close = get_close_matches(word, list(right), n=1, cutoff=cutoff)
    return f" (did you mean {close[0]!r}?)" if close else ""


def _read(rules: str, folder: Path = Path(), extended_by: tuple[str, ...] = ()) -> Table:
    """A file's keys, laid over those of the file that it extends. Its changes add to that one's.

    Args:
        rules: A shipped name, or a path.
        folder: Where a relative path starts.
        extended_by: The files that led to this one, by which a circle is noticed.
    """
    file = _find_file(rules, folder)
    if str(file) in extended_by:
        raise UsageError(f"The rulebook {rules} extends itself.")
    try:
        own_keys = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise UsageError(f"The rulebook {rules} is not TOML in UTF-8: {error}.") from None
    if rules == BASE:
        return own_keys
    parent = str(own_keys.pop("extends", BASE))
    own_folder = Path(str(file)).parent
    inherited_keys = _read(parent, own_folder, extended_by=(*extended_by, str(file)))
    if CHANGES in inherited_keys and isinstance(own_keys.get(CHANGES), list):
        own_keys[CHANGES] = [*inherited_keys[CHANGES], *own_keys[CHANGES]]
    return _MERGER.merge(inherited_keys, {"name": Path(rules).stem, **own_keys})


def _find_file(rules: str, folder: Path) -> Traversable:
    names = shipped_names()
    if rules in (BASE, *names):
        return shipped() / f"{rules}.toml"
    file = (folder / rules).resolve()
    if not file.is_file():
        raise UsageError(
            f"There is no rulebook {rules!r}{nearest(rules, names)}: "
            f"give a file or {', '.join(names)}."
        )
    return file


def _steps(
    section: str, names: list[str], tables: dict[str, Table], where: str
) -> tuple[Step, ...]:
    """The named steps in order, each once. A table that no step names is validated all the same.

    Args:
        section: "check", "method" or "stage".
        names: The rulebook's list of that section's steps.
        tables: The section's tables, by name.
        where: What a message calls the rulebook.
    """
    steps = {name: _step(section, name, tables, where) for name in [*names, *tables]}
    return tuple(steps[name] for name in dict.fromkeys(names))


def _step(section: str, name: str, tables: dict[str, Table], where: str) -> Step:
    """A step's rule is the one that its table says to `use`, or else the one of its own name."""
    table = dict(tables.get(name, {}))
    rule_name = str(table.pop("use", name))
    rule = known_rules().get(RuleKey(section, rule_name))
    if rule is None:
        rule_names = {known.name for known in known_rules().values() if known.section == section}
        right_names = {*rule_names, *tables} - {rule_name}
        raise UsageError(
            f"In {where}, there is no {section} {rule_name!r}{nearest(rule_name, right_names)}; "
            "`vee rules` lists them."
        )
    parameters = _validated(rule.parameters, table, where, key_prefix=f"{section}.{name}.")
    return Step(name, rule, parameters)


def _require_checks_of_stages(rulebook: Rulebook, where: str) -> None:
    checks_in_use = {step.rule.name for step in rulebook.checks}
    for stage in rulebook.stages:
        needed = stage.parameters.needs_check()
        if needed and needed not in checks_in_use:
            raise UsageError(
                f"In {where}, the stage {stage.name} needs the check {needed}: "
                "add it, or drop the stage."
            )


@cache  # one command loads its rulebook several times
def _warn_once_of_replacement(rule: Rule) -> None:
    log.warning(
        "The plug-in %s replaces the built-in %s %r. If that is not meant, rename its rule.",
        rule.module,
        rule.section,
        rule.name,
    )


@cache
def _warn_once_of_condition(rulebook_name: str, mistake: str) -> None:
    """Not an error, since a store may already have been settled under such a rulebook."""
    log.warning("In the rulebook %s, %s. Correct its spelling.", rulebook_name, mistake)


def _validated(model: type[Model], table: Table, where: str, key_prefix: str = "") -> Model:
    try:
        return model.model_validate(table)
    except ValidationError as failure:
        raise UsageError(f"In {where}, {_first_mistake(failure, model, key_prefix)}.") from None


def _first_mistake(failure: ValidationError, model: type[BaseModel], key_prefix: str) -> str:
    """One mistake in words. An unknown key comes first, as a misspelt key is also a missing one."""
    errors = failure.errors()
    unknown_keys = [error["loc"] for error in errors if error["type"] == "extra_forbidden"]
    if unknown_keys:
        *table_path, wrong_word = unknown_keys[0]
        key = key_prefix + _dotted(unknown_keys[0])
        suggestion = nearest(str(wrong_word), _keys_of_table(model, table_path), cutoff=0)
        return f"there is no key {key!r}{suggestion}"
    error = errors[0]
    key = key_prefix + _dotted(error["loc"])
    problem = error["msg"].removeprefix("Value error, ")
    return f"{key}: {problem}" if key else problem


def _dotted(path: Sequence[int | str]) -> str:
    return ".".join(str(part) for part in path)


def _keys_of_table(model: type[BaseModel], path: Sequence[int | str]) -> list[str]:
    """The keys that the table at a path within a model may have."""
    for part in path:
        field = model.model_fields.get(str(part))
        if field is not None:  # else it is a place in a list, or a name of the user's own
            model = _model_within(field.annotation) or model
    return list(model.model_fields)


def _model_within(annotation: Any) -> type[BaseModel] | None:
    """The `Band` of an annotation such as `Band`, `Band | None` or `dict[str, Band]`."""
    for candidate in (annotation, *get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, BaseModel):
            return candidate
    return None
