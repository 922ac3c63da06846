"""Validate, estimate and reconcile electricity meter data for settlement, on PySpark and Delta Lake.

The names below are the public surface, with the command `vee`, the rulebook keys and the store's
tables. A program written against them keeps working in later releases. Everything else is internal.

To use a store:        Vee, Summary, estimate, and the errors VeeError and UsageError
To add a rule:         check, method, Parameters, MethodParameters, Reach, Work, Gaps, Estimate
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vee_spark.api import Summary, Vee, estimate
    from vee_spark.model.errors import UsageError, VeeError
    from vee_spark.rules.engine.gaps import Estimate, Gaps
    from vee_spark.rules.engine.work import Work
    from vee_spark.rules.rulebook.registry import MethodParameters, Parameters, Reach, check, method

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
_HOMES = ("model.errors", "rules.registry", "rules.gaps", "rules.work", "api")


def __getattr__(name: str) -> Any:
    """Import on first use, so that `vee --help` and the executors do not pay for what they leave alone."""
    if name in __all__:
        for home in _HOMES:
            if hasattr(module := import_module(f"{__name__}.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
