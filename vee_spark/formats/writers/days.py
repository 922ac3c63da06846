"""A table of one row a period, sorted by meter, direction and start, seen as channel-days."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells.column import mask_of
from vee_spark.formats.writers.writer import LEFT_OUT
from vee_spark.model.energy import Ints, Mask


class Days:
    def __init__(self, periods: pa.Table) -> None:
        self.periods = periods
        changes = np.zeros(len(periods) + 1, bool)
        changes[[0, -1]] = True
        for name in ("meter", "direction", "date"):
            column = self.array(name)
            changes[1:-1] |= mask_of(pc.not_equal(column[1:], column[:-1]))
        self.offsets = np.flatnonzero(changes)
        self.day_of = np.cumsum(changes[:-1]) - 1
        self.good = np.ones(len(self.offsets) - 1, bool)
        self._left_out = [LEFT_OUT.empty_table()]

    @classmethod
    def filled(cls, periods: pa.Table) -> "Days":
        """Without the periods that have no value."""
        return cls(periods.filter(periods["milliwh"].is_valid()))

    def array(self, name: str) -> pa.Array:
        return self.periods[name].combine_chunks()

    def text(self, name: str) -> pa.Array:
        return self.array(name).cast(pa.string()).fill_null("")

    def numbers(self, name: str) -> Ints:
        column = self.array(name)
        return (column.cast(pa.int32()) if name == "date" else column).cast(pa.int64()).to_numpy()

    def firsts(self, *names: str) -> list[dict[str, Any]]:
        """These columns of the first period of each day that is still good."""
        return self.periods.select(names).take(self.offsets[:-1][self.good]).to_pylist()

    def leave_out(self, periods: Any, code: str, cause: str) -> None:
        """One bad period takes its whole day out. A day keeps the first cause that is found."""
        bad: Mask = mask_of(periods) if isinstance(periods, pa.Array) else periods
        days = np.unique(self.day_of[bad])
        days = days[self.good[days]]
        if len(days):
            self.good[days] = False
            keys = (
                self.periods.select(["meter", "direction", "date"]).take(self.offsets[days]).columns
            )
            columns = [*keys, pa.repeat(code, len(days)), pa.repeat(cause, len(days))]
            self._left_out.append(
                pa.Table.from_arrays(columns, names=LEFT_OUT.names).cast(LEFT_OUT)
            )

    def left_out(self) -> pa.Table:
        return pa.concat_tables(self._left_out).sort_by(
            [(name, "ascending") for name in LEFT_OUT.names[:3]]
        )
