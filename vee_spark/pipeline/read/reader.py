"""What every reader of a store can answer. The pipeline is written against this alone."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

import pyarrow as pa

from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.ranges import Dates
from vee_spark.selection.queries import InputQuery, MarketQuery, ResultQuery, WindowQuery
from vee_spark.store.ledger import Ledger
from vee_spark.store.upkeep_records import Horizon

Rows = TypeVar("Rows")
"""A reader's kind of table: a Spark DataFrame, or an Arrow table."""


@dataclass(frozen=True)
class Windows(Generic[Rows]):
    """The answer to a `WindowQuery`. It can be long, so it stays in the reader's own kind of table.

    Attributes:
        rows: One for each `meter`, with the `date` from which it must be settled. `starts` and
            `ends` are the first and last dates whose intervals it needs, as days since 1970.
            `value` is the first date whose readings it needs.
        meter_count: About how many rows there are.
    """

    rows: Rows
    meter_count: int


class RegisteredTime(NamedTuple):
    """How much of a span of time the registrations cover. Those that were replaced count too."""

    registrations: int  # all that the store has, whether or not they touch the span
    total_seconds: int
    longest_seconds: int  # covered by any one of them


class DecisionEvidence(NamedTuple):
    """A decision, and what the store holds for its channel, by which it is judged (C8)."""

    file: int
    block: int
    line: int
    meter: str
    direction: str
    name: str  # accept, reject, edit, adjust or add
    starts: int
    ends: int
    milliwh: int | None
    check: str | None  # that of the finding which it answers
    is_adopted: bool  # the channel has adopted values in the span
    is_known: bool  # the channel has a registration or any meter data
    has_data: bool  # it has meter data in the span
    is_registered: bool  # it has a registration, for whatever dates
    is_among_data: bool  # its rows begin by the day after the span does, and do not end before it
    registrations: list[str]  # the `detail` of each that touches the span, in the order received


class Reader(Protocol[Rows]):
    """Carries out queries on the rows that its ledger lists."""

    ledger: Ledger

    def inputs(self, query: InputQuery, windows: Windows[Rows] | None = None) -> Rows:
        """The inputs that a query asks for.

        With `windows`, only those of their meters, and each meter's intervals and readings only if
        they are in its window or late. Each window then comes as well, as a row of kind `scope`.
        """

    def results(self, query: ResultQuery, windows: Windows[Rows] | None = None) -> Rows:
        """The facts that a query asks for.

        With `windows`, only those of their meters, from the eve of each meter's window. Whatever
        their dates, there come too the findings that it asks for, the `due` watches, and the other
        watches that last into the meter's window or its readings.
        """

    def windows(self, query: WindowQuery) -> Windows[Rows]:
        """The meters that a later pass takes up. The ledger need not list the query's attempt."""

    def meters_of(self, windows: Windows[Rows]) -> tuple[str, ...]:
        """Their names, on the driver."""

    def horizon(self) -> Horizon | None:
        """That of the openings, if the store has them as `maintain` wrote them."""

    def market_rows(self, query: MarketQuery) -> pa.Table:
        """The rows that a query asks for, on the driver."""

    def registered_time(self, starts: int, ends: int) -> RegisteredTime:
        """How much of the time between two instants is registered."""

    def has_unregistered_data_across(self, dates: Dates) -> bool:
        """Whether a meter has unregistered data before some dates, and on or after their last."""

    def decision_evidence(self, attempt: int, calendar: MarketCalendar) -> list[DecisionEvidence]:
        """The decisions of an attempt, in no particular order."""
