"""What is given to `vee run` in each measurement."""

import datetime as dt
from dataclasses import dataclass, replace

from vee_spark.demo import Population
from vee_spark.demo.files import Delivery
from vee_spark.demo.twists import Story, Twist

RULES = {"gb": "mhhs", "ireland": "esbn", "malaysia": "malaysia"}
DAY = dt.timedelta(days=1)
TODAY = dt.date(2025, 4, 15)
"""The first date that an aged store lacks. It is in mid-month."""
_DAYS_TO_COME = 30
_LATE_DAYS = 30
_SILENT_DAYS = 80


@dataclass(frozen=True)
class Workload:
    name: str
    deliveries: tuple[Delivery, ...]
    history: tuple["Workload", ...] = ()
    """The runs that make the store on which this one starts."""
    then_maintain: bool = False
    """Whether `vee maintain` follows it, where it is part of a history."""
    days_in_arrears: int | None = None
    """From its last date to its as-of date, if not as usual."""

    @property
    def market(self) -> str:
        return self.deliveries[0].population.market

    @property
    def last(self) -> dt.date:
        return self.deliveries[0].last or self.deliveries[0].population.last

    @property
    def options(self) -> list[str]:
        """A run is on the morning after the last date, or in Ireland when smearing is due."""
        as_of = self.last + DAY * (self.days_in_arrears or (12 if self.market == "ireland" else 1))
        received_at = f"{self.last + DAY}T06:00:00Z"
        return ["--rules", RULES[self.market], "--received-at", received_at, "--as-of", str(as_of)]


@dataclass(frozen=True)
class Aged:
    """A store that is some days old on TODAY, and the runs that follow.

    It has the awkward meters of a real one: in GB 10% non-smart and read once a quarter, 1% silent
    for 80 days, and 0.1% unregistered.
    """

    market: str
    meters: int
    days: int

    @property
    def population(self) -> Population:
        return Population(
            self.market,
            self.meters,
            TODAY - self.days * DAY,
            self.days + _DAYS_TO_COME,
            late=0.01 / _LATE_DAYS,
            seldom_read=0.1,
            silent=0.01,
            silent_from=TODAY - _SILENT_DAYS * DAY,
            unregistered=0.001,
        )

    @property
    def history(self) -> tuple[Workload, ...]:
        """One run of Parquet, and then `vee maintain`."""
        files = Delivery(self.population, "history", "parquet", last=TODAY - DAY)
        return (Workload(self._name("history"), (files,), then_maintain=True, days_in_arrears=1),)

    def first_day(self) -> Workload:
        files = Delivery(self.population, "first-day", last=self.population.first)
        return Workload(self._name("first-day"), (files,), days_in_arrears=1)

    def run(self, first: dt.date, last: dt.date, history: tuple[Workload, ...]) -> Workload:
        """Some new dates, with late intervals for 1% of meters from the 30 days before them."""
        new = Delivery(self.population, "new", first=first, last=last)
        late = Delivery(
            self.population, "late", first=first - _LATE_DAYS * DAY, last=first - DAY, late=True
        )
        return Workload(self._name(f"to-{last}"), (new, late), history, days_in_arrears=1)

    def new_day(self) -> Workload:
        return self.run(TODAY, TODAY, self.history)

    def _name(self, part: str) -> str:
        return f"{self.market}-{self.meters}-{self.days}-days-{part}"


@dataclass(frozen=True)
class Workloads:
    """`scale` multiplies the number of meters, never of days."""

    scale: float

    def two_days(
        self, market: str = "gb", format: str = "csv", order: str = "meter", meters: int = 500_000
    ) -> Workload:
        population = self._two_days(meters, market)
        return _whole(
            f"{market}-{population.meters}-{format}-by-{order}", population, format, order
        )

    def year(self, market: str) -> Workload:
        return _whole(
            f"{market}-year", Population(market, self._count(2_700), dt.date(2025, 1, 1), 365)
        )

    def fourteen_months(self) -> Workload:
        return _whole(
            "fourteen-months", Population("gb", self._count(2_300), dt.date(2024, 11, 1), 426)
        )

    def half_silent(self) -> Workload:
        return _whole("half-silent", replace(self._two_days(), silent=0.5))

    def one_category(self) -> Workload:
        return _whole("one-category", replace(self._two_days(), crowded=0.99))

    def one_old_meter(self) -> Workload:
        ordinary = self._two_days()
        number = ordinary.meters
        days = 3_653
        story = Story(
            "Ten years, with a month lost", (Twist("silence", "2020-03-01", "2020-04-01"),)
        )
        old = Population(
            "gb", number + 1, ordinary.as_of - days * DAY, days, stories={number: story}
        )
        return Workload(
            "one-old-meter",
            (*self.two_days().deliveries, Delivery(old, "old-meter", meter_from=number)),
        )

    def aged(self, market: str = "gb", meters: int = 100_000, days: int = 90) -> Aged:
        return Aged(market, self._count(meters), days)

    def first_day(self) -> Workload:
        return self.aged().first_day()

    def new_day(self) -> Workload:
        return self.aged().new_day()

    def new_bad_day(self) -> Workload:
        """Half the meters send nothing."""
        ordinary = self.new_day()
        new, late = ordinary.deliveries
        half_silent = replace(new.population, silent=0.5, silent_from=TODAY)
        deliveries = (replace(new, population=half_silent), late)
        return replace(ordinary, name="new-bad-day", deliveries=deliveries)

    def _count(self, meters: int) -> int:
        return max(round(meters * self.scale), 10)

    def _two_days(self, meters: int = 500_000, market: str = "gb") -> Population:
        return Population(market, self._count(meters), dt.date(2025, 1, 14), 2)


def _whole(
    name: str, population: Population, format: str = "csv", order: str = "meter"
) -> Workload:
    return Workload(name, (Delivery(population, name, format, order),))
