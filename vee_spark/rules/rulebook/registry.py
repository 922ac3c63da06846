"""The checks and methods that a rulebook can name, ours and those of installed packages."""

import importlib
import pkgutil
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache
from importlib.metadata import entry_points
from typing import Any, Literal, NamedTuple, TypeVar, get_type_hints

from pydantic import BaseModel, ConfigDict, Field, field_validator

from vee_spark.model.codes import REGISTRATION_DETAILS

ENTRY_POINT = "vee_spark.rules"
WORD = r"^[^|]+$"
_OUR_PACKAGES = ("common", "mhhs", "esbn", "malaysia", "mhhs_plus")

Kind = Literal["value check", "check", "method", "stage"]
Function = TypeVar("Function", bound=Callable[..., Any])


class Reach(NamedTuple):
    """How many dates of interval data a rule reads before and after the date that it decides."""

    before: int = 0
    after: int = 0


class Due(NamedTuple):
    """Which waiting spans a reconciliation takes up: by their ends, and the energy at stake."""

    opened_from: int
    closed_by: int
    above: int


class Section(BaseModel):
    """A table of a rulebook file. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Parameters(Section):
    """What every rule takes. A rule with numbers of its own extends this."""

    when: dict[str, str] = {}  # registration columns, and the values for which the rule holds

    @field_validator("when")
    @classmethod
    def _known_columns(cls, when: dict[str, str]) -> dict[str, str]:
        if unknown := set(when) - {"direction", *REGISTRATION_DETAILS}:
            raise ValueError(f"{min(unknown)!r} is not a column of the registrations file")
        return when

    def reach(self) -> Reach:
        return Reach()

    def most_kw(self, registration: dict[str, str]) -> Decimal | None:
        """The greatest mean demand that the rule lets through, against which edits are validated."""
        return None


class MethodParameters(Parameters):
    status: str = Field(pattern=WORD)
    actual: bool = False  # the values are true ones, as an outage's zeros are


class StageParameters(Parameters):
    def needs_check(self) -> str | None:
        """A check whose numbers the stage uses, and which the rulebook must therefore name."""
        return None

    def is_monthly(self) -> bool:
        """Whether the stage judges whole calendar months, once they are over and reconciled."""
        return False

    def due(self, as_of: int, look_back: bool) -> Due | None:
        """For a stage that leaves spans waiting, which of them are due on a date."""
        return None


@dataclass(frozen=True)
class Rule:
    kind: Kind
    name: str
    function: Callable[..., Any]
    parameters: type[Parameters]
    module: str
    replaces_built_in: bool = False

    @property
    def is_built_in(self) -> bool:
        return self.module.startswith("vee_spark.")

    @property
    def summary(self) -> str:
        return (self.function.__doc__ or "").strip().split("\n")[0]


_RULES: dict[tuple[str, str], Rule] = {}


def section_of(kind: Kind) -> str:
    """The rulebook table that holds a kind's parameters."""
    return kind.removeprefix("value ")


def _registrar(kind: Kind, name: str) -> Callable[[Function], Function]:
    def register(function: Function) -> Function:
        hints = [
            hint for argument, hint in get_type_hints(function).items() if argument != "return"
        ]
        # Not `function.__module__`, which a plug-in's wrapper copies from the rule that it wraps.
        registering_module = sys._getframe(1).f_globals["__name__"]
        _add(Rule(kind, name, function, hints[-1], registering_module))
        return function

    return register


def _add(rule: Rule) -> None:
    """Hold a rule. A plug-in's wins over a built-in one of its name, whichever came first."""
    key = (section_of(rule.kind), rule.name)
    earlier = _RULES.get(key)
    if earlier is None:
        _RULES[key] = rule
    elif not rule.is_built_in:
        name_is_built_in = earlier.is_built_in or earlier.replaces_built_in
        _RULES[key] = replace(rule, replaces_built_in=name_is_built_in)
    elif not earlier.is_built_in:
        _RULES[key] = replace(earlier, replaces_built_in=True)
    else:
        _RULES[key] = rule


def value_check(name: str) -> Callable[[Function], Function]:
    """Register `f(values: Values, p: Parameters)`, which judges each delivered value alone, before C4 chooses."""
    return _registrar("value check", name)


def check(name: str) -> Callable[[Function], Function]:
    """Register `f(work: Work, p: Parameters)`, which marks periods invalid or gives findings."""
    return _registrar("check", name)


def method(name: str) -> Callable[[Function], Function]:
    """Register `f(gaps: Gaps, p: MethodParameters) -> Estimate`."""
    return _registrar("method", name)


def stage(name: str) -> Callable[[Function], Function]:
    """Register `f(work: Work, p: StageParameters)`, which runs after estimation."""
    return _registrar("stage", name)


@cache
def known_rules() -> dict[tuple[str, str], Rule]:
    """Every rule by (section, name). An entry point names a module whose import registers its rules."""
    for name in _OUR_PACKAGES:
        package = importlib.import_module(f"vee_spark.rules.{name}")
        for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    for entry in entry_points(group=ENTRY_POINT):
        entry.load()
    return _RULES
