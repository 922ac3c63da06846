"""Carry out queries on Arrow tables, in this process and with no Spark."""

import json
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.calendar import DAY, FIRST_DATE, LAST_DATE, NO_END, MarketCalendar, date_number
from vee_spark.model.columns import numbers, single_chunk, texts, to_table
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.inputs import METER_DATA, REGISTER_DATA, STANDING, InputKind
from vee_spark.model.ranges import Dates
from vee_spark.model.results import BLANK, FACTS, GATHERED, ISSUED, DayState, ResultKind, Watch
from vee_spark.pipeline.read.reader import DecisionEvidence, RegisteredTime, Windows
from vee_spark.selection.at_hand import ALL_READINGS
from vee_spark.selection.queries import ANY_DATE, InputQuery, MarketQuery, ResultQuery, WindowQuery
from vee_spark.store.ledger import Ledger, Place
from vee_spark.store.upkeep_records import Horizon

_WINDOW = pa.schema([GATHERED.field(name) for name in ("meter", "date", "starts", "ends", "value")])
_RESULT_ARRAYS = ["values", "labels", "codes"]


class ArrowReader:
    """A `Reader` of Arrow tables. See there for what each method gives.

    Args:
        inputs: Rows of a store's `inputs`, as `store/layout.py` has them. `month` is not read.
        results: Rows of its `results`, likewise.
        ledger: Decides which of the rows count. The tables may hold those of any attempt.
        openings: Rows of its `openings`, if it has any.
    """

    def __init__(
        self, inputs: pa.Table, results: pa.Table, ledger: Ledger, openings: pa.Table | None = None
    ) -> None:
        self._openings = openings
        self._written_inputs = inputs
        self._written_results = results
        self.ledger = ledger

    @cached_property
    def _delivered(self) -> pa.Table:
        """Every stored input, withdrawn ones too."""
        rows = self._written_inputs
        exists = _of_attempts(rows, self.ledger.input_attempts)
        return _where(rows, exists & ~_at_places(rows, self.ledger.void_places()))

    @cached_property
    def _inputs(self) -> pa.Table:
        rows = self._delivered
        return _where(rows, ~_at_places(rows, self.ledger.withdrawn_places()))

    @cached_property
    def _results(self) -> pa.Table:
        rows = self._written_results
        return _where(rows, _of_attempts(rows, self.ledger.result_attempts))

    @cached_property
    def _registrations(self) -> pa.Table:
        """A row that only changes a registration has no direction."""
        return _only(self._inputs, InputKind.REGISTRATION).filter(pc.field("direction").is_valid())

    # The openings.

    def horizon(self) -> Horizon | None:
        recorded = self.ledger.last_upkeep.openings
        return recorded.horizon if recorded and self._openings is not None else None

    def _with_openings(self, horizon: Horizon) -> "ArrowReader":
        """A reader to which the old rows are those of the openings."""
        assert self._openings is not None
        tables = []
        for name, rows in (("inputs", self._written_inputs), ("results", self._written_results)):
            copies = self._openings.filter(_among(self._openings["origin"], [name]))
            recent = rows.filter(~is_old(name, rows, horizon))
            tables.append(pa.concat_tables([recent, copies], promote_options="permissive"))
        inputs, results = tables
        return ArrowReader(inputs, results, self.ledger)

    # Inputs.

    def inputs(self, query: InputQuery, windows: Windows[pa.Table] | None = None) -> pa.Table:
        rows = pa.concat_tables([self._wanted_inputs(query), self._withdrawn(query)])
        if query.check_meters and self.ledger.has_check_meters:
            rows = pa.concat_tables([rows, self._check_meter_copies(rows)])
        if query.meters is not None:
            rows = rows.filter(_among(_owning_meter(rows), query.meters))
        if windows is None:
            return rows
        rows = rows.filter(pc.is_in(_owning_meter(rows), windows.rows["meter"]))
        first, last, readings_from = _window_dates(_owning_meter(rows), windows)
        date = numbers(rows["date"])
        in_window = np.select(
            [of_kinds(rows, InputKind.INTERVALS), of_kinds(rows, *REGISTER_DATA)],
            [(date >= first) & (date <= last), date >= readings_from],
            True,
        )
        is_needed = in_window | _is_late(rows, query)
        return pa.concat_tables([rows.filter(is_needed), _made_up(InputKind.SCOPE, windows.rows)])

    def _wanted_inputs(self, query: InputQuery) -> pa.Table:
        rows = (self._with_openings(query.horizon) if query.horizon else self)._inputs
        is_reading = of_kinds(rows, *REGISTER_DATA)
        is_wanted = (
            of_kinds(rows, *query.standing, InputKind.OPENING)
            | (of_kinds(rows, InputKind.INTERVALS) & _on_dates(rows, query.intervals))
            | (is_reading & _on_dates(rows, query.readings))
            | (of_kinds(rows, *METER_DATA) & _is_late(rows, query))
        )
        return with_schema(rows.filter(is_wanted), GATHERED)

    def _withdrawn(self, query: InputQuery) -> pa.Table:
        if query.withdrawn_after is None:
            return GATHERED.empty_table()
        rows = self._delivered
        is_withdrawn = _at_places(rows, self.ledger.withdrawn_places(query.withdrawn_after))
        rows = rows.filter(of_kinds(rows, *STANDING, *METER_DATA) & is_withdrawn)
        return _made_up(InputKind.WITHDRAWN, rows.select(["meter", "direction", "date"]))

    def _check_meter_copies(self, rows: pa.Table) -> pa.Table:
        """A registration's `name` is its check meter."""
        checked = self._registrations.filter(pc.field("name") != pc.field("meter"))
        links = pa.table({"meter": checked["name"], "owner": checked["meter"]})
        links = links.group_by(["meter", "owner"]).aggregate([])
        # Arrow's join cannot carry lists, so it joins the rows' numbers.
        numbered = pa.table({"meter": rows["meter"], "row": np.arange(len(rows))})
        pairs = numbered.join(links, "meter", join_type="inner", use_threads=False)
        copies = rows.take(pairs["row"]).drop_columns("owner")
        return with_schema(copies.append_column("owner", pairs["owner"]), GATHERED)

    # Results.

    def results(self, query: ResultQuery, windows: Windows[pa.Table] | None = None) -> pa.Table:
        rows = (self._with_openings(query.horizon) if query.horizon else self)._results
        is_dated = of_kinds(rows, *query.kinds) & _on_dates(rows, query.dates)
        is_wanted = is_dated | _is_wanted_watch(rows, query) | _is_named_finding(rows, query)
        is_wanted |= _is_span_across(rows, query)
        rows = _with_periods(rows.filter(is_wanted), query.periods)
        if query.meters is not None:
            rows = rows.filter(_among(rows["meter"], query.meters))
        if windows is None:
            return rows
        rows = rows.filter(pc.is_in(rows["meter"], windows.rows["meter"]))
        first, _, readings_from = _window_dates(rows["meter"], windows)
        lasts_long_enough = numbers(rows["ends"]) > (np.minimum(first, readings_from) - 1) * DAY
        is_in_reach = lasts_long_enough | _among(rows["name"], [Watch.DUE])
        is_of_any_date = of_kinds(rows, ResultKind.WATCH) & is_in_reach
        is_of_any_date |= _is_named_finding(rows, query)
        return rows.filter(is_of_any_date | (numbers(rows["date"]) >= first - 1))

    # The meters of a later pass.

    def windows(self, query: WindowQuery) -> Windows[pa.Table]:
        deferred = _only(self._written_results, ResultKind.DEFERRED)
        of_pass = numbers(deferred["version"]) == query.deferred_by
        deferred = deferred.filter(_of_attempts(deferred, [query.attempt]) & of_pass)
        estimated = self._estimated_windows(query.estimated_on)
        watched = self._watched_windows(query)
        asked = with_schema(deferred.rename_columns({"key": "value"}), _WINDOW)
        every = pa.concat_tables([asked, estimated, watched])
        widest = every.group_by("meter", use_threads=False).aggregate(
            [("date", "min"), ("starts", "min"), ("ends", "max"), ("value", "min")]
        )
        rows = to_table(
            _WINDOW,
            len(widest),
            meter=widest["meter"],
            date=widest["date_min"],
            starts=FIRST_DATE if query.whole_history else widest["starts_min"],
            ends=LAST_DATE if query.whole_history else widest["ends_max"],
            value=ALL_READINGS if query.whole_history else widest["value_min"],
        )
        return Windows(rows, len(rows))

    def _estimated_windows(self, dates: Dates) -> pa.Table:
        """A window for each estimated day, from its date on."""
        rows = self._results
        is_estimated = of_kinds(rows, ResultKind.DAY) & _among(rows["state"], [DayState.ESTIMATED])
        days = rows.filter(is_estimated & _on_dates(rows, dates))
        return _windows_from(days, numbers(days["date"]))

    def _watched_windows(self, query: WindowQuery) -> pa.Table:
        """A window for each watch on the load shapes. It begins no earlier than they changed."""
        watches = _only(self._results, ResultKind.WATCH)
        is_reached = numbers(watches["ends"]) > query.shapes_changed_at
        watches = watches.filter(_among(watches["name"], [Watch.SHAPES]) & is_reached)
        return _windows_from(
            watches, np.maximum(numbers(watches["date"]), query.estimated_on.first)
        )

    # Answers for the driver.

    def meters_of(self, windows: Windows[pa.Table]) -> tuple[str, ...]:
        return tuple(windows.rows["meter"].to_pylist())

    def market_rows(self, query: MarketQuery) -> pa.Table:
        table = self._inputs if query.table == "inputs" else self._results
        rows = _only(table, *query.kinds)
        if query.name is not None:
            rows = rows.filter(pc.equal(pc.utf8_upper(rows["name"]), query.name))
        return with_schema(rows, query.columns)

    def registered_time(self, starts: int, ends: int) -> RegisteredTime:
        covered_from = np.maximum(numbers(self._registrations["starts"]), starts)
        covered_to = np.minimum(_ends(self._registrations), ends)
        seconds = np.maximum(covered_to - covered_from, 0)
        return RegisteredTime(len(seconds), int(seconds.sum()), int(seconds.max(initial=0)))

    def has_unregistered_data_across(self, dates: Dates) -> bool:
        channel = ["meter", "direction"]
        meter_data = _only(self._inputs, *METER_DATA).select([*channel, "date"])
        registered = self._registrations.select(channel)
        unregistered = meter_data.join(registered, channel, join_type="left anti")
        meters = single_chunk(registered["meter"])
        takes_registered = pc.field("direction").is_null() & pc.field("meter").isin(meters)
        unregistered = unregistered.filter(~takes_registered)
        extents = unregistered.group_by("meter").aggregate([("date", "min"), ("date", "max")])
        begins_before = numbers(extents["date_min"]) < dates.first
        goes_past = numbers(extents["date_max"]) >= dates.last
        return bool((begins_before & goes_past).any())

    def decision_evidence(self, attempt: int, calendar: MarketCalendar) -> list[DecisionEvidence]:
        decisions = _only(self._inputs, InputKind.DECISION)
        decisions = decisions.filter(_of_attempts(decisions, [attempt]))
        rows = _only(self._inputs, InputKind.REGISTRATION, *METER_DATA)
        evidence = []
        for decision in decisions.to_pylist():
            of_meter = rows.filter(_among(rows["meter"], [decision["meter"]]))
            channel = of_meter.filter(_may_have_direction(of_meter, decision["direction"]))
            evidence.append(_evidence(decision, channel, calendar))
        return evidence


def _windows_from(facts: pa.Table, first: Ints) -> pa.Table:
    """A window for each fact, with all of its meter's readings."""
    columns = {"meter": facts["meter"], "date": facts["date"], "starts": first}
    return to_table(_WINDOW, len(facts), **columns, ends=LAST_DATE, value=ALL_READINGS)


def _may_have_direction(rows: pa.Table, direction: str) -> Mask:
    """A row with no direction counts for each that its meter is registered for, or else import."""
    stated = texts(rows["direction"])
    is_registration = of_kinds(rows, InputKind.REGISTRATION)
    for change in np.flatnonzero(is_registration & (stated == "")).tolist():
        stated[change] = json.loads(rows["detail"][change].as_py()).get("direction", "")
    registered_for = set(stated[is_registration]) - {""} or {"import"}
    return (stated == direction) | ((stated == "") & (direction in registered_for))


def _evidence(
    decision: dict[str, Any], channel: pa.Table, calendar: MarketCalendar
) -> DecisionEvidence:
    """What a channel's registrations and meter data say of a decision on it."""
    starts = decision["starts"]
    ends = decision["ends"]
    dates = Dates(date_number(decision["date"]), int(calendar.date_of(ends - 1)))
    registrations = _only(channel, InputKind.REGISTRATION)
    return DecisionEvidence(
        file=decision["file"],
        block=decision["block"],
        line=decision["line"],
        meter=decision["meter"],
        direction=decision["direction"],
        name=decision["name"],
        starts=starts,
        ends=ends,
        milliwh=decision["value"],
        check=json.loads(decision["detail"]).get("check"),
        is_adopted=_has_adopted_values(channel, dates),
        is_known=len(channel) > 0,
        has_data=_has_reading(channel, starts, ends) or _has_values(channel, dates),
        is_registered=len(registrations) > 0,
        is_among_data=_is_among_rows(channel, dates.first),
        registrations=_details_touching(registrations, starts, ends),
    )


def _has_reading(channel: pa.Table, starts: int, ends: int) -> bool:
    read_at = numbers(_only(channel, InputKind.READING)["starts"])
    return bool(((read_at >= starts) & (read_at <= ends)).any())


def _has_values(channel: pa.Table, dates: Dates) -> bool:
    values = _only(channel, InputKind.INTERVALS, InputKind.DAILY)
    return bool(_on_dates(values, dates).any())


def _has_adopted_values(channel: pa.Table, dates: Dates) -> bool:
    values = _only(channel, InputKind.INTERVALS)
    details = texts(values["detail"])[_on_dates(values, dates)]
    return any("adopted" in json.loads(detail or "{}") for detail in details)


def _is_among_rows(channel: pa.Table, date: int) -> bool:
    row_dates = numbers(channel["date"])
    begins_by_next_day = (row_dates <= date + 1).any()
    lasts_until_then = (row_dates >= date).any()
    return bool(begins_by_next_day and lasts_until_then)


def _details_touching(registrations: pa.Table, starts: int, ends: int) -> list[str]:
    """The `detail` of each registration that touches a span, in the order received."""
    touches = (numbers(registrations["starts"]) < ends) & (_ends(registrations) > starts)
    order = [(name, "ascending") for name in ("received", "attempt", "starts", "detail")]
    return registrations.filter(touches).sort_by(order)["detail"].to_pylist()


def _ends(registrations: pa.Table) -> Ints:
    return numbers(registrations["ends"].fill_null(NO_END))


# Layouts.


def with_schema(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """A schema's columns, of which the rows may lack some. Integers and lists are never null."""
    present = {name: rows[name] for name in rows.column_names}
    columns = []
    for field, column in zip(schema, to_table(schema, len(rows), **present).columns, strict=True):
        if pa.types.is_integer(field.type):
            column = column.fill_null(BLANK if field.name == "value" else 0)
        columns.append(column)
    return pa.table(columns, schema=schema)


def _made_up(kind: InputKind, rows: pa.Table) -> pa.Table:
    """Gathered rows of a kind that is never stored."""
    return with_schema(rows.append_column("kind", pa.repeat(str(kind), len(rows))), GATHERED)


def _with_periods(facts: pa.Table, periods: Dates) -> pa.Table:
    """Facts in the ISSUED layout, with only the arrays that a `ResultQuery` asks for."""
    if periods == ANY_DATE:
        return with_schema(facts, ISSUED)
    is_day_with_periods = of_kinds(facts, ResultKind.DAY) & _on_dates(facts, periods)
    has_arrays = of_kinds(facts, ResultKind.SMEAR) | is_day_with_periods
    whole = facts.filter(has_arrays)
    bare = facts.drop_columns(_RESULT_ARRAYS).filter(~has_arrays)
    return pa.concat_tables([with_schema(whole, ISSUED), with_schema(bare, ISSUED)])


# Conditions.


def of_kinds(rows: pa.Table, *kinds: str) -> Mask:
    return _among(rows["kind"], kinds)


def is_old(table: str, rows: pa.Table, horizon: Horizon) -> Mask:
    """Whether each row of `inputs` or `results` lies behind a horizon."""
    is_reading = of_kinds(rows, *REGISTER_DATA) & (table == "inputs")
    old_before = np.where(is_reading, horizon.readings_date, horizon.date)
    is_dated = of_kinds(rows, *(METER_DATA if table == "inputs" else FACTS))
    is_early = numbers(rows["attempt"]) <= horizon.attempt
    return is_dated & is_early & (numbers(rows["date"]) < old_before)


def _only(rows: pa.Table, *kinds: str) -> pa.Table:
    return rows.filter(of_kinds(rows, *kinds))


def _where(rows: pa.Table, is_kept: Mask) -> pa.Table:
    """Usually every row counts, and then none is copied."""
    return rows if is_kept.all() else rows.filter(is_kept)


def _among(column: pa.ChunkedArray, texts: Iterable[str]) -> Mask:
    is_in = pc.is_in(column, pa.array([str(text) for text in texts], pa.string()))
    return single_chunk(is_in).to_numpy(zero_copy_only=False)


def _on_dates(rows: pa.Table, dates: Dates) -> Mask:
    date = numbers(rows["date"])
    return (date >= dates.first) & (date <= dates.last)


def _of_attempts(rows: pa.Table, attempts: Sequence[int]) -> Mask:
    return np.isin(numbers(rows["attempt"]), attempts)


def _at_places(rows: pa.Table, places: Sequence[Place]) -> Mask:
    """An input came from one of some files, or is one of some single decisions."""
    attempt = numbers(rows["attempt"])
    file = numbers(rows["file"])
    is_there = np.zeros(len(rows), bool)
    for place in places:
        at_place = (attempt == place.attempt) & (file == place.file)
        if place.line is not None:
            at_place &= of_kinds(rows, InputKind.DECISION) & (numbers(rows["line"]) == place.line)
        is_there |= at_place
    return is_there


def _is_late(rows: pa.Table, query: InputQuery) -> Mask:
    if query.late_after is None:
        return np.zeros(len(rows), bool)
    return numbers(rows["attempt"]) > query.late_after


def _is_wanted_watch(rows: pa.Table, query: ResultQuery) -> Mask:
    if query.watches is None:
        return np.zeros(len(rows), bool)
    ends = numbers(rows["ends"])
    is_due = _among(rows["name"], [Watch.DUE]) & (ends > query.watches.due_ending_after)
    is_wanted = (ends > query.watches.ending_after) | is_due
    return of_kinds(rows, ResultKind.WATCH) & is_wanted


def _is_span_across(rows: pa.Table, query: ResultQuery) -> Mask:
    if query.spans_across is None:
        return np.zeros(len(rows), bool)
    begins_before = numbers(rows["date"]) <= query.spans_across.dated_by
    ends_after = numbers(rows["ends"]) > query.spans_across.ending_after
    return of_kinds(rows, ResultKind.RECONCILIATION) & begins_before & ends_after


def _is_named_finding(rows: pa.Table, query: ResultQuery) -> Mask:
    return of_kinds(rows, ResultKind.FINDING) & _among(rows["name"], query.findings_of)


def _owning_meter(rows: pa.Table) -> pa.ChunkedArray:
    """The meter that a gathered row serves: a main meter, for the copies of its check meter."""
    return pc.coalesce(rows["owner"], rows["meter"])


def _window_dates(meter: pa.ChunkedArray, windows: Windows[pa.Table]) -> list[Ints]:
    """The first and last dates of each of some meters' windows, and the first of its readings."""
    window = numbers(pc.index_in(meter, windows.rows["meter"]))
    return [numbers(windows.rows[name])[window] for name in ("starts", "ends", "value")]
