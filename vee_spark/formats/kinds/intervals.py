"""Values by period: whose each is, its energy and its marks."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells import words
from vee_spark.formats.cells.batch import DOUBT, CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.context import NET, ReadContext
from vee_spark.formats.kinds.channel_days import PeriodValues
from vee_spark.formats.kinds.fields.energy import RowEnergy, read_energy
from vee_spark.formats.kinds.fields.ids import read_directions, read_ids, read_meters, read_sequence
from vee_spark.formats.kinds.input_rows import detail_column
from vee_spark.formats.kinds.published import published_details
from vee_spark.formats.kinds.value_lengths import UNKNOWN
from vee_spark.formats.kinds.value_times import RowPeriods, read_periods
from vee_spark.formats.layout import Layout
from vee_spark.model.codes import UNFILLED_STATUSES, Mark
from vee_spark.model.energy import Ints, Mask

_MARK_PARSERS = {"status": words.status_marks, "flags": words.flag_marks}
"""The columns that give a value marks. Each parser gives the sum of a cell's marks, in digits."""


def read_intervals(
    rows: CellBatch, minutes: int, layout: Layout, context: ReadContext
) -> PeriodValues:
    """A meter's value for one interval a row. All are `minutes` long, or of UNKNOWN length."""
    labels = {
        "meter": read_meters(rows),
        "direction": read_directions(rows, context.options.direction or ""),
        "serial": read_ids(rows, "serial"),
        "device": read_ids(rows, "device_id"),
        "source": rows["source"],
        "sequence": read_sequence(rows, layout),
    }
    periods = read_periods(rows, minutes, layout, context)
    energy = read_energy(rows, layout, context, may_be_power=True)
    details = {
        "sender": rows["sender"],
        "status": rows["status"].map(words.estimate_code),
        DOUBT: rows[DOUBT],
    }
    if context.options.published:
        details |= published_details(rows, minutes, context)
        is_unfilled = rows["status"].map(words.key).where(*UNFILLED_STATUSES)
        energy = energy._replace(unreadable=energy.unreadable | is_unfilled)
    if minutes != context.calendar.period_minutes:
        details |= _length_details(minutes, periods, energy, layout)
    labels["detail"] = detail_column(details, empty="")
    values = period_values(rows, labels, periods, energy, layout)
    return _net_as_two_channels(values) if context.options.direction == NET else values


def period_values(
    rows: CellBatch,
    labels: dict[str, Column],
    periods: RowPeriods,
    energy: RowEnergy,
    layout: Layout,
) -> PeriodValues:
    """The values of the rows that are not rejected.

    A value that is no number is no reject. It is kept as 0, with the mark BLANK and its text, for
    the rules to find invalid (C4).

    Args:
        rows: The batch to read.
        labels: By stored column, whose value each row is.
        periods: When each row is.
        energy: Each row's.
        layout: What the rows' columns mean.
    """
    marks = periods.marks
    for name, parse in _MARK_PARSERS.items():
        if name in rows:
            marks = marks | _read_marks(rows, name, parse)

    unreadable_texts = Column.constant("", len(rows))
    if energy.unreadable.any():
        marks = marks | np.where(energy.unreadable, np.int16(Mark.BLANK), np.int16(0))
        unreadable_texts = _blank_unless(energy.unreadable, rows["value"])
    labels = labels | {"text": unreadable_texts}

    if layout.gap:
        is_gap = rows["value"].map(words.key).where(layout.gap)
        rows.ok &= ~is_gap  # such a row is dropped, and is no reject

    every_row = PeriodValues(labels, periods.periods, energy.milliwh, marks, rows.lines)
    return every_row.take(rows.kept())


def _length_details(
    minutes: int, periods: RowPeriods, energy: RowEnergy, layout: Layout
) -> dict[str, Column]:
    """What the rules need to know of values that may not last one period each (C11)."""
    row_count = len(periods.periods)
    return {
        "minutes": Column.constant("" if minutes == UNKNOWN else str(minutes), row_count),
        "stamps": Column.constant(layout.stamps if minutes == UNKNOWN else "", row_count),
        "offset": periods.offsets,
        "unit": energy.units.map(lambda unit: unit if unit == "kW" else ""),
    }


def _net_as_two_channels(values: PeriodValues) -> PeriodValues:
    """A net value above zero is import and one below it export. The other direction has zero."""
    is_net = values.labels["direction"].where(NET)
    if not is_net.any():
        return values
    net = values.take(np.flatnonzero(is_net))
    parts = [values.take(np.flatnonzero(~is_net))]
    for direction, sign in (("import", 1), ("export", -1)):
        labels = net.labels | {"direction": Column.constant(direction, len(net))}
        milliwh = np.maximum(sign * net.milliwh, 0)
        parts.append(replace(net, labels=labels, milliwh=milliwh))
    return PeriodValues.joined([part for part in parts if len(part)])


def _read_marks(rows: CellBatch, name: str, parse: words.Parser) -> Ints:
    column = rows.parsed(name, parse, "0")
    return column.spread(column.values.cast(pa.int16()).to_numpy())


def _blank_unless(wanted_rows: Mask, column: Column) -> Column:
    """The column with every text made blank that none of the wanted rows holds."""
    wanted_texts = np.zeros(len(column.values), bool)
    wanted_texts[column.codes[wanted_rows]] = True
    return Column(pc.if_else(wanted_texts, column.values, ""), column.codes)
