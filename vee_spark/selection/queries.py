"""Which stored rows each piece of work needs, said as values.

Nothing here reads a table. The readers of `pipeline/read` carry these queries out, with Spark or
with Arrow, so what a run gathers is decided once for both. Dates are days since 1970, and instants
are seconds since 1970.
"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import pyarrow as pa

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, NO_END
from vee_spark.model.codes import OUTBOX_CHECKS
from vee_spark.model.inputs import STANDING, InputKind
from vee_spark.model.ranges import ALL_DATES, NO_DATES, Dates
from vee_spark.model.results import ADOPTED_KINDS, FACTS, GATHERED, SENT_KINDS, ResultKind
from vee_spark.rules.inputs.context import Context
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.rules.shapes.shapes import WEEK
from vee_spark.selection.at_hand import ALL_READINGS, READINGS_MARGIN, PassBounds
from vee_spark.store.layout import SCHEMAS
from vee_spark.store.ledger import Run
from vee_spark.store.upkeep_records import Horizon

ANY_DATE = Dates(ALL_READINGS, LAST_DATE)
"""No limit. It begins before ALL_DATES, since a reading at midnight has the date that it closes."""


@dataclass(frozen=True)
class InputQuery:
    """Some of the inputs that count, in the GATHERED layout.

    Attributes:
        standing: These kinds of standing row, whatever their dates.
        intervals: The interval rows of these dates.
        readings: The readings and daily values of these dates.
        late_after: Also the meter data of any date that came after this attempt.
        withdrawn_after: Also a row of kind `withdrawn`, with only a meter, direction and date, for
            each input that was withdrawn after this attempt.
        check_meters: Whether a check meter's rows come again for each main meter that names it,
            with that meter as their `owner`.
        meters: If given, only these meters and the copies that they own.
        horizon: If given, the meter data that is old by it comes from the openings. So it is only
            some, and a row of kind `opening` says of each meter where it stops.
    """

    standing: tuple[InputKind, ...] = STANDING
    intervals: Dates = NO_DATES
    readings: Dates = NO_DATES
    late_after: int | None = None
    withdrawn_after: int | None = None
    check_meters: bool = True
    meters: tuple[str, ...] | None = None
    horizon: Horizon | None = None


class Watches(NamedTuple):
    """The watches that end after an instant. A `due` watch may have an earlier limit."""

    ending_after: int
    due_ending_after: int


EVERY_WATCH = Watches(ending_after=0, due_ending_after=0)


class Across(NamedTuple):
    dated_by: int
    ending_after: int


@dataclass(frozen=True)
class ResultQuery:
    """Every version of some facts that were issued, in the ISSUED layout.

    Attributes:
        dates: The facts of these dates.
        periods: Only the days of these dates come with their periods, as a digest serves to compare
            the others. A smear always has its values. Other facts have theirs only with ANY_DATE.
        watches: Also these watches, whatever their dates.
        findings_of: Also the findings of these checks, whatever their dates.
        spans_across: Also the reconciliations of some date or before, that end after an instant.
        kinds: The kinds of fact that `dates` takes.
        meters: If given, only these meters.
        horizon: If given, the facts that are old by it come from the openings.
    """

    dates: Dates = NO_DATES
    periods: Dates = ANY_DATE
    watches: Watches | None = None
    findings_of: tuple[str, ...] = ()
    spans_across: Across | None = None
    kinds: tuple[ResultKind, ...] = FACTS
    meters: tuple[str, ...] | None = None
    horizon: Horizon | None = None


NO_RESULTS = ResultQuery()


@dataclass(frozen=True)
class WindowQuery:
    """The meters that a later pass takes up, each with the dates that it needs.

    Attributes:
        attempt: The attempt of the run.
        deferred_by: The meters that its pass of this number deferred, for the dates they asked for.
        estimated_on: Also every meter that an earlier run estimated on one of these dates, from the
            first such date on.
        whole_history: Whether each gets all dates instead.
        meter_count: About how many meters that makes.
        shapes_changed_at: The instant at which `estimated_on` begins. Also every meter that has a
            watch on the load shapes which ends after it, from that watch's date on.
    """

    attempt: int
    deferred_by: int
    estimated_on: Dates
    whole_history: bool
    meter_count: int
    shapes_changed_at: int = NO_END


@dataclass(frozen=True)
class MarketQuery:
    """Rows about the market as a whole. They are few, so they go to the driver.

    Attributes:
        table: The table that holds them.
        kinds: Their kinds.
        columns: The columns that are wanted.
        name: If given, only the rows whose name is this in capitals.
    """

    table: Literal["inputs", "results"]
    kinds: tuple[str, ...]
    columns: pa.Schema
    name: str | None = None


# The first pass, over all meters.


def first_pass_inputs(window: Dates, bounds: PassBounds) -> InputQuery:
    """The rows that settle a meter with nothing amiss.

    Args:
        window: The dates whose intervals that takes.
        bounds: What the run asks of every meter.
    """
    recent_readings = Dates(window.first - READINGS_MARGIN, LAST_DATE)
    return InputQuery(
        intervals=window,
        readings=recent_readings if bounds.has_margin_only else ANY_DATE,
        late_after=_late_after(bounds),
        withdrawn_after=bounds.consumed,
    )


def first_pass_results(
    window: Dates, previous: Run, periods: Dates, watches: Watches, findings_of: tuple[str, ...]
) -> ResultQuery:
    """What was issued from the window on, and the watches that could pull an earlier date back.

    Args:
        window: The dates whose intervals the pass gathers.
        previous: The run before this one.
        periods: From `periods_needed`.
        watches: From `watches_in_reach`.
        findings_of: The checks whose findings a pass may issue for dates outside its window.
    """
    if not previous.id:
        return NO_RESULTS
    dates = NO_DATES if window.first > previous.issued.last else Dates(window.first, LAST_DATE)
    return ResultQuery(dates, periods, watches, findings_of)


def watches_in_reach(window: Dates, rulebook: Rulebook, context: Context, as_of: int) -> Watches:
    """The watches that the window's data could set off, and those of spans that may be due."""
    due_from = window.first
    if context.request:
        for stage in rulebook.stages:
            due = stage.parameters.due(as_of, context.request.look_back)
            if due:
                due_from = min(due_from, due.opened_from)
    midnight = rulebook.calendar.midnight
    return Watches(
        ending_after=int(midnight(window.first - READINGS_MARGIN)),
        due_ending_after=int(midnight(due_from)),
    )


def periods_needed(run: Run, *, audit: bool) -> Dates:
    """The dates on which a run reads the values that were issued, and not just their digests.

    A day that is past its final run keeps its values (M19). Contingency copies those of earlier
    days, and an audit checks them all.
    """
    if audit or run.is_contingency:
        return ANY_DATE
    if not run.past_final:
        return NO_DATES
    return Dates(FIRST_DATE, run.past_final[-1].last)


def shape_sum_inputs(dates: Dates, bounds: PassBounds) -> InputQuery:
    """The rows that give some dates' measured values, to be summed for the load shapes (M10)."""
    return InputQuery(intervals=dates, withdrawn_after=bounds.consumed)


# Later passes. A reader narrows each of these queries to the windows of the deferred meters.


def deferred_inputs(needed: Dates, readings_from: int, bounds: PassBounds) -> InputQuery:
    """The intervals and the readings of the dates that any deferred meter needs."""
    return InputQuery(
        intervals=needed,
        readings=Dates(readings_from, LAST_DATE),
        late_after=_late_after(bounds),
        withdrawn_after=bounds.consumed,
    )


def deferred_results(
    needed: Dates, previous: Run, periods: Dates, findings_of: tuple[str, ...]
) -> ResultQuery:
    """Every watch, and what was issued from the eve of the dates that any deferred meter needs.

    The eve is taken because a reading at the first midnight, and its findings, have that date.
    The other arguments are those of `first_pass_results`.
    """
    if not previous.id:
        return NO_RESULTS
    return ResultQuery(Dates(needed.first - 1, LAST_DATE), periods, EVERY_WATCH, findings_of)


def _late_after(bounds: PassBounds) -> int | None:
    """Late rows come in every pass that settles, as they tell from which date their meter must be.

    Until a run has taken up all the inputs, none is late.
    """
    return bounds.consumed or None


# A month's end.


def month_inputs(first_date: int) -> InputQuery:
    """The standing rows, and the readings from some date and its margin on."""
    return InputQuery(readings=Dates(first_date - READINGS_MARGIN, LAST_DATE), check_meters=False)


def lasting_results(findings_of: tuple[str, ...]) -> ResultQuery:
    """Some checks' findings, and the watches with no end, which every unregistered meter has."""
    watches = Watches(ending_after=NO_END - 1, due_ending_after=NO_END)
    return ResultQuery(watches=watches, findings_of=findings_of, kinds=(ResultKind.DAY,))


def month_results(
    lasting: ResultQuery, first_date: int, month: int, rulebook: Rulebook, run: Run
) -> ResultQuery:
    """With those, the days' totals from some date on, and what shows a month not to be plain.

    A span that opens before the store's first date takes that date.
    """
    (stage,) = rulebook.stages
    opens_at = int(rulebook.calendar.midnight(month))
    return replace(
        lasting,
        dates=Dates(first_date, LAST_DATE),
        periods=NO_DATES,
        findings_of=(*lasting.findings_of, stage.rule.name),
        spans_across=Across(max(month, run.settled[0].first), ending_after=opens_at),
    )


# The openings.


def floor_inputs(earlier: Horizon | None) -> InputQuery:
    """What tells which meters have a floor. Earlier openings spare reading every old reading."""
    return InputQuery(readings=ANY_DATE, check_meters=False, horizon=earlier)


def floor_results(
    run: Run, horizon: Horizon, rulebook: Rulebook, earlier: Horizon | None
) -> ResultQuery:
    """The watches that new data could set off, and the last week's days, which show a silence."""
    last = run.settled[-1].last
    ending_after = int(rulebook.calendar.midnight(horizon.date))
    return ResultQuery(
        Dates(last - WEEK + 1, last),
        periods=NO_DATES,
        watches=Watches(ending_after, due_ending_after=NO_END),
        kinds=(ResultKind.DAY,),
        horizon=earlier,
    )


# Work that only reads.


def whole_meters(*meters: str) -> InputQuery:
    """All the inputs of some meters, or of every meter if none is named."""
    return InputQuery(intervals=ALL_DATES, readings=ANY_DATE, meters=meters or None)


def standing_rows(*kinds: InputKind, meter: str | None = None) -> InputQuery:
    """Some kinds of standing row alone, of one meter or of all."""
    return InputQuery(standing=kinds, check_meters=False, meters=(meter,) if meter else None)


def all_issued(*meters: str) -> ResultQuery:
    """Every version of every fact of some meters, or of every meter if none is named."""
    return ResultQuery(ANY_DATE, meters=meters or None)


# The market.


def published_shapes() -> MarketQuery:
    """The load shapes and their totals that were delivered."""
    return MarketQuery("inputs", (InputKind.SHAPE, InputKind.SHAPE_TOTAL), GATHERED)


def derived_shapes() -> MarketQuery:
    """What runs have recorded of the load shapes that they derived."""
    columns = _columns("results", "run", "name", "date", "values")
    return MarketQuery("results", (ResultKind.SHAPE,), columns)


def listed_cutoffs(run_type: str) -> MarketQuery:
    """The settlement calendars' cut-offs for one type of run (M19)."""
    columns = _columns("inputs", "received", "attempt", "starts", "date")
    return MarketQuery("inputs", (InputKind.CUTOFF,), columns, name=run_type)


def _columns(table: str, *names: str) -> pa.Schema:
    return pa.schema([SCHEMAS[table].field(name) for name in names])


# The outbox.


def outbox_inputs(meter: str | None = None) -> InputQuery:
    """The registrations that messages quote, the market's answers, and operators' acceptances."""
    return standing_rows(
        InputKind.REGISTRATION, InputKind.RESPONSE, InputKind.DECISION, meter=meter
    )


def outbox_results(dates: Dates = ANY_DATE, meter: str | None = None) -> ResultQuery:
    """What is published and what has been sent, and the outbox's own findings."""
    kinds = (ResultKind.DAY, ResultKind.READING, *ADOPTED_KINDS, *SENT_KINDS)
    meters = (meter,) if meter else None
    return ResultQuery(dates, findings_of=OUTBOX_CHECKS, kinds=kinds, meters=meters)
