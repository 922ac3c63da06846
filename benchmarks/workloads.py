"""What is given to `vee run` in each measurement."""

import datetime as dt
from dataclasses import dataclass, replace

from vee_spark.demo import Population
from vee_spark.demo.files import Delivery
from vee_spark.demo.twists import Story, Twist

RULES = {"gb": "mhhs", "ireland": "esbn", "malaysia": "malaysia"}
DAY = dt.timedelta(days=1)
_HISTORY_DAYS = 90
_LATE_DAYS = 30


@dataclass(frozen=True)
class Workload:
    name: str
    deliveries: tuple[Delivery, ...]
    history: tuple["Workload", ...] = ()
    """The runs that make the store on which this one starts."""

    @property
    def market(self) -> str:
        return self.deliveries[0].population.market

    @property
    def last(self) -> dt.date:
        return self.deliveries[0].last or self.deliveries[0].population.last

    @property
    def options(self) -> list[str]:
        """A run is on the morning after the last date, or in Ireland when smearing is due."""
        as_of = self.last + DAY * (12 if self.market == "ireland" else 1)
        received_at = f"{self.last + DAY}T06:00:00Z"
        return ["--rules", RULES[self.market], "--received-at", received_at, "--as-of", str(as_of)]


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

    def first_day(self) -> Workload:
        population = self._daily()
        return Workload("first-day", (Delivery(population, "first-day", last=population.first),))

    def new_day(self, silent: float = 0.0) -> Workload:
        """15 April, with late intervals for 1% of meters. Its store is one run of Parquet."""
        population = self._daily()
        name = "new-bad-day" if silent else "new-day"
        today = population.last
        new = Delivery(replace(population, silent=silent, silent_from=today), name, first=today)
        late = Delivery(
            population, "late", first=today - _LATE_DAYS * DAY, last=today - DAY, late=True
        )
        history = Delivery(population, "history", "parquet", last=today - DAY)
        return Workload(name, (new, late), (Workload("history", (history,)),))

    def _count(self, meters: int) -> int:
        return max(round(meters * self.scale), 10)

    def _two_days(self, meters: int = 500_000, market: str = "gb") -> Population:
        return Population(market, self._count(meters), dt.date(2025, 1, 14), 2)

    def _daily(self) -> Population:
        return Population(
            "gb",
            self._count(100_000),
            dt.date(2025, 1, 15),
            _HISTORY_DAYS + 1,
            late=0.01 / _LATE_DAYS,
        )


def _whole(
    name: str, population: Population, format: str = "csv", order: str = "meter"
) -> Workload:
    return Workload(name, (Delivery(population, name, format, order),))
