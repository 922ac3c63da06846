"""What a run counts. The ledger stores it by name, so the names are part of the store's format."""

import json
from collections import Counter
from enum import StrEnum
from typing import NamedTuple

from vee_spark.model.codes import Category
from vee_spark.model.ranges import Dates


class Count(StrEnum):
    """The counts that stand alone."""

    CHANNELS = "channels"
    CHANNEL_DAYS = "channel_days"  # settled, whether or not they changed
    ESTIMATED_DAYS = "estimated_channel_days"
    NEW_DAYS = "new_days"
    REVISED_DAYS = "revised_days"
    WITHDRAWN_DAYS = "withdrawn_days"
    MOVED_MILLIWH = "moved"  # by revisions and withdrawals, in either direction
    UNFILLED_CHANGE = "unfilled_change"  # in the number of periods that have no value
    DEFERRED_METERS = "deferred"  # left to the next pass
    DEFERRED_DAYS = "deferred_days"  # about how many channel-days those meters need
    BEYOND_OPENINGS = "beyond_openings"  # how many of them need older rows than the openings hold
    FAILED_METERS = "failed_meters"  # on which a rule raised


class MethodTotal(NamedTuple):
    """What one method settled under one status."""

    method: str
    status: str
    periods: int
    milliwh: int


class LateChannels(NamedTuple):
    """How many channels of a category may newly count towards its shape on some dates."""

    category: Category
    dates: Dates
    channels: int


class Tally(Counter[str]):
    """Indexed by a `Count`. Counts by check, method or category go through the methods below."""

    def nonzero(self) -> dict[str, int]:
        """As it is stored."""
        return {str(name): amount for name, amount in self.items() if amount}

    def add_opened(self, check: str) -> None:
        """A finding of a check was opened."""
        self[f"opened|{check}"] += 1

    def add_closed(self, check: str) -> None:
        """An open finding of a check was accepted or resolved."""
        self[f"closed|{check}"] += 1

    def add_method(self, total: MethodTotal) -> None:
        self[f"periods|{total.method}|{total.status}"] += total.periods
        self[f"energy|{total.method}|{total.status}"] += total.milliwh

    def add_spans(self, check: str, outcome: str, spans: int) -> None:
        """Some spans were set against their advances."""
        self[f"spans|{check}|{outcome}"] += spans

    def add_category(self, category: Category) -> None:
        """A load shape category is in use."""
        self[f"category|{json.dumps(category)}"] += 1

    def add_late(self, late: LateChannels) -> None:
        self[f"late|{json.dumps([late.category, *late.dates])}"] += late.channels

    @property
    def opened(self) -> dict[str, int]:
        """Findings opened, by check."""
        return self._under("opened")

    @property
    def closed(self) -> dict[str, int]:
        """Findings closed, by check."""
        return self._under("closed")

    @property
    def methods(self) -> list[MethodTotal]:
        totals = []
        for name, periods in self._under("periods").items():
            method, status = name.split("|")
            totals.append(MethodTotal(method, status, periods, self[f"energy|{name}"]))
        return totals

    @property
    def spans(self) -> dict[str, dict[str, int]]:
        """Spans set against their advances, by check and then by outcome."""
        by_check: dict[str, dict[str, int]] = {}
        for name, spans in self._under("spans").items():
            check, outcome = name.split("|")
            by_check.setdefault(check, {})[outcome] = spans
        return by_check

    def take_categories(self) -> set[Category]:
        """The categories in use. They are for the run alone, so they leave the tally."""
        return {tuple(json.loads(name)) for name in self._take("category")}

    def take_late(self) -> list[LateChannels]:
        """The late channels. They are for the run alone, so they leave the tally."""
        late = []
        for name, channels in self._take("late").items():
            category, first, last = json.loads(name)
            late.append(LateChannels(tuple(category), Dates(first, last), channels))
        return late

    def _under(self, heading: str) -> dict[str, int]:
        prefix = f"{heading}|"
        names = sorted(name for name in self if name.startswith(prefix))
        return {name.removeprefix(prefix): self[name] for name in names}

    def _take(self, heading: str) -> dict[str, int]:
        taken = self._under(heading)
        for name in taken:
            del self[f"{heading}|{name}"]
        return taken
