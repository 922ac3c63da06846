"""Which daily consumption values are valid. They pass R4 and R5, as advances do."""

from collections.abc import Callable

import numpy as np

from vee_spark.model.calendar import DAY, NO_END, to_date
from vee_spark.model.columns import Rows
from vee_spark.model.energy import Energy, Ints, Mask, from_kwh, rounded
from vee_spark.model.spans import changes, keyed, take_or
from vee_spark.rules.findings import UNKNOWN, Finding, Notes
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.precedence import latest
from vee_spark.rules.readings.read_times import grain, judge_advance

Measured = Callable[[Ints, Ints, Ints], tuple[Energy, Mask]]
"""For spans of channels between instants: the measured energy, and whether every period has some."""

ADVICE = "It is not used: send the right one, or accept it."


def valid_daily(
    batch: Batch, advances: Callable[[], Rows], measured: Measured, notes: Notes
) -> Rows:
    """The valid values in time order, as advances. `advances` gives those between consecutive readings."""
    rows = batch.daily
    starts, ends = batch.calendar.midnight(rows.date), batch.calendar.midnight(rows.date + 1)
    advance, unknown = rounded(rows.value, batch.rulebook.unit), np.full(len(rows), UNKNOWN)
    registrations = batch.registrations
    registered = registrations.each(lambda p: from_kwh(p.get("resolution", 0)))[
        registrations.at(rows.channel, starts)
    ]
    resolution = np.where(registered > 0, registered, grain(advance))
    rows = rows.plus(starts=starts, ends=ends, advance=advance, resolution=resolution)
    rows = rows.plus(opening=unknown, closing=unknown)
    excess, zero = judge_advance(batch, rows.channel, starts, ends, advance)
    why = np.full(len(rows), "", object)
    why[rows.value < 0], why[excess] = (
        "is negative or not a number",
        "is above the permissible limit",
    )
    passed, key = np.flatnonzero(why == ""), keyed(rows.channel, rows.date)
    winners, conflicts = latest(key[passed], passed * 0, rows.received[passed], advance[passed])
    why[passed[conflicts]] = "differs from another received at the same time"
    chosen = passed[winners][np.argsort(key[passed][winners])]
    if zero[chosen].any():
        unexplained = _unexplained(batch, rows[chosen], zero[chosen], advances(), measured)
        why[chosen[unexplained]] = "is a zero that nothing explains"
        chosen = chosen[~unexplained]
    for n in sorted(
        np.flatnonzero((why != "") & ~np.isin(key, key[chosen])).tolist(), key=lambda n: why[n]
    ):
        message = f"The daily consumption value of {to_date(rows.date[n])} {why[n]}. {ADVICE}"
        span = int(ends[n]) - 1, int(ends[n])
        notes.findings.append(Finding("reading", int(rows.channel[n]), *span, message, "warning"))
    return rows[chosen]


def _unexplained(batch: Batch, rows: Rows, zero: Mask, advances: Rows, measured: Measured) -> Mask:
    """Of sorted daily values, the zeros with a history that has no valid zero lately, and no intervals to agree."""
    memory = batch.rulebook.settings.registers.zero_memory_days * DAY
    total, complete = measured(rows.channel, rows.starts, rows.ends)
    earlier = (
        np.searchsorted(
            keyed(advances.channel, advances.ends), keyed(rows.channel, rows.starts), "right"
        )
        - 1
    )
    has_history = ~changes(rows.channel) | (take_or(advances.channel, earlier, -1) == rows.channel)
    still = advances[advances.advance == 0]
    stood, now = keyed(still.channel, still.ends), keyed(rows.channel, rows.ends)
    last_stood = take_or(stood, np.searchsorted(stood, now, "right") - 1, -NO_END)
    zero = (
        zero & has_history & ~(complete & (total < rows.resolution)) & (now - last_stood > memory)
    )
    last_valid = -NO_END
    for n in np.flatnonzero(rows.advance == 0).tolist():
        zero[n] &= now[n] - last_valid > memory
        last_valid = last_valid if zero[n] else now[n]
    return zero
