"""What the rules have to say beside the values: findings, reconciliations and watches."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from vee_spark.model.energy import Energy, Ints, Texts
from vee_spark.model.records import ChannelSpans, Records, records, repeated
from vee_spark.model.results import ReadingState, Watch
from vee_spark.model.spans import changes

Severity = Literal["error", "warning", "info"]
UNKNOWN = -1
"""An energy that is not known."""
DOUBTFUL_FILE = "doubtful-file"
"""The check under which a reader's doubts are reported."""
DOUBT_ADVICE = "It is used as it is: accept it, or withdraw the file and send the right one."


class Finding(NamedTuple):
    """Something about a channel that a person should look at."""

    check: str
    channel: int
    starts: int  # an instant
    ends: int
    message: str
    severity: Severity = "error"
    at_stake: int = 0  # in milliwatt-hours
    about: str = ""  # goes into its id, so it must not change with the data: see finding_ids.py
    accepted: bool = False
    periods: Ints | None = None  # if given, what these positions are settled at is at stake
    date: int | None = None  # if not that of `starts`
    can_be_accepted: bool = True


class Smear(NamedTuple):
    """A span's values once aligned to its advance (S5)."""

    channel: int
    starts: int
    ends: int
    threshold: int  # in milliwatt-hours: the one that the span was held to
    fingerprint: int  # of the span's own data; while it holds, the values bind later runs
    values: Energy


@records
class AdvanceSpans(ChannelSpans):
    """Spans over which a register's advance is known."""

    advance: Energy
    opening: Energy  # what the register showed at the start, or UNKNOWN
    closing: Energy
    resolution: Energy  # the least that the register can show (R7)


@records
class Reconciliations(AdvanceSpans):
    """Spans whose periods were set against their advance."""

    check: Texts
    state: Texts  # a SpanState
    before: Energy  # the sum of the periods
    after: Energy  # the same, once the check has acted


@records
class JudgedReadings(Records):
    """Readings that are not issued as they came."""

    channel: Ints
    read_at: Ints
    register: Texts
    milliwh: Energy
    state: Texts  # a ReadingState
    why: Texts


@records
class Watches(ChannelSpans):
    """Requests that a channel be settled again from `starts`."""

    name: Texts  # a Watch, which says when
    milliwh: Energy  # at stake, for Watch.DUE


@records
class Recalls(Records):
    """Dates whose results hang on the data of earlier ones."""

    channel: Ints
    date: Ints
    back_to: Ints  # nothing from before this date could change them


@dataclass
class Recalled:
    """What the rules have drawn on beyond each date's own data, so that a run can gather it."""

    advances: list[Recalls] = field(default_factory=list)
    intervals: list[Recalls] = field(default_factory=list)

    def note_advances(self, channel: Ints, date: Ints, back_to: Ints) -> None:
        """A rule that looked for an advance and found none gives FIRST_DATE: any would do."""
        self.advances.append(_distinct(channel, date, back_to))

    def note_intervals(self, channel: Ints, date: Ints, back_to: Ints) -> None:
        """A method that says nothing is taken to have read all of its `reach`."""
        self.intervals.append(_distinct(channel, date, back_to))

    def plus(self, other: "Recalled") -> "Recalled":
        return Recalled(self.advances + other.advances, self.intervals + other.intervals)


def _distinct(channel: Ints, date: Ints, back_to: Ints) -> Recalls:
    """Without the repeats that a day's gaps give."""
    return Recalls(channel=channel, date=date, back_to=back_to)[changes(channel, date, back_to)]


@dataclass
class Notes:
    """All that the rules have said so far. An argument below is a column, or one value for all."""

    findings: list[Finding] = field(default_factory=list)
    smears: list[Smear] = field(default_factory=list)
    reconciliations: list[Reconciliations] = field(default_factory=list)
    readings: list[JudgedReadings] = field(default_factory=list)
    watches: list[Watches] = field(default_factory=list)

    def add_reconciliations(
        self, check: Any, spans: AdvanceSpans, state: Any, *, before: Energy, after: Energy
    ) -> None:
        self.reconciliations.append(
            Reconciliations(
                **AdvanceSpans.narrowed_from(spans).columns(),
                check=repeated(check, len(spans)),
                state=repeated(state, len(spans)),
                before=before,
                after=after,
            )
        )

    def add_readings(
        self,
        state: ReadingState,
        *,
        channel: Any,
        read_at: Any,
        register: Texts,
        milliwh: Energy,
        why: Any,
    ) -> None:
        count = len(register)
        self.readings.append(
            JudgedReadings(
                channel=repeated(channel, count),
                read_at=repeated(read_at, count),
                register=register,
                milliwh=milliwh,
                state=repeated(state, count),
                why=repeated(why, count),
            )
        )

    def watch(self, name: Watch, channel: Ints, starts: Any, ends: Any, milliwh: Any = 0) -> None:
        """Ask that some channels be settled again from the instant `starts`. `name` says when."""
        count = len(channel)
        self.watches.append(
            Watches(
                channel=channel,
                starts=repeated(starts, count),
                ends=repeated(ends, count),
                name=repeated(name, count),
                milliwh=repeated(milliwh, count),
            )
        )
