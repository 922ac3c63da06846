"""The import path by which a plug-in registers its rules. See rulebook/registry.py."""

from vee_spark.rules.rulebook.registry import (
    MethodParameters,
    Parameters,
    Reach,
    StageParameters,
    check,
    method,
    stage,
)

__all__ = ["MethodParameters", "Parameters", "Reach", "StageParameters", "check", "method", "stage"]
