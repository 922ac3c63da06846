"""A market's rules as data: the keys of a rulebook file, and what they mean once checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeInt,
    PositiveInt,
    field_validator,
    model_validator,
)

from vee_spark.model.calendar import FIRST_DATE, MarketCalendar
from vee_spark.model.codes import EVENTS, REGISTRATION_DETAILS
from vee_spark.model.energy import from_kwh
from vee_spark.rules.rulebook.registry import WORD, Parameters, Reach, Rule, Section, section_of

Amount = Annotated[Decimal, Field(ge=0)]
Positive = Annotated[Decimal, Field(gt=0)]
Word = Annotated[str, Field(pattern=WORD)]


def _known_events(names: list[str]) -> list[str]:
    if unknown := set(names) - set(EVENTS):
        raise ValueError(f"{min(unknown)!r} is not one of {', '.join(EVENTS)}")
    return names


Events = Annotated[list[str], AfterValidator(_known_events)]
ShapeStep = Literal[
    "published",
    "category",
    "all-regions",
    "earlier-published",
    "earlier-category",
    "earlier-all-regions",
    "direction",
    "earlier-direction",
]


class Statuses(Section):
    measured: Word
    measured_on_mixed_day: Word | None = None
    as_received: Word
    edited: Word
    adjusted: Word
    missing: Word


class Holidays(Section):
    country: str
    region_column: str | None = None
    default_region: str = ""
    regions: dict[str, str] = {}
    add: list[date] = []
    remove: list[date] = []


class Registers(Section):
    midnight_minutes: NonNegativeInt
    rollover_share: Annotated[Decimal, Field(ge=0, le=Decimal("0.5"))]
    exchange_minutes: NonNegativeInt
    bands_sum_to_total: bool
    off_peak_names: list[str]
    zero_needs_explaining: bool
    zero_memory_days: NonNegativeInt
    zero_explained_by: Events
    stopped_meter_check: int


class OffPeak(Section):
    when: dict[str, list[str]] = {}
    start: time
    end: time


class Shapes(Section):
    steps: list[ShapeStep]
    least_contributors: PositiveInt
    annual_kwh: Amount
    switched_load_classes: list[str]
    off_peak: list[OffPeak]


class Estimates(Section):
    whole_days: bool
    keep_within_limit: bool


class Contingency(Section):
    status: Word
    days_before: list[PositiveInt]
    zero_during: Events


class Band(Section):
    start: time
    end: time
    working_days_only: bool


class Months(Section):
    bands: dict[str, Band]
    other_band: str
    inspect_above_percent: Amount
    hold_above_times: Positive
    hold_history_months: PositiveInt
    hold_when: dict[str, str]


class Settings(Section):
    """A rulebook file with `extends` resolved. conf/common.toml explains each key."""

    name: str
    title: str
    zone: str
    period_minutes: Literal[15, 30]
    resolution_kwh: Positive | None = None
    resolution_kw: Positive | None = None
    permissible_kwh_per_half_hour: Positive | None = None
    time_tolerance_seconds: NonNegativeInt
    final_after_days: PositiveInt | None = None
    ready_actual_percent: Amount
    strict_registration: bool
    silent_dates_limit: PositiveInt
    reads: list[str]
    checks: list[Word]
    extra_checks: list[Word]
    methods: list[Word]
    stages: list[Word]
    statuses: Statuses
    reasons: dict[str, Word]
    defaults: dict[str, str]
    holidays: Holidays
    registers: Registers
    shapes: Shapes
    estimates: Estimates
    months: Months
    contingency: Contingency | None = None
    writes: dict[str, dict[str, Any] | Literal[False]] = {}
    check: dict[str, dict[str, Any]] = {}
    method: dict[str, dict[str, Any]] = {}
    stage: dict[str, dict[str, Any]] = {}

    @field_validator("zone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        try:
            ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{zone!r} is not a time zone such as Europe/Dublin") from None
        return zone

    @model_validator(mode="after")
    def _consistent(self) -> "Settings":
        if (self.resolution_kwh is None) == (self.resolution_kw is None):
            raise ValueError("give one of resolution_kwh and resolution_kw")
        for table, keys, allowed in (
            ("defaults", self.defaults, REGISTRATION_DETAILS),
            ("reasons", self.reasons, (*EVENTS, "adjusted", "invalid", "missing")),
        ):
            if unknown := set(keys) - set(allowed):
                raise ValueError(f"{table}.{min(unknown)} is not one of {', '.join(allowed)}")
        return self


@dataclass(frozen=True)
class Step:
    """A rule as a rulebook uses it: under a name of the rulebook's, with its numbers."""

    name: str
    rule: Rule
    parameters: Any


@dataclass(frozen=True)
class Rulebook:
    """Checked settings, with each named rule found. `source` is the whole of it, as the ledger records it."""

    source: dict[str, Any]
    settings: Settings
    checks: tuple[Step, ...]
    methods: tuple[Step, ...]
    stages: tuple[Step, ...]

    @cached_property
    def calendar(self) -> MarketCalendar:
        return MarketCalendar(self.settings.zone, self.settings.period_minutes)

    @cached_property
    def unit(self) -> int:
        """The resolution, in milliwatt-hours."""
        s = self.settings
        return max(
            1, from_kwh(s.resolution_kwh or (s.resolution_kw or 0) * s.period_minutes / Decimal(60))
        )

    @cached_property
    def limit(self) -> int | None:
        """The most that a period may hold."""
        limit = self.settings.permissible_kwh_per_half_hour
        return None if limit is None else self.per_period(limit)

    def most(self, registration: dict[str, str]) -> int | None:
        """The most that a period may hold by any check, for a channel so registered."""
        rated = (
            s.parameters.most_kw(registration)
            for s in self.checks
            if fits(registration, s.parameters.when)
        )
        limits = [self.per_period(kw / 2) for kw in rated if kw is not None]
        return min(limits if self.limit is None else [*limits, self.limit], default=None)

    def per_period(self, kwh_per_half_hour: Decimal) -> int:
        return from_kwh(kwh_per_half_hour * self.settings.period_minutes / 30)

    @property
    def replacing_rules(self) -> list[Rule]:
        """The plug-ins' rules that this rulebook uses in place of built-in ones, each once."""
        rules = [step.rule for step in (*self.checks, *self.methods, *self.stages)]
        return [rule for rule in dict.fromkeys(rules) if rule.replaces_built_in]

    @property
    def replaced_rules(self) -> list[str]:
        """The built-in rules in use that plug-ins replace, such as "method shape by my_rules"."""
        return [
            f"{section_of(rule.kind)} {rule.name} by {rule.module}" for rule in self.replacing_rules
        ]

    @property
    def midnight_seconds(self) -> int:
        return self.settings.registers.midnight_minutes * 60

    @property
    def leaves_spans_waiting(self) -> bool:
        """Whether a stage ties together all between two midnight readings, and acts on it only when that is due."""
        return any(step.parameters.due(FIRST_DATE, False) for step in self.stages)

    @property
    def is_monthly(self) -> bool:
        return any(step.parameters.is_monthly() for step in self.stages)


def fits(registration: Mapping[str, str], when: Mapping[str, str]) -> bool:
    return all(
        registration.get(column, "").lower() == value.lower() for column, value in when.items()
    )


def reach_of(steps: tuple[Step, ...]) -> Reach:
    parameters: list[Parameters] = [step.parameters for step in steps]
    reaches = [Reach(), *(p.reach() for p in parameters)]
    return Reach(max(r.before for r in reaches), max(r.after for r in reaches))
