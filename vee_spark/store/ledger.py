"""The record of all that a store holds. Rows of an attempt that it does not list do not exist.

These models are stored as JSON, so their fields' names are part of the store's format. Dates are
days since 1970, and instants are seconds since 1970.
"""

import datetime as dt
import getpass
import secrets
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum
from importlib.metadata import PackageNotFoundError, version
from typing import Any, NamedTuple

from pydantic import BaseModel

from vee_spark.model.calendar import LAST_DATE, Redating
from vee_spark.model.errors import UsageError
from vee_spark.model.inputs import InputKind
from vee_spark.model.ranges import NO_DATES, Dates, Ranges, extent, to_dates, to_ranges
from vee_spark.store.outbox_records import OutboxBatch, Review, Written
from vee_spark.store.upkeep_records import Upkeep

FORMAT_VERSION = 3
ATTEMPTS = 10**12
"""An attempt's id is its entry's number times this, plus a random part. So ids sort as their
commits did."""


class DeliveryState(StrEnum):
    """Only a stored delivery counts. The others are on record for the audit."""

    STORED = "stored"
    REPEAT = "repeat"
    REFUSED = "refused"


_STORED = DeliveryState.STORED  # looking a member up takes longer than comparing it


class Adoption(BaseModel):
    """Who took over another system's published periods, and why (C13)."""

    by: str
    why: str


@dataclass(slots=True, kw_only=True)
class Delivery:
    """One file, table or decision that was given to the store.

    A ledger may hold a million of these, so it is no `BaseModel`, which takes far more memory.
    """

    id: str
    file: int  # its number within the attempt
    name: str
    state: DeliveryState
    cause: str = ""  # why it, or the first of its decisions to be refused, does not count
    digest: str = ""  # of its content and the options with which it was read
    content: str = ""  # of its content alone
    same_rows_as: str | None = None  # the digest that it repeats, if only their options differ
    size: int = 0  # in bytes
    received_at: int
    stated_received_at: int | None = None  # what was given instead, if that was still to come
    adoption: Adoption | None = None  # if it was given to `vee adopt`

    # What the reader took it for.
    format: str = ""
    unit: str = ""
    stamps: str = ""
    zone: str = ""
    # What the reader left out.
    ignored_columns: list[str] = field(default_factory=list)
    ignored_sheets: list[str] = field(default_factory=list)
    # Rows and messages with nothing to store, by what they are.
    passed_over: dict[str, int] = field(default_factory=dict)
    # What it holds. Rows are by kind; intervals and shapes are counted by their values.
    rows: dict[str, int] = field(default_factory=dict)
    dates: Ranges = field(default_factory=list)  # those with meter data
    first: int = LAST_DATE  # the first date that its meter data opens
    last: int = 0  # the last date that its meter data closes
    lines_before: dict[int, int] = field(default_factory=dict)  # by block
    refused_lines: list[int] = field(default_factory=list)  # of decisions that were unfit
    has_check_meters: bool = False

    @property
    def is_stored(self) -> bool:
        return self.state == _STORED


class AlikeFiles(BaseModel):
    """Deliveries that are like another of their entry but for these fields, a list for each."""

    like: int  # that one's `file`
    file: list[int]
    id: list[str]
    name: list[str]
    digest: list[str]
    content: list[str]
    size: list[int]
    rows: list[dict[str, int]]


class Repeats(BaseModel):
    """Files that were given again, each under the name by which an earlier entry lists it."""

    stretches: list[tuple[int, int]]  # the first and last places in `Ledger.deliveries`, from 0
    received_at: int


class Seal(BaseModel):
    """The rows that one attempt wrote to one table. `seals.py` makes the digest."""

    table: str
    attempt: int
    rows: int
    digest: str


class Place(NamedTuple):
    """Where some rows of `inputs` came from: a whole file, or the decision on one line of it."""

    attempt: int
    file: int
    line: int | None = None

    @property
    def whole_file(self) -> "Place":
        return Place(self.attempt, self.file)


class Withdrawal(BaseModel):
    """A delivery, or one decision of it, stops counting."""

    id: str
    attempt: int
    file: int
    line: int | None = None
    by: str
    why: str

    @property
    def place(self) -> Place:
        return Place(self.attempt, self.file, self.line)


class Run(BaseModel):
    """A run, and where it left the store."""

    id: int
    as_of: int
    publish: Ranges  # the dates that it could change
    settled: Ranges  # all that have been settled so far
    consumed: int = 0  # the inputs of attempts up to this one are settled on all those dates
    settled_rules: str = ""  # and so is the rulebook with this digest
    settled_changes: dict[int, str] = {}  # with the digest of its rules from each change's date
    rules_revision: int = 0  # by the rules as the product had them at this `RULES_REVISION`
    seen_to: int = 0  # the last date that had data then
    owed_to: int = 0  # the latest --to ever given, to which an unregistered channel is owed (C1)
    reconciled: dict[str, int] = {}  # the latest as-of date of a reconciliation, by meter or ""
    # Every meter must still be settled from these dates: --from or --to kept this run off some.
    owing: Ranges = []
    past_final: Ranges = []  # the settled dates whose final run has come (M19)
    final_digest: str = ""  # of the dates of those final runs
    contingency: Ranges = []  # filled for contingency, and not yet settled
    is_contingency: bool = False
    redated: list[Redating] = []  # each as-of date that has been taken back
    taken_back: Ranges = []  # the dates that such a run issued before they were over
    channels: int = 0
    unfilled: int = 0  # periods with no value, in the whole store
    open_findings: int = 0  # in the whole store
    holidays: dict[str, list[int]] = {}  # by region
    replaced_rules: list[str] = []  # built-in ones in use, for which plug-ins gave their own
    tally: dict[str, int] = {}  # see `Tally`

    @property
    def issued(self) -> Dates:
        """From the first date on which anything was ever published to the last."""
        dates = extent(self.settled).widened_to(extent(self.contingency))
        return dates.widened_to(extent(self.taken_back))


class Entry(BaseModel):
    """What one committed attempt did."""

    n: int  # from 1, with no gaps
    attempt: int
    command: str
    recorded_at: str
    user: str
    product: str  # the version of vee-spark
    rulebook: dict[str, Any]
    deliveries: list[Delivery] = []
    repeats: Repeats | None = None  # once it is stored, this stands for some of its deliveries
    alike: list[AlikeFiles] = []  # likewise, but only in its row: see `alike.py`
    withdrawals: list[Withdrawal] = []
    run: Run | None = None
    review: Review | None = None
    written: list[Written] = []
    upkeep: Upkeep | None = None
    # The rest is filled in as it is committed, and is blank before format 3.
    previous: str = ""  # the hash of the entry before it
    seals: list[Seal] = []  # of its own rows, and of any earlier ones that had none
    data_files: str = ""  # a digest of the list of the files that it found, and those that it wrote


@dataclass(frozen=True)
class Ledger:
    """A store's entries, in order. An earlier part of them shows the store as it stood then."""

    entries: tuple[Entry, ...] = ()

    def next_entry(self, command: str, rulebook: dict[str, Any]) -> Entry:
        """A blank entry that could follow these, under a new attempt's id.

        Args:
            command: The verb that makes the attempt.
            rulebook: The source of the rulebook in force.
        """
        number = len(self.entries) + 1
        return Entry(
            n=number,
            attempt=number * ATTEMPTS + secrets.randbelow(ATTEMPTS),
            command=command,
            recorded_at=f"{dt.datetime.now(dt.UTC):%Y-%m-%dT%H:%M:%SZ}",
            user=_user(),
            product=product_version(),
            rulebook=rulebook,
        )

    def plus(self, entry: Entry) -> "Ledger":
        return Ledger((*self.entries, entry))

    def up_to(self, attempt: int) -> "Ledger":
        """The ledger as it stood just after an attempt."""
        return Ledger(tuple(entry for entry in self.entries if entry.attempt <= attempt))

    def at_run(self, run: int) -> "Ledger":
        """The ledger as it stood just after a run."""
        for entry in self.entries:
            if entry.run and entry.run.id == run:
                return self.up_to(entry.attempt)
        if not self.runs:
            raise UsageError(f"There is no run {run}: the store has had none.")
        raise UsageError(f"There is no run {run}: the store's runs are 1 to {len(self.runs)}.")

    def attempts_before(self, cutoffs: Mapping[int, int]) -> dict[int, int]:
        """For each date, the attempt of the last run that is dated before its cut-off, if any."""
        runs = [(entry.run.as_of, entry.attempt) for entry in self.entries if entry.run]
        attempts = {}
        for date, cutoff in cutoffs.items():
            if earlier := [attempt for as_of, attempt in runs if as_of < cutoff]:
                attempts[date] = earlier[-1]
        return attempts

    def as_last_settled(self) -> "Ledger":
        """The ledger as the last ordinary run left it, so without the inputs that still wait."""
        run = self.last_ordinary_run
        return self.at_run(run.id) if run else Ledger()

    @property
    def last_attempt(self) -> int:
        return self.entries[-1].attempt

    # Seals.

    @property
    def is_sealed(self) -> bool:
        """Whether seals cover every row. One sealed entry covers all that came before it."""
        return any(entry.previous for entry in self.entries)

    @property
    def seals(self) -> list[Seal]:
        return [seal for entry in self.entries for seal in entry.seals]

    # Runs.

    @property
    def runs(self) -> list[Run]:
        return [entry.run for entry in self.entries if entry.run]

    @property
    def last_run(self) -> Run | None:
        return next(reversed(self.runs), None)

    @property
    def last_ordinary_run(self) -> Run | None:
        """The last run that was not for contingency."""
        return next((run for run in reversed(self.runs) if not run.is_contingency), None)

    @property
    def last_upkeep(self) -> Upkeep:
        return next((entry.upkeep for entry in reversed(self.entries) if entry.upkeep), Upkeep())

    # The outbox.

    @property
    def last_review(self) -> Review:
        return next((entry.review for entry in reversed(self.entries) if entry.review), Review())

    @property
    def last_reviewed(self) -> int:
        """The attempt of the last review of the findings, or 0."""
        reviews = [(entry.attempt, entry.review) for entry in self.entries if entry.review]
        return max((attempt for attempt, review in reviews if not review.only_marks), default=0)

    @property
    def batches(self) -> list[OutboxBatch]:
        reviews = (entry.review for entry in self.entries if entry.review)
        return [review.batch for review in reviews if review.batch]

    @property
    def unwritten_batches(self) -> list[OutboxBatch]:
        """Those whose files may not all exist, since their sender died."""
        written = {written.batch for entry in self.entries for written in entry.written}
        return [one for one in self.batches if one.id not in written and one.sent_to_run is None]

    @property
    def last_send(self) -> int:
        """The attempt of the last review that took all that was unsent, or 0."""
        sends = [entry.attempt for entry in self.entries if entry.review and entry.review.took_all]
        return max(sends, default=0)

    # Deliveries.

    def deliveries(self) -> Iterator[tuple[Entry, Delivery]]:
        """Every delivery on record, whether or not it counts, but for those in `repeats`."""
        for entry in self.entries:
            for delivery in entry.deliveries:
                yield entry, delivery

    def decision_prefixes(self) -> dict[Place, str]:
        """For each stored file of decisions, what comes before the line in its decisions' ids.

        That is its delivery's id. Where several files share one, the second adds `:2`, and so on.
        """
        prefixes = {}
        files_with_id: Counter[str] = Counter()
        for entry, delivery in self.deliveries():
            if delivery.is_stored and delivery.rows.get(InputKind.DECISION):
                files_with_id[delivery.id] += 1
                nth = files_with_id[delivery.id]
                prefix = delivery.id if nth == 1 else f"{delivery.id}:{nth}"
                prefixes[Place(entry.attempt, delivery.file)] = prefix
        return prefixes

    def withdrawals(self, after: int = 0) -> list[Withdrawal]:
        """The withdrawals that were made after some attempt."""
        later = (entry for entry in self.entries if entry.attempt > after)
        return [withdrawal for entry in later for withdrawal in entry.withdrawals]

    def counting(self, after: int = 0) -> list[Delivery]:
        """The deliveries that are stored and not withdrawn, of the attempts after some one."""
        withdrawn_files: dict[int, set[int]] = defaultdict(set)
        for place in self.withdrawn_places():
            if place.line is None:
                withdrawn_files[place.attempt].add(place.file)
        counting = []
        for entry in self.entries:
            if entry.attempt > after:
                gone = withdrawn_files[entry.attempt]
                counting += [
                    one for one in entry.deliveries if one.is_stored and one.file not in gone
                ]
        return counting

    def inputs_changed(self, after: int) -> bool:
        """Whether anything was delivered or withdrawn after some attempt."""
        return bool(self.counting(after) or self.withdrawals(after))

    def has(self, *kinds: str) -> bool:
        """Whether an input of any of these kinds counts."""
        return any(kind in delivery.rows for delivery in self.counting() for kind in kinds)

    @property
    def has_check_meters(self) -> bool:
        return any(delivery.has_check_meters for delivery in self.counting())

    @property
    def data_dates(self) -> Ranges:
        """The dates that have meter data."""
        ranges = {dates for delivery in self.counting() for dates in delivery.dates}
        return to_ranges(to_dates(ranges))

    @property
    def data_span(self) -> Dates:
        """From the first date with meter data to the last, or NO_DATES."""
        return _span_of(self.counting())

    def adopted_span(self, after: int = 0) -> Dates:
        """The same, of the adoptions after some attempt."""
        return _span_of([delivery for delivery in self.counting(after) if delivery.adoption])

    # Which rows of the tables count. Every reader goes by these.

    @property
    def input_attempts(self) -> list[int]:
        """The attempts whose rows of `inputs` exist."""
        return [entry.attempt for entry in self.entries if entry.deliveries]

    @property
    def result_attempts(self) -> list[int]:
        """The attempts whose rows of `results` exist."""
        return [entry.attempt for entry in self.entries if entry.run or entry.review]

    def lists_rows_of(self, table: str) -> bool:
        """Whether `inputs` or `results` is known to have been written to."""
        if self.is_sealed:
            return any(seal.table == table for seal in self.seals)
        if table == "inputs":
            return any(delivery.rows for _, delivery in self.deliveries())
        return any(run.tally for run in self.runs)

    def void_places(self) -> list[Place]:
        """What was written but never counted: repeats, refused files and unfit decisions."""
        places = []
        for entry, delivery in self.deliveries():
            if delivery.rows and not delivery.is_stored:
                places.append(Place(entry.attempt, delivery.file))
            for line in delivery.refused_lines:
                places.append(Place(entry.attempt, delivery.file, line))
        return places

    def withdrawn_places(self, after: int = 0) -> list[Place]:
        """What counted until it was withdrawn, after some attempt."""
        return [withdrawal.place for withdrawal in self.withdrawals(after)]


def _span_of(deliveries: list[Delivery]) -> Dates:
    first = min((delivery.first for delivery in deliveries), default=NO_DATES.first)
    last = max((delivery.last for delivery in deliveries), default=NO_DATES.last)
    return NO_DATES.widened_to(Dates(first, last))


def product_version() -> str:
    with suppress(PackageNotFoundError):
        return version("vee-spark")
    return "unknown"


def _user() -> str:
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return "unknown"
