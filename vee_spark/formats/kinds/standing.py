"""Inputs that hold over a span: registrations, events and operators' decisions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from vee_spark.formats.cells import words
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.cells.numbers import Notation, number, plain
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds import fields
from vee_spark.formats.layout import Layout
from vee_spark.model.calendar import FIRST_DATE, LAST_DATE
from vee_spark.model.codes import REGISTRATION_DETAILS


def registrations(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[pa.Table]:
    meter, span = fields.meters(rows), _span(rows, "valid_from", "valid_to", layout, context)
    parsers: dict[str, words.Parser] = {
        **words.CATEGORY,
        **dict.fromkeys(
            ("multiplier", "resolution", "ct_ratio", "pt_ratio"), words.positive(layout.notation)
        ),
        "digits": words.whole(1, 12),
        "meter_type": words.one_of(("smart", "non-smart"), nonsmart="traditional"),
        "profile_class": words.whole(0, 99, width=2),
        "mcc": words.code,
        "consumer": words.one_of(("large", "ordinary")),
        "phases": words.whole(1, 3),
    }
    return fields.stored(
        "registration",
        rows,
        meter=meter,
        direction=fields.directions(rows),
        serial=fields.ids(rows, "serial"),
        device=fields.ids(rows, "device_id"),
        name=fields.ids(rows, "check_meter"),
        detail=fields.detail(
            {name: rows.parsed(name, parsers.get(name, str)) for name in REGISTRATION_DETAILS}
        ),
        **span,
    )


def events(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[pa.Table]:
    meter = fields.meters(rows)
    rows.require("event")
    event, span = rows.parsed("event", words.event), _span(rows, "start", "end", layout, context)
    seconds, side = rows["value"].map(_seconds), rows["value"].map(words.key)
    moved, handed_over = event.where("time-change"), event.where("change-of-data-service")
    rows.reject(moved & seconds.where(""), "a time-change needs its size in seconds as its value")
    rows.reject(
        handed_over & ~side.where("", "outgoing", "incoming"),
        "the value of a change-of-data-service must be outgoing or incoming",
    )
    spellings = Column.joined([rows["value"], seconds, side])
    value = spellings.take(np.arange(len(rows)) + len(rows) * (moved + 2 * handed_over))
    detail = fields.detail({"value": value, "note": rows["note"]})
    return fields.stored("event", rows, meter=meter, name=event, detail=detail, **span)


def _seconds(text: str) -> str:
    amount = number(text, Notation.POINT, "s")
    return "" if amount is None or abs(amount) > 10**10 else plain(amount)


def decisions(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[pa.Table]:
    meter = fields.meters(rows)
    rows.require("decision", "end", "by", "why")
    decision, span = (
        rows.parsed("decision", words.decision),
        _span(rows, "start", "end", layout, context),
    )
    energy, unreadable = fields.energy(rows, layout, context)
    sets_energy, length = decision.where("edit", "adjust", "add"), context.calendar.period_seconds
    starts, ends = span["starts"], span["ends"].fill_null(0).to_numpy()
    rows.reject(ends == 0, "the end is after 2099")
    rows.reject(sets_energy & unreadable, "an edit, adjust or add needs a number in kwh")
    rows.reject(
        decision.where("edit", "adjust") & (energy < 0), "kwh is negative, which only an add may be"
    )
    rows.reject(
        sets_energy & ((starts % length != 0) | (ends % length != 0) | (starts == ends)),
        f"the span must be one or more whole periods of {length // 60} minutes",
    )
    return fields.stored(
        "decision",
        rows,
        meter=meter,
        direction=fields.directions(rows),
        name=decision,
        value=pa.array(energy.copy(), mask=~sets_energy),
        detail=fields.detail({name: rows[name] for name in ("by", "why", "check", "finding")}),
        **span,
    )


def _span(
    rows: CellBatch, start: str, end: str, layout: Layout, context: ReadContext
) -> dict[str, Any]:
    """Systems write 1900 for "always" and 9999 for "no end", so far dates are brought into the calendar."""
    starts = rows[start].spread(fields.times(rows, start, layout))
    ends = rows[end].spread(fields.times(rows, end, layout, optional=True))
    unended = rows[end].where("")
    rows.reject(~unended & (ends < starts), f"{end} is before {start}")
    earliest, latest = context.calendar.midnight([FIRST_DATE, LAST_DATE])
    starts = starts.clip(earliest, latest)
    return {
        "date": context.calendar.date_of(starts),
        "starts": starts,
        "ends": pa.array(ends.clip(earliest, latest), mask=unended | (ends >= latest)),
    }
