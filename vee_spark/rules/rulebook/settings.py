"""The keys of a rulebook file, with the meaning and the unit of each.

Each class is one table of the file. The defaults are in conf/common.toml, and a market's own
numbers are in its file beside that. The keys of a single check, method or stage are with that rule.
"""

from collections.abc import Iterable, Sequence
from datetime import date, time
from decimal import Decimal
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeInt,
    PositiveInt,
    field_validator,
    model_validator,
)

from vee_spark.model.codes import EVENTS, REGISTRATION_DETAILS, RUN_TYPES
from vee_spark.rules.rulebook.registry import WORD, Section

_CAUSES_OF_ESTIMATES = (*EVENTS, "adjusted", "invalid", "missing")


def _require_known(names: Iterable[str], known: Sequence[str], table: str) -> None:
    if unknown := set(names) - set(known):
        raise ValueError(f"{table}.{min(unknown)} is not one of {', '.join(known)}")


def _known_events(names: list[str]) -> list[str]:
    if unknown := set(names) - set(EVENTS):
        raise ValueError(f"{min(unknown)!r} is not one of {', '.join(EVENTS)}")
    return names


Amount = Annotated[Decimal, Field(ge=0)]
"""An exact number that may be zero, but not negative."""
Positive = Annotated[Decimal, Field(gt=0)]
"""An exact number above zero."""
Percent = Annotated[Decimal, Field(ge=0, le=100)]
"""An exact number from 0 to 100."""
Word = Annotated[str, Field(pattern=WORD)]
"""A name or a code that is stored with results."""
Events = Annotated[list[str], AfterValidator(_known_events)]
"""Names of events, as an events file gives them."""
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
"""A place where a load shape is sought (M10). This order gives the codes of `shapes.SOURCES`."""


class Statuses(Section):
    """`[statuses]`: the market's code for each kind of value that no method gave."""

    measured: Word
    """A valid value from the meter."""
    measured_on_mixed_day: Word | None = None
    """The same on a day that also has an estimate, if the market marks that apart."""
    as_received: Word
    """A value that arrived marked as estimated."""
    edited: Word
    """A value that an operator gave."""
    adjusted: Word
    """A value that an operator's adjustment changed."""
    missing: Word
    """A period that no method could fill."""
    others: list[Word] = []
    """The market's codes that no rule here gives, but that a received estimate may keep (C5)."""


class Holidays(Section):
    """`[holidays]`: whose public holidays and weekends hold for a channel."""

    country: str
    """A country code of the `holidays` package."""
    region_column: str | None = None
    """The registration column that gives a channel's region. Without one, all have the default."""
    default_region: str = ""
    """The package's subdivision for a channel in no known region. Blank is the whole country."""
    regions: dict[str, str] = {}
    """The subdivision for each value of the column. If empty, the column names subdivisions."""
    add: list[date] = []
    """Dates that are holidays as well, in every region."""
    remove: list[date] = []
    """Dates that are not holidays, in any region."""


class Registers(Section):
    """`[registers]`: how register readings are validated and turned into advances."""

    midnight_minutes: NonNegativeInt
    """A reading within this many minutes of midnight counts as taken then."""
    rollover_share: Annotated[Decimal, Field(ge=0, le=Decimal("0.5"))]
    """A fall from this top share of a register's range to the same bottom share is a rollover."""
    exchange_minutes: NonNegativeInt
    """Two meters' readings within this many minutes are an exchange's final and initial ones."""
    bands_sum_to_total: bool
    """Whether the sum of the other registers stands in where the total register is absent."""
    off_peak_names: list[str]
    """The names of the registers that count switched load."""
    zero_needs_explaining: bool
    """Whether an import's zero advance is invalid unless one of the next three explains it."""
    zero_memory_days: NonNegativeInt
    """A valid zero advance explains another for this many days."""
    zero_explained_by: Events
    """The events that explain a zero advance."""
    stopped_meter_check: int
    """A site visit explains a zero advance, unless its check of this number was adverse."""


class OffPeak(Section):
    """An entry of `shapes.off_peak`: the off-peak window of some load shape categories (M9)."""

    when: dict[str, list[str]] = {}
    """Columns of the category, each with the values for which the window holds. Empty is all."""
    start: time
    """When the window opens, on the market's clock."""
    end: time
    """When it closes, which may be after midnight."""


class Shapes(Section):
    """`[shapes]`: where load shapes come from (M9, M10)."""

    steps: list[ShapeStep]
    """Where a period's shape is sought, in order. Empty if no method needs a shape."""
    least_contributors: PositiveInt
    """How many measured values a period's mean needs, by category or over all regions."""
    annual_kwh: Amount
    """The kWh a year that turn a profile's shares of the year into energy."""
    switched_load_classes: list[str]
    """The profile classes whose peak and off-peak advances are kept apart."""
    off_peak: list[OffPeak]
    """The off-peak windows. A category has the first that fits it."""


class Estimates(Section):
    """`[estimates]`: what holds for every method."""

    whole_days: bool
    """Whether the whole day is replaced if any period of it is lacking."""
    keep_within_limit: bool
    """Whether a date goes to the next method if an estimate is above the permissible limit."""


class Contingency(Section):
    """`[contingency]`: the values for dates on which nothing was issued (E7)."""

    status: Word
    """The market's code for such a value."""
    days_before: list[PositiveInt]
    """Copy what was issued this many days before, trying each in turn, or else give zero."""
    zero_during: Events
    """The events during which the value is zero, and nothing is copied."""


class Guards(Section):
    """`[guards]`: when a run stops for a person to look, unless it is given `--force`.

    Each is a percentage of the channel-days that stand published on the run's dates. None is off.
    """

    withdrawn_percent: Percent | None = None
    """The most that a run may withdraw."""
    changed_percent: Percent | None = None
    """The most that a run may revise."""


class Outbox(Section):
    """`[outbox]`: how `vee send` cuts a batch into files."""

    most_days_a_file: PositiveInt
    """The most channel-days, or dates of deemed readings, in one file."""


class Cutoff(Section):
    """An entry of `timetable`: when one type of settlement run comes, after its date (M19)."""

    working_days: PositiveInt
    """Monday to Friday count, but for the holidays of the default region."""
    falls_from: date | None = None
    """The entry applies only if the cut-off that it gives is on this date or later."""


class Band(Section):
    """An entry of `months.bands`: one time-of-use band."""

    start: time
    """When the band opens, on the market's clock."""
    end: time
    """When it closes, which may be after midnight."""
    working_days_only: bool
    """Whether it holds only from Monday to Friday, and not on holidays."""


class Months(Section):
    """`[months]`: how `export months` sums a month and judges whether it may be billed (Y5)."""

    bands: dict[str, Band]
    """The bands by name. A period is in the first that covers it."""
    other_band: str
    """The name of the band for whatever no named band covers."""
    inspect_above_percent: Amount
    """The verdict is "inspect" if more than this percentage of the energy is estimated."""
    hold_above_times: Positive
    """The verdict is "hold" if the daily average is more than this times the earlier one."""
    hold_history_months: PositiveInt
    """How many months the earlier average is taken over."""
    hold_when: dict[str, str]
    """The registration columns and values of the channels for which that comparison is made."""


class Settings(Section):
    """A whole rulebook file, with `extends` resolved."""

    name: str
    """What the rulebook is called: its file's name, unless it says otherwise."""
    title: str
    """One line on what it is for, which `vee rules` shows."""
    zone: str
    """The time zone of the market's clock, on which dates begin."""
    civil_zone: str | None = None
    """The time zone of the country's clocks, if the market's is another. Files may keep them."""
    period_minutes: Literal[15, 30]
    """The length of a settlement period, in minutes."""
    resolution_kwh: Positive | None = None
    """The smallest step of a value, in kWh. Exactly one of the two resolutions is given."""
    resolution_kw: Positive | None = None
    """The smallest step of a value, in kW of mean demand over a period."""
    permissible_kwh_per_half_hour: Positive | None = None
    """The most that a value, an edit or an advance may hold, in kWh a half hour, if limited."""
    time_tolerance_seconds: NonNegativeInt
    """A time stamp within this many seconds of a period boundary snaps to it."""
    settle_from: date | None = None
    """The go-live date. Before it only adopted days are owed, and other data is reference (C13)."""
    final_after_days: PositiveInt | None = None
    """After how many days a date freezes, in place of the timetable's final run."""
    timetable: dict[str, list[Cutoff]] = {}
    """By type of run. Where no calendar lists a date, its cut-off is the earliest that applies."""
    ready_actual_percent: Amount
    """A date is ready for its final run when this percentage of its energy is actual."""
    strict_registration: bool
    """Whether the data of a channel that is in no registration file is held back."""
    silent_dates_limit: PositiveInt
    """Estimating more dates in a row than this, on which no meter sent anything, needs `--to`."""
    reads: list[str]
    """The market file formats that are taken. None named means all."""
    gas_meter_columns: list[str] = []
    """The names of a file's meter column that mean gas in this market."""
    checks: list[Word]
    """The checks, in order. Each names a `[check.NAME]` table, or a check that needs none."""
    extra_checks: list[Word]
    """More checks after those, so that adding one need not repeat the list."""
    methods: list[Word]
    """The methods of estimation, in order. The first that applies fills a period."""
    stages: list[Word]
    """What `vee reconcile` does after estimation, in order."""
    statuses: Statuses
    reasons: dict[str, Word]
    """The market's reason for each cause of an estimate. The first cause that holds is given."""
    defaults: dict[str, str]
    """Values of registration columns, for a channel or a column that no file gives."""
    holidays: Holidays
    registers: Registers
    shapes: Shapes
    estimates: Estimates
    months: Months
    contingency: Contingency | None = None
    guards: Guards = Guards()
    outbox: Outbox
    writes: dict[str, dict[str, Any] | Literal[False]] = {}
    """The keys of each market format that can be exported. False turns an inherited one off."""
    check: dict[str, dict[str, Any]] = {}
    """Each check's own table by name, as written. `Rulebook.checks` has them validated."""
    method: dict[str, dict[str, Any]] = {}
    """The same for each method."""
    stage: dict[str, dict[str, Any]] = {}
    """The same for each stage."""

    @field_validator("zone", "civil_zone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        try:
            ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{zone!r} is not a time zone such as Europe/Dublin") from None
        return zone

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        resolutions = [self.resolution_kwh, self.resolution_kw]
        if resolutions.count(None) != 1:
            raise ValueError("give one of resolution_kwh and resolution_kw")
        _require_known(self.defaults, REGISTRATION_DETAILS, table="defaults")
        _require_known(self.timetable, RUN_TYPES, table="timetable")
        _require_known(self.reasons, _CAUSES_OF_ESTIMATES, table="reasons")
        return self
