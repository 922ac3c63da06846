"""How a rule of your own is registered, with its parameters. Plug-ins import from here."""

from vee_spark.rules.rulebook.registry import MethodParameters, Parameters, Reach, check, method

__all__ = ["MethodParameters", "Parameters", "Reach", "check", "method"]
