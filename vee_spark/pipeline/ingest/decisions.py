"""Refuse decisions that match nothing, and edits that fail validation (C8). They are few, so the driver judges."""

import json
from typing import Any

from vee_spark.model.calendar import NO_END, instant_text
from vee_spark.model.columns import to_table
from vee_spark.model.energy import kwh_text, to_kwh
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store.store import Attempt
from vee_spark.store.tables import STORED_INPUT
from vee_spark.store.views import query, utc_clock

_MATCHES = f"""
SELECT d.file, d.block, d.line, d.meter, d.direction, d.name, d.starts, d.ends, d.value,
       count(i.kind) > 0 AS known,
       bool_or(i.kind = 'reading' AND i.starts BETWEEN d.starts AND d.ends
               OR i.kind IN ('intervals', 'daily') AND i.date BETWEEN d.date AND d.last_date) AS has_data,
       bool_or(i.kind = 'registration') AS registered,
       min(i.date) <= d.date + 1 AND max(i.date) >= d.date AS among_data,
       max_by(i.detail, struct(i.received, i.attempt, i.starts)) FILTER (
         WHERE i.kind = 'registration' AND i.starts < d.ends AND coalesce(i.ends, {NO_END}L) > d.starts) AS registration
FROM {{decisions}} d LEFT JOIN {{inputs}} i ON i.meter = d.meter AND i.direction = d.direction
GROUP BY d.file, d.block, d.line, d.meter, d.direction, d.name, d.starts, d.ends, d.value, d.date
"""


def refuse_unfit(attempt: Attempt, rulebook: Rulebook, received_at: int) -> None:
    """Each unfit decision of the attempt stops counting, and is stored again as a reject with its cause."""
    inputs = attempt.store.inputs()
    last = f"to_date(convert_timezone('UTC', '{rulebook.calendar.zone}', {utc_clock('timestamp_seconds(ends - 1)')}))"
    decisions = inputs.where(f"kind = 'decision' AND attempt = {attempt.id}L").selectExpr(
        "*", f"{last} AS last_date"
    )
    others = inputs.where("kind IN ('registration', 'intervals', 'reading', 'daily')")
    unfit = [
        (row, cause)
        for row in query(_MATCHES, decisions=decisions, inputs=others).collect()
        if (cause := _cause(row, rulebook))
    ]
    if not unfit:
        return
    for row, _ in unfit:
        rows = (delivery := attempt.entry.deliveries[row.file]).rows
        delivery.refused_lines.append(row.line)
        rows.update(decision=rows["decision"] - 1, reject=rows.get("reject", 0) + 1)
    attempt.entry.deliveries[unfit[0][0].file].cause = unfit[0][1]
    columns = {name: [row[name] for row, _ in unfit] for name in ("file", "block", "line", "meter")}
    text = [_as_text(row) for row, _ in unfit]
    rejects = to_table(
        STORED_INPUT,
        len(unfit),
        kind="reject",
        name=[cause for _, cause in unfit],
        text=text,
        **columns,
    )
    attempt.add_inputs(attempt.spark.createDataFrame(rejects), received_at)


def _as_text(row: Any) -> str:
    amount = "" if row.value is None else str(to_kwh(row.value))
    return ",".join((row.name, row.meter, instant_text(row.starts), instant_text(row.ends), amount))


def _cause(row: Any, rulebook: Rulebook) -> str:
    span = f"from {instant_text(row.starts)} to {instant_text(row.ends)}"
    if not row.known:
        return f"The store has no {row.direction} channel of meter {row.meter}. Check the meter and the direction."
    if row.name == "reject" and not row.has_data:
        return f"Meter {row.meter} has no data to reject {span}. Check the span."
    if not (row.registration if row.registered else row.among_data) and not (
        row.name == "accept" and row.has_data
    ):
        return f"Meter {row.meter} is owed no value {span}. Check the span, or ingest its registration."
    profile = {
        **rulebook.settings.defaults,
        **json.loads(row.registration or "{}"),
        "direction": row.direction,
    }
    most = rulebook.most(profile)
    periods = (
        1 if row.name == "edit" else (row.ends - row.starts) // rulebook.calendar.period_seconds
    )
    if row.value is not None and most is not None and row.value > most * periods:
        return f"{kwh_text(row.value)} is above the {kwh_text(most * periods)} that validation allows there."
    return ""
