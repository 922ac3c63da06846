"""The checks, methods and stages that a rulebook can name: the built-in ones, and plug-ins'.

A rule is a function under one of the decorators below. Its last argument is annotated with the
class of its parameters, whose fields are the keys of the rule's table in a rulebook.
"""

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
"""The group of entry points in which a plug-in names the module that registers its rules."""
WORD = r"^[^|]+$"
"""A name or a code that is stored with results. It has no "|", which joins the parts of a key."""
_BUILT_IN_PACKAGES = ("common", "mhhs", "esbn", "malaysia", "mhhs_plus")

Kind = Literal["value check", "check", "method", "stage"]
Function = TypeVar("Function", bound=Callable[..., Any])


class Reach(NamedTuple):
    """How many dates of interval data a rule reads before and after the date that it decides."""

    before: int = 0
    after: int = 0


class Due(NamedTuple):
    """Which of the waiting spans a reconciliation takes up."""

    opened_from: int
    """The span's opening reading is on this date or later."""
    closed_by: int
    """Its closing reading is on this date or earlier."""
    above: int
    """The energy at stake is more than this many milliwatt-hours."""


class Section(BaseModel):
    """A table of a rulebook file. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Parameters(Section):
    """What every rule takes. A rule with numbers of its own extends this."""

    when: dict[str, str] = {}
    """Registration columns, each with the value for which the rule holds. Empty is all."""

    @field_validator("when")
    @classmethod
    def _known_columns(cls, when: dict[str, str]) -> dict[str, str]:
        if unknown := set(when) - {"direction", *REGISTRATION_DETAILS}:
            raise ValueError(f"{min(unknown)!r} is not a column of the registrations file")
        return when

    def reach(self) -> Reach:
        """How many other dates the rule reads. A rule that reads any must override this."""
        return Reach()

    def most_kw(self, registration: dict[str, str]) -> Decimal | None:
        """The greatest mean demand that the rule lets through. Edits are validated against it.

        Args:
            registration: A channel's registration columns, by name.

        Returns:
            The demand in kW, or None if the rule sets no limit.
        """
        return None


class MethodParameters(Parameters):
    """What every method of estimation takes."""

    status: str = Field(pattern=WORD)
    """The market's code for the values that the method gives."""
    actual: bool = False
    """Whether those values are true ones, as an outage's zeros are."""


class StageParameters(Parameters):
    """What every stage takes, and what a run must know of it."""

    def needs_check(self) -> str | None:
        """A check whose numbers the stage uses, and which the rulebook must therefore name."""
        return None

    def is_monthly(self) -> bool:
        """Whether the stage judges whole calendar months, once they are over and reconciled."""
        return False

    def due(self, as_of: int, look_back: bool) -> Due | None:
        """Which waiting spans are due, or None for a stage that leaves none waiting.

        Args:
            as_of: The date of the run, in days since 1970.
            look_back: Whether the run is a look-back over older spans, and not a routine one.
        """
        return None


@dataclass(frozen=True)
class Rule:
    """A registered function, with what a rulebook needs in order to name it."""

    kind: Kind
    name: str
    function: Callable[..., Any]
    parameters: type[Parameters]
    module: str
    """The module that registered it."""
    replaces_built_in: bool = False
    """Whether it is a plug-in's, and has the section and the name of a built-in rule."""

    @property
    def section(self) -> str:
        """The rulebook's table for rules of this kind: "check", "method" or "stage"."""
        return "check" if self.kind == "value check" else self.kind

    @property
    def is_built_in(self) -> bool:
        return self.module.startswith("vee_spark.")

    @property
    def summary(self) -> str:
        """The first line of the function's docstring, which `vee rules` shows."""
        docstring = self.function.__doc__ or ""
        first_line, _, _ = docstring.strip().partition("\n")
        return first_line


class RuleKey(NamedTuple):
    """What a rulebook finds a rule by."""

    section: str
    name: str


_RULES: dict[RuleKey, Rule] = {}


@cache
def known_rules() -> dict[RuleKey, Rule]:
    """Every rule, by section and name. Importing a module registers its rules."""
    for name in _BUILT_IN_PACKAGES:
        package = importlib.import_module(f"vee_spark.rules.{name}")
        for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    for plug_in in entry_points(group=ENTRY_POINT):
        plug_in.load()
    return _RULES


def value_check(name: str) -> Callable[[Function], Function]:
    """Register `f(values: Values, p: Parameters)`, which judges each delivered value alone.

    It runs before C4 chooses among the deliveries of a period.
    """
    return _registrar("value check", name)


def check(name: str) -> Callable[[Function], Function]:
    """Register `f(work: Work, p: Parameters)`, which marks periods invalid or gives findings."""
    return _registrar("check", name)


def method(name: str) -> Callable[[Function], Function]:
    """Register `f(gaps: Gaps, p: MethodParameters) -> Estimate`, which fills lacking periods."""
    return _registrar("method", name)


def stage(name: str) -> Callable[[Function], Function]:
    """Register `f(work: Work, p: StageParameters)`, which runs after estimation."""
    return _registrar("stage", name)


def _registrar(kind: Kind, name: str) -> Callable[[Function], Function]:
    def register(function: Function) -> Function:
        # Not `function.__module__`, which a plug-in's wrapper copies from the rule that it wraps.
        registering_module = sys._getframe(1).f_globals["__name__"]
        _add(Rule(kind, name, function, _class_of_parameters(function), registering_module))
        return function

    return register


def _class_of_parameters(function: Callable[..., Any]) -> type[Parameters]:
    """The annotation of a rule's last argument."""
    annotations = get_type_hints(function)
    arguments = [name for name in annotations if name != "return"]
    return annotations[arguments[-1]]


def _add(rule: Rule) -> None:
    """Register a rule. A plug-in's wins over a built-in one of its name, whichever came first."""
    key = RuleKey(rule.section, rule.name)
    earlier = _RULES.get(key)
    if earlier is None:
        _RULES[key] = rule
    elif not rule.is_built_in:
        name_is_built_in = earlier.is_built_in or earlier.replaces_built_in
        _RULES[key] = replace(rule, replaces_built_in=name_is_built_in)
    elif not earlier.is_built_in:
        _RULES[key] = replace(earlier, replaces_built_in=True)
    else:  # a built-in module is imported anew
        _RULES[key] = rule
