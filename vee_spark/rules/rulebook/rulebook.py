"""A rulebook once it is loaded: its settings, its rules in order, and its limits as energy."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from vee_spark.model.calendar import FIRST_DATE, MarketCalendar, date_number
from vee_spark.model.energy import Ints, from_kwh
from vee_spark.model.ranges import ALL_DATES, Dates
from vee_spark.rules.rulebook.registry import Rule
from vee_spark.rules.rulebook.settings import (
    Settings,
)
from vee_spark.rules.rulebook.steps import Step

_SECONDS_A_MINUTE = 60
_MINUTES_AN_HOUR = 60
_MINUTES_A_HALF_HOUR = 30
_HALF_HOURS_AN_HOUR = 2


class Edition(NamedTuple):
    """The rules that are in force on some dates, as a rulebook that has no changes (C14)."""

    dates: Dates
    rulebook: "Rulebook"


@dataclass(frozen=True)
class Rulebook:
    """Validated settings, with each rule that they name found.

    With `[[change]]` tables, the settings are those before the first change, and the steps are
    those of all dates. `on` and `by_date` give what is in force on a date.
    """

    source: dict[str, Any]
    """Every key and its value, as the ledger records them."""
    settings: Settings
    checks: tuple[Step, ...]
    methods: tuple[Step, ...]
    stages: tuple[Step, ...]
    dated_editions: tuple[Edition, ...] = ()
    """In order of date. There are none if it has no changes."""

    @property
    def editions(self) -> tuple[Edition, ...]:
        """The rules of every date, in order."""
        return self.dated_editions or (Edition(ALL_DATES, self),)

    def edition_numbers(self, dates: Any) -> Ints:
        """For each date, the position in `editions` of the rules in force on it."""
        change_dates = [edition.dates.first for edition in self.editions[1:]]
        return np.searchsorted(change_dates, dates, "right")

    def on(self, date: int) -> "Rulebook":
        """The rules in force on a date."""
        return self.editions[int(self.edition_numbers(date))].rulebook

    def by_date(self, dates: Ints, ask: Callable[["Rulebook"], Any]) -> Any:
        """For each date, the answer to a question about the rules in force on it."""
        answers = np.array([ask(edition.rulebook) for edition in self.editions])
        return answers[self.edition_numbers(dates)]

    @cached_property
    def calendar(self) -> MarketCalendar:
        return MarketCalendar(self.settings.zone, self.settings.period_minutes)

    @cached_property
    def unit(self) -> int:
        """The resolution in milliwatt-hours, which is at least 1 (C2).

        For a resolution in kW: resolution in kWh = kW × period minutes / 60
        """
        settings = self.settings
        resolution_kwh = settings.resolution_kwh
        if resolution_kwh is None:
            assert settings.resolution_kw is not None
            resolution_kwh = settings.resolution_kw * settings.period_minutes / _MINUTES_AN_HOUR
        return max(1, from_kwh(resolution_kwh))

    @cached_property
    def limit(self) -> int | None:
        """The permissible limit in milliwatt-hours a period, or None if the market has none."""
        kwh_per_half_hour = self.settings.permissible_kwh_per_half_hour
        if kwh_per_half_hour is None:
            return None
        return self.per_period(kwh_per_half_hour)

    @cached_property
    def estimate_statuses(self) -> frozenset[str]:
        """The market's own codes for a value that is not measured (C5)."""
        statuses = self.settings.statuses
        codes = {statuses.as_received, statuses.edited, statuses.adjusted, *statuses.others}
        codes |= {getattr(step.parameters, "status", "") for step in (*self.methods, *self.stages)}
        return frozenset(codes - {"", statuses.measured})

    def most(self, registration: dict[str, str]) -> int | None:
        """The lowest limit that any check sets on a channel's values.

        Args:
            registration: The channel's registration columns, by name.

        Returns:
            Milliwatt-hours a period, or None if nothing limits the channel.
        """
        limits_milliwh = [] if self.limit is None else [self.limit]
        for step in self.checks:
            if not fits(registration, step.parameters.when):
                continue
            most_kw = step.parameters.most_kw(registration)
            if most_kw is not None:
                limits_milliwh.append(self.per_period(most_kw / _HALF_HOURS_AN_HOUR))
        return min(limits_milliwh, default=None)

    def per_period(self, kwh_per_half_hour: Decimal) -> int:
        """Scale a figure for a half hour to the market's period (M1; SDS §1.6).

        energy a period = energy a half hour × period minutes / 30

        Returns:
            Milliwatt-hours a period, rounded down.
        """
        return from_kwh(kwh_per_half_hour * self.settings.period_minutes / _MINUTES_A_HALF_HOUR)

    @property
    def settle_from(self) -> int:
        """The go-live date in days since 1970, or 0 if there is none (C13)."""
        date = self.settings.settle_from
        return date_number(date) if date else 0

    @property
    def midnight_seconds(self) -> int:
        """A reading within this many seconds of midnight counts as taken then."""
        return self.settings.registers.midnight_minutes * _SECONDS_A_MINUTE

    @property
    def leaves_spans_waiting(self) -> bool:
        """Whether a stage reconciles each span between midnight readings, once that is due."""
        # Any date will do: a stage that leaves nothing waiting gives None on all of them.
        return any(step.parameters.due(FIRST_DATE, False) for step in self.stages)

    @property
    def is_monthly(self) -> bool:
        """Whether a stage judges whole calendar months."""
        return any(step.parameters.is_monthly() for step in self.stages)

    @property
    def has_plug_ins(self) -> bool:
        steps = (*self.checks, *self.methods, *self.stages)
        return not all(step.rule.is_built_in for step in steps)

    @property
    def replacing_rules(self) -> list[Rule]:
        """The plug-ins' rules that this rulebook uses in place of built-in ones, each once."""
        steps = (*self.checks, *self.methods, *self.stages)
        rules = dict.fromkeys(step.rule for step in steps)
        return [rule for rule in rules if rule.replaces_built_in]

    @property
    def replaced_rules(self) -> list[str]:
        """The built-in rules in use that plug-ins replace, such as "method shape by my_rules"."""
        return [f"{rule.section} {rule.name} by {rule.module}" for rule in self.replacing_rules]


def fits(registration: Mapping[str, str], when: Mapping[str, str]) -> bool:
    """Whether a registration has every value that a rule's `when` asks for, in any letter case."""
    return all(
        registration.get(column, "").lower() == wanted.lower() for column, wanted in when.items()
    )
