"""Find a rulebook's conditions that no registration can meet, and so switch a rule off unseen."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from vee_spark.model.codes import CATEGORY, CLOSED_COLUMNS, REGISTRATION_DETAILS
from vee_spark.rules.rulebook.rulebook import Rulebook

_REGISTRATION_COLUMNS = ("direction", *REGISTRATION_DETAILS)
_NOT_GIVEN = ""
"""A condition's value for a registration that does not give the column."""


class _Condition(NamedTuple):
    """One value that a rulebook gives for one column of the registrations."""

    table: str  # such as "check.mar.when"
    column: str
    value: str
    right_columns: tuple[str, ...]


def impossible_conditions(rulebook: Rulebook) -> Iterator[str]:
    """In words, each column that does not exist, and each value that its column never has."""
    for table, column, value, right_columns in _conditions(rulebook):
        right_values = CLOSED_COLUMNS.get(column)
        if column not in right_columns:
            yield f"{table} names {column!r}, which is not one of {', '.join(right_columns)}"
        elif right_values and value not in (*right_values, _NOT_GIVEN):
            yield f"{table}.{column} is {value!r}, but a channel's is {' or '.join(right_values)}"


def _conditions(rulebook: Rulebook) -> Iterator[_Condition]:
    steps = {"check": rulebook.checks, "method": rulebook.methods, "stage": rulebook.stages}
    for section, own_steps in steps.items():
        for step in own_steps:
            yield from _in_any_case(f"{section}.{step.name}.when", step.parameters.when)

    settings = rulebook.settings
    yield from _in_any_case("months.hold_when", settings.months.hold_when)

    # A load shape's category holds these as they are written, so their letter case matters.
    for column, value in settings.defaults.items():
        yield _Condition("defaults", column, value, _REGISTRATION_COLUMNS)
    for window in settings.shapes.off_peak:
        for column, values in window.when.items():
            for value in values:
                yield _Condition("shapes.off_peak.when", column, value, CATEGORY)


def _in_any_case(table: str, values: Mapping[str, str]) -> Iterator[_Condition]:
    """The conditions of a table whose values are compared without regard to letter case."""
    for column, value in values.items():
        yield _Condition(table, column, value.lower(), _REGISTRATION_COLUMNS)
