"""Register readings, and the daily consumption that a meter may send in their place."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells import words
from vee_spark.formats.cells.batch import DOUBT, CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.context import NET, ReadContext
from vee_spark.formats.kinds.fields.energy import RowEnergy, read_energy
from vee_spark.formats.kinds.fields.ids import read_directions, read_ids, read_meters, read_sequence
from vee_spark.formats.kinds.fields.times import (
    future_fault,
    read_dates,
    read_instants,
    reject_out_of_range,
)
from vee_spark.formats.kinds.input_rows import accepted_rows, detail_column
from vee_spark.formats.layout import Layout
from vee_spark.model.codes import DIRECTIONS
from vee_spark.model.energy import LARGEST_READING
from vee_spark.model.inputs import InputKind
from vee_spark.model.obis import obis


def read_readings(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[pa.Table]:
    """Register readings. One at midnight is dated on the date that it closes."""
    meters = read_meters(rows)
    read_at = read_instants(rows, "read_at", layout)
    reject_out_of_range(rows, "read_at", read_at, read_at, context)
    registers = rows.parsed("register", words.register, "total")
    directions = _read_register_directions(rows, registers, context)
    reading_kinds = rows.parsed("kind", words.reading_kind, "actual")
    energy = read_energy(rows, layout, context, largest=LARGEST_READING)
    sequence = read_sequence(rows, layout)

    date_of_second_before = context.calendar.date_of(read_at - 1)
    return accepted_rows(
        InputKind.READING,
        rows,
        meter=meters,
        direction=directions,
        date=rows["read_at"].spread(date_of_second_before),
        starts=rows["read_at"].spread(read_at),
        name=registers,
        serial=read_ids(rows, "serial"),
        source=rows["source"],
        detail=detail_column({"kind": reading_kinds, "sender": rows["sender"], DOUBT: rows[DOUBT]}),
        sequence=sequence,
        value=_stored_values(energy),
        text=_unreadable_texts(rows, energy),
    )


def read_daily_consumption(
    rows: CellBatch, layout: Layout, context: ReadContext
) -> Iterator[pa.Table]:
    """A meter's import for one whole date a row."""
    meters = read_meters(rows)
    dates = read_dates(rows, layout, context)
    directions = read_directions(rows, context.options.direction or "")
    day_ends = context.calendar.midnight(dates + 1)
    rows.reject(day_ends > context.received_at, future_fault("the date", context))
    rows.reject(
        directions.where("export", NET),
        "daily consumption is for import only; give an export's readings instead",
    )
    energy = read_energy(rows, layout, context)

    return accepted_rows(
        InputKind.DAILY,
        rows,
        meter=meters,
        direction=directions,
        date=dates,
        detail=detail_column({DOUBT: rows[DOUBT]}, empty=""),
        value=_stored_values(energy),
        text=_unreadable_texts(rows, energy),
    )


def _read_register_directions(rows: CellBatch, registers: Column, context: ReadContext) -> Column:
    """As the row says, else its OBIS code, else `--direction`. Blank leaves it open (C1)."""
    stated = read_directions(rows, default="")
    by_code = registers.map(_direction_of_code)
    for direction, opposite in zip(DIRECTIONS, reversed(DIRECTIONS), strict=True):
        rows.reject(
            stated.where(direction) & by_code.where(opposite),
            f"direction is {direction}, but the register's OBIS code is that of {opposite}",
        )
    by_option = Column.constant(context.options.direction or "", len(rows))
    directions = stated.or_else(by_code).or_else(by_option)
    rows.reject(
        directions.where(NET), "a register counts one way, so --direction net is not for readings"
    )
    return directions


def _direction_of_code(register: str) -> str:
    code = obis(register)
    return code.direction if code else ""


def _stored_values(energy: RowEnergy) -> pa.Array:
    """Null for a cell that is no number. It is stored, for the rules to find invalid (C4)."""
    if not energy.unreadable.any():
        return pa.array(energy.milliwh)
    return pa.array(energy.milliwh.copy(), mask=energy.unreadable.copy())


def _unreadable_texts(rows: CellBatch, energy: RowEnergy) -> pa.Array:
    """What was written in each cell that is no number, and null for the others."""
    if not energy.unreadable.any():
        return pa.nulls(len(rows), pa.string())
    return pc.if_else(energy.unreadable.copy(), rows["value"].texts(), None)
