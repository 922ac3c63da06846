"""The record of all that a store holds. Rows of an attempt that it does not list do not exist."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from vee_spark.model.calendar import LAST_DATE
from vee_spark.model.errors import UsageError
from vee_spark.model.ranges import Dates, Ranges, to_dates, to_ranges

FORMAT_VERSION = 1
ATTEMPTS = 10**12
"""An attempt's id is its entry's number times this, plus a random part. So ids sort as their commits did."""


class Delivery(BaseModel):
    """One file, table or decision. Only a stored one counts; the others are on record for the audit."""

    id: str
    file: int  # its number within the attempt
    name: str
    state: Literal["stored", "repeat", "refused"]
    cause: str = ""
    digest: str = ""
    size: int = 0  # in bytes
    received_at: int
    format: str = ""
    unit: str = ""
    stamps: str = ""
    zone: str = ""
    rows: dict[str, int] = {}  # by kind; for intervals, values
    dates: Ranges = []  # with meter data
    first: int = LAST_DATE
    last: int = 0
    lines_before: dict[int, int] = {}  # by block, where it has rejects or decisions
    refused_lines: list[int] = []  # decisions that matched nothing
    has_check_meters: bool = False


class Withdrawal(BaseModel):
    id: str
    attempt: int
    file: int
    line: int | None = None  # for one decision of a file
    by: str
    why: str


class Run(BaseModel):
    """A run, and where it left the store. Dates are days since 1970."""

    id: int
    as_of: int
    publish: Ranges  # the dates that it could change
    settled: Ranges  # all that have been settled so far
    consumed: int = 0  # the inputs of attempts up to this one are settled on all those dates
    settled_rules: str = ""  # and so is the rulebook with this digest
    seen_to: int = 0  # the last date that had data then
    owed_to: int = 0
    reconciled: dict[str, int] = {}
    owing: Ranges = []  # dates that every meter must still be settled from, since --from or --to kept this run off some
    past_final: Ranges = []
    contingency: Ranges = []  # filled for contingency, and not yet settled
    is_contingency: bool = False
    channels: int = 0
    unfilled: int = 0
    open_findings: int = 0
    holidays: dict[str, list[int]] = {}
    tally: dict[str, int] = {}


class Entry(BaseModel):
    n: int
    attempt: int
    command: str
    recorded_at: str
    user: str
    product: str
    rulebook: dict[str, Any]
    deliveries: list[Delivery] = []
    withdrawals: list[Withdrawal] = []
    run: Run | None = None


def new_attempt(n: int) -> int:
    return n * ATTEMPTS + secrets.randbelow(ATTEMPTS)


@dataclass(frozen=True)
class Ledger:
    entries: tuple[Entry, ...] = ()

    def plus(self, entry: Entry) -> "Ledger":
        return Ledger((*self.entries, entry))

    @property
    def runs(self) -> list[Run]:
        return [entry.run for entry in self.entries if entry.run]

    @property
    def last_run(self) -> Run | None:
        return self.runs[-1] if self.runs else None

    def at_run(self, run: int) -> "Ledger":
        """The ledger as it stood just after a run."""
        for entry in self.entries:
            if entry.run and entry.run.id == run:
                return Ledger(self.entries[: entry.n])
        known = (
            f"the store's runs are 1 to {len(self.runs)}" if self.runs else "the store has had none"
        )
        raise UsageError(f"There is no run {run}: {known}.")

    def deliveries(self) -> Iterator[tuple[Entry, Delivery]]:
        return ((entry, delivery) for entry in self.entries for delivery in entry.deliveries)

    def withdrawals(self, after: int = 0) -> list[Withdrawal]:
        return [one for entry in self.entries if entry.attempt > after for one in entry.withdrawals]

    def counting(self, after: int = 0) -> list[Delivery]:
        """The deliveries that are stored and not withdrawn, of attempts after some one."""
        gone = {(one.attempt, one.file) for one in self.withdrawals() if one.line is None}
        return [
            delivery
            for entry, delivery in self.deliveries()
            if delivery.state == "stored"
            and entry.attempt > after
            and (entry.attempt, delivery.file) not in gone
        ]

    def has(self, *kinds: str) -> bool:
        return any(kind in delivery.rows for delivery in self.counting() for kind in kinds)

    @property
    def data_dates(self) -> Ranges:
        return to_ranges(
            np.concatenate([np.arange(0), *(to_dates(d.dates) for d in self.counting())])
        )

    @property
    def data_span(self) -> Dates:
        """The first and last dates with meter data; the first is the later if there are none."""
        counting = self.counting()
        return Dates(
            min((d.first for d in counting), default=LAST_DATE),
            max((d.last for d in counting), default=0),
        )
