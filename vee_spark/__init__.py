"""Validate, estimate and reconcile electricity meter data for settlement, on PySpark and Delta.

A program written against these names keeps working in later releases:

    To use a store
        vee_spark                  Vee, Summary, estimate, VeeError, UsageError
    To add a rule (vee_spark has these names too)
        vee_spark.rules.registry   check, method, Parameters, MethodParameters, Reach
        vee_spark.rules.work       Work
        vee_spark.rules.gaps       Gaps, Estimate
    To make synthetic data
        vee_spark.demo             Population
        vee_spark.demo.twists      Story, Twist
    To run a command from a job
        vee_spark.cli              main

So does one written against the commands `vee` and `python -m vee_spark.formats`, the rulebook keys
or the store's tables. Of `Work`, `Gaps` and `Population`, the members that the docs and notebooks
show are public. `tests/release/surface.txt` lists the names, arguments, flags and keys. Other
modules and members are internal, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vee_spark.api import Summary, Vee, estimate
    from vee_spark.model.errors import UsageError, VeeError
    from vee_spark.rules.gaps import Estimate, Gaps
    from vee_spark.rules.registry import MethodParameters, Parameters, Reach, check, method
    from vee_spark.rules.work import Work

__all__ = [
    "Estimate",
    "Gaps",
    "MethodParameters",
    "Parameters",
    "Reach",
    "Summary",
    "UsageError",
    "Vee",
    "VeeError",
    "Work",
    "check",
    "estimate",
    "method",
]

_NAMES_BY_MODULE = {
    "vee_spark.api": ("Summary", "Vee", "estimate"),
    "vee_spark.model.errors": ("UsageError", "VeeError"),
    "vee_spark.rules.gaps": ("Estimate", "Gaps"),
    "vee_spark.rules.registry": ("MethodParameters", "Parameters", "Reach", "check", "method"),
    "vee_spark.rules.work": ("Work",),
}


def __getattr__(name: str) -> Any:
    """Import a name on first use, so that `vee --help` and executors load only what they need."""
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
